"""The cheapest steps and probes for Lanczos quadrature, found with the truth in hand and off the clock.

All the peers compute the same Gauss rules, and a long run holds every shorter one, so one search serves all.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .graphs import Floats
from .quadrature import Recurrence, Rule, cdf, sign_probes
from .truth import Truth

# From 2 to 2,048 steps, a fifth more at each level.
STEPS = tuple(sorted({round(2 ** (level / 4)) for level in range(4, 45)}))
# On large graphs one probe is nearly enough for a CDF. Each count divides the last.
PROBES = (1, 2, 4)
# A trace has converged when doubling the steps moves it by this share of the error allowed.
CONVERGED = 0.02


class Setting(NamedTuple):
    steps: int
    probes: int
    cubic: bool = False

    @property
    def products(self) -> int:
        return self.steps * self.probes

    def __str__(self) -> str:
        return f"{self.steps} × {self.probes}"


def _recurrences(matrix: sp.csr_array) -> list[Recurrence]:
    return [Recurrence(matrix, probe) for probe in sign_probes(matrix, PROBES[-1], seed=0)]


def _cdf_errors(rules: list[Rule], steps: int, truth: Truth) -> Iterator[tuple[float, Setting]]:
    for probes in PROBES:
        groups = [rules[first : first + probes] for first in range(0, len(rules), probes)]
        for cubic in (False, True):
            errors = [truth.error(partial(cdf, group, cubic=cubic)) for group in groups]
            yield float(np.mean(errors)), Setting(steps, probes, cubic)


def cdf_ladder(L: sp.csr_array, truth: Truth, target: float, most_products: float) -> list[Setting]:
    """The cheapest setting that meets the target and those with more steps; or else the most accurate."""
    recurrences, limit = _recurrences(L), max(most_products, STEPS[0])
    tried: list[tuple[float, Setting]] = []
    for steps in STEPS:
        if steps > min((setting.products for error, setting in tried if error <= target), default=limit):
            break
        found = _cdf_errors([recurrence.rule(steps) for recurrence in recurrences], steps, truth)
        tried += [(error, setting) for error, setting in found if setting.products <= limit]
    if not (enough := [(setting.products, error, setting) for error, setting in tried if error <= target]):
        return [min(tried)[1]]
    best = min(enough)[2]
    return [best._replace(steps=steps) for steps in STEPS if best.steps <= steps <= limit / best.probes]


def trace_setting(L: sp.csr_array, f: Callable[[Floats], Floats], variance: float, allowed: float) -> Setting:
    """The cheapest with a root mean square error `allowed` in tr f(L), given one probe's `variance`."""
    recurrences = _recurrences(L)

    def trace(steps: int) -> float:
        rules = [recurrence.rule(steps) for recurrence in recurrences]
        return L.shape[0] * float(np.mean([f(rule.nodes) @ rule.weights for rule in rules]))

    last = next((k for k in STEPS if abs(trace(2 * k) - trace(k)) < CONVERGED * allowed), STEPS[-1])
    room = {k: allowed**2 - (trace(k) - trace(2 * last)) ** 2 for k in STEPS if k <= last}
    settings = [Setting(k, max(1, math.ceil(variance / left))) for k, left in room.items() if left > 0]
    return min(settings, key=lambda setting: setting.products)
