"""A working copy of everything on the exchange in one series, by side and price level."""

from operator import attrgetter
from typing import Final, final

from ninethirty.market.ticks import Ticks
from ninethirty.opening.orders import AOC, BUY, OPG, SELL, QueuedOrder, market_limit, reaches
from ninethirty.opening.quote_table import QuoteTable
from ninethirty.opening.quotes import NO_ASK, NO_BID, Quote
from ninethirty.opening.state import Series

# Who goes first at one price, 514(e).
PRIORITY_CUSTOMER: Final = 0
PRIORITY_QUOTE: Final = 1
PROFESSIONAL: Final = 2

_SEQUENCE: Final = attrgetter("sequence")


@final
class Interest:
    """An order, or one side of a quote. `size` is what is left of it."""

    def __init__(self, owner: str, side: int, limit: int, size: int, sequence: int, priority: int) -> None:
        self.owner = owner
        self.side = side
        self.limit = limit
        self.size = size
        self.unreported = size
        self.sequence = sequence
        self.priority = priority
        self.routable = False
        self.from_maker = True
        self.opening_only = False
        self.quote: Quote | None = None
        self.order: QueuedOrder | None = None


@final
class Level:
    """The interest at one limit, in time order."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.size = 0
        self.orders: list[QueuedOrder] = []  # not yet copied
        self._interests: list[Interest] = []

    def add(self, interest: Interest) -> None:
        self.size += interest.size
        self._interests.append(interest)

    @property
    def interests(self) -> list[Interest]:
        # Copied when first needed. Most levels never trade, and the rest are then fresh in the cache.
        if self.orders:
            quotes = self._interests
            self._interests = _order_interests(self.orders, self.limit) + quotes
            self.orders = []
            if quotes:
                self._interests.sort(key=_SEQUENCE)
        return self._interests

    def by_priority(self) -> list[Interest]:
        """Priority Customers first, then priority quotes, then the rest. Time breaks ties."""
        interests = self.interests
        if len(interests) < 2:
            return interests
        ranks = (PRIORITY_CUSTOMER, PRIORITY_QUOTE, PROFESSIONAL)
        return [interest for rank in ranks for interest in interests if interest.priority == rank]

    def take(self, interest: Interest, size: int) -> None:
        interest.size -= size
        self.size -= size


@final
class BookSide:
    def __init__(self, side: int, by_limit: dict[int, Level]) -> None:
        self.side = side
        self.levels = [by_limit[limit] for limit in sorted(by_limit)]
        if side == BUY:
            self.levels.reverse()  # the best comes first

    def reaching(self, price: int) -> list[Level]:
        """The levels that would trade at `price`."""
        levels = []
        for level in self.levels:
            if not reaches(level.limit, self.side, price):
                break
            if level.size:
                levels.append(level)
        return levels

    def through(self, price: int) -> list[Level]:
        """Market orders, and the levels priced better than `price`."""
        return self.reaching(price + self.side)

    def market_size(self) -> int:
        return size_of(self.reaching(market_limit(self.side)))

    def displayed(self, ticks: Ticks) -> int:
        """The best limit, on the nearest tick that does not violate it, 516(b)(3)."""
        for level in self.levels:
            if level.size and level.limit != market_limit(self.side):
                if self.side == SELL:
                    return ticks.round_up(level.limit)
                if not 0 < level.limit < ticks.lowest():  # such a bid has no tick to show on
                    return ticks.round_down(level.limit)
        return NO_BID if self.side == BUY else NO_ASK


@final
class Book:
    """`market_sells_at` turns market sell orders into limit orders at that price."""

    def __init__(self, series: Series, valid_width: int, by_maker: bool, market_sells_at: int) -> None:
        buys: dict[int, Level] = {}
        sells: dict[int, Level] = {}
        self._quotes = series.quotes.makers()
        self._quotes.sort(key=_SEQUENCE)
        self.quoted = _quote_interests(self._quotes, series.quotes, valid_width, by_maker)
        for interest in self.quoted:
            level_at(buys if interest.side == BUY else sells, interest.limit).add(interest)
        if series.orders is not None:
            for order in series.orders.queued.values():
                level = level_at(buys if order.side == BUY else sells, order.limit or market_sells_at)
                level.size += order.size
                level.orders.append(order)
        self.buys = BookSide(BUY, buys)
        self.sells = BookSide(SELL, sells)

    def on(self, side: int) -> BookSide:
        return self.buys if side == BUY else self.sells

    def update_quotes(self, series: Series) -> None:
        """Leave the makers' quotes with what was not traded or cancelled."""
        for interest in self.quoted:
            quote = interest.quote
            if quote is not None and interest.side == BUY:
                quote.bid_size = interest.size
            elif quote is not None:
                quote.ask_size = interest.size
        for quote in self._quotes:
            series.quotes.put(quote)


def level_at(by_limit: dict[int, Level], limit: int) -> Level:
    level = by_limit.get(limit)
    if level is None:
        level = by_limit[limit] = Level(limit)
    return level


def size_of(levels: list[Level]) -> int:
    total = 0
    for level in levels:
        total += level.size
    return total


def _order_interests(orders: list[QueuedOrder], limit: int) -> list[Interest]:
    """In order of entry, with sequences that never fall, so that sorting in the quotes keeps that order."""
    interests = []
    sequence = 0
    for order in _as_entered(orders):
        sequence = max(sequence, order.sequence)
        priority = PRIORITY_CUSTOMER if order.capacity == "priority_customer" else PROFESSIONAL
        interest = Interest(order.order_id, order.side, limit, order.size, sequence, priority)
        interest.routable = order.routable
        interest.from_maker = order.capacity == "market_maker"
        interest.opening_only = order.time_in_force in (OPG, AOC)
        interest.order = order
        interests.append(interest)
    return interests


def _as_entered(orders: list[QueuedOrder]) -> list[QueuedOrder]:
    # Only an order that the matching engine gave back can be out of place.
    for index in range(1, len(orders)):
        if orders[index].entered_at < orders[index - 1].entered_at:
            return sorted(orders, key=attrgetter("entered_at"))
    return orders


def _quote_interests(
    quotes: list[Quote], table: QuoteTable, valid_width: int, by_maker: bool
) -> list[Interest]:
    interests = []
    for quote in quotes:
        bid, ask = table.market_of(quote.owner) if by_maker else (quote.bid, quote.ask)
        priority = PRIORITY_QUOTE if bid != NO_BID and ask - bid <= valid_width else PROFESSIONAL
        if quote.bid_size:
            interests.append(_side_of(quote, BUY, quote.bid, quote.bid_size, priority))
        if quote.ask_size:
            interests.append(_side_of(quote, SELL, quote.ask, quote.ask_size, priority))
    return interests


def _side_of(quote: Quote, side: int, limit: int, size: int, priority: int) -> Interest:
    interest = Interest(quote.owner, side, limit, size, quote.sequence, priority)
    interest.opening_only = quote.quoter.opening_only
    interest.quote = quote
    return interest
