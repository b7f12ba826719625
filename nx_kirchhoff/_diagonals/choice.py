"""What the entries of an inverse ask of the planner: their tolerance, and the worth of an exact answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._forests.sampler import OutOfReach
from .._kernels.buffers import Floats
from .._linalg.direct import Factorisation, UntilDirect
from .._linalg.factors.ldl import INVERSE_FACTORS, Factors
from .._linalg.solvers.solver import NotConverged, Solvers
from .._matrix.protocol import Matrix
from .._matrix.sparse import SparseMatrix
from .._planning.planner import Budget, plan
from .._planning.sources import Source
from .._planning.tolerance import Approximation, Tolerance
from .._runtime.jobs import Job
from .._structure.reduction import MAX_DENSE

# The default relative standard errors, as the manual states: of the median node,
NODE_RTOL = 0.03
# of the median edge,
EDGE_RTOL = 0.05
# and of a sum over all nodes.
TOTAL_RTOL = 0.005
# An answer that has no error at any node is preferred up to this many times the work of an estimate,
EXACT_WORTH = 3
# after this counted work, a third of a second, has been forgiven. Both are judgements.
EXACT_WORK = 3e8
# The tolerance is for the median entry. All but this share of the entries
TAIL = 0.01
# must also be within this many times the tolerance, as the manual states.
TAIL_ERROR = 3
# An entry with a relative standard error above this is computed another way, or warned of. A judgement.
POOR = 0.2


def exact_rank(n: int) -> Callable[[float], float]:
    """Returns the `rank` of a direct method on n nodes. On a small matrix it beats any estimate."""
    return (lambda price: -1 / price) if n <= MAX_DENSE else (lambda price: price / EXACT_WORTH - EXACT_WORK)


def selected_inversion(
    matrix: SparseMatrix, shift: float, solvers: Solvers, read: Callable[[Factors], Approximation]
) -> Factorisation:
    """Returns the source that factors the matrix, and `read`s entries of the inverse off the factors."""
    return Factorisation(matrix, shift, solvers, read, 1 + INVERSE_FACTORS, exact_rank(matrix.n))


def _typical(ratios: Floats) -> float:
    median, tail = np.quantile(ratios, [0.5, 1 - TAIL])
    return float(max(median, tail / TAIL_ERROR))


def entry_tolerance(default_rtol: float, rtol: float | None, samples: int | None = None) -> Tolerance:
    return Tolerance.of(default_rtol, rtol, summary=_typical, samples=samples)


def best_entries(name: str, sources: Sequence[Source], tolerance: Tolerance, matrix: Matrix) -> Approximation:
    """Plans the call `name`. A source drops out if its walks are stuck or its solves do not converge."""
    rivals = UntilDirect(sources, tolerated=(OutOfReach, NotConverged))
    return plan(name, rivals, tolerance, Budget.of(matrix.product_work, fine=True))


def in_batches(
    solve: Callable[[int], Floats], count: int, size: int, work: float, job: Job
) -> Iterator[Floats]:
    """Yields solve(columns), for `count` columns in all, at most `size` at a time, each of the price `work`.

    A solver keeps state, so it stays on the caller's thread.
    """
    starts = range(0, count, size)
    widths = ((min(size, count - start),) for start in starts)
    return job.map_here(
        lambda _, stop, width: solve(width), None, widths, len(starts), min(size, count) * work
    )
