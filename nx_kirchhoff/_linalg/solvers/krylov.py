"""Krylov iterations that give up as soon as their progress shows that they will not arrive."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from ..._input.network import EPSILON
from ..._kernels.buffers import Floats
from ..._kernels.vectors import combine, dots
from .system import System, norms

# A rate tends to improve, so it may fall short by this factor.
SPEED_UP = 3
# Twice the iterations lower the logarithm of a residual by 0.35 on a long path, and by more on other sound
# problems; or else by twice what the last doubling gained. A stall falls short of both these figures.
LEAST_GAIN, LEAST_GROWTH = 0.2, 1.5
# MINRES does not tell its residual, which is measured once in so many iterations.
MEASURED = 16


class Patience(NamedTuple):
    """The iterations allowed: in all, at too slow a rate to arrive within that limit, and in a stall."""

    limit: float
    slow: float
    stalled: float = math.inf

    def is_over(self, reached: Sequence[float], wanted: float) -> bool:
        """`reached` holds the relative residual at the start, and after each iteration."""
        count = len(reached) - 1
        if count >= self.limit:
            return True
        if count >= self.slow and not reached[-1] <= wanted ** (count / self.limit / SPEED_UP):
            return True
        if count < self.stalled:
            return False
        earlier, later = -np.diff(np.log([reached[count // 4], reached[count // 2], reached[-1]]))
        return bool(later < LEAST_GAIN and later <= LEAST_GROWTH * earlier)


def conjugate_gradients(
    system: System, precondition: Callable[[Floats], Floats], right: Floats, rtol: float, patience: Patience
) -> tuple[Floats, float]:
    """The solutions, and the iterations that the slowest took: infinite if it gave up, NaN at a breakdown.

    Each column has its own recurrence; they share the passes over the matrix. Its residuals rise and fall,
    so progress is judged by the least that a mix of them would leave.
    """
    solutions, direction, residual = np.zeros(right.shape), np.zeros(right.shape), right.copy()
    start = np.maximum(norms(right), np.finfo(float).tiny)
    active, before, mixed, reached = (
        norms(right) / start > rtol,
        np.ones(len(start)),
        np.ones(len(start)),
        [1.0],
    )
    while active.any():
        if patience.is_over(reached, rtol):
            return solutions, math.inf
        # Round-off along a null vector would stay in the residual for good.
        improved = system.null.clear(precondition(residual))
        energy = dots(residual, improved)
        combine(np.where(active, energy / before, 0), direction, 1, improved)
        image = system.null.clear(system.product(direction))
        step = np.where(active, energy / dots(direction, image), 0)
        if not np.isfinite(step).all():
            return solutions, math.nan
        combine(1, solutions, step, direction)
        combine(1, residual, -step, image)
        left = norms(residual) / start
        if not left.max() < 1 / EPSILON:  # The right-hand side is lost in the residual's round-off.
            return solutions, math.nan
        active, before, mixed = active & (left > rtol), energy, (mixed**-2 + left**-2) ** -0.5
        reached.append(mixed[active].max(initial=0))
    return solutions, len(reached) - 1


class _Abandoned(Exception):
    pass


def minimum_residual(system: System, right: Floats, rtol: float, patience: Patience) -> Floats:
    """scipy's MINRES, which no indefinite matrix can break down, for one vector."""
    operator = LinearOperator((system.n,) * 2, lambda x: system.product(x.reshape(-1, 1)), dtype=float)
    latest, reached = np.zeros(system.n), [1.0]

    def watch(solution: Floats) -> None:
        nonlocal latest
        latest = solution
        reached.append(reached[-1])
        if len(reached) % MEASURED == 0:
            reached[-1] = float(np.linalg.norm(right - operator @ solution) / np.linalg.norm(right))
            if patience.is_over(reached, rtol):
                raise _Abandoned

    with suppress(_Abandoned):
        minres(operator, right, rtol=rtol, maxiter=math.ceil(patience.limit), callback=watch)
    return latest
