"""Prints the first opening on the events topic."""

import os

from confluent_kafka import Consumer, KafkaException

import ninethirty

consumer = Consumer(
    {
        "bootstrap.servers": os.environ.get("NINETHIRTY_BROKERS", "127.0.0.1:9092"),
        "group.id": "example",
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
        "isolation.level": "read_committed",  # or aborted events show up too, as doubles
    }
)
consumer.subscribe([os.environ.get("NINETHIRTY_PREFIX", "") + "opening.events"])
codec = ninethirty.Codec()

while True:
    message = consumer.poll(1)
    if message is None:
        continue
    if message.error():
        raise KafkaException(message.error())
    event = codec.decode(message.value())
    if isinstance(event, ninethirty.SeriesOpened):
        print(f"{event.series} opened at {ninethirty.format_time(event.ts)} on {event.trigger}")
        break
consumer.close()
