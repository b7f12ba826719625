"""SpectralOperator: a scipy operator, for any real symmetric matrix."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    KINDS,
    assert_within_errors,
    dense_matrix,
    dense_moments,
    random_adjacency,
    same_bits,
    with_weights,
)
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, eigsh, minres

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator, SpectralOperator

N = 1100
KARATE = nx.karate_club_graph()
SMALL = dense_matrix(with_weights(KARATE, negative=0.3), "signed") + np.diag(np.linspace(0.5, 2, 34))
VECTORS = np.random.default_rng(0).standard_normal((34, 3))
GRAPH = nx.from_scipy_sparse_array(random_adjacency(N, 1))
LAPLACIAN = nx.laplacian_matrix(with_weights(GRAPH))
METHODS = ["auto", "forest", "pointwise", "lanczos", "exact"]


class Counted(LinearOperator):
    """UserOperator. It raises after `limit` products."""

    def __init__(self, A, limit=np.inf):
        super().__init__(float, A.shape)
        self._entries, self.limit, self.products = A, limit, 0

    def _matvec(self, vector):
        self.products += 1
        if self.products > self.limit:
            raise KeyError("mine")
        return self._entries @ vector


FORMS = {
    "dense": np.array,
    "wrapped": aslinearoperator,
    "opaque": Counted,
    "nested": SpectralOperator,
    "csr_matrix": sp.csr_matrix,
    **{name: getattr(sp, f"{name}_array") for name in ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"]},
}
CALLS = {
    "spectral_cdf": (),
    "stieltjes_moments": ([1],),
    "logdet": (1,),
    "heat_trace": (1,),
    "trace_function": (np.cos,),
    "resolvent_diagonal": (1,),
}


@cache
def structures():
    leaks, identity = sp.diags_array(np.resize([0, 0, 2.0], N)), sp.eye_array(N)
    signed = sp.csr_array(dense_matrix(with_weights(GRAPH, negative=0.4), "signed"))
    return {
        "Laplacian": LAPLACIAN,
        "sub-Laplacian": LAPLACIAN + leaks,
        "signed, by double cover": signed + leaks,
        "Laplacian, reflected": -LAPLACIAN,
        "signed, by double cover, reflected": -signed,
        "sub-Laplacian, shifted by 0.5": LAPLACIAN + leaks - identity / 2,
    }


@cache
def structure_spectrum(name):
    return np.linalg.eigvalsh(structures()[name].toarray())


def cdf_error(F, eigenvalues):
    """The mean error between neighbouring eigenvalues."""
    between = np.flatnonzero(np.diff(eigenvalues) > 1e-9 * abs(eigenvalues).max())
    return abs(F(eigenvalues[between] / 2 + eigenvalues[between + 1] / 2) - (between + 1) / F.n).mean()


@pytest.mark.parametrize("form", FORMS)
def test_products(form):
    op, x = SpectralOperator(FORMS[form](SMALL)), VECTORS[:, 0]
    assert isinstance(op, LinearOperator)
    assert (op.shape, op.dtype) == ((34, 34), np.float64)
    for right in (x, x[:, None], VECTORS, x * (1 + 2j), np.arange(34)):
        for same in (op, op.T, op.H):
            np.testing.assert_allclose(same @ right, SMALL @ right, atol=1e-12)
    np.testing.assert_allclose(op.rmatvec(x), SMALL @ x)
    np.testing.assert_allclose(VECTORS.T @ op, VECTORS.T @ SMALL)
    np.testing.assert_allclose((2 * op @ op - op) @ x, (2 * SMALL @ SMALL - SMALL) @ x)
    with pytest.raises(ValueError, match=r"[Dd]imension"):
        op @ x[1:]


@pytest.mark.parametrize("form", ["dense", "csr", "opaque"])
def test_the_solvers_of_scipy(form):
    op, x = SpectralOperator(FORMS[form](SMALL)), VECTORS[:, 0]
    np.testing.assert_allclose(eigsh(op, 3, v0=x)[0], np.linalg.eigvalsh(SMALL)[-3:])
    for solve in (cg, minres):
        np.testing.assert_allclose(solve(op, x, rtol=1e-12)[0], np.linalg.solve(SMALL, x), atol=1e-8)


@pytest.mark.parametrize("name", list(CALLS)[1:])
def test_methods_are_those_of_the_estimator(name):
    op = pickle.loads(pickle.dumps(SpectralOperator(LAPLACIAN, rng=0)))
    assert same_bits(
        *(getattr(own, name)(*CALLS[name]) for own in (op, Estimator.from_matrix(LAPLACIAN, rng=0)))
    )


@pytest.mark.parametrize("name", structures())
def test_the_structure_is_found_and_results_are_about_the_matrix_itself(name):
    op, eigenvalues = SpectralOperator(structures()[name], rng=0), structure_spectrum(name)
    assert f"structure={name!r}" in repr(op)
    qs = np.array([0.3, 3, 30]) - 1.1 * min(eigenvalues[0], 0)
    moments = op.stieltjes_moments(qs, samples=32)
    assert_within_errors(moments.value, moments.standard_error, dense_moments(eigenvalues, qs))
    assert cdf_error(op.spectral_cdf(method="forest", samples=50), eigenvalues) < 0.03


def test_the_signed_sampler_tells_frustration_from_balance():
    for sign in (1, -1):
        A = np.array([[2, 1, 1], [1, 2.1, sign], [1, sign, 2.2]])  # Twins would not be sampled.
        moments = SpectralOperator(A, rng=0).stieltjes_moments([0.5, 2], samples=20_000)
        assert np.all((moments.standard_error > 0) & (moments.standard_error < 0.004))
        assert_within_errors(
            moments.value, moments.standard_error, dense_moments(np.linalg.eigvalsh(A), [0.5, 2])
        )


def test_a_float32_laplacian_loses_nothing():
    rounded = LAPLACIAN.astype(np.float32)
    eigenvalues, op = np.linalg.eigvalsh(rounded.toarray().astype(float)), SpectralOperator(rounded, rng=0)
    qs = [1e-3, 0.1, 10]
    moments = op.stieltjes_moments(qs, samples=64)
    assert_within_errors(moments.value, moments.standard_error, dense_moments(eigenvalues, qs))
    double = SpectralOperator(LAPLACIAN, rng=0).stieltjes_moments(qs, samples=64)
    assert np.all(moments.standard_error[1:] < 2 * double.standard_error[1:])
    logdet = op.logdet(0.01)
    assert_within_errors(logdet.value, logdet.standard_error, np.log(eigenvalues + 0.01).sum())


@pytest.mark.parametrize("kind", KINDS)
def test_graph_matrices_are_those_of_networkx(kind):
    G = with_weights(nx.MultiGraph([*KARATE.edges, (0, 1), (2, 2), ("loop", "loop")]))
    G.add_node("alone")
    W = nx.to_numpy_array(G)
    expected = {
        "normalized": nx.normalized_laplacian_matrix(G).toarray(),
        "adjacency": W,
        "signless": np.diag(W.sum(axis=1)) + W,
    }.get(kind, nx.laplacian_matrix(G).toarray())
    identity = np.eye(len(G))
    inverse = Estimator.from_graph(G, matrix=kind).resolvent(30) @ identity
    np.testing.assert_allclose(np.linalg.inv(inverse) - 30 * identity, expected, atol=1e-9)


@pytest.mark.parametrize("kind, atom", [("normalized", 1), ("adjacency", 0), ("signless", 1)])
def test_leaves_give_an_exact_atom(kind, atom):
    G = nx.compose(GRAPH, nx.star_graph([0, *range(N, N + 200)]))
    F = nxk.spectral_cdf(G, matrix=kind, method="lanczos", samples=8, rng=0)
    assert dict(zip(*F.atoms, strict=True))[atom] >= 199


DEGENERATE = {
    "zero": sp.csr_array((N, N)),
    "diagonal": sp.diags_array(np.resize([3.0, 0.5, 0, 3], N)),
    "one by one": sp.csr_array([[2.5]]),
}


@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("form", ["csr", "opaque"])
def test_diagonal_matrices(name, form):
    op, x = SpectralOperator(FORMS[form](DEGENERATE[name]), rng=0), DEGENERATE[name].diagonal()
    for estimate, truth in [
        (op.stieltjes_moments([2]), dense_moments(x, [2])),
        (op.logdet(2), np.log(x + 2).sum()),
        (op.heat_trace(2), np.exp(-2 * x).sum()),
        (op.trace_function(np.sqrt), np.sqrt(x).sum()),
        (op.resolvent_diagonal(2), 1 / (x + 2)),
    ]:
        np.testing.assert_allclose(estimate.value, truth, rtol=1e-7)
    np.testing.assert_allclose(op.resolvent(2) @ (x + 2), 1)
    points = np.array([-1, 0.2, 1, 4])
    for method in ["auto", "lanczos", "exact"] + ["forest"] * (form == "csr"):
        F = op.spectral_cdf(method=method)
        np.testing.assert_allclose(F(points), (x <= points[:, None]).mean(axis=1), atol=0.005)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("form", ["csr", "opaque"])
def test_traces_at_extreme_scales(scale, form):
    name = "signed, by double cover"
    op, x = SpectralOperator(FORMS[form](scale * structures()[name]), rng=0), structure_spectrum(name)
    for estimate, truth in [
        (op.stieltjes_moments([scale], rtol=0.05), dense_moments(x, [1])),
        (op.logdet(), np.log(scale * x).sum()),
        (op.heat_trace(0.1 / scale), np.exp(-0.1 * x).sum()),
        (op.trace_function(np.square), scale**2 * (x**2).sum()),
    ]:
        assert_within_errors(estimate.value, estimate.standard_error, truth)
        assert np.all(estimate.standard_error <= 0.05 * abs(truth) * 1.2)
    diagonal = op.resolvent_diagonal(10 * scale, samples=32)
    assert diagonal.value.sum() * scale == pytest.approx((1 / (10 + x)).sum(), rel=0.01)
    plain = SpectralOperator(FORMS[form](structures()[name]), rng=1).resolvent_diagonal(10, samples=32)
    assert np.median(diagonal.standard_error) * scale == pytest.approx(
        np.median(plain.standard_error), rel=0.1
    )


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("method", METHODS)
def test_the_cdf_at_extreme_scales(scale, method):
    op = SpectralOperator(scale * structures()["sub-Laplacian"], rng=0)
    F = op.spectral_cdf(method=method, samples=50)
    assert cdf_error(F, scale * structure_spectrum("sub-Laplacian")) < (
        0.08 if method == "pointwise" else 0.03
    )


@pytest.mark.parametrize("effort", [{}, {"samples": 64}, {"rtol": 1e-6}])
def test_an_operator_is_diagonalised_where_probes_would_cost_more(effort):
    operator, qs = Counted(LAPLACIAN), [0.01, 0.1, 1]
    moments = SpectralOperator(operator, rng=0).stieltjes_moments(qs, **effort)
    np.testing.assert_allclose(moments.value, dense_moments(structure_spectrum("Laplacian"), qs))
    assert operator.products < 2 * N


@pytest.mark.parametrize("name", CALLS)
def test_an_exception_in_matvec_reaches_the_caller(name):
    op = SpectralOperator(Counted(LAPLACIAN, limit=20), rng=0)
    with pytest.raises(KeyError, match="mine"):
        getattr(op, name)(*CALLS[name])


def test_matvec_may_overwrite_its_input_and_reuse_its_output():
    out = np.empty(34)

    def matvec(vector):
        out[:] = SMALL @ vector.ravel()
        vector[:] = 0
        return out

    op = SpectralOperator(LinearOperator(SMALL.shape, matvec, dtype=float))
    assert op.logdet().value == pytest.approx(np.linalg.slogdet(SMALL)[1])


def test_an_operator_in_single_precision_is_accepted():
    A = SMALL.astype(np.float32)
    op = SpectralOperator(LinearOperator(A.shape, lambda x: A @ x.astype(np.float32), dtype=np.float32))
    assert op.logdet().value == pytest.approx(np.linalg.slogdet(SMALL)[1], rel=1e-6)


@pytest.mark.parametrize(
    "operator, error, words",
    [
        (Counted(sp.triu(LAPLACIAN)), ValueError, "not symmetric.*one triangle"),
        (Counted(LAPLACIAN + sp.eye_array(N, k=5) / 100), ValueError, "not symmetric"),
        (Counted(np.ones((2, 3))), ValueError, "square"),
        (Counted(SMALL * 1j), ValueError, "not Hermitian"),
        (Counted(SMALL * np.nan), ValueError, "NaN"),
    ],
)
def test_bad_operators(operator, error, words):
    with pytest.raises(error, match=words):
        SpectralOperator(operator)


@pytest.mark.parametrize("method", ["forest", "pointwise"])
def test_forests_need_the_entries(method):
    with pytest.raises(ValueError, match=r"need the entries.*lanczos"):
        SpectralOperator(Counted(SMALL)).spectral_cdf(method=method)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_an_operator_that_takes_only_single_precision(dtype):
    A = sp.diags_array([-1.0, 2.01, -1.0], offsets=[-1, 0, 1], shape=(50, 50), format="csc", dtype=dtype)
    op = SpectralOperator(LinearOperator(A.shape, sp.linalg.splu(A).solve, dtype=dtype), rng=0)
    assert op.logdet().value == pytest.approx(-np.linalg.slogdet(A.toarray())[1], abs=1e-2)
