"""Months and quarters. Each is a count from the year 0, so that stepping through them is addition."""

from datetime import date

from ninethirty.market.calendar import ONE_DAY


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: int) -> date:
    return first_day(month + 1) - ONE_DAY


def parse_month(name: str) -> int:
    return month_of(date.fromisoformat(f"{name}-01"))


def month_name(month: int) -> str:
    return f"{first_day(month):%Y-%m}"


def period_name(months: range) -> str:
    return month_name(months[0]) + (f" to {month_name(months[-1])}" if len(months) > 1 else "")


def quarter_of(day: date) -> int:
    return month_of(day) // 3


def months_of(quarter: int) -> range:
    return range(quarter * 3, quarter * 3 + 3)


def quarter_name(quarter: int) -> str:
    return f"{quarter // 4}-Q{quarter % 4 + 1}"
