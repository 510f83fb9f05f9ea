"""One partition of the opening: the merge of its inputs, and the engine that they feed. It has no I/O.

Inputs are merged by time, then by topic, then by offset. Live, `take_cut` takes what can safely be taken and
writes down what it took. `repeat` runs the same merge over just those records, so it gives the same events.
"""

from typing import Final, final

from ninethirty.errors import InputError
from ninethirty.market.bulk_quotes import BulkQuotes
from ninethirty.market.reports import Report
from ninethirty.market.times import NEVER, SECOND
from ninethirty.opening.engine import OpeningEngine
from ninethirty.storage.journal import NO_REPORTS, Cut
from ninethirty.stream.batch import Batch as Batch
from ninethirty.stream.bulk import take_quotes
from ninethirty.stream.inputs import REFUSED, Clocks, Input
from ninethirty.stream.record_keys import RecordKeys
from ninethirty.stream.timing import DefinitionWait, FeedBacklog, JumpWait, Timing
from ninethirty.wire.codec import Codec
from ninethirty.wire.dead_letters import DeadLetter
from ninethirty.wire.topics import FIRST_MARKET_RANK

# The work of committing, counted in events. Much more than this could outlast the transaction timeout.
MAX_WEIGHT: Final = 200_000
_DEAD_LETTER_WEIGHT: Final = 10
_BYTES_IN_EVENT: Final = 100


