from datetime import date

import pytest

from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.times import format_time, parse_time

NYSE = TradingCalendar()


def hours(calendar, time):
    session = calendar.session_at(parse_time(time))
    return format_time(session.opens), format_time(session.closes)[11:16]


def test_the_holidays_of_2026():
    days = (date.fromordinal(date(2026, 1, 1).toordinal() + offset) for offset in range(365))
    closed = [f"{day:%m-%d}" for day in days if day.weekday() < 5 and not NYSE.is_trading_day(day)]

    assert " ".join(closed) == "01-01 01-19 02-16 04-03 05-25 06-19 07-03 09-07 11-26 12-25"
    assert len(NYSE.trading_days(date(2026, 1, 1), date(2026, 12, 31))) == 251


@pytest.mark.parametrize("day", [date(2012, 10, 29), date(2018, 12, 5), date(2025, 1, 9)])
def test_storms_and_days_of_mourning_are_closed(day):
    assert not NYSE.is_trading_day(day)


def test_steps_pass_over_a_long_weekend():
    assert NYSE.after(date(2026, 6, 18)) == date(2026, 6, 22)
    assert NYSE.before(date(2026, 6, 22)) == date(2026, 6, 18)


@pytest.mark.parametrize(
    ("time", "opens", "closes"),
    [
        ("2026-03-06T23:59", "2026-03-06T09:30:00.000-05:00", "16:00"),
        ("2026-03-07T00:00", "2026-03-09T09:30:00.000-04:00", "16:00"),
        ("2015-12-24T04:00", "2015-12-24T09:30:00.000-05:00", "13:00"),
        ("2026-11-26T12:00", "2026-11-27T09:30:00.000-05:00", "13:00"),
    ],
)
def test_sessions_follow_summer_time_and_early_closes(time, opens, closes):
    assert hours(NYSE, time) == (opens, closes)


def test_a_rulebooks_own_days_come_first():
    own = TradingCalendar(
        closed_days=[date(2026, 6, 18)], open_days=[date(2026, 6, 19)], early_close_days=[date(2026, 6, 19)]
    )

    assert hours(own, "2026-06-18T08:00") == ("2026-06-19T09:30:00.000-04:00", "13:00")


def test_a_test_system_can_open_every_day():
    assert hours(TradingCalendar(every_day=True), "2026-12-25T08:00")[0].startswith("2026-12-25")
