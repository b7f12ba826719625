"""The planner, on sources that are made up."""

import logging
import math

import numpy as np
import pytest

from nx_kirchhoff import AccuracyWarning
from nx_kirchhoff._planning.planner import Budget, plan
from nx_kirchhoff._planning.sources import Direct, Rivals, Sampled
from nx_kirchhoff._planning.tolerance import Approximation, Tolerance
from nx_kirchhoff._runtime.report import Algorithm, reporting

ONE = np.ones(1)


class Mean(Sampled):
    """Samples of the given price, whose relative standard error is 1 / √count."""

    algorithm, opening_samples = Algorithm.HUTCHINSON, 1

    def __init__(self, price, fails_at=math.inf):
        self.sample_work, self.fails_at, self.rounds = price, fails_at, []

    def draw(self, samples):
        if samples.stop >= self.fails_at:
            raise ArithmeticError("stuck")
        self.rounds.append(samples.stop)
        return Approximation(ONE, ONE / math.sqrt(samples.stop))


def exact(price):
    return Direct(Algorithm.DENSE, price, lambda: ONE)


def run(*sources, rtol=None, budget=1e6, samples=None):
    rivals = Rivals(sources, tolerated=(ArithmeticError,))
    return plan("the call", rivals, Tolerance.of(0.1, rtol, samples=samples), Budget(budget))


def test_the_cheapest_source_is_followed_until_the_goal_is_met():
    dear, cheap = Mean(500), Mean(1)
    assert 0.09 < run(dear, cheap, exact(1000)).error <= 0.1
    assert (dear.count, 100 <= cheap.count <= 120) == (0, True)


def test_an_exact_answer_takes_over_once_sampling_shows_that_it_costs_more():
    mean = Mean(1)
    assert run(mean, exact(50)).error == 0
    assert mean.count == 1


def test_an_exact_answer_may_overdraw_the_budget_but_not_without_limit():
    assert run(Mean(1), exact(150), budget=90).error == 0
    with pytest.warns(AccuracyWarning):
        assert run(Mean(1), exact(150), budget=40).error > 0


def test_a_goal_out_of_reach_spends_the_whole_budget_and_says_so():
    with reporting() as report, pytest.warns(AccuracyWarning, match="the call stopped at its budget of work"):
        found = run(mean := Mean(1), rtol=1e-9, budget=10_000)
    assert (mean.count, found.error, report.converged) == (10_000, 0.01, False)


def test_the_budget_is_not_blamed_where_it_is_not_the_cause():
    class Biased(Mean):
        def offer(self, tolerance, budget):
            return None if self.count else super().offer(tolerance, budget)

    with pytest.warns(AccuracyWarning, match="stopped at the limits of its methods"):
        run(Biased(1))


@pytest.mark.filterwarnings("ignore::nx_kirchhoff.AccuracyWarning")
def test_a_tighter_goal_repeats_the_course_of_the_default_and_never_ends_worse():
    means = [Mean(1) for _ in range(12)]
    errors = [run(mean, rtol=0.1 / 2**k, budget=1e5).error[0] for k, mean in enumerate(means)]
    assert errors == sorted(errors, reverse=True)
    assert all(mean.rounds[: len(means[0].rounds)] == means[0].rounds for mean in means)
    assert means[-1].rounds == means[-2].rounds


def test_the_answer_of_the_last_stage_is_kept_if_a_fresh_start_ends_worse():
    class Restarting(Mean):
        def draw(self, samples):
            return super().draw(samples) if samples.stop < 200 else Approximation(ONE, ONE)

    with pytest.warns(AccuracyWarning):
        assert run(Restarting(1), rtol=0.01, budget=1000).error <= 0.1


def test_a_source_that_fails_drops_out_and_the_last_failure_is_raised():
    assert run(Mean(1, fails_at=20), other := Mean(10)).error <= 0.1
    assert other.count >= 100
    with pytest.raises(ArithmeticError, match="stuck"):
        run(Mean(1, fails_at=1))


def test_fixed_samples_ignore_the_budget_and_the_tolerance():
    assert run(Mean(1), samples=4, budget=1).error == 0.5


def test_each_decision_is_one_line_of_the_log(caplog):
    with caplog.at_level(logging.DEBUG, "nx_kirchhoff"), reporting() as report:
        run(Mean(1e6), exact(5e7), budget=1e10)
    assert caplog.messages == [
        "the call: no estimate yet; Hutchinson's estimator: draw 1 samples, "
        "priced at 0.001 s with 10 s of the budget left",
        "the call: 10 times the error allowed; dense algebra: solve exactly, "
        "priced at 0.05 s with 10 s of the budget left",
        "the call: ends at 0 times the error allowed",
    ]
    assert report.algorithms == [Algorithm.HUTCHINSON, Algorithm.DENSE]
