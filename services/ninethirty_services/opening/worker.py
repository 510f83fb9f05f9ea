"""One worker's work: read, cut, commit, checkpoint. It knows Kafka and Redis only through interfaces.py."""

import logging
from dataclasses import replace
from functools import partial

from ninethirty.market.times import MILLISECOND, NEVER, SECOND
from ninethirty.storage.journal import (
    NO_REPORTS,
    Snapshot,
    Span,
    rulebook_label,
    rulebook_text,
    split_snapshot,
)
from ninethirty.storage.state import StateWriter, load_snapshot
from ninethirty.stream.partition import Batch
from ninethirty.wire.codec import Codec
from ninethirty.wire.topics import DEAD_LETTERS, JOURNAL, OPENING_EVENTS, OPENING_REPORTS
from ninethirty_services.opening.checkpoints import Checkpoints
from ninethirty_services.opening.interfaces import Connections, Topics
from ninethirty_services.opening.losses import Losses, check_topics, input_ids, replaced_inputs, takes_reports
from ninethirty_services.opening.options import Options
from ninethirty_services.opening.outbox import Outbox
from ninethirty_services.opening.owned import Loss, Owned, Stop
from ninethirty_services.opening.recovery import Recovery, stopping_partition

_POLL_WAIT = 5 * MILLISECOND
_COMMIT_POLL_WAIT = MILLISECOND
_RETRY = 2 * SECOND
_RETRY_FACTOR = 10  # a stopped partition takes no more than a tenth of the others' time
_HELD = "the market in hand is stale, so openings are held"
_RELEASED = "caught up, so series open on the market as it now stands"

_log = logging.getLogger("ninethirty.opening")


