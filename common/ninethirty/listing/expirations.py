"""Which expirations are open on a day: Rule 404 and its Policies .02 and .03."""

from collections.abc import Hashable
from datetime import date, timedelta
from itertools import count, islice
from typing import Final, NamedTuple

from ninethirty.listing.periods import first_day, last_day, month_of
from ninethirty.market.calendar import ONE_DAY, TradingCalendar
from ninethirty.market.records import ClassDefinition
from ninethirty.rulebooks.listing_model import WeekdayProgram, WeeklySettings

WEEKDAYS: Final = ("monday", "tuesday", "wednesday", "thursday", "friday")
MONDAY: Final = 0
FRIDAY: Final = 4
WEEK: Final = timedelta(weeks=1)
_MOST_KNOWN: Final = 1024

RULES: Final = {"weekly": "404.02", "monthly": "404(b)", "quarterly": "404.03"}


class Expiration(NamedTuple):
    day: date
    kind: str


class ExpirationCalendar:
    def __init__(self, settings: WeeklySettings, calendar: TradingCalendar) -> None:
        self._settings = settings
        self._calendar = calendar
        self._known: dict[Hashable, list[date]] = {}

    def monthly(self, month: int) -> date:
        first = first_day(month)
        third_friday = first + timedelta(days=(FRIDAY - first.weekday()) % 7 + 14)
        return self._calendar.on_or_before(third_friday)

    def standard_kind(self, definition: ClassDefinition, day: date) -> str | None:
        """`monthly` or `quarterly` if the day is such an expiration of the class."""
        month = month_of(day)
        if day == self.monthly(month):
            return "monthly"
        if definition.quarterlies and day.month % 3 == 0 and day == self._month_end(month):
            return "quarterly"
        return None

    def open_on(self, definition: ClassDefinition, day: date, months: int) -> list[Expiration]:
        """Every open weekly, and the monthlies and quarterlies of this month and the next `months`."""
        found = dict.fromkeys(self.weeklies(definition, day), "weekly")
        for month in range(month_of(day), month_of(day) + months + 1):
            for expiry in (self.monthly(month), self._month_end(month)):
                kind = self.standard_kind(definition, expiry)
                if kind and expiry >= day:
                    found[expiry] = kind
        return [Expiration(expiry, kind) for expiry, kind in sorted(found.items())]

    def weeklies(self, definition: ClassDefinition, day: date) -> list[date]:
        if not definition.weeklies:
            return []
        weekdays = tuple(tuple(_weekdays(definition, program)) for program in self._settings.weekdays)
        key = (day, definition.quarterlies, weekdays)
        if key not in self._known:
            if len(self._known) == _MOST_KNOWN:
                self._known.clear()
            self._known[key] = self._weeklies(definition, day)
        return list(self._known[key])

    def _weeklies(self, definition: ClassDefinition, day: date) -> list[date]:
        found = self._opened(definition, FRIDAY, day, self._settings.fridays, replace_skipped=True)
        # What an earlier program had opened by its last day stays open until it expires.
        as_of = day
        for program in reversed(self._settings.weekdays):
            if program.starts <= day:
                for weekday in _weekdays(definition, program):
                    found += self._opened(definition, weekday, as_of, program.count, program.replace_skipped)
                as_of = program.starts - ONE_DAY
        return sorted({expiry for expiry in found if expiry >= day})

    def in_last_month(self, expiration: date, day: date) -> bool:
        """Whether `day` is in the month before expiry, when Policy .02(e) governs a monthly or quarterly.

        Two monthlies can be five weeks apart, so the month also starts when the earlier one has expired.
        """
        before = month_of(expiration) - 1
        month_earlier = min(first_day(before) + timedelta(days=expiration.day - 1), last_day(before))
        return day >= month_earlier or (expiration == self.monthly(before + 1) and day > self.monthly(before))

    def _opened(
        self, definition: ClassDefinition, weekday: int, day: date, wanted: int, replace_skipped: bool
    ) -> list[date]:
        """One weekday's expirations, from the week of its latest opening day to the last that it opened."""
        nominal = day + timedelta(days=weekday - day.weekday()) + WEEK
        while self._opening_day(nominal) > day:
            nominal -= WEEK

        def is_weekly(expiry: date) -> bool:
            return self.standard_kind(definition, expiry) is None

        later = (self._expiry(nominal + WEEK * weeks) for weeks in count(1))
        opened = islice(filter(is_weekly, later) if replace_skipped else later, wanted)
        # The week before is there for a holiday that moves an opening day ahead of an earlier expiration.
        earlier = [self._expiry(nominal - WEEK), self._expiry(nominal)]
        return [expiry for expiry in (*earlier, *opened) if is_weekly(expiry)]

    def _opening_day(self, nominal: date) -> date:
        # Friday may open Mondays too, but it counts from its own week and so reaches no new one.
        return self._calendar.on_or_before(nominal if nominal.weekday() == MONDAY else nominal - ONE_DAY)

    def _expiry(self, nominal: date) -> date:
        if nominal.weekday() == MONDAY:
            return self._calendar.on_or_after(nominal)
        return self._calendar.on_or_before(nominal)

    def _month_end(self, month: int) -> date:
        return self._calendar.on_or_before(last_day(month))


def _weekdays(definition: ClassDefinition, program: WeekdayProgram) -> list[int]:
    given = definition.weekdays
    names = program.classes.get(definition.underlying, []) if given is None else given
    return [WEEKDAYS.index(name) for name in names if name != "friday"]
