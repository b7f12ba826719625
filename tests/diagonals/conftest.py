import math

import pytest

from nx_kirchhoff._diagonals.free_field import Fields, Noise
from nx_kirchhoff._diagonals.resolvent import Dense, Forests, Solves
from nx_kirchhoff._diagonals.sources import Factored
from nx_kirchhoff._diagonals.trees import Arrows, Visits

WAYS = {
    "solves": [Fields, Solves],
    "noise": [Noise],
    "trees": [Visits, Arrows, Forests],
    "dense": [Dense],
    "factors": [Factored],
}


@pytest.fixture
def only(monkeypatch):
    """Leaves the prices only these ways to choose from, however small the graph."""

    def leave(*ways):
        monkeypatch.setattr("nx_kirchhoff._diagonals.resistances.EXACT_NODES", 10)
        for route in (route for way in WAYS.keys() - ways for route in WAYS[way]):
            if hasattr(route, "worth"):
                monkeypatch.setattr(route, "worth", math.inf)
            else:
                monkeypatch.setattr(route, "opening_price", lambda _: math.inf)

    return leave
