"""What a rulebook holds."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.ticks import Ticks, TickSchedule
from ninethirty.rulebooks.listing_model import ListingSettings, PennySettings
from ninethirty.rulebooks.opening_model import OpeningSettings
from ninethirty.rulebooks.values import CalendarDay, PriceRows, Section, Symbol, TimeOfDay


class CalendarSettings(Section):
    opens: TimeOfDay
    closes: TimeOfDay
    closes_early: TimeOfDay
    closed_days: list[CalendarDay]
    open_days: list[CalendarDay]
    early_close_days: list[CalendarDay]
    every_day: bool

    @model_validator(mode="after")
    def _opens_first(self) -> Self:
        if self.opens >= min(self.closes, self.closes_early):
            raise ValueError("the market must open before it closes")
        return self

    def trading_calendar(self) -> TradingCalendar:
        return TradingCalendar(**dict(self))


class TickSettings(Section):
    standard: PriceRows
    penny: PriceRows
    all_penny_classes: list[Symbol]

    @field_validator("standard", "penny")
    @classmethod
    def _rows_meet_on_a_tick(cls, rows: list[tuple[int, int]]) -> list[tuple[int, int]]:
        if any(tick == 0 for _, tick in rows):
            raise ValueError("a tick must be above zero")
        if any(floor % tick or floor % below for (_, below), (floor, tick) in pairwise(rows)):
            raise ValueError("each row must start on a multiple of its own tick and of the one before")
        return rows

    def schedule(self) -> TickSchedule:
        return TickSchedule(Ticks(self.standard), Ticks(self.penny), frozenset(self.all_penny_classes))


class Rulebook(Section):
    """A venue's rules. `load_rulebook` makes one."""

    format: Literal[1]
    name: Annotated[str, Field(min_length=1, max_length=64)]
    description: str
    calendar: CalendarSettings
    ticks: TickSettings
    opening: OpeningSettings
    listing: ListingSettings
    penny: PennySettings
