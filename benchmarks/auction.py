"""How the cost of an opening grows: with the number of orders, and not with the width of the range.

    python -m benchmarks.auction [--orders 10000] [--runs 11]

It counts the processor time from the end of the pause to the opening: building the book, finding the price,
allocating, and making the events. Entering the orders is left out, and so is all decoding and I/O.
"""

import argparse
import gc
import random
import statistics
import sys
import time
from collections.abc import Callable

from ninethirty.market.events import SeriesOpened
from ninethirty.market.prices import CENT, DOLLAR
from ninethirty.market.records import ClassDefinition, MakerQuote, Order, SeriesDefinition, UnderlyingTrade
from ninethirty.market.times import SECOND, parse_time
from ninethirty.opening.engine import OpeningEngine
from ninethirty.rulebooks.loading import rulebook_from

MOST_FOR_TEN_TIMES_THE_ORDERS = 15.0
MOST_FOR_A_WIDE_RANGE = 1.2  # the two do the same work; the margin is for noise

SIGNAL = parse_time("2026-06-22T09:30:00")
CENTRE = 3_000 * DOLLAR
NARROW, WIDE = 2, 5_000  # the range in dollars; SPY has a tick at every cent of it
# Small books, so that a cost for each tick would drown the cost of the orders.
SMALL_BOOKS, SMALL_BOOK_ORDERS = 400, 20


def queued(books: int, orders: int, range_width: int) -> OpeningEngine:
    """Series whose orders cross over 101 price levels, just after the signal."""
    amounts = [["0.00", f"{(range_width - 1.2) / 2:.2f}"]]
    engine = OpeningEngine(
        rulebook_from({"format": 1, "extends": "miax", "opening": {"range_amounts": amounts}})
    )
    chance, ts = random.Random(930), SIGNAL - SECOND
    engine.apply(ClassDefinition(ts, "SPY", appointments={"PLMM": "plmm"}))
    for strike in range(1, books + 1):
        series = f"SPY260717C{strike:05d}000"
        engine.apply(SeriesDefinition(ts, series))
        engine.apply(MakerQuote(ts, series, "PLMM", CENTRE - 60 * CENT, 10, CENTRE + 60 * CENT, 10))
        for number in range(orders):
            side = "buy" if number % 2 else "sell"
            # The first two orders always cross, so that every book has an auction.
            price = CENTRE + (chance.randint(-50, 50) * CENT if number > 1 else 0)
            capacity = chance.choice(["priority_customer", "professional"])
            engine.apply(Order(ts, series, str(number), side, price, chance.randint(1, 50), capacity))
    engine.apply(UnderlyingTrade(SIGNAL, "SPY", 600 * DOLLAR, 100))
    return engine


def seconds_to_open(books: int, orders: int, range_width: int) -> float:
    engine = queued(books, orders, range_width)
    gc.collect()
    started = time.process_time()
    events = engine.advance(SIGNAL + 10 * SECOND)
    seconds = time.process_time() - started
    traded = [event for event in events if isinstance(event, SeriesOpened) and event.volume]
    widths = {(event.range_high or 0) - (event.range_low or 0) for event in traded}
    if len(traded) != books or widths != {range_width * DOLLAR}:
        raise SystemExit("the books did not open with a trade in the range that was meant")
    return seconds


def exceeds(bar: float, runs: int, cases: dict[str, Callable[[], float]]) -> bool:
    """Whether the second case takes more than `bar` times as long as the first."""
    # The cases take turns, so that a busy spell on the machine falls on both.
    rounds = [[case() for case in cases.values()] for _ in range(runs)]
    medians = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, median in zip(cases, medians, strict=True):
        print(f"{name:<40} median {median * 1000:8.1f} ms")
    ratio = medians[1] / medians[0]
    print(f"ratio {ratio:.2f}; the bar is {bar:g}")
    return ratio > bar


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the opening auction by size of book and of range.")
    parser.add_argument("--orders", type=int, default=10_000, help="the smaller book (default 10000)")
    parser.add_argument("--runs", type=int, default=11, help="runs of each case (default 11)")
    options = parser.parse_args()
    small, large = options.orders, 10 * options.orders
    if not 100 <= small <= 25_000 or options.runs < 1:
        parser.error("--orders must be from 100 to 25000, and --runs at least 1")
    gc.set_threshold(1_000_000)  # as `replay` does
    by_size: dict[str, Callable[[], float]] = {
        f"one book of {small:,} orders": lambda: seconds_to_open(1, small, NARROW),
        f"one book of {large:,} orders": lambda: seconds_to_open(1, large, NARROW),
    }
    name = f"{SMALL_BOOKS} books of {SMALL_BOOK_ORDERS} orders"
    by_range: dict[str, Callable[[], float]] = {
        f"{name}, ${NARROW:,} range": lambda: seconds_to_open(SMALL_BOOKS, SMALL_BOOK_ORDERS, NARROW),
        f"{name}, ${WIDE:,} range": lambda: seconds_to_open(SMALL_BOOKS, SMALL_BOOK_ORDERS, WIDE),
    }
    failures = [
        exceeds(MOST_FOR_TEN_TIMES_THE_ORDERS, options.runs, by_size),
        exceeds(MOST_FOR_A_WIDE_RANGE, options.runs, by_range),
    ]
    return int(any(failures))


if __name__ == "__main__":
    sys.exit(main())
