"""Our operators as scipy calls them, and scipy's own operators as input."""

import numpy as np
import pytest
import scipy
import scipy.sparse as sp
from oracles import assert_within_errors, dense_matrix, random_adjacency
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from nx_kirchhoff import SpectralOperator

N = 6
RNG = np.random.default_rng(0)
ROOT = RNG.standard_normal((N, N)) + 1j * RNG.standard_normal((N, N))
MATRICES = {"real": ROOT.real @ ROOT.real.T, "complex": ROOT @ ROOT.conj().T}
BATCHES = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 18)


@pytest.fixture(
    params=[(field, role) for field in MATRICES for role in ("array", "opaque", "resolvent")], ids=str
)
def pair(request):
    """An operator, and its matrix."""
    A, role = MATRICES[request.param[0]], request.param[1]
    operator = SpectralOperator(LinearOperator(A.shape, A.dot, dtype=A.dtype) if role == "opaque" else A)
    return (operator.resolvent(1.0), np.linalg.inv(A + np.eye(N))) if role == "resolvent" else (operator, A)


def assert_close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found.astype(complex), expected.astype(complex), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, np.longdouble, np.complex64, np.clongdouble])
def test_vectors_of_any_type(pair, dtype):
    operator, A = pair
    block = (3 * (ROOT if np.dtype(dtype).kind == "c" else ROOT.real)[:, :2]).astype(dtype)
    assert_close(operator @ block, A @ block)
    assert_close(operator @ block[:, 0], A @ block[:, 0])


def test_adjoints_and_transposes(pair):
    operator, A = pair
    assert operator.dtype == A.dtype
    assert_close(operator.H @ ROOT, A @ ROOT)
    assert_close(operator.T @ ROOT, A.T @ ROOT)
    assert_close(operator.rmatvec(ROOT[0]), A @ ROOT[0])
    assert_close(ROOT[0] @ operator, ROOT[0] @ A)


@pytest.mark.skipif(not BATCHES, reason="scipy takes batches since 1.18")
@pytest.mark.parametrize("batch", [(1,), (3,), (N,), (2, N)])
def test_batches(pair, batch):
    operator, A = pair
    rng = np.random.default_rng(1)
    vectors, blocks = rng.standard_normal((*batch, N)), rng.standard_normal((*batch, N, 2))
    assert_close(operator.matvec(vectors), vectors @ A.T)
    assert_close(operator.rmatvec(vectors), vectors @ A.T)
    assert_close(operator @ blocks, A @ blocks)


W = random_adjacency(60, 2)


@pytest.mark.parametrize("normed", [False, True])
@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize("wrapped", [False, True])
def test_the_laplacian_of_csgraph(normed, form, wrapped):
    own = laplacian(form(W), normed=normed, form="lo")
    operator = LinearOperator(W.shape, own.dot, matmat=own.dot, dtype=float) if wrapped else own
    truth = np.log1p(np.linalg.eigvalsh(dense_matrix(W.toarray(), "normalized" if normed else "laplacian")))
    assert SpectralOperator(operator).logdet(1.0).value == pytest.approx(truth.sum())


def test_a_large_laplacian_of_csgraph_is_not_broadcast_to_a_square():
    large = random_adjacency(200_000, 0)
    operator = 2 * laplacian(large, form="lo") + aslinearoperator(sp.eye_array(200_000))
    found = SpectralOperator(operator, rng=0).trace_function(lambda x: x)
    assert_within_errors(found.value, found.standard_error, 5 * 200_000)
