import numpy as np
import pytest

from nx_kirchhoff._structure.reduction import Reduction


@pytest.fixture(autouse=True)
def never_diagonalised(monkeypatch):
    """Graphs that are small enough to check would often be diagonalised, and no estimate be tested."""
    monkeypatch.setattr(Reduction, "dense_work", property(lambda _: np.inf))
