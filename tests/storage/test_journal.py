"""The journal's compiled writer, held to fastavro."""

from dataclasses import asdict

from hypothesis import given
from hypothesis import strategies as st

from ninethirty.storage.journal import Cut, Retimed, Snapshot, Span, read_journal_entry
from ninethirty.wire.codec import write_avro
from ninethirty.wire.schemas import schema
from ninethirty.wire.topics import OPENING_INPUTS

COUNTS = st.integers(-1, 2**31 - 1)
OFFSETS = st.integers(-1, 2**62 - 1)
TEXT = st.text(max_size=8)
RETIMED = st.builds(Retimed, OFFSETS, OFFSETS, OFFSETS)


def few(items):
    return st.lists(items, max_size=3)


def spans_of(topic):
    return st.builds(Span, st.just(topic), OFFSETS, OFFSETS, few(OFFSETS), few(RETIMED))


CUTS = st.builds(
    Cut,
    lineage=TEXT,
    partitions=COUNTS,
    number=OFFSETS,
    clock=OFFSETS,
    inputs=st.tuples(*map(spans_of, OPENING_INPUTS)).map(list),
    events=COUNTS,
    rulebook=TEXT,
    base_number=OFFSETS,
    base_offset=OFFSETS,
    snapshot=st.none() | st.builds(Snapshot, COUNTS, TEXT, OFFSETS, OFFSETS, st.booleans()),
    reports=COUNTS,
    wall=OFFSETS,
    held=st.booleans(),
    topic_ids=few(TEXT),
    clear_to=few(OFFSETS),
    version=st.just(2),
)


@given(CUTS)
def test_a_cut_is_written_as_fastavro_writes_it(cut):
    assert cut.encode() == write_avro(schema("cut"), asdict(cut))
    assert read_journal_entry(cut.encode()) == cut
