"""Compiled Avro writing for the messages that come by the million. Tests hold it to fastavro."""

from librt.strings import BytesWriter

from ninethirty.market.bulk_quotes import AwayQuotes, MakerQuotes, QuoteEntry, UnreadableEntry
from ninethirty.market.events import SeriesOpened, SeriesWaiting
from ninethirty.market.messages import Event, Message
from ninethirty.market.records import AwayQuote, MakerQuote
from ninethirty.wire.binary import (
    write_boolean,
    write_long,
    write_optional_long,
    write_optional_text,
    write_text,
)
from ninethirty.wire.fast_avro import QUOTE_KINDS


def write_message(header: bytes, message: Message) -> bytes | None:
    """The header and the message, or None if the message has no compiled writer."""
    out = BytesWriter()
    out.write(header)
    write_long(out, message.ts)
    if isinstance(message, SeriesOpened):
        _write_event(out, message, message.series, message.trigger)
        _write_composite(out, message.composite_bid, message.composite_ask, message.composite_width)
        write_optional_long(out, message.bid)
        write_optional_long(out, message.ask)
        write_optional_long(out, message.price)
        write_long(out, message.volume)
        write_optional_long(out, message.range_low)
        write_optional_long(out, message.range_high)
        write_boolean(out, message.reopening)
        write_optional_text(out, message.range_rule)
        write_optional_text(out, message.price_reason)
    elif isinstance(message, SeriesWaiting):
        _write_event(out, message, message.series, message.reason)
        _write_composite(out, message.composite_bid, message.composite_ask, message.composite_width)
        write_optional_long(out, message.max_width)
        write_optional_long(out, message.away_bid)
        write_optional_long(out, message.away_ask)
        write_long(out, message.makers)
        write_long(out, message.lead_makers)
    elif isinstance(message, MakerQuote):
        write_text(out, message.series)
        write_text(out, message.mm)
        _write_sides(out, message.bid, message.bid_size, message.ask, message.ask_size)
        _write_kind(out, message.kind, message.quote_id)
        write_optional_text(out, message.underlying)
    elif isinstance(message, AwayQuote):
        write_text(out, message.series)
        write_text(out, message.exchange)
        _write_sides(out, message.bid, message.bid_size, message.ask, message.ask_size)
        write_optional_text(out, message.underlying)
    elif isinstance(message, MakerQuotes) and _are_readable(message.quotes):
        _write_bulk(out, message.underlying, message.mm, message.quotes, True)
    elif isinstance(message, AwayQuotes) and _are_readable(message.quotes):
        _write_bulk(out, message.underlying, message.exchange, message.quotes, False)
    else:
        return None
    return out.getvalue()


def _are_readable(entries: list[QuoteEntry]) -> bool:
    return not any(isinstance(entry, UnreadableEntry) for entry in entries)


def _write_bulk(
    out: BytesWriter, underlying: str, owner: str, entries: list[QuoteEntry], of_maker: bool
) -> None:
    write_text(out, underlying)
    write_text(out, owner)
    if entries:
        write_long(out, len(entries))
    for entry in entries:
        write_text(out, entry.series)
        _write_sides(out, entry.bid, entry.bid_size, entry.ask, entry.ask_size)
        if of_maker:
            _write_kind(out, entry.kind, entry.quote_id)
    write_long(out, 0)


def _write_kind(out: BytesWriter, kind: str, quote_id: str | None) -> None:
    write_long(out, 0 if kind == "standard" else QUOTE_KINDS.index(kind))
    write_optional_text(out, quote_id)


def _write_event(out: BytesWriter, event: Event, series: str, cause: str) -> None:
    write_text(out, event.event_id)
    write_text(out, event.rule)
    write_text(out, event.underlying)
    write_text(out, series)
    write_text(out, cause)


def _write_composite(out: BytesWriter, bid: int, ask: int | None, width: int | None) -> None:
    write_long(out, bid)
    write_optional_long(out, ask)
    write_optional_long(out, width)


def _write_sides(out: BytesWriter, bid: int, bid_size: int, ask: int, ask_size: int) -> None:
    write_long(out, bid)
    write_long(out, bid_size)
    write_long(out, ask)
    write_long(out, ask_size)
