"""Rival ways to the same numbers, as a problem for the planner.

Each `Source` can give the whole answer on its own, and offers the work that it would need to meet the goal.
So the planner follows the cheapest, and changes over if that turns out dearer than it seemed. The two common
kinds of source are here: a Monte Carlo mean, and a direct method.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._kernels.buffers import Floats
from .._runtime.report import LOGGER, Algorithm
from .planner import Budget, Offer, Terms
from .tolerance import Approximation, Tolerance

# A round takes this many times the samples that are forecast, so that it does not end just short.
MARGIN = 1.1
# It multiplies the samples by at most this, since the variance behind the forecast is itself an estimate.
MOST_GROWTH = 8
# Errors from few samples are cautious, so a long way to the goal is first gone by this share. A judgement.
STRIDE = 0.6
# A source opens with this many samples, which give their spread to a tenth,
OPENING_SAMPLES = 64
# unless they cost more than this counted work, a twentieth of a second.
OPENING_WORK = 5e7


class Source(ABC):
    """One way to the answer. `approximation` is the latest, and `work` is all that it has cost."""

    approximation: Approximation | None = None
    work = 0.0

    @abstractmethod
    def offer(self, tolerance: Tolerance, budget: Budget) -> Offer | None:
        """Returns its next step, priced at all the work that the goal needs; None if nothing would help."""

    def is_confirmed(self, tolerance: Tolerance, budget: Budget) -> bool:
        """Whether the approximation can be believed. A source that says no must have an offer."""
        return True


class Direct(Source):
    """A method with no error. `rank` turns its price into that of an equally welcome sampled answer."""

    def __init__(
        self,
        algorithm: Algorithm,
        price: float,
        answer: Callable[[], Floats],
        rank: Callable[[float], float] = float,
    ) -> None:
        self._algorithm, self.price, self._answer, self._rank = algorithm, price, answer, rank

    def offer(self, tolerance: Tolerance, budget: Budget) -> Offer | None:
        if math.isinf(self.price):
            return None
        return Offer(
            self._algorithm, "solve exactly", self.price, self.take, Terms.EXACT, self._rank(self.price)
        )

    def take(self) -> None:
        self.approximation, self.work = Approximation.exact(self._answer()), self.price


class Sampled(Source):
    """A mean of `count` independent samples, whose standard error falls as the root of their number.

    `sample_work` is the price of one. It may be a guess until `prepare` has run.
    """

    algorithm: Algorithm
    sample_work: float
    count = 0
    # The first round takes at least `least_samples`, and up to `opening_samples` within the `opening_work`.
    least_samples, opening_samples, opening_work = 1, OPENING_SAMPLES, OPENING_WORK
    is_prepared = True

    def prepare(self) -> None:
        """Does the set-up of a source that is not yet prepared, and corrects its price."""

    @abstractmethod
    def draw(self, samples: range) -> Approximation:
        """Adds the numbered samples, and returns the approximation from all so far."""

    def add(self, count: int) -> None:
        self.approximation = self.draw(range(self.count, self.count + count))
        self.count += count
        self.work += count * self.sample_work

    def wanted(self, tolerance: Tolerance) -> float:
        """Forecasts how many more samples the tolerance needs; before any, it is the first round's size."""
        if tolerance.samples:
            return tolerance.samples
        if self.approximation is None:
            return float(
                np.clip(self.opening_work // self.sample_work, self.least_samples, self.opening_samples)
            )
        ratio = tolerance.ratio(self.approximation.value, self.approximation.error)
        return self.count * (MARGIN * max(ratio**2, 1) - 1)

    def opening_price(self, tolerance: Tolerance) -> float:
        """Guesses the whole price, before any sample shows the variance."""
        return self.wanted(tolerance) * self.sample_work

    def offer(self, tolerance: Tolerance, budget: Budget) -> Offer | None:
        if not self.is_prepared:
            return Offer(self.algorithm, "prepare to sample", self.opening_price(tolerance), self._set_up)
        wanted = self.wanted(tolerance)
        if self.approximation is None:
            count, work = math.ceil(wanted), self.opening_price(tolerance)
        else:
            step = STRIDE * wanted if wanted > self.count else wanted
            most = min(max(MOST_GROWTH * self.count, self.opening_samples), budget.left / self.sample_work)
            count, work = max(1, math.ceil(min(step, most))), wanted * self.sample_work
        return Offer(self.algorithm, f"draw {count:,} samples", work, partial(self.add, count))

    def _set_up(self) -> None:
        self.prepare()
        self.is_prepared = True


class Rivals:
    """The problem of several sources. One that raises a `tolerated` error drops out, and the others go on."""

    def __init__(self, sources: Sequence[Source], tolerated: tuple[type[Exception], ...] = ()) -> None:
        self._sources, self._tolerated = sources, tolerated
        self._failures: dict[Source, Exception] = {}

    @property
    def work(self) -> float:
        return sum(source.work for source in self._sources)

    def estimate(self, goal: Tolerance, budget: Budget) -> Approximation | None:
        """Returns the approximation nearest the goal; that of a failed source only for want of another."""
        found = [
            (source in self._failures, goal.shortfall(source.approximation), source.approximation)
            for source in self._sources
            if source.approximation and (source in self._failures or source.is_confirmed(goal, budget))
        ]
        return min(found, key=lambda ranked: ranked[:2])[2] if found else None

    def offers(
        self, estimate: Approximation | None, goal: Tolerance, budget: Budget
    ) -> Iterator[list[Offer]]:
        offers = [
            replace(offer, take=partial(self._attempt, source, offer))
            for source in self._sources
            if source not in self._failures and (offer := source.offer(goal, budget))
        ]
        if self._failures and estimate is None and not offers:
            raise next(iter(self._failures.values()))
        yield offers

    def _attempt(self, source: Source, offer: Offer) -> None:
        try:
            offer.take()
        except self._tolerated as failure:
            LOGGER.debug("%s drops out: %s", offer.algorithm, failure)
            self._failures[source] = failure
