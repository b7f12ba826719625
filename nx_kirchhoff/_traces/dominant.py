"""Finds the few eigenpairs that make most of the variance of Hutchinson's estimator, for deflation.

This is deflation for variance reduction (Gambhir, Stathopoulos and Orginos, 2017). In tr exp(A), for example,
the largest eigenvalue can outweigh all the others. The Gauss rules show how much of the variance lies at each
end of the spectrum, so the saving is known before an eigensolver is started.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._linalg.eigen.arpack import RESIDUAL, basis_size, end_pairs
from .._linalg.solvers.solver import Solvers
from .._matrix.deflation import Deflation
from .._matrix.protocol import InMemoryMatrix
from .._runtime.jobs import Job
from .hutchinson import TraceSamples

# The most pairs that are sought at one end. A judgement: past it, the eigensolver's own algebra dominates.
MOST_PAIRS = 128
# The most numbers in the eigensolver's basis: 640 MB.
MOST_NUMBERS = 8e7
# The eigensolver takes about this many products for each step of the rule that showed the pairs,
SEARCH_STEPS = 4
# or this many solves for each pair. Both are rough counts.
PAIR_SOLVES = 5
# A search is abandoned at this many times its price.
PATIENCE = 3


@dataclass(frozen=True)
class PairSearch:
    """A search for `count` pairs at the end `which`, priced at `work` for `calls` products or solves."""

    which: str
    count: int
    work: float
    calls: float
    by_solves: bool = False


class DominantPairs:
    """The eigenpairs that have been found at the two ends of a spectrum, beyond the null space."""

    def __init__(self, matrix: InMemoryMatrix, solvers: Solvers) -> None:
        self._matrix, self._solvers = matrix, solvers
        self._ends = dict.fromkeys(("smallest", "largest"), (np.empty(0), np.empty((matrix.n, 0))))
        self._open = list(self._ends)

    @property
    def deflation(self) -> Deflation:
        """These pairs, and the null space."""
        values, vectors = zip(*self._ends.values(), strict=True)
        return Deflation(self._solvers.null(self._matrix), np.concatenate(values), np.hstack(vectors))

    def best_search(self, samples: TraceSamples, column: int, probing: float) -> PairSearch | None:
        """Returns the search that saves most, if any halves the work `probing` that more probes would take.

        The variance is judged by one `column` of the samples' integrand.
        """
        rules, counts = samples.rules, samples.counts
        squares = samples.squares.reshape(len(counts), -1)[:, column]
        nodes, best, least = np.concatenate([rule.nodes for rule in rules]), None, probing / 2
        if probing <= 0 or not squares.any():
            return None
        variances = counts * squares
        variances[squares.argmax()] = max(variances[squares.argmax()], squares.max())
        for which in self._open:
            # Node by node from this end: the eigenvalues passed, and the share of the variance that is left.
            order = np.argsort(nodes if which == "smallest" else -nodes)
            passed, left = np.cumsum(counts[order]), 1 - np.cumsum(variances[order]) / variances.sum()
            # Products take longer to part eigenvalues that share a node.
            steps = len(rules[0].nodes) * np.maximum.accumulate(counts[order] * len(rules)).clip(1)
            for count in (2**power for power in range(MOST_PAIRS.bit_length())):
                covered = np.searchsorted(passed, count + 0.5, "right")
                if covered and (rest := left[covered - 1] * probing) < least:
                    search = self._priced(which, count, steps[covered - 1])
                    if search.work + rest < least:
                        best, least = search, search.work + rest
        return best

    def _priced(self, which: str, more: int, steps: float) -> PairSearch:
        """Returns the cheaper search for `more` pairs at that end: by products, or by solves."""
        matrix, count = self._matrix, more + len(self._ends[which][0])
        basis = basis_size(count)
        if basis * matrix.n > MOST_NUMBERS or 4 * basis > matrix.n or count > 2 * MOST_PAIRS:
            return PairSearch(which, count, math.inf, 0)
        calls = SEARCH_STEPS * steps + basis
        search = PairSearch(which, count, calls * (matrix.product_work + basis * matrix.n), calls)
        if which == "largest" or matrix.floor < 0:
            return search
        calls = PAIR_SOLVES * count + basis
        work = self._solvers.solve_price(matrix, 0.0, calls, RESIDUAL) + calls * basis * matrix.n
        return PairSearch(which, count, work, calls, by_solves=True) if work < search.work else search

    def find(self, search: PairSearch, job: Job) -> bool:
        """Makes the search, and returns whether it succeeded. An end that fails is not tried again."""
        which, calls = search.which, PATIENCE * search.calls
        if found := end_pairs(self._matrix, self._solvers, which, search.count, calls, search.by_solves, job):
            self._ends[which] = found
        else:
            self._open.remove(which)
        return found is not None
