"""With the same seed, a tighter tolerance gives no larger an error, even where the budget runs out."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import nx_kirchhoff as nxk

pytestmark = pytest.mark.filterwarnings("ignore::nx_kirchhoff.AccuracyWarning")

G = nx.grid_2d_graph(45, 46)
LAMBDAS, VECTORS = np.linalg.eigh(nx.laplacian_matrix(G).toarray())
POINTS = np.quantile(LAMBDAS, np.linspace(0.01, 0.99, 99)) + 1e-6


def decay(x):
    return np.exp(-5 * x)


# Each call with its default tolerance, and its true value.
CALLS = {
    "heat_trace": (lambda own, rtol: own.heat_trace(2, rtol=rtol), 0.005, np.exp(-2 * LAMBDAS).sum()),
    "trace_function": (
        lambda own, rtol: own.trace_function(np.sqrt, rtol=rtol),
        0.005,
        np.sqrt(abs(LAMBDAS)).sum(),
    ),
    "logdet": (lambda own, rtol: own.logdet(0.1, rtol=rtol), 0.002, np.log(LAMBDAS + 0.1).sum()),
    "function_diagonal": (
        lambda own, rtol: own.function_diagonal(decay, rtol=rtol),
        0.03,
        VECTORS**2 @ decay(LAMBDAS),
    ),
    "resolvent_diagonal": (
        lambda own, rtol: own.resolvent_diagonal(1, rtol=rtol),
        0.03,
        VECTORS**2 @ (1 / (LAMBDAS + 1)),
    ),
    "pseudoinverse_diagonal": (
        lambda own, rtol: own.pseudoinverse_diagonal(rtol=rtol),
        0.03,
        VECTORS[:, 1:] ** 2 @ (1 / LAMBDAS[1:]),
    ),
}


@pytest.fixture(autouse=True)
def small_budget_and_no_exact_answer(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 4e8)
    monkeypatch.setattr("nx_kirchhoff._planning.planner.FINE_FACTORS", (1, 1))
    monkeypatch.setattr("nx_kirchhoff._planning.planner.EXACT_BUDGETS", 0)


@pytest.mark.parametrize("name", CALLS)
def test_numbers(name):
    call, default, truth = CALLS[name]
    found = [
        call(nxk.Estimator.from_graph(G, rng=0), default * factor)
        for factor in (3, 1, 0.3, 0.03, 1e-5, 1e-300)
    ]
    stated = [np.median(own.standard_error / truth) for own in found]
    assert stated == sorted(stated, reverse=True)
    assert np.median(abs(found[-1].value / truth - 1)) < 4 * stated[-1]
    np.testing.assert_array_equal(found[-1].value, found[-2].value)
    assert not found[-1].info["converged"]


@pytest.mark.parametrize("method", ["lanczos", "auto", "forest"])
def test_the_cdf(method):
    tols = (0.02, 0.005, 0.0018, 0.001, 0.0003, 1e-6, 1e-9)
    found = [nxk.spectral_cdf(G, method=method, tol=tol, rng=0) for tol in tols]
    stated = [own.error for own in found]
    assert all(tighter <= looser * (1 + 1e-12) for looser, tighter in pairwise(stated))
    np.testing.assert_array_equal(found[-1](POINTS), found[-2](POINTS))


def test_a_tighter_tol_than_the_default_is_no_worse_than_none():
    assert nxk.spectral_cdf(G, tol=0.0015, rng=0).error <= nxk.spectral_cdf(G, rng=0).error * (1 + 1e-12)


@pytest.mark.parametrize("name", CALLS)
def test_a_huge_tolerance_is_met_at_once(name):
    assert CALLS[name][0](nxk.Estimator.from_graph(G, rng=0), 1e200).info["converged"]
