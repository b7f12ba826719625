"""Workers, size and samples, on random graphs. Each row is a fresh process, and its time includes the set-up.
Memory is the peak beyond the input; the last column is the size of that input.
Forests are drawn at q = mean degree / 100.
"""

from collections.abc import Iterator, Sequence
from operator import methodcaller

import scipy.sparse as sp

from . import footprint, graphs, ours, timing
from .isolation import Failure
from .tables import BLANK, Row, duration, figure, megabytes

COLUMNS = ("Call", "Graph", "workers", "time", "products", "speed-up", "memory", "CSR")
# Nodes of the graph for workers, and of those that grow; all are divided by this in a quick run.
NODES, GROWING_NODES, QUICK_DIVISOR = 10**6, (10**5, 10**6, 10**7), 50
DEGREE, LOW_DEGREE = 20, 4
FORESTS = 128
SAMPLES, QUICK_SAMPLES = (4, 40, 400), (4, 40)
DEFAULT_CALL = methodcaller("spectral_cdf")


def _rows(name: str, W: sp.csr_array, call: footprint.Call, workers: Sequence[int] = (1,)) -> Iterator[Row]:
    unit, alone = timing.product_seconds(graphs.laplacian(W)), None
    for count in workers:
        found, head = footprint.measure(W, call, count), (name, graphs.size(W), str(count))
        size = megabytes(footprint.csr_bytes(W))
        if isinstance(found, Failure):
            yield *head, str(found), BLANK, BLANK, BLANK, size
            continue
        gain = f"{figure(alone / found.seconds)}×" if alone else BLANK
        alone = found.seconds if count == 1 else alone
        times = duration(found.seconds), figure(found.seconds / unit), gain
        yield *head, *times, megabytes(found.peak_bytes), size


def rows(quick: bool) -> Iterator[Row]:
    divisor = QUICK_DIVISOR if quick else 1
    W = graphs.random(NODES // divisor, DEGREE)
    yield from _rows("default CDF", W, DEFAULT_CALL, workers=(1, 2))
    forests = methodcaller("stieltjes_moments", [ours.small_q(W)], order=1, samples=FORESTS)
    yield from _rows(f"{FORESTS} forests", W, forests, workers=(1, 2))
    for n in GROWING_NODES:
        yield from _rows("default CDF", graphs.random(n // divisor, LOW_DEGREE), DEFAULT_CALL)
    W = graphs.random(GROWING_NODES[0] // divisor, LOW_DEGREE)
    for samples in QUICK_SAMPLES if quick else SAMPLES:
        call = methodcaller("spectral_cdf", method="forest", samples=samples)
        yield from _rows(f"forest CDF, {samples} samples", W, call)
