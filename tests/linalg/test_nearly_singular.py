"""The null space is judged at the precision of the entries."""

import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import with_weights

import nx_kirchhoff as nxk

GRAPH = with_weights(nx.les_miserables_graph())
PIECES = nx.disjoint_union_all([GRAPH, nx.path_graph(1), with_weights(nx.cycle_graph(8))])
L = nx.laplacian_matrix(GRAPH).toarray()
SCALES, SIGNS = np.linspace(1, 5, 77), (-1.0) ** np.arange(77)
EDGES = nx.incidence_matrix(nx.complete_graph(30), oriented=True).toarray()
MATRICES = {
    "plain": L,
    "pieces": nx.laplacian_matrix(PIECES).toarray(),
    "normalized": nx.normalized_laplacian_matrix(GRAPH).toarray(),
    "normalized pieces": nx.normalized_laplacian_matrix(PIECES).toarray(),
    "scaled": L * np.outer(SCALES, SCALES),
    "flipped": L * np.outer(SIGNS, SIGNS),
    "mesh": EDGES * np.random.default_rng(0).uniform(-0.2, 1, 435) @ EDGES.T,
}
ROUNDINGS = {
    "none": lambda A: A,
    "float32": lambda A: A.astype(np.float32),
    "float32 and back": lambda A: A.astype(np.float32).astype(float),
    "six digits": np.vectorize(lambda x: float(f"{x:g}")),
    "six decimals": lambda A: A.round(6),
    "ten digits": np.vectorize(lambda x: float(f"{x:.9e}")),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("name", MATRICES)
def test_the_pseudoinverse(name, rounding, sign):
    A = sign * (MATRICES[name] + MATRICES[name].T) / 2
    true = np.linalg.pinv(A, rcond=1e-10)
    with warnings.catch_warnings():
        if rounding != "none":  # The rounding of a small component can be one-sided.
            warnings.filterwarnings("ignore", ".*is taken to be so")
        found = nxk.SpectralOperator(ROUNDINGS[rounding](A)).pseudoinverse() @ np.eye(len(A))
    assert abs(found - true).max() < (1e-9 if rounding == "none" else 1e-3) * abs(true).max()


@pytest.mark.parametrize("rounding", ["float32", "six digits"])
def test_other_calls_see_the_zero_or_warn(rounding):
    op, true = nxk.SpectralOperator(ROUNDINGS[rounding](L)), np.linalg.pinv(L, rcond=1e-10)
    found = op.function_diagonal(lambda x: 1 / np.where(x > 1e-12, x, np.inf))
    np.testing.assert_allclose(found.value, true.diagonal(), rtol=1e-4)
    with pytest.warns(nxk.AccuracyWarning, match="precision of its entries"):
        op.resolvent(1e-9)
    op.resolvent(1e-2)
    with_masses = nxk.SpectralOperator(ROUNDINGS[rounding](L), mass=SCALES**-2).pseudoinverse()
    true = np.linalg.pinv(MATRICES["scaled"], rcond=1e-10)[0]
    np.testing.assert_allclose(with_masses @ np.eye(77)[0], true, atol=1e-4 * abs(true).max())


@pytest.mark.parametrize("name", ["plain", "normalized", "mesh"])
@pytest.mark.parametrize("rounding, shift", [("none", 1e-9), ("float32", 1e-3), ("six digits", 1e-2)])
def test_a_small_shift_is_kept(name, rounding, shift):
    A = ROUNDINGS[rounding](MATRICES[name] + shift * np.eye(n := len(MATRICES[name])))
    found = nxk.SpectralOperator(A).pseudoinverse() @ np.ones(n)
    np.testing.assert_allclose(found, np.linalg.solve(A.astype(float), np.ones(n)), rtol=1e-3)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_exact_entries_of_few_digits_are_not_taken_for_rounded_ones(unit):
    W = np.triu(np.random.default_rng(0).integers(1000, 9999, (30, 30)), 1)
    A = ((sp.csgraph.laplacian(W + W.T) + np.eye(30)) * unit).round(3)
    np.testing.assert_allclose(nxk.SpectralOperator(A).pseudoinverse() @ np.ones(30), 1 / unit)


def test_a_shift_within_rounding_is_not_dropped_in_silence():
    A = (nx.laplacian_matrix(nx.cycle_graph(50)) + 3e-7 * sp.eye_array(50)).astype(np.float32)
    with pytest.warns(nxk.AccuracyWarning, match="resolvent"):
        nxk.SpectralOperator(A).pseudoinverse()


def test_a_null_space_that_is_not_known_is_warned_of():
    factor = np.random.default_rng(0).standard_normal((40, 37))
    with pytest.warns(nxk.AccuracyWarning, match="not known"):
        nxk.SpectralOperator((factor @ factor.T).astype(np.float32)).pseudoinverse()
