"""Taking a partition over: the newest state to be had, then the journal's later cuts, emitting nothing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from confluent_kafka import KafkaError, KafkaException

from ninethirty.errors import InputError
from ninethirty.opening.engine import OpeningEngine
from ninethirty.storage.journal import Cut, SnapshotPart, Span, rulebook_of
from ninethirty.storage.state import load_state
from ninethirty.stream.journalled import engine_from
from ninethirty.stream.partition import Partition
from ninethirty.wire.bad_value import SchemaUnavailable
from ninethirty.wire.codec import Codec
from ninethirty.wire.topics import FIRST_MARKET_RANK, JOURNAL, OPENING_EVENTS, OPENING_INPUTS, ORDERS
from ninethirty_services.kafka.journal_reader import CutRecords, Journal
from ninethirty_services.opening.interfaces import Connections
from ninethirty_services.opening.losses import Losses, input_ids, replaced_inputs
from ninethirty_services.opening.options import Options
from ninethirty_services.opening.owned import Owned, Stop
from ninethirty_services.opening.rebuilding import advance_silently, apply_silently, ends_at, last_event_time

_UNREADABLE = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError._UNKNOWN_TOPIC,
    KafkaError._UNKNOWN_PARTITION,
}

_log = logging.getLogger("ninethirty.opening")


class Recovery:
    def __init__(self, options: Options, connections: Connections, codec: Codec, losses: Losses) -> None:
        self._options = options
        self._connections = connections
        self._log = connections.log
        self._codec = codec
        self._losses = losses

    def recover(self, number: int, in_memory: Owned | None) -> Owned | None:
        """None if the partition has no journal."""
        journal = Journal(self._log, number)
        if in_memory is not None and in_memory.journal_offset == journal.end:
            last: Cut | None = in_memory.partition.cut
        else:
            last = journal.last_cut()
        if last is None:
            return None
        self._check_count(last)
        if in_memory is not None and _leads_to(in_memory.partition.cut, last):
            in_memory.partition.forget_unapplied()
            owned: Owned | None = replace(in_memory, source="memory")
        else:
            owned = self._from_redis(number, last) or self._from_snapshot(journal, last)
        if owned is None:
            detail = "the journal has lost its snapshot, and Redis has no later state"
            self._losses.require_accepted("journal_lost", number, last, {JOURNAL: detail})
            return self._rebuild(self._empty(number), last, last.clock)
        if owned.partition.cut.number < last.number:
            self._catch_up(owned, journal, last)
        owned.journal_offset = journal.end
        return owned

    def begin(self, number: int) -> Owned:
        """A partition with no journal starts at the oldest record of each input, unless it has a past."""
        self._check_count(Journal(self._log, 0).last_cut())  # it may be one that was added
        owned, connections = self._empty(number), self._connections
        first = replace(owned.partition.cut, lineage="")
        taken = committed = connections.group.offsets(number)
        stored = self._from_redis(number, None)
        if stored is not None:
            taken = [max(end, span.end) for end, span in zip(taken, stored.partition.cut.inputs, strict=True)]
        signs = {
            "its oldest entries were deleted": self._log.bounds(JOURNAL, number)[0] > 0,
            "Redis holds a state": stored is not None and any(taken),
            "records were consumed": any(taken),
            "events were emitted": self._log.bounds(OPENING_EVENTS, number)[1] > 0,
        }
        if any(signs.values()):
            last = replace(
                first, inputs=[Span(*each, each[1]) for each in zip(OPENING_INPUTS, taken, strict=True)]
            )
            detail = f"the journal has no cut, but {', '.join(sign for sign, seen in signs.items() if seen)}"
            self._losses.require_accepted("journal_lost", number, last, {JOURNAL: detail})
            emitted_at = last_event_time(self._log, self._codec, number)
            if emitted_at is None:  # the events have expired
                return self._rebuild(stored or owned, last, None)
            if not any(committed):
                ends = ends_at(self._log, self._codec, number, taken, emitted_at)
                last.inputs = [Span(topic, end, end) for topic, end in zip(OPENING_INPUTS, ends, strict=True)]
            return self._rebuild(stored or owned, last, emitted_at)
        gone = {
            span.topic: f"its first {span.start} offsets have left Kafka, and with them definitions"
            for span in first.inputs[:FIRST_MARKET_RANK]
            if span.start > 0
        }
        if gone:
            self._losses.require_accepted("records_lost", number, first, gone)
        return owned

    def _check_count(self, last: Cut | None) -> None:
        if last is not None and last.partitions != self._options.partitions:
            detail = (
                f"the topics have {self._options.partitions} partitions, but the journal was written with "
                f"{last.partitions}, so classes would change hands; start again under a new --prefix"
            )
            raise Stop("partitions_changed", JOURNAL, detail)

    def _empty(self, number: int) -> Owned:
        starts = {topic: self._log.bounds(topic, number)[0] for topic in OPENING_INPUTS}
        spans = [Span(topic, start, start) for topic, start in starts.items()]
        nothing = Cut(self._connections.new_lineage(), self._options.partitions, -1, 0, spans, 0, "", -1, 0)
        nothing.clear_to = list(starts.values())
        partition = self._partition(number, OpeningEngine(self._options.rulebook), nothing)
        return Owned(partition, "", 0, "nothing", needs_snapshot=True)

    def _partition(self, number: int, engine: OpeningEngine, cut: Cut) -> Partition:
        return Partition(number, self._options.partitions, engine, cut, self._codec)

    def _from_redis(self, number: int, last: Cut | None) -> Owned | None:
        """With no `last`, any state that was made from the very topics that are there now."""
        try:
            stored = self._connections.store.load(number)
            if stored is None:
                return None
            ids = input_ids(self._connections.topics())
            same_topics = all(ids) and stored.cut.topic_ids == ids
            if not (same_topics if last is None else _leads_to(stored.cut, last)):
                return None
            engine = load_state(rulebook_of(stored.rulebook), stored.head, stored.classes)
        except InputError as error:
            _log.warning("the state in Redis is not usable", extra={"partition": number, "cause": error})
            return None
        partition = self._partition(number, engine, stored.cut)
        owned = Owned(
            partition,
            stored.rulebook,
            stored.journal_offset,
            "redis",
            stored.cut.number,
            session=stored.session,
        )
        # How many records lie between the snapshot and this state is not known, but how many cuts is.
        owned.since_snapshot = 100 * (stored.cut.number - stored.cut.base_number)
        return owned

    def _from_snapshot(self, journal: Journal, last: Cut) -> Owned | None:
        parts = []
        for row, entry in journal.entries(last.base_offset):
            if isinstance(entry, SnapshotPart):
                parts.append(entry)
            elif entry.snapshot is not None and entry.number == last.base_number:
                if len([part for part in parts if part.number == entry.number]) < entry.snapshot.parts:
                    break
                partition = self._partition(journal.partition, engine_from(parts, entry), entry)
                return Owned(partition, entry.snapshot.rulebook, row.offset + 1, "journal")
        return None

    def _catch_up(self, owned: Owned, journal: Journal, last: Cut) -> None:
        """If Kafka no longer has every cut and record, what it does have is applied all the same."""
        partition, first = owned.partition, owned.partition.cut
        replaced = replaced_inputs(last, input_ids(self._connections.topics()))
        if replaced:
            anew = dict.fromkeys(replaced, "it was made anew")
            self._losses.require_accepted("topic_replaced", partition.number, last, anew)
        moved = {
            now.topic for then, now in zip(first.inputs, last.inputs, strict=True) if now.end != then.end
        }
        lost = [topic for topic in replaced if topic in moved]
        lost += journal.inputs_lost_since(first, owned.journal_offset, last)
        records = CutRecords(self._log, partition.number, first, last, without=replaced)
        for _, cut in journal.entries(owned.journal_offset):
            if isinstance(cut, Cut) and cut.number > partition.cut.number:
                follows = cut.number == partition.cut.number + 1
                for rank, source in enumerate(partition.inputs):
                    for row in records.of(cut, rank):
                        source.add(row.offset, row.key, row.value)
                day = partition.engine.today.day
                batch = partition.repeat(cut, forgiving=not follows)
                owned.note_repeated(batch, day)  # its last owner may have failed just after midnight
                if not lost and not (follows and partition.is_at(cut) and len(batch.events) == cut.events):
                    short = [
                        each.topic
                        for each, span in zip(partition.inputs, cut.inputs, strict=True)
                        if each.position < span.end
                    ]
                    lost = short if follows and short else [JOURNAL]
                self._connections.progressed()
        if lost:
            self._go_on_without(owned, last, lost)

    def _go_on_without(self, owned: Owned, last: Cut, lost: list[str]) -> None:
        """A past session's quotes are of no more use. Anything else is a loss."""
        partition, engine = owned.partition, owned.partition.engine
        ends = engine.today.session.ends
        # On event time the wall clock says nothing of whether the session is over.
        on_wall = self._options.timing.wall_clock
        is_past = self._connections.now() >= ends if on_wall else last.clock >= engine.today.session.closes
        # An order outlasts its session if it is gtc, or came after the close.
        lasting = [*OPENING_INPUTS[:FIRST_MARKET_RANK], *([ORDERS] if engine.rules.hand_over else [])]
        if not is_past or any(topic in lasting for topic in lost):
            detail = "Kafka no longer has what the journal's cuts need, and Redis has no later state"
            problem = "journal_lost" if lost == [JOURNAL] else "records_lost"
            self._losses.require_accepted(problem, partition.number, last, dict.fromkeys(lost, detail))
        else:
            _log.warning(
                "records of a past session have left Kafka; going on from its end, with its definitions",
                extra={"partition": partition.number, "lost": lost},
            )
        if is_past:
            advance_silently(partition, ends)
        partition.cut = last
        partition.forget_unapplied()
        owned.needs_snapshot = True

    def _rebuild(self, owned: Owned, last: Cut, clock: int | None) -> Owned:
        """What was consumed is applied again, in silence. Time passes to `clock`, or a past session's end."""
        partition, connections = owned.partition, self._connections
        ends = [span.end for span in last.inputs]
        apply_silently(partition, self._log, ends, connections.now(), connections.progressed)
        if clock is None:
            session_ends = partition.engine.today.session.ends
            is_over = self._options.timing.wall_clock and connections.now() >= session_ends
            clock = session_ends if is_over else 0
        advance_silently(partition, clock)
        ends = [max(end, source.position) for end, source in zip(ends, partition.inputs, strict=True)]
        partition.cut = replace(
            partition.cut,
            lineage=connections.new_lineage(),
            number=last.number,
            inputs=[Span(topic, end, end) for topic, end in zip(OPENING_INPUTS, ends, strict=True)],
            clear_to=ends,
        )
        partition.forget_unapplied()
        return replace(owned, source="inputs", needs_snapshot=True)


@contextmanager
def stopping_partition(number: int) -> Iterator[None]:
    """Turn an error that concerns one partition into a `Stop`. Any other concerns the whole worker."""
    try:
        yield
    except SchemaUnavailable as error:
        raise Stop("schema_unavailable", f"partition {number}", str(error)) from None
    except InputError as error:
        raise Stop("journal_unreadable", f"{JOURNAL}[{number}]", str(error)) from None
    except KafkaException as error:
        if error.args[0].code() not in _UNREADABLE:
            raise
        raise Stop("input_unreadable", f"partition {number}", error.args[0].str()) from None


def _leads_to(cut: Cut, last: Cut) -> bool:
    """Whether repeating cuts brings the state at `cut` to `last`. A snapshot between may change the rules."""
    return cut.lineage == last.lineage and last.base_number <= cut.number <= last.number
