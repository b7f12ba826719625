"""The driver, on evidence that is made up."""

import numpy as np

from nx_kirchhoff._cdf.estimate import Sketch, blend
from nx_kirchhoff._cdf.goal import Checks
from nx_kirchhoff._cdf.problem import gather
from nx_kirchhoff._cdf.source import Offer

X = np.linspace(0, 1, 11)


def goal(sketch):
    return [Checks(X, np.full(11, 1 / 11), np.full(11, 0.01), np.full(11, 1 / 11))]


class Halving:
    """Each piece costs `price`, and halves the bias where it `helps`."""

    def __init__(self, price, helps=X >= 0):
        self.price, self.factors, self.taken = price, np.where(helps, 0.5, 1), 0

    def take(self):
        self.taken += 1
        return self.price

    def offers(self, need):
        if need.part == "bias":
            yield Offer(self.price, 0.1 * self.factors ** (self.taken + 1), self.take)

    def joined(self, sketch):
        return blend(sketch, Sketch(X, X, 0.1 * self.factors**self.taken, 0 * X, 0 * X))


def run(*evidence, budget=1000):
    return gather(evidence, lambda: None, goal, 0, budget)


def test_the_cheaper_of_equal_offers_is_taken_until_the_goal_is_met():
    dear, cheap = Halving(10), Halving(1)
    sketch, spent = run(dear, cheap)
    assert (dear.taken, cheap.taken, spent) == (0, 4, 4)
    assert sketch.bias.max() < 0.01


def test_each_kind_serves_where_it_helps():
    low, high = Halving(1, X < 0.5), Halving(3, X >= 0.5)
    sketch, _ = run(low, high)
    assert min(low.taken, high.taken) >= 3
    assert sketch.bias.mean() <= 0.01


def test_it_stops_at_its_budget_or_when_nothing_helps():
    assert run(Halving(10), budget=30)[1] == 20
    assert run(Halving(1, X < 0))[1] == 0
