import json

import pytest

SERIES = "XYZ260717C00050000"


class Day:
    """A file of records for one series on 2026-06-22, written as they are added."""

    series = SERIES

    def __init__(self, path, listed=True):
        self.path = path
        path.write_text("")
        if listed:
            self.add("09:00", "class", underlying="XYZ", appointments={"P": "plmm"})
            self.add("09:00", "series", series=SERIES)

    def add(self, time, type, **fields):
        with self.path.open("a") as file:
            print(
                json.dumps({"type": type, "ts": time if "T" in time else f"2026-06-22T{time}"} | fields),
                file=file,
            )
        return self

    def quote(self, time, market, mm="P"):
        return self.add(time, "mm_quote", mm=mm, **self._sides(market))

    def away(self, time, market):
        return self.add(time, "away_quote", exchange="CBOE", **self._sides(market))

    def order(self, time, order_id, side, price, size):
        return self.add(time, "order", series=SERIES, order_id=order_id, side=side, price=price, size=size)

    def signal(self, time="09:30"):
        self.add(time, "underlying_quote", underlying="XYZ", bid="49.99", ask="50.01")
        return self.add(time, "underlying_trade", underlying="XYZ", price="50.00", size=100)

    def lone_registered_maker(self):
        self.add("09:00", "class", underlying="XYZ", appointments={"R": "rmm"})
        return self.quote("09:29", "1.00 x 1.20", mm="R").signal()

    def auction(self):
        self.quote("09:29", "1.00 x 1.30")
        self.order("09:29:51", "b1", "buy", "1.25", 20).order("09:29:52", "s1", "sell", "1.10", 20)
        return self.signal()

    def _sides(self, market):
        bid, ask = market.split(" x ")
        return {"series": SERIES, "bid": bid, "bid_size": 10, "ask": ask, "ask_size": 10}


@pytest.fixture
def day(tmp_path):
    return Day(tmp_path / "day.jsonl")


@pytest.fixture
def other(tmp_path):
    return Day(tmp_path / "other.jsonl", listed=False)
