"""A worker's waits, with records that come between one read and the next."""

from dataclasses import replace

import pytest

from ninethirty import parse_price, parse_time
from ninethirty.market.times import SECOND
from tests.simulator.site import FRIDAY, SERIES, Site


class Morning(Site):
    """The PLMM offers 1.20, and the bell is half a second away."""

    def __init__(self):
        super().__init__()
        self.quote()
        self.at(f"{FRIDAY}09:29:59.500")

    def options(self, *arguments):
        options = super().options(*arguments)
        return replace(options, timing=replace(options.timing, stale_after=30 * SECOND))

    def signal(self):
        self.send("underlying_trade", ts=at("09:30"), underlying="XYZ", price=50, size=1)

    def offer(self, clock, ask, kind="mm_quote"):
        owner = {"mm": "P"} if kind == "mm_quote" else {"exchange": "CBOE"}
        self.send(kind, ts=at(clock), series=SERIES, bid="1.00", bid_size=1, ask=ask, ask_size=1, **owner)

    def after_next_read(self, action):
        feed = self.processes[0].feed

        def read(wait):
            del feed.read
            drained = feed.read(wait)
            action()
            return drained

        feed.read = read

    def opening(self):
        self.run()
        [event] = [event for event in self.events() if event.type == "series_opened"]
        return event.ts, event.composite_ask


def at(clock):
    return parse_time(FRIDAY + clock)


def test_a_timer_waits_for_idle_inputs_as_long_as_the_record_behind_it():
    site = Morning()
    site.at(f"{FRIDAY}09:30")
    site.signal()
    site.run()
    site.now = at("09:30:00.600")
    site.offer("09:30:00.510", "2.00", "away_quote")
    site.after_next_read(lambda: site.offer("09:30:00.490", "1.30"))

    assert site.opening() == (at("09:30:00.500"), parse_price("1.30"))


@pytest.mark.parametrize("while_records_wait", [False, True])
def test_a_worker_that_stalled_holds_openings_until_it_has_applied_what_it_missed(while_records_wait):
    site = Morning()

    def stall():
        site.now = at("09:30:30.400")
        site.signal()
        site.offer("09:30:30", "1.30")

    if while_records_wait:
        site.quote()
        site.after_next_read(stall)
    else:
        stall()

    assert site.opening() == (at("09:30:30.400"), parse_price("1.30"))
