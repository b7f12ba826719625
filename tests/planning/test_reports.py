"""`info` says what a call really did."""

import logging
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk

LARGE = nx.random_regular_graph(6, 20_000, seed=0)
GRID, SMALL = nx.grid_2d_graph(60, 61), nx.karate_club_graph()
QUADRATURE = "stochastic Lanczos quadrature"


@pytest.mark.parametrize(
    "call",
    [
        lambda own: own.spectral_cdf(),
        lambda own: own.heat_trace([0.1, 1]),
        lambda own: own.logdet(1),
        lambda own: own.function_diagonal(np.sqrt, rtol=0.1),
        lambda own: own.resolvent_diagonal(2, rtol=0.2),
    ],
)
@pytest.mark.parametrize("n", [300, 5000])
def test_products_are_the_calls_of_an_operator(call, n):
    A, calls = nx.laplacian_matrix(nx.random_regular_graph(6, n, seed=0)), []
    estimator = nxk.Estimator.from_matrix(
        LinearOperator(A.shape, lambda x: calls.append(1) or A @ x + x, dtype=float), rng=0
    )
    calls.clear()
    assert call(estimator).info["products"] == len(calls) > 0


@pytest.mark.parametrize(
    "call, algorithms, counted",
    [
        (lambda: nxk.spectral_cdf(SMALL), {"dense algebra"}, set()),
        (lambda: nxk.spectral_cdf(SMALL, method="exact"), {"dense algebra"}, set()),
        (lambda: nxk.spectral_cdf(LARGE, rng=0), {"exact structure", QUADRATURE}, {"products"}),
        (
            lambda: nxk.spectral_cdf(GRID, method="forest", samples=3, rng=0),
            {"exact structure", "Kirchhoff forests", "maximum entropy"},
            {"forests"},
        ),
        (lambda: nxk.heat_trace(LARGE, 1, rng=0), {QUADRATURE}, {"products"}),
        (lambda: nxk.logdet(LARGE, 1, samples=2, rng=0), {"Kirchhoff forests"}, {"forests"}),
        (lambda: nxk.function_diagonal(LARGE, np.sqrt, rng=0), {"Chebyshev expansion"}, {"products"}),
        (lambda: nxk.edge_resistances(GRID), {"sparse factorisation"}, set()),
        (
            lambda: nxk.kirchhoff_index(LARGE, rng=0),
            {"Hutchinson's estimator", "conjugate gradients"},
            {"products", "solves"},
        ),
    ],
)
def test_the_algorithms_and_what_they_count(call, algorithms, counted):
    info = call().info
    assert set(info["algorithms"]) == algorithms
    assert {name for name in ("products", "forests", "solves") if info[name]} == counted
    assert info["converged"]


def test_the_counts_do_not_depend_on_where_tasks_run():
    with ThreadPoolExecutor(2) as pool:
        places = {"workers": 1}, {"workers": 3}, {"executor": pool}
        infos = [
            dict(nxk.spectral_cdf(GRID, method="lanczos", samples=40, rng=0, **place).info)
            for place in places
        ]
    assert infos[0] == infos[1] == infos[2]
    assert infos[0]["products"] % 40 == 0


def test_a_call_inside_f_keeps_its_own_report():
    def f(x):
        return x * nxk.logdet(SMALL, 1, samples=1, rng=0).info["forests"]

    assert nxk.trace_function(SMALL, f).info["forests"] == 0


def test_the_log_tells_the_course_in_single_lines(caplog):
    with caplog.at_level(logging.DEBUG, "nx_kirchhoff"):
        nxk.spectral_cdf(GRID, rng=0)
    assert any(f"{QUADRATURE}: go on to" in line for line in caplog.messages)
    assert caplog.messages[-1].startswith("spectral_cdf: ends at")
    assert all("\n" not in line and len(line) < 200 for line in caplog.messages)
