"""Collecting garbage without stalling the opening. Python's own schedule must be turned off.

The state is millions of long-lived objects, and a full collection at 09:30 would walk them all. Only a state
that was dropped leaves much garbage, so only then is everything looked through.
"""

import gc

_MANY = 10_000  # objects, which take a few milliseconds to walk
_MOST_SKIPPED = 9


class Garbage:
    def __init__(self) -> None:
        self._skips_left = _MOST_SKIPPED

    def collect_all(self) -> None:
        gc.unfreeze()
        gc.collect()

    def collect_new(self) -> None:
        """Many new objects are new state or a burst of events, so most such lots wait for `collect_all`.

        A walk that finds many to be garbage after all ends that, until one finds few again.
        """
        # Not `gc.get_objects`, which would break a tuple that another thread is building.
        if self._skips_left and gc.get_count()[0] > _MANY:
            self._skips_left -= 1
            gc.freeze()
        else:
            self._skips_left = _MOST_SKIPPED if gc.collect(0) < _MANY // 10 else 0
