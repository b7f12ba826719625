"""What a refusal advises keeps the eigenvalues, or says that it does not."""

import datetime
import re
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import assert_same_spectrum, exact_spectrum
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

W = nx.to_numpy_array(nx.disjoint_union(nx.karate_club_graph(), nx.cycle_graph(40)))
DEGREES = W.sum(axis=1)
SCALE = np.random.default_rng(0).lognormal(0, 2, len(W))
PHASES = np.exp(1j * np.triu(W) - 1j * np.tril(W))
SCALED = {
    "random walk": W / DEGREES[:, None],
    "by columns": W / DEGREES,
    "its Laplacian": np.eye(len(W)) - W / DEGREES[:, None],
    "single precision": (W / DEGREES[:, None]).astype(np.float32),
    "signed": SCALE[:, None] * (W * np.cos(W)) / SCALE,
    "complex": W * PHASES / DEGREES[:, None],
}


def refusal(construct, *arguments, error=ValueError, **options):
    with pytest.raises(error) as caught:
        construct(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize("name", SCALED)
@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.csc_matrix])
def test_the_call_that_is_named_has_the_same_eigenvalues(name, form):
    message = refusal(Estimator.from_matrix, A := form(SCALED[name]))
    assert ") / 2" not in message
    advised = eval(
        re.search(r"Estimator\.from_matrix\(.*\)(?= has the same)", message)[0], globals(), {"A": A}
    )
    truth = np.sort(np.linalg.eigvals(SCALED[name].astype(complex)).real)
    np.testing.assert_allclose(exact_spectrum(advised), truth, atol=1e-6)


def test_the_calls_for_a_random_walk():
    walk = SCALED["random walk"]
    assert re.search(r'mass=d.*matrix="normalized"', refusal(Estimator.from_adjacency, walk))
    assert "mass=d" in refusal(Estimator.from_matrix, LinearOperator(W.shape, walk.dot, dtype=float))
    truth = np.linalg.eigvals(walk).real
    assert_same_spectrum(exact_spectrum(Estimator.from_matrix(W, mass=DEGREES)), truth)
    assert_same_spectrum(1 - exact_spectrum(Estimator.from_adjacency(W, matrix="normalized")), truth)


@pytest.mark.parametrize(
    "A",
    [
        W + np.roll(np.diag(DEGREES > 0), 1, axis=1),
        np.triu(W) + 2 * np.tril(W),
        np.triu(W) - np.tril(W),
        1j * W,
    ],
    ids=["one-way entries", "a drift round cycles", "skew", "complex symmetric"],
)
def test_no_scaling_is_claimed_where_there_is_none(A):
    message = refusal(Estimator.from_matrix, A)
    assert "changes them" in message
    assert not re.search(r"scaling|\.real|magnetic", message)


def test_directions_name_the_magnetic_laplacian():
    ring = nx.cycle_graph(5, nx.DiGraph)
    assert re.search("magnetic.*changes", refusal(nxk.spectral_cdf, ring, error=nx.NetworkXNotImplemented))
    for arcs in (nx.to_numpy_array(ring), np.triu(W)):
        assert re.search("changes.*magnetic", refusal(Estimator.from_adjacency, arcs))


HOUR = np.timedelta64(1, "h")


@pytest.mark.parametrize(
    "weight",
    [
        HOUR,
        np.timedelta64(1, "ns"),
        np.array(np.timedelta64(1, "ns")),
        np.datetime64(1, "ns"),
        datetime.timedelta(1),
        datetime.date(2020, 1, 1),
    ],
    ids=repr,
)
def test_durations_and_dates_are_no_numbers(weight):
    G = nx.Graph([(0, 1, {"weight": 2.0}), (1, 2, {"weight": weight})])
    assert "edge (1, 2)" in refusal(nxk.spectral_cdf, G, error=TypeError)
    boxed = np.zeros((2, 2), object)
    boxed[0, 1] = boxed[1, 0] = weight
    for matrix in (boxed, np.full((2, 2), weight)):
        assert "real number" in refusal(Estimator.from_adjacency, matrix, error=TypeError)
    assert "real number" in refusal(nxk.heat_trace, nx.path_graph(2), weight, error=TypeError)
    assert "integer" in refusal(nxk.logdet, nx.path_graph(2), samples=weight, error=TypeError)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_a_misspelt_weight_warns_from_the_callers_line(kind):
    with pytest.warns(UserWarning, match="no edge has the attribute 'wieght'") as caught:
        nxk.spectral_cdf(kind(nx.karate_club_graph()), weight="wieght")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_weight_that_may_be_meant_does_not_warn():
    partly = nx.path_graph(4)
    partly.edges[2, 3]["cost"] = 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for G, weight in ((partly, "cost"), (partly, "weight"), (partly, None), (nx.empty_graph(4), "cost")):
            assert nxk.spectral_cdf(G, weight=weight).n == 4
