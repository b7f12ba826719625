"""Products, inner products and substitution in double precision, against scipy and exact sums."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import random_adjacency

from nx_kirchhoff._kernels import buffers
from nx_kirchhoff._kernels.integers import read_integers
from nx_kirchhoff._kernels.lanczos import LanczosBlock
from nx_kirchhoff._kernels.vectors import SortedRows, dots, product
from nx_kirchhoff._linalg.solvers.solver import Solvers
from nx_kirchhoff._prepared.matrix import PreparedMatrix


def ragged(n, weighted, kind="laplacian"):
    """Returns a matrix with short and empty rows, one huge row, and isolated last nodes."""
    rng, live = np.random.default_rng(n), max(n - 2, 1)
    ends = np.hstack([rng.integers(0, live, (2, n)), [np.full(live // 2, live // 3), np.arange(live // 2)]])
    W = sp.triu(sp.coo_array((np.ones(ends.shape[1]), np.sort(ends, axis=0)), (n, n)).tocsr(), 1, "csr")
    W.data = rng.uniform(1, 1 + weighted, W.nnz)
    return PreparedMatrix.of_adjacency(W + W.T, kind).matrix


@pytest.mark.parametrize("n", [1, 2, 5, 128, 1023, 1024, 1025, 2049])
@pytest.mark.parametrize("kind", ["laplacian", "normalized", "adjacency"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_product_has_the_same_bits_with_sorted_rows_and_in_any_block(n, kind, weighted):
    matrix, vectors = ragged(n, weighted, kind), np.random.default_rng(0).standard_normal((n, 20))
    truth = 0.5 * (matrix.symmetric() @ vectors + 3 * vectors)
    np.testing.assert_allclose(matrix.product(vectors, 0.5, 3), truth, 0, 1e-13 * abs(truth).max())
    for sums in (None, matrix.row_sums):
        whole = product(matrix, None, sums, 0.5, 3, vectors)
        for width in range(21):
            found = product(matrix, SortedRows.of(matrix), sums, 0.5, 3, vectors[:, :width])
            np.testing.assert_array_equal(found, whole[:, :width])


def test_the_sorted_rows_are_not_pickled():
    matrix, vectors = ragged(3000, True), np.random.default_rng(0).standard_normal((3000, 2))
    images, size = matrix.product(vectors), len(pickle.dumps(matrix))
    matrix.expect_products()
    assert matrix._sorted_rows is not None and len(pickle.dumps(matrix)) == size
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(matrix)).product(vectors), images)


@pytest.mark.parametrize("lanes", [1, 2, 4, 8, 16])
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_a_recurrence_on_sorted_rows(lanes, kind, monkeypatch):
    def backwards(function, count):
        for chunk in reversed(range(count)):
            function(chunk, chunk + 1)

    matrix, start = ragged(65_537, True, kind), np.random.default_rng(0).standard_normal((65_537, lanes))
    start /= np.linalg.norm(start, axis=0)
    found, image = matrix.open_recurrence(start).steps(3), matrix.unit * (matrix.symmetric() @ start)
    alpha = (start * image).sum(axis=0)
    np.testing.assert_allclose(found[:, 0], [alpha, np.linalg.norm(image - alpha * start, axis=0)], 1e-10)
    monkeypatch.setattr(buffers, "SIMD", 0)
    np.testing.assert_array_equal(matrix.open_recurrence(start).steps(3, backwards), found)


@pytest.mark.parametrize("lanes", [0, 3, 7, 9])
def test_a_number_of_lanes_without_a_kernel_is_refused(lanes):
    with pytest.raises(ValueError, match="1, 2, 4 or 8"):
        LanczosBlock(ragged(5, False), 1.0, np.ones((5, lanes)), False, np.array([0, 5], np.int32))


@pytest.mark.parametrize("n", [0, 1, 31, 32, 33, 65_537])
def test_inner_products_keep_their_digits_in_any_block(n):
    left, right = np.random.default_rng(0).random((2, n, 20))
    whole = dots(left, right)
    np.testing.assert_allclose(whole, [math.fsum(terms) for terms in (left * right).T], 1e-15)
    for width in range(21):
        np.testing.assert_array_equal(dots(left[:, :width], right[:, :width]), whole[:width])


def test_an_inner_product_that_overflows_is_infinite():
    assert dots(*np.full((2, 100, 1), 1e200)) == np.inf


@pytest.mark.parametrize("name", ["one node", "ragged", "wide panels"])
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_substitution_has_the_same_bits_for_any_lanes_and_instruction_set(name, kind, monkeypatch):
    if name == "wide panels":
        matrix = PreparedMatrix.of_adjacency(random_adjacency(400, 5), kind).matrix
    else:
        matrix = ragged(1 if name == "one node" else 129, True, kind)
    factors = Solvers().ordering(matrix, math.inf).factors(0.5)
    right = factors.null.cleared(np.random.default_rng(0).standard_normal((matrix.n, 20)))
    whole = factors.solve(right)
    np.testing.assert_allclose(matrix.product(whole, 1, 0.5), right, 0, 1e-11)
    for level in range(buffers.SIMD + 1):
        monkeypatch.setattr(buffers, "SIMD", level)
        for width in range(1, 21):
            np.testing.assert_array_equal(factors.solve(right[:, -width:]), whole[:, -width:])


def test_plain_integers_are_read():
    assert read_integers(b"0,12\n" + b"9" * 18 + b",3\n", ",", 2).tolist() == [[0, 10**18 - 1], [12, 3]]


@pytest.mark.parametrize(
    "line",
    [b"1,2", b"1\n", b"1,2,3\n", b"1,\n", b"\n", b"01,2\n", b"-1,2\n", b"1,2\r\n", b"1," + b"9" * 19 + b"\n"],
)
def test_any_other_line_is_declined(line):
    assert read_integers(b"1000,2000\n" + line, ",", 2) is None
