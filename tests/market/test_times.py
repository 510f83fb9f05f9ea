from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ninethirty.errors import InputError
from ninethirty.market.limits import MAX_TIME, MIN_TIME
from ninethirty.market.times import (
    DAY,
    format_clock,
    format_duration,
    format_time,
    new_york_date,
    parse_date,
    parse_duration,
    parse_time,
)

HALF_PAST = 1_782_135_000_500_000_000  # 2026-06-22 13:30:00.5 UTC


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-06-22T09:30:00.500",
        "2026-06-22 09:30:00,5",
        "2026/06/22 09:30:00.5",
        "2026-06-22t13:30:00.500000000000z",
        "2026-06-22 13:30:00.5 UTC",
        "2026-06-22 09:30:00.500 -0400",
        "2026-06-22T19:00:00.5+05:30",
        "20260622T093000.5-04",
        HALF_PAST,
        str(HALF_PAST),
    ],
)
def test_each_spelling_gives_the_same_instant(spelling):
    assert parse_time(spelling) == HALF_PAST


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("2026-06-22T09:30.5-04:00", "not an ISO 8601"),
        ("2026-06-22T09:30:00.5.5", "not an ISO 8601"),
        ("2026-06-22T09:30:00:500", "not an ISO 8601"),
        ("2026-06-22-04:00", "not an ISO 8601"),
        ("06/07/2026 09:30:00", "not an ISO 8601"),
        ("2026-02-30T09:30", "not an ISO 8601"),
        ("09:30:00", "not an ISO 8601"),
        ("2026-06-22T09:30:00.0000000001", "finer than a nanosecond"),
        ("2026-03-08T02:30", "change of clocks"),
        ("2026-11-01T01:30", "change of clocks"),
        ("0001-01-01T00:00+14:00", "outside the years"),
        (1_782_135_000, "nanoseconds"),
        (1_782_135_000_500, "nanoseconds"),
        (MAX_TIME + 1, "nanoseconds"),
        (1.7e18, "not a time"),
        (True, "not a time"),
    ],
)
def test_a_time_that_could_be_misread_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(value)


@given(st.integers(MIN_TIME, MAX_TIME))
def test_a_written_time_reads_back(ts):
    assert parse_time(format_time(ts)) == ts


def test_times_are_shown_in_new_york_as_finely_as_they_need():
    assert format_time(HALF_PAST) == "2026-06-22T09:30:00.500-04:00"
    assert format_time(parse_time("2026-01-05T14:30Z")) == "2026-01-05T09:30:00.000-05:00"
    assert [format_clock(HALF_PAST + more) for more in (1_000, 1)] == [
        "09:30:00.500001",
        "09:30:00.500000001",
    ]
    assert new_york_date(parse_time("2026-06-23T03:59Z")) == date(2026, 6, 22)


@pytest.mark.parametrize("spelling", ["2026-06-02", "2026/6/2", "2026.06.02", "20260602", date(2026, 6, 2)])
def test_a_date_starts_with_its_year(spelling):
    assert parse_date(spelling) == date(2026, 6, 2)


@pytest.mark.parametrize("value", ["02/06/2026", "2026-13-01", "1972-12-31", "2100-01-01", ""])
def test_any_other_date_is_refused(value):
    with pytest.raises(InputError):
        parse_date(value)


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [("0ms", 0), ("500ms", 5 * 10**8), ("4.479019s", 4_479_019_000), ("2m", 120 * 10**9), ("1d", DAY)],
)
def test_lengths_of_time(text, nanoseconds):
    assert (parse_duration(text), format_duration(nanoseconds)) == (nanoseconds, text)


@given(st.integers(0, DAY))
def test_a_written_length_reads_back(length):
    assert parse_duration(format_duration(length)) == length
