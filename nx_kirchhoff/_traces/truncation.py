"""The truncation error of a Gauss rule, by comparison with Gauss-Radau rules (Golub and Meurant, 2010).

For a completely monotone function, the Gauss rule and the Radau rule with a node at the low end bracket the
truth. For any other function, rules that agree prove nothing if none has a node where the function matters: a
narrow peak can lie between all the nodes. So the function is tabulated wherever eigenvalues may lie. The
places where an eigenvalue would change the sum most are found, and a Radau rule is forced through each. All
these rules have the probe's moments, so each might be the truth, and their spread is the error.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernels.buffers import Floats
from .integrand import Integrand, weighted
from .support import COARSE_OFFSETS, LEAST_PARTS, POINTS, Support, on_spectrum, significant

# A table holds at most about this many values, 16 MB, however long the function's rows are.
VALUES = 2**21
# The top of a peak is sought in this many rounds,
PEAK_ROUNDS = 3
# each among this many points, which narrows it 16 times.
PEAK_POINTS = 33
# A point is unresolved if an eigenvalue there could change the sum by this share. A judgement.
NOTABLE = 0.01


def interpolated(points: Floats, knots: Floats, values: Floats) -> Floats:
    """Interpolates each column of the values linearly."""
    return np.column_stack([np.interp(points, knots, column) for column in values.T])


class FunctionTable:
    """The `values` of an integrand, in rows of length `width`, at the `points` where it is defined.

    `room` is the most weight that the probe can have at each point, and `ends` are the outermost points.
    """

    def __init__(self, support: Support, integrand: Integrand, width: int) -> None:
        self.support, self._integrand, self._width = support, integrand, width
        # A monotone function has no feature but its low end.
        fine = min(POINTS, VALUES // width)
        points = support.towards_ends(COARSE_OFFSETS) if integrand.monotone else support.points(fine)
        points = np.union1d(points[points > integrand.pole], support.nodes)
        values = self._sampled(points)
        defined = ~np.isnan(values).any(axis=1)
        self.points, self.values = points[defined], values[defined]
        self.ends = float(self.points[0]), float(self.points[-1])
        self.room = support.room(self.points)

    def _sampled(self, points: Floats) -> Floats:
        return self._integrand.sampled(points, self._width, self.support.nodes)

    def filled(self, points: Floats) -> Floats:
        """Returns the values at sorted points, bridged by a straight line where the function is undefined."""
        values = self._sampled(points)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), interpolated(points, self.points, self.values), values)
        return values

    def hidden(self, knots: Floats) -> Floats:
        """Returns, by point and column, the most that an eigenvalue adds beyond a line through the knots."""
        kept = np.unique(np.searchsorted(self.points, knots).clip(max=len(self.points) - 1))
        line = interpolated(self.points, self.points[kept], self.values[kept])
        return self.room[:, None] * abs(self.values - line)

    def peak(self, index: int, column: int) -> float:
        """Returns the top of the peak or dip at a numbered point, which may have shown only its tail."""
        around = np.clip([index - 1, index + 1], 0, len(self.points) - 1)
        (low, high), level = self.points[around], self.values[around, column].mean()
        best, side = self.points[index], np.sign(self.values[index, column] - level)
        for _ in range(PEAK_ROUNDS):
            points = np.union1d(np.linspace(low, high, PEAK_POINTS), best)
            top = int(np.nan_to_num(side * self._sampled(points)[:, column], nan=-np.inf).argmax())
            low, best, high = points[np.clip([top - 1, top, top + 1], 0, len(points) - 1)]
        return float(best)

    def radau_mean(self, point: float) -> Floats:
        """Returns the integral by the Radau rule that has a node at the point."""
        matrix = self.support.matrix
        rule = significant(self.support.jacobi.radau(point, self.ends), matrix.dimension)
        nodes = on_spectrum(rule.nodes, matrix).clip(*self.ends)
        nodes[abs(nodes - point).argmin()] = point  # Round-off must not move it across a step.
        return weighted(rule.weights, self.filled(nodes))


@np.errstate(over="ignore", invalid="ignore")  # An error that overflows asks for more steps.
def truncation_error(
    support: Support, integrand: Integrand, weights: Floats, values: Floats
) -> tuple[Floats, float]:
    """Takes the Gauss rule's weights, and the integrand's values at its nodes.

    Returns how far the probe's true integral may be from the rule's, and the highest unresolved point.
    """
    shape, values = values.shape[1:], values.reshape(len(weights), -1)
    if support.jacobi.is_complete:
        return np.zeros(shape), math.inf
    table, mean = FunctionTable(support, integrand, values.shape[1]), weighted(weights, values)
    size, coarse = weighted(weights, abs(values)), table.hidden(support.nodes)
    places, columns = [table.ends[0]] if integrand.monotone else list(table.ends), []
    # On the finer scale, the curvature of a smooth background does not hide a small, narrow feature.
    for hidden in [coarse] if integrand.monotone else [coarse, table.hidden(support.divided(LEAST_PARTS))]:
        columns.append(int(np.argmax(hidden.max(axis=0) / (size + hidden.max(axis=0)).clip(1e-300))))
        index = int(hidden[:, columns[-1]].argmax())
        places.append(float(table.points[index]) if integrand.monotone else table.peak(index, columns[-1]))
    error = np.max([abs(table.radau_mean(place) - mean) for place in set(places)], axis=0)
    shares = (coarse / size.clip(1e-300)).max(axis=1)
    highest = float(table.points[shares >= min(NOTABLE, shares.max())].max(initial=table.ends[0]))
    if not integrand.monotone:
        # The other columns had no rule of their own, and are taken to be as well resolved as the worst.
        feared = coarse.max(axis=0)
        error = np.maximum(error, feared * (error / feared.clip(1e-300))[columns].max().clip(max=1))
    return np.nan_to_num(error, nan=np.inf, posinf=np.inf).reshape(shape), highest
