"""Reading `listing.inputs` from a given offset, for a state that is behind what Faust hands out."""

import time
from collections.abc import Iterator
from contextlib import closing

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from ninethirty.errors import InputError
from ninethirty.formats.topics import LISTING_INPUTS
from ninethirty_services.kafka_clients import consumer, look_up
from ninethirty_services.listing.decider import Input
from ninethirty_services.settings import Settings

_ANSWER_SECONDS = 5
_STALLED_SECONDS = 30


class Backlog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._topic = settings.topic(LISTING_INPUTS)
        self._rules = {"group.id": settings.group("listing")}
        self._probe = consumer(settings, rules=self._rules)

    def close(self) -> None:
        self._probe.close()

    def bounds(self) -> tuple[int, int]:
        """The first offset, and the one after the last that is committed."""
        found = self._probe.get_watermark_offsets(TopicPartition(self._topic, 0), timeout=_ANSWER_SECONDS)
        if found is None:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
        return found

    def read(self, start: int) -> Iterator[tuple[list[Input], int]]:
        """Batches up to the topic's end, each with the offset reached. Transaction markers take up some."""
        first, end = self.bounds()
        if start < first:
            raise InputError(
                f"{self._topic} now starts at offset {first}, but the listing state needs it from {start}; "
                "restore the state in Redis, or create the topic again and publish its history"
            )
        if start > end:
            raise InputError(
                f"the listing state is at offset {start}, but {self._topic} ends at {end}; "
                "if the topic was created again, delete the listing key in Redis"
            )
        if start == end:
            return
        with closing(consumer(self._settings, rules=self._rules)) as reader:
            look_up(reader, [self._topic])
            reader.assign([TopicPartition(self._topic, 0, start)])
            heard, ended = time.monotonic(), False
            while not ended:
                if time.monotonic() - heard > _STALLED_SECONDS:
                    raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                batch = []
                for message in reader.consume(5000, 0.1):
                    heard, error, offset = time.monotonic(), message.error(), message.offset() or 0
                    if error is None:
                        batch.append(Input(offset, message.timestamp()[1], message.key(), message.value()))
                        start = offset + 1
                    elif error.code() == KafkaError._PARTITION_EOF:
                        start, ended = max(start, offset), True
                    else:
                        raise KafkaException(error)
                yield batch, start
