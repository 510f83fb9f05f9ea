"""The orders that wait in a series before the opening."""

from random import Random

from ninethirty.market.messages import Message
from ninethirty.market.records import Cancel, Order
from ninethirty.market.ticks import Ticks
from ninethirty.simulation.chains import Option


def orders_in(option: Option, underlying: str, ticks: Ticks, random: Random, number: int) -> list[Message]:
    """A small book. `number` is the book's place in its class, and keeps the order ids apart."""
    records: list[Message] = []

    def order(side: str, percent: int | None, size: int, routable: bool = True) -> str:
        order_id = f"{underlying}-{number}{'abcd'[len(records)]}"
        price = (
            None if percent is None else max(ticks.round_down(option.value * percent // 100), ticks.lowest())
        )
        capacity = "priority_customer" if random.random() < 0.7 else "professional"
        records.append(Order(0, option.symbol, order_id, side, price, size, capacity, routable, underlying))
        return order_id

    side, other, through = ("buy", "sell", 1) if random.random() < 0.6 else ("sell", "buy", -1)
    luck = random.random()
    if luck < 0.45:  # customers who cross each other
        order(side, 100 + through, random.randint(5, 40))
        order(other, 100 - through, random.randint(5, 40))
        order(other, 100, random.randint(1, 20))
    elif luck < 0.65:  # a small market order
        order(side, None, random.randint(1, 5))
    elif luck < 0.85:  # more than the makers show, so an imbalance
        order(side, None, random.randint(6, 40) * 10, routable=random.random() < 0.8)
    else:  # interest away from the market, and a change of mind
        order(other, 100 + 20 * through, random.randint(1, 50))
        records.append(Cancel(0, option.symbol, order(side, 100, random.randint(1, 50)), underlying))
    return records