@final
class Partition:
    """`cut` is the last cut that `engine` reflects."""

    def __init__(self, number: int, partitions: int, engine: OpeningEngine, cut: Cut, codec: Codec) -> None:
        self.number = number
        self.engine = engine
        self.cut = cut
        self._codec = codec
        self._keys = RecordKeys(number, partitions)
        self._clocks = Clocks(engine.rules.calendar, 0, 0, False, 0)
        self._definitions = DefinitionWait()
        self._jumps = JumpWait()
        self._backlog = FeedBacklog()
        self._behind = ""
        self._reached = 0  # the wall time up to which every record has been applied
        self._caught_up = False  # the last attempt at a cut left nothing to do
        self._dead: list[DeadLetter] = []
        self._dead_weight = 0
        self._work = 0  # records, with long ones and each quote of a bulk one counted too
        self._early = 0
        self.inputs = self._fresh_inputs()

    def forget_unapplied(self) -> None:
        self.inputs = self._fresh_inputs()
        self._reached, self._caught_up = 0, False

    def begin_wait(self) -> bool:
        """The records now held begin to wait for idle inputs. True if any of them has yet to."""
        held = False
        for source in self.inputs:
            held = held or source.waited_to < source.read_to
            source.waiting_to = source.read_to
        return held

    def end_wait(self) -> None:
        """Those that were held at `begin_wait` are free to pass an idle input."""
        for source in self.inputs:
            source.waited_to = max(source.waited_to, source.waiting_to)

    def mark_waited(self) -> None:
        self.begin_wait()
        self.end_wait()

    def take_cut(self, most: int, timing: Timing, now: int, read_at: int) -> Batch | None:
        """Apply up to `most` records. None if there is nothing to write down.

        `now` is the wall clock. `read_at` is what it showed before the inputs were read to their ends, or 0.
        """
        engine, today, on_wall = self.engine, self.engine.today, timing.wall_clock
        if on_wall:
            now = max(now, today.now)  # the wall clock can be set back
        reached = max(today.now, self._reached)
        self._begin(Clocks(engine.rules.calendar, now, timing.max_future, on_wall, reached))
        for source in self.inputs:
            source.prepare(self._clocks)
        late, unlisted = engine.late, engine.unlisted
        held = on_wall and (
            self._is_behind(now - timing.stale_after) or self._backlog.needs_hold(now, today.held)
        )
        woke = today.wake <= today.now  # loading a state can leave a timer due at its very time
        self._hold(held)
        first_ts = self._earliest().head_ts
        records = self._merge(most, max(today.now - timing.stale_after, 0) if on_wall else 0)
        self._caught_up = on_wall and read_at > 0 and self._follow_wall_clock(read_at - timing.grace, most)
        if read_at < now - timing.stale_after:  # the worker has stalled since
            self._caught_up = False
        engine.pass_time(today.now)  # as `repeat` does
        if not (records or woke) and today.now == self.cut.clock and held == self.cut.held:
            return None
        events, reports = engine.drain(), engine.drain_reports()
        self.cut = self.cut.following(today.now, [source.span() for source in self.inputs])
        self.cut.events, self.cut.wall, self.cut.held = len(events), now if on_wall else 0, held
        if self.cut.reports != NO_REPORTS:
            self.cut.reports = len(reports)
        batch = Batch(self.number, self.cut, records, events, self._dead)
        batch.reports, batch.early, batch.work = reports, self._early, self._work
        batch.behind = self._behind
        batch.late, batch.unlisted = engine.late - late, engine.unlisted - unlisted
        batch.first_ts = first_ts
        batch.weight = len(events) + len(reports) + self._dead_weight
        return batch

    def repeat(self, cut: Cut, until: int = NEVER, forgiving: bool = False) -> Batch:
        """Apply a journalled cut again, as far as `until`. The inputs must hold its records.

        `forgiving` checks the records afresh, for when earlier cuts and their refusals have been lost.
        """
        self._begin(Clocks(self.engine.rules.calendar, cut.clock, 0, False, 0))
        self._codec.as_release_1 = cut.version == 1
        try:
            for source, span in zip(self.inputs, cut.inputs, strict=True):
                source.prepare_again(self._clocks, span, forgiving)
            self._hold(cut.held)
            records = self._merge_again(until)
        finally:
            self._codec.as_release_1 = False
        self.engine.pass_time(min(cut.clock, until))
        self.cut = cut
        made = self.engine.drain_in_order()
        batch = Batch(
            self.number, cut, records, [each for each in made if not isinstance(each, Report)], self._dead
        )
        batch.reports, batch.in_order = [each for each in made if isinstance(each, Report)], made
        batch.work = self._work
        return batch

    def holds(self, cut: Cut) -> bool:
        """Whether the inputs have been read far enough to repeat the cut."""
        return all(source.read_to >= span.end for source, span in zip(self.inputs, cut.inputs, strict=True))

    def is_at(self, cut: Cut) -> bool:
        """Whether every record of the cut was there to be applied."""
        return [source.position for source in self.inputs] == [span.end for span in cut.inputs]

    def _fresh_inputs(self) -> list[Input]:
        return [
            Input(rank, self._codec, self._keys, self._clocks, span.end)
            for rank, span in enumerate(self.cut.inputs)
        ]

    def _begin(self, clocks: Clocks) -> None:
        self.engine.keep_reports()
        self._clocks, self._dead, self._behind = clocks, [], ""
        self._dead_weight = self._work = self._early = 0

    def _is_behind(self, stale_before: int) -> bool:
        """Openings are held from when the next thing to do is stale until nothing is left to do."""
        today = self.engine.today
        if today.held:
            return not self._caught_up or today.now < stale_before - SECOND
        due = self._earliest().head_ts
        if today.now:
            due = min(due, today.wake)
        return max(today.now, due) < stale_before

    def _hold(self, held: bool) -> None:
        if held and not self.engine.today.held:
            self.engine.hold_openings()
        elif self.engine.today.held and not held:
            self.engine.release_openings()

    def _follow_wall_clock(self, wall: int, most: int) -> bool:
        """Let time pass as far as no record can still come. False if one can, or the cut is full."""
        if any(source.may_be_earliest() for source in self.inputs):
            return False
        today = self.engine.today
        self._reached = wall = min(wall, self._earliest().head_ts)
        # Moving the clock takes a journal entry, so it waits for a timer or a whole second.
        if wall >= today.wake or wall >= today.now + SECOND or today.held:
            self.engine.pass_time(wall)
        return not self._is_full(most)

    def _is_full(self, most: int) -> bool:
        return self._work >= most or self._dead_weight >= MAX_WEIGHT

    def _earliest(self) -> Input:
        first = self.inputs[0]
        for source in self.inputs:
            if source.head_ts < first.head_ts:
                first = source
        return first

    def _merge(self, most: int, stale_before: int) -> int:
        clocks, today, directory = self._clocks, self.engine.today, self.engine.directory
        usual_until = clocks.now if clocks.on_wall else self._jumps.usual_until(today)
        taken = 0
        while not self._is_full(most):
            first = self._earliest()
            if first.head_ts == NEVER or not self._may_pass_idle_inputs(first):
                break
            if first.head_ts == REFUSED and self._jumps.is_borne_out_elsewhere(first, self.inputs):
                first.take_back_refusal()
                continue
            if REFUSED < first.head_ts < stale_before and first in self.inputs[FIRST_MARKET_RANK:]:
                self._backlog.note(first, clocks.now)
                if self._backlog.needs_hold(clocks.now, today.held) and not today.held:
                    break  # a cut is held as a whole
                self._behind = first.topic
            if first.head_ts > usual_until:
                if clocks.on_wall or self._jumps.goes_on(first, self.inputs, today, clocks.now):
                    for source in self.inputs:
                        source.is_ahead = source.head_ts != NEVER
                    break
                usual_until = self._jumps.usual_until(today)
            if self._definitions.is_worth_it(first.head, directory, clocks.now):
                if clocks.on_wall and self._definitions.follow_definition(first, self.inputs):
                    continue
                if self._definitions.goes_on(first, directory, clocks.now):
                    break
            taken += self._apply_run(first, most, stale_before, usual_until)
        return taken

    def _apply_run(self, first: Input, most: int, since: int, until: int) -> int:
        """Apply the head of `first`, and those behind it for as long as no other input has a say."""
        directory, now = self.engine.directory, self._clocks.now
        ties = -1  # an input of lower rank goes first at an equal time
        for source in self.inputs:
            if source is first:
                ties = 0
            else:
                until = min(until, source.head_ts + ties)
        taken = 0
        while True:
            self._apply(first)
            taken += 1
            if (
                not since <= first.head_ts <= until
                or first.position >= first.waited_to
                or not first.borne_out
            ):
                return taken
            if self._is_full(most) or self._definitions.is_worth_it(first.head, directory, now):
                return taken

    def _merge_again(self, until: int) -> int:
        taken = 0
        while True:
            first = self._earliest()
            if first.head_ts == NEVER or first.head_ts > until:
                return taken
            self._apply(first)
            taken += 1

    def _may_pass_idle_inputs(self, first: Input) -> bool:
        any_idle = any_waited = False
        for source in self.inputs:
            if source.may_be_earliest():
                return False
            if source.head_ts != NEVER and (source.borne_out or source is first):
                any_waited = any_waited or source.position < source.waited_to
            else:
                any_idle = True
        return any_waited or not any_idle

    def _apply(self, source: Input) -> None:
        record = source.head
        self._work += source.head_size()
        if record is None:
            self._refuse(source)
        else:
            if record.ts != source.head_ts:
                self._early += int(record.ts > source.head_ts)
                source.restamp(record)
            if isinstance(record, BulkQuotes):
                self._apply_bulk(source, record)
            else:
                rejected = self.engine.take(record)
                if rejected is not None:
                    rejected.source = self._place(source)
                    self._dead_letter(source, rejected.reason, rejected.detail)
        source.pop()

    def _apply_bulk(self, source: Input, record: BulkQuotes) -> None:
        """Each bad entry has its own event. One dead letter stands for all, as it holds the whole record."""
        count = len(record.entries())
        self._work += count
        rejections = take_quotes(self.engine, record)
        for rejected in rejections:
            rejected.source = self._place(source)
        if rejections:
            first = rejections[0]
            where = f", in {first.series}" if first.series else ""
            share = f"{len(rejections):,} of its {count:,} quotes were rejected and the others applied"
            self._dead_letter(source, first.reason, f"{share}; the first{where}: {first.detail}")

    def _refuse(self, source: Input) -> None:
        if source.refuse is None:
            source.note_refused()
            self._dead_letter(source, source.problem.reason, str(source.problem))
        elif source.offset() in source.refuse:
            self._dead_letter(source, "refused", "the agent dead-lettered it")
        else:
            raise InputError(f"{self._place(source)}: the agent read this record, but now: {source.problem}")

    def _place(self, source: Input) -> str:
        return f"{source.topic}[{self.number}]@{source.offset()}"

    def _dead_letter(self, source: Input, reason: str, detail: str) -> None:
        key, value = source.key(), source.value()
        self._dead.append(
            DeadLetter("opening", source.topic, self.number, source.offset(), reason, detail, key, value)
        )
        self._dead_weight += _DEAD_LETTER_WEIGHT + (len(key or b"") + len(value or b"")) // _BYTES_IN_EVENT
