"""The thread that writes state to Redis."""

from contextlib import closing
from types import SimpleNamespace

from ninethirty.market.times import DAY
from ninethirty_services.opening.redis_store import RedisStore
from ninethirty_services.runtime.redis_client import RedisKeys
from ninethirty_services.testing.waiting import wait_for


class FailingOnce(RedisStore):
    was_available = None

    def write(self, checkpoint):
        if self.was_available is None:
            self.was_available = [self.available]
            raise SystemError("of a kind that no Redis client is known to raise")
        self.was_available.append(self.available)
        return True


def test_an_error_of_any_kind_is_reported_and_the_write_is_tried_again():
    with closing(FailingOnce(None, RedisKeys(""), DAY)) as store:
        store.submit(SimpleNamespace(partition=0))
        wait_for("the write", lambda: store.outcome(0), seconds=10)

        assert (store.was_available, store.available) == ([True, False], True)
