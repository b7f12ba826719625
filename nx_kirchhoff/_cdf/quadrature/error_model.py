"""From the coefficients of a Lanczos recurrence to a sketch, whose bias shows in how its rules change.

There are two families of rules. Gauss's take the coefficients as they are. Extended ones first continue them
with their recent mean, as in Haydock's recursion method: on a smooth spectrum that is worth three times the
steps, and beside atoms or spread weights it is worse, which its bias then shows.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..._kernels.buffers import Floats
from ..._linalg.lanczos import Jacobi, Rule
from ..estimate import Sketch, blend, knots_of
from .smoothing import Clues, Profile, profile, tilted

# Lengths of rules grow by this factor. So many are compared, of which so many extended ones are averaged.
GROWTH, COMPARED, AVERAGED = 2**0.25, 4, 3
# The extension has so many rows, each the mean of so many.
TAIL_ROWS, TAIL_MEAN = 80, 4
# Extended rules are tried up to this length, and Gauss's from that.
LONGEST_EXTENDED, SHORTEST_PLAIN = 64, 20
# The bias over the largest change among the lengths, and over a node's weight times its roughness.
CHANGE_FACTOR, ROUGH_FACTOR = 0.6, 0.15
# An extension is trusted with this much roughness, and tried if this share of the weight is not in jumps.
SMOOTH, CONTINUOUS = 0.5, 0.25
# An extension's bias from coefficients that swing beyond CALM; and a fall of beta that foretells its end.
SWING_FACTOR, CALM, FALLING = 0.2, 0.03, 0.015
# Squares of beta within these shares of a normal law's may come from so many parts.
NORMAL, MOST_PARTS = (0.68, 1.1), 30
# Noise alone changes a rule by this many times its share in one node.
NOISE_CHANGE = 0.4
# At a known eigenvalue the rest is off by this share of a node's weight: clusters gather there.
ATOM_FACTOR = 0.2


def length(rung: int) -> int:
    """The steps of a rule: 7, 8, 10, 12, 14, 17, …"""
    return round(7 * GROWTH**rung)


@dataclass(frozen=True, eq=False)
class Rules:
    """Of one recurrence on the scale of `clues`, whose noise is that of so many `draws` of an eigenvalue.

    It has `count` unknown eigenvalues, whose mean and variance may be known `moments`.
    """

    clues: Clues
    moments: tuple[float, float] | None
    draws: float
    count: int
    _profiles: dict[tuple[int, bool], Profile] = field(default_factory=dict)

    def rule(self, jacobi: Jacobi, steps: int, extended: bool) -> Rule:
        alpha, beta = jacobi.alpha[:steps], jacobi.beta[:steps]
        if extended:
            centre, radius = alpha[-TAIL_MEAN:].mean(), 2 * beta[-TAIL_MEAN:].mean()
            low = max(centre - radius, self.clues.floor * jacobi.unit)
            high = min(centre + radius, self.clues.ceiling * jacobi.unit)
            alpha = np.append(alpha, np.full(TAIL_ROWS, (low + high) / 2))
            beta = np.append(beta, np.full(TAIL_ROWS, (high - low) / 4))
        return replace(jacobi, alpha=alpha, beta=beta).gauss()

    def profile(self, jacobi: Jacobi, steps: int, extended: bool) -> Profile:
        if (steps, extended) not in self._profiles:
            rule = self.rule(jacobi, steps, extended)
            weights = tilted(rule, self.moments, self.draws)
            self._profiles[steps, extended] = profile(replace(rule, weights=weights), self.clues)
        return self._profiles[steps, extended]

    def sketch(self, jacobi: Jacobi, rung: int, atoms: Floats) -> Sketch:
        """`atoms` are the known eigenvalues that are heavy."""
        lengths = [length(rung - back) for back in range(COMPARED)]
        if not jacobi.beta[-1]:  # The recurrence has ended, so its rule is exact.
            lengths = [len(jacobi.alpha)]
        plain, sketch = self.profile(jacobi, lengths[0], False), None
        extensible = jacobi.beta[-1] and lengths[0] <= LONGEST_EXTENDED and plain.weights.sum() > CONTINUOUS
        if lengths[0] >= SHORTEST_PLAIN or not extensible:
            sketch = self._family([self.profile(jacobi, k, False) for k in lengths], plain, atoms, False)
        if sketch is None or extensible:
            extended = self._family([self.profile(jacobi, k, True) for k in lengths], plain, atoms, True)
            least = _unsettled(jacobi, lengths[0]) * _at_nodes(plain, extended.x, 0.0)[0]
            sketch = blend(sketch, replace(extended, bias=np.maximum(extended.bias, least)))
        return sketch

    def _family(self, profiles: list[Profile], plain: Profile, atoms: Floats, extended: bool) -> Sketch:
        jumps = profiles[0].jumps
        risky, atom_widths = jumps.risks > 0, 2 * self.clues.nudge(atoms)
        places, widths = np.append(jumps.places[risky], atoms), np.append(jumps.widths[risky], atom_widths)
        edges = [places + side * widths for side in (-1.01, -1, 1, 1.01)]
        x = np.unique(np.concatenate([knots_of(profiles[0].curve)[0], *edges]))
        value = np.mean([found.curve(x) for found in profiles[: AVERAGED if extended else 1]], axis=0)
        weight, rough = _at_nodes(plain, x, SMOOTH if extended else 0.0)
        # Jumps that are within a nudge of each other agree.
        below, above = x - self.clues.nudge(x), x + self.clues.nudge(x)
        change = np.max([(p.curve(below) - value, value - p.curve(above)) for p in profiles], axis=(0, 1))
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
        return Sketch(x, value, bias, self._noise(x, value), doubt)

    def _noise(self, x: Floats, value: Floats) -> Floats:
        """That of a share of the draws, less what the exact mean and variance take away."""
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
    """The bias of an extension, in weights of a node, that the later coefficients themselves show.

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


