"""Judging one strike under Rule 404. Nothing here changes state, so a desk can ask without listing."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Final

from ninethirty.listing.classes import Classes, OptionClass
from ninethirty.listing.expirations import ExpirationCalendar
from ninethirty.listing.intervals import Cell, Interval, IntervalRules
from ninethirty.listing.periods import months_of, quarter_name
from ninethirty.listing.volume import Ledger
from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.prices import format_price
from ninethirty.market.records import ClassDefinition
from ninethirty.rulebooks.listing_model import ListingSettings

_MISSING_DATA: Final = ("unknown_class", "missing_close", "missing_volume")


@dataclass(frozen=True)
class Question:
    """`price`, `adv` and `close` stand in for the Share Price, ADV and previous close on record."""

    underlying: str
    day: date
    expiration: date
    strike: int
    listed_elsewhere: bool = False
    price: int | None = None
    adv: Fraction | None = None
    close: int | None = None


@dataclass(frozen=True)
class Verdict:
    reason: str
    rule: str
    detail: str
    interval: int | None = None
    cell: Cell | None = None
    quarter: str | None = None

    @property
    def status(self) -> str:
        if self.reason == "ok":
            return "eligible"
        return "undetermined" if self.reason in _MISSING_DATA else "ineligible"


class Judge:
    def __init__(
        self, settings: ListingSettings, calendar: TradingCalendar, classes: Classes, ledger: Ledger
    ) -> None:
        self._weeklies = settings.weeklies
        self._calendar = calendar
        self._classes = classes
        self._ledger = ledger
        self.expirations = ExpirationCalendar(settings.weeklies, calendar)
        self.intervals = IntervalRules(settings, calendar)

    def verdict(self, question: Question) -> Verdict:
        option_class = self._classes.by_symbol.get(question.underlying)
        if option_class is not None and option_class.delisted:
            return Verdict("delisted", "404(a)", f"the underlying was delisted on {option_class.delisted}")
        if option_class is None or option_class.definition is None:
            return Verdict("unknown_class", "404(a)", f"no class record defines {question.underlying}")
        if not self._calendar.is_trading_day(question.day):
            return Verdict("not_business_day", "404.02", f"the exchange is closed on {question.day}")
        if question.expiration < question.day:
            return Verdict("expiration_not_open", "404(b)", f"{question.expiration} has passed")
        definition = option_class.definition
        kind = self.expirations.standard_kind(definition, question.expiration)
        if kind is not None:
            return self._standard(question, option_class, definition, kind)
        return self._closed_weekly(question, definition) or self._weekly(question, option_class, definition)

    def _standard(
        self, question: Question, option_class: OptionClass, definition: ClassDefinition, kind: str
    ) -> Verdict:
        if definition.weeklies and self.expirations.in_last_month(question.expiration, question.day):
            why = f"a {kind} in its last month, in a class with weeklies"
            return _on_interval(question, self.intervals.weekly(definition, question.strike, why))
        close = self._previous_close(question, option_class)
        interval = self.intervals.standard(definition, question.strike, close)
        if interval is None:
            return _missing_close("404(f)", question.underlying, self._calendar.before(question.day))
        return _on_interval(question, interval)

    def _closed_weekly(self, question: Question, definition: ClassDefinition) -> Verdict | None:
        if not definition.weeklies:
            detail = f"{question.expiration} is no monthly or quarterly, and the class has no weeklies"
            return Verdict("no_weeklies", "404.02", detail)
        opened = self.expirations.weeklies(definition, question.day)
        if question.expiration not in opened:
            detail = f"the weeklies open on {question.day} are {', '.join(map(str, opened))}"
            return Verdict("expiration_not_open", "404.02", detail)
        cap = self._weeklies.own_picks
        if not question.listed_elsewhere and question.underlying in self._classes.own_picks[cap:]:
            return Verdict("too_many_classes", "404.02(a)", f"the exchange has picked {cap} classes already")
        return None

    def _weekly(self, question: Question, option_class: OptionClass, definition: ClassDefinition) -> Verdict:
        why = self.intervals.outside_table(definition, question.expiration, question.day)
        if why is None:
            verdict = self._by_table(question, option_class, definition)
        else:
            verdict = _on_interval(question, self.intervals.weekly(definition, question.strike, why))
        if verdict.reason != "ok" or question.listed_elsewhere:
            return verdict
        listed = option_class.expirations.get(question.expiration)
        if listed is not None and question.strike in listed.strikes:
            return verdict
        figures = (verdict.interval, verdict.cell, verdict.quarter)
        close = self._previous_close(question, option_class)
        if close is not None:
            low, high = self.intervals.strike_range(close)
            if not low <= question.strike <= high:
                span = f"{format_price(low)} to {format_price(high)}"
                detail = f"the previous close of {format_price(close)} allows strikes from {span}"
                return Verdict("out_of_range", "404.02", detail, *figures)
        if (listed.counted if listed else 0) >= self._weeklies.strikes:
            detail = f"{question.expiration} has its {self._weeklies.strikes} strikes already"
            return Verdict("too_many_strikes", "404.02(a)", detail, *figures)
        return verdict

    def _by_table(
        self, question: Question, option_class: OptionClass, definition: ClassDefinition
    ) -> Verdict:
        priced_by, price_date = self._classes.priced_by(option_class), self.intervals.price_date(question.day)
        price = priced_by.closes.get(price_date) if question.price is None else question.price
        if price is None:
            return _missing_close("404.11", priced_by.symbol, price_date)
        quarter = self.intervals.volume_quarter(question.day)
        adv = self._adv(option_class, quarter) if question.adv is None else question.adv
        if isinstance(adv, str):
            return Verdict("missing_volume", "404.11", adv, quarter=quarter_name(quarter))
        cell = self.intervals.cell(price, adv)
        interval = self.intervals.from_table(definition, cell, question.strike, question.day)
        return _on_interval(question, interval, cell, quarter_name(quarter))

    def _adv(self, option_class: OptionClass, quarter: int) -> Fraction | str:
        """The quarter's ADV, or what it lacks."""
        months, name = months_of(quarter), quarter_name(quarter)
        customer = self._ledger.customer(option_class.number, months)
        if customer is None:
            return f"{option_class.symbol} has no volume record in {name}"
        if not self._ledger.is_complete(months):
            missing = self._ledger.missing(months)
            return f"no volume record covers {len(missing)} of the trading days of {name}, first {missing[0]}"
        days = sum(len(self._ledger.trading_days(month)) for month in months)
        return Fraction(customer, days)

    def _previous_close(self, question: Question, option_class: OptionClass) -> int | None:
        return question.close or option_class.closes.get(self._calendar.before(question.day))


def _on_interval(
    question: Question, interval: Interval, cell: Cell | None = None, quarter: str | None = None
) -> Verdict:
    on = question.strike % interval.size == 0
    detail = f"{'a' if on else 'not a'} multiple of {format_price(interval.size)}: {interval.why}"
    return Verdict("ok" if on else "off_interval", interval.rule, detail, interval.size, cell, quarter)


def _missing_close(rule: str, symbol: str, day: date) -> Verdict:
    return Verdict("missing_close", rule, f"{symbol} has no close for {day}")
