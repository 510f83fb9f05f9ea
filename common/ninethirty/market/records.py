"""The records that the opening reads."""

from dataclasses import dataclass, field
from datetime import date
from typing import Final

from mypy_extensions import mypyc_attr

from ninethirty.market.messages import Record, named

EVERY_CLASS: Final = "*"  # as the `underlying` of a halt, a resume or a purge


@dataclass
class ClassDefinition(Record):
    underlying: str
    kind: str = "equity"
    multiply_listed: bool = True
    penny: bool = False
    appointments: dict[str, str] = field(default_factory=dict)
    non_displayed_penny: bool = False
    proprietary: bool = False
    first_listed: date | None = None
    weeklies: bool = True
    own_pick: bool = False
    weekdays: list[str] | None = None
    quarterlies: bool = False
    dollar_strikes: bool | None = None
    half_dollar_strikes: bool = False
    two_fifty_strikes: bool = False
    five_dollar_strikes: bool = False
    month_ends: bool = False
    weekly_root: str | None = None
    etf_half_dollar_strikes: bool = False


# The records that come by the million spell out __init__, because a generated one is not compiled.


@dataclass(init=False)
class SeriesDefinition(Record):
    series: str
    adjusted: bool
    mini: bool
    settlement: bool
    underlying: str | None
    settlement_date: date | None

    def __init__(
        self,
        ts: int,
        series: str,
        adjusted: bool = False,
        mini: bool = False,
        settlement: bool = False,
        underlying: str | None = None,
        settlement_date: date | None = None,
    ) -> None:
        self.ts = ts
        self.series = series
        self.adjusted = adjusted
        self.mini = mini
        self.settlement = settlement
        self.underlying = underlying
        self.settlement_date = settlement_date


@dataclass(init=False)
class UnderlyingQuote(Record):
    underlying: str
    bid: int | None
    ask: int | None
    primary: bool

    def __init__(
        self, ts: int, underlying: str, bid: int | None = None, ask: int | None = None, primary: bool = True
    ) -> None:
        self.ts = ts
        self.underlying = underlying
        self.bid = bid
        self.ask = ask
        self.primary = primary


@dataclass(init=False)
class UnderlyingTrade(Record):
    underlying: str
    price: int
    size: int
    primary: bool

    def __init__(self, ts: int, underlying: str, price: int, size: int, primary: bool = True) -> None:
        self.ts = ts
        self.underlying = underlying
        self.price = price
        self.size = size
        self.primary = primary


@mypyc_attr(free_list_len=1)
@dataclass(init=False)
class MakerQuote(Record):
    series: str
    mm: str
    bid: int
    bid_size: int
    ask: int
    ask_size: int
    kind: str
    quote_id: str | None
    underlying: str | None

    def __init__(
        self,
        ts: int,
        series: str,
        mm: str,
        bid: int,
        bid_size: int,
        ask: int,
        ask_size: int,
        kind: str = "standard",
        quote_id: str | None = None,
        underlying: str | None = None,
    ) -> None:
        self.ts = ts
        self.series = series
        self.mm = mm
        self.bid = bid
        self.bid_size = bid_size
        self.ask = ask
        self.ask_size = ask_size
        self.kind = kind
        self.quote_id = quote_id
        self.underlying = underlying


@mypyc_attr(free_list_len=1)
@dataclass(init=False)
class AwayQuote(Record):
    series: str
    exchange: str
    bid: int
    bid_size: int
    ask: int
    ask_size: int
    underlying: str | None

    def __init__(
        self,
        ts: int,
        series: str,
        exchange: str,
        bid: int,
        bid_size: int,
        ask: int,
        ask_size: int,
        underlying: str | None = None,
    ) -> None:
        self.ts = ts
        self.series = series
        self.exchange = exchange
        self.bid = bid
        self.bid_size = bid_size
        self.ask = ask
        self.ask_size = ask_size
        self.underlying = underlying


@dataclass(init=False)
class Order(Record):
    series: str
    order_id: str
    side: str
    price: int | None
    size: int
    capacity: str
    routable: bool
    underlying: str | None
    time_in_force: str
    entered_at: int | None

    def __init__(
        self,
        ts: int,
        series: str,
        order_id: str,
        side: str,
        price: int | None,
        size: int,
        capacity: str = "professional",
        routable: bool = True,
        underlying: str | None = None,
        time_in_force: str = "day",
        entered_at: int | None = None,
    ) -> None:
        self.ts = ts
        self.series = series
        self.order_id = order_id
        self.side = side
        self.price = price
        self.size = size
        self.capacity = capacity
        self.routable = routable
        self.underlying = underlying
        self.time_in_force = time_in_force
        self.entered_at = entered_at


@dataclass
class Cancel(Record):
    series: str
    order_id: str
    underlying: str | None = None


@dataclass
class Halt(Record):
    underlying: str
    operator: str | None = None
    note: str | None = None


@dataclass
class Resume(Record):
    underlying: str
    operator: str | None = None
    note: str | None = None


@dataclass
class WidthOverride(Record):
    underlying: str
    max_width: int | None
    valid_width: int | None = None
    operator: str | None = None
    note: str | None = None


@dataclass
class ManualOpen(Record):
    underlying: str | None = None
    series: str | None = None
    operator: str | None = None
    note: str | None = None


@dataclass
class Purge(Record):
    underlying: str
    mm: str | None = None
    exchange: str | None = None
    operator: str | None = None
    note: str | None = None


@dataclass
class Clock(Record):
    pass


Control = Halt | Resume | WidthOverride | ManualOpen | Purge

OPENING_RECORDS: Final = named(
    {
        "class": ClassDefinition,
        "series": SeriesDefinition,
        "underlying_quote": UnderlyingQuote,
        "underlying_trade": UnderlyingTrade,
        "mm_quote": MakerQuote,
        "away_quote": AwayQuote,
        "order": Order,
        "cancel": Cancel,
        "halt": Halt,
        "resume": Resume,
        "width_override": WidthOverride,
        "manual_open": ManualOpen,
        "purge": Purge,
        "clock": Clock,
    }
)