def _at_nodes(plain: Profile, x: Floats, excused: float) -> tuple[Floats, Floats]:
    """The weight of the nodes near x, and how far it is, in logarithms, from what their neighbours say."""
    if not len(plain.nodes):
        return 0 * x, 0 * x
    logs, rough = np.log(plain.weights.clip(1e-30)), np.ones(len(plain.nodes))
    if len(logs) > 2:
        rough[1:-1] = abs(np.diff(logs, 2)) / 2
        # An end may hide any shape below its node, and does if it is the heavier.
        rough[[0, -1]] = (1 + logs[[0, -1]] - logs[[1, -2]]).clip(SMOOTH + 0.2)
    return np.interp(x, plain.nodes, plain.weights), np.interp(x, plain.nodes, (rough - excused).clip(0, 2))


def _running_mean(values: Floats, shares: Floats, most: Floats, size: int) -> Floats:
    """Over the eigenvalues between knots that are `size` apart. A jump counts as no more than `most`."""
    mass = np.minimum(np.gradient(shares), most / 4) + 1e-12
    totals = np.cumsum(np.pad([values * mass, mass], ((0, 0), (size // 2 + 1, size // 2)), "edge"), axis=1)
    sums = totals[:, -len(mass) :] - totals[:, : len(mass)]
    return (sums[0] / sums[1].clip(1e-13)).clip(0, 1)


def _plateaus(x: Floats, places: Floats, widths: Floats, heights: Floats) -> Floats:
    """At each x, the sum of the heights whose place is within their width."""
    starts, ends = np.searchsorted(x, places - widths), np.searchsorted(x, places + widths, "right")
    return np.cumsum(np.bincount(starts, heights, len(x) + 1) - np.bincount(ends, heights, len(x) + 1))[
        :-1
    ].clip(0)
