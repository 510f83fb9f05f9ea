"""Exact prices. A price is an integer number of ten-thousandths of a dollar."""

import re
from decimal import Decimal
from typing import Final

from ninethirty.errors import InputError, shown
from ninethirty.market.limits import MAX_PRICE

DOLLAR: Final = 10_000
CENT: Final = 100

_DECIMAL: Final = re.compile(r"\+?([0-9]*)(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]{1,3}))?")


def parse_price(value: object) -> int:
    """Read dollars, given as a decimal string or a number, without rounding."""
    if isinstance(value, bool) or not isinstance(value, (str, int, float, Decimal)):
        raise InputError(f"{shown(value)} is not a price")
    text = str(value).strip()
    match = _DECIMAL.fullmatch(text) if len(text) <= 64 else None
    if match is None or not (match[1] or match[2]):
        raise InputError(f"{shown(text)} is not a price: write dollars, not negative, as in 23.90")
    fraction: str = match[2] or ""
    digits = int(match[1] + fraction)
    shift = 4 - len(fraction) + int(match[3] or "0")
    scale: int = 10 ** abs(shift)
    if shift < 0 and digits % scale:
        raise InputError(f"{shown(text)} has more than four decimal places")
    price = digits * scale if shift >= 0 else digits // scale
    if price > MAX_PRICE:
        raise InputError(f"{shown(text)} is above the limit of {format_price(MAX_PRICE)}")
    return price


def format_price(price: int) -> str:
    """Dollars with two decimal places, or more when the price has them."""
    if price < 0:
        return "-" + format_price(-price)
    fraction = str(DOLLAR + price % DOLLAR)[1:]
    return f"{price // DOLLAR}.{fraction[:2]}{fraction[2:].rstrip('0')}"


def format_market(bid: int | None, ask: int | None) -> str:
    """A bid and an offer as the filings write them: 23.90 x 24.00."""
    return " x ".join(["none" if price is None else format_price(price) for price in (bid, ask)])
