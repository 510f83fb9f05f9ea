"""Compiled Avro reading for the records that come by the million. Tests hold it to fastavro.

The reader takes only the common, valid case. It gives None for anything else, and the codec then asks
fastavro, which either reads it or says what is wrong.
"""

from datetime import date
from sys import intern
from typing import Final, final

from librt.strings import read_i8, read_i64_le
from librt.vecs import vec
from mypy_extensions import i64

from ninethirty.errors import InputError
from ninethirty.market.bulk_quotes import AwayQuotes, MakerQuotes, QuoteEntry
from ninethirty.market.limits import (
    FIRST_YEAR,
    LAST_YEAR,
    MAX_BULK_QUOTES,
    MAX_LINE,
    MAX_NAME,
    MAX_PRICE,
    MAX_SIZE,
    MAX_TIME,
    MIN_TIME,
)
from ninethirty.market.messages import Message
from ninethirty.market.records import (
    AwayQuote,
    MakerQuote,
    Order,
    SeriesDefinition,
    UnderlyingQuote,
    UnderlyingTrade,
)
from ninethirty.market.symbols import MAX_ROOT, TAIL, expiry_of, parse_symbol
from ninethirty.wire.binary import Cursor

FAST_TYPES: Final = (
    "mm_quote",
    "away_quote",
    "mm_quotes",
    "away_quotes",
    "series",
    "order",
    "underlying_quote",
    "underlying_trade",
)

_NAME_SLOTS: Final = 4096
_MIXER: Final = 0x2545F4914F6CDD1D
_UPPER_HALVES: Final = 0xF0F0F0F0F0F0F0
_ZEROS: Final = 0x30303030303030
_SIXES: Final = 0x06060606060606
_EPOCH: Final = date(1970, 1, 1).toordinal()
_FIRST_DAY: Final = date(FIRST_YEAR, 1, 1).toordinal() - _EPOCH
_LAST_DAY: Final = date(LAST_YEAR, 12, 31).toordinal() - _EPOCH
QUOTE_KINDS: Final = ("standard", "day_equote", "opg_equote", "aoc_equote")
_SIDES: Final = ["buy", "sell"]
_CAPACITIES: Final = ["priority_customer", "professional", "market_maker"]
_TIMES_IN_FORCE: Final = ["day", "gtc", "opg", "aoc"]


@final
class _Name:
    def __init__(self, spelling: bytes) -> None:
        self.spelling = spelling
        self.length: i64 = len(spelling)
        self.word: i64 = _word(spelling, 0, self.length)
        self.text = intern(spelling.decode())
        self.upper = intern(self.text.upper())


@final
class _Header:
    def __init__(self, spelling: bytes) -> None:
        self.length: i64 = len(spelling)
        self.first: i64 = _word(spelling, 0, self.length)
        self.last: i64 = _word(spelling, self.length - 4, 4)

    def take(self, cursor: Cursor) -> bool:
        """A header has at most ten bytes, so its first seven and its last four are all of it."""
        data, start, length = cursor.data, cursor.position, self.length
        if length > cursor.end - start or _word(data, start + length - 4, 4) != self.last:
            return False
        if _word(data, start, length) != self.first:
            return False
        cursor.position += length
        return True


