"""Matrices whose spectrum tells the core's, and which Lanczos resolves in fewer steps.

Lanczos resolves a spectrum in proportion to its length. So a lens shortens it, by slowing the hubs or capping
heavy edges, or it stretches the low end, by taking the resolvent.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..._input.network import SparseMatrix, absolute_sums, assemble, distinct
from ..._input.opaque import UserOperator
from ..._kernels.buffers import Floats
from ..._linalg.lanczos import View, deflated_core
from ..._linalg.solvers.solver import Solver
from ..._results.band import Bracket
from ..._structure.dense import KnownEigenvalues
from ..._structure.reduction import Matrix, Reduction
from ..estimate import Sketch, monotone
from ..unresolved import Target
from .smoothing import Clues

# Hubs are slowed if that shortens the spectrum this many times. A hub has at least this many edges' worth.
HUB_GAIN, HUB_EDGES = 2.5, 8
# Among the hubs' eigenvalues the error is this share of their number.
HUB_ERROR = 0.2
# Capping moves eigenvalues by this much of x / cap, and adds this much of (x / cap)^slope slow modes.
CAP_SHIFT, CAP_MODES = 0.35, 0.04
# A shift is judged by the mean slope within this many times its size.
WINDOW = 2
# The relative residual of a solve.
SOLVE_RTOL = 1e-7


class Lens:
    """The core as it is. Probes run on `reduction`, through `view`."""

    view: View[Matrix] = staticmethod(deflated_core)
    reduction: Reduction[Matrix]

    def __init__(self, target: Target[Matrix]) -> None:
        self.target, self.reduction = target, target.reduction

    def clues(self) -> Clues:
        return self.target.clues

    def nodes(self, eigenvalues: Floats) -> Floats:
        """The probed matrix's eigenvalues, on the scale of the clues."""
        return eigenvalues * self.target.unit

    def sketch(self, seen: Sketch) -> Sketch:
        """The core's, from that of the probed matrix."""
        return seen

    def flaw(self, sketch: Sketch) -> Floats:
        """The bias of the lens itself, which no steps would mend."""
        return 0 * sketch.x

    def bracket(self, seen: Bracket) -> Bracket:
        return seen


def _shifted_by(sketch: Sketch, shift: Floats | float) -> Floats:
    """About how much the distribution changes if the eigenvalues move by this share of themselves."""
    factors = np.exp(WINDOW * shift), np.exp(-WINDOW * shift)
    above, below = (np.interp(sketch.x * factor, sketch.x, sketch.value) for factor in factors)
    return abs(above - below) / (2 * WINDOW)


class Shortened(Lens):
    """Edges are no faster than `cap`, and up to the share `most` of the nodes, hubs, are made heavier.

    Both lower every eigenvalue. Far below its weight an edge acts as if contracted, whatever that weight, so
    the cap hardly moves the low end. Changing k masses moves each count by at most k, and mostly far less.
    """

    def __init__(self, target: Target[SparseMatrix], most: float, cap: float = np.inf) -> None:
        super().__init__(target)
        core, self._cap = target.core, cap
        if np.isfinite(cap):
            self._heavy = capped_share(target, cap)
            core = _capped(core, cap / target.unit)
        hubs, edges, level = _hubs(core, target.polled, most)
        # Each hub has an eigenvalue near its diagonal entry.
        self._tops, added = np.sort(core.diagonal[hubs]) * target.unit, core.diagonal[hubs] / level - 1
        self._added, self._felt = added.sum() / core.n, (added / edges).sum() / core.n
        if hubs.size:
            weights = np.ones(core.n)
            weights[hubs] += added
            core = core.rescaled(weights)
        if core is not target.core:
            self.reduction = replace(target.reduction, core=core)

    def sketch(self, seen: Sketch) -> Sketch:
        if not self._tops.size:
            return seen
        tops = np.append(self._tops[0] / 1.01, self._tops)
        seen = seen.at(np.union1d(seen.x, tops))
        above = np.interp(seen.x, tops, np.arange(len(tops))[::-1]) / self.target.count
        return replace(seen, value=np.where(seen.x < tops[0], np.minimum(seen.value, 1 - above), 1 - above))

    def flaw(self, sketch: Sketch) -> Floats:
        hubs, rest = len(self._tops) / self.target.count, 1 - sketch.value
        # A hub stands still in most modes, but in the lowest it moves with its neighbours.
        moved = np.minimum(_shifted_by(sketch, np.minimum(self._felt + self._added * rest**200, 1)), hubs)
        flaw = moved + HUB_ERROR * np.minimum(rest + 1 / self.target.count, 3 * hubs - rest).clip(0, hubs)
        return flaw + cap_flaw(sketch, self._cap, self._heavy) if np.isfinite(self._cap) else flaw

    def bracket(self, seen: Bracket) -> Bracket:
        lowered = 1.0 if np.isfinite(self._cap) else len(self._tops) / self.target.count
        return replace(seen, low=seen.low - lowered)


