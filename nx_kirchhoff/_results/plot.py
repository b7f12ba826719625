"""Plots of a spectrum. matplotlib is imported only when one is drawn.

The constants here affect only the look of a plot, and were all chosen by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels.buffers import Floats
from .curve import ATOM_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of the eigenvalues, at each end, that a linear axis may leave out of view.
TAIL = 0.02
# The distance, in widths of the rest of the spectrum, beyond which such a tail is left out.
FAR = 2.0
# The share of the largest magnitude below which an eigenvalue is taken for zero: some 50 machine epsilons.
NEGLIGIBLE = 1e-14
# Points at which a CDF is drawn, evenly in x and again evenly in rank: about one per pixel.
POINTS = 600
# The fewest bins of a density, which otherwise has 2√n.
MIN_BINS = 10
# The most bins of a density; finer ones would show only noise.
MAX_BINS = 70
# The share of n from which a repeated eigenvalue is drawn as a stem; lighter ones would clutter the plot.
STEM_SHARE = 0.004
# On a logarithmic axis of F, the band counts as narrow where it is within this factor of the estimate.
NARROW_FACTOR = 2.0
# The value of F at which such an axis starts at the latest, even if the band is still wide there.
LATEST_START = 0.01
# Ticks on a symlog axis; matplotlib's default of 15 makes their labels overlap.
SYMLOG_TICKS = 6
# Colours and markers for 0 to 4 valid moments, as in Barthelmé et al., arXiv:2507.19164 (which omits 0).
MOMENT_STYLES = (("0.6", "."), ("goldenrod", "|"), ("tab:green", "x"), ("tab:cyan", "*"), ("blue", "*"))


LogAxes = bool | Literal["x", "y", "xy"]


class Spectrum(Protocol):
    """The part of `SpectralCDF` that a plot uses."""

    n: int
    method: str

    @property
    def atoms(self) -> tuple[Floats, NDArray[np.int64]]: ...
    def __call__(self, x: ArrayLike) -> float | Floats: ...
    def confidence_interval(self, x: ArrayLike) -> tuple[float | Floats, float | Floats]: ...
    def count(self, low: ArrayLike, high: ArrayLike) -> float | Floats: ...
    def quantile(self, p: ArrayLike) -> float | Floats: ...
    def histogram(self, bins: ArrayLike) -> tuple[Floats, Floats]: ...


class Predictions(Spectrum, Protocol):
    """The part of `PointwiseCDF` that a plot uses."""

    qs: Floats
    prediction: Floats
    valid_moments: NDArray[np.int64]

    @property
    def markov_bounds(self) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class _View:
    """The range and scale of the x axis. A symlog axis is linear within `threshold` of zero."""

    low: float
    high: float
    scale: Literal["linear", "log", "symlog"] = "linear"
    threshold: float = 1.0

    def position(self, x: Floats) -> Floats:
        """Returns the position of x along the axis: x itself if that is linear, and otherwise in decades."""
        if self.scale == "symlog":
            size = abs(x) / self.threshold
            decades: Floats = np.minimum(size, 1) + np.log10(np.maximum(size, 1))
            return np.where(x < 0, -decades, decades)
        return np.log10(x) if self.scale == "log" else x

    def grid(self, points: int) -> Floats:
        """Returns values of x that are evenly spaced on the page."""
        start, end = self.position(np.array([self.low, self.high]))
        x: Floats = np.linspace(start, end, points)
        if self.scale == "symlog":
            x = self.threshold * np.clip(x, -1, 1) * 10 ** np.maximum(abs(x) - 1, 0)
        elif self.scale == "log":
            x = 10**x
        x[0], x[-1] = self.low, self.high
        return x

    def holds(self, x: Floats) -> NDArray[np.bool_]:
        return (self.low <= x) & (x <= self.high)


def plot_spectrum(cdf: Spectrum, ax: Axes | None, kind: str, log: LogAxes) -> Axes:
    """Draw the CDF with its band, or the density with its atoms."""
    if kind not in ("cdf", "density"):
        raise ValueError(f"kind must be 'cdf' or 'density', not {kind!r}")
    ax, view = _scaled_axes(cdf, ax, log, kind == "cdf")
    (_draw_cdf if kind == "cdf" else _draw_density)(ax, cdf, view)
    return ax


def plot_pointwise(cdf: Predictions, ax: Axes | None, log: LogAxes) -> Axes:
    """Draw Markov's bounds and the predictions over the CDF, coloured by the number of valid moments."""
    ax, view = _scaled_axes(cdf, ax, log, True)
    _draw_cdf(ax, cdf, view, "0.5")
    lower, upper = cdf.markov_bounds
    for valid, (color, marker) in enumerate(MOMENT_STYLES):
        chosen = (cdf.valid_moments == valid) & view.holds(cdf.qs)
        if chosen.any():
            qs, label = cdf.qs[chosen], f"{valid} valid moment{'s' * (valid != 1)}"
            ax.plot(qs, lower[chosen], "^", qs, upper[chosen], "v", color=color, markersize=4, alpha=0.6)
            ax.plot(qs, cdf.prediction[chosen], linestyle="", marker=marker, color=color, label=label)
    ax.plot([], [], "^", color="0.3", markersize=4, label="Markov's lower bound")
    ax.plot([], [], "v", color="0.3", markersize=4, label="Markov's upper bound")
    ax.legend(fontsize="small")
    return ax


