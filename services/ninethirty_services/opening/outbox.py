"""Cuts that are applied in memory and not yet committed.

The worker goes on cutting while a transaction commits, but Kafka runs only one at a time. Most cuts emit
nothing, and committing each would keep the next opening waiting behind it. So such a cut waits a little,
and goes with its partition's next commit. A cut that waits is joined to the next wherever that changes
nothing, which keeps the journal short.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from ninethirty.market.times import MILLISECOND, NEVER
from ninethirty.storage.journal import NO_REPORTS, SnapshotPart
from ninethirty.stream.partition import MAX_WEIGHT, Batch
from ninethirty_services.opening.commit import Parts, send
from ninethirty_services.opening.dead_letters import DeadLetters
from ninethirty_services.opening.interfaces import Connections, OutputRefused
from ninethirty_services.opening.options import Options
from ninethirty_services.opening.owned import RECORDS_IN_CUT, Owned

_MOST_JOINED = 10_000  # records
_LULLS_IN_WAIT = 10  # with no new cut for this share of the wait, nothing is gained by waiting on
_MOST_AHEAD = 100 * MILLISECOND  # after this the worker waits for the commit, and cuts no more


class Outbox:
    def __init__(self, options: Options, connections: Connections) -> None:
        self.letters = DeadLetters(connections.transactions, connections.elapsed, options.letter_limit)
        self._connections = connections
        self._quiet_wait = options.quiet_commit_wait
        self._waiting: dict[int, tuple[Owned, list[Batch]]] = {}
        self._sent: dict[int, tuple[Owned, list[Batch]]] = {}
        self._sent_at = self._added_at = 0
        self._due: dict[int, int] = {}
        self._parts: Parts = {}
        self._weight = 0

    def partitions(self) -> list[int]:
        """Those whose memory is ahead of Kafka."""
        return list(self._sent | self._waiting)

    def has(self, number: int) -> bool:
        return number in self._waiting or number in self._sent

    def is_committing(self) -> bool:
        return bool(self._sent)

    def hurry(self, number: int) -> None:
        if number in self._due:
            self._due[number] = 0

    def add(self, owned: Owned, batch: Batch, parts: list[SnapshotPart] | None = None) -> None:
        number, self._added_at = batch.partition, self._connections.elapsed()
        waiting = self._waiting.setdefault(number, (owned, []))[1]
        if waiting and _can_join(waiting[-1], batch):
            _join(waiting.pop(), batch)
        else:
            owned.since_snapshot += RECORDS_IN_CUT
        waiting.append(batch)
        if parts:
            self._parts[number, batch.cut.number] = parts
        if parts or batch.events or batch.reports or batch.dead_letters:
            self._due[number] = 0
        elif number not in self._due:
            self._due[number] = self._added_at + self._quiet_wait
        self._weight += batch.weight
        if self._weight >= MAX_WEIGHT:
            self._finish()
            self.advance()

    def advance(self) -> None:
        """Take the answer to the last commit if it has come, and send the next if one is due."""
        if self._sent:
            overdue = self._connections.elapsed() - self._sent_at > _MOST_AHEAD
            if not (overdue or self._connections.transactions.has_answer(0)):
                return
            self._finish()
        self.letters.send_held()
        now = self._connections.elapsed()
        if now >= self._added_at + self._quiet_wait // _LULLS_IN_WAIT:
            self._send(list(self._due))
        elif min(self._due.values(), default=NEVER) <= now:
            # Those that are nearly due go too, or each would soon need a transaction of its own.
            self._send([number for number, due in self._due.items() if due <= now + self._quiet_wait // 2])

    def wait(self, until: int) -> None:
        """Let time pass, sending the next commit as soon as the last has ended."""
        connections = self._connections
        while self._sent and connections.transactions.has_answer(max(until - connections.elapsed(), 0)):
            self.advance()
        if (left := until - connections.elapsed()) > 0:
            connections.sleep(left)

    def commit(self, numbers: list[int]) -> None:
        """Return once these partitions' cuts are all committed."""
        self._finish()
        self._send([number for number in numbers if number in self._waiting])
        self._finish()

    def clear(self) -> None:
        self._waiting, self._sent, self._due, self._parts, self._weight = {}, {}, {}, {}, 0

    def _send(self, numbers: list[int]) -> None:
        if not numbers:
            return
        self._sent, self._sent_at = (
            {each: self._waiting.pop(each) for each in numbers},
            self._connections.elapsed(),
        )
        self._due = {number: due for number, due in self._due.items() if number in self._waiting}
        self._weight = 0
        with self._suspecting_letters() as batches:
            send(self._connections.transactions, batches, self._parts, self.letters)
        self._parts = {place: parts for place, parts in self._parts.items() if place[0] in self._waiting}

    def _finish(self) -> None:
        if not self._sent:
            return
        with self._suspecting_letters() as batches:
            ends = self._connections.transactions.commit()
        for number, (owned, _) in self._sent.items():
            owned.journal_offset = ends[number]
        self._sent = {}
        self.letters.committed(batches)
        self._connections.committed(batches, self._connections.elapsed() - self._sent_at)

    @contextmanager
    def _suspecting_letters(self) -> Iterator[list[Batch]]:
        batches = [batch for _, each in self._sent.values() for batch in each]
        try:
            yield batches
        except OutputRefused as refusal:
            self.letters.suspect(batches, refusal)
            raise


def _can_join(earlier: Batch, later: Batch) -> bool:
    """Whether a merge of both cuts' records would take all of the earlier one's first."""
    if earlier.dead_letters or earlier.cut.snapshot or later.cut.snapshot:
        return False
    is_after = not later.records or later.first_ts > earlier.cut.clock
    return is_after and earlier.cut.held == later.cut.held and earlier.work + later.work <= _MOST_JOINED


def _join(earlier: Batch, later: Batch) -> None:
    """The later cut, which is also its partition's, takes the earlier one's place."""
    later.cut.number = earlier.cut.number
    for before, span in zip(earlier.cut.inputs, later.cut.inputs, strict=True):
        if before.end > before.start:
            span.start, span.retimed = before.start, before.retimed + span.retimed
    earlier.events += later.events
    earlier.reports += later.reports
    later.events, later.reports = earlier.events, earlier.reports
    later.cut.events = len(later.events)
    if later.cut.reports != NO_REPORTS:
        later.cut.reports = len(later.reports)
    later.records += earlier.records
    later.work += earlier.work
    later.early += earlier.early
    later.late += earlier.late
    later.behind = later.behind or earlier.behind
    later.unlisted += earlier.unlisted
