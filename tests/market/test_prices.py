from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ninethirty.errors import InputError
from ninethirty.market.limits import MAX_PRICE
from ninethirty.market.prices import format_market, format_price, parse_price
from ninethirty.rulebooks import load_rulebook

TICKS = load_rulebook().ticks.schedule()


@pytest.mark.parametrize(
    ("given_as", "price"),
    [
        ("23.90", 239_000),
        (" 23.9 ", 239_000),
        ("+.05", 500),
        ("5.", 50_000),
        ("0.0001", 1),
        ("1.230000000", 12_300),
        ("2.5e1", 250_000),
        ("1E-4", 1),
        (7, 70_000),
        (0.29, 2_900),  # 0.29 * 10000 is 2899.9999999999995
        (Decimal("1.15"), 11_500),
        ("10000000", MAX_PRICE),
    ],
)
def test_a_price_is_read_exactly(given_as, price):
    assert parse_price(given_as) == price


@pytest.mark.parametrize(
    "value",
    ["", ".", "-1", "1,50", "1,500.00", "1_0", "\u0661", "1.2.3", "9" * 65, float("nan"), True, None, [1]],
)
def test_what_is_not_a_price_is_refused(value):
    with pytest.raises(InputError, match="is not a price"):
        parse_price(value)


@pytest.mark.parametrize(
    ("value", "cause"),
    [("0.00001", "four decimal"), ("1e-999", "four decimal"), ("10000000.01", "limit"), ("1e999", "limit")],
)
def test_a_price_is_never_rounded_or_clipped(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_price(value)


@given(st.integers(0, MAX_PRICE))
def test_a_written_price_is_the_same_number(price):
    assert Decimal(format_price(price)) * 10_000 == price == parse_price(format_price(price))


def test_prices_are_written_as_the_filings_write_them():
    assert [format_price(price) for price in (0, 239_000, 12_350, -500)] == [
        "0.00",
        "23.90",
        "1.235",
        "-0.05",
    ]
    assert format_market(None, 240_000) == "none x 24.00"


@pytest.mark.parametrize(
    ("underlying", "penny", "below_three", "from_three"),
    [("XYZ", False, "0.05", "0.10"), ("XYZ", True, "0.01", "0.05"), ("SPY", False, "0.01", "0.01")],
)
def test_the_ticks_of_rule_510_a(underlying, penny, below_three, from_three):
    ticks = TICKS.for_class(underlying, penny)

    assert [format_price(ticks.at(price)) for price in (29_999, 30_000)] == [below_three, from_three]


@given(st.integers(28_000, 32_000), st.booleans())
def test_rounding_gives_the_nearest_allowed_price_on_each_side(price, penny):
    ticks = TICKS.for_class("XYZ", penny)
    allowed = [each for each in range(27_000, 34_000, 100) if ticks.allows(each)]

    assert ticks.round_down(price) == max(each for each in allowed if each <= price)
    assert ticks.round_up(price) == min(each for each in allowed if each >= price)