def _scaled_axes(cdf: Spectrum, ax: Axes | None, log: LogAxes, of_cdf: bool) -> tuple[Axes, _View]:
    """Returns the axes with their scales set, and the range of x. `of_cdf` says that y will be F(x)."""
    if isinstance(log, str) and log not in ("x", "y", "xy"):
        raise ValueError(f"log must be True, False, 'x', 'y' or 'xy', not {log!r}")
    logs = log if isinstance(log, str) else "x" * bool(log)
    ax, view = _axes(ax), _view(cdf, "x" in logs)
    if "y" in logs:
        ax.set_yscale("log")
    if of_cdf and "y" in logs:
        start = _narrow_band_start(cdf)
        view = replace(view, low=max(view.low, start)) if view.scale == "log" and start < view.high else view
        ax.set_ylim(max(float(cdf(start)), 1 / cdf.n) / NARROW_FACTOR, 1.2)
    elif of_cdf:
        ax.set_ylim(-0.02, 1.02)
    _set_scale(ax, cdf, view)
    return ax, view


def _narrow_band_start(cdf: Spectrum) -> float:
    """Returns the lowest x from which the band is mostly narrow on a logarithmic scale."""
    x = np.asarray(cdf.quantile(np.geomspace(min(0.5 / cdf.n, LATEST_START), LATEST_START, POINTS)))
    (low, high), shares = cdf.confidence_interval(x), np.asarray(cdf(x))
    narrow = (NARROW_FACTOR * np.asarray(low) >= shares) & (high <= NARROW_FACTOR * shares)
    # Each point on show scores 1 if its band is narrow, and −3 if it is wide. The best start wins.
    return float(x[np.argmax(np.cumsum(np.where(narrow, 1, -3)[::-1])[::-1])])


def _axes(ax: Axes | None) -> Axes:
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        message = "plotting needs matplotlib, from the extra `plot`: pip install 'nx-kirchhoff[plot]'"
        raise ImportError(message) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {type(ax).__name__}")
    return ax


def _view(cdf: Spectrum, log: bool) -> _View:
    """Returns the range of x to show: the whole spectrum, less any thin tail that lies far from the rest."""
    low, start, end, high = np.asarray(cdf.quantile([0, TAIL, 1 - TAIL, 1])).tolist()
    if log and (low or high):
        return _logarithmic_view(cdf, low, high)
    if low == high:
        return _View(low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2)
    width = (end - start) or 4 * abs(end)  # If all but the tails are one value, 0 stays in view.
    if width > 0:
        low = start - width / 4 if start - low > FAR * width else low
        high = end + width / 4 if high - end > FAR * width else high
    return _View(low, high)


