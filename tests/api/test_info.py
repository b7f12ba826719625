"""Results say how they were computed."""

import json
import pickle
from importlib.metadata import version
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import nx_kirchhoff as nxk
from nx_kirchhoff._api.methods import traces
from nx_kirchhoff._runtime.report import Algorithm, fall_short, record

G = nx.petersen_graph()
TYPES = {"matrix": str, "n": int, "version": str, "algorithms": list}
TYPES |= {"products": int, "forests": int, "solves": int, "converged": bool}
OF_ANY_MATRIX = {
    "spectral_cdf": lambda own: own.spectral_cdf(),
    "exact": lambda own: own.spectral_cdf(method="exact"),
    "pointwise": lambda own: own.spectral_cdf(method="pointwise", qs=[1, 3], samples=8),
    "stieltjes_moments": lambda own: own.stieltjes_moments([1.0]),
    "stieltjes": lambda own: own.stieltjes_moments([1.0]).stieltjes(1),
    "logdet": lambda own: own.logdet(1.0),
    "heat_trace": lambda own: own.heat_trace([1.0]),
    "trace_function": lambda own: own.trace_function(np.cos),
    "resolvent_diagonal": lambda own: own.resolvent_diagonal(1.0),
    "function_diagonal": lambda own: own.function_diagonal(np.cos),
}
OF_A_LAPLACIAN = "log_spanning_trees kirchhoff_index kemeny_constant pseudoinverse_diagonal edge_resistances"


def assert_describes(result, matrix):
    info = result.info
    assert {key: type(value) for key, value in info.items()} == TYPES
    assert (info["matrix"], info["n"], info["version"]) == (matrix, len(G), nxk.__version__)
    assert json.loads(json.dumps(dict(info))) == info == pickle.loads(pickle.dumps(result)).info


@pytest.mark.parametrize("name", OF_ANY_MATRIX)
@pytest.mark.parametrize("matrix", ["normalized", "magnetic"])
def test_info_is_about_the_matrix_that_the_user_gave(name, matrix):
    graph = nx.DiGraph(list(G.edges)) if matrix == "magnetic" else G
    assert_describes(OF_ANY_MATRIX[name](nxk.Estimator.from_graph(graph, matrix=matrix, rng=0)), matrix)


@pytest.mark.parametrize("name", OF_A_LAPLACIAN.split())
def test_measures_of_a_graph_have_info(name):
    assert_describes(getattr(nxk, name)(G), "laplacian")


def test_matrices_and_operators_have_info():
    A = nx.to_numpy_array(G)
    assert_describes(nxk.SpectralOperator(A).spectral_cdf(), "matrix")
    assert_describes(nxk.SpectralOperator(aslinearoperator(A) * 2).logdet(9.0), "operator")


def test_info_holds_the_report_of_its_own_call(monkeypatch):
    def numerics(*_):
        record(Algorithm.DEFLATION, Algorithm.MINRES, products=3, forests=2, solves=1)
        fall_short("too few")
        return shared

    shared, estimator = nxk.Estimate(1, 2), nxk.Estimator.from_graph(G)
    monkeypatch.setattr(traces, "logdet", numerics)
    with pytest.warns(nxk.AccuracyWarning):
        estimator.logdet()
        info = estimator.logdet().info
    assert [(type(name), name) for name in info["algorithms"]] == [(str, "deflation"), (str, "MINRES")]
    assert [info[key] for key in ("products", "forests", "solves", "converged")] == [3, 2, 1, False]
    assert estimator.heat_trace(1.0).info["converged"]
    assert shared.info == {}


def test_info_is_read_only():
    result = nxk.logdet(G, 1.0)
    info, before = result.info, repr(result.info)
    info["algorithms"].append("mine")
    with pytest.raises(TypeError):
        info["n"] = 0
    with pytest.raises(AttributeError):
        result.info = {}
    assert repr(info) == repr(result.info) == repr(pickle.loads(pickle.dumps(info))) == before


def test_a_result_that_is_built_directly_has_empty_info():
    assert nxk.Estimate(1, 2).info == nxk.Moments([2.0], [[0.5]], 0.0).stieltjes().info == {}


def test_the_version_is_the_installed_one():
    assert nxk.__version__ == version("nx-kirchhoff")
    assert "__version__" in dir(nxk)


@pytest.mark.parametrize("name", [*Algorithm, *TYPES])
def test_the_manual_explains_each_algorithm_and_key(name):
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert f"| `{name}` |" in page
