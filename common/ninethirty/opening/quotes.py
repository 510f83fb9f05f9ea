"""The quotes standing in a series, and the markets that they make."""

from typing import Final, final

from mypy_extensions import mypyc_attr

# An absent side is a price that loses every comparison, so "best" is plain min and max.
NO_BID: Final = -1
NO_ASK: Final = 1 << 60

PLMM: Final = "plmm"
LMM: Final = "lmm"
RMM: Final = "rmm"


@mypyc_attr(acyclic=True)
class Quote:
    """A bid and an offer. An away exchange's quote is no more than this."""

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.bid = NO_BID
        self.bid_size = 0
        self.ask = NO_ASK
        self.ask_size = 0

    def set(self, bid: int, bid_size: int, ask: int, ask_size: int) -> None:
        self.bid = live_bid(bid, bid_size)
        self.bid_size = bid_size
        self.ask = live_ask(ask, ask_size)
        self.ask_size = 0 if self.ask == NO_ASK else ask_size

    def is_live(self) -> bool:
        return self.bid != NO_BID or self.ask != NO_ASK


@final
@mypyc_attr(acyclic=True)
class AppointedQuote(Quote):
    """A Market Maker's Standard quote, whose `quote_id` is None, or one of its Day eQuotes."""

    def __init__(self, owner: str, role: str, quote_id: str | None) -> None:
        super().__init__(owner)
        self.role = role
        self.quote_id = quote_id
        self.sequence = 0


@final
@mypyc_attr(acyclic=True)
class Market:
    """The best prices in a series, and the Composite Market of Rule 100. Orders are no part of it."""

    def __init__(self, makers: list[AppointedQuote], aways: list[Quote]) -> None:
        maker_bid = away_bid = NO_BID
        maker_ask = away_ask = NO_ASK
        for maker in makers:
            maker_bid = max(maker_bid, maker.bid)
            maker_ask = min(maker_ask, maker.ask)
        for away in aways:
            away_bid = max(away_bid, away.bid)
            away_ask = min(away_ask, away.ask)
        self.maker_bid = maker_bid
        self.maker_ask = maker_ask
        self.away_bid = away_bid
        self.away_ask = away_ask
        self.composite_bid = max(max(maker_bid, away_bid), 0)
        self.composite_ask = min(maker_ask, away_ask)

    def composite_width(self) -> int | None:
        return None if self.composite_ask == NO_ASK else self.composite_ask - self.composite_bid


def live_bid(price: int, size: int) -> int:
    return price if size > 0 else NO_BID


def live_ask(price: int, size: int) -> int:
    return price if size > 0 and price > 0 else NO_ASK


def price_or_none(price: int) -> int | None:
    return price if NO_BID < price < NO_ASK else None


def width(bid: int, ask: int) -> int:
    """A missing bid counts as zero, as in the filing's Example 1. A missing offer is wider than any limit."""
    return ask - max(bid, 0)


def market_of(makers: list[AppointedQuote], owner: str) -> tuple[int, int]:
    """One maker's best bid and offer over its Standard quote and Day eQuotes, 503(e)(3)."""
    bid, ask = NO_BID, NO_ASK
    for quote in makers:
        if quote.owner == owner:
            bid = max(bid, quote.bid)
            ask = min(ask, quote.ask)
    return bid, ask


def has_valid_width(makers: list[AppointedQuote], owner: str, valid_width: int) -> bool:
    bid, ask = market_of(makers, owner)
    return width(bid, ask) <= valid_width


def sides_quoted(makers: list[AppointedQuote], owner: str) -> int:
    bid, ask = market_of(makers, owner)
    return int(bid != NO_BID) + int(ask != NO_ASK)
