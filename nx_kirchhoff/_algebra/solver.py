"""Linear systems."""

from __future__ import annotations


class Solvers:
    """The orderings, factors and preconditioners that an estimator keeps between calls."""
