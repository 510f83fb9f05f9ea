"""503(e)(7) and its counterparts: whether the market in a series is good enough to open on."""

from typing import Final

from ninethirty.market.ticks import PriceTable
from ninethirty.opening.quotes import NO_ASK, Market, width
from ninethirty.opening.state import OptionClass

PASSES: Final = ""


class WidthCheck:
    """MIAX: the Composite Width is at most the Maximum Composite Width. A crossed market passes."""

    def __init__(self, maximums: PriceTable, valid_width: int) -> None:
        self.maximums = maximums
        self.valid_width = valid_width

    def refusal(self, option_class: OptionClass, market: Market) -> str:
        """Why the series waits, or PASSES."""
        if market.composite_ask == NO_ASK:
            return "no_offer"
        if market.away_bid > market.away_ask:
            return "away_crossed"
        if market.composite_ask - market.composite_bid > self.maximum(option_class, market):
            return "too_wide"
        return PASSES

    def allows_auction(self, option_class: OptionClass, market: Market) -> bool:
        return self.refusal(option_class, market) == PASSES

    def limit(self, option_class: OptionClass, market: Market) -> int | None:
        """The width that `refusal` holds the market to."""
        return self.maximum(option_class, market)

    def maximum(self, option_class: OptionClass, market: Market) -> int:
        override = option_class.max_width
        return self.maximums.at(market.composite_bid) if override is None else override


class UncrossedComposite(WidthCheck):
    """Cboe: as MIAX, but a crossed Composite Market waits."""

    def refusal(self, option_class: OptionClass, market: Market) -> str:
        refusal = super().refusal(option_class, market)
        return "crossed" if refusal == PASSES and market.composite_bid > market.composite_ask else refusal


class AuctionOrNbbo(WidthCheck):
    """NYSE American: an auction needs a narrow Composite Market, any other opening a valid width NBBO."""

    def refusal(self, option_class: OptionClass, market: Market) -> str:
        if market.away_ask == NO_ASK:
            return "no_offer"
        if market.away_bid > market.away_ask:
            return "away_crossed"
        return "too_wide" if width(market.away_bid, market.away_ask) > self.valid_width else PASSES

    def allows_auction(self, option_class: OptionClass, market: Market) -> bool:
        return 0 <= market.composite_ask - market.composite_bid <= self.maximum(option_class, market)

    def limit(self, option_class: OptionClass, market: Market) -> int | None:
        return self.valid_width


class NoWidthCheck(WidthCheck):
    """MIAX before 2020: the triggers carry the width test."""

    def refusal(self, option_class: OptionClass, market: Market) -> str:
        return PASSES

    def limit(self, option_class: OptionClass, market: Market) -> int | None:
        return None


def width_check_named(name: str, maximums: PriceTable, valid_width: int) -> WidthCheck:
    checks = {
        "composite": WidthCheck,
        "uncrossed_composite": UncrossedComposite,
        "auction_or_nbbo": AuctionOrNbbo,
        "none": NoWidthCheck,
    }
    return checks[name](maximums, valid_width)
