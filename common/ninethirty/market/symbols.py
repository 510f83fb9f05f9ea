"""OSI option symbols: root, expiration (YYMMDD), C or P, and the strike in thousandths of a dollar."""

import re
from datetime import date
from typing import Final, NamedTuple

from ninethirty.errors import InputError, shown
from ninethirty.market.prices import format_price

MAX_ROOT: Final = 6
TAIL: Final = 15
_STRIKE_UNIT: Final = 10

_SYMBOL: Final = re.compile(r"([A-Z0-9.]{1,6}) *([0-9]{6}[CP][0-9]{8})")
_NOT_IN_ROOT: Final = re.compile(r"[^A-Z0-9.]")


class Contract(NamedTuple):
    root: str
    expiration: date
    right: str
    strike: int


def plain_symbol(text: str) -> str:
    """The symbol in upper case and without padding."""
    match = _SYMBOL.fullmatch(text.strip().upper()) if len(text) <= 64 and text.isascii() else None
    if match is None:
        raise InputError(f"{shown(text)} is not an OSI symbol, as in XYZ260717C00050000")
    root: str = match[1]
    tail: str = match[2]
    return root + tail


def parse_symbol(text: str) -> Contract:
    # Read from the right: a root may end in digits.
    symbol = plain_symbol(text)
    tail = symbol[-TAIL:]
    try:
        expiration = date(2000 + int(tail[:2]), int(tail[2:4]), int(tail[4:6]))
    except ValueError:
        raise InputError(f"{shown(text)} has no real expiration date: {tail[:6]} is not YYMMDD") from None
    return Contract(symbol[:-TAIL], expiration, tail[6], int(tail[7:]) * _STRIKE_UNIT)


def format_symbol(root: str, expiration: date, right: str, strike: int) -> str:
    if strike % _STRIKE_UNIT or not 0 <= strike < 10**9 or not 2000 <= expiration.year <= 2099:
        raise InputError(f"no OSI symbol can name a strike of {format_price(strike)} on {expiration}")
    return plain_symbol(f"{root}{expiration:%y%m%d}{right}{strike // _STRIKE_UNIT:08d}")


def root_of(symbol: str) -> str:
    return symbol[:-TAIL]


def expiry_of(symbol: str) -> str:
    """The YYMMDD of a plain symbol. It sorts as the date does and costs no parsing."""
    return symbol[-TAIL:-9]


def default_root(underlying: str) -> str:
    """The root of a class's standard series: its symbol, less what a root cannot hold."""
    return _NOT_IN_ROOT.sub("", underlying)[:MAX_ROOT]
