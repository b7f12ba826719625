"""The low end, on the graphs of the race. The distance is that from the true curve on a log-log plot, in x or
in the count, at 30 eigenvalues from the 30th to the first percentile. The half-width of the band is relative.
"""

import time
from collections.abc import Iterator

import numpy as np

import nx_kirchhoff as nxk

from . import graphs, ours, race, timing
from .graphs import Floats
from .tables import Row, duration, figure

COLUMNS = ("Graph", "rtol", "mean distance", "worst", "half-width", "covered", "time", "products")
RTOLS = (None, 0.025)
FIRST_RANK, LAST_SHARE, POINTS = 30, 0.01, 30
# Distances are looked for among these.
LADDER = np.append(0, np.geomspace(0.001, 10, 300))


def distances(F: nxk.SpectralCDF, x: Floats, shares: Floats) -> Floats:
    """The half-sides of the least squares around the true points that the curve enters."""
    factors = np.exp(LADDER)[:, None]
    entered = (F(x / factors) / factors <= shares) & (shares <= F(x * factors) * factors)
    return np.where(entered, LADDER[:, None], LADDER[-1]).min(axis=0)


def rows(quick: bool) -> Iterator[Row]:
    ours.warm_up()
    for name, product in race.products(quick):
        eigenvalues, unit = product.eigenvalues, timing.product_seconds(graphs.laplacian(product.adjacency))
        last = max(LAST_SHARE * len(eigenvalues), FIRST_RANK)
        x = eigenvalues[np.geomspace(FIRST_RANK, last, POINTS).astype(int)] * (1 + 1e-6)
        shares = np.searchsorted(eigenvalues, x) / len(eigenvalues)
        for rtol in RTOLS:
            start = time.perf_counter()
            F = ours.estimator(product.adjacency, 0).spectral_cdf(rtol=rtol)
            seconds, gaps, (low, high) = (
                time.perf_counter() - start,
                distances(F, x, shares),
                F.confidence_interval(x),
            )
            band = np.median((high - low) / 2 / shares), np.mean((low <= shares) & (shares <= high))
            cells = f"{gaps.mean():.3f}", f"{gaps.max():.3f}", *(f"{share:.0%}" for share in band)
            yield name, str(rtol or "none"), *cells, duration(seconds), figure(seconds / unit)
