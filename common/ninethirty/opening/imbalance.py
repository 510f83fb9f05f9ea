"""503(f)(2)(vii): the figures of an imbalance, and opening as many contracts as possible in spite of it."""

from typing import final

from ninethirty.opening.auction import Auction
from ninethirty.opening.book import Book, size_of
from ninethirty.opening.orders import BUY, SELL
from ninethirty.opening.pricing import Match
from ninethirty.opening.quotes import Market
from ninethirty.opening.ranges import PriceRange
from ninethirty.opening.rules import Rules
from ninethirty.opening.state import Series


@final
class Shortfall:
    """The side that cannot be satisfied at the indicated price, and by how much."""

    def __init__(self, match: Match, market: Market) -> None:
        self.price = match.price
        self.matched = match.matched
        self.side = _pressing_side(match, market)
        self.imbalance = (match.buying if self.side == BUY else match.selling) - match.matched
        self.must_fill = 0
        self.routable = 0

    def figures(self) -> str:
        return f"{self.side} {self.price} {self.matched} {self.imbalance} {self.must_fill} {self.routable}"


def shortfall_of(auction: Auction, rules: Rules, match: Match, limits: PriceRange) -> Shortfall:
    """With all the figures of an `imbalance`. It uses up the auction."""
    shortfall = Shortfall(match, auction.market())
    side, price, own = shortfall.side, match.price, auction.book.on(shortfall.side)
    if not rules.corrections.ais_imbalance_figures:
        shortfall.must_fill = size_of(own.through(price))
        levels = own.reaching(price)
        shortfall.routable = sum([each.size for level in levels for each in level.interests if each.routable])
        return shortfall
    edge = limits.high if side == BUY else max(limits.low, 1)
    shortfall.must_fill = max(size_of(own.through(edge)) - match.matched, 0)
    auction.route(side, price - side)
    auction.trade(price, "")
    auction.route(side, price)
    shortfall.routable = sum([route.size for route in auction.routes])
    return shortfall


def best_opening(series: Series, rules: Rules, limits: PriceRange, indicated: int) -> Auction:
    """The opening that satisfies all marketable size or, failing that, executes the most.

    The indicated price is tried first. An away price in the range is taken only if it does better:
    otherwise a market order would be cancelled while another exchange offers to fill it. Last comes routing
    at such a price ahead of the trade, which leaves the exchange's size to interest that cannot route.
    """
    aways = _away_targets(series, limits, indicated)
    plans = [(indicated, False)] + [(price, False) for price in aways if price != indicated]
    best: Auction | None = None
    for target, routes_first in plans + [(price, True) for price in aways]:
        attempt = _open_toward(series, rules, limits, target, routes_first)
        if attempt.passes_over_the_book():
            continue
        if attempt.satisfied:
            return attempt
        if best is None or attempt.executed() > best.executed():
            best = attempt
    if best is None:
        best = Auction(series, rules)
        _trade(best, series, rules, limits, indicated)
        _cancel_the_rest(best, limits)
    return best


def zero_bid_opening(series: Series, rules: Rules, limits: PriceRange, book: Book) -> Auction | None:
    """Market sells that exceed all buy interest in a range from zero become sells at the lowest tick."""
    lowest = series.option_class.ticks.lowest()
    # A bid of 0.00 buys nothing, whatever its size.
    if limits.low > 0 or limits.high < lowest or book.sells.market_size() <= size_of(book.buys.reaching(1)):
        return None
    auction = Auction(series, rules, market_sells_at=lowest)
    auction.route(SELL, lowest + 1)
    market = auction.market()
    if not market.away_bid <= lowest <= market.away_ask:
        return None  # the lowest tick would trade through an away market
    auction.trade(lowest, "zero_bid")
    auction.route(SELL, lowest)
    if not auction.volume:  # non-displayed penny orders may cross each other below the lowest tick
        _trade(auction, series, rules, limits, lowest)
    _cancel_the_rest(auction, limits)
    return auction


def _open_toward(
    series: Series, rules: Rules, limits: PriceRange, target: int, routes_first: bool
) -> Auction:
    """The four steps of (vii)(B)5, for an exchange price of about `target`."""
    auction = Auction(series, rules)
    # 1. Route to away markets with better prices.
    auction.route(BUY, target - 1)
    auction.route(SELL, target + 1)
    if routes_first:
        _route_at(auction, target)

    # 2. Trade on the exchange.
    _trade(auction, series, rules, limits, target)
    if not auction.volume:  # the away size at the target may be all that stands in the way
        _route_at(auction, target)
        _trade(auction, series, rules, limits, target)

    # 3. Route to away markets at that price.
    if auction.volume:
        _route_at(auction, auction.price)

    # 4. Cancel what is left that crosses.
    _cancel_the_rest(auction, limits)
    return auction


def _trade(auction: Auction, series: Series, rules: Rules, limits: PriceRange, target: int) -> None:
    """Inside the range, through no away size that still stands, and at no better price than a route got."""
    market = auction.market()
    low = max(max(limits.low, market.away_bid), auction.dearest_route)
    high = min(min(limits.high, market.away_ask), auction.cheapest_route)
    found = rules.pricing.discover(auction.book, low, high, series.option_class.ticks, market)
    if found is not None:
        fewest = found.steps[1]
        if found.match.unfilled and found.match.price != target and fewest.low <= target <= fewest.high:
            auction.trade(target, "away_price")
        else:
            auction.trade(found.match.price, found.reason())


def _route_at(auction: Auction, price: int) -> None:
    auction.route(BUY, price)
    auction.route(SELL, price)


def _cancel_the_rest(auction: Auction, limits: PriceRange) -> None:
    if auction.volume:
        auction.cancel_through(BUY, auction.price, "crosses_opening_price")
        auction.cancel_through(SELL, auction.price, "crosses_opening_price")
        return
    market = auction.market()
    auction.cancel_through(BUY, limits.high, "crosses_range")
    auction.cancel_through(SELL, max(limits.low, 1), "crosses_range")
    auction.cancel_through(BUY, market.away_ask, "crosses_abbo")
    auction.cancel_through(SELL, market.away_bid, "crosses_abbo")


def _away_targets(series: Series, limits: PriceRange, indicated: int) -> list[int]:
    ticks = series.option_class.ticks
    prices = [price for quote in series.quotes.aways() for price in (quote.bid, quote.ask)]
    on_tick = [ticks.round_down(price) for price in prices] + [ticks.round_up(price) for price in prices]
    targets = {price for price in on_tick if max(limits.low, 1) <= price <= limits.high}
    return sorted(targets, key=lambda price: (abs(price - indicated), price))


def _pressing_side(match: Match, market: Market) -> int:
    if match.unfilled:
        return BUY if match.buying_through > match.matched else SELL
    if match.price > market.away_ask or match.price < market.away_bid:
        return BUY if match.price > market.away_ask else SELL
    return BUY if match.buying >= match.selling else SELL
