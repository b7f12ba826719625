"""Values by node and by edge from solves. Random currents along the edges give potentials of covariance L⁺.

Each entry is a variance of that field. What is local is known, the lowest modes are taken out, and the rest
is a mean of squares. Its relative variance is at most 2 a sample, whatever the graph and its weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._input.network import constant
from .._kernels.buffers import Floats
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal
from .._runtime.tally import ENOUGH, Tally
from .._runtime.waiting import unstoppable
from .blocks import ByEdge, ByNode
from .circuit import Circuit
from .sources import Sampling

# A mean of fewer squares is too often far below the truth to tell its own error.
LEAST_SAMPLES = 16
# Modes at first. They are doubled while that saves more samples than it costs.
FIRST_MODES = 8
# Numbers in the modes, and in a batch of samples by edge.
MODES_ROOM, BATCH_ROOM = 2**25, 2**24
# The share of a mode that a solve may miss; and the least relative residual that is asked for.
MISSED, LEAST_RESIDUAL = 0.03, 1e-11
# Counted work for an entry of the matrix: in a sample, and in preparing the blocks.
SAMPLE_WORK, BLOCKS_WORK = 10.0, 150.0
# Potentials that keep less than this share of their energy beyond the modes hold nothing new.
NOTHING_NEW = 1e-20


def _squares(columns: Floats) -> Floats:
    return np.einsum("xi,xi->x", columns, columns)


class Noise(Sampling):
    """The trace of A⁺, as the mean of zᵀA⁺z over white noise z. A few settle it unless low modes dominate.

    Its variance is the mean of 2·|A⁺z|², which shows such a mode more surely than the samples' spread does.
    """

    least_samples = opening_samples = ENOUGH

    def __init__(self, circuit: Circuit, job: Job) -> None:
        self._circuit, self._job, self._sums = circuit, job, np.zeros(2)
        self._tolerance = circuit.tolerance(MISSED)
        self.sample_work = circuit.solve_price(ENOUGH, self._tolerance) / ENOUGH

    def open(self) -> None:
        """There is nothing to prepare."""

    def draw(self, samples: range) -> Approximation:
        circuit, unit = self._circuit, float(self._circuit.network.degree.max())

        def terms(columns: int) -> Floats:
            currents = circuit.white_noise(columns, self._job.rng)
            potentials = unit * circuit.potentials(currents, self._tolerance, samples.stop)
            scaled = np.sqrt(circuit.network.mass)[:, None] * potentials
            return np.array([np.einsum("xi,xi->", currents, potentials), 2 * _squares(scaled).sum()])

        self._sums += sum(self.in_batches(terms, len(samples), ENOUGH, self._job))
        mean, variance = self._sums[:, None] / samples.stop
        return Approximation(mean / unit, np.sqrt(variance / samples.stop) / unit, samples.stop - 1)


class Modes:
    """Potentials V with VᵀLV = I. Whatever they are, a field is its part along them plus an independent rest.

    Solves for white noise weigh each eigenvector by its share of the trace of A⁺, and so find the lowest.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._rows = circuit, np.empty((0, circuit.n))

    def __len__(self) -> int:
        return len(self._rows)

    def beyond(self, potentials: Floats) -> Floats:
        """Less their parts along the modes."""
        if not len(self):
            return potentials
        # einsum, as the bits of a BLAS product may depend on its threads.
        parts = np.einsum("jx,xi->ji", self._rows, self._circuit.currents(potentials))
        return potentials - np.einsum("jx,ji->xi", self._rows, parts)

    def _energies(self, potentials: Floats) -> Floats:
        return np.einsum("xi,xj->ij", potentials, self._circuit.currents(potentials))

    def extend(self, potentials: Floats) -> Floats:
        """Adds, and returns, modes that span what is new in these."""
        potentials = potentials / np.sqrt(self._energies(potentials).diagonal())
        for _ in range(2):  # The second pass removes the round-off of the first.
            potentials = self.beyond(potentials)
            energies, mixtures = np.linalg.eigh(self._energies(potentials))
            new = energies > NOTHING_NEW + 1e-12 * energies.max(initial=0)
            potentials = np.einsum("xi,ij->xj", potentials, mixtures[:, new] / np.sqrt(energies[new]))
        self._rows = np.concatenate([self._rows, potentials.T])
        return potentials


