"""Compiles the hot modules with mypyc when a C compiler works, and installs plain Python otherwise."""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import find_packages, setup

HOT_MODULES = [
    "common/ninethirty/market/*.py",
    "common/ninethirty/opening/*.py",
    "common/ninethirty/stream/batch.py",
    "common/ninethirty/stream/bulk.py",
    "common/ninethirty/stream/engine.py",
    "common/ninethirty/stream/inputs.py",
    "common/ninethirty/stream/partition.py",
    "common/ninethirty/stream/record_keys.py",
    "common/ninethirty/stream/replay.py",
    "common/ninethirty/stream/timing.py",
    "common/ninethirty/wire/avro_values.py",
    "common/ninethirty/wire/binary.py",
    "common/ninethirty/wire/flat_avro.py",
    "common/ninethirty/storage/capture.py",
    "common/ninethirty/wire/codec.py",
    "common/ninethirty/storage/entries.py",
    "common/ninethirty/storage/journal.py",
    "common/ninethirty/wire/fast_avro.py",
    "common/ninethirty/wire/fast_writer.py",
    "common/ninethirty/wire/fields.py",
    "common/ninethirty/wire/quote_entries.py",
    "common/ninethirty/storage/sources.py",
    "common/ninethirty/stream/record_queue.py",
    "common/ninethirty/storage/state.py",
    "common/ninethirty/storage/series_json.py",
    "common/ninethirty/wire/topics.py",
    "common/ninethirty/importers/maps/conversion.py",
    "common/ninethirty/importers/maps/mapper.py",
    "common/ninethirty/importers/maps/paths.py",
    "services/ninethirty_services/intake/backlog.py",
    "services/ninethirty_services/intake/classes.py",
    "services/ninethirty_services/intake/outbox.py",
    "services/ninethirty_services/opening/batches.py",
    "services/ninethirty_services/opening/kafka_feed.py",
    "services/ninethirty_services/opening/kafka_input.py",
]


def compiler_works() -> bool:
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#include <Python.h>\n")
        command = [*shlex.split(compiler), "-I", sysconfig.get_path("include"), "-c", "probe.c"]
        try:
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
        except OSError:
            return False


def extensions() -> list:
    if os.environ.get("NINETHIRTY_PURE") == "1":
        return []
    if not compiler_works():
        print("ninethirty: no working C compiler, so the install is plain Python", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    paths = [path for pattern in HOT_MODULES for path in sorted(Path().glob(pattern))]
    modules = [str(path) for path in paths if path.name != "__init__.py"]
    # Dependencies are left unread, so that the build is quick and the same whether or not they are installed.
    options = ["--config-file=", "--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    os.environ["MYPYPATH"] = os.pathsep.join(["common", "services"])
    return mypycify(
        [*options, *modules],
        opt_level="3",
        debug_level="0",
        group_name="ninethirty_core",
        target_dir="build/mypyc",
    )


compiled = extensions()
setup(
    packages=[
        *find_packages("common"),
        *find_packages("services"),
        "ninethirty.schemas",
        "ninethirty.schemas.released",
    ],
    package_dir={
        "ninethirty": "common/ninethirty",
        "ninethirty.schemas": "schemas",
        "ninethirty_services": "services/ninethirty_services",
    },
    package_data={"": ["*.avsc", "*.toml", "*.env", "*.xml", "py.typed", "assets/*"]},
    ext_modules=compiled,
    # One build folder for each form, so that a plain install never picks up an earlier compiled module.
    options={
        "build": {"build_base": "build/compiled" if compiled else "build/plain", "parallel": os.cpu_count()}
    },
)