def _logarithmic_view(cdf: Spectrum, low: float, high: float) -> _View:
    """Returns a log axis from the smallest positive eigenvalue, or a symlog axis if some are negative."""
    zero = NEGLIGIBLE * max(-low, high)
    if low < -zero:
        sizes = abs(np.asarray(cdf.quantile(np.linspace(0, 1, POINTS))))
        threshold = 10 ** np.floor(np.log10(np.quantile(sizes[sizes > zero], TAIL)))
        return _View(*((low, high) if low < high else (2 * low, low / 2)), "symlog", float(threshold))
    smallest = float(cdf.quantile(min(1, float(cdf(zero)) + 0.5 / cdf.n)))
    return _View(smallest / 1.5, high if smallest < high else 1.5 * high, "log")


def _set_scale(ax: Axes, cdf: Spectrum, view: _View) -> None:
    if view.scale == "symlog":
        ax.set_xscale("symlog", linthresh=view.threshold, linscale=0.9)  # 0.9 makes it one decade wide.
        ax.locator_params(axis="x", numticks=SYMLOG_TICKS)
    else:
        ax.set_xscale(view.scale)
    below = cdf.n - cdf.count(view.low, np.inf)
    above = cdf.n - cdf.count(-np.inf, view.high)
    hidden = [f"{count:,.0f} {side}" for count, side in ((below, "below"), (above, "above")) if count > 0.5]
    ax.set_xlabel("eigenvalue" + (f" ({' and '.join(hidden)} the range shown)" if hidden else ""))


def _draw_cdf(ax: Axes, cdf: Spectrum, view: _View, color: str | None = None) -> None:
    ranked = np.asarray(cdf.quantile(np.linspace(0, 1, POINTS)))
    # A point just before each one, clear of the tolerance around atoms, makes the jumps upright.
    before = ranked - 1e-9 * np.where(ranked == 0, view.high - view.low, abs(ranked))
    x = np.union1d(view.grid(POINTS), ranked[view.holds(ranked)])
    x = np.union1d(x, before[view.holds(ranked)])
    (line,) = ax.plot(x, cdf(x), color=color, label=cdf.method)
    low, high = cdf.confidence_interval(x)
    if np.any(low < high):
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0, label="95% band")
    ax.set_ylabel("fraction of eigenvalues ≤ x")


def _draw_density(ax: Axes, cdf: Spectrum, view: _View) -> None:
    """Draws eigenvalues of high multiplicity as stems, and all the others as a histogram."""
    values, multiplicities = cdf.atoms
    heavy = (multiplicities >= max(2, STEM_SHARE * cdf.n)) & view.holds(values)
    counts, edges = cdf.histogram(view.grid(int(np.clip(2 * cdf.n**0.5, MIN_BINS, MAX_BINS)) + 1))
    # The same slack as the histogram's, so that an atom on an edge leaves the bin it was counted in.
    bins = np.searchsorted(edges[1:-1] - ATOM_TOLERANCE * abs(edges[1:-1]), values[heavy], "right")
    counts = np.maximum(counts - np.bincount(bins, multiplicities[heavy], len(counts)), 0)
    ax.stairs(counts / cdf.n / np.diff(view.position(edges)), edges, fill=True, alpha=0.6, label=cdf.method)
    if ax.get_yscale() == "linear":
        ax.set_ylim(bottom=0, auto=None)
    ax.set_ylabel("density" if view.scale == "linear" else "density per decade")
    if heavy.any():
        _draw_stems(ax.twinx(), values[heavy], multiplicities[heavy] / cdf.n)
        ax.figure.sca(ax)  # twinx made the twin current.


def _draw_stems(ax: Axes, values: Floats, shares: Floats) -> None:
    ax.vlines(values, 0, shares, color="tab:red", linewidth=1)
    ax.plot(values, shares, "o", color="tab:red", markersize=4)
    ax.set_ylim(0, 1.05 * shares.max())
    ax.set_ylabel("fraction of eigenvalues at an atom", color="tab:red")
    ax.tick_params(axis="y", colors="tab:red")
