"""The engine against the naive model of 503(e) and the brute-force auction."""

from collections import Counter

import pytest

from tests.opening import brute_auction as brute
from tests.opening.generated import OPENS, RULEBOOKS, for_seeds, one_book, quoted_morning, run
from tests.opening.ledger import Ledger
from tests.opening.naive_start import SECOND, band, best, timeline, valid_width
from tests.opening.scenario import CALL, PUT

NYSE_WIDTHS = {0: 25, 200: 40, 501: 50, 1001: 80, 2001: 100}
TRIGGERS = {"plmm", "two_makers", "lmm_and_away", "two_minutes", "no_trigger"}
WIDTHS = {"no_offer", "away_crossed", "too_wide"}
VERDICTS = {
    "miax": TRIGGERS | WIDTHS,
    "miax-2019": TRIGGERS,
    "cboe": WIDTHS | {"underlying", "crossed"},
    "nyse-american": WIDTHS | {"underlying"},
}


def verdict_of(event):
    if event.type == "series_waiting":
        return event.ts, "waits", event.reason
    return event.ts, "opens", event.trigger, event.composite_bid, event.composite_ask


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_series_wait_and_open_as_the_naive_model_says(rulebook):
    reached = set()

    def check(chance):
        records = quoted_morning(chance)
        events = run(rulebook, records, OPENS + 600 * SECOND)
        for series in (CALL, PUT):
            found = [verdict_of(e) for e in events if e.type != "obligation_missed" and e.series == series]
            assert found == timeline(rulebook, records[0], series, records, OPENS)
            reached.update(verdict[2] for verdict in found)

    for_seeds(120, check)

    assert reached == VERDICTS[rulebook] | {"halted"}


def expected_range(rulebook, ledger):
    makers, away = ledger.maker_markets(), ledger.away_markets()
    if rulebook != "miax-2019":
        return brute.price_range(rulebook, makers, away)
    return brute.range_before_2020(list(filter(valid_width, makers)), away)


def assert_allocated(events, ledger, price, price_time=False):
    volume = brute.matched(ledger.book, price)
    assert (events[-1].price, events[-1].volume) == (price, volume)
    for side, party in [("buy", "buyer"), ("sell", "seller")]:
        filled = Counter()
        for trade in events[:-1]:
            filled[getattr(trade, party)] += trade.size
        assert filled == brute.fills(ledger.book, side, price, volume, price_time)


@pytest.mark.parametrize("rulebook", ["miax", "miax-2019"])
def test_miax_price_volume_and_allocation_equal_brute_force(rulebook):
    reached = set()

    def check(chance):
        records = one_book(chance)
        events = [e for e in run(rulebook, records, OPENS + SECOND // 2) if e.type != "obligation_missed"]
        ledger, last = Ledger(records), events[-1]
        if last.type == "series_waiting" and last.reason != "no_range":
            return
        if not ledger.is_crossed():
            assert (last.type, last.volume, last.range_low) == ("series_opened", 0, None)
            return
        low, high = expected_range(rulebook, ledger)
        prices = brute.candidates(ledger.book, low, high, records[0].penny)
        if not prices:
            assert last.reason == "no_range"
            return
        book, price = ledger.book, brute.miax_price(ledger.book, prices, ledger.abbo())
        assert (last.range_low, last.range_high, last.price) == (low, high, price)
        if (
            brute.matched(book, price)
            and not brute.unfilled(book, price)
            and brute.within(ledger.abbo(), price)
        ):
            assert_allocated(events, ledger, price)
            reached.update([last.price_reason, last.range_rule[-4:]])
        else:
            assert (last.type, last.matched) == ("imbalance", brute.matched(book, price))
            assert last.imbalance == brute.size_at(book, last.side, price) - last.matched
            assert last.must_fill == sum(e.size for e in book if e.side == last.side and e.through(price))
            reached.add("imbalance")

    for_seeds(1000, check)

    steps = {"most_contracts", "fewest_unfilled", "within_abbo", "midpoint"}
    assert reached >= steps | {"imbalance", "(A)1", "(A)2", "(B)1", "(B)3"}


@pytest.mark.parametrize("rulebook", ["miax", "miax-2019"])
def test_no_price_in_the_range_would_do_better_than_the_final_step(rulebook):
    reached = set()

    def check(chance):
        records = one_book(chance)
        events = run(rulebook, records, OPENS + 10 * SECOND)
        ledger, last = Ledger(records), events[-1]
        # The zero-bid exception fixes its own price.
        if last.rule != "503(f)(2)(vii)(B)5" or last.range_low == 0:
            return
        routable = {name for name, order in ledger.orders.items() if order.routable}
        away = {side: ledger.away_size(side) for side in ("buy", "sell")}
        executed = sum(event.size for event in events if event.type in ("trade", "route"))
        for price in brute.candidates(ledger.book, last.range_low, last.range_high, records[0].penny):
            if other := brute.final_step(ledger.book, routable, away, price):
                contracts, leaves_size = other
                assert leaves_size, f"routing at {price} would have satisfied everyone"
                assert contracts <= executed, f"{price} would have executed more"
                reached.add(last.price_reason)

    for_seeds(200, check)

    assert reached >= {"away_price", "midpoint"}


@pytest.mark.parametrize("rulebook", ["cboe", "nyse-american"])
def test_other_venues_price_volume_and_allocation_equal_brute_force(rulebook):
    reached = set()

    def check(chance):
        records = one_book(chance)
        events = run(rulebook, records, OPENS)
        ledger, last = Ledger(records), events[-1]
        bid, ask = composite = best(ledger.maker_markets() + ledger.away_markets())
        widths = brute.CBOE_WIDTHS if rulebook == "cboe" else NYSE_WIDTHS
        prices = []
        if ask is not None and 0 <= ask - (bid or 0) <= band(widths, bid or 0):
            prices = brute.candidates(ledger.book, *expected_range(rulebook, ledger), records[0].penny)
        if not any(brute.matched(ledger.book, price) for price in prices):
            assert "trade" not in [event.type for event in events]
            return
        if rulebook == "cboe":
            price = brute.cboe_prices(ledger.book, prices, composite)[-1]
        else:
            price = brute.miax_price(ledger.book, prices, ledger.abbo())
        assert (last.range_low, last.range_high) == expected_range(rulebook, ledger)
        assert_allocated(events, ledger, price, price_time=rulebook == "nyse-american")
        reached.add(last.price_reason)

    for_seeds(300, check)

    steps = {"least_imbalance", "imbalance_side", "nearest_midpoint"} if rulebook == "cboe" else {"midpoint"}
    assert reached >= steps | {"most_contracts"}
