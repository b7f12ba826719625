"""The distribution of a spectrum: exact atoms plus an estimated curve."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels.buffers import Floats
from .._runtime.arguments import real_array
from .._runtime.storage import State, public
from .band import band_from_state
from .base import ResultWithInfo
from .curve import ATOM_TOLERANCE, Band, Curve, interpolate
from .estimate import check_confidence_level, unwrap
from .plot import LogAxes, plot_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of n by which the counts may fail to add up to n. Chosen by judgement, as round-off in a long sum.
TOTAL_TOLERANCE = 1e-9
# A confidence interval that may miss with probability α is cut back to the cautious band at this share of α.
# Chosen by judgement: small, so that the cut costs little coverage.
TRIMMING = 0.1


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
    _values: Floats  # The distinct eigenvalues that are known exactly (the atoms), in increasing order.
    _multiplicities: NDArray[np.int64]
    _ranks: NDArray[np.int64]  # The cumulative sums of the multiplicities, starting from 0.
    _curve: Curve | None  # The estimated count of the other eigenvalues.
    _band: Band | None  # Cautious bounds on that count.
    _interval: Band | None  # Narrower bounds, from a model of the error.
    _own = ResultWithInfo._own.union(
        ["n", "method", "error", "_values", "_multiplicities", "_ranks", "_curve", "_band", "_interval"]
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
        values, multiplicities = _checked_atoms(*atoms)
        ranks = np.concatenate([[0], np.cumsum(multiplicities)])
        self._freeze(
            {
                "n": int(n),
                "method": method,
                "_values": values,
                "_multiplicities": multiplicities,
                "_ranks": ranks,
                "_curve": _completing_curve(curve, int(n), int(ranks[-1])),
                "_band": band,
                "_interval": interval,
                "error": 0.0 if ranks[-1] == n else float(error),
                "_info": {},
            }
        )

    def _state(self) -> State:
        curve = self._curve and (self._curve.x, self._curve.y)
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
        return self._values, self._multiplicities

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
        return unwrap(self._rank(real_array(x, "x"), "right") / self.n)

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
        return unwrap(self._rank(end, "right") - self._rank(start, "left"))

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
        if np.any((levels < 0) | (levels > 1)):
            raise ValueError("p must be between 0 and 1: it is a fraction of the eigenvalues")
        knots = self._knots()
        x, y = np.repeat(knots, 2), np.column_stack(self._limits(knots)).ravel()
        start = np.searchsorted(y, 0, "right") - 1
        return unwrap(interpolate(levels, y[start:], x[start:], "left"))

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
        edges = _equal_bins(int(bins), *self._span()) if isinstance(bins, int | np.integer) else _edges(bins)
        ranks = np.append(self._rank(edges[:-1], "left"), self._rank(edges[-1:], "right"))
        return np.diff(ranks), edges

    def density(self, x: ArrayLike) -> float | Floats:
        """Return the slope of F at x, with the atoms and any other jumps left out.

        It integrates to the continuous part's share of the eigenvalues, and is 0 for an exact result.
        A slope is noisier than F itself: `histogram` gives a steadier picture.

        Parameters
        ----------
        x : float or array_like
            Any real numbers.

        Returns
        -------
        float or ndarray
            Shaped like `x`.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.spectral_cdf(nx.star_graph(4)).density(1.0)
        0.0
        """
        at = real_array(x, "x")
        if self._curve is None:
            return unwrap(np.where(np.isnan(at), np.nan, 0.0))
        return unwrap(self._curve.slope(at) / self.n)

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
        knots = np.union1d(self._knots(), other._knots())
        before, after = np.subtract(self._limits(knots), other._limits(knots))
        return float(np.diff(knots) @ _mean_magnitude(after[:-1], before[1:]))

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["cdf", "density"] = "cdf", log: LogAxes = False
    ) -> Axes:
        """Draw the distribution. This needs matplotlib, from the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is the current axes.
        kind : {"cdf", "density"}, default "cdf"
            The CDF with its 95% band, or the binned density with heavy atoms as stems, whose heights
            are read on the right.
        log : bool or {"x", "y", "xy"}, default False
            The logarithmic axes; True is "x", that of the eigenvalues. It is symmetric around zero if some
            are negative, and makes the density per decade. With "y" the CDF starts where its band is
            within a factor of 2, or at 1%: ``spectral_cdf(rtol=...)`` takes that further down.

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
        return plot_spectrum(self, ax, kind, log)

    def __repr__(self) -> str:
        low, high = self._span()
        return (
            f"{type(self).__name__}(n={self.n}, method={self.method!r}, "
            f"range=[{low:.4g}, {high:.4g}], median={self.quantile(0.5):.4g}, exact={self._ranks[-1]})"
        )

    def _atom_rank(self, x: Floats, side: Literal["left", "right"]) -> Floats:
        """Returns the number of exact eigenvalues < x ("left") or ≤ x ("right")."""
        slack = ATOM_TOLERANCE if side == "right" else -ATOM_TOLERANCE
        with np.errstate(over="ignore"):
            reach = x * (1 + slack * np.sign(x))
        return np.where(np.isnan(x), np.nan, self._ranks[np.searchsorted(self._values, reach, side)])

    def _rank(self, x: Floats, side: Literal["left", "right"]) -> Floats:
        """Returns the number of eigenvalues < x ("left") or ≤ x ("right")."""
        if self._curve is None:
            return self._atom_rank(x, side)
        return self._atom_rank(x, side) + (self._curve(x) if side == "right" else self._curve.left(x))

    def _counts_between(self, x: Floats, level: float, cautious: bool) -> tuple[Floats, Floats]:
        """Returns bounds on how many of the eigenvalues that are not atoms are ≤ x, for finite x."""
        if self._band is None:
            return np.zeros(len(x)), np.full(len(x), float(self.n - self._ranks[-1]))
        if self._interval is None:
            return self._band.bounds(x, level)
        low, high = self._interval.bounds(x, level)
        least, most = self._band.bounds(x, min(1 - (1 - level) * TRIMMING, np.nextafter(1, 0)))
        low, high = np.maximum(low, least), np.minimum(high, most)
        if cautious:
            least, most = self._band.bounds(x, level)
            low, high = np.minimum(low, least), np.maximum(high, most)
        return low, high

    def _between(
        self, x: ArrayLike, confidence_level: float, cautious: bool
    ) -> tuple[float | Floats, float | Floats]:
        """Returns bounds on F(x): the exact count of the atoms plus the band, widened to hold F(x) itself."""
        at, level = real_array(x, "x"), check_confidence_level(confidence_level)
        total, finite = float(self.n - self._ranks[-1]), np.isfinite(at)
        low, high = np.where(at == np.inf, total, 0.0), np.where(at == -np.inf, 0.0, total)
        if total and finite.any():
            low[finite], high[finite] = self._counts_between(at[finite], level, cautious)
            low, high = np.clip(low, 0, total), np.clip(high, 0, total)
        estimate, exact = self._rank(at, "right"), self._atom_rank(at, "right")
        low, high = np.minimum(exact + low, estimate), np.maximum(exact + high, estimate)
        return unwrap(low / self.n), unwrap(high / self.n)

    def _knots(self) -> Floats:
        """Returns the points between which F is linear."""
        return self._values if self._curve is None else np.union1d(self._values, self._curve.x)

    def _limits(self, x: Floats) -> tuple[Floats, Floats]:
        """Returns the limits of F from the left and from the right, with no tolerance around the atoms."""
        left: Floats = self._ranks[np.searchsorted(self._values, x, "left")].astype(np.float64)
        right: Floats = self._ranks[np.searchsorted(self._values, x, "right")].astype(np.float64)
        if self._curve is not None:
            left, right = left + self._curve.left(x), right + self._curve(x)
        return left / self.n, right / self.n

    def _span(self) -> tuple[float, float]:
        low, high = np.asarray(self.quantile([0, 1])).tolist()
        return low, high


