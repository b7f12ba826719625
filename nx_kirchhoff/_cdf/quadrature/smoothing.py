"""From Gauss rules to a distribution function, with the bounds that the rules imply.

By Chebyshev, Markov and Stieltjes, the weight of a node lies between its two neighbours. The estimate passes
through the middle of each node's step, except where a node is seen to be a repeated eigenvalue.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._kernels.buffers import Floats
from ..._linalg.lanczos import Rule
from ..._results.curve import Curve

# A node whose residual is this far below its gaps has converged, and so has its weight.
CONVERGED = 0.01
# Nodes on either side that show the weight of the continuous part.
NEIGHBOURS = 3
# Weight above this many times that background, close enough to a likely value, is a repeated eigenvalue.
PROMINENCE, CLOSENESS = 6.0, 1.0
# Points of the cubic that are kept in all, or at least so many a node.
POINTS, NODE_POINTS = 300, 3
# The χ², of two degrees, up to which a miss of the mean and variance is taken for ordinary noise.
PLAUSIBLE = 14
# Points this close, relatively, are one: a dense eigensolver could hardly tell them apart.
NUDGE = 5e-7
# Weight that was drawn as a jump may be a cluster: the share of it that is then misplaced, at most.
MISPLACED = 0.5
# The risk of that where weights repeat, over the root of the jump's width in grains.
ATOM_RISK = 0.3


@dataclass(frozen=True, eq=False)
class Clues:
    """What is known of a measure beforehand, on the scale of its rules.

    It lies between `floor` and `ceiling`, and nodes are good to `round_off`. Repeated eigenvalues are likely
    at the sorted `candidates`, and certain to have at least the shares `known`. Where the matrix repeats its
    entries, `grain` is the size of a small one, and they are likely at multiples of `tick` too; else these
    are 0. Nothing nearer to 0 than `finest` needs to be told from it.
    """

    floor: float
    ceiling: float
    round_off: float
    candidates: Floats
    known: Floats
    grain: float
    tick: float
    finest: float

    def nudge(self, x: Floats) -> Floats:
        return NUDGE * abs(x) + self.finest

    @property
    def known_curve(self) -> Curve:
        return steps_at(self.candidates, self.known)


@dataclass(frozen=True, eq=False)
class Jumps:
    """Weights that were drawn as jumps, but may be spread over `widths`; `risks` is the likely error then."""

    places: Floats
    weights: Floats
    widths: Floats
    risks: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """An estimated distribution, less the known shares. `nodes` and `weights` make its smooth part."""

    curve: Curve
    nodes: Floats
    weights: Floats
    jumps: Jumps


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


def tilted(rule: Rule, moments: tuple[float, float] | None, draws: float) -> Floats:
    """Weights with the exact mean and variance. The noise is that of so many `draws` of an eigenvalue."""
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


def _without_copies(rule: Rule, clues: Clues) -> Rule:
    """Joins the copies that round-off makes of a converged node."""
    apart = np.diff(rule.nodes, prepend=-np.inf) > 8 * clues.round_off + 1e-10 * abs(rule.nodes)
    starts = np.flatnonzero(apart)
    total = np.add.reduceat(rule.weights, starts)
    nodes = np.add.reduceat(rule.weights * rule.nodes, starts) / total
    return Rule(nodes.clip(clues.floor, clues.ceiling), total, np.minimum.reduceat(rule.residuals, starts))


def _gaps(nodes: Floats, clues: Clues) -> Floats:
    """From each node to its nearer neighbour."""
    gaps = np.concatenate([[np.inf], np.diff(nodes), [np.inf]])
    return np.minimum(gaps[:-1], gaps[1:]).clip(clues.round_off, 1)


def _background(weights: Floats) -> Floats:
    if len(weights) <= 2 * NEIGHBOURS:
        return 0 * weights
    around = abs(np.arange(len(weights))[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1))
    return np.sort(weights[np.minimum(around, 2 * (len(weights) - 1) - around)], axis=1)[:, NEIGHBOURS]


def _take_atoms(nodes: Floats, weights: Floats, candidates: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Removes the weight at each candidate from the two nodes around it. Returns it, and their spacing.

    An atom of weight a in a background of b a node draws those nodes to within b / a of their spacing.
    """
    (taken, spacings), background = np.zeros((2, len(candidates))), _background(weights)
    places = np.searchsorted(nodes, candidates)
    standing = np.concatenate([[False], weights > 1.3 * background, [False]])
    for i in np.flatnonzero(standing[places] | standing[places + 1] | (known > 0)) if len(nodes) else ():
        value, after = candidates[i], int(places[i])
        pair = np.arange(max(after - 1, 0), min(after + 1, len(nodes)))
        level = background[pair].mean()
        excess = np.maximum(weights[pair] - level / 2, 0) * (weights[pair] > 1.3 * level)
        around = nodes[max(after - NEIGHBOURS, 0) : after + NEIGHBOURS]
        spacings[i] = (around[-1] - around[0]) / max(len(around) - 1, 1)
        beside = max(weights[max(pair[0] - 1, 0) : pair[0]].sum(), weights[pair[-1] + 1 : pair[-1] + 2].sum())
        if level and excess.sum() > PROMINENCE * max(level, beside):
            miss = abs(excess @ (nodes[pair] - value))
            if miss < CLOSENESS * spacings[i] * min(level, excess.sum() / 4):
                weights[pair] -= excess
                taken[i] = excess.sum()
        for j in pair[np.argsort(abs(nodes[pair] - value))]:
            lacking = np.clip(known[i] - taken[i], 0, weights[j])
            weights[j] -= lacking
            taken[i] += lacking
    return taken, spacings


