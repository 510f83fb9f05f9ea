"""Reading the inputs from Kafka.

This consumer is assigned its partitions and never joins the group, so a rebalance cannot happen inside a
batch of records. kafka_group.py decides which partitions they are.
"""

import logging
import time
from contextlib import suppress
from typing import Any, Final, final

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from ninethirty.market.times import SECOND
from ninethirty.stream.partition import Partition
from ninethirty.stream.record_queue import surplus_of
from ninethirty_services.kafka.clients import consumer, look_up
from ninethirty_services.opening.kafka_input import KafkaInput, Place
from ninethirty_services.opening.silent_brokers import INTERVAL_MILLISECONDS, SilentBrokers
from ninethirty_services.runtime.settings import Settings

_DEFAULTS = {
    "fetch.wait.max.ms": 5,
    "max.partition.fetch.bytes": 65_536,  # small fetches are still in the processor's cache when read
    "socket.timeout.ms": 5_000,
}
_CHUNK: Final = 1_000
_RECORDS_IN_READ: Final = 100_000
# An input that runs far ahead of the others is left on the broker until they catch up.
_PAUSE_AT: Final = 200_000
_RESUME_AT: Final = 110_000  # more than a cut takes, since a standby needs all of a cut at once
_RETRY_SECONDS = 1
_MISPLACED = {KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION, KafkaError.OFFSET_OUT_OF_RANGE}

_log = logging.getLogger("ninethirty.opening")


