"""A few eigenvalues at one end that make most of the noise of probes: they are found, and counted exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._linalg.eigen.arpack import RESIDUAL, basis_size, product_of, top_vectors
from .._linalg.lanczos import Rule
from .._linalg.solvers.solver import Solvers
from .._runtime.jobs import Job
from .._structure.reduction import Matrix, Reduction, Vectors

# The pairs sought at one end are at most so many, and with the eigensolver's basis hold so many numbers.
MOST_PAIRS, MOST_NUMBERS = 128, 8e7
# A rule's weights only roughly count eigenvalues, so this many times as many are sought.
SPARE = 1.5
# The eigensolver's products, in steps of the rule that showed the pairs; and its solves for a pair.
SEARCH_STEPS, PAIR_SOLVES = 4, 5
# A search may take this many times what it was priced at.
PATIENCE = 3


@dataclass(frozen=True, eq=False)
class Pairs:
    """Eigenvalues beyond the known zeros, and orthonormal vectors in the symmetric basis."""

    values: Floats
    vectors: Floats

    @classmethod
    def none(cls, n: int) -> Pairs:
        return cls(np.empty(0), np.empty((n, 0)))


@dataclass(frozen=True, eq=False)
class Deflated:
    """The `View` that keeps probes clear of these vectors too, which are in the symmetric basis."""

    vectors: Vectors

    def __call__(self, reduction: Reduction[Matrix]) -> tuple[Matrix, Vectors]:
        own = sp.diags_array(reduction.core.mass**-0.5) @ self.vectors
        return reduction.core, side_by_side(reduction.null, own)


def side_by_side(first: Vectors, second: Vectors) -> Vectors:
    if sp.issparse(first) or sp.issparse(second):
        return sp.hstack([sp.csr_array(first), sp.csr_array(second)], format="csr")
    return np.hstack([first, second])


@dataclass(frozen=True)
class Search:
    """For so many pairs at one end, in about so many calls of a product, or of a solve."""

    which: str
    count: int
    work: float
    calls: float
    by_solves: bool = False


class Outliers:
    """The pairs found so far, at both ends of a core."""

    def __init__(self, reduction: Reduction[Matrix], solvers: Solvers) -> None:
        self._core, self._solvers = reduction.core, solvers
        self._ends = {which: Pairs.none(self._core.n) for which in ("smallest", "largest")}
        self._open = list(self._ends)

    @property
    def pairs(self) -> Pairs:
        low, high = self._ends.values()
        return Pairs(np.append(low.values, high.values), np.hstack([low.vectors, high.vectors]))

    def best_search(
        self, rules: list[Rule], counts: Floats, squares: Floats, probing: float
    ) -> Search | None:
        """The search that saves most of the work of `probing`, if any halves it.

        The nodes of the rules stand for `counts` eigenvalues each, which add `squares` each to the variance.
        """
        nodes, best, least = np.concatenate([rule.nodes for rule in rules]), None, probing / 2
        if probing <= 0 or not squares.any():
            return None
        variances = counts * squares
        variances[squares.argmax()] = max(variances[squares.argmax()], squares.max())
        for which in self._open:
            order = np.argsort(nodes if which == "smallest" else -nodes)
            taken, left = np.cumsum(counts[order]), 1 - np.cumsum(variances[order]) / variances.sum()
            # Products take longer to part eigenvalues that share a node.
            steps = len(rules[0].nodes) * np.maximum.accumulate(counts[order] * len(rules)).clip(1)
            for count in (2**power for power in range(MOST_PAIRS.bit_length())):
                if last := np.searchsorted(taken, max(count / SPARE, count == 1 and SPARE), "right"):
                    if left[last - 1] * probing >= least:
                        continue
                    search = self._priced(which, count, steps[last - 1])
                    if (total := search.work + left[last - 1] * probing) < least:
                        best, least = search, total
        return best

    def _priced(self, which: str, more: int, steps: float) -> Search:
        core, count = self._core, more + len(self._ends[which].values)
        basis = basis_size(count)
        if basis * core.n > MOST_NUMBERS or 4 * basis > core.n or count > 2 * MOST_PAIRS:
            return Search(which, count, math.inf, 0)
        calls = SEARCH_STEPS * steps + basis
        search = Search(which, count, calls * (core.product_work + basis * core.n), calls)
        if which == "largest" or not isinstance(core, SparseMatrix) or core.floor < 0:
            return search
        calls = PAIR_SOLVES * count + basis
        work = self._solvers.solve_price(core, 0.0, calls, RESIDUAL) + calls * basis * core.n
        return Search(which, count, work, calls, by_solves=True) if work < search.work else search

    def find(self, search: Search, job: Job) -> bool:
        """Whether the pairs were found. An end that fails is not tried again."""
        core, product = self._core, product_of(self._core)
        factor = core.unit * (1 if search.which == "largest" else -1)

        def transform(vector: Floats) -> Floats:
            if search.by_solves:
                return (
                    self._solvers.solver(core, 0.0, search.calls, RESIDUAL).solve(vector, RESIDUAL)
                    / core.unit
                )
            return factor * product(vector) + 2 * vector

        vectors = top_vectors(transform, self._solvers.null(core), search.count, PATIENCE * search.calls, job)
        if vectors is None:
            self._open.remove(search.which)
            return False
        self._ends[search.which] = Pairs(np.einsum("xi,xi->i", vectors, product(vectors)), vectors)
        return True