def _share_below(weights: Floats) -> Floats:
    """Of each node's weight: a half, or less where weights grow, by Euler and Maclaurin's formula."""
    logs = np.log(weights.clip(1e-300))
    return 0.5 - (np.gradient(logs) / 12).clip(-0.15, 0.15) if len(weights) > 1 else 0.5 + 0 * weights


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
    y = np.concatenate(
        [[0], total - weights * (1 - _share_below(weights)), total[:-1][apart], total[:-1][apart], total[-1:]]
    )
    x, at = np.unique(x, return_index=True)
    if len(x) < 2:
        return steps_at(x, total[-1:])
    y = np.append(y[at][:-1], total[-1])
    fine = np.interp(
        np.linspace(0, len(x) - 1, (len(x) - 1) * max(POINTS // len(x), NODE_POINTS) + 1),
        np.arange(len(x)),
        x,
    )
    return Curve(
        np.maximum.accumulate(fine), np.maximum.accumulate(np.append(0, monotone_cubic(x, y, fine[1:])))
    )


def _candidates(rule: Rule, clues: Clues) -> tuple[Floats, Floats]:
    """Those of the clues, and the round number next to each node that stands out; and their known shares."""
    if not clues.tick:
        return clues.candidates, clues.known
    standing = rule.nodes[rule.weights > PROMINENCE * _background(rule.weights)]
    rounded = np.setdiff1d(np.round(standing / clues.tick) * clues.tick, clues.candidates)
    order = np.argsort(candidates := np.append(clues.candidates, rounded))
    return candidates[order], np.append(clues.known, 0 * rounded)[order]


def _risks(places: Floats, widths: Floats, located: NDArray[np.bool_], clues: Clues) -> Floats:
    """The share of a jump that is likely to be misplaced. Atoms need a matrix that repeats its entries."""
    grain = clues.grain + 1e-300
    risks = np.where(located, np.minimum(ATOM_RISK * np.sqrt(widths / grain), MISPLACED), MISPLACED)
    return np.where(widths <= clues.nudge(places), 0, risks)


def profile(rule: Rule, clues: Clues) -> Profile:
    rule = _without_copies(rule, clues)
    candidates, known = _candidates(rule, clues)
    gaps = _gaps(rule.nodes, clues)
    single = rule.residuals <= CONVERGED * gaps
    values, weights, widths = (
        rule.nodes[single],
        rule.weights[single],
        rule.residuals[single] + clues.round_off,
    )
    # A converged node moves to a candidate within its error, so that every rule puts its jump there.
    errors = rule.residuals[single] ** 2 / gaps[single] + 8 * clues.round_off
    at = abs(values[:, None] - candidates).argmin(axis=1)
    hit = abs(candidates[at] - values) <= errors
    found, spread = np.bincount(at[hit], weights[hit], len(candidates)).astype(np.float64), 0 * candidates
    np.maximum.at(spread, at[hit], widths[hit])
    nodes, left = rule.nodes[~single], rule.weights[~single]
    taken, spacings = _take_atoms(nodes, left, candidates, (known - found).clip(0))
    places = np.append(values[~hit], candidates)
    weights = np.append(weights[~hit], (found + taken - known).clip(0))
    widths = np.append(widths[~hit], np.where(taken > 0, spacings / 2, spread))
    located = np.append(errors[~hit] <= clues.nudge(values[~hit]), np.ones(len(candidates), bool))
    risks, some = weights * _risks(places, widths, located, clues), weights > 0
    jumps = Jumps(places[some], weights[some], widths[some], risks[some])
    steps, smooth = (
        steps_at(jumps.places, jumps.weights),
        _smooth_part(Rule(nodes, left, rule.residuals[~single]), clues),
    )
    if not some.any() and smooth.y[-1]:
        return Profile(Curve(smooth.x, smooth.y / smooth.y[-1]), nodes, left, jumps)
    grid = np.union1d(jumps.places, smooth.x if smooth.y[-1] else [])
    if not len(grid):  # The probes met nothing but the known eigenvalues.
        return Profile(steps_at(rule.nodes[:1], np.ones(1)), nodes, left, jumps)
    curve = curve_through(grid, steps.left(grid) + smooth.left(grid), steps(grid) + smooth(grid))
    return Profile(curve, nodes, left, jumps)


def markov_bounds(rule: Rule, clues: Clues) -> tuple[Curve, Curve]:
    """On the probes' own distribution, known shares included: each weight at its highest, and lowest."""
    rule = _without_copies(rule, clues)
    single = rule.residuals <= CONVERGED * _gaps(rule.nodes, clues)
    exact, margin, rest = rule.nodes[single], rule.residuals[single] + clues.round_off, rule.nodes[~single]
    weights = np.append(rule.weights[single], rule.weights[~single])
    above = np.append(rest, min(clues.ceiling, 1e3))[1:] + clues.round_off
    below = np.append(max(clues.floor, -1e3), rest)[:-1] - clues.round_off
    return steps_at(np.append(exact + margin, above), weights), steps_at(
        np.append(exact - margin, below), weights
    )
