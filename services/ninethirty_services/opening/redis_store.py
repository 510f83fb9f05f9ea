"""The state in Redis. docs/redis.md describes the layout."""

import json
import logging
import queue
import threading
import time
from dataclasses import asdict
from itertools import chain
from typing import Any

from redis import Redis, RedisError, WatchError

from ninethirty.errors import InputError
from ninethirty.market.times import MILLISECOND, format_time
from ninethirty.storage.journal import cut_from
from ninethirty.storage.state import StoredClass
from ninethirty_services.opening.interfaces import Checkpoint, may_write
from ninethirty_services.runtime.redis_client import RedisKeys, cause_of

_RETRY_SECONDS = 0.5
_SHUN_SECONDS = 10  # after a failed load, so that a silent Redis costs a takeover one timeout and no more
_log = logging.getLogger("ninethirty.opening")


class RedisStore:
    """Writes go through one background thread, so that a slow or absent Redis never holds an opening up."""

    def __init__(self, client: Redis, keys: RedisKeys, keep_sessions: int) -> None:
        self.available = True
        self._no_loads_until = 0.0
        self._client: Any = client
        self._keys = keys
        self._keep_milliseconds = keep_sessions // MILLISECOND
        self._outcomes: dict[int, bool | None] = {}
        self._queue: queue.SimpleQueue[Checkpoint] = queue.SimpleQueue()
        self._closed = threading.Event()
        threading.Thread(target=self._write_behind, name="redis", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def submit(self, checkpoint: Checkpoint) -> None:
        self._outcomes[checkpoint.partition] = None
        self._queue.put(checkpoint)

    def outcome(self, partition: int) -> bool | None:
        return self._outcomes.get(partition, True)

    def load(self, partition: int) -> Checkpoint | None:
        if not self.available or time.monotonic() < self._no_loads_until:
            return None
        try:
            # The last owner's final write may land in the middle of the first reading.
            return self._read(partition) or self._read(partition)
        except (RedisError, OSError) as error:
            self._no_loads_until = time.monotonic() + _SHUN_SECONDS
            raise InputError(f"Redis did not answer: {error}") from None
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self._keys.partition(partition)} is damaged: {error!r}") from None

    def write(self, checkpoint: Checkpoint) -> bool:
        """One MULTI, run only if the partition's key has not changed since the fence read it."""
        head = self._keys.partition(checkpoint.partition)
        with self._client.pipeline() as pipe:
            pipe.watch(head)
            lineage, cut, session = (
                field and field.decode() for field in pipe.hmget(head, "lineage", "cut", "session")
            )
            if not may_write(checkpoint, lineage, int(cut or 0)):
                return False
            stale = [] if checkpoint.base is not None else self._keys_of(pipe, checkpoint, session)
            pipe.multi()
            for key, is_past in stale:
                if is_past:
                    pipe.pexpire(key, self._keep_milliseconds)
                else:
                    pipe.unlink(key)
            self._queue_state(pipe, checkpoint)
            sizes = self._queue_counts(pipe, checkpoint)
            try:
                # A key that was evicted or deleted shows as a short count, and everything is written again.
                return bool(pipe.execute()[-len(sizes) :] == sizes)
            except WatchError:
                return False

    def _keys_of(
        self, pipe: Any, checkpoint: Checkpoint, stored_session: str | None
    ) -> list[tuple[str, bool]]:
        """The keys that a whole checkpoint replaces, and for each whether it belongs to another session."""
        keys = []
        for session in {checkpoint.session, stored_session or checkpoint.session}:
            classes = self._keys.classes(session, checkpoint.partition)
            names = {name.decode() for name in pipe.hkeys(classes)}
            if session == checkpoint.session:
                names |= {stored.underlying for stored in checkpoint.classes}
            held = [classes, *(self._keys.series(session, name) for name in names)]
            keys += [(key, session != checkpoint.session) for key in held]
        return keys

    def _queue_state(self, pipe: Any, checkpoint: Checkpoint) -> None:
        cut, session = checkpoint.cut, checkpoint.session
        for stored in checkpoint.classes:
            if stored.series:
                pipe.execute_command("HSET", self._keys.series(session, stored.underlying), *stored.series)
        if checkpoint.classes:
            classes = {stored.underlying: stored.value for stored in checkpoint.classes}
            pipe.hset(self._keys.classes(session, checkpoint.partition), mapping=classes)
        fields = {
            "lineage": cut.lineage,
            "cut": cut.number,
            "partitions": cut.partitions,
            "session": session,
            "clock": format_time(cut.clock) if cut.clock else "",
            "classes": checkpoint.class_count,
            "journal_offset": checkpoint.journal_offset,
            "journal_entry": json.dumps(asdict(cut)),
            "engine": checkpoint.head,
        }
        if checkpoint.base is None:
            fields["rulebook"] = checkpoint.rulebook
        pipe.hset(self._keys.partition(checkpoint.partition), mapping=fields)

    def _queue_counts(self, pipe: Any, checkpoint: Checkpoint) -> list[int]:
        pipe.hlen(self._keys.classes(checkpoint.session, checkpoint.partition))
        for stored in checkpoint.classes:
            pipe.hlen(self._keys.series(checkpoint.session, stored.underlying))
        return [checkpoint.class_count, *(stored.size for stored in checkpoint.classes)]

    def _read(self, partition: int) -> Checkpoint | None:
        key = self._keys.partition(partition)
        head = self._client.hgetall(key)
        if not head:
            return None
        session = head[b"session"].decode()
        values = self._client.hgetall(self._keys.classes(session, partition))
        pipe = self._client.pipeline(transaction=False)
        for name in values:
            pipe.hgetall(self._keys.series(session, name.decode()))
        *series, lineage_and_cut = pipe.hmget(key, "lineage", "cut").execute()
        if lineage_and_cut != [head[b"lineage"], head[b"cut"]] or len(values) != int(head[b"classes"]):
            return None
        classes = [
            StoredClass(name.decode(), value, len(held), list(chain.from_iterable(held.items())))
            for (name, value), held in zip(values.items(), series, strict=True)
        ]
        return Checkpoint(
            partition=partition,
            cut=cut_from(json.loads(head[b"journal_entry"])),
            base=None,
            journal_offset=int(head[b"journal_offset"]),
            session=session,
            rulebook=head[b"rulebook"].decode(),
            head=head[b"engine"],
            class_count=len(classes),
            classes=classes,
        )

    def _write_behind(self) -> None:
        while not self._closed.is_set():
            try:
                checkpoint = self._queue.get(timeout=_RETRY_SECONDS)
            except queue.Empty:
                continue
            self._outcomes[checkpoint.partition] = self._write_patiently(checkpoint)
            del checkpoint  # it may be large, and the next one far off

    def _write_patiently(self, checkpoint: Checkpoint) -> bool:
        # The worker keeps collecting changes meanwhile, so one retried write is all that an outage costs.
        while not self._closed.is_set():
            try:
                written = self.write(checkpoint)
            except Exception as error:  # any that ended this thread would leave Redis behind, unreported
                if self.available:
                    _log.warning(
                        "Redis takes no writes; openings go on", extra={"cause": cause_of(error)[:300]}
                    )
                self.available = False
                self._closed.wait(_RETRY_SECONDS)
                continue
            if not self.available:
                _log.info("Redis takes writes again")
            self.available = True
            return written
        return False
