"""Finding the opening price.

What would trade changes only at an order's limit. So only the limits, the edges of the range and of the
markets, and the ticks next to them are tried: the cost follows the book, not the width of the range.
"""

from typing import final

from librt.vecs import append, vec
from mypy_extensions import i64

from ninethirty.market.ticks import Ticks
from ninethirty.opening.book import Book, Level, size_of
from ninethirty.opening.quotes import Market


@final
class Match:
    """What the book would do at one price. `through` is market orders and interest priced better."""

    def __init__(
        self, price: int, buying: int, buying_through: int, selling: int, selling_through: int
    ) -> None:
        self.price = price
        self.buying = buying
        self.buying_through = buying_through
        self.selling = selling
        self.selling_through = selling_through
        self.matched = min(buying, selling)
        self.unfilled = max(buying_through - self.matched, 0) + max(selling_through - self.matched, 0)


@final
class Step:
    """One test of the price rule, and the lowest and highest price that it left."""

    def __init__(self, name: str, left: list[Match]) -> None:
        self.name = name
        self.low = left[0].price
        self.high = left[-1].price


@final
class Discovery:
    def __init__(self, match: Match, steps: list[Step]) -> None:
        self.match = match
        self.steps = steps

    def reason(self) -> str:
        """The step that left one price."""
        return next(step.name for step in self.steps if step.low == step.high)

    def all_can_trade(self, market: Market) -> bool:
        match = self.match
        return match.matched > 0 and match.unfilled == 0 and market.away_bid <= match.price <= market.away_ask


class Pricing:
    """MIAX: most contracts, fewest left unfilled, within the ABBO, nearest the Composite Market."""

    def __init__(self, nearest_composite: bool) -> None:
        self.nearest_composite = nearest_composite

    def discover(self, book: Book, low: int, high: int, ticks: Ticks, market: Market) -> Discovery | None:
        """None if no price above zero lies from `low` to `high`."""
        left = _most_contracts(book, _candidates(book, max(low, 1), high, ticks, market))
        return self.choose(left, book, ticks, market) if left else None

    def choose(self, left: list[Match], book: Book, ticks: Ticks, market: Market) -> Discovery:
        steps = [Step("most_contracts", left)]
        fewest = min([match.unfilled for match in left])
        left = [match for match in left if match.unfilled == fewest]
        steps.append(Step("fewest_unfilled", left))
        left = [match for match in left if market.away_bid <= match.price <= market.away_ask] or left
        steps.append(Step("within_abbo", left))
        if self.nearest_composite:
            nearest = min([market.distance(match.price) for match in left])
            left = [match for match in left if market.distance(match.price) == nearest]
            steps.append(Step("nearest_composite", left))
        midpoint = (left[0].price + left[-1].price + 1) // 2
        next_candidate = min([match.price for match in left if match.price >= midpoint])
        chosen = match_at(book, min(ticks.round_up(midpoint), next_candidate))
        steps.append(Step("midpoint", [chosen]))
        return Discovery(chosen, steps)


class LeastImbalance(Pricing):
    """Cboe: most contracts, least imbalance, toward the imbalance, then nearest the composite midpoint."""

    def choose(self, left: list[Match], book: Book, ticks: Ticks, market: Market) -> Discovery:
        steps = [Step("most_contracts", left)]
        least = min([abs(match.buying - match.selling) for match in left])
        left = [match for match in left if abs(match.buying - match.selling) == least]
        steps.append(Step("least_imbalance", left))
        if left[-1].buying > left[-1].selling:
            left = left[-1:]
        elif left[0].buying < left[0].selling:
            left = left[:1]
        steps.append(Step("imbalance_side", left))
        twice_midpoint = market.composite_bid + market.composite_ask
        chosen = left[0]
        for match in left:
            if abs(2 * match.price - twice_midpoint) <= abs(2 * chosen.price - twice_midpoint):
                chosen = match
        steps.append(Step("nearest_midpoint", [chosen]))
        return Discovery(chosen, steps)


def pricing_named(name: str, nearest_composite: bool) -> Pricing:
    return LeastImbalance(False) if name == "least_imbalance" else Pricing(nearest_composite)


def match_at(book: Book, price: int) -> Match:
    return _most_contracts(book, vec[i64]([price]))[0]


def _candidates(book: Book, low: int, high: int, ticks: Ticks, market: Market) -> vec[i64]:
    """In rising order."""
    prices = vec[i64]()
    buys, sells = book.buys.levels, book.sells.levels
    buy, sell = len(buys) - 1, 0
    # The limits are taken from the lowest up, so that each candidate's place is near the end.
    while buy >= 0 or sell < len(sells):
        if sell == len(sells) or (buy >= 0 and buys[buy].limit < sells[sell].limit):
            level, buy = buys[buy], buy - 1
        else:
            level, sell = sells[sell], sell + 1
        if level.size and low <= level.limit <= high:
            # A limit is a tick, or else a non-displayed penny order's, which is a candidate too.
            prices = _with(_with_ticks_near(prices, level.limit, low, high, ticks), level.limit, low, high)
    bid, ask = market.composite_bid, market.composite_ask
    for mark in vec[i64]([low, market.away_bid, bid, (bid + ask) // 2, ask, market.away_ask, high]):
        if low <= mark <= high:
            prices = _with_ticks_near(prices, mark, low, high, ticks)
    return prices


def _with_ticks_near(prices: vec[i64], price: int, low: int, high: int, ticks: Ticks) -> vec[i64]:
    prices = _with(prices, ticks.round_down(price - 1), low, high)
    prices = _with(prices, ticks.round_down(price), low, high)
    return _with(prices, ticks.round_up(price + 1), low, high)


def _with(prices: vec[i64], price: i64, low: i64, high: i64) -> vec[i64]:
    """`prices` stays in rising order, and holds each price once."""
    place = len(prices)
    while place and prices[place - 1] > price:
        place -= 1
    if not low <= price <= high or (place and prices[place - 1] == price):
        return prices
    later = len(prices)
    prices = append(prices, price)
    while later > place:
        prices[later] = prices[later - 1]
        later -= 1
    prices[place] = price
    return prices


def _most_contracts(book: Book, prices: vec[i64]) -> list[Match]:
    """What the book would do at those of the rising `prices` where it would trade the most."""
    buys, sells = book.buys.levels, book.sells.levels
    buy, sell = len(buys) - 1, 0
    buying, selling_through = size_of(buys), 0
    matches: list[Match] = []
    most = 0
    for price in prices:
        while buy >= 0 and buys[buy].limit < price:
            buying, buy = buying - buys[buy].size, buy - 1
        while sell < len(sells) and sells[sell].limit < price:
            selling_through, sell = selling_through + sells[sell].size, sell + 1
        selling = selling_through + _size_at(sells, sell, price)
        if min(buying, selling) > most:
            most = min(buying, selling)
            matches.clear()
        if min(buying, selling) == most:
            matches.append(
                Match(price, buying, buying - _size_at(buys, buy, price), selling, selling_through)
            )
    return matches


def _size_at(levels: list[Level], index: int, price: int) -> int:
    return levels[index].size if 0 <= index < len(levels) and levels[index].limit == price else 0
