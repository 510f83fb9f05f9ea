"""The records that give the listing rules something to decide."""

from datetime import date, timedelta
from random import Random

from ninethirty.market.calendar import TradingCalendar
from ninethirty.market.listing_records import Close, ListingRequest, Volume
from ninethirty.market.messages import Message
from ninethirty.market.prices import CENT
from ninethirty.market.symbols import parse_symbol
from ninethirty.simulation.chains import Option


def history(
    underlying: str, spot: int, day: date, calendar: TradingCalendar, random: Random
) -> list[Message]:
    """What Policy .11 asks for: last quarter's volume and final close. Also yesterday's close."""
    quarter_end = date(day.year, day.month - (day.month - 1) % 3, 1) - timedelta(days=1)
    records: list[Message] = []
    daily = random.choice([400, 2_500, 20_000])
    for month in range(quarter_end.month - 2, quarter_end.month + 1):
        customer = int(21 * daily * random.uniform(0.8, 1.2))
        records.append(Volume(0, underlying, customer, 2 * customer, month=f"{quarter_end.year}-{month:02d}"))
    for closed in sorted({calendar.on_or_before(quarter_end), calendar.before(day)}):
        records.append(Close(0, underlying, closed, int(spot * random.uniform(0.97, 1.03)) // CENT * CENT))
    return records


def requests(underlying: str, options: list[Option], random: Random) -> list[Message]:
    """Strikes that the chain has already, or that are on no interval, so the number of series stays exact."""
    puts = options[1::2]
    records: list[Message] = []
    for number, put in enumerate(random.sample(puts, min(len(puts), 4)), start=1):
        contract = parse_symbol(put.symbol)
        strike = contract.strike + (25 * CENT if number == 4 else 0)
        records.append(ListingRequest(0, f"{underlying}-L{number}", underlying, contract.expiration, strike))
    return records
