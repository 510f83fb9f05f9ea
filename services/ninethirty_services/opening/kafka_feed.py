"""Reading the inputs from Kafka.

This consumer is assigned its partitions and never joins the group, so a rebalance cannot happen inside a
batch of records. kafka_group.py decides which partitions they are.
"""

import logging
import time

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from ninethirty.market.times import SECOND
from ninethirty.stream.inputs import Input
from ninethirty.stream.partition import Partition
from ninethirty_services.kafka_clients import consumer, look_up
from ninethirty_services.opening.batches import distribute
from ninethirty_services.settings import Settings

_CHUNK = 1_000
_RECORDS_IN_READ = 100_000
# An input that runs far ahead of the others is left on the broker until they catch up.
_PAUSE_AT = 150_000
_RESUME_AT = 50_000

_log = logging.getLogger("ninethirty.opening")


class KafkaFeed:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._consumer = consumer(settings, {"fetch.wait.max.ms": 5})
        self._inputs: dict[tuple[str, int], Input] = {}
        self._reading: dict[tuple[str, int], Input] = {}
        self.has_answered = False  # since `follow`

    def close(self) -> None:
        self._consumer.close()

    def follow(self, partitions: list[Partition]) -> None:
        self._stop(list(self._reading))
        self._inputs = {
            (self._settings.topic(source.topic), partition.number): source
            for partition in partitions
            for source in partition.inputs
        }
        self.has_answered = not partitions
        look_up(self._consumer, (topic for topic, _ in self._inputs))
        self._start(list(self._inputs))

    def read(self, wait: int) -> bool:
        self._pace()
        if wait and not self._take(1, wait):
            return True
        return any(self._take(_CHUNK, 0) < _CHUNK for _ in range(_RECORDS_IN_READ // _CHUNK))

    def linger(self, wait: int) -> None:
        # Sleeping lets records gather. Waking for each one would cost more than reading them.
        time.sleep(wait / SECOND)
        self.read(0)

    def lag(self) -> int:
        lag = 0
        for (topic, partition), source in self._inputs.items():
            lag += source.waiting()
            if not source.caught_up:
                known = self._consumer.get_watermark_offsets(TopicPartition(topic, partition), cached=True)
                lag += max(known[1] - source.read_to, 0) if known else 0
        return lag

    def _take(self, most: int, wait: int) -> int:
        messages = self._consumer.consume(most, wait / SECOND)
        distribute(messages, Message, self._reading, self._not_a_record)
        return len(messages)

    def _not_a_record(self, message: Message) -> None:
        error = message.error()
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF:
            source = self._reading.get((message.topic() or "", message.partition() or 0))
            if source is not None:
                source.caught_up = self.has_answered = True
        elif error.fatal():
            raise KafkaException(error)
        else:
            _log.warning("reading failed", extra={"topic": message.topic(), "cause": error.str()})

    def _pace(self) -> None:
        self._stop([key for key, source in self._reading.items() if source.waiting() > _PAUSE_AT])
        if len(self._reading) < len(self._inputs):
            paused = [key for key in self._inputs if key not in self._reading]
            self._start([key for key in paused if self._inputs[key].waiting() < _RESUME_AT])

    def _start(self, keys: list[tuple[str, int]]) -> None:
        if keys:
            self._consumer.incremental_assign(
                [TopicPartition(*key, self._inputs[key].read_to) for key in keys]
            )
            self._reading |= {key: self._inputs[key] for key in keys}

    def _stop(self, keys: list[tuple[str, int]]) -> None:
        if keys:
            self._consumer.incremental_unassign([TopicPartition(*key) for key in keys])
            for key in keys:
                self._reading.pop(key).caught_up = False
