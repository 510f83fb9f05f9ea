"""What Market Makers owe around the opening: 503(e)(5), 503(e)(6) and 604(e)."""

from typing import Final, final

from ninethirty.market.events import ObligationMissed
from ninethirty.market.records import ClassDefinition
from ninethirty.market.symbols import expiry_of
from ninethirty.opening.quotes import LMM, PLMM, RMM, Quoter
from ninethirty.opening.rules import Rules
from ninethirty.opening.state import OptionClass, Series
from ninethirty.opening.trading_day import TradingDay

_SAMPLE_RULES: Final = {PLMM: "604(e)(1)(ii)", LMM: "604(e)(2)(ii)", RMM: "604(e)(3)(i)"}


def primaries_of(definition: ClassDefinition) -> list[str]:
    return sorted([maker for maker, role in definition.appointments.items() if role == PLMM])


@final
class Obligations:
    def __init__(self, rules: Rules, today: TradingDay) -> None:
        self._rules = rules
        self._today = today

    def quoted(self, series: Series, maker: Quoter, is_live: bool, sides_before: int) -> None:
        """A maker changed a quote. `sides_before` is needed only of an RMM who quotes ahead of every lead."""
        series.option_class.unsampled = True
        if maker.is_lead:
            series.lead_has_quoted = series.lead_has_quoted or is_live
            if not series.plmm_was_valid and maker.is_primary:
                valid_width = self._rules.valid_width_in(series.option_class)
                series.plmm_was_valid = series.quotes.has_valid_width(maker.owner, valid_width)
        elif not series.lead_has_quoted and self._is_owed(series.option_class):
            sides = series.quotes.sides_quoted(maker.owner)
            # One event for each lapse: on leaving two sides, or on starting with one.
            if sides < 2 and (sides_before == 2 or (sides_before == 0 and sides == 1)):
                self._missed(
                    series.option_class, "503(e)(6)", maker.owner, "stay_two_sided", 2, sides, series
                )

    def restart(self, series: Series) -> None:
        """Count the quotes that stand as newly submitted: after a halt, or when the PLMM changes."""
        series.plmm_was_valid = False
        self.recount(series)

    def recount(self, series: Series) -> None:
        for quoter in series.quotes.quoters:
            if quoter.is_lead:
                self.quoted(series, quoter, True, 0)

    def deadline(self, option_class: OptionClass) -> None:
        """503(e)(5), which speaks of equity option classes only."""
        definition = option_class.definition
        primaries = primaries_of(definition)
        short = [series for series in option_class.series() if not series.plmm_was_valid]
        if primaries and short and definition.kind != "index":
            owed = option_class.size()
            self._missed(
                option_class,
                "503(e)(5)",
                primaries[0],
                "valid_width_quotes",
                owed,
                owed - len(short),
                short[0],
            )

    def sample(self, option_class: OptionClass) -> None:
        """604(e). A maker is reported when it falls below its share, not for as long as it stays there."""
        if not option_class.unsampled:
            return
        option_class.unsampled = False
        standard = [series for series in option_class.series() if not series.adjusted]
        settings = self._rules.settings.obligations
        within = {
            months: self._expiring_within(standard, months)
            for months in {settings.lmm_months, settings.rmm_months}
        }
        by_role = {PLMM: standard, LMM: within[settings.lmm_months], RMM: within[settings.rmm_months]}
        short_makers = []
        for maker, role in sorted(option_class.definition.appointments.items()):
            counted = by_role[role]
            unquoted = [series for series in counted if series.quotes.sides_quoted(maker) < 2]
            owed, seen = self._share(role, len(counted)), len(counted) - len(unquoted)
            if seen < owed:
                short_makers.append(maker)
                if maker not in option_class.short_makers:
                    self._missed(
                        option_class, _SAMPLE_RULES[role], maker, "continuous_quotes", owed, seen, unquoted[0]
                    )
        option_class.short_makers = short_makers

    def _is_owed(self, option_class: OptionClass) -> bool:
        return (
            self._rules.obligations
            and not option_class.halted
            and self._today.now < self._today.session.closes
        )

    def _share(self, role: str, count: int) -> int:
        settings = self._rules.settings.obligations
        percent = {PLMM: settings.plmm_percent, LMM: settings.lmm_percent, RMM: settings.rmm_percent}[role]
        share = (count * percent + 99) // 100
        return min(share, max(count - settings.plmm_spare_series, 0)) if role == PLMM else share

    def _expiring_within(self, listed: list[Series], months: int) -> list[Series]:
        horizon = self._months_ahead(months)
        return [series for series in listed if expiry_of(series.symbol) < horizon]

    def _months_ahead(self, months: int) -> str:
        """As YYMMDD. It is only compared, so it may name a day that its month lacks."""
        day = self._today.session.day
        year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
        return f"{year - 2000:02d}{month + 1:02d}{day.day:02d}" if year < 2100 else "999999"

    def _missed(
        self,
        option_class: OptionClass,
        rule: str,
        maker: str,
        obligation: str,
        owed: int,
        seen: int,
        series: Series,
    ) -> None:
        self._today.emit(
            ObligationMissed(
                ts=self._today.now,
                event_id=self._today.event_id(option_class),
                rule=rule,
                underlying=option_class.underlying,
                mm=maker,
                role=option_class.definition.appointments[maker],
                obligation=obligation,
                owed=owed,
                seen=seen,
                series=series.symbol,
            )
        )
