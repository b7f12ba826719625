"""The result of ``method="pointwise"``, the procedure of Barthelmé et al., arXiv:2507.19164 ("the paper")."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.buffers import Floats
from .._runtime.storage import State
from .axes import LogAxes
from .cdf import SpectralCDF
from .curve import Curve
from .moment_band import MomentBand
from .plot import draw_predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colour of the first such curve on the axes. Chosen by judgement, so that the coloured markers stand out.
GREY = "0.5"


class Inversion(NamedTuple):
    """Markov's bounds on F(q), its prediction, and the number of moments at that q which gave them."""

    lower: float
    upper: float
    prediction: float
    valid_moments: int


class PointwiseCDF(SpectralCDF):
    """The result of ``method="pointwise"``: a `SpectralCDF` that also holds the paper's figures by q.

    ``F(x)`` interpolates `prediction`, made monotone by least squares. `plot` adds Markov's bounds and the
    predictions to the CDF, coloured by the number of valid moments, as in the paper.

    Attributes
    ----------
    qs : ndarray
        The increasing points at which the CDF was predicted.
    prediction : ndarray
        The maximum-entropy prediction, or the middle of Markov's bounds where they agree to 1%. With no
        valid moment the paper predicts nothing; this is then the first moment, rescaled to [0, 1].
    valid_moments : ndarray
        How many moments were used, from 0 to 4.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> F = nxk.spectral_cdf(nx.karate_club_graph(), weight=None, method="pointwise", rng=0)
    >>> lower, upper = F.markov_bounds
    >>> bool(((lower <= F.prediction) & (F.prediction <= upper)).all())
    True
    """

    qs: Floats
    prediction: Floats
    valid_moments: NDArray[np.int64]
    _lower: Floats
    _upper: Floats
    _own = SpectralCDF._own | {"qs", "prediction", "valid_moments", "_lower", "_upper"}

    def __init__(self, n: int, qs: Floats, rows: list[Inversion], curve: Curve, band: MomentBand) -> None:
        super().__init__(n, "pointwise", ([], []), curve, band)
        lower, upper, prediction, valid = (np.array(column) for column in zip(*rows, strict=True))
        self._freeze(
            {"qs": qs, "prediction": prediction, "valid_moments": valid, "_lower": lower, "_upper": upper}
        )

    def _state(self) -> State:
        added = sorted(self._own - SpectralCDF._own)
        return super()._state() | {name.lstrip("_"): getattr(self, name) for name in added}

    @property
    def markov_bounds(self) -> tuple[Floats, Floats]:
        """Markov's lower and upper bounds at each q, from the valid moments.

        They take the estimated moments as exact, so they are not confidence bounds: for those, see
        `confidence_interval`.
        """
        return self._lower, self._upper

    def _plot_cdf(self, ax: Axes, log: LogAxes, style: State) -> Axes:
        grey_is_free = all(line.get_color() != GREY for line in ax.lines)
        super()._plot_cdf(ax, log, {"color": GREY} | style if grey_is_free else style)
        draw_predictions(ax, self.qs, self._lower, self._upper, self.prediction, self.valid_moments)
        return ax
