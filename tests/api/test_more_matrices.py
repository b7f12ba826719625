"""Complex Hermitian matrices, magnetic Laplacians and masses, against dense algebra."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    assert_same_spectrum,
    assert_within_errors,
    dense_moments,
    exact_spectrum,
    random_adjacency,
)
from scipy.sparse.linalg import LinearOperator
from scipy.spatial import Delaunay

from nx_kirchhoff import Estimator, SpectralOperator

N = 1100
MASS = np.random.default_rng(0).lognormal(0, 0.5, N)


def opaque(A, dtype=None):
    return LinearOperator(A.shape, A.dot, dtype=dtype or A.dtype)


def with_phases(W):
    upper = sp.triu(W, 1, "csr").astype(complex)
    upper.data *= np.exp(2j * np.pi * np.random.default_rng(0).random(upper.nnz))
    return sp.csr_array(upper + upper.conj().T)


def laplacian(W):
    return sp.csr_array(sp.diags_array(abs(W).sum(axis=1)) - W)


def magnetic(arcs):
    """Entry by entry, from the definition."""
    there, back = arcs > 0, arcs.T > 0
    H = (arcs + arcs.T) / 2 * np.where(there & back, 1, np.where(there, 1j, -1j))
    np.fill_diagonal(H, 0)
    return np.diag(abs(H).sum(axis=1)) - H


def random_arcs(n):
    W, rng = random_adjacency(n, 2), np.random.default_rng(1)
    W.data = rng.integers(0, 4, W.nnz).astype(float)
    return W


def cotangent_mesh(n):
    """A stiffness matrix whose obtuse triangles give positive entries, and the lumped masses."""
    side, rng = int(np.sqrt(n)) + 1, np.random.default_rng(0)
    flat = np.column_stack(np.divmod(np.arange(n), side)) + rng.uniform(-0.2, 0.2, (n, 2))
    points, half, mass = np.c_[flat, 2 * np.sin(flat[:, 0] / 2)], sp.csr_array((n, n)), np.zeros(n)
    triangles = Delaunay(flat).simplices
    triangles = triangles[np.ptp(flat[triangles], axis=1).max(axis=1) < 1.5]
    for a, b, c in (np.roll(triangles, turn, axis=1).T for turn in range(3)):
        u, v = points[b] - points[a], points[c] - points[a]
        area = np.linalg.norm(np.cross(u, v), axis=1)
        half += sp.csr_array(((u * v).sum(axis=1) / area / 2, (b, c)), (n, n))
        np.add.at(mass, a, area / 6)
    W = half + half.T
    return sp.csr_array(sp.diags_array(W.sum(axis=1)) - W), mass


def pencil(A, mass):
    return A.toarray() / np.sqrt(np.outer(mass, mass))


HERMITIAN, PLAIN, ARCS = (
    laplacian(with_phases(random_adjacency(N, 2))),
    laplacian(random_adjacency(N, 2)),
    random_arcs(N),
)
STIFFNESS, LUMPED = cotangent_mesh(N)
DENSE = {
    "hermitian": HERMITIAN.toarray,
    "magnetic": lambda: magnetic(ARCS.toarray()),
    "mesh": lambda: pencil(STIFFNESS, LUMPED),
    "masses": lambda: pencil(PLAIN, MASS),
    "both": lambda: pencil(HERMITIAN, MASS),
}
ESTIMATORS = {
    "hermitian": lambda: Estimator.from_matrix(HERMITIAN, rng=0),
    "magnetic": lambda: Estimator.from_adjacency(ARCS, matrix="magnetic", rng=0),
    "mesh": lambda: Estimator.from_matrix(STIFFNESS, mass=LUMPED, rng=0),
    "masses": lambda: Estimator.from_matrix(PLAIN, mass=sp.diags_array(MASS), rng=0),
    "both": lambda: Estimator.from_matrix(opaque(HERMITIAN), mass=MASS, rng=0),
}


@cache
def truth(name):
    return (A := DENSE[name]()), *np.linalg.eigh(A)


@pytest.fixture(params=ESTIMATORS)
def case(request):
    """An estimator, its dense matrix, and that one's eigenvalues and eigenvectors."""
    return ESTIMATORS[request.param](), *truth(request.param)


def assert_estimates(found, expected):
    assert np.shape(found.value) == np.shape(expected)
    assert_within_errors(found.value, found.standard_error + 1e-8 * abs(expected), expected)


