"""The agent's own schedule for collecting garbage."""

import gc
import weakref

import pytest

from ninethirty_services.opening.garbage import Garbage


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture
def garbage():
    gc.disable()
    gc.collect()
    yield Garbage()
    gc.unfreeze()
    gc.enable()


def litter(count):
    """Gives a reference that dies when the litter is collected."""
    cycles = [Cycle() for _ in range(count)]
    return weakref.ref(cycles[0])


def test_a_few_new_objects_are_collected_at_once(garbage):
    left = litter(100)
    garbage.collect_new()

    assert left() is None


def test_many_new_objects_wait_for_a_full_collection(garbage):
    left = litter(20_000)
    garbage.collect_new()
    assert left() is not None

    garbage.collect_all()
    assert left() is None


def test_a_steady_flow_of_garbage_is_kept_only_until_it_is_noticed(garbage):
    lots = []
    for _ in range(30):
        lots.append(litter(20_000))
        garbage.collect_new()

    assert [left() is not None for left in lots] == [True] * 9 + [False] * 21
