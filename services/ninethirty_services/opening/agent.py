"""The opening agent: a worker wired to Kafka and Redis, and kept running."""

import gc
import logging
import signal
import sys
import time
import uuid
from contextlib import ExitStack, closing, suppress

from confluent_kafka import KafkaError, KafkaException

from ninethirty.errors import InputError
from ninethirty.market.times import SECOND
from ninethirty.rulebooks import load_rulebook
from ninethirty.storage.journal import rulebook_label
from ninethirty.stream.timing import Timing
from ninethirty.wire.topics import DEAD_LETTERS, OPENING_EVENTS, OPENING_REPORTS
from ninethirty_services.kafka.checks.deployment import checking
from ninethirty_services.kafka.clients import has_topic, partition_count, value_limit
from ninethirty_services.kafka.log import KafkaLog
from ninethirty_services.kafka.registry import RegistryUnavailable, codec_for
from ninethirty_services.opening.follower import Follower
from ninethirty_services.opening.garbage import Garbage
from ninethirty_services.opening.health import Health
from ninethirty_services.opening.interfaces import Connections, OutputRefused
from ninethirty_services.opening.kafka_feed import KafkaFeed
from ninethirty_services.opening.kafka_group import KafkaGroup
from ninethirty_services.opening.kafka_seat import KafkaHeartbeats, KafkaTail, watching
from ninethirty_services.opening.kafka_topics import KafkaTopics
from ninethirty_services.opening.kafka_transactions import KafkaTransactions
from ninethirty_services.opening.member import WORKING, Interrupted, Member
from ninethirty_services.opening.metrics import OpeningMetrics
from ninethirty_services.opening.options import Options
from ninethirty_services.opening.redis_store import RedisStore
from ninethirty_services.opening.seat import Seat
from ninethirty_services.opening.worker import Worker
from ninethirty_services.runtime.background import in_background
from ninethirty_services.runtime.logs import start_logging
from ninethirty_services.runtime.monitoring import Monitor, heartbeat, serving
from ninethirty_services.runtime.redis_client import RedisKeys, connect_redis
from ninethirty_services.runtime.settings import Settings
from ninethirty_services.runtime.watchdog import Watchdog

_SAMPLE_SECONDS = 0.5
_STUCK_SECONDS = 120  # longer than any wait that has a deadline of its own
_LAST_WRITE_SECONDS = 5
_FAILURES = (KafkaException, OutputRefused, RegistryUnavailable)
_FENCED = {KafkaError._FENCED, KafkaError._FATAL, KafkaError.PRODUCER_FENCED, KafkaError.FENCED_INSTANCE_ID}
_FORBIDDEN = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
}

_log = logging.getLogger("ninethirty.opening")


def run_opening(settings: Settings) -> None:
    with ExitStack() as stack:
        agent = Agent(settings, stack)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, agent.stop)
        agent.run()
    _log.info("stopped")


