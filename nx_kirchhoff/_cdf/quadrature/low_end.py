"""Evidence from further lenses, which are opened where the error gathers low in the spectrum."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats
from ..._linalg.solvers.solver import Solvers
from ..._results.band import Bracket
from ..._runtime.jobs import Job
from ..estimate import Sketch, blend
from ..source import Need, Offer
from ..unresolved import Target
from .error_model import length
from .source import CONVERGENCE, ProbeEvidence
from .transformations import HUB_EDGES, SOLVE_RTOL, Inverted, Lens, Shortened, cap_flaw, capped_share

# A lens is aimed at the point below which this share of the bias lies.
AIM = 0.8
# A cap is tried at these multiples of that point, and must shorten the spectrum this many times.
HEADROOMS, LEAST_GAIN = (8, 40, 200), 4
# In products: building a capped network, and a first guess at a solve with its share of the set-up.
CAP_PRODUCTS, SOLVE_PRODUCTS = 4, 8
# The rung at which a lens opens, and the resolvent's relative error there.
OPENING_RUNG, INVERTED_ERROR = 6, 0.03
# The resolvent's shift is this many times below the point that it is aimed at; it sees so many times further.
SHIFT_GAP, REACH = 8, 100
# Lenses agree within so many of their errors. The rest fades below as this power of x, too.
AGREEMENT, FADING = 1.5, 0.8


class ZoomEvidence:
    """The core is semidefinite. `outer` probes all of it, and `hubs` is the share that may be slowed."""

    def __init__(
        self,
        target: Target[SparseMatrix],
        outer: ProbeEvidence,
        probes: float,
        hubs: float,
        solvers: Solvers,
        job: Job,
    ) -> None:
        self._target, self._outer, self._probes, self._hubs = target, outer, probes, hubs
        self._solvers, self._job = solvers, job
        self._zooms: list[ProbeEvidence] = []
        self._distrust: dict[ProbeEvidence, Floats] = {}
        self._caps, self._shifts = list[float](), list[float]()
        self._solves = length(OPENING_RUNG) * math.ceil(probes)
        self._inverse_work = self._solves * SOLVE_PRODUCTS * target.core.product_work

    def offers(self, need: Need) -> Iterator[Offer]:
        for zoom in self._zooms:
            distrust = np.interp(need.checks.x, zoom.sketch.x, self._distrust[zoom]) * (need.part == "bias")
            yield from (replace(offer, errors=offer.errors + distrust) for offer in zoom.offers(need))
        if need.part == "bias" and self._outer.rung >= OPENING_RUNG:
            order = np.argsort(need.checks.x)
            errors = np.cumsum((need.checks.weight * need.errors / need.checks.allowed)[order])
            aim = float(need.checks.x[order[np.searchsorted(errors, AIM * errors[-1])]])
            # What was drawn as a jump at 0 may reach up to the end of its doubt.
            doubtful = need.sketch.x[
                need.sketch.doubt > 0.1 * np.interp(aim, need.sketch.x, need.sketch.value)
            ]
            aim = max(aim, doubtful[doubtful > 0][:1].max(initial=0), self._target.clues.finest)
            yield from self._capping(need, aim)
            yield from self._inverting(need, aim / SHIFT_GAP)

    def _open(self, lens: Callable[[], Lens], opened: list[float], at: float, work: float) -> float:
        opened.append(at)
        try:
            zoom = ProbeEvidence(lens(), self._probes, self._job)
            work += zoom.climb(OPENING_RUNG)
        except np.linalg.LinAlgError:  # The solves do not converge, so the other evidence must do.
            return work
        self._zooms.append(zoom)
        return work

    def _capping(self, need: Need, aim: float) -> Iterator[Offer]:
        core = self._target.core
        if core.weights is None or core.floor < 0:  # Only a dominant matrix is a sum over its edges.
            return
        nearest = min(
            [self._outer, *self._zooms], key=lambda zoom: np.interp(aim, zoom.sketch.x, zoom.sketch.bias)
        )
        building = CAP_PRODUCTS * core.product_work
        for cap in (headroom * aim for headroom in HEADROOMS):
            gain = min(nearest.ceiling, self._outer.ceiling) / self._ceiling_under(cap)
            if gain > LEAST_GAIN and all(abs(math.log(cap / other)) > 1 for other in self._caps):
                errors = need.errors * gain ** (-CONVERGENCE / 2) + self._flaw(need, cap)
                lens = partial(Shortened, self._target, self._hubs, cap)
                take = partial(self._open, lens, self._caps, cap, building)
                yield Offer(building + self._outer.work_to(nearest.rung), errors, take)

    def _flaw(self, need: Need, cap: float) -> Floats:
        return np.interp(
            need.checks.x, need.sketch.x, cap_flaw(need.sketch, cap, capped_share(self._target, cap))
        )

    def _ceiling_under(self, cap: float) -> float:
        """From a sample of the rows."""
        rows, rates = self._target.sampled_rates
        degrees = np.sort(np.bincount(rows, np.minimum(rates, cap)))
        return 2 * max(degrees[int((1 - self._hubs) * (len(degrees) - 1))], min(degrees[-1], HUB_EDGES * cap))

    def _inverting(self, need: Need, shift: float) -> Iterator[Offer]:
        near = any(abs(math.log(shift / other)) < 2 for other in self._shifts)
        if near or shift > self._target.ceiling / REACH**2 * SHIFT_GAP:
            return
        seen = (need.checks.x < REACH * shift) & (need.checks.x > shift / REACH)
        errors = np.where(seen, INVERTED_ERROR * np.minimum(need.now.value, 0.2), np.inf)
        yield Offer(self._inverse_work, errors, partial(self._invert, shift))

    def _invert(self, shift: float) -> float:
        """To price a solver takes a trial. If that shows that the offer was far too low, it is made anew."""
        target, offered = self._target, self._inverse_work
        solver = self._solvers.solver(target.core, shift / target.unit, self._solves, SOLVE_RTOL)
        self._inverse_work = solver.price
        if solver.price > 2 * offered:
            return offered / self._solves
        return self._open(partial(Inverted, target, shift, solver), self._shifts, shift, solver.price / 2)

    def joined(self, sketch: Sketch) -> Sketch:
        for zoom in sorted(self._zooms, key=lambda zoom: -zoom.sketch.quantile(np.array(0.5))):
            self._distrust[zoom] = _contradiction(zoom.sketch, sketch)
            sketch = blend(sketch, replace(zoom.sketch, bias=zoom.sketch.bias + self._distrust[zoom]))
        return sketch

    def brackets(self) -> Iterator[Bracket]:
        for zoom in self._zooms:
            yield from zoom.brackets()


def _contradiction(zoom: Sketch, outer: Sketch) -> Floats:
    """How far a zoom is from what is known, beyond both their errors. It fades below, with the count."""
    known, powers = outer.at(zoom.x), zoom.x.clip(1e-200) ** FADING * (zoom.value + 1e-12)
    excess = abs(zoom.value - known.value) - AGREEMENT * (zoom.error + known.error) - zoom.doubt - known.doubt
    return powers * np.maximum.accumulate((excess.clip(0) / powers)[::-1])[::-1]
