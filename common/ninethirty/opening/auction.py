"""Carrying out an opening on a working copy of the book: routes, trades and cancellations.

Nothing here touches the series, so the imbalance process can try an opening and throw it away.
"""

from typing import final

from ninethirty.opening.allocation import Fill
from ninethirty.opening.book import Book, BookSide, Interest, Level, level_at, size_of
from ninethirty.opening.orders import BUY, SELL, market_limit, reaches
from ninethirty.opening.quotes import NO_ASK, NO_BID, Market, Quote, live_ask, live_bid
from ninethirty.opening.rules import Rules
from ninethirty.opening.state import Series


@final
class Routing:
    def __init__(self, interest: Interest, exchange: str, price: int, size: int, before_trade: bool) -> None:
        self.interest = interest
        self.exchange = exchange
        self.price = price
        self.size = size
        self.before_trade = before_trade


@final
class Auction:
    def __init__(self, series: Series, rules: Rules, market_sells_at: int = 0) -> None:
        valid_width = rules.valid_width_in(series.option_class)
        self.book = Book(series, valid_width, rules.corrections.priority_by_maker, market_sells_at)
        self.price = NO_BID
        self.price_reason: str | None = None
        self.volume = 0
        self.routes: list[Routing] = []
        self.trades: list[tuple[Interest, Interest, int]] = []
        self.cancels: list[tuple[Interest, int, str]] = []
        self.satisfied = True  # no marketable size was left over
        self.dearest_route = NO_BID  # the most that a routed buyer paid
        self.cheapest_route = NO_ASK  # the least that a routed seller got
        self._series = series
        self._rules = rules
        self._aways = series.quotes.aways()

    def market(self) -> Market:
        """The Composite Market that the opening began on, and the ABBO that routes have left standing."""
        market = self._series.market()
        market.away_bid, market.away_ask = NO_BID, NO_ASK
        for quote in self._aways:
            market.away_bid, market.away_ask = (
                max(market.away_bid, quote.bid),
                min(market.away_ask, quote.ask),
            )
        return market

    def executed(self) -> int:
        return self.volume + sum([route.size for route in self.routes])

    def passes_over_the_book(self) -> bool:
        """Whether an order was routed although a better price is left on the exchange."""
        book = self.book
        return bool(book.sells.through(self.dearest_route) or book.buys.through(self.cheapest_route))

    def trade(self, price: int, reason: str) -> None:
        buys, sells = self.book.buys.reaching(price), self.book.sells.reaching(price)
        volume = min(size_of(buys), size_of(sells))
        if volume:
            self.price, self.price_reason, self.volume = price, reason, volume
            self._pair(self._fill(buys, volume), self._fill(sells, volume))

    def route(self, side: int, worst: int) -> None:
        """Send routable orders to away prices no worse than `worst`, best first."""
        self._route(self.book.on(side).levels, side, worst)

    def _route(self, levels: list[Level], side: int, worst: int) -> None:
        offers = [
            quote
            for quote in self._aways
            if _away_size(quote, side) and reaches(worst, side, _away_price(quote, side))
        ]
        if len(offers) > 1:
            _sort_best_first(offers, side)
        for level in levels:
            if not offers or not reaches(level.limit, side, _away_price(offers[0], side)):
                return
            for interest in level.by_priority():
                while offers and interest.routable and interest.size:
                    price = _away_price(offers[0], side)
                    if not reaches(interest.limit, side, price):
                        return
                    size = min(interest.size, _away_size(offers[0], side))
                    self._add_route(Routing(interest, offers[0].owner, price, size, self.volume == 0))
                    level.take(interest, size)
                    if _take_away(offers[0], side, size) == 0:
                        offers.pop(0)

    def _add_route(self, route: Routing) -> None:
        self.routes.append(route)
        if route.interest.side == BUY:
            self.dearest_route = max(self.dearest_route, route.price)
        else:
            self.cheapest_route = min(self.cheapest_route, route.price)

    def protect_away_markets(self, market: Market) -> None:
        """503(f)(1): cancel non-routable orders that cross the ABBO, and route the routable ones."""
        for side, away in [(BUY, market.away_ask), (SELL, market.away_bid)]:
            if NO_BID < away < NO_ASK:
                crossing = self.book.on(side).through(away)
                for level in crossing:
                    for interest in level.interests:
                        if interest.quote is None and not interest.routable:
                            self._cancel(level, interest, "crosses_abbo")
                self._route(crossing, side, market_limit(side))

    def cancel_through(self, side: int, price: int, reason: str) -> None:
        """Cancel what is left that is priced through `price`, market orders included."""
        rests = self.volume > 0 and self._series.option_class.definition.proprietary
        resting: list[Interest] = []
        for level in self.book.on(side).through(price):
            self.satisfied = False
            for interest in level.interests:
                if rests and not interest.from_maker:
                    resting.append(interest)
                elif interest.size:
                    self._cancel(level, interest, reason)
        if resting:
            self._reprice(side, resting, price)

    def cancel_opening_only(self) -> None:
        """What is left of OPG and AOC orders and eQuotes does not rest."""
        for level in self.book.buys.levels + self.book.sells.levels:
            for interest in level.interests:
                if interest.opening_only and interest.size:
                    self._cancel(level, interest, "opening_only")

    def _reprice(self, side: int, interests: list[Interest], price: int) -> None:
        for interest in interests:
            interest.limit = price
        by_limit: dict[int, Level] = {}
        for level in self.book.on(side).levels:
            for interest in level.interests:
                level_at(by_limit, interest.limit).add(interest)
        self.book.on(side).levels = BookSide(side, by_limit).levels

    def _cancel(self, level: Level, interest: Interest, reason: str) -> None:
        self.cancels.append((interest, interest.size, reason))
        level.take(interest, interest.size)

    def _fill(self, levels: list[Level], contracts: int) -> list[Fill]:
        fills: list[Fill] = []
        for level in levels:
            for interest, size in self._rules.allocation.fills(level, min(contracts, level.size)):
                level.take(interest, size)
                contracts -= size
                fills.append((interest, size))
            if not contracts:
                break
        return fills

    def _pair(self, bought: list[Fill], sold: list[Fill]) -> None:
        index = 0
        seller, offered = sold[0]
        for buyer, wanted in bought:
            while wanted:
                if not offered:
                    index += 1
                    seller, offered = sold[index]
                size = min(wanted, offered)
                self.trades.append((buyer, seller, size))
                wanted -= size
                offered -= size


def _sort_best_first(offers: list[Quote], side: int) -> None:
    offers.sort(key=lambda quote: (side * _away_price(quote, side), quote.owner))


def _away_price(quote: Quote, side: int) -> int:
    return quote.ask if side == BUY else quote.bid


def _away_size(quote: Quote, side: int) -> int:
    # Nothing is sold for nothing: a bid of zero takes no order.
    return quote.ask_size if side == BUY else quote.bid_size if quote.bid > 0 else 0


def _take_away(quote: Quote, side: int, size: int) -> int:
    if side == BUY:
        quote.ask_size -= size
        quote.ask = live_ask(quote.ask, quote.ask_size)
    else:
        quote.bid_size -= size
        quote.bid = live_bid(quote.bid, quote.bid_size)
    return _away_size(quote, side)
