"""The error model of the CDF from one Lanczos run: the bias shows in how its rules change with length.

There are two families of rules. Plain ones take the Lanczos coefficients as they are. Extended ones first
continue them with their recent mean, which is the terminator of the recursion method (Haydock, Heine and
Kelly, 1972). On a smooth spectrum that is worth three times the steps. Beside repeated eigenvalues or spread
weights it is worse, which its bias then shows. The two estimates are blended by their errors.

The constants here are empirical: they were calibrated on the benchmarks, against exact spectra.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels.buffers import Floats
from ..._linalg.gauss import Jacobi, Rule
from ..estimate import CdfEstimate, blend, knots_of
from ..unresolved import Hints
from .smoothing import SmoothedRule, matched_weights, smoothed_rule

# The steps grow by this factor from one level to the next.
GROWTH = 2**0.25
# The rules of this many levels are compared,
COMPARED = 4
# so this is the first level that can be judged. It has 12 steps.
FIRST_LEVEL = COMPARED - 1
# The extended estimate is the mean over this many of those levels.
AVERAGED = 3
# An extension adds this many rows to the Jacobi matrix,
TAIL_ROWS = 80
# each the mean of this many of its last rows.
TAIL_MEAN = 4
# Extended rules are tried up to this many steps,
LONGEST_EXTENDED = 64
# if at least this share of the weight is not in jumps.
CONTINUOUS = 0.25
# Plain rules are used from this many steps on, and wherever no extension is tried.
SHORTEST_PLAIN = 20
# The bias is this multiple of the largest change among the levels,
CHANGE_FACTOR = 0.6
# after the change that noise alone makes is taken off. That is this multiple of the noise in one node's
# weight.
NOISE_CHANGE = 0.4
# It is also at least this multiple of a node's weight times its roughness.
ROUGH_FACTOR = 0.15
# This much roughness, in the logarithm of the weights, is normal for a smooth density.
SMOOTH = 0.5
# Clusters gather at a heavy known eigenvalue, so this share of a node's weight is added to the bias there.
ATOM_FACTOR = 0.2
# Coefficients that swing about their trend by more than this share of beta
CALM = 0.03
# give an extension a bias of this multiple of the excess swing, times the root of the steps, in node weights.
SWING_FACTOR = 0.2
# A beta that falls ever faster, and by this share in three steps, shows that few eigenvalues are left.
FALLING = 0.015
# A normal law has β² in the ratios 1, 2, 3, 4. Ratios within these multiples of those suggest a sum of small
# parts,
NORMAL = 0.68, 1.1
# whose repeated eigenvalues may not show before this many steps.
MOST_PARTS = 30


def steps_at(level: int) -> int:
    """Returns the steps of the rule at a level: 7, 8, 10, 12, 14, 17, …"""
    return round(7 * GROWTH**level)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Turns the coefficients of one run into estimates of the CDF, and keeps the rules that it has smoothed.

    The run is on the scale of the `hints`, and has as much noise as `draws` independent eigenvalues would.
    There are `count` unknown eigenvalues, and `moments` are the mean and variance of all that it sees, if
    known.
    """

    hints: Hints
    moments: tuple[float, float] | None
    draws: float
    count: int
    _smoothed: dict[tuple[int, bool], SmoothedRule] = field(default_factory=dict)

    def _rule(self, jacobi: Jacobi, steps: int, extended: bool) -> Rule:
        """A constant tail belongs to a semicircle law, whose interval is kept within the bounds."""
        alpha, beta = jacobi.alpha[:steps], jacobi.beta[:steps]
        if extended:
            centre, radius = alpha[-TAIL_MEAN:].mean(), 2 * beta[-TAIL_MEAN:].mean()
            low = max(centre - radius, self.hints.floor * jacobi.unit)
            high = min(centre + radius, self.hints.ceiling * jacobi.unit)
            alpha = np.append(alpha, np.full(TAIL_ROWS, (low + high) / 2))
            beta = np.append(beta, np.full(TAIL_ROWS, (high - low) / 4))
        return replace(jacobi, alpha=alpha, beta=beta).gauss()

    def smoothed(self, jacobi: Jacobi, steps: int, extended: bool) -> SmoothedRule:
        """Returns the smoothed rule of the first `steps` coefficients."""
        if (steps, extended) not in self._smoothed:
            rule = self._rule(jacobi, steps, extended)
            weights = matched_weights(rule, self.moments, self.draws)
            self._smoothed[steps, extended] = smoothed_rule(replace(rule, weights=weights), self.hints)
        return self._smoothed[steps, extended]

    def estimate(self, jacobi: Jacobi, level: int, atoms: Floats) -> CdfEstimate:
        """Returns the estimate at this level. `atoms` are the known eigenvalues that are heavy."""
        lengths = [steps_at(level - back) for back in range(COMPARED)]
        if jacobi.is_complete:  # Its rule is exact.
            lengths = [len(jacobi.alpha)]
        plain, estimate = self.smoothed(jacobi, lengths[0], False), None
        extensible = (
            not jacobi.is_complete and lengths[0] <= LONGEST_EXTENDED and plain.weights.sum() > CONTINUOUS
        )
        if lengths[0] >= SHORTEST_PLAIN or not extensible:
            estimate = self._family([self.smoothed(jacobi, k, False) for k in lengths], plain, atoms, False)
        if estimate is None or extensible:
            extended = self._family([self.smoothed(jacobi, k, True) for k in lengths], plain, atoms, True)
            least = _unsettled(jacobi, lengths[0]) * _at_nodes(plain, extended.x, 0.0)[0]
            estimate = blend(estimate, replace(extended, bias=np.maximum(extended.bias, least)))
        return estimate

    def _family(
        self, rules: list[SmoothedRule], plain: SmoothedRule, atoms: Floats, extended: bool
    ) -> CdfEstimate:
        """Returns the estimate from one family's rules, longest first. `plain` is the longest plain rule."""
        jumps = rules[0].jumps
        risky, atom_widths = jumps.risks > 0, 2 * self.hints.nudge(atoms)
        places, widths = np.append(jumps.places[risky], atoms), np.append(jumps.widths[risky], atom_widths)
        edges = [places + side * widths for side in (-1.01, -1, 1, 1.01)]
        x = np.unique(np.concatenate([knots_of(rules[0].curve), *edges]))
        value = np.mean([found.curve(x) for found in rules[: AVERAGED if extended else 1]], axis=0)
        weight, rough = _at_nodes(plain, x, SMOOTH if extended else 0.0)
        # Jumps that are within a nudge of each other agree.
        below, above = x - self.hints.nudge(x), x + self.hints.nudge(x)
        change = np.max([(p.curve(below) - value, value - p.curve(above)) for p in rules], axis=(0, 1))
        change = _running_mean(change.clip(0), value, weight, 3 * len(x) // (len(plain.nodes) + 1))
        change = np.sqrt((change**2 - NOISE_CHANGE**2 * weight / self.draws).clip(0))
        # A smooth curve misses both sides of each single eigenvalue by half a step.
        staircase = np.minimum(0.5 / self.count, weight)
        bias = np.maximum(CHANGE_FACTOR * change, ROUGH_FACTOR * weight * rough) + staircase
        at_atoms = np.interp(atoms, x, weight)
        bias += _plateaus(x, places, widths, np.append(jumps.risks[risky], ATOM_FACTOR * at_atoms))
        doubt = _plateaus(x, places, widths, np.append(jumps.weights[risky], at_atoms / 2))
        # Within a node's weight, the eigenvalues of a lattice fall much as if at random.
        doubt = doubt + weight * (rough - SMOOTH).clip(0) + np.sqrt(weight / self.count)
        return CdfEstimate(x, value, bias, self._noise(x, value), doubt)

    def _noise(self, x: Floats, value: Floats) -> Floats:
        """Returns the binomial standard deviation of F, less the part that the control variates explain."""
        variance = value * (1 - value)
        if self.moments is not None and self.moments[1] > 0:
            mass, z = np.diff(value, prepend=0), (x - self.moments[0]) / np.sqrt(self.moments[1])
            basis = np.array([z, z * z])
            basis -= (basis * mass).sum(axis=1, keepdims=True)
            overlap = np.cumsum(basis * mass, axis=1)
            inverse = np.linalg.pinv(np.einsum("ix,jx->ij", basis * mass, basis), 1e-10, hermitian=True)
            variance = variance - np.einsum("ix,ij,jx->x", overlap, inverse, overlap)
        return np.sqrt((variance.clip(0) + 0.25 / self.draws) / self.draws)


def _unsettled(jacobi: Jacobi, steps: int) -> float:
    """Returns the bias of an extension, in node weights, that the later coefficients themselves show.

    They swing where the density is singular, and beta falls ever faster where only atoms are left. Squares of
    beta that start as 1, 2, 3, 4 are those of a sum of many small parts, such as a hypercube,
    whose atoms show late.
    """
    rows = np.array([jacobi.alpha[:steps] / 2, jacobi.beta[:steps]])[:, -max(steps // 2, 6) :]
    falling = np.all(np.diff(rows[1, -4:], 2) < 0) and rows[1, -1] < (1 - FALLING) * rows[1, -4]
    growth = (jacobi.beta[:4] / jacobi.beta[0]) ** 2 / np.arange(1, 5)
    if falling or (steps < MOST_PARTS and np.all((growth > NORMAL[0]) & (growth < NORMAL[1]))):
        return 1.0
    _, squares, *_ = np.polyfit(np.arange(rows.shape[1]), rows.T, 2, full=True)
    swing = np.sqrt(squares.sum() / (rows.shape[1] - 3)) / rows[1].mean()
    return float(SWING_FACTOR * max(swing - CALM, 0) * np.sqrt(steps))


def _at_nodes(plain: SmoothedRule, x: Floats, excused: float) -> tuple[Floats, Floats]:
    """Returns the weight of the nodes near x, and their roughness beyond what is `excused`.

    The roughness is how far a weight's logarithm is from the mean of its two neighbours'.
    """
    if not len(plain.nodes):
        return 0 * x, 0 * x
    logs, rough = np.log(plain.weights.clip(1e-30)), np.ones(len(plain.nodes))
    if len(logs) > 2:
        rough[1:-1] = abs(np.diff(logs, 2)) / 2
        # An end may hide any shape below its node, and does if it is the heavier.
        rough[[0, -1]] = (1 + logs[[0, -1]] - logs[[1, -2]]).clip(SMOOTH + 0.2)
    return np.interp(x, plain.nodes, plain.weights), np.interp(x, plain.nodes, (rough - excused).clip(0, 2))


def _running_mean(values: Floats, shares: Floats, most: Floats, size: int) -> Floats:
    """Averages the values over `size` knots, weighted by the rise of the CDF `shares`, up to `most`."""
    mass = np.minimum(np.gradient(shares), most / 4) + 1e-12
    totals = np.cumsum(np.pad([values * mass, mass], ((0, 0), (size // 2 + 1, size // 2)), "edge"), axis=1)
    sums = totals[:, -len(mass) :] - totals[:, : len(mass)]
    return (sums[0] / sums[1].clip(1e-13)).clip(0, 1)


def _plateaus(x: Floats, places: Floats, widths: Floats, heights: Floats) -> Floats:
    """Returns, at each x, the sum of the heights whose place is within their width."""
    starts, ends = np.searchsorted(x, places - widths), np.searchsorted(x, places + widths, "right")
    changes = np.bincount(starts, heights, len(x) + 1) - np.bincount(ends, heights, len(x) + 1)
    return np.cumsum(changes[:-1]).clip(0)
