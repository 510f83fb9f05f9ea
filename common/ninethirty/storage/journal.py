"""The journal: one cut for each batch that the opening agent committed, and snapshots to start from."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any, Final

from librt.strings import BytesWriter

from ninethirty.errors import InputError
from ninethirty.rulebooks.loading import journalled_rulebook
from ninethirty.rulebooks.model import Rulebook
from ninethirty.wire.binary import write_boolean, write_long, write_text
from ninethirty.wire.codec import header_of, read_avro, write_avro
from ninethirty.wire.schemas import Schema, schema, superseded_schemas
from ninethirty.wire.topics import OPENING_INPUTS

_PART_BYTES = 512 * 1024
NO_REPORTS: Final = -1


@dataclass
class Retimed:
    start: int
    end: int
    ts: int


@dataclass
class Span:
    topic: str
    start: int
    end: int
    refused: list[int] = field(default_factory=list)
    retimed: list[Retimed] = field(default_factory=list)

    def write(self, out: BytesWriter) -> None:
        write_text(out, self.topic)
        write_long(out, self.start)
        write_long(out, self.end)
        _write_offsets(out, self.refused)
        _begin_array(out, len(self.retimed))
        for run in self.retimed:
            write_long(out, run.start)
            write_long(out, run.end)
            write_long(out, run.ts)
        write_long(out, 0)


@dataclass
class Snapshot:
    parts: int
    rulebook: str
    events_offset: int
    reports_offset: int = NO_REPORTS
    periodic: bool = False

    def write(self, out: BytesWriter) -> None:
        write_long(out, self.parts)
        write_text(out, self.rulebook)
        write_long(out, self.events_offset)
        write_long(out, self.reports_offset)
        write_boolean(out, self.periodic)


@dataclass
class Cut:
    """`schemas/cut.avsc` says what each field means. The defaults are what a cut of version 1 stands for."""

    lineage: str
    partitions: int
    number: int
    clock: int
    inputs: list[Span]
    events: int
    rulebook: str
    base_number: int
    base_offset: int
    snapshot: Snapshot | None = None
    reports: int = NO_REPORTS
    wall: int = 0
    held: bool = False
    topic_ids: list[str] = field(default_factory=list)
    clear_to: list[int] = field(default_factory=list)
    version: int = field(default=2, compare=False)  # of the schema that it was read with

    def key(self) -> bytes:
        """Compaction keeps the last value of each key: the latest cut, and the latest snapshot."""
        return b"cut" if self.snapshot is None else b"base"

    def following(self, clock: int, inputs: list[Span]) -> "Cut":
        """The next cut, as yet with no output."""
        return Cut(
            self.lineage,
            self.partitions,
            self.number + 1,
            clock,
            inputs,
            0,
            self.rulebook,
            self.base_number,
            self.base_offset,
            None,
            NO_REPORTS if self.reports == NO_REPORTS else 0,
            self.wall,
            self.held,
            self.topic_ids,
            self.clear_to,
            self.version,
        )

    def encode(self) -> bytes:
        """Written out, because every opening waits for it. A test holds it to fastavro."""
        out = BytesWriter()
        out.write(schema("cut").header)
        write_text(out, self.lineage)
        write_long(out, self.partitions)
        write_long(out, self.number)
        write_long(out, self.clock)
        _begin_array(out, len(self.inputs))
        for span in self.inputs:
            span.write(out)
        write_long(out, 0)
        write_long(out, self.events)
        write_text(out, self.rulebook)
        write_long(out, self.base_number)
        write_long(out, self.base_offset)
        write_long(out, 0 if self.snapshot is None else 1)
        if self.snapshot is not None:
            self.snapshot.write(out)
        write_long(out, self.reports)
        write_long(out, self.wall)
        write_boolean(out, self.held)
        _begin_array(out, len(self.topic_ids))
        for topic_id in self.topic_ids:
            write_text(out, topic_id)
        write_long(out, 0)
        _write_offsets(out, self.clear_to)
        return out.getvalue()


def _begin_array(out: BytesWriter, length: int) -> None:
    """Its items follow, and then a zero."""
    if length:
        write_long(out, length)


def _write_offsets(out: BytesWriter, offsets: list[int]) -> None:
    _begin_array(out, len(offsets))
    for offset in offsets:
        write_long(out, offset)
    write_long(out, 0)


@dataclass
class SnapshotPart:
    number: int
    index: int
    data: bytes

    def key(self) -> bytes:
        return b"part/%d" % self.index

    def encode(self) -> bytes:
        return write_avro(schema("snapshot_part"), asdict(self))


def split_snapshot(number: int, state: bytes) -> list[SnapshotPart]:
    starts = range(0, len(state), _PART_BYTES)
    return [
        SnapshotPart(number, index, state[start : start + _PART_BYTES]) for index, start in enumerate(starts)
    ]


@cache
def journal_schemas() -> dict[bytes, Schema]:
    """Every schema that a journal entry may have been written with, by the bytes that start its values."""
    old = [each for each in superseded_schemas() if each.name == "cut"]
    return {each.header: each for each in (schema("cut"), schema("snapshot_part"), *old)}


def read_journal_entry(value: bytes | None) -> Cut | SnapshotPart:
    written = journal_schemas().get(header_of(value or b"") or b"")
    if value is None or written is None:
        raise InputError("this is not a journal entry that this release can read")
    fields = read_avro(value, len(written.header), written.avro)
    if written.name == "snapshot_part":
        return SnapshotPart(**fields)
    return cut_from(fields | {"version": written.spec["version"]})


def cut_from(fields: dict[str, Any]) -> Cut:
    """A cut of any version, from its fields in Avro or in Redis."""
    inputs = [
        Span(**span | {"retimed": [Retimed(**run) for run in span.get("retimed", ())]})
        for span in fields["inputs"]
    ]
    if [span.topic for span in inputs] != OPENING_INPUTS:
        raise InputError("the cut does not name the opening's inputs")
    fields.update(inputs=inputs, snapshot=fields["snapshot"] and Snapshot(**fields["snapshot"]))
    return Cut(**fields)


def rulebook_text(rulebook: Rulebook) -> str:
    """Every setting that the opening reads. Listing settings are left out, as they change no cut."""
    kept = {"format", "name", "description", "calendar", "ticks", "opening"}
    return json.dumps(rulebook.model_dump(mode="json", include=kept), sort_keys=True)


def rulebook_of(text: str) -> Rulebook:
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError):
        settings = None
    if not isinstance(settings, dict) or "extends" in settings:
        raise InputError("the journal's rulebook is damaged")
    return journalled_rulebook(settings, "the journal's rulebook")


def rulebook_label(text: str) -> str:
    return f"{json.loads(text)['name']}@{hashlib.sha256(text.encode()).hexdigest()[:12]}"
