"""One input of a partition: the records read from a topic and not yet applied, and when the first is due."""

from collections.abc import Iterator
from typing import Final, final

from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.listing_records import PennyMember
from ninethirty.market.messages import Message
from ninethirty.market.records import ClassDefinition, SeriesDefinition, UnderlyingQuote, UnderlyingTrade
from ninethirty.market.times import NEVER, format_time
from ninethirty.storage.far_future import MARKET_LEEWAY, REFERENCE_LEEWAY, past_clock, past_neighbours
from ninethirty.storage.journal import Retimed, Span
from ninethirty.stream.record_keys import RecordKeys
from ninethirty.stream.record_queue import RecordQueue, surplus_of
from ninethirty.wire.bad_value import SchemaUnavailable
from ninethirty.wire.codec import BadValue, Codec, bad_value
from ninethirty.wire.schemas import MESSAGE_CLASSES
from ninethirty.wire.topics import LISTING_EVENTS, OPENING_INPUTS, types_on

# The head time of a record that the rules will not see. It goes first, so that it holds nothing up.
REFUSED: Final = -1


@final
class Clocks:
    """What the stamps of one cut's records are held to."""

    def __init__(
        self, calendar: TradingCalendar, now: int, max_future: int, on_wall: bool, reached: int
    ) -> None:
        self.calendar = calendar
        self.now = now  # the wall clock, on event time too
        self.max_future = max_future
        self.on_wall = on_wall
        self.reached = reached  # the partition has had every record up to this time
        self.usual_until = now if on_wall else now + max_future


