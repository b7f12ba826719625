"""What the tolerances ask of a sketch: the points at which its error counts, and how much may be there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Floats
from .._structure.reduction import Matrix
from .estimate import Sketch
from .unresolved import Target

# Evenly ranked eigenvalues at which the mean error is taken, and points of the low end.
RANKS, LOW_POINTS = 256, 48
# The low end starts at this eigenvalue above the known zeros. It spans a decade, or up to this share.
LOW_RANK, LOW_SHARE = 30, 0.01
# On a log-log plot a steeper curve is nearer; no slope is trusted beyond this.
STEEPEST = 3
# The errors of a few probes rise and fall together there, so the goal is this share of rtol.
LOW_MARGIN = 0.8


@dataclass(frozen=True, eq=False)
class Checks:
    """The mean, by `weight`, of the error at `x` over the error `allowed` there must not pass 1.

    Each point stands for a `share` of the unknown eigenvalues.
    """

    x: Floats
    weight: Floats
    allowed: Floats
    share: Floats

    def shortfall(self, errors: Floats) -> float:
        return float((self.weight * errors / self.allowed).sum())


def _spread(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def mean_checks(target: Target[Matrix], sketch: Sketch, tol: float) -> Checks:
    """Both sides of evenly ranked eigenvalues, known ones too, so that a misplaced jump counts."""
    known = target.ranked_exact
    x = np.append(sketch.quantile(_spread(RANKS)), known)
    weight = np.append(np.full(RANKS, target.count / RANKS), np.full(len(known), len(target.exact) / RANKS))
    share = np.append(np.full(RANKS, 1 / RANKS), np.zeros(len(known)))
    sides = np.concatenate([x - target.nudge(x), x + target.nudge(x)])
    allowed = np.full(len(sides), tol * target.n / target.count)
    return Checks(sides, np.tile(weight, 2) / (2 * target.n), allowed, np.tile(share, 2) / 2)


def low_checks(target: Target[Matrix], sketch: Sketch, rtol: float) -> Checks:
    """Points evenly ranked on a logarithmic scale. On a log-log plot an error counts as its distance."""
    zeros = int(np.count_nonzero(target.exact.values <= 0))
    last = min(max(LOW_SHARE * target.n, 10 * LOW_RANK), target.n - zeros)
    ranks = np.geomspace(min(LOW_RANK, last / 2), last, LOW_POINTS)
    x = np.interp(
        zeros + ranks, target.count * sketch.value + target.n * target.exact_shares(sketch.x), sketch.x
    )
    logs = np.log(x.clip(1e-200))
    slope = np.minimum(np.gradient(np.log(zeros + ranks)) / np.gradient(logs).clip(1e-9), STEEPEST)
    allowed = LOW_MARGIN * rtol * (1 + slope) * (zeros + ranks) / target.count
    return Checks(x * (1 + rtol / 2), np.full(len(x), 1 / len(x)), allowed, np.gradient(ranks) / target.count)
