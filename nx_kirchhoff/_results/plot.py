"""Plots of a spectrum. The constants affect only their look, and were all chosen by judgement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.buffers import Counts, Floats
from .._runtime.warning import warn
from .axes import POINTS, LogAxes, View, label_axes, set_scales
from .measure import SpectralMeasure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The fewest bins of a density, which otherwise has 2√n.
MIN_BINS = 10
# The most bins of a density; finer ones would show only noise.
MAX_BINS = 70
# On a logarithmic axis of F, the band counts as narrow where it is within this factor of the estimate.
NARROW_FACTOR = 2.0
# The value of F at which such an axis starts at the latest, even if the band is still wide there.
LATEST_START = 0.01
# Colours and markers for 0 to 4 valid moments, as in Barthelmé et al., arXiv:2507.19164 (which omits 0).
MOMENT_STYLES = (("0.6", "."), ("goldenrod", "|"), ("tab:green", "x"), ("tab:cyan", "*"), ("blue", "*"))
# The label that keeps an artist out of a legend, even of one that is given a list of names.
UNLISTED = "_nolegend_"

Interval = Callable[[Floats], tuple[Any, Any]]


def plot_cdf(
    measure: SpectralMeasure, interval: Interval, ax: Axes, log: LogAxes, style: dict[str, Any]
) -> Axes:
    """Draws the CDF and its band. `style` holds matplotlib's keywords for the line."""
    view = set_scales(measure, ax, log)
    if ax.get_yscale() == "log":
        start = _narrow_band_start(measure, interval)
        view = replace(view, low=max(view.low, start)) if view.scale == "log" and start < view.high else view
        bottom = max(float(measure.rank(start)), 1) / measure.n / NARROW_FACTOR
        in_use = any(other.has_data() for other in ax.get_shared_y_axes().get_siblings(ax))
        low, high = ax.get_ylim() if in_use else (bottom, 1)
        ax.set_ylim(min(low, bottom), max(high, 1.2))
    else:
        ax.update_datalim([(view.high, 0), (view.high, 1)])
    ranked = measure.quantile(np.linspace(0, 1, POINTS))
    ranked = ranked[view.holds(ranked)]
    # A point just before each one, clear of the tolerance around atoms, makes the jumps upright.
    before = ranked - 1e-9 * np.where(ranked == 0, view.high - view.low, abs(ranked))
    x = np.unique(np.concatenate([view.grid(POINTS), ranked, before]))
    (line,) = ax.plot(x, measure.rank(x) / measure.n, **style)
    lower, upper = interval(x)
    if np.any(lower < upper):
        ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0, label=UNLISTED)
    label_axes(ax, measure, view, "fraction of eigenvalues ≤ x")
    return ax


def plot_density(
    measure: SpectralMeasure, ax: Axes, log: LogAxes, bins: ArrayLike | None, style: dict[str, Any]
) -> Axes:
    """Draws the heavy atoms as stems, and all the other eigenvalues as a histogram."""
    view = set_scales(measure, ax, log)
    rest = measure.without_heavy_atoms()
    edges = _edges(measure, view, bins)
    view = replace(view, low=edges[0], high=edges[-1])
    counts = rest.histogram(edges) if rest else np.zeros(len(edges) - 1)
    unit = "density" if view.scale == "linear" else "density per decade"
    if unit != "density" == ax.get_ylabel():
        warn("these axes already hold a density per unit of x; pass log= to the first plot too")
    heights = counts / measure.n / np.diff(view.position(edges))
    if ax.get_yscale() == "log" and not heights.any():  # A logarithmic axis needs something positive.
        ax.update_datalim([(view.high, 1 / measure.n), (view.high, 1)])
    bars = ax.stairs(heights, edges, fill=True, alpha=0.5, **style)
    if ax.get_yscale() == "linear" and ax.get_autoscaley_on():
        ax.set_ylim(bottom=0, auto=None)
    label_axes(ax, measure, view, unit)
    if (heavy := measure.heavy(measure.multiplicities) & view.holds(measure.values)).any():
        shares, color = measure.multiplicities[heavy] / measure.n, np.array(bars.get_facecolor())[:3]
        twin = _stem_axes(ax)
        twin.vlines(measure.values[heavy], 0, shares, color=color, linewidth=1, label=UNLISTED)
        twin.plot(measure.values[heavy], shares, "o", color=color, markersize=4, label=UNLISTED)
        twin.set_ylim(
            0, 1.05 * max(other.dataLim.y1 for other in twin.get_shared_y_axes().get_siblings(twin))
        )
    return ax