@final
class KafkaFeed:
    """An input counts as read to its end only while Kafka says so. After any error it must say so again."""

    def __init__(self, settings: Settings) -> None:
        self.misplaced: set[int] = set()
        self._settings = settings
        self._silent = SilentBrokers(
            int(settings.kafka.get("fetch.wait.max.ms", _DEFAULTS["fetch.wait.max.ms"]))
        )
        rules: dict[str, object] = {"error_cb": self._connection_failed, "auto.offset.reset": "error"}
        rules |= {"stats_cb": self._silent.note, "statistics.interval.ms": INTERVAL_MILLISECONDS}
        self._silenced: set[Place] = set()
        self._consumer = consumer(settings, _DEFAULTS, rules)
        self._doubted = False
        self._taken = 0  # records since the last `read` ended, with long ones counted several times
        self._known_topics: set[str] = set()
        self._inputs: list[KafkaInput] = []
        self._by_partition: dict[int, list[KafkaInput]] = {}
        self._assigned: dict[Place, KafkaInput] = {}
        self._retry_at = 0.0

    def close(self) -> None:
        self._consumer.close()

    def follow(self, partitions: list[Partition]) -> None:
        before = {each.source: each for each in self._inputs}
        self._by_partition = {
            partition.number: [
                before.pop(source) if source in before else self._new_input(partition, rank)
                for rank, source in enumerate(partition.inputs)
            ]
            for partition in partitions
        }
        self._stop(list(before.values()))
        self.misplaced -= {each.place[1] for each in before.values()}
        self._inputs = [each for inputs in self._by_partition.values() for each in inputs]
        if new := {each.place[0] for each in self._inputs} - self._known_topics:
            look_up(self._consumer, new)
            self._known_topics |= new
        self._start([each for each in self._inputs if not (each.is_assigned or each.error)])

    def read(self, wait: int) -> bool:
        self._pace()
        drained = wait > 0 and not self._taken and not self._take(1, wait)
        while not drained and self._taken < _RECORDS_IN_READ:
            drained = self._take(_CHUNK, 0) < _CHUNK
        self._taken = 0
        self._review_ends()
        if self._silent.places or self._silenced:
            self._review_silence()
        return drained

    def read_ahead(self) -> bool:
        """Do a little of the next `read`. True if there may be more."""
        return self._taken < _RECORDS_IN_READ and self._take(_CHUNK, 0) == _CHUNK

    def clear_to(self, partition: Partition) -> list[int]:
        return [
            each.source.position if each.source.waiting() else each.next_offset()
            for each in self._by_partition[partition.number]
        ]

    def has_heard_from_all(self) -> bool:
        return all(each.source.caught_up or each.source.waiting() > 0 for each in self._inputs)

    def unheard(self, seconds: float) -> dict[Place, str]:
        """The inputs that have not answered for this long, each with the last error."""
        since = time.monotonic() - seconds
        return {
            each.place: each.error or "its broker does not answer"
            for each in self._inputs
            if 0 < each.unheard_since <= since
        }

    def passed(self) -> list[Place]:
        """The inputs in which a producer's open transaction hides records."""
        return sorted([each.place for each in self._inputs if each.is_passed()])

    def lag(self) -> int:
        unread = [
            self._known_end(each) - each.next_offset() for each in self._inputs if not each.source.caught_up
        ]
        return sum([max(count, 0) for count in unread] + [each.source.overdue() for each in self._inputs])

    def _new_input(self, partition: Partition, rank: int) -> KafkaInput:
        source, cleared = partition.inputs[rank], partition.cut.clear_to
        place = (self._settings.topic(source.topic), partition.number)
        return KafkaInput(place, TopicPartition(*place), source, cleared[rank] if rank < len(cleared) else 0)

    def _known_end(self, each: KafkaInput) -> int:
        """As of the last fetch."""
        known = self._consumer.get_watermark_offsets(each.where, -1, True)
        return known[1] if known else 0

    def _review_ends(self) -> None:
        now = time.monotonic()
        for each in self._inputs:
            each.review_answer()
            if each.is_assigned and each.review_end(self._known_end(each), now):
                _log.warning(
                    "a producer's transaction stays open, so the merge goes on without its records",
                    extra={"topic": each.place[0], "partition": each.place[1], "offset": each.passed_at},
                )

    def _review_silence(self) -> None:
        silent = self._silent.places & set(self._assigned)
        answering = self._silenced - silent
        self._stop([each for each in self._inputs if each.place in answering])  # to ask for them anew
        self._silenced = silent
        for place in silent:
            self._assigned[place].await_answer(time.monotonic())

    def _take(self, most: int, wait: int) -> int:
        """Add each message to its input, and give how many there were."""
        messages: list[Any] = self._consumer.consume(most, wait / SECOND)
        # Taken from the class once: looking a method up costs as much as calling it.
        kind: Any = Message
        error_of, topic_of, partition_of = kind.error, kind.topic, kind.partition
        offset_of, key_of, value_of = kind.offset, kind.key, kind.value
        topic, partition = "", -1
        each: KafkaInput | None = None
        for message in messages:
            key: bytes | None = key_of(message)
            if key is None and error_of(message) is not None:  # an error has no key
                self._not_a_record(message)
                partition = -1  # its input may be assigned no longer
                continue
            next_topic: str = topic_of(message)
            next_partition: int = partition_of(message)
            if next_partition != partition or next_topic != topic:
                topic, partition = next_topic, next_partition
                each = self._assigned.get((topic, partition))
            if each is not None:
                value: bytes | None = value_of(message)
                each.source.add(offset_of(message), key, value)
                self._taken += 0 if value is None else surplus_of(len(value))
        self._taken += len(messages)
        return len(messages)

    def _not_a_record(self, message: Any) -> None:
        error: KafkaError = message.error()
        topic: str | None = message.topic()
        number: int | None = message.partition()
        each = self._assigned.get((topic or "", -1 if number is None else number))
        if error.code() == KafkaError._PARTITION_EOF:
            if each is not None:
                each.reached_end(message.offset() or 0)
        elif error.fatal():
            raise KafkaException(error)
        elif each is not None:
            self._failed([each], error)
            if error.code() in _MISPLACED:
                self.misplaced.add(each.place[1])
        elif number is None or number == -1:
            self._failed([every for every in self._assigned.values() if every.place[0] == topic], error)

    def _failed(self, inputs: list[KafkaInput], error: KafkaError) -> None:
        self._stop(inputs)
        for each in inputs:
            self._retry_at = time.monotonic() + _RETRY_SECONDS / 10
            if not each.error:
                figures = {"topic": each.place[0], "partition": each.place[1], "cause": error.str()}
                _log.warning("reading failed", extra=figures)
            each.error = error.str() or error.name()
            each.await_answer(time.monotonic())

    def _connection_failed(self, error: KafkaError) -> None:
        _log.debug("a connection failed", extra={"cause": error.str()})
        self._doubted = True

    def _pace(self) -> None:
        # An input whose broker is away is not idle, and time must not pass it.
        doubted, self._doubted = self._doubted, False
        self._stop([each for each in self._inputs if doubted or each.source.backlog() > _PAUSE_AT])
        failed = [each.place[0] for each in self._inputs if each.error]
        retrying = len(failed) > 0 and time.monotonic() >= self._retry_at
        if retrying:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            for topic in set(failed):
                with suppress(KafkaException):  # librdkafka would not ask about the topic again for minutes
                    self._consumer.list_topics(topic, timeout=0.01)
        wanted = [
            each for each in self._inputs if not each.is_assigned and each.source.backlog() < _RESUME_AT
        ]
        self._start([each for each in wanted if retrying or not each.error])

    def _start(self, inputs: list[KafkaInput]) -> None:
        if inputs:
            self._consumer.incremental_assign(
                [TopicPartition(*each.place, each.next_offset()) for each in inputs]
            )
            for each in inputs:
                self._assigned[each.place], each.is_assigned = each, True
                each.await_answer(time.monotonic())

    def _stop(self, inputs: list[KafkaInput]) -> None:
        assigned = [each for each in inputs if each.is_assigned]
        if assigned:
            self._consumer.incremental_unassign([TopicPartition(*each.place) for each in assigned])
            for each in assigned:
                self._assigned.pop(each.place).unassigned()