class Agent:
    def __init__(self, settings: Settings, stack: ExitStack) -> None:
        """Everything that can be wrong with the settings is found here, before the first log line."""
        options = _options(settings)
        redis = connect_redis(settings)
        monitor = Monitor("opening")
        # A registry that takes no new schema must not stop an upgrade that has no use for one yet.
        writes = [OPENING_EVENTS, *([OPENING_REPORTS] if has_topic(settings, OPENING_REPORTS) else [])]
        codec = codec_for(settings, _log.warning, writes=writes, problems=monitor.problems)
        metrics = OpeningMetrics(monitor)
        port = stack.enter_context(serving(monitor, settings))
        start_logging(settings, "opening")

        self._watchdog = Watchdog(_STUCK_SECONDS)
        self._store = stack.enter_context(
            closing(RedisStore(redis, RedisKeys(settings.prefix), settings.keep_sessions))
        )
        self._kafka = stack.enter_context(KafkaLog(settings))
        topics = stack.enter_context(closing(KafkaTopics(settings)))
        feed = stack.enter_context(closing(KafkaFeed(settings)))
        group = stack.enter_context(closing(KafkaGroup(settings)))
        self._transactions = KafkaTransactions(settings, group, codec, feed.read_ahead, self._waiting)
        connections = Connections(
            log=self._kafka,
            feed=feed,
            group=group,
            transactions=self._transactions,
            store=self._store,
            topics=topics.latest,
            now=time.time_ns,
            elapsed=time.monotonic_ns,
            sleep=lambda wait: time.sleep(wait / SECOND),
            new_lineage=lambda: uuid.uuid4().hex,
            committed=metrics.committed,
            progressed=self._recovering,
        )
        worker = Worker(options, connections, codec)
        seat = follower = None
        if settings.seat:
            beats = stack.enter_context(closing(KafkaHeartbeats(settings)))
            tail = stack.enter_context(closing(KafkaTail(settings)))
            seat = Seat(f"{settings.worker()}/{uuid.uuid4().hex[:6]}", beats, time.monotonic_ns)
            # At once, since a dead holder's open transaction may be what this process is waiting behind.
            seat.claimed = self._fence_last_holder
            follower = Follower(options, connections, tail, codec, worker.idle)
        self._member = Member(worker, connections, seat, follower)
        self._health = Health(settings, options, monitor, metrics, self._member, feed, topics, self._store)
        self._health.sample()
        stack.enter_context(heartbeat(monitor, settings))
        stack.enter_context(checking(monitor, settings))
        if seat is not None:
            stack.enter_context(watching(seat))
        self._stopping = self._has_worked = False
        self._next_sample = 0.0
        self._garbage = Garbage()
        self._states: set[tuple[int, str]] = set()
        started = {"worker": settings.worker(), "rulebook": options.rulebook.name, "clock": settings.clock}
        more = {"partitions": options.partitions, "label": rulebook_label(worker.rulebook), "http_port": port}
        _log.info("started", extra=started | more | ({"seat": settings.seat} if settings.seat else {}))

    def stop(self, number: int, _: object) -> None:
        """The cut in hand is finished first. A second signal does not wait."""
        self._stopping = True
        signal.signal(number, signal.SIG_DFL)

    def run(self) -> None:
        gc.disable()
        # After each call to Kafka, this thread waits that long for the one that writes to Redis.
        sys.setswitchinterval(0.0005)
        while not self._stopping:
            self._watchdog.feed()
            try:
                self._turn()
            except Interrupted:
                self._member.failed(fenced=False)
            except _FAILURES as error:
                self._start_again(error)
        with suppress(*_FAILURES):
            self._finish()

    def _turn(self) -> None:
        member = self._member
        member.turn()
        if not self._has_worked:
            for stop in member.worker.stopped.values():
                if stop.problem == "partitions_changed":  # it stops every partition, and for good
                    raise InputError(str(stop))
            self._has_worked = member.drained
        self._health.turned()
        if time.monotonic() >= self._next_sample:
            self._health.sample()
            self._kafka.rest()
            if member.role() != WORKING:
                self._transactions.prepare()
            self._collect()
            self._next_sample = time.monotonic() + _SAMPLE_SECONDS

    def _collect(self) -> None:
        worker = self._member.worker
        engines = [owned.partition.engine for owned in (*worker.owned.values(), *worker.idle.values())]
        before, self._states = self._states, {(id(engine), engine.today.day) for engine in engines}
        if any(day for _, day in before - self._states):
            self._garbage.collect_all()
        else:
            self._garbage.collect_new()

    def _finish(self) -> None:
        """The seat goes first, since its standby needs nothing from Redis."""
        member, worker = self._member, self._member.worker
        try:
            worker.commit_all()
        finally:
            if member.seat is not None:
                member.seat.give_up()
        deadline, owned = time.monotonic() + _LAST_WRITE_SECONDS, list(worker.owned.values())
        if member.seat is not None and member.seat.has_standby():
            return  # it writes the state itself
        while (
            not worker.checkpoints.write_all(owned) and self._store.available and time.monotonic() < deadline
        ):
            time.sleep(0.01)

    def _fence_last_holder(self) -> None:
        in_background(self._transactions.start)

    def _waiting(self) -> None:
        self._watchdog.feed()
        self._member.keep_in_touch()

    def _recovering(self) -> None:
        self._waiting()
        self._health.recovering()

    def _start_again(self, error: Exception) -> None:
        cause = error.args[0]
        denied = isinstance(cause, KafkaError) and cause.code() in _FORBIDDEN
        detail = cause.str() if isinstance(cause, KafkaError) else str(cause)
        if denied and not self._has_worked:
            raise InputError(f"Kafka refused the agent: {detail}") from None
        _log.warning(
            "the work in hand is dropped, and will be redone from the journal", extra={"cause": detail}
        )
        fenced = isinstance(cause, KafkaError) and (cause.fatal() or cause.code() in _FENCED)
        failures = self._health.failed(detail, denied, fenced)
        self._member.failed(fenced)
        self._health.sample()
        time.sleep(min(0.2 * (failures - 1), 1))


def _options(settings: Settings) -> Options:
    rulebook, partitions = load_rulebook(settings.rulebook), partition_count(settings)
    # Loads the year's holidays, for which the first record would otherwise wait.
    rulebook.calendar.trading_calendar().session_at(time.time_ns())
    return Options(
        rulebook=rulebook,
        partitions=partitions,
        timing=Timing(
            settings.clock == "wall", settings.grace, settings.future_limit(), settings.stale_after
        ),
        idle_wait=settings.idle_limit(),
        accepted_losses=frozenset((settings.accept_loss or "").lower().replace(",", " ").split()),
        letter_limit=min(value_limit(settings, DEAD_LETTERS), Options.letter_limit),
    )
