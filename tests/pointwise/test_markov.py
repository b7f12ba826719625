"""Markov's bounds and the range of the next moment, against known measures and linear programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from nx_kirchhoff._cdf.pointwise.markov import canonical_representation, markov_bounds, next_moment_interval

ORDERS = range(5)


def moments_of(nodes, weights, order):
    return [float(weights @ nodes**k) for k in range(1, order + 1)]


def random_case(seed, order):
    rng = np.random.default_rng(seed)
    a = rng.choice([0, 1e-9, 0.1, 0.3])
    return moments_of(rng.uniform(a, 1, 8), rng.dirichlet(np.ones(8)), order), a, rng.uniform(a + 0.05, 0.95)


def extremes(objective, grid, moments):
    powers = grid ** np.arange(len(moments) + 1)[:, None]
    return [sign * linprog(sign * objective, A_eq=powers, b_eq=[1, *moments]).fun for sign in (1, -1)]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(3))
def test_agreement_with_linear_programs(seed, order):
    moments, a, y = random_case(seed, order)
    grid = np.append(np.linspace(a, 1, 500), [y - 1e-7, y])
    assert markov_bounds(moments, a, 1, y) == pytest.approx(
        extremes(1.0 * (grid >= y), grid, moments), abs=3e-4
    )
    next_moments = extremes(grid ** (order + 1), grid, moments)
    assert next_moment_interval(moments, a, 1) == pytest.approx(next_moments, abs=1e-5)


@pytest.mark.parametrize("order", ORDERS)
def test_bounds_are_attained(order):
    for seed in range(50):
        moments, a, y = random_case(seed, order)
        nodes, weights = canonical_representation(moments, a, 1, y)
        assert a - 1e-12 <= nodes[0] <= nodes[-1] <= 1 + 1e-12
        assert moments_of(nodes, weights, order) == pytest.approx(moments, abs=1e-9)
        attained = weights[nodes > y + 1e-9].sum(), weights[nodes > y - 1e-9].sum()
        assert markov_bounds(moments, a, 1, y) == pytest.approx(attained)


@pytest.mark.parametrize("spread", [1, 1e-2, 1e-4, 1e-6, 1e-8, 0])
def test_bounds_enclose_nearly_singular_measures(spread):
    rng = np.random.default_rng(0)
    for _ in range(80):
        a = rng.choice([0, 1e-12, 0.2, 0.49])
        centres = rng.choice([a, 0.5, 1, rng.uniform(a, 1), a + 1e-6], rng.integers(1, 4))
        nodes = np.clip(np.repeat(centres, 3) + spread * rng.normal(size=3 * len(centres)), a, 1)
        weights = rng.dirichlet(np.full(len(nodes), 0.3))
        moments = moments_of(nodes, weights, 5)
        for order in ORDERS:
            lower, upper = markov_bounds(moments[:order], a, 1, 0.5)
            assert lower - 1e-6 <= weights[nodes > 0.5].sum() <= weights[nodes >= 0.5].sum() <= upper + 1e-6
            low, high = next_moment_interval(moments[:order], a, 1)
            assert low - 1e-11 <= moments[order] <= high + 1e-11


def test_a_singular_sequence_determines_its_measure():
    moments = moments_of(np.array([0.2, 0.7]), np.array([0.4, 0.6]), 4)
    assert markov_bounds(moments, 0, 1, 0.5) == pytest.approx((0.6, 0.6), abs=1e-8)
    assert markov_bounds(moments, 0, 1, 0.7) == pytest.approx((0, 0.6), abs=1e-4)


def test_thresholds_outside_the_interval():
    assert markov_bounds([0.8], 0.5, 1, 0.5) == (1, 1)
    assert markov_bounds([0.8], 0.5, 1, 1.5) == (0, 0)


@pytest.mark.parametrize("moments", [[1.1], [0.05], [0.5, 0.24], [0.5, 0.5], [0.5, 0.25, 0.13], [np.nan]])
def test_inadmissible_sequences(moments):
    low, high = next_moment_interval(moments[:-1], 0.1, 1)
    assert not low <= moments[-1] <= high
    with pytest.raises(ValueError, match="no probability measure"):
        next_moment_interval(moments, 0.1, 1)
    with pytest.raises(ValueError, match="no probability measure"):
        markov_bounds(moments, 0.1, 1, 0.5)