@pytest.mark.parametrize("options", [{}, {"method": "lanczos", "samples": 32}], ids=str)
def test_the_distribution(case, options):
    estimator, _, eigenvalues, _ = case
    F = pickle.loads(pickle.dumps(estimator.spectral_cdf(**options)))
    x, shares = (eigenvalues[1:] + eigenvalues[:-1]) / 2, np.arange(1, N) / N
    low, high = F.confidence_interval(x)
    assert (F.n, F.count(-np.inf, np.inf)) == (N, N)
    assert abs(F(x) - shares).mean() < 0.003
    assert np.mean((low - 1e-9 <= shares) & (shares <= high + 1e-9)) > 0.9
    assert np.mean(high - low) < 0.15  # A band for twice as many eigenvalues would be 0.25 wide.


def test_sums_over_the_eigenvalues(case):
    estimator, _, eigenvalues, _ = case
    assert_estimates(estimator.logdet(0.5), np.log(eigenvalues + 0.5).sum())
    assert_estimates(estimator.logdet(0.5, samples=16), np.log(eigenvalues + 0.5).sum())
    assert_estimates(estimator.heat_trace([0, 1]), np.array([N, np.exp(-eigenvalues).sum()]))
    assert_estimates(estimator.stieltjes_moments([2.0], samples=16), dense_moments(eigenvalues, [2.0]))
    assert_estimates(found := estimator.trace_function(np.cos, atol=1.0), np.cos(eigenvalues).sum())
    assert found.standard_error <= 1


def test_diagonals(case):
    estimator, _, eigenvalues, vectors = case

    def rows(x):
        return np.exp(-np.outer(x, [0.1, 0.3]))

    for found, values in (
        (estimator.resolvent_diagonal(1.0), 1 / (1 + eigenvalues)),
        (estimator.resolvent_diagonal(1.0, samples=200), 1 / (1 + eigenvalues)),
        (estimator.function_diagonal(rows), rows(eigenvalues)),
    ):
        expected = abs(vectors) ** 2 @ values
        assert list(found.as_dict()) == list(range(N))
        assert np.median(abs(found.value / expected - 1)) < 0.05
        assert np.mean(abs(found.value - expected) <= 3 * found.standard_error + 1e-7) > 0.95


def test_inverses(case):
    estimator, A, eigenvalues, _ = case
    right = np.random.default_rng(0).standard_normal((N, 2)) @ [1, 1j]
    np.testing.assert_allclose((A + np.eye(N)) @ (estimator.resolvent(1.0) @ right), right, atol=1e-6)
    solution = estimator.pseudoinverse() @ (A @ right)
    null = case[3][:, abs(eigenvalues) < 1e-10]
    np.testing.assert_allclose(solution, right - null @ (null.conj().T @ right), atol=1e-4)


def assert_eigenpairs(estimator, A, eigenvalues, k, which):
    values, vectors = estimator.extreme_eigenvalues(k, which=which, vectors=True)
    expected = eigenvalues[:k] if which == "smallest" else eigenvalues[-k:]
    np.testing.assert_allclose(values, expected, atol=1e-5 * abs(expected).max() + 1e-12)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(k), atol=1e-8)
    np.testing.assert_allclose(A @ vectors, vectors * values, atol=1e-4 * abs(eigenvalues).max())


@pytest.mark.parametrize("which", ["smallest", "largest"])
def test_extreme_eigenpairs(case, which):
    assert_eigenpairs(*case[:3], 3, which)


@pytest.mark.parametrize("which", ["smallest", "largest"])
@pytest.mark.parametrize("k", range(1, 10))
def test_eigenvectors_when_k_ends_inside_a_repeated_eigenvalue(k, which):
    eigenvalues, rng = np.repeat([1.0, 2, 5], [2, 4, 3]), np.random.default_rng(k)
    basis = np.linalg.qr(rng.standard_normal((9, 9, 2)) @ [1, 1j])[0]
    A = basis * eigenvalues @ basis.conj().T
    assert_eigenpairs(Estimator.from_matrix(A), A, eigenvalues, k, which)


