"""`SpectralCDF`: its public methods and its stored state. The arithmetic is in `measure.py`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._forking import NO_FORK
from .._kernels.buffers import Floats
from .._runtime.arguments import real_array
from .._runtime.storage import State, public
from .._runtime.warning import warn
from .axes import LogAxes, checked_axes, unused_label
from .band import band_from_state, count_bounds
from .base import ResultWithInfo
from .curve import Band, Curve
from .density import density
from .estimate import check_confidence_level, unwrap
from .measure import SpectralMeasure
from .plot import plot_cdf, plot_density

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

# Rows of `to_pandas()`, evenly in x and again in rank: one for each percentile.
ROWS = 101


@public
class SpectralCDF(ResultWithInfo):
    """The distribution of the eigenvalues of a matrix.

    ``F(x)`` is the fraction of the eigenvalues that are ≤ x. It is the sum of steps at the `atoms`,
    which are known exactly, and a piecewise linear estimate of the rest. Instances come from
    `spectral_cdf`; the constructor is private.

    Attributes
    ----------
    n : int
        The number of eigenvalues.
    method : str
        The method that gave this result.
    error : float
        The estimated mean error of F over the eigenvalues, which `tol` is compared with. It is 0 for an
        exact result, and NaN where there is no estimate.
    info : mapping
        How it was computed.

    Examples
    --------
    The Laplacian of a star with four leaves has the eigenvalues 0, 1, 1, 1 and 5.

    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> F = nxk.spectral_cdf(nx.star_graph(4))
    >>> F.n, F(2.0), F.count(0.5, 2)
    (5, 0.8, 3.0)
    """

    n: int
    method: str
    error: float
    _measure: SpectralMeasure
    _band: Band | None  # Cautious bounds on the count of the eigenvalues that are not atoms.
    _interval: Band | None  # Narrower bounds, from a model of the error.
    _own = ResultWithInfo._own.union(
        ["n", "method", "error", "_measure", "_band", "_interval"],
        ["_values", "_multiplicities", "_ranks", "_curve"],  # These are in pickles of version 1.
    )

    def __init__(
        self,
        n: int,
        method: str,
        atoms: tuple[ArrayLike, ArrayLike],
        curve: Curve | None = None,
        band: Band | None = None,
        interval: Band | None = None,
        error: float = math.nan,
    ) -> None:
        measure = SpectralMeasure(int(n), *atoms, curve)
        self._freeze({"n": int(n), "method": method, "error": float(error) if measure.curve else 0.0})
        self._freeze({"_measure": measure, "_band": band, "_interval": interval, "_info": {}})

    def _state(self) -> State:
        curve = self._measure.curve and (self._measure.curve.x, self._measure.curve.y)
        band, interval = (band and band.state() for band in (self._band, self._interval))
        estimated = {"curve": curve, "band": band, "interval": interval, "error": self.error}
        return {"n": self.n, "method": self.method, "atoms": self.atoms, **estimated, "info": self._info}

    def _restore(self, state: State) -> None:
        curve, error = state["curve"] and Curve(*state["curve"]), state["error"]
        band, interval = (state[name] and band_from_state(state[name]) for name in ("band", "interval"))
        SpectralCDF.__init__(self, state["n"], state["method"], state["atoms"], curve, band, interval, error)
        self._freeze({"_info": state["info"]})
        # A private subclass is pickled as SpectralCDF, and is recognised by the attributes that it adds.
        for kind in SpectralCDF.__subclasses__():
            if (added := kind._own - SpectralCDF._own) and all(name.lstrip("_") in state for name in added):
                object.__setattr__(self, "__class__", kind)
                self._freeze({name: state[name.lstrip("_")] for name in added})

    @classmethod
    def _from_version_1(cls, attributes: State) -> State:
        state = super()._from_version_1(attributes)
        band = state["band"] and vars(state["band"])
        if band and "brackets" in band:
            band = {**band, "kind": "brackets", "brackets": list(map(vars, band["brackets"]))}
        atoms = state["values"], state["multiplicities"]
        return {**state, "atoms": atoms, "band": band and {"kind": "moments", **band}}

    @classmethod
    def _from_version_2(cls, state: State) -> State:
        """`error` and `interval` came after the first pickles of version 2."""
        return {"error": math.nan, "interval": None} | super()._from_version_2(state)

    @property
    def atoms(self) -> tuple[Floats, NDArray[np.int64]]:
        """The distinct eigenvalues that are known exactly, in increasing order, and their multiplicities.

        Where part of the spectrum is estimated, that part may hold further copies of these values.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> values, multiplicities = nxk.spectral_cdf(nx.star_graph(4)).atoms
        >>> values.round(9).tolist(), multiplicities.tolist()
        ([0.0, 1.0, 5.0], [1, 3, 1])
        """
        return self._measure.values, self._measure.multiplicities

    def __call__(self, x: ArrayLike) -> float | Floats:
        """Return the fraction of the eigenvalues that are ≤ x.

        Parameters
        ----------
        x : float or array_like
            Any real numbers, infinite ones included. NaN gives NaN.

        Returns
        -------
        float or ndarray
            Shaped like `x`.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.spectral_cdf(nx.star_graph(4))([-1, 0.5, 2, 6])
        array([0. , 0.2, 0.8, 1. ])
        """
        return unwrap(self._measure.rank(real_array(x, "x")) / self.n)

    def confidence_interval(
        self, x: ArrayLike, confidence_level: float = 0.95
    ) -> tuple[float | Floats, float | Floats]:
        """Return an interval that holds the true fraction of the eigenvalues that are ≤ x.

        It is near the true error, and wide where the samples hint at a repeated eigenvalue. It holds at
        each x at least as often as it says, and always encloses ``F(x)``. See `bounds` for a cautious one.

        Parameters
        ----------
        x : float or array_like
            Any real numbers.
        confidence_level : float, default 0.95
            Strictly between 0 and 1.

        Returns
        -------
        low, high : float or ndarray
            Each shaped like `x`. They are equal where the result is exact.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.spectral_cdf(nx.star_graph(4)).confidence_interval(2.0)
        (0.8, 0.8)
        """
        return self._between(x, confidence_level, cautious=False)

    def bounds(self, x: ArrayLike, confidence_level: float = 0.95) -> tuple[float | Floats, float | Floats]:
        """Return cautious bounds on the true fraction, which allow for a repeated eigenvalue anywhere.

        They enclose `confidence_interval`, and on a smooth spectrum are far wider than the error.

        Parameters
        ----------
        x, confidence_level
            As for `confidence_interval`.

        Returns
        -------
        low, high : float or ndarray

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> F = nxk.spectral_cdf(nx.cycle_graph(5000), rng=0)
        >>> F.bounds(1.0)[0] <= F.confidence_interval(1.0)[0] <= F(1.0)
        True
        """
        return self._between(x, confidence_level, cautious=True)

    def count(self, low: ArrayLike, high: ArrayLike) -> float | Floats:
        """Return the number of eigenvalues between `low` and `high`, both included.

        Parameters
        ----------
        low, high : float or array_like
            The ends of the interval, which may be infinite. Arrays are broadcast.

        Returns
        -------
        float or ndarray
            Not a whole number in general, since it is an estimate.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.spectral_cdf(nx.star_graph(4)).count(0, 1)
        4.0
        """
        start, end = real_array(low, "low"), real_array(high, "high")
        if np.any(start > end):
            raise ValueError("low must not exceed high")
        return unwrap(self._measure.rank(end) - self._measure.rank(start, "left"))

    def quantile(self, p: ArrayLike) -> float | Floats:
        """Return the smallest x with ``F(x) >= p``; for p = 0, the lowest point of the spectrum.

        Parameters
        ----------
        p : float or array_like
            Between 0 and 1. NaN gives NaN.

        Returns
        -------
        float or ndarray
            Shaped like `p`.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> round(nxk.spectral_cdf(nx.star_graph(4)).quantile(0.5), 9)
        1.0
        """
        levels = real_array(p, "p")
        if ((levels < 0) | (levels > 1)).any():
            raise ValueError("p must be between 0 and 1: it is a fraction of the eigenvalues")
        return unwrap(self._measure.quantile(levels))

    def histogram(self, bins: int | ArrayLike = 10) -> tuple[Floats, Floats]:
        """Return the number of eigenvalues in each bin, as `numpy.histogram` does.

        Parameters
        ----------
        bins : int or array_like, default 10
            A number of equal bins that span the spectrum, or the edges. Each bin includes its left
            edge, and the last one its right edge too.

        Returns
        -------
        counts : ndarray
            Floats, which sum to `n` if the bins span the spectrum.
        edges : ndarray
            One more than the counts.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.spectral_cdf(nx.star_graph(4)).histogram([0, 0.5, 2, 6])[0]
        array([1., 3., 1.])
        """
        edges = self._measure.edges(bins)
        return self._measure.histogram(edges), edges

    def density(self, x: ArrayLike, bandwidth: float | None = None) -> float | Floats:
        """Return the density of states at x, with the heavy repeated eigenvalues left out.

        It is the slope of the estimated part of F, plus a Gaussian for each eigenvalue that is known singly.
        A repeated one is heavy if it has at least √n / 2 copies and 0.4% of the spectrum, and is a step of F.
        The density integrates to 1, less the share of the heavy ones.

        Parameters
        ----------
        x : float or array_like
            Any real numbers.
        bandwidth : float, optional
            The standard deviation of the Gaussian, on the scale of the eigenvalues. If given, it smooths the
            slope too, which is noisier than F. The default is about the interquartile range over ∛n.

        Returns
        -------
        float or ndarray
            Shaped like `x`.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> round(nxk.spectral_cdf(nx.path_graph(500)).density(2.0, bandwidth=0.1), 2)  # 1 / (2π)
        0.16
        """
        width = None if bandwidth is None else real_array(bandwidth, "bandwidth")
        if width is not None and (width.ndim or not 0 < width < np.inf):
            raise ValueError(f"bandwidth must be one positive, finite number, not {bandwidth!r}")
        return unwrap(density(self._measure, real_array(x, "x"), None if width is None else float(width)))

    def distance(self, other: SpectralCDF) -> float:
        """Return the Wasserstein-1 distance to another spectrum: the area between the two CDFs.

        Parameters
        ----------
        other : SpectralCDF
            It may have another number of eigenvalues.

        Returns
        -------
        float
            On the scale of the eigenvalues.

        Warns
        -----
        UserWarning
            If the two are of different matrices of a graph, such as a Laplacian and an adjacency matrix.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> star, complete = nxk.spectral_cdf(nx.star_graph(4)), nxk.spectral_cdf(nx.complete_graph(5))
        >>> round(star.distance(complete), 9)
        2.4
        """
        if not isinstance(other, SpectralCDF):
            raise TypeError(f"other must be a SpectralCDF, not {type(other).__name__}")
        kinds = self._info.get("matrix"), other._info.get("matrix")
        # A user's own matrix or operator may be of any kind, and an old pickle does not say.
        if len(set(kinds) - {None, "matrix", "operator"}) == 2:
            warn(
                f"these spectra are of different kinds of matrix, {kinds[0]!r} and {kinds[1]!r}; "
                "to compare two graphs, compute both with the same matrix="
            )
        return self._measure.distance(other._measure)

    def to_pandas(self, x: ArrayLike | None = None) -> pd.DataFrame:
        """Return F and its 95% confidence interval as a table, as in the command's CSV.

        Parameters
        ----------
        x : float or array_like, optional
            One row each. The default is every percentile, and as many points evenly across the spectrum.

        Returns
        -------
        pandas.DataFrame
            With the columns ``x``, ``cdf``, ``low`` and ``high``.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.spectral_cdf(nx.star_graph(4)).to_pandas([0.5, 2])
             x  cdf  low  high
        0  0.5  0.2  0.2   0.2
        1  2.0  0.8  0.8   0.8
        """
        with NO_FORK:
            import pandas as pd  # Slow to import.

        if x is None:
            ranked = self._measure.quantile(np.linspace(0, 1, ROWS))
            x = np.union1d(ranked, np.linspace(ranked[0], ranked[-1], ROWS))
        at = real_array(x, "x").ravel()
        low, high = self.confidence_interval(at)
        return pd.DataFrame({"x": at, "cdf": self(at), "low": low, "high": high})

    def plot(
        self,
        ax: Axes | None = None,
        *,
        kind: Literal["cdf", "density"] = "cdf",
        log: LogAxes = False,
        label: str | None = None,
        color: ColorType | None = None,
        bins: int | str | ArrayLike | None = None,
    ) -> Axes:
        """Draw the distribution. This needs matplotlib, from the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is the current axes. A logarithmic scale or a label of its own is kept.
        kind : {"cdf", "density"}, default "cdf"
            The CDF with its 95% band, or the binned density with heavy atoms as stems, whose heights
            are read on the right.
        log : bool or {"x", "y", "xy"}, default False
            The logarithmic axes; True is "x", that of the eigenvalues. It is symmetric around zero if some
            are negative, and makes the density per decade. With "y" the CDF starts where its band is
            within a factor of 2, or at 1%: ``spectral_cdf(rtol=...)`` takes that further down.
        label : str, optional
            The one entry in a legend. The default names the matrix and its size, with a number if the
            axes already have such an entry.
        color : color, optional
            The colour of the curve and its band, or of the bars and stems. The default is the axes' next.
        bins : int, str or array_like, optional
            For a density, as in matplotlib's ``hist``: a number of bins, numpy's name of a rule, or edges.

        Returns
        -------
        matplotlib.axes.Axes

        Notes
        -----
        A linear axis stops short of a few eigenvalues that lie far beyond the rest, and a logarithmic
        one cannot show zeros. The axis's label says how many eigenvalues are out of view.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> F = nxk.spectral_cdf(nx.karate_club_graph(), weight=None)
        >>> ax = F.plot(kind="density")  # doctest: +SKIP
        """
        if kind not in ("cdf", "density"):
            raise ValueError(f"kind must be 'cdf' or 'density', not {kind!r}")
        if kind == "cdf" and bins is not None:
            raise ValueError('bins is for kind="density"; a CDF has no bins')
        ax = checked_axes(ax)
        if label is None:
            parts = self._info.get("matrix"), f"n = {self.n:,}", self.method != "auto" and self.method
            label = unused_label(ax, ", ".join(str(part) for part in parts if part))
        style = {"label": label} | ({} if color is None else {"color": color})
        if kind == "density":
            return plot_density(self._measure, ax, log, bins, style)
        return self._plot_cdf(ax, log, style)

    def __repr__(self) -> str:
        low, median, high = self._measure.quantile([0, 0.5, 1])
        return (
            f"{type(self).__name__}(n={self.n}, method={self.method!r}, "
            f"range=[{low:.4g}, {high:.4g}], median={median:.4g}, exact={self._measure.exact})"
        )

    def _summary(self) -> dict[str, str]:
        low, median, high = self._measure.quantile([0, 0.5, 1])
        return {
            "eigenvalues": f"{self.n:,}, of which {self._measure.exact:,} are known exactly",
            "range": f"{low:.4g} to {high:.4g}, with median {median:.4g}",
            "mean error": "not estimated" if math.isnan(self.error) else f"{100 * self.error:.2g}%",
            "method": self.method,
        }

    def _plot_cdf(self, ax: Axes, log: LogAxes, style: State) -> Axes:
        return plot_cdf(self._measure, self.confidence_interval, ax, log, style)

    def _between(
        self, x: ArrayLike, confidence_level: float, cautious: bool
    ) -> tuple[float | Floats, float | Floats]:
        """Returns bounds on F(x): the exact count of the atoms plus the band, widened to hold F(x) itself."""
        at, level = real_array(x, "x"), check_confidence_level(confidence_level)
        total, finite = float(self.n - self._measure.exact), np.isfinite(at)
        low, high = np.where(at == np.inf, total, 0.0), np.where(at == -np.inf, 0.0, total)
        if total and self._band and finite.any():
            bounds = count_bounds(self._band, self._interval, at[finite], level, cautious)
            low[finite], high[finite] = np.clip(bounds, 0, total)
        estimate, exact = self._measure.rank(at), self._measure.atom_rank(at, "right")
        low, high = np.minimum(exact + low, estimate), np.maximum(exact + high, estimate)
        return unwrap(low / self.n), unwrap(high / self.n)
