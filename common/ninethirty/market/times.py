"""Times. A time is an integer number of nanoseconds since the epoch, and is shown in New York time."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Final
from zoneinfo import ZoneInfo

from ninethirty.errors import InputError, shown
from ninethirty.market.limits import FIRST_YEAR, LAST_YEAR, MAX_TIME, MIN_TIME

MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND
HOUR: Final = 60 * MINUTE
DAY: Final = 24 * HOUR
NEVER: Final = 4_600_000_000_000_000_000  # later than any time, yet a machine word when compiled

NEW_YORK: Final = ZoneInfo("America/New_York")

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
# Stricter than fromisoformat, which takes any character for the T, and a fraction of a minute for a second's.
_ISO: Final = re.compile(
    r"([0-9]{4}[-/]?[0-9]{2}[-/]?[0-9]{2})"
    r"(?:[T ]([0-9]{2}:?[0-9]{2})(?:(:?[0-9]{2})(?:[.,]([0-9]+))?)? ?(Z|UTC|[-+][0-9]{2}(?::?[0-5][0-9])?)?)?"
)
_YEAR_FIRST: Final = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})")
_DURATION: Final = re.compile(r"([0-9]{1,9})(?:\.([0-9]{1,9}))? ?(ms|s|m|h|d)")
_UNITS: Final = {"ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}


def new_york_time(day: date, clock: time) -> int:
    """The instant at which New York's clocks show `clock` on `day`."""
    return _nanoseconds(datetime.combine(day, clock, NEW_YORK))


def new_york_date(ts: int) -> date:
    return _moment(ts // SECOND).date()


def check_time(ts: int) -> int:
    if not MIN_TIME <= ts <= MAX_TIME:
        raise InputError(
            f"{shown(ts)} is not a time from {FIRST_YEAR} to {LAST_YEAR} in nanoseconds since the epoch"
        )
    return ts


def parse_time(value: object) -> int:
    """Read ISO 8601 (New York time when it has no offset) or nanoseconds since the epoch."""
    if isinstance(value, int) and not isinstance(value, bool):
        return check_time(value)
    if not isinstance(value, str) or len(value) > 64:
        raise InputError(f"{shown(value)} is not a time: write ISO 8601 or whole nanoseconds")
    text = value.strip().upper()
    if len(text) > 8 and text.isascii() and text.isdigit():
        return check_time(int(text))
    match = _ISO.fullmatch(text)
    if match is None:
        raise InputError(f"{shown(value)} is not an ISO 8601 time, as in 2026-06-22T09:30:00.500")
    # datetime stops at microseconds, so the fraction is read apart from the rest.
    digits: str = match[4] or ""
    if digits[9:].strip("0"):
        raise InputError(f"{shown(value)} is finer than a nanosecond")
    offset: str = (match[5] or "").replace("UTC", "Z")
    day: str = match[1].replace("/", "-")
    whole = _whole_seconds(f"{day}T{match[2] or '00:00'}{match[3] or ''}{offset}")
    return whole + int(digits[:9].ljust(9, "0"))


def parse_date(value: object) -> date:
    """Read a date that starts with its year. Any other order can be misread, so it is refused."""
    text = str(value).strip()
    match = _YEAR_FIRST.fullmatch(text)
    try:
        day = date(int(match[1]), int(match[2]), int(match[3])) if match else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{shown(value)} is not a date: write it as in 2026-06-22") from None
    return check_date(day)


def check_date(day: date) -> date:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f"{day} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return day


def parse_duration(value: object) -> int:
    """Read a length of time such as 500ms, 1.5s, 2m, 1h or 7d."""
    match = _DURATION.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if match is None:
        raise InputError(f"{shown(value)} is not a length of time: write it as in 500ms, 1s, 2m or 7d")
    unit = _UNITS[match[3]]
    return int(match[1]) * unit + int((match[2] or "").ljust(9, "0")) * unit // SECOND


def format_duration(length: int) -> str:
    for name in ("d", "h", "m", "s"):
        if length and length % _UNITS[name] == 0:
            return f"{length // _UNITS[name]}{name}"
    name = "s" if length > SECOND else "ms"
    unit = _UNITS[name]
    return f"{length // unit}.{str(unit + length % unit)[1:]}".rstrip("0").rstrip(".") + name


def format_time(ts: int) -> str:
    """ISO 8601 in New York time, to the millisecond or as much finer as the time needs."""
    text: str = _iso(ts // SECOND)
    fraction = str(SECOND + ts % SECOND)[1:]
    digits = 3 if ts % MILLISECOND == 0 else 6 if ts % 1000 == 0 else 9
    return f"{text[:19]}.{fraction[:digits]}{text[19:]}"


def format_clock(ts: int) -> str:
    """The time of day in New York: 09:30:00.500."""
    return format_time(ts)[11:-6]


@lru_cache(maxsize=4096)
def _whole_seconds(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{shown(text)} is not an ISO 8601 time, as in 2026-06-22T09:30:00.500") from None
    check_date(moment.date())
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=NEW_YORK)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f"{shown(text)} falls in New York's change of clocks: add its offset")
    return check_time(_nanoseconds(moment))


@lru_cache(maxsize=4096)
def _iso(seconds: int) -> str:
    return _moment(seconds).isoformat()


def _moment(seconds: int) -> datetime:
    return (_EPOCH + timedelta(seconds=seconds)).astimezone(NEW_YORK)


def _nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000
