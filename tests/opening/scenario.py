"""A market that tests drive in the filing's own notation: "(10) 23.90 x 30.50 (10)"."""

import re
from types import SimpleNamespace

from ninethirty import Engine, format_time, from_json, parse_time, to_json
from ninethirty.rulebooks.loading import rulebook_from

DAY = "2020-03-12"
CALL = "XYZ200417C00050000"
PUT = "XYZ200417P00050000"
APPOINTMENTS = {"PLMM": "plmm", "LMM": "lmm", "LMM2": "lmm", "RMM": "rmm", "RMM2": "rmm"}

_QUOTE = re.compile(r"(?:\((\d+)\) )?(\S+) x (\S+)(?: \((\d+)\))?")


def _sides(text):
    """Sizes are 10 unless given, and "none" is an absent side."""
    bid_size, bid, ask, ask_size = _QUOTE.fullmatch(text).groups()
    sides = {}
    for side, price, size in [("bid", bid, bid_size), ("ask", ask, ask_size)]:
        if price != "none":
            sides |= {side: price, f"{side}_size": int(size or 10)}
    return sides


class Seen(SimpleNamespace):
    """An event as `replay --json` prints it, with its markets also written as the filing writes them."""

    @property
    def at(self):
        return self.ts[11:-6]

    @property
    def composite(self):
        return f"{self.composite_bid} x {self.composite_ask or 'none'}"

    @property
    def market(self):
        return f"{self.bid or 'none'} x {self.ask or 'none'}"

    @property
    def range(self):
        return self.range_low and f"{self.range_low} to {self.range_high}"

    def told(self):
        if self.type == "series_opened":
            return f"opens with {self.volume} at {self.price}" if self.volume else "opens"
        return {
            "series_waiting": "waits: {reason}",
            "imbalance": "{side} imbalance, round {round}",
            "trade": "{buyer} buys {size} from {seller} at {price}",
            "route": "{order_id} routes {size} to {exchange} at {price}",
            "cancelled": "{who} has {size} cancelled: {reason}",
            "obligation_missed": "{mm} misses {rule}: {seen} of {owed}",
            "rejected": "rejected: {reason}",
        }[self.type].format(who=getattr(self, "order_id", None) or getattr(self, "mm", None), **vars(self))


def story(events):
    return [f"{event.at} {event.told()}" for event in events]


def outcome(events):
    """What happened at the last instant."""
    return [event.told() for event in events if event.ts == events[-1].ts]


class Market:
    """Class XYZ with one call. A record without `at` comes at the time of the one before."""

    def __init__(self, rulebook="miax", day=DAY, settings=None, series=(CALL,), obligations=False, **fields):
        self.engine = Engine(rulebook_from({"format": 1, "extends": rulebook, "opening": settings or {}}))
        self.day = day
        self.now = parse_time(f"{day}T09:00:00")
        self.underlying = fields.pop("underlying", "XYZ")
        self.series = series[0] if series else CALL
        self._obligations = obligations
        self._events = []
        self.define_class(**fields)
        for symbol in series:
            self.send("series", series=symbol)

    def send(self, type, at=None, **fields):
        self._events += self.engine.apply(from_json({"type": type, "ts": self._time(at), **fields}))

    def define_class(self, **fields):
        self.send("class", **{"underlying": self.underlying, "appointments": APPOINTMENTS} | fields)

    def quote(self, maker, text, **fields):
        self.send("mm_quote", **{"series": self.series, "mm": maker} | _sides(text) | fields)

    def equote(self, maker, quote_id, text, **fields):
        self.quote(maker, text, kind="day_equote", quote_id=quote_id, **fields)

    def away(self, exchange, text, **fields):
        self.send("away_quote", **{"series": self.series, "exchange": exchange} | _sides(text) | fields)

    def order(self, order_id, text, **fields):
        """As in "buy 20 at 1.25" or "sell 5 at market"."""
        side, size, _, price = text.split()
        order = {"side": side, "size": int(size), "price": None if price == "market" else price}
        self.send("order", **{"series": self.series, "order_id": order_id} | order | fields)

    def cancel(self, order_id, **fields):
        self.send("cancel", **{"series": self.series, "order_id": order_id} | fields)

    def underlying_trades(self, at, price="50.00", **fields):
        self.send("underlying_trade", at, underlying=self.underlying, price=price, size=100, **fields)

    def underlying_quotes(self, at, **fields):
        self.send("underlying_quote", at, underlying=self.underlying, bid="49.99", ask="50.01", **fields)

    def underlying_opens(self, at="09:30:00"):
        """A quote and a trade within it, which is a signal under every rulebook."""
        self.underlying_quotes(at)
        self.underlying_trades(at)

    def halt(self, at=None):
        self.send("halt", at, underlying=self.underlying)

    def resume(self, at=None):
        self.send("resume", at, underlying=self.underlying)

    def override_width(self, max_width, at=None):
        self.send("width_override", at, underlying=self.underlying, max_width=max_width)

    def run_until(self, at):
        """The events since the last call. Missed obligations are left out unless the test asked for them."""
        events, self._events = self._events + self.engine.advance(parse_time(self._time(at))), []
        return [
            Seen(**to_json(event))
            for event in events
            if self._obligations or event.type != "obligation_missed"
        ]

    def open(self):
        """Open the underlying at 09:30 and let the whole imbalance process run."""
        self.underlying_opens()
        return self.run_until("09:30:10")

    def _time(self, at):
        if at is not None:
            self.now = parse_time(at if "T" in at else f"{self.day}T{at}")
            self.day = format_time(self.now)[:10]
        return format_time(self.now)
