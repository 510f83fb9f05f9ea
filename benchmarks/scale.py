"""Memory a series, and whether a record costs more in the whole US market than in a tenth of it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from prometheus_client import CollectorRegistry, ProcessCollector

from benchmarks.bench import SERIES, Bench, rows_of, start_agent, timed_backlog
from benchmarks.dense_market import OPEN, DenseMarket
from benchmarks.figures import RUNS, Bar, Figure, shown
from ninethirty import Codec, Engine
from ninethirty.market.times import SECOND

_WHOLE_MARKET = 1_400_000
_REQUOTES = 2_000_000


def measure_memory() -> list[Bar]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        samples = [fresh.submit(_bytes_a_series).result() for _ in range(3)]
    memory = shown(Figure("memory a series, 5 makers and 5 away exchanges", "bytes", samples))
    return [Bar("memory a series", memory.median / 1024, 2, 1, at_most=True, unit="KB")]


def measure(bench: Bench) -> list[Bar]:
    sizes = (_WHOLE_MARKET // 10, _WHOLE_MARKET)
    times: dict[int, list[float]] = {size: [] for size in sizes}
    with bench.site() as small, bench.site() as large:
        sites = dict(zip(sizes, (small, large), strict=True))
        agents = {size: start_agent(site).ready() for size, site in sites.items()}
        for size, site in sites.items():
            market = DenseMarket(size)
            timed_backlog(site, agents[size], rows_of(market.records()))
            timed_backlog(
                site, agents[size], [*market.signals(OPEN), *market.requotes(OPEN + SECOND, 500_000, 0)]
            )
        for run in range(RUNS):
            for size, site in sites.items():
                large.wait_until_stored()
                small.wait_until_stored()
                rows = DenseMarket(size).requotes(OPEN + (2 + run) * SECOND, _REQUOTES, run + 1)
                times[size].append(timed_backlog(site, agents[size], rows) / _REQUOTES * 1e9)
        tenth, whole = (
            shown(Figure(f"time a record at {size:,} series", "ns", times[size])) for size in sizes
        )
        resident = agents[_WHOLE_MARKET].metric("process_resident_memory_bytes")
        shown(Figure(f"the whole worker at {_WHOLE_MARKET:,} series", "MB", [resident / 2**20]))
        large.wait_until_stored()
        held = large.redis.info("memory")["used_memory"] / sum(sizes)
        shown(Figure("Redis memory a series", "bytes", [held]))
    return [
        Bar(
            "time a record, whole market against a tenth", whole.median / tenth.median, 1.5, 1.1, at_most=True
        )
    ]


def _bytes_a_series() -> float:
    """Growth of resident memory. Records are decoded from bytes, so that they share no strings."""
    engine, codec, market = Engine(), Codec(), DenseMarket(SERIES)
    engine.advance(OPEN - 3600 * SECOND)
    before = _resident()
    for record in market.records():
        engine.apply(codec.decode(codec.encode(record)))
    return (_resident() - before) / SERIES


def _resident() -> float:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry.get_sample_value("process_resident_memory_bytes") or float("nan")
