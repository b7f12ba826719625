"""Krylov iterations that give up as soon as their rate shows that they will not arrive."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from .._compiled import Floats
from .._compiled.vectors import combine, dots
from .system import System, norms

# The rate is judged after this share of the limit. It tends to improve, so it may fall short by this factor.
PATIENCE, SPEED_UP = 1 / 8, 3


def hopeless(iterations: int, reached: float, wanted: float, limit: float) -> bool:
    """Whether a relative error that has `reached` so far will not fall to `wanted` within the `limit`."""
    if iterations < PATIENCE * limit:
        return False
    return iterations >= limit or not reached <= wanted ** (iterations / limit / SPEED_UP)


def conjugate_gradients(
    system: System, precondition: Callable[[Floats], Floats], right: Floats, rtol: float, limit: float
) -> tuple[Floats, float]:
    """The solutions, and the iterations that the slowest took: infinite if it gave up.

    Each column has its own recurrence; they share the passes over the matrix.
    """
    solutions, direction, residual = np.zeros(right.shape), np.zeros(right.shape), right.copy()
    start = np.maximum(norms(right), np.finfo(float).tiny)
    reached, before, iterations = norms(right) / start, np.ones(len(start)), 0
    while (active := reached > rtol).any():
        if hopeless(iterations, reached.max(), rtol, limit):
            return solutions, math.inf
        # Round-off along a null vector would stay in the residual for good.
        improved = system.null.clear(precondition(residual))
        energy = dots(residual, improved)
        combine(np.where(active, energy / before, 0), direction, 1, improved)
        image = system.null.clear(system.product(direction))
        step = np.where(active, energy / dots(direction, image), 0)
        if not np.isfinite(step).all():
            return solutions, math.inf
        combine(1, solutions, step, direction)
        combine(1, residual, -step, image)
        reached, before, iterations = np.fmin(reached, norms(residual) / start), energy, iterations + 1
    return solutions, iterations


class _Abandoned(Exception):
    pass


def minimum_residual(system: System, right: Floats, rtol: float, limit: int) -> Floats:
    """scipy's MINRES, which also takes indefinite matrices, for one vector."""
    operator = LinearOperator((system.n,) * 2, lambda x: system.product(x.reshape(-1, 1)), dtype=float)
    latest, iterations = np.zeros(system.n), 0

    def watch(solution: Floats) -> None:
        nonlocal latest, iterations
        latest, iterations = solution, iterations + 1
        if iterations % math.ceil(PATIENCE * limit) == 0:
            reached = np.linalg.norm(right - operator @ solution) / np.linalg.norm(right)
            if hopeless(iterations, float(reached), rtol, limit):
                raise _Abandoned

    with suppress(_Abandoned):
        minres(operator, right, rtol=rtol, maxiter=limit, callback=watch)
    return latest
