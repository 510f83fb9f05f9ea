import tracemalloc
from collections import Counter, defaultdict
from itertools import islice, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ninethirty import Engine, InputError, format_time, simulate
from ninethirty.simulation.model import black_scholes, smile


def events_of(records):
    engine = Engine()
    events = [event for record in records for event in engine.apply(record)]
    return events + engine.advance(engine.opening.close_of_day())


def test_the_default_market_shows_the_whole_rule():
    events = events_of(simulate())
    seen = defaultdict(set)
    for event in events:
        seen[event.type].add(
            getattr(event, "trigger", getattr(event, "status", getattr(event, "reason", "")))
        )
    openings = Counter(event.reopening for event in events if event.type == "series_opened")

    assert seen["series_opened"] == {"plmm", "two_makers", "lmm_and_away", "two_minutes"}
    assert seen["series_waiting"] >= {"no_trigger", "no_offer", "away_crossed", "too_wide", "halted"}
    assert seen["listing_decision"] == {"eligible", "ineligible", "undetermined"}
    assert seen.keys() >= {"trade", "route", "imbalance", "cancelled", "obligation_missed"}
    assert "rejected" not in seen
    assert 1_950 < openings[False] < 2_000
    assert openings[True] > 0


@settings(max_examples=25)
@given(
    seed=st.integers(-9, 10**6),
    shape=st.sampled_from([(1, 1), (2, 2), (7, 1), (61, 9), (150, None)]),
    makers=st.integers(1, 6),
    away_exchanges=st.integers(0, 3),
    date=st.sampled_from(["2026-06-22", "2026-07-01", "2026-11-27", "2026-01-16", "2015-12-24"]),
)
def test_any_market_is_exact_in_size_in_time_order_and_within_the_rules(shape, **options):
    records = list(simulate(series=shape[0], classes=shape[1], records=2_345, **options))
    engine = Engine()

    assert [event for record in records for event in engine.apply(record) if event.type == "rejected"] == []
    assert len(records) == 2_345
    assert (len(engine.opening.directory.series), engine.opening.unlisted) == (shape[0], 0)
    assert all(earlier.ts <= later.ts for earlier, later in pairwise(records))
    assert format_time(records[0].ts).startswith(options["date"] + "T09:29:00")


def test_the_benchmark_shape_quotes_series_while_they_wait_and_after_they_open():
    engine, states, kinds, quoters = Engine(), Counter(), Counter(), defaultdict(set)
    for record in simulate(series=2_000, classes=22, records=40_000):
        engine.apply(record)
        kinds[record.type] += 1
        if record.type in ("mm_quote", "away_quote"):
            states[engine.opening.directory.series[record.series].reason] += 1
            quoters[record.series].add(getattr(record, "mm", None) or record.exchange)

    assert states.total() >= 0.97 * (kinds.total() - kinds["series"])
    assert states["no_trigger"] + states["too_wide"] > 0.3 * states.total()
    assert states[""] > 0.3 * states.total()
    assert {len(names) for names in quoters.values()} == {10}


def test_the_seed_alone_decides():
    def market(seed):
        return list(simulate(seed=seed, series=20))

    assert market(1) == market(1) != market(-1)


def test_a_billion_records_are_not_made_in_advance():
    next(simulate(series=1))  # loads the calendar
    tracemalloc.start()
    try:
        assert sum(1 for _ in islice(simulate(series=40, records=10**9), 5_000)) == 5_000
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_the_model_gives_known_values():
    # By hand, at 4%: d1 = 0.3 and d2 = 0.1, so the call is 100 N(0.3) - 96.0789 N(0.1).
    assert black_scholes(True, 100, 100, 1, 0.2) == pytest.approx((9.925, 0.618), abs=0.001)
    assert black_scholes(False, 100, 100, 1, 0.2) == pytest.approx((6.004, -0.382), abs=0.001)
    assert smile(0.2, 100, 50, 1) > smile(0.2, 100, 200, 1) > smile(0.2, 100, 100, 1) == 0.2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"series": 0}, "series must be from 1 to 5,000,000"),
        ({"series": 5, "classes": 6}, "classes must be from 1 to 5,"),
        ({"makers": 0}, "makers must be"),
        ({"away_exchanges": 18}, "away exchanges must be from 0 to 17"),
        ({"records": -1}, "records must be"),
        ({"date": "2026-06-19"}, "closed on 2026-06-19; it next opens on 2026-06-22"),
        ({"date": "1999-06-22"}, "from 2001 to 2097"),
    ],
)
def test_a_market_that_cannot_be_made(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**options)
