"""Quotes, whose they are, and the markets that they make."""

from sys import intern
from typing import Final, final

from mypy_extensions import mypyc_attr

# An absent side is a price that loses every comparison, so "best" is plain min and max.
NO_BID: Final = -1
NO_ASK: Final = 1 << 60

PLMM: Final = "plmm"
LMM: Final = "lmm"
RMM: Final = "rmm"
AWAY: Final = "away"

STANDARD: Final = "standard"
DAY_EQUOTE: Final = "day_equote"
AOC_EQUOTE: Final = "aoc_equote"


@final
class Quoter:
    """A Market Maker or an away exchange. `quote_id` names an eQuote, and is None for any other quote."""

    def __init__(self, owner: str, role: str, quote_id: str | None, opening_only: bool) -> None:
        self.owner = intern(owner)
        self.role = intern(role)
        self.quote_id = quote_id
        self.opening_only = opening_only  # an OPG or AOC eQuote
        self.is_maker = role != AWAY
        self.is_lead = role in (PLMM, LMM)
        self.is_primary = role == PLMM


_MAX_SHARED: Final = 10_000
_SHARED: Final[dict[str, Quoter]] = {}


def quoter_for(owner: str, role: str, quote_id: str | None, opening_only: bool = False) -> Quoter:
    """A market's worth of quotes shares a few of these."""
    if opening_only:
        return Quoter(owner, role, quote_id, True)
    quoter = _SHARED.get(owner)
    if quoter is None or quoter.role != role or quoter.quote_id != quote_id:
        if len(_SHARED) >= _MAX_SHARED:
            _SHARED.clear()
        quoter = _SHARED[owner] = Quoter(owner, role, quote_id, False)
    return quoter


@final
class Quote:
    """A working copy of a quote. `sequence` is a maker's time priority."""

    def __init__(
        self, quoter: Quoter, bid: int, bid_size: int, ask: int, ask_size: int, sequence: int
    ) -> None:
        self.quoter = quoter
        self.owner = quoter.owner
        self.sequence = sequence
        self.bid = bid
        self.bid_size = bid_size
        self.ask = ask
        self.ask_size = ask_size


@final
@mypyc_attr(free_list_len=1)
class Market:
    """The best prices in a series, and the Composite Market of Rule 100. Orders are no part of it."""

    def __init__(self, maker_bid: int, maker_ask: int, away_bid: int, away_ask: int) -> None:
        self.maker_bid = maker_bid
        self.maker_ask = maker_ask
        self.away_bid = away_bid
        self.away_ask = away_ask
        self.composite_bid = max(max(maker_bid, away_bid), 0)
        self.composite_ask = min(maker_ask, away_ask)

    def composite_width(self) -> int | None:
        return None if self.composite_ask == NO_ASK else self.composite_ask - self.composite_bid

    def distance(self, price: int) -> int:
        """From the Composite Market. It is zero from the bid to the offer, crossed or not."""
        bid, ask = self.composite_bid, self.composite_ask
        return max(max(min(bid, ask) - price, price - max(bid, ask)), 0)


def live_bid(price: int, size: int) -> int:
    return price if size > 0 else NO_BID


def live_ask(price: int, size: int) -> int:
    return price if size > 0 and price > 0 else NO_ASK


def price_or_none(price: int) -> int | None:
    return price if NO_BID < price < NO_ASK else None


def width(bid: int, ask: int) -> int:
    """A missing bid counts as zero, as in the filing's Example 1. A missing offer is wider than any limit."""
    return ask - max(bid, 0)
