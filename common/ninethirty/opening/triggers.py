"""503(e)(1)(i) to (iii) and 503(e)(4): which quotes let a series begin to open."""

from typing import Final

from ninethirty.opening.quotes import width
from ninethirty.opening.state import Series

NONE: Final = ""
MANUAL: Final = "manual"

TRIGGER_RULES: Final = {
    "plmm": "503(e)(1)(i)",
    "two_makers": "503(e)(1)(ii)",
    "lmm_and_away": "503(e)(1)(iii)",
    "two_minutes": "503(e)(4)",
}


class Triggers:
    """MIAX since 2020: any quote with a live side counts."""

    def __init__(self, valid_width: int) -> None:
        self.valid_width = valid_width

    def find(self, series: Series) -> str:
        """The first trigger that holds, or NONE."""
        first = ""
        two_makers = lead = False
        for quoter in series.quotes.quoters:
            if quoter.is_maker and self.counts(series, quoter.owner):
                if quoter.is_primary:
                    return "plmm"
                lead = lead or quoter.is_lead
                two_makers = two_makers or (first != "" and quoter.owner != first)
                first = first or quoter.owner
        if lead and two_makers:
            return "two_makers"
        if lead and series.option_class.definition.multiply_listed and self.away_counts(series):
            return "lmm_and_away"
        if first and series.option_class.start.any_maker:
            return "two_minutes"
        return NONE

    def counts(self, series: Series, maker: str) -> bool:
        return True

    def away_counts(self, series: Series) -> bool:
        return series.quotes.count(is_maker=False) > 0

    def makers(self, series: Series) -> tuple[int, int]:
        """How many makers count, and how many of them are Lead Market Makers."""
        leads = {
            quoter.owner: quoter.is_lead
            for quoter in series.quotes.quoters
            if quoter.is_maker and self.counts(series, quoter.owner)
        }
        return len(leads), sum(leads.values())


class ValidWidthTriggers(Triggers):
    """MIAX before 2020: only valid width quotes count, and the third trigger needs a valid width NBBO."""

    def counts(self, series: Series, maker: str) -> bool:
        return series.quotes.has_valid_width(maker, self.valid_width)

    def away_counts(self, series: Series) -> bool:
        market = series.market()
        return (
            super().away_counts(series)
            and width(market.composite_bid, market.composite_ask) <= self.valid_width
        )


class NoMakerNeeded(Triggers):
    def find(self, series: Series) -> str:
        return "underlying"


def triggers_named(name: str, valid_width: int) -> Triggers:
    kinds = {"quotes": Triggers, "valid_width_quotes": ValidWidthTriggers, "underlying": NoMakerNeeded}
    return kinds[name](valid_width)
