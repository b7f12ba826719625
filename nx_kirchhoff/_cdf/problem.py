"""The driver: it takes the offer that mends most error for its work, until the goal is met.

It knows no kind of evidence, and goes by counted work alone, so a seed fixes its course.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from .estimate import Sketch
from .goal import Checks
from .source import Evidence, Need, Offer, Part

Goal = Callable[[Sketch], list[Checks]]

# Bias comes first, down to this share of what is allowed: mending it would waste the probes taken for noise.
BIAS_SHARE = 0.7
# For that it may use this share of the budget.
BIAS_BUDGET = 0.8
# A bias this near to what is allowed is worth so many times the work so far, and this much more.
NEARLY, LAST_EFFORT, SMALL_CHANGE = 1.3, 1.5, 1e9
# An offer gains nothing by going below this share of what is allowed, and must gain this share of the error.
ENOUGH, LEAST_GAIN = 0.25, 0.01


def _gain(offer: Offer, need: Need) -> float:
    """The shortfall that it bears on, times the logarithm of its factor: two halvings gain twice as much."""
    after = np.maximum(offer.errors, ENOUGH * need.checks.allowed)
    return need.checks.shortfall(need.errors * np.log((need.errors / after).clip(1)))


def _best(evidence: Sequence[Evidence], need: Need) -> Offer | None:
    least = LEAST_GAIN * need.checks.shortfall(need.errors)
    offers = (offer for kind in evidence for offer in kind.offers(need) if offer.work <= need.left)
    rated = [(gain / offer.work, offer) for offer in offers if (gain := _gain(offer, need)) > least]
    return max(rated, key=lambda pair: pair[0])[1] if rated else None


def _next(
    evidence: Sequence[Evidence], sketch: Sketch, goal: Goal, spent: float, budget: float
) -> Offer | None:
    unmet = [
        (checks, now) for checks in goal(sketch) if checks.shortfall((now := sketch.at(checks.x)).error) > 1
    ]
    parts: list[tuple[Part, float]] = [("bias", BIAS_BUDGET * budget), ("noise", budget)]
    for part, limit in parts:
        for checks, now in unmet:
            bias, left = checks.shortfall(now.bias), limit - spent
            if part == "bias" and bias < NEARLY:
                left = min(left, LAST_EFFORT * spent + SMALL_CHANGE) * (bias > BIAS_SHARE)
            if left > 0 and (offer := _best(evidence, Need(part, sketch, checks, now, spent, left))):
                return offer
    return None


def gather(
    evidence: Sequence[Evidence], first: Callable[[], Sketch], goal: Goal, spent: float, budget: float
) -> tuple[Sketch, float]:
    """The sketch once the goal is met or no offer is left, and the work spent by then."""
    while True:
        sketch = reduce(lambda sketch, kind: kind.joined(sketch), evidence, first())
        if (offer := _next(evidence, sketch, goal, spent, budget)) is None:
            return sketch, spent
        spent += offer.take()
