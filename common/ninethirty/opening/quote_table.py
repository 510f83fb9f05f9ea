"""The quotes standing in one series.

They are rows of one array. As objects they would be most of a worker's memory, and scattered over it.
"""

from typing import Final, final

from librt.vecs import append, extend, pop, vec
from mypy_extensions import i64

from ninethirty.opening.quotes import (
    NO_ASK,
    NO_BID,
    Market,
    Quote,
    Quoter,
    live_ask,
    live_bid,
    quoter_for,
    width,
)

NO_ROW: Final = -1

_BID: Final = 0
_ASK: Final = 1
_BID_SIZE: Final = 2
_ASK_SIZE: Final = 3
_SEQUENCE: Final = 4
_COLUMNS: Final = 5
_SPARE_ROWS: Final = 5  # left to grow by itself, an array would hold more spare room
_BLANK_ROWS: Final = vec[i64]([0] * (_COLUMNS * _SPARE_ROWS))


@final
class QuoteTable:
    """Row N is the quote of `quoters[N]`. Rows are in order of arrival, and each has a live side."""

    def __init__(self) -> None:
        self.quoters = vec[Quoter]()
        self._cells = vec[i64]()

    def find(self, owner: str, is_maker: bool, quote_id: str | None) -> i64:
        row: i64 = 0
        for quoter in self.quoters:
            if quoter.is_maker == is_maker and quoter.owner == owner and quoter.quote_id == quote_id:
                return row
            row += 1  # noqa: SIM113 (a row is a machine word)
        return NO_ROW

    def add(self, quoter: Quoter) -> i64:
        """A new row, for `set` to fill."""
        row = len(self.quoters)
        if row * _COLUMNS == len(self._cells):
            self.quoters = extend(vec[Quoter](capacity=row + _SPARE_ROWS), self.quoters)
            cells = extend(vec[i64](capacity=(row + _SPARE_ROWS) * _COLUMNS), self._cells)
            self._cells = extend(cells, _BLANK_ROWS)
        self.quoters = append(self.quoters, quoter)
        return row

    def set(self, row: i64, bid: int, bid_size: int, ask: int, ask_size: int, sequence: int) -> None:
        """A quote with no live side is withdrawn."""
        bid, ask = live_bid(bid, bid_size), live_ask(ask, ask_size)
        if bid == NO_BID and ask == NO_ASK:
            self._remove(row)
            return
        cells, start = self._cells, row * _COLUMNS
        cells[start + _BID] = bid
        cells[start + _ASK] = ask
        cells[start + _BID_SIZE] = bid_size
        cells[start + _ASK_SIZE] = 0 if ask == NO_ASK else ask_size
        cells[start + _SEQUENCE] = sequence

    def put(self, quote: Quote) -> None:
        """Write a working copy back."""
        quoter = quote.quoter
        row = self.find(quoter.owner, quoter.is_maker, quoter.quote_id)
        self.set(row, quote.bid, quote.bid_size, quote.ask, quote.ask_size, quote.sequence)

    def reappoint(self, roles: dict[str, str]) -> None:
        """Give each maker its role, and withdraw the quotes of those that have none."""
        for row in range(len(self.quoters) - 1, -1, -1):
            quoter = self.quoters[row]
            if quoter.is_maker and quoter.owner in roles:
                role = roles[quoter.owner]
                self.quoters[row] = quoter_for(quoter.owner, role, quoter.quote_id, quoter.opening_only)
            elif quoter.is_maker:
                self._remove(row)

    def drop(self, owner: str | None, is_maker: bool) -> bool:
        """Withdraw every quote of one maker or away exchange. True if it had any."""
        before = len(self.quoters)
        for row in range(before - 1, -1, -1):
            quoter = self.quoters[row]
            if quoter.is_maker == is_maker and quoter.owner == owner:
                self._remove(row)
        return len(self.quoters) < before

    def has_opening_only(self) -> bool:
        for quoter in self.quoters:  # noqa: SIM110 (a generator is slower when compiled)
            if quoter.opening_only:
                return True
        return False

    def count(self, is_maker: bool) -> int:
        count = 0
        for quoter in self.quoters:
            count += int(quoter.is_maker == is_maker)
        return count

    def makers(self) -> list[Quote]:
        return self._copies(True)

    def aways(self) -> list[Quote]:
        return self._copies(False)

    def market(self) -> Market:
        maker_bid: i64 = NO_BID
        maker_ask: i64 = NO_ASK
        away_bid, away_ask = maker_bid, maker_ask
        cells = self._cells
        start: i64 = 0
        for quoter in self.quoters:
            bid, ask = cells[start + _BID], cells[start + _ASK]
            if quoter.is_maker:
                maker_bid, maker_ask = max(maker_bid, bid), min(maker_ask, ask)
            else:
                away_bid, away_ask = max(away_bid, bid), min(away_ask, ask)
            start += _COLUMNS
        return Market(maker_bid, maker_ask, away_bid, away_ask)

    def market_of(self, maker: str) -> tuple[int, int]:
        """One maker's best bid and offer over its Standard quote and Day eQuotes, 503(e)(3)."""
        bid: i64 = NO_BID
        ask: i64 = NO_ASK
        start: i64 = 0
        for quoter in self.quoters:
            if quoter.is_maker and quoter.owner == maker and not quoter.opening_only:
                bid, ask = max(bid, self._cells[start + _BID]), min(ask, self._cells[start + _ASK])
            start += _COLUMNS
        return bid, ask

    def has_valid_width(self, maker: str, valid_width: int) -> bool:
        bid, ask = self.market_of(maker)
        return width(bid, ask) <= valid_width

    def has_valid_away(self, valid_width: int) -> bool:
        start: i64 = 0
        for quoter in self.quoters:
            if (
                not quoter.is_maker
                and width(self._cells[start + _BID], self._cells[start + _ASK]) <= valid_width
            ):
                return True
            start += _COLUMNS
        return False

    def sides_quoted(self, maker: str) -> int:
        bid, ask = self.market_of(maker)
        return int(bid != NO_BID) + int(ask != NO_ASK)

    def _copies(self, is_maker: bool) -> list[Quote]:
        copies, cells = [], self._cells
        start: i64 = 0
        for quoter in self.quoters:
            if quoter.is_maker == is_maker:
                bid, bid_size = cells[start + _BID], cells[start + _BID_SIZE]
                ask, ask_size = cells[start + _ASK], cells[start + _ASK_SIZE]
                copies.append(Quote(quoter, bid, bid_size, ask, ask_size, cells[start + _SEQUENCE]))
            start += _COLUMNS
        return copies

    def _remove(self, row: i64) -> None:
        self.quoters, _ = pop(self.quoters, row)
        cells, cell = self._cells, row * _COLUMNS
        while cell < len(self.quoters) * _COLUMNS:
            cells[cell] = cells[cell + _COLUMNS]
            cell += 1
