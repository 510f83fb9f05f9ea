"""Cleared volume: what a class traded in a month, and which days any record has covered."""

from array import array
from datetime import date
from typing import Final

from ninethirty.listing.periods import first_day, last_day
from ninethirty.market.calendar import TradingCalendar

_NO_DAYS: Final = bytes(8 * 2 * 31)


class MonthVolume:
    """A month's sums. `days` holds each day's customer and total volume; a month given whole has none."""

    __slots__ = ("customer", "days", "total")

    def __init__(self, customer: int = 0, total: int = 0, whole: bool = False) -> None:
        self.customer = customer
        self.total = total
        # A flat array, because a year of a market is over a million days.
        self.days = None if whole else array("q", _NO_DAYS)

    def set_day(self, day_of_month: int, customer: int, total: int) -> None:
        days = self.days
        assert days is not None
        slot = 2 * day_of_month - 2
        self.customer += customer - days[slot]
        self.total += total - days[slot + 1]
        days[slot] = customer
        days[slot + 1] = total


class Coverage:
    """For each month that has volume, the trading days that no record of any class covers yet."""

    def __init__(self, calendar: TradingCalendar) -> None:
        self._calendar = calendar
        self.gaps: dict[int, set[date]] = {}

    def cover(self, month: int, day: date | None) -> bool:
        """Cover a day, or the whole month. True if that completed the month."""
        gaps = self.gaps.get(month)
        if gaps is None:
            gaps = self.gaps[month] = set(self.trading_days(month))
        if not gaps:
            return False
        if day is None:
            gaps.clear()
        else:
            gaps.discard(day)
        return not gaps

    def missing(self, months: range) -> list[date]:
        return [day for month in months for day in sorted(self.gaps.get(month, self.trading_days(month)))]

    def is_complete(self, months: range) -> bool:
        return all(month in self.gaps and not self.gaps[month] for month in months)

    def trading_days(self, month: int) -> list[date]:
        return self._calendar.trading_days(first_day(month), last_day(month))
