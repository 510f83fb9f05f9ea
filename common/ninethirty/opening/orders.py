"""The orders that wait in a series for its opening."""

from typing import Final, final

from ninethirty.market.reports import Indication
from ninethirty.market.times import NEVER
from ninethirty.opening.quotes import NO_ASK, NO_BID

# A side is a sign, so that `price + side` is one step the way that it pushes the price.
BUY: Final = 1
SELL: Final = -1

# A market order is one whose limit reaches every price.
MARKET_BUY: Final = NO_ASK
MARKET_SELL: Final = 0

DAY: Final = "day"
GTC: Final = "gtc"
OPG: Final = "opg"
AOC: Final = "aoc"


def side_name(side: int) -> str:
    return "buy" if side == BUY else "sell"


def reaches(limit: int, side: int, price: int) -> bool:
    """Whether an order with this limit would trade at `price`."""
    return limit >= price if side == BUY else limit <= price


def market_limit(side: int) -> int:
    return MARKET_BUY if side == BUY else MARKET_SELL


@final
class QueuedOrder:
    """`entered_at` ranks it among orders, and `sequence` against quotes. Either is 0 if it goes first."""

    def __init__(
        self,
        order_id: str,
        side: int,
        limit: int,
        size: int,
        capacity: str,
        routable: bool,
        sequence: int,
        time_in_force: str = DAY,
        entered_at: int = 0,
    ) -> None:
        self.order_id = order_id
        self.side = side
        self.limit = limit
        self.size = size
        self.capacity = capacity
        self.routable = routable
        self.sequence = sequence
        self.time_in_force = time_in_force
        self.entered_at = entered_at


@final
class Orders:
    def __init__(self) -> None:
        self.queued: dict[str, QueuedOrder] = {}
        self.withdrawn: dict[str, None] = {}  # an ordered set: these ids stay taken
        self.indication: Indication | None = None  # the last one, while the book stays crossed
        self.indication_due = NEVER
        self._bid = NO_BID
        self._ask = NO_ASK
        self._stale = False

    def count(self) -> int:
        return len(self.queued) + len(self.withdrawn)

    def has_seen(self, order_id: str) -> bool:
        return order_id in self.queued or order_id in self.withdrawn

    def add(self, order: QueuedOrder) -> None:
        self.queued[order.order_id] = order
        self._include(order)

    def withdraw(self, order_id: str) -> QueuedOrder:
        order = self.queued.pop(order_id)
        self.withdrawn[order_id] = None
        self._stale = self._stale or order.limit == (self._bid if order.side == BUY else self._ask)
        return order

    def cross(self, maker_bid: int, maker_ask: int) -> bool:
        """Whether anything on the exchange locks or crosses. A market order always does."""
        if self._stale:
            self._bid, self._ask, self._stale = NO_BID, NO_ASK, False
            for order in self.queued.values():
                self._include(order)
        return self._ask == MARKET_SELL or max(self._bid, maker_bid) >= min(self._ask, maker_ask)

    def customers_cross(self) -> bool:
        """Whether the orders that are not makers' lock or cross each other."""
        bid, ask = NO_BID, NO_ASK + 1
        for order in self.queued.values():
            if order.capacity != "market_maker" and order.side == BUY:
                bid = max(bid, order.limit)
            elif order.capacity != "market_maker":
                ask = min(ask, order.limit)
        return bid >= ask

    def _include(self, order: QueuedOrder) -> None:
        if order.side == BUY:
            self._bid = max(self._bid, order.limit)
        else:
            self._ask = min(self._ask, order.limit)
