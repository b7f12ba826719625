"""Entries of a Laplacian's pseudoinverse L⁺, as variances of the Gaussian free field.

Independent Gaussian currents along the edges give potentials whose covariance is L⁺, at one solve a sample.
This is the method of Spielman and Srivastava (2011) for resistances. An entry aᵀL⁺a is the variance of aᵀφ,
so a mean of squares estimates it, with a relative variance of at most 2 a sample on any graph.

Two parts of each entry are computed and not sampled: the part that its own neighbourhood settles (blocks.py),
and the part along the slowest modes of the graph, which are deflated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._kernels.buffers import Floats
from .._matrix.arrays import constant
from .._matrix.deflation import project_out_columns
from .._planning.planner import Budget, Offer
from .._planning.sources import Sampled
from .._planning.tolerance import Approximation, Tolerance
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .._runtime.tally import ENOUGH, Tally
from .._runtime.waiting import unstoppable
from .blocks import ByEdge, ByNode
from .choice import in_batches
from .circuit import Circuit

# A mean of fewer squares than this is too often far below the truth to tell its own error. A judgement.
LEAST_SAMPLES = 16
# The modes that are deflated at first, one block of solves. They are doubled while that saves samples.
FIRST_MODES = 8
# The most numbers in the modes, 256 MB,
MODES_ROOM = 2**25
# and in a batch of samples by edge.
BATCH_ROOM = 2**24
# The share of a mode's amplitude that a solve may miss. Its square, 0.1%, is then missing from a variance.
MISSED = 0.03
# No solve is asked for a smaller relative residual than this, which is near what round-off allows.
LEAST_RESIDUAL = 1e-11
# From rough timings, the counted work for each entry of the matrix: in a sample besides its solve,
SAMPLE_WORK = 10.0
# and in preparing the blocks.
BLOCKS_WORK = 150.0
# Potentials that keep less than this share of their energy beyond the modes hold only round-off.
NOTHING_NEW = 1e-20


def _squares(columns: Floats) -> Floats:
    return np.einsum("xi,xi->x", columns, columns)


class InverseTrace(Sampled):
    """Hutchinson's estimator of tr A⁺, with Gaussian probes z. A few settle it, unless slow modes dominate.

    Its variance is the mean of 2·|A⁺z|², which shows such a mode more surely than the samples' spread does.
    """

    algorithm = Algorithm.HUTCHINSON
    least_samples = opening_samples = ENOUGH

    def __init__(self, circuit: Circuit, job: Job) -> None:
        self._circuit, self._job, self._sums = circuit, job, np.zeros(2)
        self._residual = circuit.residual_for(MISSED)
        self.sample_work = circuit.solve_price(ENOUGH, self._residual) / ENOUGH

    def draw(self, samples: range) -> Approximation:
        circuit, unit = self._circuit, float(self._circuit.network.degree.max())

        def sums(columns: int) -> Floats:
            currents = circuit.white_noise(columns, self._job.rng)
            potentials = unit * circuit.potentials(currents, self._residual, samples.stop)
            scaled = np.sqrt(circuit.network.mass)[:, None] * potentials
            return np.array([np.einsum("xi,xi->", currents, potentials), 2 * _squares(scaled).sum()])

        self._sums += sum(in_batches(sums, len(samples), ENOUGH, self.sample_work, self._job))
        mean, variance = self._sums[:, None] / samples.stop
        return Approximation(mean / unit, np.sqrt(variance / samples.stop) / unit, samples.stop - 1)


class SlowModes:
    """Potentials V with VᵀLV = I. For any such V, the field is its part along them plus an independent rest.

    So they need not be exact eigenvectors. One solve from white noise weighs each eigenvector by its share of
    tr A⁺, which is enough to find the slowest.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._rows = circuit, np.empty((0, circuit.n))

    def __len__(self) -> int:
        return len(self._rows)

    def clear(self, potentials: Floats) -> Floats:
        """Projects the modes out of the potentials, in place and in the inner product of L."""
        project_out_columns(potentials, self._rows.T, self._circuit.currents(potentials))
        return potentials

    def _energies(self, potentials: Floats) -> Floats:
        return np.einsum("xi,xj->ij", potentials, self._circuit.currents(potentials))

    def extend(self, potentials: Floats) -> Floats:
        """Adds modes that span what is new in these potentials, and returns them."""
        potentials = potentials / np.sqrt(self._energies(potentials).diagonal())
        for _ in range(2):  # The second pass removes the round-off of the first.
            energies, mixtures = np.linalg.eigh(self._energies(self.clear(potentials)))
            new = energies > NOTHING_NEW + 1e-12 * energies.max(initial=0)
            potentials = np.einsum("xi,ij->xj", potentials, mixtures[:, new] / np.sqrt(energies[new]))
        self._rows = np.concatenate([self._rows, potentials.T])
        return potentials