class Worker:
    """If a method raises, memory may be ahead of Kafka: call `discard`, then `take_over` again.

    A partition that it was given is either `owned` or `stopped`. `idle` has states that are not being worked
    on, each at a committed cut.
    """

    def __init__(self, options: Options, connections: Connections, codec: Codec) -> None:
        self.owned: dict[int, Owned] = {}
        self.stopped: dict[int, Stop] = {}
        self.idle: dict[int, Owned] = {}
        self.busy = False
        self.rulebook = rulebook_text(options.rulebook)
        self.outbox = Outbox(options, connections)
        self.checkpoints = Checkpoints(
            connections.store,
            connections.elapsed,
            options,
            self.outbox,
            partial(self._add_snapshot, periodic=True),
        )
        self._options = options
        self._connections = connections
        self._losses = Losses(connections.log, options.accepted_losses)
        self._recovery = Recovery(options, connections, codec, self._losses)
        self._topics: Topics = {}
        self._retry_at: dict[int, int] = {}
        self._read_at = 0  # the clock before the last read; 0 unless that reached the inputs' ends
        self._wait_ends: int | None = None  # for the records that it brought

    def take_over(self, numbers: list[int]) -> None:
        """Own exactly these partitions. Those already in memory only catch up."""
        self._put_down()
        for number in self.idle.keys() - set(numbers):
            del self.idle[number]
        self.stopped = {number: stop for number, stop in self.stopped.items() if number in numbers}
        self._connections.transactions.settle(numbers)
        self._topics = self._connections.topics()
        for number in numbers:
            self._take(number, check_positions=number in self.stopped)
        self._follow()

    def discard(self) -> None:
        self._put_down()
        self._connections.transactions.abort()

    def commit_all(self) -> None:
        self.outbox.commit(self.outbox.partitions())

    def step(self) -> bool:
        """True if the inputs were read to their ends.

        A read's records, and the time that it vouches for, wait for idle inputs and then for one more read.
        """
        self._review()
        if self._wait_ends is None:
            wait = _COMMIT_POLL_WAIT if self.outbox.is_committing() else _POLL_WAIT
            self._read(0 if self.busy or self.checkpoints.has_work() else wait)
        read_at = self._read_at
        if self._wait_ends is not None:
            # Not reading meanwhile lets records gather. Waking for each would cost more than reading them.
            self.outbox.wait(self._wait_ends)
            self._end_wait()
            self._read(0)
        drained = self._read_at > 0

        self.busy = False
        for owned in list(self.owned.values()):
            if owned is not self.checkpoints.paused:
                self._cut(owned, read_at if drained else 0)
        self.outbox.advance()
        self.checkpoints.write_next(list(self.owned.values()), self.busy, not drained)
        return drained

    def _read(self, wait: int) -> None:
        connections = self._connections
        # Read after the clock is, so that no record stamped before it can still be on its way in.
        now = connections.now()
        self._read_at = now if connections.feed.read(wait) else 0
        newly_read = [owned.partition.begin_wait() for owned in self.owned.values()]
        if not self._read_at:  # a worker that is behind has kept these records waiting already
            self._end_wait()
        elif any(newly_read):
            self._wait_ends = connections.elapsed() + self._options.idle_wait

    def _end_wait(self) -> None:
        self._wait_ends = None
        for owned in self.owned.values():
            owned.partition.end_wait()

    def _cut(self, owned: Owned, read_at: int) -> None:
        options, partition, day = self._options, owned.partition, owned.partition.engine.today.day
        was_held = partition.cut.held
        batch = partition.take_cut(options.records_in_cut, options.timing, self._connections.now(), read_at)
        if batch is not None:
            self.busy = self.busy or batch.records > 0
            if batch.cut.held != was_held:
                _log.warning(_RELEASED if was_held else _HELD, extra={"partition": partition.number})
            self._note_inputs(owned)
            owned.note(batch, day)
            self.outbox.add(owned, batch)
            if owned.needs_snapshot:
                self._snapshot(owned)

    def _put_down(self) -> None:
        committing = self.outbox.is_committing()
        self.checkpoints.put_down()
        for number in self.outbox.partitions():
            self.owned.pop(number, None)
        self.outbox.clear()
        self.idle |= self.owned
        self.owned, self.busy = {}, False
        self._connections.feed.follow([])
        if committing:
            self._connections.transactions.abort()

    def _follow(self) -> None:
        self._wait_ends = None  # the last read says nothing of a partition that was not in it
        self._connections.feed.follow([owned.partition for owned in self.owned.values()])

    def _review(self) -> None:
        """Take again each partition that Kafka's news puts in doubt, or whose stop is due a retry."""
        connections = self._connections
        doubted = set(connections.feed.misplaced)
        if (topics := connections.topics()) is not self._topics:
            self._topics = topics
            doubted |= {number for number, owned in self.owned.items() if not self._suits_topics(owned)}
        if self.stopped:
            now = connections.elapsed()
            doubted |= {number for number in self.stopped if self._retry_at[number] <= now}
        if doubted:
            self.commit_all()
            self.checkpoints.put_down()
            for number in sorted(doubted & self.owned.keys()):
                self.idle[number] = self.owned.pop(number)
            self._follow()
            for number in sorted(doubted):
                self._take(number, check_positions=True)
            self._follow()
        self.outbox.letters.has_topic = DEAD_LETTERS not in topics or topics[DEAD_LETTERS].partitions > 0

    def _suits_topics(self, owned: Owned) -> bool:
        cut = owned.partition.cut
        try:
            check_topics(self._topics, self._options.partitions, cut)
        except Stop:
            return False
        return not (replaced_inputs(cut, input_ids(self._topics)) or self._starts_reports(owned))

    def _starts_reports(self, owned: Owned) -> bool:
        unreported = owned.partition.cut.reports == NO_REPORTS
        return unreported and takes_reports(self._topics, self._options.partitions)

    def _take(self, number: int, check_positions: bool) -> None:
        connections = self._connections
        started = connections.elapsed()
        try:
            with stopping_partition(number):
                owned = self._recovered(number, check_positions)
        except Stop as stop:
            now = connections.elapsed()
            wait = max(_RETRY, _RETRY_FACTOR * (now - started))
            # Without its traceback, which would keep a half-made state in memory.
            self.stopped[number] = stop.with_traceback(None)
            self._retry_at[number] = NEVER if isinstance(stop, Loss) else now + wait
            return
        self.stopped.pop(number, None)
        self.owned[number] = owned
        if owned.needs_snapshot or owned.rulebook != self.rulebook or self._starts_reports(owned):
            self._snapshot(owned)
        connections.progressed()
        figures = {
            "partition": number,
            "state_from": owned.source,
            "cut": owned.partition.cut.number,
            "series": len(owned.partition.engine.directory.series),
            "milliseconds": (connections.elapsed() - started) // MILLISECOND,
        }
        _log.info("took a partition over", extra=figures)

    def _recovered(self, number: int, check_positions: bool) -> Owned:
        """A state that is whole stays in `idle` if the partition must stop, so that going on is quick."""
        check_topics(self._topics, self._options.partitions, None)
        owned = self._recovery.recover(number, self.idle.pop(number, None)) or self._recovery.begin(number)
        if not owned.needs_snapshot:
            self.idle[number] = owned
        cut = owned.partition.cut
        check_topics(self._topics, self._options.partitions, cut)
        ids = input_ids(self._topics, cut)
        # Otherwise the feed tells of a position that Kafka does not have, and a takeover waits for no check.
        if check_positions or replaced_inputs(cut, ids):
            self._losses.check_positions(owned, ids)
        self.idle.pop(number, None)
        return owned

    def _note_inputs(self, owned: Owned) -> None:
        cut = owned.partition.cut
        cut.clear_to = self._connections.feed.clear_to(owned.partition)
        if not (cut.topic_ids and all(cut.topic_ids)):
            cut.topic_ids = input_ids(self._topics, cut)

    def _commit_one(self, owned: Owned) -> None:
        self.outbox.commit([owned.partition.number])

    def _snapshot(self, owned: Owned) -> None:
        """Write the whole state to the journal at once, under this worker's rulebook."""
        partition = owned.partition
        state = StateWriter().snapshot(partition.engine)
        self._commit_one(owned)
        del self.owned[partition.number]  # its memory is about to differ from the journal
        if owned.rulebook != self.rulebook:
            if owned.rulebook:
                change = {"before": rulebook_label(owned.rulebook), "after": rulebook_label(self.rulebook)}
                _log.warning("the rulebook changes", extra={"partition": partition.number} | change)
            partition.engine = load_snapshot(self._options.rulebook, state)
            owned.rulebook = self.rulebook
        if self._starts_reports(owned):
            partition.cut = replace(partition.cut, reports=0)
        owned.stored = owned.writing = owned.partial = owned.sliced = None
        self._add_snapshot(owned, state, periodic=False)
        self._commit_one(owned)
        self.owned[partition.number] = owned

    def _add_snapshot(self, owned: Owned, state: bytes, periodic: bool) -> None:
        """Every earlier cut must be committed, so that the offsets in the snapshot lie past its output."""
        partition, cut, log = owned.partition, owned.partition.cut, self._connections.log
        parts = split_snapshot(cut.number + 1, state)
        reported = cut.reports != NO_REPORTS
        events_offset = log.bounds(OPENING_EVENTS, partition.number)[1]
        reports_offset = log.bounds(OPENING_REPORTS, partition.number)[1] if reported else NO_REPORTS
        partition.cut = replace(
            cut.following(
                partition.engine.today.now, [Span(span.topic, span.end, span.end) for span in cut.inputs]
            ),
            rulebook=rulebook_label(self.rulebook),
            base_number=cut.number + 1,
            base_offset=owned.journal_offset if periodic else log.bounds(JOURNAL, partition.number)[1],
            snapshot=Snapshot(len(parts), self.rulebook, events_offset, reports_offset, periodic),
            topic_ids=input_ids(self._topics, cut),
        )
        self.outbox.add(owned, Batch(partition.number, partition.cut, 0, [], []), parts)
        owned.needs_snapshot, owned.since_snapshot = False, 0