@final
class FastReader:
    """Reads the `FAST_TYPES`. `headers` gives the bytes that name each type's schema."""

    def __init__(self, headers: dict[str, bytes]) -> None:
        self._maker = self._away = self._makers = self._aways = _Header(b"none")
        self._definition = self._maker_1 = self._definition_1 = self._order = self._maker
        self._stock_quote = self._stock_trade = self._maker
        # A feed repeats a few names without end, so each is decoded once and found again by its bytes.
        self._names = vec[_Name]([_Name(b"")] * _NAME_SLOTS)
        self._real_expiries: set[str] = set()
        self.expect(headers)

    def expect(self, headers: dict[str, bytes]) -> None:
        self._maker = _Header(headers["mm_quote"])
        self._away = _Header(headers["away_quote"])
        self._makers = _Header(headers["mm_quotes"])
        self._aways = _Header(headers["away_quotes"])
        self._definition = _Header(headers["series"])
        self._order = _Header(headers["order"])
        self._stock_quote = _Header(headers["underlying_quote"])
        self._stock_trade = _Header(headers["underlying_trade"])
        self._maker_1 = _Header(headers.get("mm_quote.1", headers["mm_quote"]))
        self._definition_1 = _Header(headers.get("series.1", headers["series"]))

    def read(
        self, data: bytes, text: str, start: i64, end: i64, as_release_1: bool = False
    ) -> Message | None:
        """`text` is `data` read as Latin-1. A slice of it makes a symbol in one step.

        `as_release_1` leaves out the schemas that have changed since, as their new fields must be ignored.
        """
        cursor = Cursor(data, start, end)
        message: Message
        if not as_release_1 and self._maker.take(cursor):
            message = self._maker_quote(cursor, text, 3)
        elif self._away.take(cursor):
            message = self._away_quote(cursor, text)
        elif self._maker_1.take(cursor):
            message = self._maker_quote(cursor, text, 1)
        elif not as_release_1 and self._definition.take(cursor):
            definition = message = self._series(cursor, text)
            definition.settlement_date = _date(cursor) if cursor.present() else None
        elif self._definition_1.take(cursor):
            message = self._series(cursor, text)
        elif self._makers.take(cursor):
            ts, underlying, owner = _time(cursor), self._name(cursor).upper, self._name(cursor).text
            message = MakerQuotes(ts, underlying, owner, self._entries(cursor, text, start, True))
        elif self._aways.take(cursor):
            ts, underlying, owner = _time(cursor), self._name(cursor).upper, self._name(cursor).text
            message = AwayQuotes(ts, underlying, owner, self._entries(cursor, text, start, False))
        elif not as_release_1 and self._order.take(cursor):
            message = self._new_order(cursor, text)
        elif self._stock_quote.take(cursor):
            ts, underlying = _time(cursor), self._name(cursor).upper
            message = UnderlyingQuote(
                ts, underlying, _optional_price(cursor), _optional_price(cursor), cursor.boolean()
            )
        elif self._stock_trade.take(cursor):
            ts, underlying = _time(cursor), self._name(cursor).upper
            message = UnderlyingTrade(ts, underlying, _price(cursor), _size(cursor), cursor.boolean())
        else:
            return None
        return message if cursor.finished() else None

    def _maker_quote(self, cursor: Cursor, text: str, last_kind: i64) -> MakerQuote:
        return MakerQuote(
            ts=_time(cursor),
            series=_symbol(cursor, text),
            mm=self._name(cursor).text,
            bid=_price(cursor),
            bid_size=_size(cursor),
            ask=_price(cursor),
            ask_size=_size(cursor),
            kind=_kind(cursor, last_kind),
            quote_id=self._name(cursor).text if cursor.present() else None,
            underlying=self._name(cursor).upper if cursor.present() else None,
        )

    def _away_quote(self, cursor: Cursor, text: str) -> AwayQuote:
        return AwayQuote(
            ts=_time(cursor),
            series=_symbol(cursor, text),
            exchange=self._name(cursor).text,
            bid=_price(cursor),
            bid_size=_size(cursor),
            ask=_price(cursor),
            ask_size=_size(cursor),
            underlying=self._name(cursor).upper if cursor.present() else None,
        )

    def _new_order(self, cursor: Cursor, text: str) -> Order:
        return Order(
            ts=_time(cursor),
            series=_symbol(cursor, text),
            order_id=_order_id(cursor, text),
            side=_one_of(cursor, _SIDES),
            price=_optional_price(cursor),
            size=_bounded(cursor, -MAX_SIZE, MAX_SIZE),
            capacity=_one_of(cursor, _CAPACITIES),
            routable=cursor.boolean(),
            underlying=self._name(cursor).upper if cursor.present() else None,
            time_in_force=_one_of(cursor, _TIMES_IN_FORCE),
            entered_at=_time(cursor) if cursor.present() else None,
        )

    def _entries(self, cursor: Cursor, text: str, start: i64, of_maker: bool) -> list[QuoteEntry]:
        entries: list[QuoteEntry] = []
        cursor.ok = cursor.ok and cursor.end - start <= MAX_LINE
        left = _bounded(cursor, 0, MAX_BULK_QUOTES)
        while left and cursor.ok:
            entry = QuoteEntry(
                _symbol(cursor, text), _price(cursor), _size(cursor), _price(cursor), _size(cursor)
            )
            if of_maker:
                entry.kind = _kind(cursor, 3)
                entry.quote_id = self._name(cursor).text if cursor.present() else None
            entries.append(entry)
            left = left - 1 or _bounded(cursor, 0, MAX_BULK_QUOTES - len(entries))  # an array comes in blocks
        return entries

    def _series(self, cursor: Cursor, text: str) -> SeriesDefinition:
        definition = SeriesDefinition(
            ts=_time(cursor),
            series=_symbol(cursor, text),
            adjusted=cursor.boolean(),
            mini=cursor.boolean(),
            settlement=cursor.boolean(),
            underlying=self._name(cursor).upper if cursor.present() else None,
        )
        expiry = expiry_of(definition.series)
        if expiry not in self._real_expiries:
            try:
                parse_symbol(definition.series)
                self._real_expiries.add(expiry)
            except InputError:
                cursor.ok = False
        return definition

    def _name(self, cursor: Cursor) -> _Name:
        data, start = cursor.data, cursor.skip()
        end = cursor.position
        length = end - start
        if not 0 < length <= MAX_NAME:
            cursor.ok = False
            return self._names[0]
        word = _word(data, start, length)
        slot = (word + length) * _MIXER >> 40 & (_NAME_SLOTS - 1)
        name = self._names[slot]
        is_same = name.word == word and name.length == length
        if not is_same or (length > 7 and name.spelling != data[start:end]):
            if _all_within(data, start, end, ord("!"), ord("~")):
                name = self._names[slot] = _Name(data[start:end])
            else:
                cursor.ok = False
        return name


