"""Where a replay stops."""

import re
from datetime import date
from typing import final

from ninethirty.errors import InputError, shown
from ninethirty.market.times import NEVER, new_york_date, parse_time


@final
class Until:
    """An instant, or a time of day. A time of day falls on the day of the first quote, trade or order."""

    def __init__(self, when: str | int) -> None:
        self._clock = ""
        self._limit = NEVER
        if isinstance(when, str) and re.match(r" *[0-9]{1,2}:", when):
            self._clock = re.sub(r"^(?=[0-9]:)", "0", when.strip())
            self._on(date(2000, 1, 3))  # refuse a bad one before any file is read
        else:
            self._limit = parse_time(when)

    def limit(self, ts: int, settles_day: bool) -> int:
        if settles_day and self._clock and ts:
            self._limit, self._clock = self._on(new_york_date(ts)), ""
        return self._limit

    def _on(self, day: date) -> int:
        try:
            return parse_time(f"{day}T{self._clock}")
        except InputError:
            raise InputError(
                f"{shown(self._clock)} is not a time of day, as 09:31 and 09:30:00.500 are"
            ) from None