class FreeField(Sampled):
    """A source of the entries that `local` describes, by node or by edge; or of their `total`."""

    algorithm, is_prepared = Algorithm.FREE_FIELD, False

    def __init__(
        self, circuit: Circuit, local: Callable[[Circuit], ByNode | ByEdge], job: Job, total: bool = False
    ) -> None:
        self._circuit, self._describe, self._job, self._total = circuit, local, job, total
        self._modes, self._entries = SlowModes(circuit), len(circuit.network.indices)
        self._batch = int(np.clip(2 * BATCH_ROOM // self._entries, 1, FIRST_MODES))
        self._residual, self._modes_tried = circuit.residual_for(MISSED), 0
        self.least_samples = ENOUGH if total else LEAST_SAMPLES
        self._price(FIRST_MODES + self.least_samples)

    def _price(self, solves: int) -> None:
        """Prices a sample, with the solver's set-up spread over this many solves.

        Projecting out a mode takes about a nanosecond for each node.
        """
        self._solves = solves
        solve = self._circuit.solve_price(solves, self._residual) / solves
        self.sample_work = solve + SAMPLE_WORK * self._entries + len(self._modes) * self._circuit.n

    def opening_price(self, tolerance: Tolerance) -> float:
        preparing = 0 if self.is_prepared else FIRST_MODES * self.sample_work + BLOCKS_WORK * self._entries
        return self.least_samples * self.sample_work + preparing

    def prepare(self) -> None:
        self._local = unstoppable(lambda: self._describe(self._circuit), BLOCKS_WORK * self._entries)
        self._known = self._local.known
        self._add_modes(FIRST_MODES)

    def offer(self, tolerance: Tolerance, budget: Budget) -> Offer | None:
        if self.approximation:
            wanted = min(self.wanted(tolerance), budget.left / self.sample_work)
            self._price(max(self._solves, int(wanted)))
            # New modes void the samples, so the budget must be able to replace those twice over.
            dearer = self.sample_work + len(self._modes) * self._circuit.n
            if self._modes_pay(wanted) and budget.left > (self._modes_tried + 2 * self.count) * dearer:
                action = f"find {self._modes_tried} more slow modes"
                work = self.wanted(tolerance) * self.sample_work
                return Offer(Algorithm.DEFLATION, action, work, self._double_modes)
        return super().offer(tolerance, budget)

    def _modes_pay(self, wanted: float) -> bool:
        """Whether as many modes again would spare more of the `wanted` samples than they cost.

        If a sample's total varies as that of ρ equal modes would, then k modes hold at most √(k / ρ) of it.
        """
        tried = self._modes_tried
        if 2 * tried * self._circuit.n > MODES_ROOM or len(self._modes) < tried:
            return False
        held = math.sqrt(tried * self._totals.variance / 2) / self._totals.mean
        return bool(min(held, 1) * wanted > tried + self.count)

    def _double_modes(self) -> None:
        self._add_modes(self._modes_tried)
        self.add(self.least_samples)

    def _solved(self, currents: Callable[[int], Floats], count: int, residual: float) -> Iterator[Floats]:
        """Yields, in batches, the potentials of `count` columns of random currents."""

        def solve(columns: int) -> Floats:
            return self._circuit.potentials(currents(columns), residual, self._solves)

        return in_batches(solve, count, self._batch, self.sample_work, self._job)

    def _edge_noise(self, columns: int) -> Floats:
        incidence = self._circuit.incidence
        return incidence.T @ self._job.rng.standard_normal((incidence.shape[0], columns))

    def _remainders(self, potentials: Floats) -> Floats:
        return self._local.remainders(potentials, self._circuit.currents(potentials))

    def _add_modes(self, count: int) -> None:
        """Moves the part along `count` more modes into what is known. This voids the samples so far."""
        circuit, network = self._circuit, self._circuit.network
        white = partial(circuit.white_noise, rng=self._job.rng)
        for potentials in self._solved(white, count, circuit.residual_for(MISSED)):
            # A residual r leaves an energy of at most |r|² / λ, and |A⁺z| is about 1 / λ or more, for the
            # lowest eigenvalue λ. The currents along edges have the squared norm tr A.
            scaled = np.sqrt(network.mass)[:, None] * potentials * network.degree.sum()
            condition = math.sqrt(_squares(scaled).sum() / potentials.shape[1])
            self._residual = max(MISSED / math.sqrt(condition), LEAST_RESIDUAL)
            self._known = self._known + _squares(self._remainders(self._modes.extend(potentials)))
        self._modes_tried += count
        self.work += count * self.sample_work
        self.count, self._squares, self._totals = 0, np.zeros(len(self._known)), Tally()
        # A sample's total counts each entry relative to its size, unless the plain total is what was asked.
        self._sizes = self._local.possible(self._known)
        if self._total:
            self._sizes = constant(self._sizes.max(), len(self._sizes))
        self._price(self._solves)

    def draw(self, samples: range) -> Approximation:
        count = max(len(samples), ENOUGH - self._totals.count)
        for potentials in self._solved(self._edge_noise, count, self._residual):
            rest = self._remainders(self._modes.clear(potentials))
            self._squares += _squares(rest)
            self._totals += Tally.of(np.einsum("xi,xi->i", rest, rest / self._sizes[:, None]))
        count = self._totals.count
        value = self._known + self._squares / count
        if self._total:
            error = self._sizes[0] * math.sqrt(self._totals.variance / count) + self._local.round_off.sum()
            return Approximation(value.sum(keepdims=True), np.array([error]), count - 1)
        # Given a sum of this many squares, a variance has an inverse χ² law. This is its standard deviation.
        error = self._squares / (count - 2) * math.sqrt(2 / (count - 4))
        return Approximation(self._local.possible(value), error + self._local.round_off)
