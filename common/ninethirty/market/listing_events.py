"""The events that the listing rules emit."""

from dataclasses import dataclass
from datetime import date
from typing import Final

from ninethirty.market.messages import Event, named


@dataclass
class ListingDecision(Event):
    request_id: str
    expiration: date
    strike: int
    status: str
    reason: str
    interval: int | None = None
    tier: int | None = None
    price: int | None = None
    adv: str | None = None
    quarter: str | None = None
    detail: str = ""


@dataclass
class MemberNotice(Event):
    price: int
    adv: str
    tier: int
    interval: int
    quarter: str | None = None


@dataclass
class PennyChange(Event):
    action: str
    effective: date
    reason: str
    rank: int | None = None
    stays_until: date | None = None
    detail: str = ""


LISTING_EVENTS: Final = named(
    {"listing_decision": ListingDecision, "member_notice": MemberNotice, "penny_change": PennyChange}
)
