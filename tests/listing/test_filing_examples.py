"""Every worked example in the four listing filings."""

import pytest


def outcome(decision):
    return decision["status"], decision["interval"]


def test_2022_example_1_the_greater_interval_holds_above_150(xyz):
    xyz.quarter("2026-03", price="120", adv=6000)

    for strike in ("152.50", "157.50"):
        assert outcome(xyz.request(strike, "2026-07-24")) == ("eligible", "2.50")
    assert outcome(xyz.request("151", "2026-07-24")) == ("ineligible", "2.50")
    for expiration in ("2026-07-24", "2026-06-12"):
        for strike in ("148", "149"):
            assert outcome(xyz.request(strike, expiration)) == ("eligible", "1.00")


def test_2022_example_2_a_cheap_tier_2_stock_rises_past_100_and_150(xyz):
    xyz.quarter("2026-03", price="24", adv=3000)

    assert outcome(xyz.request("26", "2026-07-24")) == ("eligible", "1.00")
    assert outcome(xyz.request("101", "2026-07-24")) == ("eligible", "1.00")
    assert outcome(xyz.request("151", "2026-07-24")) == ("ineligible", "2.50")
    assert outcome(xyz.request("152.50", "2026-07-24")) == ("eligible", "2.50")


def test_2022_example_3_the_table_is_the_greater_for_a_cheap_tier_3_stock(xyz):
    xyz.quarter("2026-03", price="24", adv=500)

    assert outcome(xyz.request("27.50", "2026-07-24")) == ("eligible", "2.50")
    assert outcome(xyz.request("101", "2026-07-24")) == ("ineligible", "2.50")
    decision = xyz.request("102.50", "2026-07-24")
    assert (*outcome(decision), decision["rule"]) == ("eligible", "2.50", "404.11")


@pytest.mark.parametrize("rulebook", ["miax", "pearl"])
def test_the_142_dollar_stock_keeps_its_interval_when_it_rises_past_150(make_exchange, rulebook):
    exchange = make_exchange(extends=rulebook)
    exchange.at("2021-08-05").send("class")
    exchange.quarter("2021-06", price="142", adv=5001)
    exchange.send("close", date="2021-08-04", price="160")

    decision = exchange.request("161", "2021-09-10")

    assert (*outcome(decision), decision["tier"], decision["price"]) == ("eligible", "1.00", 1, "142.00")


def test_a_listing_on_2021_01_04_looks_back_to_the_third_quarter(make_exchange):
    # The filing's example is older than the table itself.
    exchange = make_exchange(listing={"table": {"starts": "2021-01-01"}})
    exchange.at("2021-01-04").send("class")
    exchange.quarter("2020-09", price="600", adv=500)
    exchange.quarter("2020-12", price="50", adv=6000)

    first = exchange.request("50", "2021-02-05")
    second = exchange.at("2021-01-05").request("50", "2021-02-05")

    assert (first["quarter"], first["adv"], first["price"], first["tier"]) == ("2020-Q3", "500", "50.00", 3)
    assert (second["quarter"], second["adv"], second["price"], second["tier"]) == (
        "2020-Q4",
        "6000",
        "50.00",
        1,
    )


def test_a_class_first_listed_on_2021_03_01_comes_under_the_table_on_07_02(exchange):
    exchange.at("2021-07-01").send("class", first_listed="2021-03-01")
    exchange.quarter("2021-06", price="50", adv=500)

    assert outcome(exchange.request("50.50", "2021-08-06")) == ("eligible", "0.50")
    assert outcome(exchange.at("2021-07-02").request("51.50", "2021-08-06")) == ("ineligible", "5.00")


def test_company_a_joins_the_penny_program_by_acquiring_company_b(exchange):
    exchange.at("2025-03-03").send("class", "A")
    exchange.send("class", "B", penny=True)

    [joined] = exchange.send("corporate_action", "A", merged=["B"])

    assert exchange.changes("A") == [("add", "2025-03-03", "corporate_action")]
    assert (joined["rule"], joined["stays_until"], joined["rank"]) == ("510(c)(5)", "2026-12-31", None)
