"""514(e) and its counterpart: who trades at one price level."""

from ninethirty.opening.book import PRIORITY_CUSTOMER, PRIORITY_QUOTE, PROFESSIONAL, Interest, Level

Fill = tuple[Interest, int]


class Allocation:
    """MIAX: Priority Customers in time order, then priority quotes pro rata, then the rest pro rata."""

    def fills(self, level: Level, contracts: int) -> list[Fill]:
        if contracts >= level.size:
            return _in_order(level.by_priority(), contracts)
        fills: list[Fill] = []
        for priority in [PRIORITY_CUSTOMER, PRIORITY_QUOTE, PROFESSIONAL]:
            group = [
                interest for interest in level.interests if interest.priority == priority and interest.size
            ]
            size = sum([interest.size for interest in group])
            if priority == PRIORITY_CUSTOMER or contracts >= size:
                fills += _in_order(group, contracts)
            elif contracts:
                fills += _pro_rata(group, size, contracts)
            contracts = max(contracts - size, 0)
        return fills

    def ranked(self, level: Level) -> list[Interest]:
        """In order of priority."""
        return level.by_priority()


class PriceTime(Allocation):
    """NYSE American: orders before quotes, then time."""

    def fills(self, level: Level, contracts: int) -> list[Fill]:
        return _in_order(self.ranked(level), contracts)

    def ranked(self, level: Level) -> list[Interest]:
        return sorted(level.interests, key=lambda interest: interest.quote is not None)


def allocation_named(name: str) -> Allocation:
    return PriceTime() if name == "price_time" else Allocation()


def _in_order(group: list[Interest], contracts: int) -> list[Fill]:
    fills: list[Fill] = []
    for interest in group:
        size = min(interest.size, contracts)
        if size:
            fills.append((interest, size))
            contracts -= size
    return fills


def _pro_rata(group: list[Interest], size: int, contracts: int) -> list[Fill]:
    shares = [interest.size * contracts // size for interest in group]
    fractions = [interest.size * contracts % size for interest in group]
    # Odd contracts go to the largest fractions. The sort is stable, so time breaks ties.
    by_fraction = sorted(range(len(group)), key=lambda index: -fractions[index])
    for index in by_fraction[: contracts - sum(shares)]:
        shares[index] += 1
    return [(interest, share) for interest, share in zip(group, shares, strict=True) if share]
