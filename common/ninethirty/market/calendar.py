"""The trading calendar: which days the exchange opens, and its hours in New York time."""

from collections.abc import Iterable
from datetime import date, time, timedelta
from functools import cache
from typing import Final

from ninethirty.market.times import new_york_date, new_york_time

ONE_DAY: Final = timedelta(days=1)


@cache
def _nyse_days(year: int, category: str) -> frozenset[date]:
    # Imported on first use: loading it takes longer than most commands take to run.
    import holidays

    return frozenset(holidays.financial_holidays("NYSE", years=year, categories=(category,)))


class Session:
    """One trading day. It begins when the one before ends, so a weekend belongs to Monday."""

    def __init__(self, day: date, opens: int, closes: int, ends: int) -> None:
        self.day = day
        self.opens = opens
        self.closes = closes
        self.ends = ends


class TradingCalendar:
    """The NYSE's holidays and early closes, with a rulebook's own days on top."""

    def __init__(
        self,
        opens: time = time(9, 30),
        closes: time = time(16),
        closes_early: time = time(13),
        closed_days: Iterable[date] = (),
        open_days: Iterable[date] = (),
        early_close_days: Iterable[date] = (),
        every_day: bool = False,
    ) -> None:
        self._opens = opens
        self._closes = closes
        self._closes_early = closes_early
        self._closed_days = frozenset(closed_days)
        self._open_days = frozenset(open_days)
        self._early_close_days = frozenset(early_close_days)
        self._every_day = every_day

    def is_trading_day(self, day: date) -> bool:
        if day in self._closed_days:
            return False
        if self._every_day or day in self._open_days:
            return True
        return day.weekday() < 5 and day not in _nyse_days(day.year, "public")

    def on_or_after(self, day: date) -> date:
        while not self.is_trading_day(day):
            day += ONE_DAY
        return day

    def on_or_before(self, day: date) -> date:
        while not self.is_trading_day(day):
            day -= ONE_DAY
        return day

    def after(self, day: date) -> date:
        return self.on_or_after(day + ONE_DAY)

    def before(self, day: date) -> date:
        return self.on_or_before(day - ONE_DAY)

    def trading_days(self, first: date, last: date) -> list[date]:
        days = (first + timedelta(days=offset) for offset in range((last - first).days + 1))
        return [day for day in days if self.is_trading_day(day)]

    def session_at(self, ts: int) -> Session:
        day = self.on_or_after(new_york_date(ts))
        early = day in self._early_close_days or (
            not self._every_day and day in _nyse_days(day.year, "half_day")
        )
        return Session(
            day,
            opens=new_york_time(day, self._opens),
            closes=new_york_time(day, min(self._closes, self._closes_early) if early else self._closes),
            ends=new_york_time(day + ONE_DAY, time()),
        )
