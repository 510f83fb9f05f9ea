"""The two loops that touch every Kafka message, kept apart so that they can be compiled."""

from typing import Any

from ninethirty.market.messages import Event
from ninethirty.stream.inputs import Input
from ninethirty.wire.codec import Codec


def distribute(messages: list[Any], kind: Any, inputs: dict[tuple[str, int], Input], other: Any) -> None:
    """Add each message, of class `kind`, to its input. `other` gets errors and ends of partitions."""
    # Taken from the class once: looking a method up costs as much as calling it.
    error_of, topic_of, partition_of = kind.error, kind.topic, kind.partition
    offset_of, key_of, value_of = kind.offset, kind.key, kind.value
    topic, partition = "", -1
    source: Input | None = None
    for message in messages:
        key: bytes | None = key_of(message)
        if key is None and error_of(message) is not None:  # an error has no key
            other(message)
            continue
        next_topic: str = topic_of(message)
        next_partition: int = partition_of(message)
        if next_partition != partition or next_topic != topic:
            topic, partition = next_topic, next_partition
            source = inputs.get((topic, partition))
        if source is not None:
            source.add(offset_of(message), key, value_of(message))


def produce_events(producer: Any, topic: str, partition: int, events: list[Event], codec: Codec) -> None:
    produce = producer.produce
    for event in events:
        value = codec.encode(event)
        while True:
            try:
                produce(topic, value, event.underlying, partition)
                break
            except BufferError:  # the opening burst can fill the queue
                producer.poll(0.01)
