"""What Kafka has said of one input: where it ends, whether it answers, and what hides its records."""

from typing import Any, Final, final

from ninethirty.stream.inputs import Input

# Records that are there but do not come belong to a producer's open transaction, which may never end.
_OPEN_TRANSACTION_SECONDS: Final = 2
_NO_OFFSET: Final = -1

Place = tuple[str, int]  # a topic, by Kafka's name for it, and a partition


@final
class KafkaInput:
    """`where` is the place as the consumer takes it. Times are monotonic seconds, and 0 for never."""

    def __init__(self, place: Place, where: Any, source: Input, clear_to: int) -> None:
        self.place = place
        self.where = where
        self.source = source
        self.is_assigned = False
        self.clear_to = clear_to  # between `read_to` and this there are only markers
        self.error = ""  # the last, until it answers again
        self.unheard_since = 0.0
        self.passed_at = _NO_OFFSET  # the offset of an open transaction that the merge goes on without
        self._unheard_at = 0  # its `read_to` when it was asked for
        self._end = _NO_OFFSET  # where it was last idle
        self._doubted_since = 0.0  # when more was first seen to lie past that

    def next_offset(self) -> int:
        return max(self.source.read_to, self.clear_to)

    def is_passed(self) -> bool:
        return self.passed_at != _NO_OFFSET

    def await_answer(self, now: float) -> None:
        self.source.caught_up = False
        if not self.unheard_since:
            self.unheard_since, self._unheard_at = now, self.source.read_to

    def unassigned(self) -> None:
        self.is_assigned = self.source.caught_up = False
        self._end, self._doubted_since = _NO_OFFSET, 0.0

    def reached_end(self, offset: int) -> None:
        """Kafka's end-of-partition message."""
        self.clear_to = offset
        self._idle_at(offset)
        if self.passed_at != offset:
            self.passed_at = _NO_OFFSET
        self._heard()

    def review_answer(self) -> None:
        if self.unheard_since and self.source.read_to > self._unheard_at:
            self._heard()

    def review_end(self, end: int, now: float) -> bool:
        """Tell whether it is idle from its `end` in the last fetch. True as an open transaction is passed.

        An end-of-partition message alone would come a fetch late, and would stay true too long: a full fetch
        brings some inputs' records and only the end offsets of others.
        """
        source = self.source
        if source.read_to > self._end:  # records have come since it was last idle
            if source.read_to > self.passed_at:
                self.passed_at = _NO_OFFSET
            # An input that has not answered since it was asked for may have only a stale end offset.
            if self._end != _NO_OFFSET and 0 < end <= source.read_to:
                self._idle_at(source.read_to)
        elif self.is_passed():
            source.caught_up = True  # until records do come, however many gather behind the transaction
        elif end > self._end and not self._doubted_since:
            self._doubted_since, source.caught_up = now, False
        elif (
            end > self._end and not source.caught_up and now - self._doubted_since > _OPEN_TRANSACTION_SECONDS
        ):
            source.caught_up, self.passed_at = True, self._end
            return True
        return False

    def _idle_at(self, offset: int) -> None:
        self._end, self._doubted_since, self.source.caught_up = offset, 0.0, True

    def _heard(self) -> None:
        self.unheard_since, self.error = 0.0, ""
