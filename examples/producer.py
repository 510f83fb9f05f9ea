"""Sends one series' morning as JSON. Nothing here needs ninethirty itself."""

import json
import os

from confluent_kafka import Producer

BROKERS = os.environ.get("NINETHIRTY_BROKERS", "127.0.0.1:9092")
PREFIX = os.environ.get("NINETHIRTY_PREFIX", "")
SERIES = "XYZ260717C00050000"

# The partitioner matters: librdkafka's default is not the one that Kafka's Java client and the agent use.
producer = Producer(
    {"bootstrap.servers": BROKERS, "partitioner": "murmur2_random", "enable.idempotence": True}
)


def send(topic: str, time: str, **fields: object) -> None:
    record = {"ts": f"2026-06-22T{time}", **fields}
    producer.produce(PREFIX + topic, key="XYZ", value=json.dumps(record))  # the key is the underlying
    if producer.flush(30):
        raise SystemExit(f"Kafka at {BROKERS} did not take the record")


send("reference", "09:00:00", type="class", underlying="XYZ", appointments={"MM1": "plmm"})
send("reference", "09:00:00", type="series", series=SERIES)
send(
    "mm.quotes",
    "09:29:00",
    type="mm_quote",
    series=SERIES,
    mm="MM1",
    bid="1.00",
    bid_size=10,
    ask="1.20",
    ask_size=10,
)
send("underlying.trades", "09:30:00", type="underlying_trade", underlying="XYZ", price="50.25", size=100)
send("reference", "09:30:01", type="clock")  # under --clock event, this is what ends the pause
