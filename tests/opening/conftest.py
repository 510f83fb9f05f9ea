import pytest

from tests.opening.scenario import Market


@pytest.fixture
def market():
    """Class XYZ under `miax`, at 09:00 on an ordinary Thursday. Other markets are made with `Market`."""
    return Market()