def draw_predictions(ax: Axes, qs: Floats, low: Floats, high: Floats, values: Floats, valid: Counts) -> None:
    """Adds Markov's bounds and the predictions to the last CDF, coloured by the number of valid moments."""
    x, listed = np.asarray(ax.lines[-1].get_xdata()), ax.get_legend_handles_labels()[1]

    def mark(x: ArrayLike, y: ArrayLike, marker: str, label: str = UNLISTED, **style: Any) -> None:
        ax.plot(x, y, linestyle="", marker=marker, label=UNLISTED if label in listed else label, **style)

    for count, (color, marker) in enumerate(MOMENT_STYLES):
        if (chosen := (valid == count) & (x[0] <= qs) & (qs <= x[-1])).any():
            mark(qs[chosen], low[chosen], "^", color=color, markersize=4, alpha=0.6)
            mark(qs[chosen], high[chosen], "v", color=color, markersize=4, alpha=0.6)
            mark(qs[chosen], values[chosen], marker, f"{count} valid moment{'s' * (count != 1)}", color=color)
    mark([], [], "^", "Markov's lower bound", color="0.3", markersize=4)
    mark([], [], "v", "Markov's upper bound", color="0.3", markersize=4)
    ax.legend(fontsize="small")


def _narrow_band_start(measure: SpectralMeasure, interval: Interval) -> float:
    """Returns the lowest x from which the band is mostly narrow on a logarithmic scale."""
    x = measure.quantile(np.geomspace(min(0.5 / measure.n, LATEST_START), LATEST_START, POINTS))
    (low, high), shares = interval(x), measure.rank(x) / measure.n
    narrow = (NARROW_FACTOR * low >= shares) & (high <= NARROW_FACTOR * shares)
    # Each point on show scores 1 if its band is narrow, and −3 if it is wide. The best start wins.
    return float(x[np.argmax(np.cumsum(np.where(narrow, 1, -3)[::-1])[::-1])])


def _edges(measure: SpectralMeasure, view: View, bins: ArrayLike | None) -> Floats:
    """Returns the edges of a density's bins. Unless they are given, they are evenly spaced on the page."""
    if bins is None:
        bins = int(np.clip(2 * measure.n**0.5, MIN_BINS, MAX_BINS))
    elif isinstance(bins, str):  # numpy's rules need a sample, for which the quantiles stand.
        size = min(measure.n, POINTS**2)
        sample = measure.quantile((np.arange(size) + 0.5) / size)
        bins = len(np.histogram_bin_edges(view.position(sample[view.holds(sample)]), bins)) - 1
    edges = measure.edges(bins)
    if np.ndim(bins) == 0:
        return view.grid(len(edges))
    if not np.isfinite(edges).all() or not np.diff(edges).all() or (view.scale == "log" and edges[0] <= 0):
        raise ValueError("a density needs finite, distinct edges of bins, and positive ones on a log axis")
    return edges


def _stem_axes(ax: Axes) -> Axes:
    """Returns the one twin of the axes that holds stems. Axes that share y share the scale of their stems."""
    twins = {other.get_label(): other for other in ax.figure.axes}
    if (name := f"stems of {id(ax)}") in twins:
        return twins[name]
    twin: Any = ax.twinx()
    ax.figure.sca(ax)  # twinx made the twin current.
    twin.set(label=name, ylabel="fraction of eigenvalues at an atom (●)")
    for other in ax.get_shared_y_axes().get_siblings(ax):
        if shared := twins.get(f"stems of {id(other)}"):
            twin.sharey(shared)
            break
    return twin
