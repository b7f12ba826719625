"""From Gauss rules to a distribution function, with the bounds that the rules imply.

By Chebyshev, Markov and Stieltjes, the weight of a node lies between its two neighbours. The estimate passes
through the middle of each node's step, except where a node is seen to be a repeated eigenvalue.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._algebra import Rule
from .._compiled import Floats
from .._results import Curve

# A node whose residual is this far below its gaps has converged, and so has its weight.
CONVERGED = 0.01
# Nodes on either side that show the weight of the continuous part.
NEIGHBOURS = 3
# Weight above this many times that background, close enough to a likely value, is a repeated eigenvalue.
PROMINENCE, CLOSENESS = 2.0, 1.0
# Points of the cubic that are kept in all, or at least one a node.
POINTS = 600
# The χ², of two degrees, up to which a miss of the mean and variance is taken for ordinary noise.
PLAUSIBLE = 14


@dataclass(frozen=True, eq=False)
class Clues:
    """What is known of a measure beforehand, on the scale of its rules.

    It lies between `floor` and `ceiling`, and nodes are good to `round_off`. Repeated eigenvalues are likely
    at the sorted `candidates`, and certain to have at least the shares `known`. `moments` are its mean and
    variance, or None. Its noise is that of so many independent `draws` of an eigenvalue.
    """

    floor: float
    ceiling: float
    round_off: float
    candidates: Floats
    known: Floats
    moments: tuple[float, float] | None
    draws: float


@dataclass(frozen=True, eq=False)
class Profile:
    """An estimated distribution, less the known shares, and bounds on the probes' own, with them.

    `nodes` and `weights` are those that did not resolve into single eigenvalues; `placed` is the further
    weight of each that was put at a candidate, beyond what is known to be there.
    """

    curve: Curve
    lower: Curve
    upper: Curve
    nodes: Floats
    weights: Floats
    placed: Floats

    @property
    def lumps(self) -> float:
        """The sum of squared weights that stand above their background: atoms, or else clusters."""
        return float((np.maximum(self.weights + self.placed - 2 * _background(self.weights), 0) ** 2).sum())


def steps_at(values: Floats, weights: Floats) -> Curve:
    """The distribution of point masses."""
    if not len(values):
        return Curve(np.zeros(2), np.zeros(2))
    order = np.argsort(values, kind="stable")
    return Curve(np.repeat(values[order], 2), np.repeat(np.cumsum(np.append(0, weights[order])), 2)[1:-1])


def curve_through(grid: Floats, left: Floats, right: Floats) -> Curve:
    """From the limits on both sides of each point of a grid, scaled to end at 1."""
    y = np.maximum.accumulate(np.column_stack([left, right]).ravel().clip(0))
    y[0] = 0
    keep = np.ones(len(y), bool)
    keep[2::2] = y[2::2] != y[3::2]
    return Curve(np.repeat(grid, 2)[keep], y[keep] / y[-1])


def monotone_cubic(x: Floats, y: Floats, at: Floats) -> Floats:
    """Fritsch and Butland's interpolant, as scipy's PCHIP but safe for gaps of any size, within x."""
    width, rise = np.diff(x), np.diff(y)
    inverse = np.divide(width, rise, out=np.full(len(width), np.inf), where=rise > 1e-200)
    share = (2 * width[1:] + width[:-1]) / (3 * (width[1:] + width[:-1]))
    slopes = np.concatenate(
        [[0.5 / inverse[0]], 1 / (share * inverse[:-1] + (1 - share) * inverse[1:]), [0.5 / inverse[-1]]]
    )
    i = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(width) - 1)
    t = np.clip((at - x[i]) / width[i], 0, 1)
    bend = width[i] * t * (1 - t) * (slopes[i] * (1 - t) - slopes[i + 1] * t)
    return y[i] + rise[i] * t * t * (3 - 2 * t) + bend


def _tilted(rule: Rule, moments: tuple[float, float] | None, draws: float) -> Floats:
    """Weights that have the exact mean and variance: this takes most of the probes' noise away."""
    if moments is None or len(rule.nodes) < 2 or moments[1] <= 0:
        return rule.weights
    z = (rule.nodes - moments[0]) / np.sqrt(moments[1])
    basis = np.array([np.ones(len(z)), z, z * z])
    gram = (basis * rule.weights) @ basis.T
    tilt = np.linalg.lstsq(gram, np.array([1.0, 0.0, 1.0]) - gram[0], rcond=1e-12)[0] @ basis
    if draws * (rule.weights @ tilt**2) > PLAUSIBLE:  # The probes missed a far eigenvalue that sets them.
        return rule.weights
    weights = rule.weights * np.clip(1 + tilt, 0.1, 10)
    return weights / weights.sum()


def _without_copies(rule: Rule, weights: Floats, round_off: float) -> Rule:
    """Joins the copies that round-off makes of a converged node."""
    starts = np.flatnonzero(np.diff(rule.nodes, prepend=-np.inf) > 8 * round_off + 1e-10 * abs(rule.nodes))
    total = np.add.reduceat(weights, starts)
    residuals = np.minimum.reduceat(rule.residuals, starts)
    return Rule(np.add.reduceat(weights * rule.nodes, starts) / total, total, residuals)


