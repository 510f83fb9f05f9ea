"""Rule 503(e), paragraph by paragraph, and the two examples of SR-MIAX-2020-04."""

import pytest

from tests.opening.scenario import CALL, PUT, Market, story


def filing_example(market):
    market.quote("PLMM", "(10) 23.90 x 30.50 (10)")
    market.away("CBOE", "(0) 0.00 x 0.00 (0)")
    market.underlying_opens("09:30:00")
    market.away("CBOE", "0.00 x 24.00", at="09:30:00.200")
    return market.run_until("16:00:00")


def test_filing_example_1_stays_shut_under_the_old_rule():
    assert story(filing_example(Market("miax-2019"))) == ["09:30:00.500 waits: no_trigger"]


def test_filing_example_2_opens_on_the_composite_market(market):
    [opened] = filing_example(market)

    assert (opened.at, opened.trigger, opened.price) == ("09:30:00.500", "plmm", None)
    assert (opened.composite, opened.composite_width) == ("23.90 x 24.00", "0.10")
    assert opened.market == "23.90 x 30.50"


@pytest.mark.parametrize("signal", [Market.underlying_quotes, Market.underlying_trades])
def test_503_e_1_the_first_primary_quote_or_trade_from_0930_starts_the_pause(market, signal):
    market.quote("PLMM", "1.00 x 1.20")
    signal(market, "09:29:59.999999999")
    signal(market, "09:30:01", primary=False)
    signal(market, "09:30:02")
    signal(market, "09:30:02.400")

    assert story(market.run_until("09:31:00")) == ["09:30:02.500 opens"]


def test_503_e_1_a_trade_from_before_0930_is_no_signal_when_it_arrives_late(market):
    market.quote("PLMM", "1.00 x 1.20", at="09:30:01")
    market.underlying_trades("09:29:59")
    market.underlying_trades("09:30:05")

    assert story(market.run_until("09:31:00")) == ["09:30:05.500 opens"]


def test_503_e_1_a_rulebook_may_shorten_the_pause():
    market = Market(settings={"pause": "100ms"})
    market.quote("PLMM", "1.00 x 1.20")

    assert story(market.open()) == ["09:30:00.100 opens"]


def test_503_e_1_i_the_plmm_alone_is_enough_even_with_one_side(market):
    market.quote("PLMM", "none x 0.20")

    [opened] = market.open()

    assert (opened.trigger, opened.composite, opened.market) == ("plmm", "0.00 x 0.20", "none x 0.20")


@pytest.mark.parametrize(
    ("makers", "told"),
    [
        ("LMM RMM", "two_makers"),
        ("LMM LMM2", "two_makers"),
        ("RMM RMM2", "no_trigger"),
        ("LMM LMM", "no_trigger"),
    ],
)
def test_503_e_1_ii_two_makers_of_whom_one_is_a_lead(market, makers, told):
    first, second = makers.split()
    market.quote(first, "1.00 x 1.20")
    market.equote(second, "e1", "1.00 x 1.20")

    [event] = market.open()

    assert (event.trigger if event.type == "series_opened" else event.reason) == told


@pytest.mark.parametrize(
    ("maker", "multiply_listed", "told"),
    [("LMM", True, "lmm_and_away"), ("LMM", False, "no_trigger"), ("RMM", True, "no_trigger")],
)
def test_503_e_1_iii_a_lead_and_an_away_quote_in_a_multiply_listed_class(maker, multiply_listed, told):
    market = Market(multiply_listed=multiply_listed)
    market.quote(maker, "1.00 x 1.20")
    market.away("CBOE", "0.95 x none")

    [event] = market.open()

    assert (event.trigger if event.type == "series_opened" else event.reason) == told


@pytest.mark.parametrize(("offer", "told"), [("6.00", "opens"), ("6.10", "waits: no_trigger")])
def test_503_e_2_the_old_third_trigger_needs_a_valid_width_nbbo(offer, told):
    market = Market("miax-2019")
    market.quote("LMM", f"1.00 x {offer}")
    market.away("CBOE", "0.50 x 7.00")

    assert story(market.open()) == [f"09:30:00.500 {told}"]


def test_503_e_3_a_valid_width_quote_is_made_of_standard_quotes_and_day_equotes():
    market = Market("miax-2019")
    market.quote("PLMM", "10.00 x 15.10")
    market.underlying_opens()
    market.equote("PLMM", "e1", "none x 15.00", at="09:30:03")

    assert story(market.run_until("09:31:00")) == ["09:30:00.500 waits: no_trigger", "09:30:03.000 opens"]


