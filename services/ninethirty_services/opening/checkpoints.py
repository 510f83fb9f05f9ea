"""Writing state to Redis behind the stream: which partition goes next, and with what."""

from collections.abc import Callable

from ninethirty.formats.state import StateWriter, mark_stored
from ninethirty.market.times import MILLISECOND, SECOND
from ninethirty_services.opening.ports import Checkpoint, Store
from ninethirty_services.opening.recovery import Owned

_SOONEST = 200 * MILLISECOND
_EVEN_IF_UNCHANGED = 2 * SECOND  # an empty write finds out that Redis was emptied
_REST_FACTOR = 20  # under load, rest this many times as long as a checkpoint took


class Checkpoints:
    """Call it only between transactions, when every partition's memory equals its last committed cut."""

    def __init__(self, store: Store, clock: Callable[[], int]) -> None:
        self._store = store
        self._clock = clock
        self._writer = StateWriter()
        self._pending: dict[int, int] = {}  # the cut being written
        self._last: dict[int, int] = {}
        self._rest_until = 0

    def forget(self, number: int) -> None:
        """The partition's state was replaced, so a write that is under way says nothing of it."""
        self._pending.pop(number, None)
        self._last.pop(number, None)

    def write_next(self, partitions: list[Owned], busy: bool) -> None:
        """Submit the checkpoint that has waited longest."""
        now = self._clock()
        free = [owned for owned in partitions if self._is_free(owned)]
        due = [owned for owned in free if now - self._last.get(owned.partition.number, 0) >= _interval(owned)]
        if due and not (busy and now < self._rest_until):
            self._submit(min(due, key=lambda owned: self._last.get(owned.partition.number, 0)))
            self._rest_until = now + _REST_FACTOR * (self._clock() - now)

    def write_all(self, partitions: list[Owned]) -> bool:
        """Submit whatever is behind. True once Redis holds every partition's last cut."""
        for owned in partitions:
            if self._is_free(owned) and not is_stored(owned):
                self._submit(owned)
        return all(is_stored(owned) for owned in partitions)

    def _is_free(self, owned: Owned) -> bool:
        number = owned.partition.number
        written = self._store.outcome(number)
        if written is not None and number in self._pending:
            cut = self._pending.pop(number)
            owned.stored = cut if written else None
        return written is not None

    def _submit(self, owned: Owned) -> None:
        partition, engine = owned.partition, owned.partition.engine
        session = engine.floor.session.day.isoformat() if engine.floor.now else ""
        # A snapshot marks a new session or rulebook, and either one needs everything written.
        whole = owned.stored is None or owned.stored < partition.cut.base_number or owned.session != session
        self._store.submit(
            Checkpoint(
                partition=partition.number,
                cut=partition.cut,
                base=None if whole else owned.stored,
                journal_offset=owned.journal_offset,
                session=session,
                rulebook=owned.rulebook,
                head=self._writer.head(engine),
                class_count=len(engine.directory.classes),
                classes=self._writer.everything(engine) if whole else self._writer.changes(engine),
            )
        )
        mark_stored(engine)
        owned.session = session
        self._pending[partition.number] = partition.cut.number
        self._last[partition.number] = self._clock()


def is_stored(owned: Owned) -> bool:
    return owned.stored == owned.partition.cut.number


def _interval(owned: Owned) -> int:
    return _EVEN_IF_UNCHANGED if is_stored(owned) else _SOONEST