def test_pickles(case):
    estimator, right = case[0], np.arange(N)
    if "opaque" in repr(estimator):
        estimator = Estimator.from_matrix(1 * opaque(HERMITIAN), mass=MASS, rng=0)
    copy, inverse = pickle.loads(pickle.dumps((estimator, estimator.resolvent(1.0))))
    assert repr(copy) == repr(estimator)
    assert f"n={N}" in repr(copy)
    assert copy.logdet(1.0, samples=8).value == estimator.logdet(1.0, samples=8).value
    np.testing.assert_allclose(inverse @ right, estimator.resolvent(1.0) @ right)


@pytest.mark.parametrize("name", ["mesh", "masses"])
def test_the_null_vector_stays_known(name):
    estimator = ESTIMATORS[name]()
    assert estimator.logdet().value == -np.inf
    assert 0 in estimator.spectral_cdf().atoms[0]


SMALL = laplacian(with_phases(random_adjacency(12, 1))).toarray()


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        sp.csr_array,
        sp.csc_matrix,
        sp.coo_array,
        sp.lil_array,
        opaque,
        lambda A: opaque(A, float),
    ],
)
def test_every_form_is_the_matrix_and_not_its_conjugate(form):
    before = pickle.dumps(data := form(SMALL))
    operator = SpectralOperator(data)
    np.testing.assert_allclose(operator @ np.eye(12), SMALL, atol=1e-14)
    assert_same_spectrum(exact_spectrum(operator), np.linalg.eigvalsh(SMALL))
    assert pickle.dumps(data) == before


def test_a_complex_type_alone_does_not_double_the_work():
    assert SpectralOperator(SMALL.real + 0j).dtype == np.float64


def test_single_precision_is_round_off():
    rounded = (SMALL * (1 + 1e-7 * np.tri(12))).astype(np.complex64)
    np.testing.assert_allclose(
        exact_spectrum(SpectralOperator(rounded)), np.linalg.eigvalsh(SMALL), atol=1e-5
    )


def test_a_hermitian_adjacency():
    W = with_phases(random_adjacency(12, 1))
    for kind, A in (("adjacency", W.toarray()), ("signed", SMALL)):
        assert_same_spectrum(exact_spectrum(Estimator.from_adjacency(W, matrix=kind)), np.linalg.eigvalsh(A))
    with pytest.raises(TypeError, match=r'complex.*"signed"'):
        Estimator.from_adjacency(W)


@pytest.mark.parametrize(
    "A, words",
    [
        ([[0, 1j], [1j, 0]], r"not Hermitian: entry \(0, 1\) is 0\+1j"),
        ([[1j, 0], [0, 1]], r"\(0, 0\).*not real"),
        ([[0, complex(1, np.nan)], [1, 0]], r"\(0, 1\) is NaN"),
        (LinearOperator((2, 2), np.real, dtype=complex), "not linear"),
    ],
)
def test_bad_complex_input(A, words):
    with pytest.raises(ValueError, match=words):
        Estimator.from_matrix(A)


def test_k_counts_the_users_eigenvalues():
    with pytest.raises(ValueError, match="at most 12"):
        Estimator.from_matrix(SMALL).extreme_eigenvalues(13)


def test_the_papers_procedure_on_a_magnetic_laplacian():
    F = ESTIMATORS["magnetic"]().spectral_cdf(method="pointwise", qs=[2.0, 5.0, 9.0], samples=20)
    low, high = F.confidence_interval(F.qs)
    shares = np.searchsorted(truth("magnetic")[1], F.qs) / N
    assert F.n == N
    assert np.all((low <= shares) & (shares <= high))


def test_atoms_that_structure_finds_are_counted_once():
    """Sixty leaves, on arcs in both senses, hang from one node of a large graph."""
    G = nx.from_scipy_sparse_array(random_arcs(3000), create_using=nx.DiGraph)
    G.add_edges_from([(0, -leaf) if leaf % 2 else (-leaf, 0) for leaf in range(1, 61)], weight=0.25)
    F = Estimator.from_graph(G, matrix="magnetic", rng=0).spectral_cdf()
    assert F.n == 3060
    assert 55 <= dict(zip(*F.atoms, strict=True))[0.125] <= 59


def digraph():
    G = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "c")])
    G.add_weighted_edges_from([("c", "d", 2), ("d", "c", 5), ("d", "a", 0.5)])
    G.add_node("alone")
    return G


