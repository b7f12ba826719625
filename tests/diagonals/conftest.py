import pytest

from nx_kirchhoff._diagonals.free_field import FreeField, InverseTrace
from nx_kirchhoff._diagonals.resolvent import ForestVisits, SolvedProbes
from nx_kirchhoff._diagonals.trees import TreeEdges, TreeVisits
from nx_kirchhoff._linalg.direct import Factorisation, Rounded, UntilDirect

WAYS = {
    "solves": [FreeField, SolvedProbes],
    "noise": [InverseTrace],
    "trees": [TreeVisits, TreeEdges, ForestVisits],
    "dense": [Rounded],
    "factors": [Factorisation],
}


@pytest.fixture
def only(monkeypatch):
    """Leaves the planner only these ways to choose from, however small the graph."""

    def leave(*ways):
        kinds = [kind for way in ways for kind in WAYS[way]]

        def rivals(sources, tolerated):
            # Forests do not suit every matrix. The first source then serves.
            return UntilDirect(
                [source for source in sources if type(source) in kinds] or sources[:1], tolerated
            )

        monkeypatch.setattr("nx_kirchhoff._diagonals.resistances.MAX_DENSE", 10)
        monkeypatch.setattr("nx_kirchhoff._diagonals.choice.UntilDirect", rivals)

    return leave
