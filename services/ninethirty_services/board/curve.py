"""How many series had opened by each instant, at a cost that does not grow with their number."""

from collections import Counter

from ninethirty.market.times import DAY, MILLISECOND, MINUTE, NEVER, SECOND

# Most of a market opens in its first seconds, so the points thin out: each step, and how far in it is used.
_STEPS = [(100 * MILLISECOND, 10 * SECOND), (SECOND, 3 * MINUTE), (10 * SECOND, 15 * MINUTE), (MINUTE, DAY)]


class Curve:
    """Openings may be added in any order."""

    def __init__(self) -> None:
        self._counts: list[Counter[int]] = [Counter() for _ in _STEPS]
        self._first = NEVER
        self._last = 0

    def add(self, ts: int) -> None:
        self._first, self._last = min(self._first, ts), max(self._last, ts)
        for (step, _), counts in zip(_STEPS, self._counts, strict=True):
            counts[ts + -ts % step] += 1

    def points(self) -> list[tuple[int, int]]:
        """Times, each with the count opened by then. The first is the minute in which the opening began."""
        if self._first == NEVER:
            return []
        origin = ts = self._first - self._first % MINUTE
        opened = self._counts[0][origin]
        points = [(origin, opened)]
        for (step, reach), counts in zip(_STEPS, self._counts, strict=True):
            while ts < min(origin + reach, self._last):
                ts += step
                if ts in counts:
                    opened += counts[ts]
                    points.append((ts, opened))
        return points
