"""The solver and the lowest eigenvalues beside their rivals, on one thread, each from the adjacency and with
its set-up. A solve is of L⁺b for one random b: ours to a residual of 10⁻¹², the others to 10⁻⁸. The rows on
preconditioners put approx-chol and PyAMG into the same conjugate gradients of scipy. An answer whose
eigenvalues are off by more than 10⁻⁵ of the largest is wrong. A speed-up is the rival's time over ours.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, eigsh, lobpcg

from . import cartesian, graphs, ours
from .graphs import Floats
from .isolation import Failure, last_report
from .tables import Row, duration
from .trials import Trial, speedup

COLUMNS = ("Graph", "Task", "ours", "Rival", "its time", "speed-up")
# The graphs have the square of this many nodes.
SIDE, QUICK_SIDE = 200, 24
# Seconds after which a contender is ended.
DEADLINE = 15.0
# The eigenvalues sought, the residual asked of rival solvers, and the errors beyond which an answer is wrong.
K, RTOL, WORST_EIGENVALUE, WORST_RESIDUAL = 6, 1e-8, 1e-5, 1e-6
# Shift-invert goes this share of the mean degree below 0; scipy's LOBPCG takes at most so many steps.
BELOW_ZERO, LOBPCG_STEPS = 1e-9, 500

# From an adjacency to a solution, or to the lowest eigenvalues.
Method = Callable[[sp.csr_array], Floats]


def _rough(side: int) -> cartesian.Product:
    rings = (graphs.widely_weighted(graphs.ring(side), seed) for seed in (1, 2))
    return cartesian.Product(*rings, shuffled=False)


GRAPHS: dict[str, Callable[[int], cartesian.Product]] = {
    "torus": lambda side: cartesian.torus(side, side),
    "rough torus": _rough,
    "hubs": lambda side: cartesian.hubs(side, side),
    "wide": lambda side: cartesian.wide(side, side),
}


def _right(W: sp.csr_array) -> Floats:
    right = np.random.default_rng(0).standard_normal(W.shape[0])
    return right - right.mean()


def _diagonal(L: sp.csr_array) -> sp.dia_array:
    return sp.diags_array(1 / L.diagonal())


def _approx_chol(L: sp.csr_array) -> LinearOperator:
    import approx_chol

    factor = approx_chol.factorize(L)
    return LinearOperator(L.shape, lambda x: factor.solve(np.ravel(x - x.mean())), dtype=float)


def _pyamg(hierarchy: str, L: sp.csr_array) -> LinearOperator:
    import pyamg

    narrow = sp.csr_array((L.data, L.indices.astype(np.int32), L.indptr.astype(np.int32)), L.shape)
    cycle = getattr(pyamg, hierarchy)(narrow).aspreconditioner()

    def centred(vector: Floats) -> Floats:
        image = cycle @ (vector - vector.mean())
        return image - image.mean()

    return LinearOperator(L.shape, centred, dtype=float)


def _gradients(preconditioner: Callable[[sp.csr_array], LinearOperator], W: sp.csr_array) -> Floats:
    L = graphs.laplacian(W)
    return cg(L, _right(W), rtol=RTOL, M=preconditioner(L))[0]


def _our_solve(W: sp.csr_array) -> Floats:
    return ours.estimator(W, 0).pseudoinverse() @ _right(W)


def _our_lowest(k: int, W: sp.csr_array) -> Floats:
    return np.asarray(ours.estimator(W, 0).extreme_eigenvalues(k))


def _eigsh(inverted: bool, tol: float, W: sp.csr_array) -> Floats:
    options = {"sigma": -BELOW_ZERO * graphs.mean_degree(W)} if inverted else {"which": "SA"}
    start = np.random.default_rng(0).standard_normal(W.shape[0])
    return np.sort(eigsh(graphs.laplacian(W), K, v0=start, tol=tol, return_eigenvectors=False, **options))


def _lobpcg(W: sp.csr_array) -> Floats:
    """With the null vector, the preconditioner and the block that ours has, and its own tolerance."""
    L, null = graphs.laplacian(W), np.ones((W.shape[0], 1))
    start = np.random.default_rng(0).standard_normal((W.shape[0], K + 2))
    values = lobpcg(L, start, M=_approx_chol(L), Y=null, largest=False, maxiter=LOBPCG_STEPS)[0]
    return np.append(0, np.sort(values)[: K - 1])


def _networkx(G: nx.Graph) -> Floats:
    return np.array([0, nx.algebraic_connectivity(G, seed=0)])


class Task(NamedTuple):
    name: str
    solves: bool
    own: Method
    rivals: dict[str, Method]


TASKS = (
    Task("solve", True, _our_solve, {"`cg` with the diagonal": partial(_gradients, _diagonal)}),
    Task(
        "`cg` with approx-chol",
        True,
        partial(_gradients, _approx_chol),
        {
            "PyAMG, aggregation": partial(_gradients, partial(_pyamg, "smoothed_aggregation_solver")),
            "PyAMG, classical": partial(_gradients, partial(_pyamg, "ruge_stuben_solver")),
        },
    ),
    Task(
        f"{K} smallest",
        False,
        partial(_our_lowest, K),
        {
            '`eigsh`, `which="SA", tol=1e-6`': partial(_eigsh, False, 1e-6),
            "`eigsh`, shift-invert, `tol=1e-6`": partial(_eigsh, True, 1e-6),
            "`eigsh`, shift-invert, `tol=0`": partial(_eigsh, True, 0),
            "`lobpcg` with approx-chol": _lobpcg,
        },
    ),
    Task("spectral gap", False, partial(_our_lowest, 2), {"`nx.algebraic_connectivity`": _networkx}),
)


def _trials(method: Method, solves: bool, W: sp.csr_array, truth: Floats) -> Iterator[Trial | Failure]:
    warnings.simplefilter("ignore")  # The answer is judged below.
    method(nx.cycle_graph(64) if method is _networkx else graphs.ring(64))  # It loads its modules.
    graph = nx.from_scipy_sparse_array(W) if method is _networkx else W
    yield Trial(DEADLINE, done=False)
    start = time.perf_counter()
    found = method(graph)
    seconds = time.perf_counter() - start
    if solves:
        error = np.linalg.norm(graphs.laplacian(W) @ found - _right(W)) / np.linalg.norm(_right(W))
    else:
        error = abs(found - truth[: len(found)]).max() / truth[len(found) - 1]
    right = error <= (WORST_RESIDUAL if solves else WORST_EIGENVALUE)
    yield Trial(seconds) if right else Failure(f"wrong by {error:.1g} after {duration(seconds)}")


def rows(quick: bool) -> Iterator[Row]:
    for name, build in GRAPHS.items():
        product = build(QUICK_SIDE if quick else SIDE)
        W, truth = product.adjacency, product.eigenvalues[:K]
        for task in TASKS:
            own = last_report(_trials, task.own, task.solves, W, truth, cap=DEADLINE)
            for rival, method in task.rivals.items():
                theirs = last_report(_trials, method, task.solves, W, truth, cap=DEADLINE)
                yield (
                    f"{name} ({graphs.size(W)})",
                    task.name,
                    str(own),
                    rival,
                    str(theirs),
                    speedup(own, [theirs]),
                )