def capped_share(target: Target[SparseMatrix], cap: float) -> float:
    """About the share of the eigenvalues that lie above the cap."""
    return max(float(np.mean(target.core.diagonal[target.polled] * target.unit > cap)), 0.01)


def cap_flaw(sketch: Sketch, cap: float, heavy: float) -> Floats:
    """Capped edges give a little, and where they percolate they have slow modes of their own."""
    ratio = (sketch.x / cap).clip(0, 1)
    slope = (_shifted_by(sketch, 0.1) / 0.1 / sketch.value.clip(1e-30)).clip(1, 3)
    flaw = np.maximum(_shifted_by(sketch, heavy * CAP_SHIFT * ratio), heavy * CAP_MODES * ratio**slope)
    return np.maximum(flaw, 2 * ratio - 1).clip(0, 1)


def _capped(core: SparseMatrix, cap: float) -> SparseMatrix:
    """No edge is faster than `cap` in both directions."""
    lengths, weights = (
        np.diff(core.indptr),
        np.ones(len(core.indices)) if core.weights is None else core.weights,
    )
    if len(distinct(core.mass)) == len(distinct(core.gain)) == 1:
        limit: Any = cap / abs(core.gain[0])
    else:
        limit = np.maximum(core.mass[core.indices], np.repeat(core.mass, lengths))
        limit *= np.repeat(cap / abs(core.gain * core.mass), lengths)
    capped = replace(core, weights=weights.clip(-limit, limit))
    sums = absolute_sums(capped)
    return assemble(replace(capped, diagonal=core.excess + sums[0]), sums, core.excess)


def _hubs(core: SparseMatrix, polled: slice, most: float) -> tuple[Any, Floats, float]:
    """The hubs, how many edges' worth each has, and the diagonal entry that they are to be slowed to."""
    none = np.empty(0, np.int64), np.empty(0), 1.0
    level = float(np.quantile(core.diagonal[polled], 1 - most))
    if core.floor < 0 or not 0 < 2 * HUB_GAIN * level <= core.ceiling:
        return none
    hubs = np.flatnonzero(core.diagonal > level)
    rows, entries = core.entries_of(hubs)
    rates = core.gain[hubs][rows] * (1.0 if core.weights is None else core.weights[entries])
    back = rates * (core.mass[hubs][rows] / core.mass[core.indices[entries]])
    own = core.diagonal[hubs][rows]
    edges = 1 / np.bincount(rows, (rates / own) * (back / own), len(hubs)).clip(1e-300)
    # The ends of one heavy edge are no hubs: one of their two eigenvalues is low.
    level = max(level, core.diagonal[hubs[edges < HUB_EDGES]].max(initial=0))
    chosen = core.diagonal[hubs] > level
    return (hubs[chosen], edges[chosen], level) if 2 * HUB_GAIN * level <= core.ceiling else none


class Inverted(Lens):
    """A / (A + shift), by the `solver` of A + shift. It resolves the decades around the shift evenly."""

    def __init__(self, target: Target[SparseMatrix], shift: float, solver: Solver) -> None:
        super().__init__(target)
        self._shift, n = shift, target.core.n

        def product(vector: Floats) -> Floats:
            return vector - shift / target.unit * solver.solve(vector, SOLVE_RTOL)

        operator = UserOperator(LinearOperator((n, n), product, dtype=np.float64), (1.0, SOLVE_RTOL / 16))
        operator.product_work += solver.work(SOLVE_RTOL)
        self.reduction, self.view = (
            Reduction(KnownEigenvalues(), operator),
            lambda _: (operator, solver.null.basis),
        )

    def _inside(self, x: Floats) -> Floats:
        return x / (x + self._shift)

    def _outside(self, y: Floats) -> Floats:
        return self._shift * y / (1 - y).clip(1e-16)

    def clues(self) -> Clues:
        clues = self.target.clues
        known = clues.known > 0
        ceiling = clues.ceiling / (clues.ceiling + self._shift)
        candidates = self._inside(np.append(0.0, clues.candidates[known].clip(0)))
        shares = np.append(0.0, clues.known[known])
        return Clues(0.0, ceiling, SOLVE_RTOL, candidates, shares, 0.0, 0.0, 0.0)

    def nodes(self, eigenvalues: Floats) -> Floats:
        return eigenvalues

    def sketch(self, seen: Sketch) -> Sketch:
        x, kept = np.unique(self._outside(seen.x), return_index=True)
        return Sketch(x, monotone(seen.value[kept]), seen.bias[kept], seen.noise[kept], seen.doubt[kept])

    def flaw(self, sketch: Sketch) -> Floats:
        """Far above the shift, all that is left of the spectrum is one lump."""
        return (sketch.x / self._shift / 1e4).clip(0, 1) ** 2

    def bracket(self, seen: Bracket) -> Bracket:
        return replace(seen, x=self._outside(seen.x.clip(0, 1)))
