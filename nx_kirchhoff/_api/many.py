"""The calls on many graphs: a heat signature for each, and the distances between their spectra."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._cdf.distances import all_distances
from .._kernels.buffers import Floats
from .._prepared.small import exact_cdf
from .._results.cdf import SpectralCDF
from .._results.estimate import Estimate
from .._runtime import arguments
from .._runtime.jobs import Seed
from .._runtime.places import Executor
from .._runtime.progress import Progress
from .estimator import Estimator
from .sharing import ManyGraphs

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class _HeatTraces:
    """A graph's heat traces, their standard errors, and the degrees of freedom of those."""

    times: Floats
    rtol: float | None

    def given(self, item: object) -> None:
        return None

    def of_small(self, values: Floats, round_off: Floats) -> Sequence[tuple[Floats, Floats, float] | None]:
        traces, errors = np.zeros((len(values), len(self.times))), np.zeros(len(self.times))
        terms = np.empty_like(traces)
        with np.errstate(over="ignore", under="ignore"):
            for column in values.T:
                traces += np.exp(np.einsum("i,j->ij", -column, self.times, out=terms), out=terms)
        is_finite = np.isfinite(traces.max(axis=1))
        return [(row, errors, np.inf) if own else None for row, own in zip(traces, is_finite, strict=True)]

    def of_estimator(self, estimator: Estimator) -> tuple[tuple[Floats, Floats, float], Mapping[str, Any]]:
        found = estimator.heat_trace(self.times, rtol=self.rtol)
        return (np.asarray(found.value), np.asarray(found.standard_error), found._dof), found.info


@dataclass(frozen=True, eq=False)
class _Distribution:
    """A graph's `SpectralCDF`."""

    tol: float | None

    def given(self, item: object) -> tuple[SpectralCDF, int] | None:
        if not isinstance(item, SpectralCDF):
            return None
        # A curve from an old pickle does not say its kind, so it may be of any, as a user's own matrix may.
        return item._with_info({"matrix": item.info.get("matrix", "matrix")}), item.n

    def of_small(self, values: Floats, round_off: Floats) -> Sequence[SpectralCDF]:
        return list(map(exact_cdf, values, round_off))

    def of_estimator(self, estimator: Estimator) -> tuple[SpectralCDF, Mapping[str, Any]]:
        found = estimator.spectral_cdf(tol=self.tol)
        return found, found.info


def heat_signatures(
    graphs: Iterable[nx.Graph],
    ts: ArrayLike,
    *,
    rtol: float | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Compute the heat trace of each of many graphs: exactly for small ones, and estimated for large ones.

    Parameters
    ----------
    graphs : iterable of graphs
        Each is as for `Estimator.from_graph`. A mapping gives its values. An error or a warning names the
        position, or the key, of the graph that caused it.
    ts, rtol
        As for `Estimator.heat_trace`.
    weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`. The workers share out the graphs.

    Returns
    -------
    Estimate
        A row for each graph, with an entry for each time.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.heat_signatures([nx.path_graph(2), nx.cycle_graph(3)], [0, 0.5]).value.round(3)
    array([[2.   , 1.368],
           [3.   , 1.446]])
    """
    times = arguments.positive_grid(ts, "ts", or_zero=True)
    arguments.samples_or_tolerance(None, rtol=rtol)
    call = ManyGraphs(_HeatTraces(times, rtol), weight, matrix, rng, workers, executor, progress)
    found, shape = call.run(graphs), np.shape(ts)
    # The table can be large, so it is copied only once, and errors that are all 0 are not listed.
    values = [row.reshape(shape) for row, _, _ in found] or np.empty((0, *shape))
    is_exact = not any(np.count_nonzero(row) for _, row, _ in found)
    errors = 0.0 if is_exact else [row.reshape(shape) for _, row, _ in found]
    dof = min((row[2] for row in found), default=np.inf)
    return Estimate(values, errors, dof=dof)._with_info(call.info(matrix))


def spectral_distances(
    graphs: Iterable[nx.Graph | SpectralCDF],
    *,
    tol: float | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Compute the distance between the spectra of each two of many graphs, as `SpectralCDF.distance` does.

    Parameters
    ----------
    graphs : iterable of graphs or SpectralCDF
        As for `heat_signatures`. A `SpectralCDF` may stand for a graph.
    tol
        As for `Estimator.spectral_cdf`.
    weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`. The workers share out the graphs.

    Returns
    -------
    Estimate
        A symmetric array, with zeros on its diagonal. A standard error allows for the bias and the noise of
        both curves, so it is also the distance that two estimates of one spectrum may have.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.spectral_distances([nx.star_graph(4), nx.complete_graph(5)]).value.round(9)
    array([[0. , 2.4],
           [2.4, 0. ]])
    """
    arguments.samples_or_tolerance(None, tol=tol)
    call = ManyGraphs(_Distribution(tol), weight, matrix, rng, workers, executor, progress)
    curves = call.run(graphs)
    kinds = {curve._info.get("matrix", matrix): curve for curve in curves}
    # One distance between each two kinds of matrix is enough for its warning.
    for first, second in combinations([own._with_info({"matrix": kind}) for kind, own in kinds.items()], 2):
        first.distance(second)
    with closing(Progress(progress)) as bar:
        distances, errors = all_distances(curves, bar)
    # Where curves stand for all the graphs, they decide the kind, and `matrix` does not.
    return Estimate(distances, errors)._with_info(call.info(next(iter(kinds)) if len(kinds) == 1 else matrix))