def _bounded(cursor: Cursor, lowest: i64, highest: i64) -> i64:
    value = cursor.long()
    if not lowest <= value <= highest:
        cursor.ok = False
    return value


def _kind(cursor: Cursor, last: i64) -> str:
    index = _bounded(cursor, 0, last)
    return QUOTE_KINDS[index] if index and cursor.ok else "standard"


def _one_of(cursor: Cursor, symbols: list[str]) -> str:
    index = _bounded(cursor, 0, len(symbols) - 1)
    return symbols[index if cursor.ok else 0]


def _order_id(cursor: Cursor, text: str) -> str:
    """Not kept as a name is, since it does not come again."""
    start = cursor.skip()
    end = cursor.position
    if not (0 < end - start <= MAX_NAME and _all_within(cursor.data, start, end, ord("!"), ord("~"))):
        cursor.ok = False
    return text[start:end]


def _time(cursor: Cursor) -> int:
    return _bounded(cursor, MIN_TIME, MAX_TIME)


def _date(cursor: Cursor) -> date | None:
    day = _bounded(cursor, _FIRST_DAY, _LAST_DAY)
    return date.fromordinal(_EPOCH + day) if cursor.ok else None


def _price(cursor: Cursor) -> int:
    return _bounded(cursor, 0, MAX_PRICE)


def _optional_price(cursor: Cursor) -> int | None:
    return _price(cursor) if cursor.present() else None


def _size(cursor: Cursor) -> int:
    return _bounded(cursor, 0, MAX_SIZE)


def _all_within(data: bytes, start: i64, end: i64, lowest: i64, highest: i64) -> bool:
    while start < end and lowest <= i64(data[start]) <= highest:
        start += 1
    return start == end


def _word(data: bytes, start: i64, length: i64) -> i64:
    """Up to seven bytes as one number, which is compared in one step."""
    length = min(length, 7)
    word = read_i64_le(data, start) if start + 8 <= len(data) else _last_word(data, start)
    return word & ((i64(1) << 8 * length) - 1)


def _last_word(data: bytes, start: i64) -> i64:
    return int.from_bytes(data[start:], "little")


def _are_digits(word: i64) -> bool:
    """Whether each of seven bytes is from 0x30 to 0x39: adding six must not change its upper half."""
    return word & _UPPER_HALVES == _ZEROS and (word + _SIXES) & _UPPER_HALVES == _ZEROS


def _symbol(cursor: Cursor, text: str) -> str:
    start = cursor.skip()
    end = cursor.position
    data = cursor.data
    tail = end - TAIL
    if 0 < tail - start <= MAX_ROOT and _is_root(data, start, tail):
        # Six digits, a letter, eight digits. The first of the eight is checked in the letter's place.
        right = i64(read_i8(data, tail + 6))
        first = _word(data, tail, 6) | _word(data, tail + 7, 1) << 48
        if (
            (right == ord("C") or right == ord("P"))
            and _are_digits(first)
            and _are_digits(_word(data, tail + 8, 7))
        ):
            return text[start:end]
    cursor.ok = False
    return ""


def _is_root(data: bytes, start: i64, end: i64) -> bool:
    while start < end:
        byte = i64(read_i8(data, start))
        if not (ord("A") <= byte <= ord("Z") or ord("0") <= byte <= ord("9") or byte == ord(".")):
            return False
        start += 1
    return True
