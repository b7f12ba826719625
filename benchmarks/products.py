"""Times in units of one scipy CSR product with the same Laplacian. Set-up goes from a CSR adjacency to a
first forest at q = mean degree. A forest is one more at q = mean degree / 100. A trajectory is one coupled
forest read at 16 values of q from there to twice the largest degree. The default call includes its set-up.
"""

from collections.abc import Iterator
from statistics import fmean

import numpy as np
import scipy.sparse as sp

from . import cartesian, graphs, ours, timing
from .graphs import Floats
from .tables import BLANK, Row, duration, figure, percent
from .truth import Truth

COLUMNS = ("Graph", "Size", "product", "set-up", "forest", "trajectory", "default call", "its error")
SIDE, QUICK_SIDE = 1000, 100
# The dense graph has this many nodes for each unit of the side, which is its degree.
DENSE_NODES = 20
LEVELS, ORDER = 16, 4
# Forests timed at once, on a graph of side² nodes; in proportion more on a smaller one.
FORESTS = 8


def _graphs(side: int) -> Iterator[tuple[str, sp.csr_array, Floats | None]]:
    yield "random", graphs.random(side**2, 20), None
    yield "hubs", graphs.hubs(side**2, 10), None
    yield "dense", graphs.random(DENSE_NODES * side, side), None
    for name, build in (("torus", cartesian.torus), ("widely spread weights", cartesian.wide)):
        product = build(side, side)
        yield name, product.adjacency, product.eigenvalues


def _measure(W: sp.csr_array, eigenvalues: Floats | None, forests: int) -> Row:
    unit, degree = timing.product_seconds(graphs.laplacian(W)), graphs.mean_degree(W)
    qs = np.geomspace(ours.small_q(W), 2 * W.sum(axis=1).max(), LEVELS)
    set_up = timing.seconds(lambda seed: ours.prepared(W, degree, seed))
    ready = ours.prepared(W, degree)
    forest = timing.seconds(lambda _: ready.stieltjes_moments(qs[:1], order=1, samples=forests))
    trajectory = timing.seconds(lambda _: ready.stieltjes_moments(qs, order=ORDER, samples=forests // ORDER))
    call, cdfs = timing.timed(lambda seed: ours.estimator(W, seed).spectral_cdf())
    error = BLANK if eigenvalues is None else percent(fmean(map(Truth(eigenvalues).error, cdfs)))
    times = (set_up, forest / forests, trajectory / forests, call)
    return duration(unit), *(figure(seconds / unit) for seconds in times), error


def rows(quick: bool) -> Iterator[Row]:
    side = QUICK_SIDE if quick else SIDE
    ours.warm_up()
    for name, W, eigenvalues in _graphs(side):
        yield name, graphs.size(W), *_measure(W, eigenvalues, FORESTS * (side**2 // W.shape[0]))