def _background(weights: Floats) -> Floats:
    if len(weights) <= 2 * NEIGHBOURS:
        return 0 * weights
    padded = np.pad(weights, NEIGHBOURS, "reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * NEIGHBOURS + 1), axis=1)


def _take_atoms(nodes: Floats, weights: Floats, clues: Clues, known: Floats) -> tuple[Floats, Floats]:
    """Removes the weight at each candidate from the two nodes around it; returns it, and the `placed` part.

    An atom of weight a in a background of b a node draws those nodes to within b / a of their spacing.
    """
    taken, placed, background = np.zeros(len(clues.candidates)), np.zeros(len(nodes)), _background(weights)
    for i, value in enumerate(clues.candidates if len(nodes) else ()):
        after = int(np.searchsorted(nodes, value))
        pair = np.arange(max(after - 1, 0), min(after + 1, len(nodes)))
        level = background[pair].mean()
        excess = np.maximum(weights[pair] - level / 2, 0) * (weights[pair] > 1.3 * level)
        around = nodes[max(after - NEIGHBOURS, 0) : after + NEIGHBOURS]
        spacing = (around[-1] - around[0]) / max(len(around) - 1, 1)
        beside = max(weights[max(pair[0] - 1, 0) : pair[0]].sum(), weights[pair[-1] + 1 : pair[-1] + 2].sum())
        if level and excess.sum() > PROMINENCE * max(level, beside):
            miss = abs(excess @ (nodes[pair] - value))
            if miss < CLOSENESS * spacing * min(level, excess.sum() / 4):
                weights[pair] -= excess
                taken[i] = excess.sum()
                placed[pair] += excess * max(1 - known[i] / taken[i], 0)
        for j in pair[np.argsort(abs(nodes[pair] - value))]:
            lacking = np.clip(known[i] - taken[i], 0, weights[j])
            weights[j] -= lacking
            taken[i] += lacking
    return taken, placed


def _smooth_part(rule: Rule, clues: Clues) -> Curve:
    """Through the middle of each step, and flat where the residuals show a gap in the spectrum."""
    nodes, weights, residuals = rule.nodes, rule.weights, np.maximum(rule.residuals, clues.round_off)
    if not len(nodes):
        return steps_at(nodes, weights)
    total, gaps = np.cumsum(weights), np.diff(nodes)
    ends = np.minimum(residuals[[0, -1]], gaps[[0, -1]] / 2 if len(gaps) else np.inf)
    first, last = max(nodes[0] - ends[0], clues.floor), min(nodes[-1] + ends[1], clues.ceiling)
    if len(gaps) and nodes[0] - clues.floor < min(gaps[0], residuals[0]):
        first = clues.floor
    if first < 0 < nodes[0]:  # No sign of a negative eigenvalue was seen.
        first = 0.0
    apart = residuals[:-1] + residuals[1:] < gaps
    x = np.concatenate(
        [[first], nodes, (nodes + residuals)[:-1][apart], (nodes - residuals)[1:][apart], [last]]
    )
    y = np.concatenate([[0], total - weights / 2, total[:-1][apart], total[:-1][apart], total[-1:]])
    x, at = np.unique(x, return_index=True)
    if len(x) < 2:
        return steps_at(x, total[-1:])
    y = np.append(y[at][:-1], total[-1])
    fine = np.interp(
        np.linspace(0, len(x) - 1, (len(x) - 1) * (POINTS // len(x) + 1) + 1), np.arange(len(x)), x
    )
    return Curve(
        np.maximum.accumulate(fine), np.maximum.accumulate(np.append(0, monotone_cubic(x, y, fine[1:])))
    )


def profile(rule: Rule, clues: Clues) -> Profile:
    rule = _without_copies(rule, _tilted(rule, clues.moments, clues.draws), clues.round_off)
    nodes, weights, residuals = rule.nodes.clip(clues.floor, clues.ceiling), rule.weights, rule.residuals
    gaps = np.diff(nodes, prepend=-np.inf, append=np.inf)
    gap = np.minimum(gaps[:-1], gaps[1:]).clip(clues.round_off, 1)
    single = residuals <= CONVERGED * gap
    # Bounds: each weight is as far up as it can be for the lower one, and as far down for the upper.
    margin, rest = residuals[single] + clues.round_off, nodes[~single]
    heavy = np.append(weights[single], weights[~single])
    above = np.concatenate(
        [nodes[single] + margin, np.append(rest, min(clues.ceiling, 1e3))[1:] + clues.round_off]
    )
    below = np.concatenate(
        [nodes[single] - margin, np.append(max(clues.floor, -1e3), rest)[:-1] - clues.round_off]
    )
    values = _snapped(nodes[single], residuals[single] ** 2 / gap[single] + 8 * clues.round_off, clues)
    at = np.searchsorted(clues.candidates, values).clip(0, len(clues.candidates) - 1)
    hit, left = clues.candidates[at] == values, weights[~single]
    found = np.bincount(at[hit], weights[single][hit], len(clues.candidates)).astype(np.float64)
    taken, placed = _take_atoms(rest, left, clues, (clues.known - found).clip(0))
    found = found + taken
    atoms = (
        np.append(values[~hit], clues.candidates),
        np.append(weights[single][~hit], np.maximum(found - clues.known, 0)),
    )
    jumps = steps_at(atoms[0][atoms[1] > 0], atoms[1][atoms[1] > 0])
    smooth = _smooth_part(Rule(rest, left, residuals[~single]), clues)
    grid = np.union1d(jumps.x if jumps.y[-1] else [], smooth.x if smooth.y[-1] else [])
    if len(grid):
        curve = curve_through(grid, jumps.left(grid) + smooth.left(grid), jumps(grid) + smooth(grid))
    else:  # The probes met nothing but the known eigenvalues.
        curve = steps_at(nodes[:1], np.ones(1))
    return Profile(curve, steps_at(above, heavy), steps_at(below, heavy), rest, left, placed)


def _snapped(values: Floats, errors: Floats, clues: Clues) -> Floats:
    """Moves values to a candidate within their errors, so that every rule puts a jump at the same place."""
    nearest = clues.candidates[abs(values[:, None] - clues.candidates).argmin(axis=1)]
    return np.where(abs(nearest - values) <= errors, nearest, values)
