"""How the sources of a CDF are chosen and combined, on sources that are made up."""

import math
from types import SimpleNamespace

import numpy as np

from nx_kirchhoff._cdf.estimate import CdfEstimate, blend
from nx_kirchhoff._cdf.goal import ErrorNorm
from nx_kirchhoff._cdf.problem import CdfProblem, CdfSource, Proposal
from nx_kirchhoff._planning.planner import Budget, Offer, Terms, plan
from nx_kirchhoff._runtime.report import Algorithm

X = np.linspace(0, 1, 11)
NORM = ErrorNorm(X, np.full(11, 1 / 11), np.full(11, 0.01), np.full(11, 1 / 11))
GOAL = SimpleNamespace(
    allowance=math.inf,
    stages=lambda: [GOAL],
    norms=lambda estimate: [NORM],
    shortfall=lambda estimate: NORM(estimate.at(X).error),
    complaint=lambda estimate: None,
)


class Halving(CdfSource):
    """Each piece costs `price`, and halves the bias where it `helps`."""

    def __init__(self, price, helps=X >= 0):
        self.price, self.factors, self.taken = price, np.where(helps, 0.5, 1), 0

    def take(self):
        self.taken, self.work = self.taken + 1, self.work + self.price

    def proposals(self, need):
        if need.part == "bias":
            offer = Offer(Algorithm.QUADRATURE, "halve", self.price, self.take, Terms.WHOLE)
            yield Proposal(offer, 0.1 * self.factors ** (self.taken + 1))

    def joined(self, estimate):
        return blend(estimate, CdfEstimate(X, X, 0.1 * self.factors**self.taken, 0 * X, 0 * X))


def run(*sources, budget=1000):
    problem = CdfProblem(sources)
    return plan("the call", problem, GOAL, Budget(budget)), problem.work


def test_the_cheaper_of_equal_offers_is_taken_until_the_goal_is_met():
    dear, cheap = Halving(10), Halving(1)
    estimate, spent = run(dear, cheap)
    assert (dear.taken, cheap.taken, spent) == (0, 4, 4)
    assert estimate.bias.max() < 0.01


def test_each_source_serves_where_it_helps():
    low, high = Halving(1, X < 0.5), Halving(3, X >= 0.5)
    estimate, _ = run(low, high)
    assert min(low.taken, high.taken) >= 3
    assert estimate.bias.mean() <= 0.01


def test_it_stops_at_its_budget_or_when_nothing_helps():
    assert run(Halving(10), budget=30)[1] == 30
    assert run(Halving(10), budget=29)[1] == 20
    assert run(Halving(1, X < 0))[1] == 0