def test_503_e_4_any_maker_will_do_two_minutes_after_the_signal(market):
    market.quote("RMM", "1.00 x 1.20")
    market.underlying_trades("09:29:59")
    market.underlying_trades("09:30:00.072", primary=False)
    market.underlying_trades("09:30:16.893")

    waiting, opened = market.run_until("16:00:00")

    assert (waiting.at, waiting.reason, waiting.makers, waiting.lead_makers) == (
        "09:30:17.393",
        "no_trigger",
        1,
        0,
    )
    assert (opened.at, opened.trigger) == ("09:32:16.893", "two_minutes")


def test_503_e_4_two_minutes_do_not_open_a_series_that_no_maker_quotes(market):
    market.away("CBOE", "1.00 x 1.20")
    market.underlying_opens()
    market.quote("RMM", "1.00 x 1.20", at="10:00:00")

    assert story(market.run_until("10:00:00")) == ["09:30:00.500 waits: no_trigger", "10:00:00.000 opens"]


@pytest.mark.parametrize(
    ("quote", "told"),
    [
        ("1.00 x 6.00", "opens"),
        ("1.00 x 6.10", "waits: too_wide"),
        ("none x 5.00", "opens"),
        ("none x 5.10", "waits: too_wide"),
        ("1.00 x none", "waits: no_offer"),
        ("1.00 x 0.00", "waits: no_offer"),
        ("1.00 x 1.20 (0)", "waits: no_offer"),
    ],
)
def test_503_e_7_the_composite_width_is_at_most_the_maximum(market, quote, told):
    market.quote("PLMM", quote)

    assert story(market.open()) == [f"09:30:00.500 {told}"]


def test_503_e_8_a_valid_width_market_is_made_of_quotes_and_not_of_orders(market):
    market.quote("PLMM", "1.00 x 9.00")
    market.order("b", "buy 5 at 4.50")
    market.underlying_opens()
    market.away("CBOE", "4.00 x 20.00", at="09:30:02")

    waiting, opened = market.run_until("09:30:03")

    assert (waiting.reason, waiting.composite_width, waiting.max_width) == ("too_wide", "8.00", "5.00")
    assert (opened.at, opened.composite, opened.market) == ("09:30:02.000", "4.00 x 9.00", "4.50 x 9.00")


def test_crossed_away_markets_hold_a_series_and_locked_ones_do_not(market):
    market.quote("PLMM", "1.00 x 1.30")
    market.away("CBOE", "1.20 x 1.30")
    market.away("ISE", "1.00 x 1.15")
    market.underlying_opens()
    market.away("ISE", "1.00 x 1.20", at="09:30:02")

    assert story(market.run_until("09:30:03")) == ["09:30:00.500 waits: away_crossed", "09:30:02.000 opens"]


def test_nothing_is_latched_and_waiting_is_told_only_when_the_reason_changes(market):
    market.quote("PLMM", "1.00 x 9.00")
    market.underlying_opens()
    market.quote("PLMM", "1.00 x 8.00", at="09:30:01")
    market.quote("PLMM", "none x none", at="09:30:02")
    market.away("CBOE", "1.00 x 1.20", at="09:30:03")

    assert story(market.run_until("09:40:00")) == [
        "09:30:00.500 waits: too_wide",
        "09:30:02.000 waits: no_trigger",
    ]


def test_a_timer_fires_before_a_record_of_the_same_instant(market):
    market.quote("PLMM", "1.00 x 1.20")
    market.underlying_opens()
    market.quote("PLMM", "none x none", at="09:30:00.500")

    assert story(market.run_until("09:30:01")) == ["09:30:00.500 opens"]


def test_series_that_open_together_come_in_symbol_order():
    market = Market(series=[PUT, CALL])
    market.quote("PLMM", "1.00 x 1.20", series=PUT)
    market.quote("PLMM", "1.00 x 1.20", series=CALL)

    assert [event.series for event in market.open()] == [CALL, PUT]


def test_an_equote_replaces_only_the_equote_with_its_id(market):
    market.quote("PLMM", "1.00 x 1.50")
    market.equote("PLMM", "e1", "1.20 x none")
    market.equote("PLMM", "e2", "none x 1.40")
    market.equote("PLMM", "e1", "1.10 x none")
    market.quote("PLMM", "1.05 x 1.45")

    [opened] = market.open()

    assert opened.market == "1.10 x 1.40"


def test_a_width_override_takes_effect_at_once_and_can_be_lifted():
    market = Market(series=[CALL, PUT])
    market.quote("PLMM", "1.00 x 8.00")
    market.underlying_opens()
    market.override_width("7.00", at="09:30:05")
    market.override_width(None, at="09:30:06")
    market.quote("PLMM", "1.00 x 8.00", series=PUT, at="09:30:07")

    assert story(market.run_until("09:30:10"))[2:] == ["09:30:05.000 opens", "09:30:07.000 waits: too_wide"]