def matrix_of(estimator, n):
    return np.linalg.inv(estimator.resolvent(1.0) @ np.eye(n)) - np.eye(n)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph, nx.Graph])
def test_the_magnetic_laplacian_of_a_graph(kind):
    G = kind(digraph())
    G.add_edge("a", "b", weight=3)
    estimator = pickle.loads(pickle.dumps(Estimator.from_graph(G, matrix="magnetic")))
    np.testing.assert_allclose(matrix_of(estimator, 5), magnetic(nx.to_numpy_array(G)), atol=1e-7)
    assert list(estimator.resolvent_diagonal(1.0).as_dict()) == list(G)


@pytest.mark.skipif(not hasattr(nx, "magnetic_laplacian_matrix"), reason="new in networkx 3.7")
def test_the_magnetic_laplacian_is_that_of_networkx():
    G = digraph()
    G.add_edge("a", "d", weight=0)
    expected = nx.magnetic_laplacian_matrix(G).toarray()
    np.testing.assert_allclose(matrix_of(Estimator.from_graph(G, matrix="magnetic"), 5), expected, atol=1e-7)


def test_a_tree_of_arcs_is_singular():
    estimator = Estimator.from_graph(nx.path_graph(3000, nx.DiGraph), matrix="magnetic", rng=0)
    assert estimator.logdet().value == -np.inf
    assert estimator.spectral_cdf().count(0, 0) == pytest.approx(1, abs=0.5)


def test_magnetic_weights_are_not_negative_and_give_no_forests():
    with pytest.raises(ValueError, match=r"\(0, 1\) is -1.*negative"):
        Estimator.from_adjacency([[0, -1], [0, 0]], matrix="magnetic")
    with pytest.raises(ValueError, match="laplacian"):
        Estimator.from_graph(digraph(), matrix="magnetic").random_forest(1.0)


@pytest.mark.parametrize("form", [list, np.diag, np.vstack, sp.diags, lambda m: sp.csc_array(np.diag(m))])
@pytest.mark.parametrize("matrix", [np.array, opaque, SpectralOperator])
def test_every_form_of_mass(form, matrix):
    operator = SpectralOperator(matrix(SMALL.real), mass=form(MASS[:12]))
    np.testing.assert_allclose(operator @ np.eye(12), pencil(sp.csr_array(SMALL.real), MASS[:12]), atol=1e-12)


@pytest.mark.parametrize(
    "mass, error, words",
    [
        ([1, 0], ValueError, "positive.*node 1"),
        ([-1, 1], ValueError, "positive.*node 0"),
        ([1, np.nan], ValueError, "finite"),
        (sp.diags_array([1.0, 0.0]), ValueError, "positive"),
        ([1, 1, 1], ValueError, "2 numbers"),
        (sp.eye_array(3), ValueError, "2 numbers"),
        (2.0, ValueError, "2 numbers"),
        ([[2, 1], [1, 2]], ValueError, "diagonal.*changes"),
        (sp.csr_array([[2, 1], [1, 2]]), ValueError, "diagonal.*changes"),
        ([1j, 1], TypeError, "real"),
        ([1e-200, 1e200], ValueError, "span"),
    ],
)
def test_bad_masses(mass, error, words):
    with pytest.raises(error, match=words):
        Estimator.from_matrix(np.eye(2), mass=mass)


def test_rows_that_sum_to_zero_do_not_make_a_matrix_semidefinite():
    W = random_adjacency(1500, 3).tolil()
    W[0, 750] = W[750, 0] = -0.9 * min(W[0].sum(), W[750].sum())
    A = sp.csr_array(sp.diags_array(W.sum(axis=1)) - W)
    eigenvalues, estimator = np.linalg.eigvalsh(A.toarray()), Estimator.from_matrix(A, rng=0)
    assert eigenvalues[0] < -1
    with pytest.raises(np.linalg.LinAlgError):
        estimator.logdet(0.5)
    assert_estimates(estimator.heat_trace(1.0), np.exp(-eigenvalues).sum())
    np.testing.assert_allclose(estimator.extreme_eigenvalues(1), eigenvalues[:1], rtol=1e-5)
    np.testing.assert_allclose(estimator.extreme_eigenvalues(3), eigenvalues[:3], atol=1e-4)
    right = A @ np.arange(1500.0)
    np.testing.assert_allclose(A @ (estimator.pseudoinverse() @ right), right, atol=1e-3)
