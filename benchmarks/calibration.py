"""The default CDF's stated error against its true one, on random crystals and products with known spectra.
Each graph is given as a matrix and as an operator. A run understates if its true error is over 0.1% and over
three times `error`. A full run also draws docs/calibration.png.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk

from . import graphs, ours, symmetric
from .tables import Row, percent
from .truth import Truth

COLUMNS = ("Family", "runs", "understate", "warn", "median error", "worst true ÷ stated", "covered %")
NODES, QUICK_NODES = 100_000, 3000
GRAPHS, QUICK_GRAPHS = 8, 1
# The first seed. The error model was calibrated on lower ones, so these graphs are new to it.
FIRST_SEED = 100
# A run understates if its true error is above this,
NOTICEABLE = 0.001
# and above this many times the stated one.
FACTOR = 3
PICTURE = Path(__file__).parent.parent / "docs" / "calibration.png"


class Run(NamedTuple):
    is_operator: bool
    stated: float
    true: float
    covered: float
    warned: bool

    @property
    def understates(self) -> bool:
        return self.true > max(NOTICEABLE, FACTOR * self.stated)


def run(known: symmetric.Known, is_operator: bool, seed: int) -> Run:
    """Returns how the default call fares on one graph."""
    if is_operator:
        L = graphs.laplacian(known.adjacency)
        operator = LinearOperator(L.shape, L.dot, dtype=float)
        estimator = nxk.Estimator.from_matrix(operator, rng=seed, workers=1, progress=False)
    else:
        estimator = ours.estimator(known.adjacency, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nxk.AccuracyWarning)
        cdf, truth = estimator.spectral_cdf(), Truth(known.eigenvalues)
    low, high = np.asarray(cdf.confidence_interval(truth.x))
    return Run(is_operator, cdf.error, truth.error(cdf), truth.coverage(low, high), not cdf.info["converged"])


def _cells(runs: list[Run]) -> list[str]:
    return [
        str(len(runs)),
        str(sum(one.understates for one in runs)),
        str(sum(one.warned for one in runs)),
        percent(float(np.median([one.true for one in runs]))),
        f"{max(one.true / max(one.stated, NOTICEABLE / FACTOR) for one in runs):.1f}",
        f"{100 * np.mean([one.covered for one in runs]):.1f}",
    ]


def _draw(runs: list[Run]) -> None:
    from matplotlib.figure import Figure

    figure, ends = Figure(figsize=(5.5, 4.6), layout="constrained"), np.array([0.01, 10.0])
    axes = figure.subplots()
    axes.plot(ends, ends, color="0.3", linewidth=1, label="true = stated")
    axes.plot(ends, FACTOR * ends, "--", color="0.3", linewidth=1, label=f"true = {FACTOR} × stated")
    for label, is_operator, marker in (("matrix", False, "o"), ("operator", True, "^")):
        points = np.array([(one.stated, one.true) for one in runs if one.is_operator == is_operator])
        stated, true = (100 * points.T).clip(*ends)
        axes.scatter(stated, true, s=18, alpha=0.7, marker=marker, label=label, clip_on=False)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.set(xlabel="stated error, % of the eigenvalues", ylabel="true error, % of the eigenvalues")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(PICTURE, dpi=110)


def rows(quick: bool) -> Iterator[Row]:
    nodes, count = (QUICK_NODES, QUICK_GRAPHS) if quick else (NODES, GRAPHS)
    everything: list[Run] = []
    for family in symmetric.FAMILIES:
        runs = []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            known = symmetric.draw(family, nodes, seed)
            runs += [run(known, is_operator, seed) for is_operator in (False, True)]
        everything += runs
        yield family, *_cells(runs)
    yield "**all**", *_cells(everything)
    if not quick:
        _draw(everything)
