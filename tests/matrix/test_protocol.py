"""Every kind of matrix keeps the protocol, and the narrow protocol alone is enough for the CDF and traces."""

import numpy as np
import pytest
from oracles import random_adjacency
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff._linalg.lanczos import LanczosRun
from nx_kirchhoff._linalg.shift_invert import ShiftInvert
from nx_kirchhoff._linalg.solvers.solver import Solvers
from nx_kirchhoff._matrix.deflation import Deflated, Deflation
from nx_kirchhoff._matrix.null_space import NullSpace
from nx_kirchhoff._matrix.operator import UserOperator
from nx_kirchhoff._matrix.probes import ProbeBlock, ProductRecurrence
from nx_kirchhoff._matrix.protocol import Matrix
from nx_kirchhoff._prepared.matrix import PreparedMatrix
from nx_kirchhoff._runtime.jobs import Job, Resources

SPECTRUM = 2 - 2 * np.cos(np.pi * np.arange(20_000) / 20_000)


class Elsewhere(Matrix):
    """A path's Laplacian that shows nothing but Lanczos coefficients, as a matrix on a cluster would."""

    n, unit, product_work, floor, ceiling = len(SPECTRUM), 0.25, 1e5, 0.0, 4.0
    deflated = np.zeros(1)

    def lanczos(self, block, share=None):
        def centre(probes):
            probes -= probes.mean(axis=0)

        def product(vectors):
            return -self.unit * np.diff(vectors, 2, axis=0, prepend=vectors[:1], append=vectors[-1:])

        probes, norms = block.draw(self.n, centre)
        return ProductRecurrence(
            product, probes / np.sqrt(norms.sum() if block.pooled else norms), block.pooled
        ), norms


def elsewhere():
    return nxk.Estimator(PreparedMatrix(Elsewhere(), "laplacian"), Resources(0, None, None, None))


def test_the_narrow_protocol_serves_the_cdf():
    F, x = elsewhere().spectral_cdf(), SPECTRUM[100::200]
    assert abs(F(x) - np.searchsorted(SPECTRUM, x, "right") / len(SPECTRUM)).mean() < 0.002
    assert [part.tolist() for part in F.atoms] == [[0], [1]]


@pytest.mark.parametrize(
    "call, truth",
    [
        (lambda own: own.heat_trace(3), np.exp(-3 * SPECTRUM).sum()),
        (lambda own: own.trace_function(np.sqrt), np.sqrt(SPECTRUM).sum()),
        (lambda own: own.logdet(0.5), np.log(SPECTRUM + 0.5).sum()),
        (lambda own: own.stieltjes_moments(1, order=1), np.mean(1 / (1 + SPECTRUM))),
    ],
)
def test_the_narrow_protocol_serves_traces(call, truth):
    found = call(elsewhere())
    assert abs(found.value - truth) < 4 * found.standard_error < 0.021 * truth


@pytest.mark.parametrize(
    "call",
    [
        lambda own: own.extreme_eigenvalues(),
        lambda own: own.resolvent(1),
        lambda own: own.function_diagonal(np.sqrt),
        lambda own: own.spectral_cdf(method="exact"),
        lambda own: own.random_forest(1),
    ],
)
def test_calls_that_need_more_say_so(call):
    with pytest.raises(ValueError, match="need"):
        call(elsewhere())


def kinds():
    """Each kind of matrix, with a dense array of it and the projection on what Lanczos sees."""
    sparse = PreparedMatrix.of_adjacency(random_adjacency(40, 4), "normalized").matrix
    dense, identity, null = sparse.dense(), np.eye(40), NullSpace.of(sparse)
    values, vectors = np.linalg.eigh(dense)
    deflation, seen = Deflation(null, values[-2:], vectors[:, -2:]), vectors[:, null.count : -2]
    inverted = ShiftInvert(sparse, 0.1, Solvers().solver(sparse, 0.1), 1e-12)
    transformed = dense @ np.linalg.inv(dense + 0.1 * identity)
    return {
        "sparse": (sparse, dense, identity),
        "operator": (UserOperator(LinearOperator(dense.shape, dense.dot)), dense, identity),
        "deflated": (Deflated(sparse, deflation), dense, seen @ seen.T),
        "shift-and-invert": (inverted, transformed, identity),
        "both": (inverted.without(deflation), transformed, seen @ seen.T),
    }


each_kind = pytest.mark.parametrize("matrix, dense, seen", kinds().values(), ids=list(kinds()))


@each_kind
def test_a_run_has_the_moments_of_its_probes_and_can_be_resumed(matrix, dense, seen):
    block = ProbeBlock((0, 0), 4, pooled=False)
    with Job(Resources(0, 1, None, False)) as job:
        resumed, whole = LanczosRun(matrix, block, 2, job), LanczosRun(matrix, block, 5, job)
        resumed.extend(5)
    probes = seen @ block.draw(matrix.n)[0]
    np.testing.assert_allclose(whole.norms, (probes**2).sum(axis=0))
    for probe, first, second in zip(probes.T, resumed.jacobis, whole.jacobis, strict=True):
        np.testing.assert_array_equal([first.alpha, first.beta], [second.alpha, second.beta])
        rule, powers = first.gauss(), [probe @ np.linalg.matrix_power(dense, k) @ probe for k in range(10)]
        np.testing.assert_allclose(
            [rule.weights @ rule.nodes**k for k in range(10)], powers / powers[0], rtol=1e-8
        )


@each_kind
def test_pooling_blocks_averages_their_moments(matrix, dense, seen):
    blocks = [ProbeBlock((0, i), 2, pooled=True) for i in range(3)]
    with Job(Resources(0, 1, None, False)) as job:
        rule = LanczosRun(matrix, blocks[0], 4, job).pool(3).gauss()
    probes = [seen @ block.draw(matrix.n)[0] for block in blocks]
    for k in range(8):
        moments = [
            np.trace(own.T @ np.linalg.matrix_power(dense, k) @ own) / (own**2).sum() for own in probes
        ]
        assert rule.weights @ rule.nodes**k == pytest.approx(np.mean(moments), rel=1e-8)


@each_kind
def test_bounds_known_eigenvalues_and_moments(matrix, dense, seen):
    values, vectors = np.linalg.eigh(dense)
    shown = np.einsum("xi,xy,yi->i", vectors, seen, vectors) > 0.5
    assert matrix.floor - 1e-12 <= values[0] and values[-1] <= matrix.ceiling + 1e-12
    assert matrix.dimension == shown.sum()
    np.testing.assert_allclose(np.sort(matrix.deflated), values[~shown], atol=1e-12)
    if moments := matrix.moments():
        np.testing.assert_allclose(
            moments, [(values[shown] * matrix.unit).mean(), (values[shown] * matrix.unit).var()]
        )
    np.testing.assert_allclose(
        matrix.in_memory.product(vectors, 2, 0.5), 2 * vectors * (values + 0.5), atol=1e-10
    )
