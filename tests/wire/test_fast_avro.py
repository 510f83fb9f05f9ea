"""The compiled readers and writers, held to fastavro."""

import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ninethirty.market.bulk_quotes import MakerQuotes, QuoteEntry
from ninethirty.market.limits import MAX_PRICE, MAX_SIZE, MAX_TIME, MIN_TIME
from ninethirty.market.records import (
    AwayQuote,
    MakerQuote,
    Order,
    SeriesDefinition,
    UnderlyingQuote,
    UnderlyingTrade,
)
from ninethirty.wire.codec import BadValue, Codec, write_avro
from ninethirty.wire.fast_avro import FAST_TYPES, FastReader
from ninethirty.wire.fast_writer import write_message
from ninethirty.wire.schemas import schema

CODEC = Codec()
AS_RELEASE_1 = Codec()
AS_RELEASE_1.as_release_1 = True
READER = FastReader({name: schema(name).header for name in FAST_TYPES})
QUOTES = [
    MakerQuote(
        MAX_TIME, "BRK.B260717C00050000", "MM1", 0, 0, MAX_PRICE, MAX_SIZE, "day_equote", "e", "BRK.B"
    ),
    AwayQuote(MIN_TIME, "X260717P00050000", "CBOE", 10_000, 64, 10_500, 8_192),
    SeriesDefinition(MIN_TIME, "X1280229P00050000", adjusted=True, underlying="X"),
    Order(MIN_TIME, "X260717P00050000", "o", "sell", 500, 7, "market_maker", False, "X", "aoc", MIN_TIME),
    UnderlyingQuote(MIN_TIME, "X", 10_000, None, False),
    UnderlyingTrade(MAX_TIME, "BRK.B", 10_000, 100),
    MakerQuotes(MIN_TIME, "X", "M", [QuoteEntry("X260717P00050000", 1, 2, 3, 4, "aoc_equote", "e")]),
]


def by_fastavro(message):
    return write_avro(schema(message.type), dataclasses.asdict(message))


def read_fast(value):
    """From the middle of other bytes, as the merge gives it."""
    data = b"\x02" * 3 + value + b"\x02" * 40
    return READER.read(data, data.decode("latin-1"), 3, 3 + len(value))


def outcome(decode, value):
    try:
        return decode(value)
    except BadValue as error:
        return error.reason


@pytest.mark.parametrize(
    "name",
    [
        "mm_quote",
        "away_quote",
        "mm_quotes",
        "away_quotes",
        "series_opened",
        "series_waiting",
    ],
)
@settings(max_examples=60)
@given(data=st.data())
def test_the_writer_gives_fastavros_bytes(messages, name, data):
    message = data.draw(messages[name])

    assert write_message(schema(name).header, message) == by_fastavro(message)


@pytest.mark.parametrize("name", FAST_TYPES)
@given(data=st.data())
def test_the_reader_gives_fastavros_quote_or_leaves_it_to_fastavro(messages, name, data):
    quote = data.draw(messages[name])
    plain = repr(quote).isascii()

    assert read_fast(by_fastavro(quote)) == (quote if plain else None)
    assert CODEC.decode(by_fastavro(quote)) == quote


@pytest.mark.parametrize("name", FAST_TYPES)
@settings(max_examples=30)
@given(data=st.data())
def test_both_paths_ignore_what_release_1_did_not_know(messages, name, data):
    value = by_fastavro(data.draw(messages[name]))

    assert outcome(AS_RELEASE_1.decode, value) == outcome(AS_RELEASE_1.decode_slowly, value)


@pytest.mark.parametrize("quote", QUOTES)
def test_a_quote_cut_short_or_run_on_is_refused(quote):
    value = by_fastavro(quote)
    damaged = [value[:length] for length in range(10, len(value))] + [value + b"\x00"]

    assert read_fast(value) == quote
    assert {read_fast(each) is None for each in damaged} == {True}
    assert {outcome(CODEC.decode, each) for each in damaged} == {"damaged_avro"}


@pytest.mark.parametrize("quote", QUOTES)
def test_any_byte_changed_to_any_other_has_the_same_outcome_on_both_paths(quote):
    value = by_fastavro(quote)
    for place in range(10, len(value)):
        for byte in range(256):
            damaged = value[:place] + bytes([byte]) + value[place + 1 :]

            assert outcome(CODEC.decode, damaged) == outcome(CODEC.decode_slowly, damaged)


@pytest.mark.parametrize(
    "change",
    [{"ts": MAX_TIME + 1}, {"ts": -(2**63)}, {"bid": -1}, {"ask": 2**63 - 1}, {"ask_size": MAX_SIZE + 1}],
)
def test_a_number_past_its_limit_is_refused_and_never_wraps(change):
    value = write_avro(schema("mm_quote"), dataclasses.asdict(QUOTES[0]) | change)

    assert outcome(CODEC.decode, value) == "bad_field"
