"""What an option is worth: Black-Scholes, with a smile."""

from math import erfc, exp, log, sqrt, tanh
from typing import Final

_RATE: Final = 0.04
_ROOT_HALF: Final = sqrt(0.5)


def smile(at_the_money: float, spot: float, strike: float, years: float) -> float:
    """Volatility rises in both wings, and more for low strikes, as it does in equities."""
    distance = tanh(log(strike / spot) / (3 * at_the_money * sqrt(years)))
    return at_the_money * (1 - 0.3 * distance + 0.5 * distance * distance)


def black_scholes(
    is_call: bool, spot: float, strike: float, years: float, volatility: float
) -> tuple[float, float]:
    """The value and the delta. Listed options are American, so the value is at least that of exercise."""
    deviation = volatility * sqrt(years)
    discounted = strike * exp(-_RATE * years)
    d1 = log(spot / discounted) / deviation + deviation / 2
    delta = _normal(d1)
    call = spot * delta - discounted * _normal(d1 - deviation)
    if is_call:
        return max(call, 0.0), delta
    return max(call - spot + discounted, strike - spot, 0.0), delta - 1


def _normal(x: float) -> float:
    return erfc(-x * _ROOT_HALF) / 2
