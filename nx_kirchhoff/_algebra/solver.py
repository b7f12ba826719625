"""Linear systems."""

from __future__ import annotations

from .factors import Orderings


class Solvers(Orderings):
    """The orderings, factors and preconditioners that an estimator keeps between calls."""
