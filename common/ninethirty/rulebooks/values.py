"""The kinds of value that a rulebook holds. Each is written back as it is read, so a rulebook round-trips."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from ninethirty.market.prices import format_price, parse_price
from ninethirty.market.times import DAY, format_duration, parse_duration


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def _rising_from_zero(rows: list[tuple[int, int]]) -> list[tuple[int, int]]:
    if not rows or rows[0][0] != 0:
        raise ValueError("the first row must start at 0.00")
    if any(earlier[0] >= later[0] for earlier, later in pairwise(rows)):
        raise ValueError("each row must start at a higher price than the one before")
    return rows


def _duration(value: object) -> int:
    length = parse_duration(value)
    if length > DAY:
        raise ValueError("it may be at most 1d")
    return length


ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)

Price = Annotated[int, BeforeValidator(parse_price), PlainSerializer(format_price)]
Duration = Annotated[int, BeforeValidator(_duration), PlainSerializer(format_duration)]
Symbol = Annotated[str, AfterValidator(lambda text: text.strip().upper())]
PriceRows = Annotated[list[tuple[Price, Price]], AfterValidator(_rising_from_zero)]