@final
class Input:
    """`head` is the first record, and `head_ts` the time at which it is applied: as a rule, its stamp."""

    def __init__(self, rank: int, codec: Codec, keys: RecordKeys, clocks: Clocks, position: int) -> None:
        self.topic = OPENING_INPUTS[rank]
        self.position = position  # the first offset not yet applied
        self.read_to = position  # the first offset not yet read
        self.caught_up = False  # the topic had nothing more when it was last read
        self.waited_to = position  # records before this offset have waited long enough for idle inputs
        self.waiting_to = position  # and those before this one have begun to
        self.stalled = ""  # why the first record cannot be read just now

        self.head: Message | None = None
        self.head_ts = NEVER
        self.problem = BadValue("")
        self.borne_out = True  # False for a long jump in time with no record behind it yet
        self.doubted: Message | None = None  # a head that is refused only on the next record's word
        self.is_ahead = False  # the head waits for its time, or to be borne out

        # Of the cut in hand.
        self._start = position
        self._refused: list[int] = []
        self._restamped: list[Retimed] = []
        self.refuse: set[int] | None = None  # when a cut is repeated, its journal entry decides
        self._end = NEVER
        self._retimed: list[Retimed] = []  # those still to be repeated, the last first

        self._codec = codec
        self._keys = keys
        self._clocks = clocks
        self._types = {MESSAGE_CLASSES[name] for name in types_on(self.topic)}
        self._last_type: object = None
        self._last_ts = 0
        self._early_to = 0  # the early records before this offset all arrived by `_early_ts`
        self._early_ts = 0
        self._queue = RecordQueue()
        self._has_row = False

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        if offset >= self.read_to:
            self._queue.add(offset, key, value)
            self.read_to = offset + 1
            self.caught_up = False

    def waiting(self) -> int:
        return self._queue.unread + int(self._has_row)

    def backlog(self) -> int:
        """The waiting records, with long ones counted several times, as a cut's `most` counts them."""
        return self.waiting() + self._queue.surplus

    def head_size(self) -> int:
        return 1 + surplus_of(self._queue.end - self._queue.start)

    def overdue(self) -> int:
        """The waiting records that a worker is behind with."""
        return 0 if self.is_ahead else self.waiting()

    def may_be_earliest(self) -> bool:
        """Whether a record that is not yet in hand could be earlier than the other inputs' heads."""
        if self.head_ts == NEVER:
            return not self.caught_up or self._has_row
        return not self.caught_up and not self.borne_out

    def offset(self) -> int:
        return self._queue.offset

    def key(self) -> bytes | None:
        return self._queue.key

    def value(self) -> bytes | None:
        return self._queue.value()

    def prepare(self, clocks: Clocks) -> None:
        """Get ready for a new cut."""
        self._clocks, self.refuse, self._end, self.is_ahead = clocks, None, NEVER, False
        if self.head_ts == NEVER or not self.borne_out:
            self._read_head()
        self._begin_span()

    def prepare_again(self, clocks: Clocks, span: Span, forgiving: bool) -> None:
        """Get ready to repeat a cut. Records past its span stay unread, as their own cut will judge them."""
        self._clocks, self._end = clocks, span.end
        self.refuse = None if forgiving else set(span.refused)
        self._retimed = span.retimed[::-1]
        self._read_head()
        self._begin_span()

    def span(self) -> Span:
        """What this cut took. It starts at a record, never at a transaction marker."""
        return Span(
            self.topic, min(self._start, self.position), self.position, self._refused, self._restamped
        )

    def note_refused(self) -> None:
        self._refused.append(self._queue.offset)

    def restamp(self, head: Message) -> None:
        """Give the head the time at which it is applied, and write that down."""
        head.ts, offset, runs = self.head_ts, self._queue.offset, self._restamped
        if runs and runs[-1].ts == head.ts and runs[-1].end == self.position:
            runs[-1].end = offset + 1
        else:
            runs.append(Retimed(offset, offset + 1, head.ts))

    def take_back_refusal(self) -> None:
        assert self.doubted is not None
        self.head, self.head_ts, self.doubted = self.doubted, self.doubted.ts, None

    def pop(self) -> None:
        self.position = self._queue.offset + 1
        self._last_ts = max(self._last_ts, self.head_ts)
        self._has_row, self.borne_out = False, True
        self._read_head()

    def _begin_span(self) -> None:
        self._start = self._queue.offset if self._has_row else self.position
        self._refused, self._restamped = [], []

    def _read_head(self) -> None:
        queue = self._queue
        self.head = self.doubted = None
        if not self._has_row:
            self._has_row = queue.advance()
        if not self._has_row or queue.offset >= self._end:
            self.head_ts = NEVER
            return
        self.head_ts, self.stalled = REFUSED, ""
        if self.refuse is not None and queue.offset in self.refuse:
            return
        try:
            if queue.is_tombstone:
                record = self._codec.decode(None)
            else:
                record = self._codec.decode_within(queue.data, queue.text, queue.start, queue.end)
            if type(record) is not self._last_type:
                self._check_type(record)
            self._keys.check(record, queue.key)
            ts = record.ts
            if self._end != NEVER:
                ts = self._time_repeated(ts)
            elif ts > self._clocks.usual_until or ts > self._last_ts + MARKET_LEEWAY:
                ts = self._time_of(record)
            self.head, self.head_ts = record, ts
        except BadValue as problem:
            self.problem = problem
        except SchemaUnavailable as error:
            self.head_ts, self.stalled = NEVER, str(error)
            if self._end != NEVER:
                raise

    def _check_type(self, record: Message) -> None:
        if type(record) not in self._types:
            raise bad_value("wrong_topic", f"{self.topic} does not carry {record.type} records")
        self._last_type = type(record)

    def _time_repeated(self, stamp: int) -> int:
        offset, runs = self._queue.offset, self._retimed
        while runs and runs[-1].end <= offset:
            runs.pop()
        if runs and runs[-1].start <= offset:
            return runs[-1].ts
        if self.refuse is None:
            self._check_limit(stamp)
        return stamp

    def _check_limit(self, stamp: int) -> None:
        cause = past_clock(stamp, self._clocks.now, self._clocks.max_future)
        if cause is not None:
            raise bad_value("far_future", cause)

    def _time_of(self, record: Message) -> int:
        self._check_limit(record.ts)
        if not self._clocks.on_wall:
            return self._time_among_neighbours(record)
        return self._time_of_arrival(record) if record.ts > self._clocks.now else record.ts

    def _time_of_arrival(self, early: Message) -> int:
        """An early record arrived by now, and before the next record that is stamped right."""
        clocks = self._clocks
        if self._queue.offset >= self._early_to:
            self._early_to, self._early_ts = self.read_to, clocks.now
            for offset, ts in self._stamps_behind():
                if ts <= clocks.now:
                    self._early_to, self._early_ts = offset, ts
                    break
        arrived = max(self._early_ts, clocks.reached)
        if isinstance(early, (UnderlyingQuote, UnderlyingTrade)):
            # Applied before the bell, a signal would be lost. Until then, those behind it do nothing either.
            bell = clocks.calendar.session_at(early.ts).opens
            if arrived < bell <= early.ts:
                return bell
        return arrived

    def _time_among_neighbours(self, record: Message) -> int:
        """The wall clock cannot catch a wrong stamp in an old morning, but the next record can."""
        before = max(self._last_ts, self._clocks.reached)
        if record.ts <= before + MARKET_LEEWAY:
            self.borne_out = True
            return record.ts
        # One that is itself far in the past says nothing of this one.
        after = next((ts for _, ts in self._stamps_behind() if ts >= before - MARKET_LEEWAY), 0)
        self.borne_out = after > 0
        if not after or not past_neighbours(record.ts, before, after, MARKET_LEEWAY):
            return record.ts
        defines = self.topic == LISTING_EVENTS or isinstance(
            record, (ClassDefinition, SeriesDefinition, PennyMember)
        )
        if defines and not past_neighbours(record.ts, before, after, REFERENCE_LEEWAY):
            return after
        self.doubted = record
        detail = f"it is stamped {format_time(record.ts)}, and the next record {format_time(after)}"
        raise bad_value("far_future", detail)

    def _stamps_behind(self) -> Iterator[tuple[int, int]]:
        """The offset and stamp of each readable record behind the head."""
        ahead = self._queue.copy()
        while ahead.advance():
            try:
                stamp = self._codec.decode(ahead.value()).ts
            except (BadValue, SchemaUnavailable):
                continue
            yield ahead.offset, stamp
