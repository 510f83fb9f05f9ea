"""What the opening does with the listing rules' events."""

import pytest

from tests.opening.scenario import CALL, PUT, Market, story


def decide(market, status="eligible", strike="50.00"):
    decision = {"request_id": "r1", "expiration": "2020-04-17", "strike": strike, "status": status}
    market.send("listing_decision", event_id="d1", rule="404", underlying="XYZ", reason="ok", **decision)


def change_penny(market, event_id, action, effective):
    change = {"action": action, "effective": effective, "reason": "annual"}
    market.send("penny_change", event_id=event_id, rule="510(c)(2)", underlying="XYZ", **change)


def takes_pennies(market, at):
    market.quote("PLMM", "1.01 x 1.20", at=at)
    return market.run_until(at) == []


@pytest.mark.parametrize(
    ("status", "listed"), [("eligible", [CALL, PUT]), ("ineligible", []), ("undetermined", [])]
)
def test_an_eligible_listing_becomes_a_call_and_a_put(status, listed):
    market = Market(series=[])
    decide(market, status)

    assert [event.series for event in market.open()] == listed


def test_a_listing_request_reaches_the_opening_through_the_listing_rules():
    market = Market(series=[])
    market.send("listing_request", request_id="r1", underlying="XYZ", expiration="2020-04-17", strike="50")
    market.quote("PLMM", "1.00 x 1.20", series=PUT)

    decision, call, put = market.open()

    assert (decision.status, call.reason, put.type) == ("eligible", "no_trigger", "series_opened")


def test_a_repeated_listing_leaves_quotes_and_open_series_alone():
    market = Market(series=[])
    decide(market)
    market.quote("PLMM", "1.00 x 1.20")
    decide(market)
    assert story(market.open()) == ["09:30:00.500 opens", "09:30:00.500 waits: no_trigger"]

    decide(market)

    assert market.run_until("09:40:00") == []


def test_a_strike_that_no_symbol_can_name_is_rejected(market):
    decide(market, strike="100000.00")

    assert story(market.run_until("09:00:00")) == ["09:00:00.000 rejected: bad_symbol"]


@pytest.mark.parametrize(("flag", "action"), [(False, "add"), (True, "remove")])
def test_a_penny_change_alters_the_ticks_from_its_effective_date_and_outranks_the_flag(flag, action):
    market = Market(penny=flag)
    change_penny(market, "p1", action, "2020-03-16")

    assert takes_pennies(market, "2020-03-13T15:00:00") == flag
    assert takes_pennies(market, "2020-03-16T09:00:00") != flag
    market.define_class(penny=flag)
    assert takes_pennies(market, "09:01:00") != flag


def test_a_repeated_penny_change_does_not_undo_its_correction(market):
    change_penny(market, "p1", "remove", "2020-03-12")
    change_penny(market, "p2", "add", "2020-03-12")
    change_penny(market, "p1", "remove", "2020-03-12")

    assert takes_pennies(market, "09:01:00")


def test_a_penny_member_is_quoted_in_pennies_at_once(market):
    market.send("penny_member", underlying="XYZ")

    assert takes_pennies(market, "09:01:00")


def test_a_series_with_no_class_record_gets_a_class_with_no_makers(market):
    market.send("series", series="ABC200417C00050000")
    market.quote("PLMM", "1.00 x 1.20", series="ABC200417C00050000")

    [rejected] = market.run_until("09:00:00")

    assert (rejected.underlying, rejected.reason) == ("ABC", "not_appointed")
