"""The planner: it decides what to compute next, until a tolerance is met or the budget is spent.

A call states a `Problem` and a `Goal`. In each round the problem lists `Offer`s, such as more probes, longer
Lanczos runs or a factorisation, and the planner takes the best that it can afford. It knows no algorithm, and
goes by counted work alone (nanoseconds on a typical core, never read from a clock), so a seed fixes its
course.

Asking for more must not give less. A goal far beyond the budget could lead to a bad course, such as a few
very long runs where many short ones were needed. So a goal that is tighter than the default is approached in
stages: the default first, then stages that are each STAGE_FACTOR times tighter. They do not depend on the
goal, so a tighter call repeats the stages of a looser one, and all goals that are out of reach end in the
same answer.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol, Self, TypeVar

from .._runtime.report import LOGGER, Algorithm, fall_short, record

E = TypeVar("E")  # An estimate.
G = TypeVar("G", bound="Goal[Any]")
E_contra = TypeVar("E_contra", contravariant=True)

# A budget is this counted work, ten seconds, plus the price of this many products with the matrix. Both are
# judgements of how long a user will wait.
BUDGET_WORK = 1e10
BUDGET_PRODUCTS = 2000
# A fine answer, by node or at the low end of the spectrum, averages over few eigenvalues, and needs more
# samples or steps than a total does. Its budget has these multiples of the work and of the products.
FINE_FACTORS = 3, 10
# An exact answer may cost this many budgets, since its success is certain.
EXACT_BUDGETS = 2
# Each stage is this many times tighter than the last. The samples of one serve the next, unless it needs
# longer runs; even then all earlier stages add only a third to the work.
STAGE_FACTOR = 2
# An error this many times its goal is clearly short of it. Less is within the error of the error itself.
CLEARLY = 1.25


@dataclass
class Budget:
    """The counted work that one estimate may take, and what it has taken."""

    total: float
    spent: float = 0.0

    @classmethod
    def of(cls, product_work: float, *, fine: bool = False) -> Budget:
        """Returns the budget for a matrix whose products have this price."""
        work, products = FINE_FACTORS if fine else (1, 1)
        return cls(work * BUDGET_WORK + products * BUDGET_PRODUCTS * product_work)

    @property
    def left(self) -> float:
        return self.total - self.spent


class Terms(Enum):
    """When an offer can be afforded."""

    PIECEWISE = "any part of it helps, so it may be begun while any work is left"
    WHOLE = "all of it must fit in the work that is left"
    EXACT = "it removes all error, and may cost EXACT_BUDGETS budgets whatever has been spent"


@dataclass(frozen=True)
class Offer:
    """A way forward. `work` is its whole price, and `take` does the first piece of it.

    The planner prefers the lowest `rank`, which by default is the price. `action` says in a few words what
    `take` does, for the log.
    """

    algorithm: Algorithm
    action: str
    work: float
    take: Callable[[], object]
    terms: Terms = Terms.PIECEWISE
    rank: float | None = None


class Goal(Protocol[E_contra]):
    """The accuracy that is asked of an estimate."""

    @property
    def allowance(self) -> float:
        """For a stage that is only worth trying while it is cheap, its work; for any other, infinity."""

    def stages(self) -> Iterator[Self]:
        """Yields the goals to pursue in turn. From some stage on, they are this goal itself."""

    def shortfall(self, estimate: E_contra) -> float:
        """Returns the error as a multiple of what is allowed: at most 1 if the goal is met."""

    def complaint(self, estimate: E_contra) -> str | None:
        """Says how the estimate falls short, if it does so clearly enough for a warning."""


class Problem(Protocol[E, G]):  # type: ignore[misc]  # It is invariant on purpose.
    """What is being estimated, with all the ways to improve it."""

    @property
    def work(self) -> float:
        """The counted work of all the offers that have been taken."""

    def estimate(self, goal: G, budget: Budget) -> E | None:
        """Returns the best estimate so far, or None until there is one that can be believed."""

    def offers(self, estimate: E | None, goal: G, budget: Budget) -> Iterable[Sequence[Offer]]:
        """Yields groups of offers. A group is looked at only if no offer before it can be afforded."""


def plan(name: str, problem: Problem[E, G], goal: G, budget: Budget) -> E:
    """Returns an estimate that meets the goal, or else the best one, with a warning about the call `name`."""
    earlier: list[E] = []
    for number, stage in enumerate(goal.stages()):
        if number:
            LOGGER.debug("%s: stage %d begins, with another error allowed", name, number + 1)
        estimate, reason = _pursue(name, problem, stage, budget)
        if goal.shortfall(estimate) <= 1:
            break
        if math.isfinite(stage.allowance):
            continue
        if stage.shortfall(estimate) > 1:
            # The budget may have ended just after a fresh start, when the last stage's answer is still
            # better.
            estimate = min([estimate, *earlier], key=stage.shortfall)
            break
        earlier = [estimate]
    LOGGER.debug("%s: ends at %.3g times the error allowed", name, goal.shortfall(estimate))
    if complaint := goal.complaint(estimate):
        fall_short(f"{name} stopped {reason}, {complaint}")
    return estimate


def _pursue(name: str, problem: Problem[E, G], stage: G, whole: Budget) -> tuple[E, str]:
    """Takes offers until the stage is met or none is left. Returns the estimate, and why it is no better."""
    budget = Budget(min(whole.total, stage.allowance))
    while True:
        estimate = problem.estimate(stage, budget)
        budget.spent = problem.work
        shortfall = math.inf if estimate is None else stage.shortfall(estimate)
        offer, declined = None, False
        for offers in problem.offers(estimate, stage, budget) if shortfall > 1 else ():
            if offer := _choose(offers, budget, needed=estimate is None):
                break
            declined |= bool(offers)
        if offer is None:
            assert estimate is not None, "a problem without an estimate must make an offer"
            return estimate, "at its budget of work" if declined else "at the limits of its methods"
        LOGGER.debug(
            "%s: %s; %s: %s, priced at %.2g s with %.2g s of the budget left",
            name,
            "no estimate yet" if estimate is None else f"{shortfall:.3g} times the error allowed",
            offer.algorithm,
            offer.action,
            offer.work / 1e9,
            budget.left / 1e9,
        )
        record(offer.algorithm)
        offer.take()


def _choose(offers: Sequence[Offer], budget: Budget, needed: bool) -> Offer | None:
    """Returns the best offer that can be completed, or else begun. A `needed` one ignores the budget."""
    complete = [
        offer
        for offer in offers
        if offer.work <= (EXACT_BUDGETS * budget.total if offer.terms is Terms.EXACT else budget.left)
    ]
    begun = [offer for offer in offers if offer.terms is Terms.PIECEWISE and (needed or budget.left > 0)]
    candidates = complete or begun or (offers if needed else [])
    return min(candidates, key=lambda offer: offer.work if offer.rank is None else offer.rank, default=None)
