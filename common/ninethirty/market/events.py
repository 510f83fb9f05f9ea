"""The events that the opening emits."""

from dataclasses import dataclass
from typing import Final

from ninethirty.market.messages import Event, named

# These two are sent for a whole market at one instant. They spell out __init__ because a generated one is not
# compiled.


@dataclass(init=False)
class SeriesOpened(Event):
    series: str
    trigger: str
    composite_bid: int
    composite_ask: int | None
    composite_width: int | None
    bid: int | None
    ask: int | None
    price: int | None
    volume: int
    range_low: int | None
    range_high: int | None
    reopening: bool
    range_rule: str | None
    price_reason: str | None

    def __init__(
        self,
        ts: int,
        event_id: str,
        rule: str,
        underlying: str,
        series: str,
        trigger: str,
        composite_bid: int,
        composite_ask: int | None,
        composite_width: int | None,
        bid: int | None,
        ask: int | None,
        price: int | None,
        volume: int,
        range_low: int | None,
        range_high: int | None,
        reopening: bool,
        range_rule: str | None,
        price_reason: str | None,
    ) -> None:
        self.ts = ts
        self.event_id = event_id
        self.rule = rule
        self.underlying = underlying
        self.series = series
        self.trigger = trigger
        self.composite_bid = composite_bid
        self.composite_ask = composite_ask
        self.composite_width = composite_width
        self.bid = bid
        self.ask = ask
        self.price = price
        self.volume = volume
        self.range_low = range_low
        self.range_high = range_high
        self.reopening = reopening
        self.range_rule = range_rule
        self.price_reason = price_reason


@dataclass(init=False)
class SeriesWaiting(Event):
    series: str
    reason: str
    composite_bid: int
    composite_ask: int | None
    composite_width: int | None
    max_width: int | None
    away_bid: int | None
    away_ask: int | None
    makers: int
    lead_makers: int

    def __init__(
        self,
        ts: int,
        event_id: str,
        rule: str,
        underlying: str,
        series: str,
        reason: str,
        composite_bid: int,
        composite_ask: int | None,
        composite_width: int | None,
        max_width: int | None,
        away_bid: int | None,
        away_ask: int | None,
        makers: int,
        lead_makers: int,
    ) -> None:
        self.ts = ts
        self.event_id = event_id
        self.rule = rule
        self.underlying = underlying
        self.series = series
        self.reason = reason
        self.composite_bid = composite_bid
        self.composite_ask = composite_ask
        self.composite_width = composite_width
        self.max_width = max_width
        self.away_bid = away_bid
        self.away_ask = away_ask
        self.makers = makers
        self.lead_makers = lead_makers


@dataclass
class Imbalance(Event):
    series: str
    side: str
    price: int
    matched: int
    imbalance: int
    must_fill: int
    routable: int
    round: int
    range_low: int
    range_high: int


@dataclass
class Trade(Event):
    series: str
    price: int
    size: int
    buyer: str
    seller: str


@dataclass
class Route(Event):
    series: str
    order_id: str
    exchange: str
    price: int
    size: int
    side: str


@dataclass
class Cancelled(Event):
    series: str
    order_id: str | None
    mm: str | None
    size: int
    reason: str
    side: str


@dataclass
class ObligationMissed(Event):
    mm: str
    role: str
    obligation: str
    owed: int
    seen: int
    series: str | None


@dataclass
class Rejected(Event):
    reason: str
    detail: str
    record_type: str | None = None
    series: str | None = None
    order_id: str | None = None
    mm: str | None = None
    source: str | None = None


OPENING_EVENTS: Final = named(
    {
        "series_opened": SeriesOpened,
        "series_waiting": SeriesWaiting,
        "imbalance": Imbalance,
        "trade": Trade,
        "route": Route,
        "cancelled": Cancelled,
        "obligation_missed": ObligationMissed,
        "rejected": Rejected,
    }
)
