"""The recurrence in single precision against that in double, on each layout."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import random_adjacency

from nx_kirchhoff._kernels import buffers
from nx_kirchhoff._kernels.lanczos import add_masses
from nx_kirchhoff._kernels.single import WINDOW_BITS
from nx_kirchhoff._linalg.lanczos import LanczosRun
from nx_kirchhoff._matrix.known import KnownEigenvalues
from nx_kirchhoff._matrix.probes import ProbeBlock
from nx_kirchhoff._prepared.matrix import PreparedMatrix
from nx_kirchhoff._runtime.jobs import Job, Resources
from nx_kirchhoff._structure.reduction import Reduction


def with_hub(n):
    spokes = sp.csr_array((np.ones(n - 3), (np.zeros(n - 3, int), np.arange(2, n - 1))), shape=(n, n))
    return random_adjacency(n, 0) + spokes + spokes.T


def mesh(first, second):
    paths = (sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1]) for n in (first, second))
    return sp.csr_array(sp.kronsum(*paths))


GRAPHS = {
    "a few rows": lambda: random_adjacency(61, 2),
    "slices": lambda: random_adjacency(5003, 3),
    "regular slices": lambda: mesh(67, 45),
    "long rows": lambda: random_adjacency(700, 200),
    "tiles": lambda: random_adjacency(140_001, 2),
    "tiles for a hub": lambda: with_hub(3000),
}


def coefficients(name, kind, weighted, single, workers=1):
    W = sp.triu(GRAPHS[name](), format="csr")
    W.data = 1e-60 * np.random.default_rng(0).uniform(1, 1 + weighted, W.nnz)
    matrix = PreparedMatrix.of_adjacency(W + W.T, kind).matrix
    reduction = Reduction(KnownEigenvalues(), matrix, np.zeros(matrix.n, np.int32), np.array([matrix.n]))
    block = ProbeBlock((0, 0), lanes=1, pooled=True, single=single)
    with Job(Resources(0, workers, None, False)) as job:
        [jacobi] = LanczosRun(reduction.core, block, 3 if "hub" in name else 8, job).jacobis
    return np.array([jacobi.alpha, jacobi.beta])


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", ["laplacian", "normalized", "adjacency"])
@pytest.mark.parametrize("weighted", [False, True])
def test_single_precision_agrees_with_double(name, kind, weighted):
    single, double = (coefficients(name, kind, weighted, single) for single in (True, False))
    np.testing.assert_allclose(single[:, :3], double[:, :3], rtol=0, atol=2e-5)


@pytest.mark.parametrize("name", ["slices", "regular slices", "tiles"])
@pytest.mark.parametrize("weighted", [False, True])
def test_every_instruction_set_and_number_of_workers_gives_the_same_bits(monkeypatch, name, weighted):
    monkeypatch.setattr("nx_kirchhoff._linalg.lanczos.SHARED_WORK", 1)
    found = {coefficients(name, "normalized", weighted, True, workers).tobytes() for workers in (1, 4)}
    for level in range(buffers.SIMD):
        monkeypatch.setattr(buffers, "SIMD", level)
        found.add(coefficients(name, "normalized", weighted, True).tobytes())
    assert len(found) == 1


@pytest.mark.parametrize("bits", [3, 16, 17, 19, 20])
@pytest.mark.parametrize("weighted", [False, True])
def test_tiles_with_any_split_of_an_entry_between_row_and_column(monkeypatch, bits, weighted):
    monkeypatch.setattr("nx_kirchhoff._kernels.single.WINDOW_BITS", (bits, bits))
    monkeypatch.setattr("nx_kirchhoff._kernels.single.TILE_ENTRIES", 2**20 if bits > 3 else 0)
    monkeypatch.setattr("nx_kirchhoff._linalg.lanczos.SHARED_WORK", 1)
    single, double = (coefficients("tiles", "normalized", weighted, single, 2) for single in (True, False))
    np.testing.assert_allclose(single, double, rtol=0, atol=2e-5)


def test_a_full_window_of_the_most_rows(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._kernels.single.WINDOW_BITS", (WINDOW_BITS[1],) * 2)
    monkeypatch.setitem(GRAPHS, "large", lambda: random_adjacency(2 ** WINDOW_BITS[1] + 1, 1))
    single, double = (coefficients("large", "laplacian", False, single) for single in (True, False))
    np.testing.assert_allclose(single[:, :3], double[:, :3], rtol=0, atol=2e-5)


@pytest.mark.parametrize("count", [6, 40])
def test_added_masses_keep_their_moments(count):
    nodes, weights = np.random.default_rng(0).random((2, count))
    diagonal, squares = np.zeros((2, 10))
    add_masses(diagonal, squares, nodes, weights)
    J = np.diag(diagonal) + np.diag(np.sqrt(squares[1:]), 1) + np.diag(np.sqrt(squares[1:]), -1)
    moments = [squares[0] * np.linalg.matrix_power(J, k)[0, 0] for k in range(20)]
    np.testing.assert_allclose(moments, [weights @ nodes**k for k in range(20)], rtol=1e-10)
