"""Time to a CDF with a mean error of 0.3%, on Cartesian products. We start from the CSR adjacency, set-up
included; the peers are handed the Laplacian. "Tuned" is the loosest `tol` on a ladder that reaches the
error. Each peer takes the cheapest steps × probes on a ladder that does, without reorthogonalisation, with
the better of linear and monotone cubic interpolation between its nodes, and in single precision where that
is faster and enough. Tuning is not timed. A speed-up is the best peer's time over ours.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import cartesian, graphs, ours, peers, quadrature, timing, tuning
from .graphs import Floats
from .isolation import last_report
from .tables import Row
from .trials import Trial, speedup
from .truth import Truth

COLUMNS = ("Graph", "default", "tuned", *peers.QUADRATURES, "speed-up, default", "speed-up, tuned")
TARGET = 0.003
TOLERANCES = (0.05, 0.03, 0.02, 0.014, 0.01, 0.007, 0.005, 0.004, 0.003, 0.002, 0.0014, 0.001)
# A peer gets as many products as scipy takes this many seconds for.
CAP, QUICK_CAP = 10.0, 0.2
# Seconds after which a run is ended, and after which a ladder starts no further attempt.
DEADLINE, LADDER_DEADLINE = 25.0, 60.0
# The factors' sizes, and their divisor in a quick run.
GRAPHS = {
    "random": (cartesian.random, 400, 400),
    "hubs": (cartesian.hubs, 2000, 80),
    "mesh": (cartesian.torus, 400, 401),
    "widely spread weights": (cartesian.wide, 400, 400),
}
QUICK_DIVISOR = 2

# The label of a setting, and the CDF at given points from a seed.
Attempt = tuple[str, Callable[[Floats, int], ArrayLike]]


def _trial(attempt: Attempt, truth: Truth) -> Trial:
    label, run = attempt
    seconds, results = timing.timed(partial(run, truth.x))
    error = float(np.mean([truth.error_of(values) for values in results]))
    return Trial(seconds, error, label, done=error <= TARGET)


def _climb(ladder: Iterable[Attempt], truth: Truth) -> Iterator[Trial]:
    """Trials up to the first that meets the target, after one that stands if none ends in time."""
    yield Trial(DEADLINE, done=False)
    start = time.perf_counter()
    for attempt in ladder:
        yield (trial := _trial(attempt, truth))
        if trial.done or time.perf_counter() - start > LADDER_DEADLINE:
            return


def _our_trials(W: sp.csr_array, tolerances: Iterable[float | None], truth: Truth) -> Iterator[Trial]:
    def run(tol: float | None, x: Floats, seed: int) -> ArrayLike:
        return ours.estimator(W, seed).spectral_cdf(tol=tol)(x)

    ours.warm_up()
    yield from _climb([(f"tol={tol}" if tol else "", partial(run, tol)) for tol in tolerances], truth)


def _peer_trials(
    rules: peers.Rules, L: sp.csr_array, ladder: list[tuning.Setting], truth: Truth
) -> Iterator[Trial]:
    def run(matrix: sp.csr_array, setting: tuning.Setting, x: Floats, seed: int) -> ArrayLike:
        return quadrature.cdf(rules(matrix, setting.steps, setting.probes, seed), x, cubic=setting.cubic)

    run(L, tuning.Setting(2, 1, cubic=True), truth.x, 0)
    settings = {str(setting): setting for setting in ladder}
    for double in _climb([(label, partial(run, L, setting)) for label, setting in settings.items()], truth):
        yield double
    if double.done:
        attempt = f"{double.setting}, float32", partial(run, L.astype(np.float32), settings[double.setting])
        if (single := _trial(attempt, truth)).done and single.seconds < double.seconds:
            yield single


def _measure(product: cartesian.Product, cap: float) -> Row:
    W, truth = product.adjacency, Truth(product.eigenvalues)
    default, tuned = (last_report(_our_trials, W, tols, truth, cap=DEADLINE) for tols in ([None], TOLERANCES))
    L = graphs.laplacian(W)
    ladder = tuning.cdf_ladder(L, truth, TARGET, cap / timing.product_seconds(L))
    others = [
        last_report(_peer_trials, rules, L, ladder, truth, cap=DEADLINE)
        for rules in peers.QUADRATURES.values()
    ]
    return *map(str, (default, tuned, *others)), speedup(default, others), speedup(tuned, others)


def rows(quick: bool) -> Iterator[Row]:
    divisor, cap = (QUICK_DIVISOR, QUICK_CAP) if quick else (1, CAP)
    for name, (build, first, second) in GRAPHS.items():
        product = build(first // divisor, second // divisor)
        yield f"{name} ({graphs.size(product.adjacency)})", *_measure(product, cap)
