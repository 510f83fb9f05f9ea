"""Cuts that release 1 wrote read their records as it did."""

import json
from dataclasses import asdict

import pytest

from ninethirty import InputError
from ninethirty.storage.journal import read_journal_entry
from ninethirty.wire.codec import Codec, confluent_header, write_avro
from ninethirty.wire.schemas import Schema, superseded_schemas
from tests.stream.conftest import Merge, at

OLD = {old.name: old for old in superseded_schemas() if old.spec["version"] == 1}
ORDER = {"ts": at("09:00"), "series": "XYZ260717C00050000", "order_id": "1", "side": "buy", "size": 1}


def order_with_own_field(form, tmp_path):
    if form == "json":
        return Codec(), json.dumps(ORDER | {"type": "order", "price": 1, "Time_In_Force": "ioc"}).encode()
    spec = OLD["order"].spec | {
        "fields": [*OLD["order"].spec["fields"], {"name": "entered_at", "type": "string"}]
    }
    (tmp_path / "own.avsc").write_text(json.dumps(spec))
    own = Schema("order", tmp_path / "own.avsc")
    value = write_avro(own, ORDER | {"price": 10_000, "entered_at": "noon"}, confluent_header(1))
    return Codec(find_schema=lambda _: own.text), value


@pytest.mark.parametrize("form", ["json", "avro"])
def test_a_field_that_it_ignored_is_ignored_again(form, tmp_path):
    codec, value = order_with_own_field(form, tmp_path)
    live = Merge(codec)
    live.row("orders", b"XYZ", value)
    cut = live.cut().cut
    assert cut.inputs[-1].refused == [0]
    cut.inputs[-1].refused = []
    then, now = Merge(codec), Merge(codec)
    for merge in (then, now):
        merge.row("orders", b"XYZ", value)
    written = write_avro(OLD["cut"], asdict(cut))

    batch = then.partition.repeat(read_journal_entry(written))

    assert (batch.records, batch.dead_letters, batch.cut.reports, codec.as_release_1) == (5, [], -1, False)
    with pytest.raises(InputError, match="the agent read this record, but now"):
        now.partition.repeat(cut)