def _checked_atoms(values: ArrayLike, multiplicities: ArrayLike) -> tuple[Floats, NDArray[np.int64]]:
    points = real_array(values, "atoms") + 0.0  # Turns -0.0 into 0.0.
    counts = np.array(multiplicities, dtype=np.int64)
    if points.ndim != 1 or points.shape != counts.shape or np.any(counts < 1):
        raise ValueError("atoms must be one-dimensional, with a positive multiplicity for each value")
    if not np.isfinite(points).all() or np.any(points[1:] <= points[:-1]):
        raise ValueError("atoms must be finite, distinct and sorted")
    return points, counts


def _completing_curve(curve: Curve | None, n: int, exact: int) -> Curve | None:
    """Returns the curve, made to end at exactly the number of eigenvalues that are not atoms."""
    total = 0.0 if curve is None else float(curve.y[-1])
    if n < 1 or exact > n or abs(exact + total - n) > min(TOTAL_TOLERANCE * n, 0.5):
        raise ValueError(f"the atoms ({exact}) and the curve ({total}) must add up to n > 0, which is {n}")
    if curve is None or exact == n:
        return None
    return Curve(curve.x, np.where(curve.y == total, n - exact, np.minimum(curve.y, n - exact)))


def _equal_bins(bins: int, low: float, high: float) -> Floats:
    if bins < 1:
        raise ValueError(f"bins must be positive, not {bins}")
    if low == high:  # numpy's margin of 0.5, unless it would be lost in round-off.
        margin = max(0.5, abs(low) * math.sqrt(ATOM_TOLERANCE))
        low, high = low - margin, high + margin
    return np.linspace(low, high, bins + 1)


def _edges(bins: ArrayLike) -> Floats:
    if np.ndim(bins) == 0:
        raise TypeError(f"bins must be an integer or an array of edges, not {bins!r}")
    edges = real_array(bins, "bins")
    if edges.ndim != 1 or len(edges) < 2 or not np.all(edges[1:] >= edges[:-1]):
        raise ValueError("bins must be a one-dimensional array of at least two edges, in increasing order")
    return edges


def _mean_magnitude(start: Floats, end: Floats) -> Floats:
    """Returns the mean absolute value of each linear function that goes from `start` to `end`."""
    total = abs(start) + abs(end)
    crossing = np.minimum(start * end, 0)
    mean: Floats = total / 2 + crossing / np.where(total > 0, total, 1)
    return mean
