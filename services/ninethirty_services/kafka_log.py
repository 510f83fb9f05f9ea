"""Reading a stretch of one partition: committed records only, and all of them."""

from collections.abc import Iterator
from typing import Self

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

from ninethirty.formats.capture import RawRecord
from ninethirty_services.kafka_clients import consumer, look_up
from ninethirty_services.settings import Settings

_ANSWER_SECONDS = 10
_STALLED_SECONDS = 45  # longer than a dead worker's open transaction can hold a reader back


class KafkaLog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._probe = self._new_probe()
        self._spare: list[Consumer] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.rest()
        self._probe.close()

    def rest(self) -> None:
        """Close the connections that reading opened."""
        while self._spare:
            self._spare.pop().close()

    def bounds(self, topic: str, partition: int) -> tuple[int, int]:
        try:
            return self._edges(topic, partition)
        except KafkaException:
            # An idle client never learns of a new leader epoch, and the broker refuses its old one for good.
            self._probe.close()
            self._probe = self._new_probe()
            return self._edges(topic, partition)

    def _new_probe(self) -> Consumer:
        # Uncommitted, so that the end it reports lies past every transaction that may yet commit.
        return consumer(self._settings, rules={"isolation.level": "read_uncommitted"})

    def _edges(self, topic: str, partition: int) -> tuple[int, int]:
        return self._offset(topic, partition, OFFSET_BEGINNING), self._offset(topic, partition, OFFSET_END)

    def _offset(self, topic: str, partition: int, edge: int) -> int:
        # Not get_watermark_offsets, whose wait has no deadline if the broker goes away under it.
        where = TopicPartition(self._settings.topic(topic), partition, edge)
        [found] = self._probe.offsets_for_times([where], _ANSWER_SECONDS)
        if found.error is not None or found.offset < 0:
            raise KafkaException(found.error or KafkaError(KafkaError._TIMED_OUT))
        return found.offset

    def read(self, topic: str, partition: int, start: int, end: int) -> Iterator[RawRecord]:
        """The records from `start` up to `end`. It waits for any open transaction before `end` to finish."""
        if start >= end:
            return
        reader = self._spare.pop() if self._spare else consumer(self._settings)
        try:
            name = self._settings.topic(topic)
            look_up(reader, [name])
            reader.assign([TopicPartition(name, partition, start)])
            while messages := _next_messages(reader):
                for message in messages:
                    if (message.topic(), message.partition()) != (name, partition) and message.topic():
                        continue  # left over from this reader's last stretch
                    error, offset = message.error(), message.offset() or 0
                    if error is not None and error.code() != KafkaError._PARTITION_EOF:
                        raise KafkaException(error)
                    # Transaction markers take up offsets, so the end may be seen only as an end of partition.
                    if offset >= end:
                        return
                    if error is None:
                        yield RawRecord(topic, partition, offset, message.key(), message.value())
                        if offset + 1 == end:
                            return
            cause = "Kafka is away, or a transaction hangs: `kafka-transactions.sh find-hanging` tells"
            raise KafkaException(
                KafkaError(KafkaError._TIMED_OUT, f"{name}[{partition}] did not reach {end}. {cause}")
            )
        finally:
            reader.unassign()
            self._spare.append(reader)


def _next_messages(reader: Consumer) -> list[Message]:
    """Empty if Kafka stays silent. Only time spent here counts: a caller may hold one record for minutes."""
    for _ in range(_STALLED_SECONDS * 10):
        if messages := reader.consume(2000, 0) or reader.consume(1, 0.1):
            return messages
    return []
