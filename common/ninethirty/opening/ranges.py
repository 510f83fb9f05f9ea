"""503(f)(2)(i) and its counterparts: the prices between which the opening may trade."""

from typing import final

from ninethirty.market.ticks import PriceTable, Ticks
from ninethirty.opening.quotes import NO_ASK, Market, width
from ninethirty.opening.state import Series


@final
class PriceRange:
    """Empty when `low` is above `high`."""

    def __init__(self, low: int, high: int, rule: str) -> None:
        self.low = max(low, 0)
        self.high = high
        self.rule = rule

    def holds_a_tick(self, ticks: Ticks) -> bool:
        return ticks.round_up(max(self.low, 1)) <= self.high


class ExpandedQuoteRange:
    """MIAX since 2020: the Composite Market, widened by an amount from a table."""

    def __init__(self, amounts: PriceTable, valid_width: int, by_abbo: bool) -> None:
        self.amounts = amounts
        self.valid_width = valid_width
        self.by_abbo = by_abbo  # otherwise (A)2 needs one away quote of valid width

    def of(self, series: Series, market: Market) -> PriceRange:
        bid, ask = market.composite_bid, market.composite_ask
        amount = self.amounts.at(bid)
        valid_away = series.quotes.has_valid_away(self.valid_width)
        valid_abbo = self.by_abbo and width(market.away_bid, market.away_ask) <= self.valid_width
        if bid > ask and (valid_away or valid_abbo):
            return PriceRange(ask - amount, bid + amount, "503(f)(2)(i)(A)2")
        if bid > ask and not series.quotes.count(is_maker=False):
            return PriceRange(ask - amount, bid + amount, "503(f)(2)(i)(B)3")
        return self.widened(bid, ask, valid_away)

    def last_resort(self, market: Market, ticks: Ticks) -> PriceRange:
        """For when `of` holds no price: the formula for a crossed market, out to ticks if it must be."""
        bid, ask = market.composite_bid, market.composite_ask
        amount = self.amounts.at(bid)
        limits = PriceRange(min(bid, ask) - amount, max(bid, ask) + amount, "503(f)(2)(i)(B)")
        if limits.holds_a_tick(ticks):
            return limits
        return PriceRange(ticks.round_down(limits.low), ticks.round_up(limits.high), limits.rule)

    def widened(self, bid: int, ask: int, valid_away: bool) -> PriceRange:
        amount = self.amounts.at(bid)
        rule = "503(f)(2)(i)(A)1" if valid_away else "503(f)(2)(i)(B)1"
        return PriceRange(bid - amount, ask + amount, rule)


class ValidWidthRange(ExpandedQuoteRange):
    """MIAX before 2020: the same paragraphs, built from valid width quotes alone."""

    def of(self, series: Series, market: Market) -> PriceRange:
        makers = self.valid_only([series.quotes.market_of(quote.owner) for quote in series.quotes.makers()])
        aways = self.valid_only([(quote.bid, quote.ask) for quote in series.quotes.aways()])
        if not makers and not aways:
            return PriceRange(1, 0, "503(f)(2)(i)(B)1")
        bid, ask = _best(makers + aways)
        if bid > ask and aways and market.away_bid <= market.away_ask:
            return PriceRange(market.away_bid, market.away_ask, "503(f)(2)(i)(A)2")
        if bid > ask and not series.quotes.count(is_maker=False):
            lowest_bid = min([pair[0] for pair in makers])
            highest_ask = max([pair[1] for pair in makers])
            return PriceRange(lowest_bid, highest_ask, "503(f)(2)(i)(B)3")
        return self.widened(bid, ask, len(aways) > 0)

    def valid_only(self, markets: list[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(max(bid, 0), ask) for bid, ask in markets if width(bid, ask) <= self.valid_width]


class Collar(ExpandedQuoteRange):
    """Cboe: the Composite Market's midpoint, plus and minus half a width from a table."""

    def of(self, series: Series, market: Market) -> PriceRange:
        twice_midpoint = market.composite_bid + market.composite_ask
        collar = self.amounts.at(market.composite_bid)
        return PriceRange((twice_midpoint - collar + 1) // 2, (twice_midpoint + collar) // 2, "5.31(a)")


class CollarWithinAbbo(Collar):
    """The same, cut to the ABBO, so that no trade goes through an away market."""

    def of(self, series: Series, market: Market) -> PriceRange:
        collar = super().of(series, market)
        return PriceRange(max(collar.low, market.away_bid), min(collar.high, market.away_ask), collar.rule)


class CompositeRange(ExpandedQuoteRange):
    """NYSE American: the Composite Market itself."""

    def of(self, series: Series, market: Market) -> PriceRange:
        return PriceRange(market.composite_bid, market.composite_ask, "925NY(b)(4)")


def range_named(name: str, amounts: PriceTable, valid_width: int, by_abbo: bool) -> ExpandedQuoteRange:
    ranges = {
        "expanded_quote_range": ExpandedQuoteRange,
        "valid_width_quotes": ValidWidthRange,
        "collar": Collar,
        "collar_within_abbo": CollarWithinAbbo,
        "composite_market": CompositeRange,
    }
    return ranges[name](amounts, valid_width, by_abbo)


def _best(markets: list[tuple[int, int]]) -> tuple[int, int]:
    best_bid, best_ask = 0, NO_ASK
    for bid, ask in markets:
        best_bid = max(best_bid, bid)
        best_ask = min(best_ask, ask)
    return best_bid, best_ask
