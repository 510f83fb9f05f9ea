"""Invented underlyings and their option chains."""

from datetime import date, timedelta
from math import isqrt
from random import Random
from typing import Final, final

from ninethirty.listing.expirations import ExpirationCalendar
from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.prices import CENT, DOLLAR
from ninethirty.market.records import ClassDefinition
from ninethirty.market.symbols import format_symbol
from ninethirty.rulebooks.model import Rulebook
from ninethirty.simulation.model import black_scholes, smile

# What can be wrong with the quotes in one series.
SOUND: Final = 0
WIDE: Final = 1
NO_OFFER: Final = 2
AWAY_CROSSED: Final = 3

_CONSONANTS: Final = "BDFGHJKLMNPRSTVZ"
_VOWELS: Final = "AEIOU"
_STRIKE_INTERVALS: Final = [10 * DOLLAR, 5 * DOLLAR, 250 * CENT, DOLLAR, 50 * CENT]


@final
class Option:
    """`value` is at the morning's first price. The underlying moves so little that `delta` does the rest."""

    __slots__ = ("delta", "flaw", "symbol", "value")

    def __init__(self, symbol: str, value: int, delta: float) -> None:
        self.symbol = symbol
        self.value = value
        self.delta = delta
        self.flaw = SOUND


def invent_names(random: Random, count: int) -> list[str]:
    names: set[str] = set()
    while len(names) < count:
        names.add(
            "".join([random.choice(_VOWELS if place == 1 else _CONSONANTS) for place in range(4)]) + "Q"
        )
    return sorted(names)


def share_out(total: int, weights: list[float]) -> list[int]:
    """Whole shares that add up to `total` exactly."""
    whole, reached, given = sum(weights), 0.0, 0
    shares = []
    for weight in weights:
        reached += weight
        share = min(round(total * reached / whole), total) - given
        shares.append(share)
        given += share
    shares[-1] += total - given
    return shares


def open_expirations(rulebook: Rulebook, calendar: TradingCalendar, day: date) -> list[date]:
    """Monthlies and weeklies in turn, so that even a short chain has both."""
    rules, plain = ExpirationCalendar(rulebook.listing.weeklies, calendar), ClassDefinition(0, "")
    year = calendar.trading_days(day, day + timedelta(days=366))
    monthlies = [each for each in year if rules.standard_kind(plain, each) is not None]
    weeklies = list(reversed(rules.weeklies(plain, day)))
    in_turn = [each for pair in zip(monthlies, weeklies, strict=False) for each in pair]
    return list(dict.fromkeys(in_turn + monthlies))


def build_chain(
    root: str, spot: int, volatility: float, size: int, day: date, expirations: list[date]
) -> list[Option]:
    """Exactly `size` series: calls and puts at the strikes around `spot`."""
    pairs = (size + 1) // 2
    chosen = sorted(expirations[: max(isqrt(pairs // 3), 1)])
    count = -(-pairs // len(chosen))
    fitting = [interval for interval in _STRIKE_INTERVALS if interval * max(count, 12) <= spot * 0.8]
    interval = fitting[0] if fitting else _STRIKE_INTERVALS[-1]
    lowest = max(spot // interval - count // 2, 1) * interval
    options = []
    for expiration in chosen:
        years = ((expiration - day).days + 0.27) / 365  # a series trades until the close of its last day
        for strike in range(lowest, lowest + count * interval, interval):
            implied = smile(volatility, spot, strike, years)
            for right in "CP":
                value, delta = black_scholes(right == "C", spot, strike, years, implied)
                options.append(Option(format_symbol(root, expiration, right, strike), int(value), delta))
    return options[:size]
