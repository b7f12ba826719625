"""tr (L + qI)⁻¹ and log det (L + qI) at q = mean degree / 100, to a root mean square error of 0.1%, on
Cartesian products. We take `rtol=1e-3`, from the CSR adjacency or on an estimator already prepared. imate
is handed L + qI and takes the cheapest steps × probes whose bias and exact variance meet the error, without
reorthogonalisation, in the faster precision. The errors shown are those of the few timed runs. The heat
trace is that of the normalized Laplacian at NetLSD's 250 times from 0.01 to 100, with both sides at their
defaults; its error is the largest relative one. A speed-up is the peer's time over ours.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import nx_kirchhoff as nxk

from . import cartesian, graphs, heat, ours, peers, timing, tuning
from .graphs import Floats
from .isolation import last_report
from .tables import Row
from .trials import Trial, speedup

COLUMNS = (
    "Graph",
    "Quantity",
    "ours",
    "ours, prepared",
    "Peer",
    "its time",
    "speed-up",
    "speed-up, prepared",
)
RTOL = 1e-3
# Seconds after which a run of imate is ended.
DEADLINE = 30.0
# Single precision is enough if, from the same probes, it moves the answer by at most this share of RTOL.
ROUND_OFF = 0.1
# The factors' sizes, and their divisor in a quick run.
GRAPHS = {
    "random": (cartesian.random, 500, 500),
    "hubs": (cartesian.hubs, 2000, 125),
    "dense": (cartesian.dense, 2000, 10),
    "mesh": (cartesian.torus, 500, 501),
}
QUICK_DIVISOR = 2.5


class Quantity(NamedTuple):
    """The trace of `f`(L + qI), with the name of imate's function and our call."""

    name: str
    f: Callable[[Floats], Floats]
    function: str
    call: Callable[[nxk.Estimator, int, float], float]


def _inverse_trace(estimator: nxk.Estimator, n: int, q: float) -> float:
    return n / q * np.asarray(estimator.stieltjes_moments([q], order=1, rtol=RTOL)).item()


def _logdet(estimator: nxk.Estimator, n: int, q: float) -> float:
    return float(estimator.logdet(q, rtol=RTOL))


QUANTITIES = (
    Quantity("tr (L + qI)⁻¹", np.reciprocal, "traceinv", _inverse_trace),
    Quantity("log det (L + qI)", np.log, "logdet", _logdet),
)


def _trial(seconds: float, values: list[float], exact: float, setting: str = "") -> Trial:
    return Trial(seconds, float(np.sqrt(np.mean((np.array(values) / exact - 1) ** 2))), setting)


def _imate_trials(function: str, A: sp.csr_array, setting: tuning.Setting, exact: float) -> Iterator[Trial]:
    def run(matrix: sp.csr_array) -> tuple[float, list[float]]:
        return timing.timed(partial(peers.imate_trace, function, matrix, setting.steps, setting.probes))

    peers.imate_trace(function, A, 2, 1, 0)
    yield Trial(DEADLINE, setting=str(setting), done=False)
    seconds, values = run(A)
    yield _trial(seconds, values, exact, str(setting))
    single_seconds, singles = run(A.astype(np.float32))
    if single_seconds < seconds and abs(singles[0] / values[0] - 1) <= ROUND_OFF * RTOL:
        yield _trial(single_seconds, singles, exact, f"{setting}, float32")


def _measure(product: cartesian.Product, quantity: Quantity) -> Row:
    W = product.adjacency
    n, q = W.shape[0], ours.small_q(W)
    exact = float(quantity.f(product.eigenvalues + q).sum())
    fresh = _trial(*timing.timed(lambda seed: quantity.call(ours.estimator(W, seed), n, q)), exact)
    ready = ours.estimator(W, timing.REPEATS)
    quantity.call(ready, n, q)
    again = _trial(*timing.timed(lambda _: quantity.call(ready, n, q)), exact)
    A = sp.csr_array(graphs.laplacian(W) + q * sp.eye_array(n))
    variance = product.probe_variance(lambda eigenvalues: quantity.f(eigenvalues + q))
    setting = tuning.trace_setting(A, quantity.f, variance, RTOL * abs(exact))
    peer = last_report(_imate_trials, quantity.function, A, setting, exact, cap=DEADLINE)
    return str(fresh), str(again), "imate", str(peer), speedup(fresh, [peer]), speedup(again, [peer])


def rows(quick: bool) -> Iterator[Row]:
    divisor = QUICK_DIVISOR if quick else 1
    ours.warm_up()
    for name, (build, first, second) in GRAPHS.items():
        product = build(round(first / divisor), round(second / divisor))
        for quantity in QUANTITIES:
            yield f"{name} ({graphs.size(product.adjacency)})", quantity.name, *_measure(product, quantity)
    yield from heat.rows(quick)
