"""Hutchinson's estimator of a trace, by stochastic Lanczos quadrature (Ubaru, Chen and Saad, 2017).

For random signs z, zᵀf(A)z has the mean tr f(A), and a Gauss rule from a Lanczos run gives each sample. This
file turns a `LanczosRun` into an estimate with three errors: the noise of the probes, the truncation of the
rules, and the round-off in their nodes. quadrature.py decides which of them to work on.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._kernels.buffers import Floats
from .._linalg.gauss import Rule
from .._linalg.lanczos import LanczosRun
from .._matrix.probes import LANES, ProbeBlock, lanes_for
from .._matrix.protocol import Matrix
from .._planning.tolerance import Approximation
from .._runtime.jobs import Job
from .._runtime.tally import ENOUGH, Tally
from .integrand import Integrand, weighted
from .support import Support, on_spectrum, significant
from .truncation import truncation_error

# Below this counted work for one product, the first block has all its lanes; above, one probe may be enough.
BLOCK_PRODUCT = 5e6
# From this many probes on, a block in double precision is faster than one by one in single, by a rough
# timing.
BLOCK_PROBES = 4
# The counted work of judging the truncation of a rule, by a rough timing.
JUDGING_WORK = 5e6
# Single precision is given up once a node comes within this many times its round-off of 0, or of the pole.
CLEARANCE = 8
# The sample variance replaces its bound once it is this many of its own standard errors below it.
LOOSE = 2.0


def first_block(matrix: Matrix, integrand: Integrand, key: int = 0, precise: bool = False) -> ProbeBlock:
    """Chooses the first probes of a trace. Only double precision tells singular from definite."""
    single = not precise and matrix.supports_single and matrix.floor >= integrand.pole
    lanes = LANES if matrix.product_work < BLOCK_PRODUCT and not single else 1
    return ProbeBlock((key, 0), lanes, pooled=False, single=single, uneven=True)


def rounding_error(
    integrand: Integrand, nodes: Floats, weights: Floats, matrix: Matrix, single: bool = False
) -> Floats:
    """Returns the error of a weighted sum of the integrand from the usual round-off in its sorted nodes."""
    moved = (nodes + matrix.resolution(single) / 8).clip(max=matrix.ceiling)
    values = integrand(nodes)
    change = integrand.sampled(moved, values[0].size, nodes).reshape(values.shape) - values
    return abs(weighted(weights, np.nan_to_num(change)))


class TraceSamples:
    """Samples of the sum of an integrand over the eigenvalues that a matrix shows to Lanczos.

    The first block of the `run` is judged whenever it gets longer, which sets these attributes:

    - `rules`, one for each of its probes, and `support`, where the eigenvalues may lie;
    - `truncation` and `rounding`, the two errors that more probes would not reduce;
    - `unresolved`, the highest point where truncation matters;
    - `may_reach_pole`, which says that an eigenvalue may yet lie where the integrand is not defined;
    - `counts` and `squares`: for every node, the eigenvalues that it stands for, and what each of them adds
      to the variance, on an arbitrary scale.
    """

    def __init__(
        self, matrix: Matrix, integrand: Integrand, steps: int, job: Job, precise: bool = False
    ) -> None:
        self.matrix, self.integrand, self._job, self._other_work = matrix, integrand, job, 0.0
        self.run = LanczosRun(matrix, first_block(matrix, integrand, job.key(), precise), steps, job)
        self._judge()

    @property
    def work(self) -> float:
        """The counted work of everything so far."""
        return self._other_work + self.run.work

    @property
    def count(self) -> int:
        """The number of probes in the estimate."""
        return self._samples.count

    @property
    def is_first_block(self) -> bool:
        """Whether the estimate rests on the first block alone, so that longer runs would waste nothing."""
        return self.count == self.run.block.lanes

    def extend(self, steps: int) -> None:
        """Lengthens the first block, and drops the others."""
        self.run.extend(steps)
        self._judge()

    def restart_precisely(self) -> None:
        """Starts again in double precision, with the same steps."""
        self._other_work += self.run.work
        block = first_block(self.matrix, self.integrand, self._job.key(), precise=True)
        self.run = LanczosRun(self.matrix, block, self.run.steps, self._job)
        self._judge()

    def add(self, probes: int) -> None:
        """Adds at least this many probes."""
        block = self._block_for(probes)
        for found, norms in self.run.more(-(-probes // block.lanes), block):
            rules = list(map(self._checked, found))
            self._record(rules, [self.integrand(rule.nodes) for rule in rules], norms)

    def work_of(self, probes: float) -> float:
        """Returns the price of this many more probes."""
        block = self._block_for(probes)
        return max(probes / block.lanes, 1) * self.run.work_of(self.run.steps, block)

    def _block_for(self, probes: float) -> ProbeBlock:
        """Returns the cheapest kind of block in which to take this many probes."""
        first = self.run.block
        if first.single and probes < BLOCK_PROBES:
            return first
        lanes = max(first.lanes, lanes_for(probes) if self.matrix.gains_from_blocks else 1)
        return replace(first, lanes=lanes, single=False)

    def _judge(self) -> None:
        """The first probe tells the errors, as only that one is sure to have weight on every eigenvalue."""
        matrix, integrand, single = self.matrix, self.integrand, self.run.block.single
        jacobis = [replace(jacobi, lightest=0) for jacobi in self.run.jacobis]
        rules = [significant(jacobi.gauss(), matrix.dimension) for jacobi in jacobis]
        lowest = rules[0].nodes[0]
        if single and min(abs(lowest), lowest - integrand.pole) < CLEARANCE * matrix.resolution(single):
            self.restart_precisely()
            return
        self.rules = list(map(self._checked, rules))
        first, values = self.rules[0], [integrand(rule.nodes) for rule in self.rules]
        self._describe(values)
        self.support = Support(jacobis[0], first.nodes, matrix)
        error, self.unresolved = truncation_error(self.support, integrand, first.weights, values[0])
        self.truncation = matrix.dimension * error
        self.rounding = matrix.dimension * rounding_error(
            integrand, first.nodes, first.weights, matrix, single
        )
        pole = np.array([integrand.pole])
        self.may_reach_pole = matrix.floor < integrand.pole and bool(self.support.room(pole)[0])
        self._samples, self._second_moments = Tally(), Tally()
        self._other_work += JUDGING_WORK
        if self.run.is_complete:  # Probes are then cheap, and plain signs have no noise on a diagonal matrix.
            self.add(self.run.block.lanes)
        else:
            self._record(self.rules, values, self.run.norms)

    def _checked(self, rule: Rule) -> Rule:
        """Returns the rule without ghosts and within the bounds. Raises if a node is at the pole."""
        rule, matrix = significant(rule, self.matrix.dimension), self.matrix
        # Where the null vectors are known and projected out, a tiny node is a true eigenvalue.
        if matrix.floor <= self.integrand.pole and (matrix.floor < 0 or matrix.dimension == matrix.n):
            self.integrand.check(rule.nodes[0], matrix.resolution())
        return replace(rule, nodes=on_spectrum(rule.nodes, matrix))

    def _describe(self, values: list[Floats]) -> None:
        """Finds the integrand's mean, a scale that keeps squares finite, and each node's variance."""
        means = [weighted(rule.weights, own) for rule, own in zip(self.rules, values, strict=True)]
        self._centre, rows = np.mean(means, axis=0), np.concatenate(values)
        self._scale = abs(rows).max(axis=0).clip(1e-300)
        self.squares = (rows / self._scale - self._centre / self._scale) ** 2
        self.counts = (
            np.concatenate([rule.weights for rule in self.rules]) * self.matrix.dimension / len(values)
        )

    def _record(self, rules: list[Rule], values: list[Floats], norms: Floats) -> None:
        """Deflation makes the probes' norms vary. They serve as a control variate, to keep that noise out."""
        weights = [norm * rule.weights for rule, norm in zip(rules, norms, strict=True)]
        centred = [own / self._scale - self._centre / self._scale for own in values]
        self._samples += Tally.of(np.array(list(map(weighted, weights, centred))))
        self._second_moments += Tally.of(np.array(list(map(weighted, weights, map(np.square, centred)))))

    @property
    def noise(self) -> Floats:
        """The standard error from the choice of probes.

        Random signs have at most the variance of Gaussian probes, 2·tr (f(A) − mean)², which even one rule
        tells well. That bound stands unless the probes clearly agree better.
        """
        # A node stands for at least one eigenvalue, however little of it the probes happened to catch.
        variance = 2 * np.maximum(self._second_moments.mean, self.squares.max(axis=0))
        if self.count >= ENOUGH:
            seen = self._samples.variance
            variance = np.where(
                seen * np.exp(LOOSE * np.sqrt(2 / (self.count - 1))) < variance, seen, variance
            )
        return self._scale * np.sqrt(variance / self.count)

    @property
    def bias(self) -> Floats:
        return np.maximum(self.truncation, self.rounding)

    def approximation(self, known: Approximation) -> Approximation:
        """Returns the estimate of the trace, after adding the part of it that is `known`."""
        with np.errstate(over="ignore"):
            value = known.value + self.matrix.dimension * self._centre + self._scale * self._samples.mean
        error = np.hypot(self.noise, self.bias + known.error)
        doubt = f"that {self.integrand.name} is singular or indefinite" if self.may_reach_pole else ""
        return Approximation(value, error, self.count - 1 if self.count >= ENOUGH else math.inf, doubt)
