"""The error of a Gauss rule, including what the function does between and beyond its nodes.

Rules that agree with each other prove nothing if none has a node where the function matters. So the function
is surveyed, and the rule is compared with rivals that have a node at the places where it is least expected.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernels.buffers import Floats
from .christoffel import COARSE_LADDER, LEAST_PARTS, POINTS, Survey, on_spectrum, rule_through, significant
from .integrand import Integrand, weighted

# A survey holds about so many values at most, however long the rows are.
VALUES = 2**21
# The top of a peak is sought so many times, each among so many points.
ZOOMS, ZOOM_POINTS = 3, 33
# A point is not resolved if an eigenvalue there could change the sum by this share.
NOTABLE = 0.01


def interpolated(points: Floats, knots: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(points, knots, column) for column in values.T])


class Examination:
    """The integrand, as flat rows, at `points` where it is defined; and the `room` for eigenvalues there."""

    def __init__(self, survey: Survey, integrand: Integrand, width: int) -> None:
        self.survey, self._integrand, self._width = survey, integrand, width
        # A monotone function has no feature but its low end.
        fine = min(POINTS, VALUES // width)
        points = survey.towards_ends(COARSE_LADDER) if integrand.monotone else survey.points(fine)
        points = np.union1d(points[points > integrand.pole], survey.nodes)
        values = self.sampled(points)
        defined = ~np.isnan(values).any(axis=1)
        self.points, self.values = points[defined], values[defined]
        self.ends = float(self.points[0]), float(self.points[-1])
        self.room = survey.room(self.points)

    def sampled(self, points: Floats) -> Floats:
        return self._integrand.sampled(points, self._width, self.survey.hull)

    def filled(self, points: Floats) -> Floats:
        """The values, bridged by a straight line where the function is undefined."""
        values = self.sampled(points)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), interpolated(points, self.points, self.values), values)
        return values

    def surprise(self, knots: Floats) -> Floats:
        """By point and column, the most that an eigenvalue adds beyond a broken line through the knots."""
        kept = np.unique(np.searchsorted(self.points, knots).clip(max=len(self.points) - 1))
        line = interpolated(self.points, self.points[kept], self.values[kept])
        return self.room[:, None] * abs(self.values - line)

    def summit(self, index: int, column: int) -> float:
        """Near a point, where the function is furthest from its neighbours: it may have shown only a tail."""
        around = np.clip([index - 1, index + 1], 0, len(self.points) - 1)
        (low, high), level = self.points[around], self.values[around, column].mean()
        best, side = self.points[index], np.sign(self.values[index, column] - level)
        for _ in range(ZOOMS):
            points = np.union1d(np.linspace(low, high, ZOOM_POINTS), best)
            top = int(np.nan_to_num(side * self.sampled(points)[:, column], nan=-np.inf).argmax())
            low, best, high = points[np.clip([top - 1, top, top + 1], 0, len(points) - 1)]
        return float(best)

    def mean_through(self, point: float) -> Floats:
        """The integral by the rule with a node at the point."""
        survey = self.survey
        rule = significant(rule_through(survey.jacobi, point, self.ends), survey.dimension)
        nodes = on_spectrum(rule.nodes, survey.matrix).clip(*self.ends)
        nodes[abs(nodes - point).argmin()] = point  # Round-off must not move it across a step.
        return weighted(rule.weights, self.filled(nodes))


@np.errstate(over="ignore", invalid="ignore")  # An error that overflows asks for more steps.
def truncation_error(
    survey: Survey, integrand: Integrand, weights: Floats, values: Floats
) -> tuple[Floats, float]:
    """How far the truth may be from the weighted mean of the `values` at the survey's nodes.

    Also the highest point that is not resolved.
    """
    shape, values = values.shape[1:], values.reshape(len(weights), -1)
    if not survey.jacobi.beta[-1]:
        return np.zeros(shape), math.inf
    seen, mean = Examination(survey, integrand, values.shape[1]), weighted(weights, values)
    size, coarse = weighted(weights, abs(values)), seen.surprise(survey.nodes)
    # For a monotone function, the rule through the lowest point and Gauss's bracket the truth.
    places, columns = [seen.ends[0]] if integrand.monotone else list(seen.ends), []
    # On the finer scale, the curvature of a smooth background does not hide a small, narrow feature.
    for surprise in [coarse] if integrand.monotone else [coarse, seen.surprise(survey.divided(LEAST_PARTS))]:
        columns.append(int(np.argmax(surprise.max(axis=0) / (size + surprise.max(axis=0)).clip(1e-300))))
        index = int(surprise[:, columns[-1]].argmax())
        places.append(float(seen.points[index]) if integrand.monotone else seen.summit(index, columns[-1]))
    error = np.max([abs(seen.mean_through(place) - mean) for place in set(places)], axis=0)
    shares = (coarse / size.clip(1e-300)).max(axis=1)
    highest = float(seen.points[shares >= min(NOTABLE, shares.max())].max(initial=seen.ends[0]))
    if not integrand.monotone:
        # The other columns had no rule of their own, and are taken to be as well resolved as the worst.
        feared = coarse.max(axis=0)
        error = np.maximum(error, feared * (error / feared.clip(1e-300))[columns].max().clip(max=1))
    return np.nan_to_num(error, nan=np.inf, posinf=np.inf).reshape(shape), highest
