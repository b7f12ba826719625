"""Evidence on the low end of a spectrum that heavy edges stretch over too many scales for one rule.

Far below its weight, an edge acts as if contracted, and so it does with any other weight that is large. So
capping the weights shortens the spectrum and hardly moves its low end. Forests cannot serve here: the same
edges trap their walks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._input import Network, absolute_sums, assemble
from .._results import Bracket, Curve
from .._runtime import Job
from .._structure import POLLED, Reduction, Vectors
from .probe_evidence import ProbeEvidence
from .target import Target

# Weights are spread if the heaviest is this many times the lightest quarter.
SPREAD = 1e4
# A rule is trusted from this node up. The next one's cap is this many times higher.
JOINT_NODE, HEADROOM = 3, 30
# A zoom must see this many times lower than the last rule, and is wanted while this share lies below that.
LEAST_GAIN, LUMP = 8, 0.04
# The steps of a rule, at least and at most, and the rules that the budget should pay for.
STEPS, RULES = (400, 1000), 6
# The mean error over the largest gap between two rules at their joint, on graphs with known spectra.
GAP_FACTOR = 0.25


@dataclass(frozen=True)
class Capped:
    """The `View` in which no edge is faster than `cap` in both directions. It lowers every eigenvalue."""

    cap: float

    def __call__(self, reduction: Reduction[Network]) -> tuple[Network, Vectors]:
        core = reduction.core
        assert core.weights is not None
        lengths = np.diff(core.indptr)
        limit = np.maximum(core.mass[core.indices], np.repeat(core.mass, lengths))
        limit *= np.repeat(self.cap / abs(core.gain * core.mass), lengths)
        np.minimum(limit, abs(core.weights), out=limit)
        capped = replace(core, weights=np.copysign(limit, core.weights, out=limit))
        sums = absolute_sums(capped)
        return assemble(replace(capped, diagonal=core.excess + sums[0]), sums, core.excess), reduction.null


@dataclass(frozen=True, eq=False)
class Zoom:
    """The brackets bound the distribution from above only."""

    curve: Curve
    brackets: tuple[Bracket, ...]
    error: float


def has_spread_weights(core: Network) -> bool:
    """And is dominant, which makes it a sum of one semidefinite term for each edge."""
    if core.weights is None or not core.weights.size or core.floor < 0:
        return False
    polled = abs(core.weights[:: len(core.weights) // POLLED + 1])
    return bool(polled.max() > SPREAD * np.quantile(polled, 0.25))


def zoom(
    target: Target[Network], probes: ProbeEvidence, curve: Curve, budget: float, job: Job
) -> Zoom | None:
    """Rules of ever lower caps, each spliced in below the one before; None if none would help."""
    core = target.core
    steps = int(np.clip(budget / RULES / probes.block_work(1) / probes.blocks, *STEPS))
    outer, ceiling, gap, work = probes, core.ceiling, 0.0, 0.0
    brackets: list[Bracket] = []
    while work < budget and len(outer.first.nodes) > JOINT_NODE:
        joint = float(outer.first.nodes[JOINT_NODE])
        view = Capped(HEADROOM * joint / target.unit)
        if joint <= 0 or curve(joint) < LUMP:
            break
        before, ceiling = ceiling, view(target.reduction)[0].ceiling
        if before * steps**2 < LEAST_GAIN * ceiling * outer.steps**2:
            break
        outer = ProbeEvidence(target, probes.lanes, 0, job, view)
        outer.extend(steps)
        outer.fill(probes.blocks)
        low, bracket = outer.curve(), outer.bracket()
        gap, work = max(gap, abs(float(low(joint) - curve(joint)))), work + outer.work
        curve = curve.with_low_end(low, joint)
        brackets.append(replace(bracket, low=np.zeros(len(bracket.x))))
    error = math.hypot(outer.noise, outer.resolution, GAP_FACTOR * gap)
    return Zoom(curve, tuple(brackets), error) if brackets else None
