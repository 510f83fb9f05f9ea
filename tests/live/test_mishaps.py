"""A cluster's mishaps on real Kafka. tests/simulator/test_mishaps.py has more of what follows each one."""

import json
import re
import time
from datetime import date, timedelta

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from ninethirty.wire.topics import DEAD_LETTERS, JOURNAL, MAKER_QUOTES, ORDERS, partition_of, topics_of
from ninethirty_services.kafka.clients import connect
from ninethirty_services.testing.deployment import wait_for
from ninethirty_services.testing.servers.ports import free_port
from tests.live.mornings import ALWAYS_OPEN, send

pytestmark = pytest.mark.live

CLASSES = ("AAA", "BBB", "CCC", "DDD", "EEE", "FFF")
EXPIRY = date.today() + timedelta(30)


class Market:
    """One series in each of three classes, which are on different partitions. It runs on the wall clock."""

    def __init__(self, site):
        self.site = site
        self.admin, _ = connect(site.settings)
        self.homes = {partition_of(name.encode(), site.partitions): name for name in CLASSES}
        (site.folder / "open.toml").write_text(ALWAYS_OPEN)
        for name in self.homes.values():
            self.send("class", name, underlying=name, appointments={"P": "plmm"})
            self.send("series", name, series=self.series(name))

    def series(self, name):
        return f"{name}{EXPIRY:%y%m%d}C00050000"

    def start(self, *flags):
        return self.site.start("opening", "--rulebook", self.site.folder / "open.toml", *flags)

    def send(self, kind, name, **fields):
        send(self.site, (topics_of(kind)[0], name, {"type": kind, "ts": time.time_ns()} | fields))

    def order(self, name, order_id):
        self.send(
            "order", name, series=self.series(name), order_id=order_id, side="buy", price="1.20", size=1
        )

    def open(self, *names):
        for name in names:
            sides = {"bid": "1.00", "bid_size": 10, "ask": "1.20", "ask_size": 10}
            self.send("mm_quote", name, series=self.series(name), mm="P", **sides)
            self.send("underlying_trade", name, underlying=name, price=50, size=1)

    def opened(self):
        return sorted(event.underlying for event in self.site.events() if event.type == "series_opened")

    def buyers(self):
        return sorted(event.buyer for event in self.site.events() if event.type == "trade")

    def expire(self, topic, number):
        where = TopicPartition(self.site.settings.topic(topic), number, -1)
        done(self.admin.delete_records([where]))


@pytest.fixture
def market(site):
    return Market(site)


def stopped(worker, expected):
    """Waits for these partitions to have stopped, and gives the flag that the problem names."""
    wait_for(
        f"{expected} to stop",
        lambda: worker.health().get("stopped") == {str(n): p for n, p in expected.items()},
    )
    wait_for("health to fail", lambda: set(expected.values()) <= worker.problems())
    assert worker.get("/healthz")[0] == 503
    return re.findall(r"(--accept-loss) (\d+:[\w:,]+)", json.dumps(worker.health()))[:1]


def test_lost_records_and_a_lost_journal_stop_only_their_partitions(site, market):
    (first, lacks_order), (second, lacks_journal), (_, sound) = list(market.homes.items())[:3]
    worker = market.start().ready()
    market.order(lacks_journal, "traded once")
    market.open(lacks_journal)
    wait_for("the trade", market.buyers)
    assert worker.stop() == 0
    market.order(lacks_order, "lost")
    market.expire(ORDERS, first)
    policy = ConfigEntry("cleanup.policy", "delete", incremental_operation=AlterConfigOpType.SET)
    configure(market, JOURNAL, policy)
    market.expire(JOURNAL, second)
    site.run("topics", "create", "--repair")

    worker = market.start()
    [flag] = stopped(worker, {first: "records_lost", second: "journal_lost"})
    market.open(lacks_order, sound)
    wait_for("the sound class to open", lambda: market.opened() == sorted([lacks_journal, sound]))
    assert worker.stop() == 0

    worker = market.start(*flag).ready()
    wait_for("the other to open", lambda: market.opened() == sorted([lacks_order, lacks_journal, sound]))
    assert market.buyers() == ["traded once"]


def configure(market, topic, entry):
    resource = ConfigResource("topic", market.site.settings.topic(topic), incremental_configs=[entry])
    market.admin.incremental_alter_configs([resource])[resource].result()
    wait_for(
        "the setting",
        lambda: market.admin.describe_configs([resource])[resource].result()[entry.name].value == entry.value,
    )


def test_an_input_that_is_deleted_and_made_anew_is_not_taken_for_a_quiet_one(site, market):
    name, everywhere = next(iter(market.homes.values())), range(site.partitions)
    worker = market.start().ready()
    market.order(name, "old")
    site.wait_until_applied()
    site.wait_until_stored()  # or the order would be lost with its topic

    done(market.admin.delete_topics([site.settings.topic(ORDERS)]))
    stopped(worker, dict.fromkeys(everywhere, "topic_missing"))
    site.create_topics()
    market.order(name, "new")
    market.order(name, "newer")
    market.open(name)
    [flag] = stopped(worker, dict.fromkeys(everywhere, "topic_replaced"))
    assert worker.stop() == 0 and not market.opened()

    market.start(*flag).ready()
    wait_for("the trades", lambda: market.buyers() == ["new", "newer", "old"])


@pytest.mark.slow
def test_partitions_that_are_added_stop_every_opening(site, market):
    worker = market.start().ready()

    done(market.admin.create_partitions([NewPartitions(site.settings.topic(ORDERS), 8)]))

    stopped(worker, dict.fromkeys(range(site.partitions), "partitions_changed"))


def test_a_dead_letter_too_large_for_its_topic_is_cut_short_with_redis_down_from_the_start(site, market):
    name = next(iter(market.homes.values()))
    worker = market.start("--redis-url", f"redis://127.0.0.1:{free_port()}/0").ready()
    configure(
        market,
        DEAD_LETTERS,
        ConfigEntry("max.message.bytes", "20000", incremental_operation=AlterConfigOpType.SET),
    )

    send(site, *[(MAKER_QUOTES, name, b"?" * 200_000)] * 3)
    market.open(name)

    wait_for("the opening", market.opened)
    wait_for("the letters", lambda: len(site.dead_letters()) == 3)
    assert [(letter.offset, letter.truncated) for letter in site.dead_letters()] == [
        (n, True) for n in range(3)
    ]
    wait_for("health", lambda: worker.get("/healthz")[0] == 200 and "redis_unavailable" in worker.problems())


@pytest.mark.slow
@pytest.mark.parametrize("with_redis", [True, False])
def test_two_workers_with_one_id_fail_health(market, with_redis):
    away = [] if with_redis else ["--redis-url", f"redis://127.0.0.1:{free_port()}/0"]
    workers = [market.start("--worker-id", "one", *away) for _ in range(2)]

    wait_for("the problem", lambda: any("duplicate_worker_id" in each.problems() for each in workers), 45)


@pytest.mark.slow
def test_workers_with_different_rulebooks_fail_health(site):
    workers = [site.start("opening", "--rulebook", name) for name in ("miax", "cboe")]

    wait_for("the problem", lambda: all("rulebooks_differ" in each.problems() for each in workers), 45)


def done(futures):
    for future in futures.values():
        future.result()
