"""The classes and series that are listed, and the records that change them."""

from typing import final

from ninethirty.errors import InputError
from ninethirty.market.listing_events import ListingDecision, PennyChange, decided_root
from ninethirty.market.records import ClassDefinition, SeriesDefinition
from ninethirty.market.symbols import expiry_of, format_symbol, root_of
from ninethirty.opening.entry import Refusal
from ninethirty.opening.obligations import Obligations, primaries_of
from ninethirty.opening.orders import GTC, Orders
from ninethirty.opening.process import OpeningProcess
from ninethirty.opening.reporting import CANCELLED, ORDER_RULE, Reporter
from ninethirty.opening.rules import Rules
from ninethirty.opening.state import HALTED, OptionClass, Series
from ninethirty.opening.trading_day import TradingDay


@final
class Directory:
    def __init__(
        self,
        rules: Rules,
        today: TradingDay,
        process: OpeningProcess,
        obligations: Obligations,
        reporter: Reporter,
    ) -> None:
        self.classes: dict[str, OptionClass] = {}
        self.series: dict[str, Series] = {}
        self._last: Series | None = None
        self._rules = rules
        self._today = today
        self._process = process
        self._obligations = obligations
        self._report = reporter

    def find(self, symbol: str) -> Series | None:
        # Quotes come a chain at a time, in the same order each time. A market's table is never in the cache.
        last = self._last
        if last is not None and last.symbol is symbol:
            return last
        series = None if last is None else last.follower
        if series is None or series.symbol != symbol:
            series = self.series.get(symbol)
            if last is not None:
                last.follower = series
        self._last = series
        return series

    def option_class(self, underlying: str) -> OptionClass:
        """A class that is named before its `class` record starts with the defaults."""
        found = self.classes.get(underlying)
        if found is None:
            ticks = self._rules.ticks.for_class(underlying, False)
            found = self.classes[underlying] = OptionClass(
                ClassDefinition(self._today.now, underlying), ticks
            )
            found.halted = self._today.halted
            self._today.touch_class(found)
        return found

    def sorted_classes(self) -> list[OptionClass]:
        return [self.classes[underlying] for underlying in sorted(self.classes)]

    def define_class(self, option_class: OptionClass, record: ClassDefinition) -> None:
        reappointed = record.appointments != option_class.definition.appointments
        new_primary = primaries_of(record) != primaries_of(option_class.definition)
        option_class.definition = record
        option_class.unsampled = True
        self.set_ticks(option_class)
        if reappointed:
            for series in option_class.series():
                series.quotes.reappoint(record.appointments)
                if new_primary:
                    self._obligations.restart(series)
                else:
                    self._obligations.recount(series)
                self._today.touch(series)

    def define_series(self, record: SeriesDefinition) -> Refusal | None:
        underlying = record.underlying or root_of(record.series)
        series = self.series.get(record.series)
        if series is not None and series.option_class.underlying != underlying:
            return wrong_underlying(series, underlying)
        if self._has_expired(record.series):
            return Refusal(
                "expired_series", "404", f"{record.series} expired before {self._today.session.day}"
            )
        if series is None:
            series = self._list(record.series, underlying)
        series.adjusted, series.mini, series.settlement = record.adjusted, record.mini, record.settlement
        settles = record.settlement_date if self._rules.corrections.settlement_date else None
        series.settlement_date = "" if settles is None else f"{settles:%Y%m%d}"
        series.option_class.unsampled = True
        self._process.changed(series, record)
        return None

    def list_decided(self, decision: ListingDecision) -> Refusal | None:
        """An eligible listing becomes a call and a put. Hearing of it again changes nothing."""
        if decision.status != "eligible":
            return None
        root = decided_root(decision)
        try:
            symbols = [format_symbol(root, decision.expiration, right, decision.strike) for right in "CP"]
        except InputError as error:
            return Refusal("bad_symbol", "404", str(error))
        for symbol in symbols:
            if symbol not in self.series and not self._has_expired(symbol):
                self._process.changed(self._list(symbol, decision.underlying), decision)
        return None

    def change_penny(self, option_class: OptionClass, change: PennyChange) -> None:
        # Remembering ids keeps a redelivered event from undoing the correction that followed it.
        if change.event_id not in option_class.penny_events:
            option_class.penny_events.append(change.event_id)
            self.set_penny(option_class, change.effective.isoformat(), change.action == "add")

    def set_penny(self, option_class: OptionClass, effective: str, member: bool) -> None:
        option_class.penny_changes[effective] = member
        self.set_ticks(option_class)

    def set_ticks(self, option_class: OptionClass) -> None:
        penny = option_class.is_penny(self._today.session.day.isoformat())
        option_class.ticks = self._rules.ticks.for_class(option_class.underlying, penny)
        self._today.touch_class(option_class)

    def close(self) -> None:
        """Cancel the orders that found no opening today. A gtc order waits on, if its series lasts."""
        for option_class in self.sorted_classes():
            for series in option_class.series():
                if series.orders is not None:
                    expires = "20" + expiry_of(series.symbol) <= self._today.day
                    self._cancel_orders(series, "expired" if expires else "closed", keeps_gtc=not expires)
                    self._today.touch(series)

    def carries_orders(self) -> bool:
        """Whether any order waits into the next session."""
        return self._rules.hand_over and any(each.has_orders() for each in self.series.values())

    def begin_session(self) -> None:
        """Keep the definitions, halts, overrides and waiting orders, drop expired series, forget the rest."""
        for series in self.series.values():
            series.follower = None  # or the old series would keep each other alive
        self.series, self._last = {}, None
        for option_class in self.classes.values():
            listed = option_class.series()
            option_class.begin_session()
            self.set_ticks(option_class)
            for series in listed:
                if not self._has_expired(series.symbol):
                    self._carry_over(series)
                elif series.orders is not None:
                    self._cancel_orders(series, "expired", keeps_gtc=False)

    def _carry_over(self, old: Series) -> None:
        series = self._closed(old.for_new_session())
        self.add(series)
        if self._rules.hand_over and old.orders is not None and old.has_orders():
            series.orders, series.sequence = Orders(), old.sequence
            for order in old.orders.queued.values():
                series.orders.add(order)
            self._process.review(series)

    def _cancel_orders(self, series: Series, reason: str, keeps_gtc: bool) -> None:
        assert series.orders is not None
        kept = Orders()
        for order in series.orders.queued.values():
            if keeps_gtc and order.time_in_force == GTC:
                kept.add(order)
            else:
                self._report.whole(series, order, CANCELLED, reason, ORDER_RULE)
        series.orders = kept if kept.queued else None

    def add(self, series: Series) -> None:
        self.series[series.symbol] = series
        if self._last is not None:  # a first guess for `find`: a chain is quoted as it was listed
            self._last.follower = series
        self._last = series
        series.option_class.add(series)
        self._today.touch(series)
        notes = self._today.notes
        if notes is not None and notes.symbol == series.symbol:
            notes.series = series

    def _list(self, symbol: str, underlying: str) -> Series:
        series = self._closed(Series(symbol, self.option_class(underlying)))
        self.add(series)
        return series

    def _closed(self, series: Series) -> Series:
        if series.option_class.halted:
            series.status = series.reason = HALTED
        return series

    def _has_expired(self, symbol: str) -> bool:
        return "20" + expiry_of(symbol) < self._today.day


def wrong_underlying(series: Series, named: str) -> Refusal:
    detail = f"{series.symbol} is listed in {series.option_class.underlying}, not {named}"
    return Refusal("wrong_underlying", "404", detail)
