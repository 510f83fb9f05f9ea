"""What a worker is told to do, apart from where Kafka and Redis are."""

from dataclasses import dataclass

from ninethirty.market.times import MILLISECOND
from ninethirty.rulebooks.model import Rulebook
from ninethirty.stream.timing import Timing


@dataclass
class Options:
    rulebook: Rulebook
    partitions: int
    timing: Timing
    idle_wait: int
    accepted_losses: frozenset[str] = frozenset()
    letter_limit: int = 900_000  # in bytes
    records_in_cut: int = 100_000
    series_in_slice: int = 250
    records_between_snapshots: int = 5_000  # at least: a large partition waits for more
    quiet_commit_wait: int = 250 * MILLISECOND  # how long a cut that emits nothing may stay uncommitted
