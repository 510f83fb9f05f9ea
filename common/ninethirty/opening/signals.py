"""503(e)(1): what in the underlying starts a class's opening.

A signal sees only the primary market, from 09:30 on. Each method says whether the signal is now given.
"""

from ninethirty.opening.quotes import NO_ASK, NO_BID
from ninethirty.opening.state import Start


class Signal:
    """MIAX: the first quote or trade."""

    times_out = False

    def on_quote(self, start: Start) -> bool:
        return True

    def on_trade(self, start: Start, price: int) -> bool:
        return True


class QuoteAndTrade(Signal):
    """Cboe: both a quote and a trade, or a time after either."""

    times_out = True

    def on_quote(self, start: Start) -> bool:
        return start.traded

    def on_trade(self, start: Start, price: int) -> bool:
        return start.quoted


class TradeWithinQuote(Signal):
    """NYSE American: a trade at or within the standing two-sided quote."""

    def on_quote(self, start: Start) -> bool:
        return False

    def on_trade(self, start: Start, price: int) -> bool:
        return NO_BID < start.underlying_bid <= price <= start.underlying_ask < NO_ASK


def signal_named(name: str) -> Signal:
    signals = {
        "quote_or_trade": Signal,
        "quote_and_trade": QuoteAndTrade,
        "trade_within_quote": TradeWithinQuote,
    }
    return signals[name]()
