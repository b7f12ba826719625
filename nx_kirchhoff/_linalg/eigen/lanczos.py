"""The Lanczos method for the lowest eigenpairs, without reorthogonalisation (Cullum and Willoughby, 1985).

Round-off makes copies of each converged Ritz value, but the copies share its weight, and their Ritz vectors
add up to the projection of the start on the eigenspace. So Ritz values within round-off of each other count
as one, and those with almost no weight are ignored.

One start shows only one vector of each eigenspace. So at least two recurrences run from independent starts
(lanes.py), and share each pass over the matrix. The multiplicity of an eigenvalue is the rank of their
projections, which their sketches show. If that rank is full, the search starts again with more lanes. So
eigenvalues alone need no vectors at all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._kernels.buffers import Floats
from ..._matrix.probes import LANES
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.jobs import Job
from ..solvers.system import ROUNDINGS
from .lanes import CALL_WORK, Lanes, RitzValues
from .pairs import value_errors

# Vectors count as parallel up to this angle. It is also about the chance that two random vectors of an
# eigenspace are so, and that a copy is missed. A judgement.
PARALLEL = 1e-5
# A Ritz vector is off by an angle of about residual / gap. Only this many times as much shows a copy, since
# the gap is estimated. A judgement.
ANGLE_MARGIN = 100
# The counted work of one Ritz pair, for each step so far, by a rough timing.
RITZ_WORK = 600.0


@dataclass(frozen=True, eq=False)
class RitzPairs:
    """The lowest Ritz values that have converged, repeats included, with their `errors` beyond round-off.

    `coefficients` give their vectors from the Lanczos vectors, by step, lane and pair. `later` are the first
    lane's Ritz values that follow.
    """

    values: Floats
    errors: Floats
    coefficients: Floats
    later: Floats


class LanczosEigensolver:
    """Seeks the `count` lowest eigenvalues of unit·A within the range of `project`. Its caller drives it.

    After each `advance`, `found` holds those that have converged, `spacing` estimates the distance between
    the next ones, and `work` is the price so far. It `is_stuck` if LAPACK has failed. `keep` says that
    `vectors` will be called. `allowed` takes estimates of the wanted eigenvalues to the residual allowed.
    """

    def __init__(
        self,
        matrix: InMemoryMatrix,
        project: Callable[[Floats], Floats],
        count: int,
        allowed: Callable[[Floats], float],
        keep: bool,
        job: Job,
    ) -> None:
        self._matrix, self._count, self._allowed = matrix, count, allowed
        self._start = partial(Lanes, matrix, project, keep=keep, job=job)
        self._lanes, self._listed, self._needs_lanes = self._start(2), count + 2, False
        self.found = RitzPairs(np.empty(0), np.empty(0), np.empty((0, 0, 0)), np.empty(0))
        self.work, self.is_stuck, self.spacing = 0.0, False, math.inf
        self._progress, self._planned = job.progress, 0.0

    @property
    def steps(self) -> int:
        return len(self._lanes.alpha)

    @property
    def is_done(self) -> bool:
        return len(self.found.values) == self._count

    @property
    def norm(self) -> float:
        """The largest eigenvalue in size, within a factor of about two."""
        return float((abs(self._lanes.alpha) + self._lanes.beta).max(initial=0))

    @property
    def noise(self) -> float:
        """The round-off in a Ritz value."""
        return ROUNDINGS * self._matrix.precision * self.norm

    @property
    def _steps_needed(self) -> float:
        """An optimistic forecast. At a distance x from the end, k steps resolve about π√(x·norm) / k."""
        return max(math.pi * math.sqrt(self._count * self.norm / self.spacing), self.steps)

    @property
    def work_left(self) -> float:
        """The price of the further steps that are forecast, and of reading their Ritz values."""
        steps = self._steps_needed
        return (steps - self.steps) * self._lanes.step_work + self._reading_work(steps)

    def _reading_work(self, steps: float) -> float:
        """Returns the price of the Ritz values after this many steps."""
        return self._lanes.count * (RITZ_WORK * self._listed * steps + 20 * CALL_WORK)

    def vectors(self) -> Floats:
        """Returns the Ritz vectors of the pairs found. They are only nearly orthonormal."""
        return self._lanes.combined(self.found.coefficients)

    def pause(self) -> None:
        """Takes the steps that were forecast, but not taken, off the progress bar."""
        self._progress.plan(-self._planned)
        self._planned = 0.0

    def advance(self) -> None:
        """Takes more steps, and reads the Ritz values.

        Stopping late wastes half of those steps, so their number balances that against the price of reading.
        """
        if self._needs_lanes:
            # Two lanes for each copy always suffice. The kernel takes them in whole groups of LANES.
            count = LANES * math.ceil(min(4 * self._lanes.count, 2 * self._count) / LANES)
            self._lanes, self._needs_lanes = self._start(count), False
        lanes, done = self._lanes, max(self.steps, 2 * self._count, 8)
        steps = math.ceil(min(math.sqrt(done * self._reading_work(done) / lanes.step_work), done))
        # The progress bar counts the steps that are forecast, and at least these.
        ahead = max(self._steps_needed - self.steps, steps) * lanes.step_work
        self._progress.plan(max(ahead - self._planned, 0))
        self._planned = max(ahead, self._planned) - steps * lanes.step_work
        lanes.extend(steps)
        self.work += steps * lanes.step_work
        try:
            ritz = self._weighty()
        except np.linalg.LinAlgError:
            self.is_stuck = True
            return
        self.found = self._best(ritz, self._distinct(ritz).values[: self._count])
        if self.is_done:  # With repeats, the last wanted eigenvalue is lower than it seemed.
            self.found = self._best(ritz, self.found.values)
        # A Ritz value's weight, times n, is about the number of eigenvalues that it stands for.
        if len(later := self.found.later) > 1:
            weight = ritz.weights[(later[0] <= ritz.values) & (ritz.values < later[-1])].sum() / lanes.count
            self.spacing = (later[-1] - later[0]) / max(self._matrix.n * weight, len(later) - 1)

    @property
    def _resolution(self) -> float:
        """The distance that round-off can put between the copies of a Ritz value."""
        return self.noise * math.sqrt(self.steps)

    def _distinct(self, ritz: RitzValues) -> RitzValues:
        """Returns the first lane's Ritz values, without copies."""
        own = ritz[ritz.lanes == 0]
        return own[np.diff(own.values, prepend=-np.inf) > self._resolution]

    def _weighty(self) -> RitzValues:
        """Returns the lowest Ritz values that have weight: more than are wanted, however many are copies."""
        while True:
            ritz, top = self._lanes.ritz(self._listed)
            self.work += self._reading_work(self.steps)
            has_weight = ritz.weights > PARALLEL**2 / self._matrix.n
            ritz, self._spurious = ritz[has_weight & (ritz.values <= top)], ritz[~has_weight]
            if top == math.inf or len(self._distinct(ritz).values) > self._count:
                return ritz
            self._listed += self._listed // 2

    def _best(self, ritz: RitzValues, wanted: Floats) -> RitzPairs:
        """Returns the converged pairs, given estimates of the `wanted` values.

        Eigenvalues within the allowed error may count as one, which spares the many steps that would part
        them. But in a crowded spectrum such groups have no end, so narrow ones are tried as well.
        """
        allowed = self._allowed(wanted)
        narrow = self._converged(ritz, allowed, allowed / math.sqrt(self._matrix.n) / 2)
        if len(narrow.values) == self._count or not np.any(np.diff(ritz.values) < allowed):
            return narrow
        return max(narrow, self._converged(ritz, allowed, allowed / 4), key=lambda pairs: len(pairs.values))

    def _converged(self, ritz: RitzValues, allowed: float, width: float) -> RitzPairs:
        """Groups the Ritz values within this width, and takes the groups until one has not converged."""
        n, lanes, resolution = self._matrix.n, np.eye(self._lanes.count), self._resolution
        starts = np.flatnonzero(np.diff(ritz.values, prepend=-np.inf) > max(width, resolution))
        centres = np.add.reduceat(ritz.weights * ritz.values, starts) / np.add.reduceat(ritz.weights, starts)
        gaps = np.diff(centres, prepend=-np.inf, append=np.inf)
        gaps, ends = np.minimum(gaps[:-1], gaps[1:]).clip(max=self.norm), [*starts[1:], len(ritz.values)]
        rows, columns, taken = list[tuple[float, float]](), list[Floats](), 0
        for start, end, centre, gap in zip(starts, ends, centres, gaps, strict=True):
            owners, lacking = lanes[(group := ritz[start:end]).lanes], self._count - len(rows)
            spread = max(abs(group.values - centre).max() - resolution, 0)
            if not lacking or spread > allowed or not (weights := group.weights @ owners).all():
                break
            distances = abs(self._spurious.values - centre).clip(resolution or 1)
            projections, residuals = group.projected(self._spurious, distances, len(lanes))
            residuals /= np.sqrt(weights)
            # An eigenvalue beside a much repeated one shows in the residual only by its share of the start.
            if np.any(residuals > np.maximum(allowed / np.sqrt(n * weights).clip(1), resolution)):
                break
            residual = residuals.max()
            if (mixtures := self._copies(projections, residual, gap, lacking)) is None:
                break
            # A repeated eigenvalue may be a cluster as wide as its residual.
            error = max(spread, residual if len(mixtures) > 1 else value_errors(residual, gap))
            rows += [(centre, float(error))] * len(mixtures)
            columns += [projections * mixture / np.sqrt(weights @ mixture**2) for mixture in mixtures]
            taken = end
        coefficients = np.reshape(columns, (-1, self.steps, len(lanes))).transpose(1, 2, 0)
        values, errors = np.reshape(rows, (-1, 2)).T
        return RitzPairs(values, errors, coefficients, self._distinct(ritz[taken:]).values)

    def _copies(self, projections: Floats, residual: float, gap: float, lacking: int) -> Floats | None:
        """Returns a mixture of the lanes for each copy of an eigenvalue, up to the number that is `lacking`.

        The `projections` are those of the starts on its eigenspace. It returns None if their rank is not yet
        clear, or if there are too few lanes to show all the copies well.
        """
        lanes = self._lanes
        _, sizes, mixtures = np.linalg.svd(np.einsum("jsl,jl->sl", lanes.sketches, projections))
        angle, least = (
            (ANGLE_MARGIN * residual + self.noise) / (gap or 1),
            max(PARALLEL, self.noise / (gap or 1)),
        )
        copies = 1 + int(np.sum(sizes[1:] > max(least, angle) * sizes[0]))
        if copies < lacking and np.any(sizes[copies:] > least * sizes[0]):
            return None
        if copies == lanes.count and lacking > lanes.count // 2:
            self._needs_lanes = True
            return None
        return mixtures[: min(copies, lacking)] if lanes.used > 1 else np.eye(1, lanes.count)
