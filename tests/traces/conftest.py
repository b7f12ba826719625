"""Inputs that are small enough for a dense oracle would mostly get the exact answer, by its price."""

import pytest


@pytest.fixture
def sampled(monkeypatch):
    """Makes exact answers for a core too dear, so that the estimators themselves are tested."""
    monkeypatch.setattr("nx_kirchhoff._planning.planner.EXACT_BUDGETS", 0)
    monkeypatch.setattr("nx_kirchhoff._traces.determinants.CHEAP_FACTOR", 0)
    monkeypatch.setattr("nx_kirchhoff._diagonals.function.CHEAP_WORK", 0)
