"""Compiled Avro for the messages that come by the million. Tests hold each function to fastavro.

The readers take only the common, valid case. They give None for anything else, and the codec then asks
fastavro, which either reads it or says what is wrong.
"""

from librt.strings import BytesWriter
from mypy_extensions import i64

from ninethirty.formats.binary import Cursor, write_long, write_optional_long, write_optional_text, write_text
from ninethirty.market.events import SeriesOpened, SeriesWaiting
from ninethirty.market.limits import MAX_NAME, MAX_PRICE, MAX_SIZE, MAX_TIME, MIN_TIME
from ninethirty.market.messages import Event, Message
from ninethirty.market.records import AwayQuote, MakerQuote
from ninethirty.market.symbols import MAX_ROOT, TAIL


def read_maker_quote(data: bytes, start: i64) -> MakerQuote | None:
    cursor = Cursor(data, start)
    quote = MakerQuote(
        ts=_time(cursor),
        series=_symbol(cursor),
        mm=_name(cursor),
        bid=_price(cursor),
        bid_size=_size(cursor),
        ask=_price(cursor),
        ask_size=_size(cursor),
        kind="day_equote" if cursor.present() else "standard",
        quote_id=_name(cursor) if cursor.present() else None,
        underlying=_name(cursor).upper() if cursor.present() else None,
    )
    return quote if cursor.finished() else None


def read_away_quote(data: bytes, start: i64) -> AwayQuote | None:
    cursor = Cursor(data, start)
    quote = AwayQuote(
        ts=_time(cursor),
        series=_symbol(cursor),
        exchange=_name(cursor),
        bid=_price(cursor),
        bid_size=_size(cursor),
        ask=_price(cursor),
        ask_size=_size(cursor),
        underlying=_name(cursor).upper() if cursor.present() else None,
    )
    return quote if cursor.finished() else None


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
        out.append(1 if message.reopening else 0)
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
        write_long(out, 1 if message.kind == "day_equote" else 0)
        write_optional_text(out, message.quote_id)
        write_optional_text(out, message.underlying)
    elif isinstance(message, AwayQuote):
        write_text(out, message.series)
        write_text(out, message.exchange)
        _write_sides(out, message.bid, message.bid_size, message.ask, message.ask_size)
        write_optional_text(out, message.underlying)
    else:
        return None
    return out.getvalue()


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


def _bounded(cursor: Cursor, lowest: i64, highest: i64) -> int:
    value = cursor.long()
    if not lowest <= value <= highest:
        cursor.ok = False
    return value


def _time(cursor: Cursor) -> int:
    return _bounded(cursor, MIN_TIME, MAX_TIME)


def _price(cursor: Cursor) -> int:
    return _bounded(cursor, 0, MAX_PRICE)


def _size(cursor: Cursor) -> int:
    return _bounded(cursor, 0, MAX_SIZE)


def _all_within(data: bytes, start: i64, end: i64, lowest: i64, highest: i64) -> bool:
    while start < end and lowest <= i64(data[start]) <= highest:
        start += 1
    return start == end


def _name(cursor: Cursor) -> str:
    start = cursor.skip()
    end = cursor.position
    if 0 < end - start <= MAX_NAME and _all_within(cursor.data, start, end, ord("!"), ord("~")):
        return cursor.data[start:end].decode()
    cursor.ok = False
    return ""


def _symbol(cursor: Cursor) -> str:
    start = cursor.skip()
    end = cursor.position
    data = cursor.data
    tail = end - TAIL
    if (
        0 < tail - start <= MAX_ROOT
        and _is_root(data, start, tail)
        and _all_within(data, tail, tail + 6, ord("0"), ord("9"))
        and (data[tail + 6] == ord("C") or data[tail + 6] == ord("P"))
        and _all_within(data, tail + 7, end, ord("0"), ord("9"))
    ):
        return data[start:end].decode()
    cursor.ok = False
    return ""


def _is_root(data: bytes, start: i64, end: i64) -> bool:
    while start < end:
        byte: i64 = data[start]
        if not (ord("A") <= byte <= ord("Z") or ord("0") <= byte <= ord("9") or byte == ord(".")):
            return False
        start += 1
    return True
