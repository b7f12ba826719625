"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) and MINRES (Paige and Saunders, 1975).

Conjugate gradients solve definite systems, for a block of right-hand sides at once. MINRES serves where an
indefinite matrix breaks them down. Both give up as soon as their residuals show that they will not reach the
tolerance in the iterations allowed, so that the caller can try another method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from ..._kernels.buffers import Floats
from ..._kernels.vectors import combine, dots
from ..._matrix.arrays import EPSILON
from .system import SMALL_RESIDUAL, System, norms

# Convergence tends to speed up, so the rate so far may be this many times too slow. By judgement.
SPEED_UP = 3
# An iteration has stalled if doubling its length lowered log(residual) by less than this. A long path, which
# is slow but sound, gains log √2 = 0.35; the margin is a judgement.
LEAST_GAIN = 0.2
# It is spared if that gain is this many times the last doubling's. Linear convergence gives 2, and a stall 1.
LEAST_GROWTH = 1.5
# Iterations between measurements of MINRES's residual, which scipy hides. By judgement: each costs a product.
RESIDUAL_INTERVAL = 16


class IterationLimits(NamedTuple):
    """When to give up, in iterations.

    An iteration always stops at `total`. From `slow` on, it stops if its rate is too low to converge within
    that total. From `stalled` on, it stops if its residual has all but ceased to fall.
    """

    total: float
    slow: float
    stalled: float = math.inf

    def should_stop(self, history: Sequence[float], wanted: float) -> bool:
        """`history` holds the relative residual after 0, 1, 2, … iterations, and `wanted` is the goal."""
        count = len(history) - 1
        if count >= self.total:
            return True
        if count >= self.slow and not history[-1] <= wanted ** (count / self.total / SPEED_UP):
            return True
        if count < self.stalled:
            return False
        earlier, later = -np.diff(np.log([history[count // 4], history[count // 2], history[-1]]))
        return bool(later < LEAST_GAIN and later <= LEAST_GROWTH * earlier)


class Solutions(NamedTuple):
    """The `columns` that a method found, and its `iterations`: infinite if it gave up, NaN after a breakdown.

    They `are_sound` if they are right but for their own rounding, however large a residual that leaves.
    """

    columns: Floats
    iterations: float = 0
    are_sound: bool = False


def conjugate_gradients(
    system: System,
    precondition: Callable[[Floats], Floats],
    right: Floats,
    rtol: float,
    limits: IterationLimits,
) -> Solutions:
    """Iterates until the relative residual of each column is `rtol`, or until the `limits` stop it.

    Each column has its own recurrence, and they share the passes over the matrix. The residuals rise and
    fall, so progress is judged by their smoothed norm (Σ‖rₖ‖⁻²)^(−1/2), the least that a mean of the iterates
    leaves.
    """
    solutions, direction, residual = np.zeros(right.shape), np.zeros(right.shape), right.copy()
    start = np.maximum(norms(right), np.finfo(float).tiny)
    active, history, peak = ~(norms(right) / start <= rtol), [1.0], 1.0
    last_energy = smoothed = np.ones(len(start))
    system.matrix.expect_products()
    while active.any():
        if limits.should_stop(history, rtol):
            return Solutions(solutions, math.inf)
        preconditioned = precondition(residual)
        energy = dots(residual, preconditioned)
        combine(np.where(active, energy / last_energy, 0), direction, 1, preconditioned)
        # A part along a null vector is harmless in the direction, but would stay in the residual for good.
        image = system.null.clear(system.product(direction))
        step = np.where(active, energy / dots(direction, image), 0)
        if not np.isfinite(step).all():
            return Solutions(solutions, math.nan)
        combine(1, solutions, step, direction)
        combine(1, residual, -step, image)
        relative = norms(residual) / start
        if not relative.max() < 1 / EPSILON:  # The right-hand side is lost in the residual's round-off.
            return Solutions(solutions, math.nan)
        active = active & (relative > rtol)
        last_energy, peak = energy, max(peak, relative.max())
        smoothed = (smoothed**-2 + relative**-2) ** -0.5
        history.append(smoothed[active].max(initial=0))
    # Products by differences err only by the round-off of their currents, which the residuals bound. So the
    # recurrence's residual is then that of the iterate before it was rounded.
    is_faithful = system.by_differences and EPSILON * peak <= SMALL_RESIDUAL
    if is_faithful and system.null.count:  # An iterate that drifted along a null vector was rounded coarsely.
        drifted = norms(solutions)
        is_faithful = bool(np.all(EPSILON * drifted <= rtol * norms(system.null.clear(solutions))))
    return Solutions(solutions, len(history) - 1, is_faithful)


class _Abandoned(Exception):
    """Stops scipy's iteration from its callback."""


def minimum_residual(system: System, right: Floats, rtol: float, limits: IterationLimits) -> Floats:
    """Returns the last iterate of scipy's MINRES for one right-hand side, whether or not it converged."""
    operator = LinearOperator((system.n,) * 2, lambda x: system.product(x.reshape(-1, 1)), dtype=float)
    latest, history = np.zeros(system.n), [1.0]

    def watch(solution: Floats) -> None:
        nonlocal latest
        latest = solution
        history.append(history[-1])
        if len(history) % RESIDUAL_INTERVAL == 0:
            history[-1] = float(np.linalg.norm(right - operator @ solution) / np.linalg.norm(right))
            if limits.should_stop(history, rtol):
                raise _Abandoned

    with suppress(_Abandoned):
        minres(operator, right, rtol=rtol, maxiter=math.ceil(limits.total), callback=watch)
    return latest
