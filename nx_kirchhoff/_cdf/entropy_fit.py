"""The maximum entropy method: a distribution is fitted to noisy means over it (Gull and Daniell, 1978).

It minimises STRENGTH·KL(p ‖ prior) + χ²/2 over the masses p in the cells of a grid. The problem is convex,
and its dual has one unknown for each measurement, so Newton's method solves it there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Floats
from .._results.band import Bracket
from .._results.curve import Curve

# The prior counts as much as this many observed eigenvalues. Like BAND_SLACK, it was tuned on the benchmarks.
STRENGTH = 100.0
# The most Newton steps at one strength,
NEWTON_STEPS = 60
# and the gain in χ² below which they have converged.
NEWTON_GAIN = 1e-3
# Newton's method needs a near start, so the prior is first this many times stronger,
FIRST_STRENGTH = 1e8
# and is weakened by this factor at a time.
EASING = 100
# A combination of measurements that varies over the spectrum by less than this many standard errors says
# nothing.
SILENT = 0.05
# A χ² for each measurement above this shows that their errors were underrated. They are then doubled,
MISFIT = 4.0
# at most this many times.
INFLATIONS = 4
# The bounds allow for any repeated eigenvalue that would raise the χ² by no more than this.
BAND_SLACK = 30.0


class FitFailed(ArithmeticError):
    """No distribution agrees with the evidence."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """Noisy means over the distribution. `functions` takes points to one row per measurement."""

    functions: Callable[[Floats], Floats]
    values: Floats
    covariance: Floats

    def whitened(self, points: Floats) -> Floats:
        """Returns the functions less their values, in independent standard errors, if they say anything."""
        scale = np.sqrt(np.diag(self.covariance))
        residuals = (self.functions(points) - self.values[:, None]) / scale[:, None]
        variances, axes = np.linalg.eigh(self.covariance / np.outer(scale, scale))
        white = (axes / np.sqrt(variances.clip(1e-12))).T @ residuals
        directions, sizes, _ = np.linalg.svd(white[:, ::4], full_matrices=False)
        return directions[:, sizes > SILENT * np.sqrt(len(points) / 4)].T @ white


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted `curve`, and its standard deviation `noise` at its knots.

    `doubt` is the variance, under the fit, of the part of a step at each knot that the measurements do not
    span.
    """

    curve: Curve
    noise: Floats
    doubt: Floats
    _design: Floats

    def bracket(self) -> Bracket:
        """Returns bounds that allow for an atom, a repeated eigenvalue, that the fit smoothed over.

        The largest atom that the measurements permit at x is twice the Christoffel function of their span.
        """
        mass = np.diff(self.curve.y)
        design = np.vstack([np.ones(len(mass)) * 1e4, self._design])
        gram = (design * mass) @ design.T + BAND_SLACK * np.eye(len(design))
        atom = 1 / np.einsum("ki,ki->i", design, np.linalg.solve(gram, design))
        width = np.maximum(np.append(atom[0], atom), np.append(atom, atom[-1]))
        return Bracket(self.curve.x, self.curve.y - width, self.curve.y + width, self.noise)


def _masses(log_prior: Floats, design: Floats, dual: Floats) -> tuple[Floats, float]:
    """Returns the masses that belong to the dual variables, and the logarithm of their partition function."""
    exponent = log_prior + dual @ design
    mass = np.exp(exponent - exponent.max())
    return mass / mass.sum(), float(exponent.max() + np.log(mass.sum()))


def _newton(log_prior: Floats, design: Floats, strength: float, dual: Floats) -> tuple[Floats, bool]:
    """Minimises log Σ prior·exp(dual·design) + strength·|dual|²/2. Also returns whether it converged."""
    mass, partition = _masses(log_prior, design, dual)
    for _ in range(NEWTON_STEPS):
        mean = design @ mass
        centred, gradient = design - mean[:, None], mean + strength * dual
        step = -np.linalg.solve((centred * mass) @ centred.T + strength * np.eye(len(dual)), gradient)
        if -(gradient @ step) * strength < NEWTON_GAIN and gradient @ gradient < 1:
            return dual, True
        for length in 0.5 ** np.arange(40):
            trial = dual + length * step
            new_mass, new_partition = _masses(log_prior, design, trial)
            if new_partition - partition + strength * (trial @ trial - dual @ dual) / 2 <= 0.1 * length * (
                gradient @ step
            ):
                break
        else:
            return dual, bool(gradient @ gradient < 1)
        dual, mass, partition = trial, new_mass, new_partition
    return dual, False


def _solve(log_prior: Floats, design: Floats) -> Floats | None:
    """Returns the fitted masses, or None if they do not explain the measurements."""
    dual, strength = np.zeros(len(design)), FIRST_STRENGTH
    while strength > 1:
        dual, _ = _newton(log_prior, design, STRENGTH * strength, dual)
        strength /= EASING
    dual, converged = _newton(log_prior, design, STRENGTH, dual)
    mass, _ = _masses(log_prior, design, dual)
    return mass if converged and ((design @ mass) ** 2).sum() <= MISFIT * (len(design) + 5) else None


def fit(prior: Curve, evidence: Sequence[Measurements]) -> Fit:
    """Returns the fit on the cells between the knots of `prior`, which ends at 1. Raises FitFailed."""
    x, y = prior.x, prior.y
    design = np.vstack([measurements.whitened((x[1:] + x[:-1]) / 2) for measurements in evidence])
    log_prior = np.log(np.diff(y).clip(1e-14))
    for _ in range(INFLATIONS + 1):
        if (mass := _solve(log_prior, design)) is not None:
            break
        design = design / 2
    else:
        raise FitFailed
    total = np.append(0, np.cumsum(mass))
    # In the linear response to the measurements: how each moves F, and what of a step they cannot explain.
    centred = design - (design @ mass)[:, None]
    overlap = np.cumsum(np.pad(centred * mass, ((0, 0), (1, 0))), axis=1)
    response = np.linalg.solve((centred * mass) @ centred.T + STRENGTH * np.eye(len(design)), overlap)
    unexplained = total * (1 - total) - np.einsum("ki,ki->i", overlap, response)
    noise = np.sqrt((response**2).sum(axis=0))
    return Fit(Curve(x, total / total[-1]), noise, unexplained.clip(0), centred)
