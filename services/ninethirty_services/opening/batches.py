"""The loop that touches every event, kept apart so that it can be compiled."""

from typing import Any

from ninethirty.market.messages import Event
from ninethirty.wire.codec import Codec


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