class Fields(Sampling):
    """The entries that `local` describes, or their `total`."""

    def __init__(
        self, circuit: Circuit, local: Callable[[Circuit], ByNode | ByEdge], job: Job, total: bool = False
    ) -> None:
        self._circuit, self._describe, self._job, self._total = circuit, local, job, total
        self._modes, self._entries = Modes(circuit), len(circuit.network.indices)
        self._batch = int(np.clip(2 * BATCH_ROOM // self._entries, 1, FIRST_MODES))
        self._tolerance, self._tried = circuit.tolerance(MISSED), 0
        self.least_samples = ENOUGH if total else LEAST_SAMPLES
        self._price(FIRST_MODES + self.least_samples)

    def _price(self, solves: int) -> None:
        self._solves = solves
        self.sample_work = self._circuit.solve_price(solves, self._tolerance) / solves
        self.sample_work += SAMPLE_WORK * self._entries

    def opening_price(self) -> float:
        preparing = 0 if self.opened else FIRST_MODES * self.sample_work + BLOCKS_WORK * self._entries
        return super().opening_price() + preparing

    def open(self) -> None:
        self._local = unstoppable(lambda: self._describe(self._circuit), BLOCKS_WORK * self._entries)
        self._known = self._local.known
        self._add_modes(FIRST_MODES)

    def _solved(self, noise: Callable[[int], Floats], count: int, tolerance: float) -> Iterator[Floats]:
        """The potentials of `count` columns of currents, in batches."""

        def solve(columns: int) -> Floats:
            return self._circuit.potentials(noise(columns), tolerance, self._solves)

        return self.in_batches(solve, count, self._batch, self._job)

    def _along_edges(self, columns: int) -> Floats:
        incidence = self._circuit.incidence
        return incidence.T @ self._job.rng.standard_normal((incidence.shape[0], columns))

    def _left(self, potentials: Floats) -> Floats:
        return self._local.left(potentials, self._circuit.currents(potentials))

    def _add_modes(self, count: int) -> None:
        """This voids the samples so far."""
        circuit, network = self._circuit, self._circuit.network
        white = partial(circuit.white_noise, rng=self._job.rng)
        for potentials in self._solved(white, count, circuit.tolerance(MISSED)):
            # A residual r leaves an energy of at most |r|² / λ, and |A⁺z| is about 1 / λ or more, for the
            # lowest eigenvalue λ. The currents along edges have the squared norm tr A.
            scaled = np.sqrt(network.mass)[:, None] * potentials * network.degree.sum()
            condition = math.sqrt(_squares(scaled).sum() / potentials.shape[1])
            self._tolerance = max(MISSED / math.sqrt(condition), LEAST_RESIDUAL)
            self._known = self._known + _squares(self._left(self._modes.extend(potentials)))
        self._tried += count
        self.work += count * self.sample_work
        self.count, self._squares, self._totals = 0, np.zeros(len(self._known)), Tally()
        self._units = self._local.possible(self._known)
        if self._total:
            self._units = constant(self._units.max(), len(self._units))
        self._price(self._solves)

    def _modes_pay(self, wanted: float) -> bool:
        """Whether as many modes again would spare more of the `wanted` samples than they cost.

        A sample's total varies as that of ρ equal modes would. Then k modes hold at most √(k / ρ) of it.
        """
        if 2 * self._tried * self._circuit.n > MODES_ROOM or len(self._modes) < self._tried:
            return False
        held = math.sqrt(self._tried * self._totals.variance / 2) / self._totals.mean
        return bool(min(held, 1) * wanted > self._tried + self.count)

    def draw_towards(self, goal: Goal, allowance: float) -> None:
        if self.reading:
            wanted = min(self.need(goal), allowance) / self.sample_work
            self._price(max(self._solves, int(wanted)))
            if self._modes_pay(wanted):
                self._add_modes(self._tried)
                self.add(self.least_samples)
                return
        super().draw_towards(goal, allowance)

    def draw(self, samples: range) -> Approximation:
        for potentials in self._solved(
            self._along_edges, max(len(samples), ENOUGH - self._totals.count), self._tolerance
        ):
            left = self._left(self._modes.beyond(potentials))
            self._squares += _squares(left)
            self._totals += Tally.of(np.einsum("xi,xi->i", left, left / self._units[:, None]))
        count = self._totals.count
        value = self._known + self._squares / count
        if self._total:
            error = self._units[0] * math.sqrt(self._totals.variance / count) + self._local.round_off.sum()
            return Approximation(value.sum(keepdims=True), np.array([error]), count - 1)
        # The deviation of a variance, given a sum of so many squares.
        error = self._squares / (count - 2) * math.sqrt(2 / (count - 4))
        return Approximation(self._local.possible(value), error + self._local.round_off)
