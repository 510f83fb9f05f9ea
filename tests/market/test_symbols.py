from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ninethirty.errors import InputError
from ninethirty.market.symbols import default_root, expiry_of, format_symbol, parse_symbol, root_of


@pytest.mark.parametrize(
    ("symbol", "root"),
    [
        ("XYZ260717P00052500", "XYZ"),
        ("XYZ   260717P00052500", "XYZ"),
        (" xyz260717p00052500 ", "XYZ"),
        ("AAPL7260717P00052500", "AAPL7"),
        ("2SPY  260717P00052500", "2SPY"),
        ("BRK.B260717P00052500", "BRK.B"),
    ],
)
def test_a_symbol_is_read_from_the_right(symbol, root):
    assert parse_symbol(symbol) == (root, date(2026, 7, 17), "P", 525_000)


@pytest.mark.parametrize(
    "symbol",
    ["", "260717P00052500", "TOOLONG260717P00052500", "XYZ260717X00052500", "\u00df260717P00052500"],
)
def test_what_is_not_a_symbol_is_refused(symbol):
    with pytest.raises(InputError, match="not an OSI symbol"):
        parse_symbol(symbol)


def test_the_expiration_must_be_a_real_day():
    with pytest.raises(InputError, match="260231 is not YYMMDD"):
        parse_symbol("XYZ260231C00050000")


@given(
    st.text("ABZ019.", min_size=1, max_size=6),
    st.dates(date(2000, 1, 1), date(2099, 12, 31)),
    st.sampled_from("CP"),
    st.integers(0, 99_999_999).map(lambda thousandths: 10 * thousandths),
)
def test_a_written_symbol_reads_back(root, expiration, right, strike):
    symbol = format_symbol(root, expiration, right, strike)

    assert parse_symbol(symbol) == (root, expiration, right, strike)
    assert (root_of(symbol), expiry_of(symbol)) == (root, f"{expiration:%y%m%d}")


@pytest.mark.parametrize(("year", "strike"), [(2026, 10**9), (2026, 5), (1999, 10_000)])
def test_terms_that_no_symbol_can_name(year, strike):
    with pytest.raises(InputError, match="no OSI symbol"):
        format_symbol("XYZ", date(year, 7, 16), "C", strike)


def test_a_root_keeps_what_it_can_of_its_class():
    assert [default_root(name) for name in ("BRK.B", "BF/B", "^SPX")] == ["BRK.B", "BFB", "SPX"]
