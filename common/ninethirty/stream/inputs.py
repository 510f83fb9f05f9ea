"""One input of a partition: the records read from a topic and not yet applied."""

from typing import Final, final

from ninethirty.errors import shown
from ninethirty.formats.codec import BadValue, Codec, bad_value
from ninethirty.formats.schemas import MESSAGE_CLASSES
from ninethirty.formats.topics import FIRST_MARKET_RANK, OPENING_INPUTS, partition_of, types_on
from ninethirty.market.messages import Message
from ninethirty.market.records import AwayQuote, Cancel, Clock, MakerQuote, Order, SeriesDefinition
from ninethirty.market.symbols import root_of
from ninethirty.market.times import DAY, NEVER, format_time

# The head time of a record that the rules will not see. It goes first, so that it holds nothing up.
REFUSED: Final = -1

_MAX_KEYS: Final = 100_000


@final
class Screen:
    """Decides which records of a partition reach the rules."""

    def __init__(self, codec: Codec, partition: int, partitions: int) -> None:
        self.codec = codec
        self.horizon = NEVER  # later times are far in the future
        self._partition = partition
        self._partitions = partitions
        self._keys: dict[bytes, str] = {}

    def check_key(self, record: Message, key: bytes | None) -> None:
        """A record that names only a series takes its class from the key. The rules then check the two."""
        if isinstance(record, (MakerQuote, AwayQuote, Order, Cancel)):
            record.underlying = self._class(key, record.underlying)
        elif isinstance(record, SeriesDefinition):
            self._class(key, record.underlying or root_of(record.series))
        elif not isinstance(record, Clock):
            self._class(key, getattr(record, "underlying"))  # noqa: B009 (every other message has one)

    def _class(self, key: bytes | None, named: str | None) -> str:
        if key is None:
            raise bad_value("wrong_key", "the record has no key; its key must be its underlying")
        keyed = self._keys.get(key)
        if keyed is None:
            keyed = self._learn(key)
        if named is not None and named != keyed:
            raise bad_value("wrong_key", f"the key is {shown(keyed)}, but the underlying is {shown(named)}")
        return keyed

    def _learn(self, key: bytes) -> str:
        keyed = key[:300].decode("utf-8", "replace")
        plain = keyed.isprintable() and keyed == keyed.strip().upper() and keyed.encode() == key
        if not plain or not 0 < len(keyed) <= 64:
            raise bad_value(
                "wrong_key", f"the key {shown(keyed)} is not an underlying's symbol in upper case"
            )
        home = partition_of(key, self._partitions)
        if home != self._partition:
            detail = f"{shown(keyed)} belongs on partition {home}; produce with the murmur2 partitioner"
            raise bad_value("wrong_partition", detail)
        if len(self._keys) < _MAX_KEYS:
            self._keys[key] = keyed
        return keyed


@final
class Input:
    def __init__(self, rank: int, screen: Screen, position: int) -> None:
        self.topic = OPENING_INPUTS[rank]
        self.position = position  # the first offset not yet applied
        self.read_to = position  # the first offset not yet read
        self.caught_up = False  # the topic had nothing more when it was last read
        self.ripe_to = position  # records before this offset have waited long enough for idle inputs
        self.refuse: set[int] | None = None  # when a cut is repeated, its journal entry decides

        self.head: Message | None = None
        self.head_ts = NEVER
        self.problem = BadValue("")

        self._screen = screen
        self._types = {MESSAGE_CLASSES[name] for name in types_on(self.topic)}
        self._last_type: object = None
        self._is_market_data = rank >= FIRST_MARKET_RANK
        self._last_ts = 0
        self._offsets: list[int] = []
        self._keys: list[bytes | None] = []
        self._values: list[bytes | None] = []
        self._index = 0

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        if offset >= self.read_to:
            self._offsets.append(offset)
            self._keys.append(key)
            self._values.append(value)
            self.read_to = offset + 1
            self.caught_up = False

    def waiting(self) -> int:
        return len(self._offsets) - self._index

    def offset(self) -> int:
        return self._offsets[self._index]

    def key(self) -> bytes | None:
        return self._keys[self._index]

    def value(self) -> bytes | None:
        return self._values[self._index]

    def prepare(self) -> None:
        """Get ready for a cut: forget applied records, and decode the head if one has arrived."""
        if self._index and 2 * self._index >= len(self._offsets):
            del self._offsets[: self._index]
            del self._keys[: self._index]
            del self._values[: self._index]
            self._index = 0
        if self.head is None:
            self._decode_head()

    def pop(self) -> None:
        self.position = self._offsets[self._index] + 1
        self._last_ts = max(self._last_ts, self.head_ts)
        self._index += 1
        self._decode_head()

    def _decode_head(self) -> None:
        self.head = None
        if self._index == len(self._offsets):
            self.head_ts = NEVER
            return
        self.head_ts = REFUSED
        if self.refuse is not None and self.offset() in self.refuse:
            return
        try:
            record = self._screen.codec.decode(self._values[self._index])
            if type(record) is not self._last_type:
                self._check_type(record)
            self._screen.check_key(record, self._keys[self._index])
            if self.refuse is None and (record.ts > self._screen.horizon or record.ts > self._last_ts + DAY):
                self._check_time(record.ts)
        except BadValue as problem:
            self.problem = problem
            return
        self.head = record
        self.head_ts = record.ts

    def _check_type(self, record: Message) -> None:
        if type(record) not in self._types:
            raise bad_value("wrong_topic", f"{self.topic} does not carry {record.type} records")
        self._last_type = type(record)

    def _check_time(self, ts: int) -> None:
        if ts > self._screen.horizon:
            limit = format_time(self._screen.horizon)
            raise bad_value("far_future", f"it is stamped {format_time(ts)}, and the limit was {limit}")
        # The wall clock cannot catch a wrong date in an old morning, but the next record can.
        if self._is_market_data and self.waiting() > 1:
            try:
                following = self._screen.codec.decode(self._values[self._index + 1]).ts
            except BadValue:
                return
            if self._last_ts <= following < ts - DAY:
                detail = f"it is stamped {format_time(ts)}, and the next record {format_time(following)}"
                raise bad_value("far_future", detail)
