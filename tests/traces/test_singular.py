"""A singular matrix never has a finite logdet without a word, whatever its null vector."""

import math
import warnings
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import assert_within_errors, random_adjacency
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk

LAPLACIANS = {
    "small": sp.csgraph.laplacian(random_adjacency(40, 2)),
    "grid": nx.laplacian_matrix(nx.grid_2d_graph(40, 41)),
    "random": sp.csgraph.laplacian(random_adjacency(6000, 3)),
}
FORMS = {
    "real": lambda A: A,
    "float32": lambda A: A.astype(np.float32),
    "operator": lambda A: LinearOperator(A.shape, A.dot, dtype=float),
    "complex": lambda A: scaled(A, np.exp(1j * np.arange(A.shape[0]))),
    "beside a definite block": lambda A: sp.block_diag([A, LAPLACIANS["grid"] + sp.eye_array(40 * 41)]),
}


def scaled(A, scales):
    return sp.csr_array(sp.diags_array(scales) @ A @ sp.diags_array(scales.conj()))


def scales_of(name, spread):
    return np.random.default_rng(0).lognormal(0, spread, LAPLACIANS[name].shape[0])


def assert_not_silently_finite(A, **options):
    with warnings.catch_warnings(), suppress(np.linalg.LinAlgError, nxk.AccuracyWarning):
        warnings.simplefilter("error", nxk.AccuracyWarning)
        assert nxk.SpectralOperator(A, rng=0).logdet(**options).value == -math.inf


@pytest.mark.parametrize("options", [{}, {"samples": 8}], ids=str)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", LAPLACIANS)
def test_a_scaled_laplacian(name, form, options):
    assert_not_silently_finite(FORMS[form](scaled(LAPLACIANS[name], scales_of(name, 0.3))), **options)


@pytest.mark.parametrize("spread", [1e-9, 5])
@pytest.mark.parametrize("name", LAPLACIANS)
def test_slight_and_wide_scalings(name, spread):
    assert_not_silently_finite(scaled(LAPLACIANS[name], scales_of(name, spread)))


def test_a_gram_matrix_that_lacks_one_rank():
    factor = np.random.default_rng(0).standard_normal((1100, 1099))
    assert_not_silently_finite(factor @ factor.T)


@pytest.mark.parametrize("form, shift", [("real", 1e-9), ("float32", 1e-3), ("operator", 1e-3)])
def test_a_nearly_singular_matrix_keeps_its_value(form, shift):
    A, scales = LAPLACIANS["grid"] + shift * sp.eye_array(40 * 41), scales_of("grid", 0.3)
    truth = np.linalg.slogdet(A.toarray())[1] + 2 * np.log(scales).sum()
    estimate = nxk.SpectralOperator(FORMS[form](scaled(A, scales)), rng=0).logdet()
    assert_within_errors(estimate.value, estimate.standard_error + 1e-3, truth)
