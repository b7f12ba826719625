"""The axes of a plot of a spectrum: their scales, their range and their labels.

matplotlib is imported only when a plot is drawn. The constants affect only its look, and were all chosen by
judgement.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._kernels.buffers import Floats
from .measure import SpectralMeasure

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
# Ticks on a symlog axis; matplotlib's default of 15 makes their labels overlap.
SYMLOG_TICKS = 6

LogAxes = bool | Literal["x", "y", "xy"]


@dataclass(frozen=True)
class View:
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


def set_scales(measure: SpectralMeasure, ax: Axes, log: LogAxes) -> View:
    """Sets the scales of the axes, and returns the range of x. An axis that is logarithmic stays so."""
    if isinstance(log, str) and log not in ("x", "y", "xy"):
        raise ValueError(f"log must be True, False, 'x', 'y' or 'xy', not {log!r}")
    logs = log if isinstance(log, str) else "x" * bool(log)
    scale = ax.get_xscale()
    view = _view(measure, "x" in logs or scale in ("log", "symlog"))
    if scale == "symlog":
        transform: Any = ax.xaxis.get_transform()
        view = View(view.low, view.high, "symlog", transform.linthresh)
    elif view.scale == "symlog":
        ax.set_xscale("symlog", linthresh=view.threshold, linscale=0.9)  # 0.9 makes it one decade wide.
        ax.locator_params(axis="x", numticks=SYMLOG_TICKS)
    elif view.scale == "log" != scale:
        ax.set_xscale("log")
    if "y" in logs and ax.get_yscale() != "log":
        ax.set_yscale("log")
    return view


def label_axes(ax: Axes, measure: SpectralMeasure, view: View, ylabel: str) -> None:
    """Labels the axes, unless the user has, and adds to the count of eigenvalues that were not drawn."""
    ax.set_ylabel(ax.get_ylabel() or ylabel)
    earlier = ax.get_xlabel()
    if not re.fullmatch(r"(eigenvalue( \(.* the range drawn\))?)?", earlier):
        return
    hidden = {
        "below": float(measure.rank(view.low, "left")),
        "above": measure.n - float(measure.rank(view.high)),
    }
    for count, side in re.findall(r"([\d,]+) (below|above)", earlier):
        hidden[side] += int(count.replace(",", ""))
    note = " and ".join(f"{count:,.0f} {side}" for side, count in hidden.items() if count > 0.5)
    ax.set_xlabel("eigenvalue" + (note and f" ({note} the range drawn)"))


def unused_label(ax: Axes, label: str) -> str:
    """Returns the label, with a number after it if a legend of these axes would already list it."""
    listed = ax.get_legend_handles_labels()[1]
    choices = [label, *(f"{label} ({number})" for number in range(2, len(listed) + 2))]
    return next(choice for choice in choices if choice not in listed)


def checked_axes(ax: Axes | None) -> Axes:
    """Returns the given axes, or pyplot's current ones."""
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


def _view(measure: SpectralMeasure, log: bool) -> View:
    """Returns the range of x to show: the whole spectrum, less any thin tail that lies far from the rest."""
    low, start, end, high = measure.quantile([0, TAIL, 1 - TAIL, 1]).tolist()
    if log and (low or high):
        return _logarithmic_view(measure, low, high)
    if low == high:
        return View(low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2)
    width = (end - start) or 4 * abs(end)  # If all but the tails are one value, 0 stays in view.
    if width > 0:
        low = start - width / 4 if start - low > FAR * width else low
        high = end + width / 4 if high - end > FAR * width else high
    return View(low, high)


def _logarithmic_view(measure: SpectralMeasure, low: float, high: float) -> View:
    """Returns a log axis from the smallest positive eigenvalue, or a symlog axis if some are negative."""
    zero = NEGLIGIBLE * max(-low, high)
    if low < -zero:
        sizes = abs(measure.quantile(np.linspace(0, 1, POINTS)))
        threshold = 10 ** np.floor(np.log10(np.quantile(sizes[sizes > zero], TAIL)))
        return View(*((low, high) if low < high else (2 * low, low / 2)), "symlog", float(threshold))
    smallest = float(measure.quantile(min(1, float(measure.rank(zero) + 0.5) / measure.n)))
    return View(smallest / 1.5, high if smallest < high else 1.5 * high, "log")
