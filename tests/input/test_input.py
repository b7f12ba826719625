"""Input as users have it, and errors that name the cause and the cure."""

import pickle
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    KINDS,
    assert_same_spectrum,
    assert_within_errors,
    dense_matrix,
    dense_moments,
    dense_spectrum,
    exact_spectrum,
    same_bits,
    with_weights,
)
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

KARATE = nx.karate_club_graph()
W = nx.to_numpy_array(KARATE)
FORMATS = ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"]
DTYPES = [bool, np.int8, np.uint8, np.int32, np.uint64, np.float16, np.float32, np.longdouble, ">f8", object]
NETWORKX = {
    "laplacian": nx.laplacian_spectrum,
    "normalized": nx.normalized_laplacian_spectrum,
    "adjacency": lambda G, weight: nx.adjacency_spectrum(G, weight).real,
}
both_constructors = pytest.mark.parametrize("construct", [Estimator.from_adjacency, Estimator.from_matrix])

labels = st.one_of(
    st.integers(-2, 9), st.text("ab", max_size=2), st.tuples(st.integers(0, 2)), st.frozensets(st.booleans())
)


@st.composite
def graphs(draw):
    G = draw(st.sampled_from([nx.Graph, nx.MultiGraph]))()
    G.add_nodes_from(draw(st.lists(labels, min_size=1, max_size=9)))
    nodes, weights = st.sampled_from(list(G)), st.sampled_from([0, 1, 2, 0.25, 1e3, np.float32(1.5)])
    attributes = st.dictionaries(st.sampled_from(["weight", "cost"]), weights)
    G.add_edges_from(draw(st.lists(st.tuples(nodes, nodes, attributes), max_size=20)))
    return G


def assert_spectrum(estimator, eigenvalues):
    """By diagonalising, and by sampling."""
    assert_same_spectrum(exact_spectrum(estimator), eigenvalues)
    q = 2 * abs(eigenvalues).max() or 1.0
    moments = estimator.stieltjes_moments([q], order=2, samples=64)
    assert_within_errors(moments.value, moments.standard_error, dense_moments(eigenvalues, [q], 2))


def assert_unchanged_by_use(construct, data):
    """Returns the estimator, having used it."""
    before = pickle.dumps(data)
    estimator = construct(data, rng=0)
    estimator.stieltjes_moments([1e4], samples=2)
    assert pickle.dumps(data) == before
    return estimator


@pytest.mark.filterwarnings("ignore:no edge has the attribute")
@pytest.mark.parametrize("kind", KINDS)
@given(G=graphs(), weight=st.sampled_from(["weight", "cost", None]))
def test_any_graph_agrees_with_networkx(kind, G, weight):
    before = repr(G.adj)
    estimator = Estimator.from_graph(G, weight=weight, matrix=kind, rng=0)
    cached = dict(G.__networkx_cache__)
    H = G.copy()
    for *_, data in H.edges(data=True):  # networkx would work in single precision.
        data.update({name: float(value) for name, value in data.items()})
    assert_spectrum(
        estimator, NETWORKX[kind](H, weight) if kind in NETWORKX else dense_spectrum(H, kind, weight)
    )
    assert (repr(G.adj), cached) == (before, {})


@given(
    entries=st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(-3, 3)), max_size=20),
    layout=st.sampled_from([sp.csr_array, sp.csc_matrix, sp.coo_array]),
    index=st.sampled_from([np.int32, np.int64]),
)
def test_unsorted_entries_with_duplicates_and_stored_zeros(entries, layout, index):
    triples = sorted(entries + [(y, x, value) for x, y, value in entries], key=lambda triple: triple[0])
    rows, columns, values = np.array(triples, index).reshape(-1, 3).T.copy()
    dense = np.zeros((6, 6))
    np.add.at(dense, (rows, columns), values)
    if layout is sp.coo_array:
        A = layout((values / 1, (rows, columns)), shape=(6, 6))
    else:
        A = layout((values / 1, columns, np.searchsorted(rows, range(7)).astype(index)), shape=(6, 6))
    assert_spectrum(assert_unchanged_by_use(Estimator.from_matrix, A), np.linalg.eigvalsh(dense))


GRAPHS = {
    "one node": nx.empty_graph(1),
    "one self-loop": nx.Graph([(0, 0)]),
    "no edges": nx.empty_graph(7),
    "only zero weights": nx.Graph([(0, 1, {"weight": 0}), (1, 2, {"weight": 0.0})]),
    "many components": nx.disjoint_union_all(nx.path_graph(1 + i % 5) for i in range(40)),
    "integers out of order": nx.Graph([(2, 0), (0, 3), (3, 1), (0, 1)]),
    "labels equal to integers": nx.Graph([(False, 1.0), (1.0, 2), (2, np.int64(3))]),
    "unsortable labels": nx.relabel_nodes(KARATE, {0: "a", 1: (1, 2), 2: len, 3: 0.5j, 4: frozenset()}),
    "subgraph view": KARATE.subgraph(range(33, 5, -2)),
    "edge view": KARATE.edge_subgraph(list(KARATE.edges)[::2]),
    "restricted view": nx.restricted_view(KARATE, [0], [(32, 33)]),
    "multigraph view": nx.MultiGraph([*KARATE.edges, *KARATE.edges(0)]).subgraph(range(12)),
    "undirected view": nx.gn_graph(20, seed=0).to_undirected(as_view=True),
    "frozen": nx.freeze(KARATE.copy()),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_unusual_graphs(name):
    assert_spectrum(Estimator.from_graph(GRAPHS[name], rng=0), nx.laplacian_spectrum(GRAPHS[name]))


@pytest.mark.parametrize("name", ["one node", "one self-loop", "no edges", "only zero weights"])
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_spectrum_of_zeros(name, method):
    np.testing.assert_allclose(nxk.spectral_cdf(GRAPHS[name], method=method, rng=0)([-1e-9, 0, 1]), [0, 1, 1])


@pytest.mark.parametrize(
    "weight", [True, np.uint8(200), np.float16(0.5), Fraction(1, 3), Decimal("2.5"), 2**70]
)
def test_any_real_number_is_a_weight(weight):
    G = nx.Graph([(0, 1, {"weight": weight})])
    assert_same_spectrum(exact_spectrum(Estimator.from_graph(G)), [0, 2 * float(weight)])


def test_a_changed_weight_is_seen():
    G = nx.path_graph(2)
    earlier = Estimator.from_graph(G)
    G[0][1]["weight"] = 4
    assert (exact_spectrum(earlier)[1], exact_spectrum(Estimator.from_graph(G))[1]) == (2, 8)


@both_constructors
@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("flavour", ["array", "matrix"])
def test_every_sparse_format_gives_the_bits_of_a_dense_array(construct, layout, flavour):
    A = getattr(sp, f"{layout}_{flavour}")(W)
    assert_unchanged_by_use(construct, A)
    assert same_bits(*(construct(data, rng=0).stieltjes_moments([200], samples=4) for data in (A, W)))


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_real_dtype(dtype):
    typed = (W * 18).astype(dtype)  # Degrees overflow the small integers.
    sparse = [] if dtype in (np.float16, ">f8", object) else [sp.csr_array(typed), sp.coo_array(typed)]
    for data in (typed, *sparse):
        estimator = assert_unchanged_by_use(Estimator.from_adjacency, data)
        assert_same_spectrum(exact_spectrum(estimator), dense_spectrum(typed))


def test_duplicates_of_small_integers_do_not_overflow():
    A = sp.coo_array((np.full(4, 100, np.int8), ([0, 0, 1, 1], [1, 1, 0, 0])))
    assert_same_spectrum(exact_spectrum(Estimator.from_adjacency(A)), [0, 400])


def read_only():
    A = sp.csr_array(W)
    for array in (A.data, A.indices, A.indptr):
        array.flags.writeable = False
    return A


def with_indices(dtype):
    A = sp.csr_array(W)
    A.indices, A.indptr = A.indices.astype(dtype), A.indptr.astype(dtype)
    return A


def strided():
    A = sp.csr_array(W)
    A.data, A.indices = np.repeat(A.data, 2)[::2], np.repeat(A.indices, 2)[::2]
    return A


ARRAYS = {
    "lists": W.tolist(),
    "Fortran order": np.asfortranarray(W),
    "reversed view": W[::-1, ::-1],
    "numpy.matrix": sp.csr_matrix(W).todense(),
    "blocks": sp.bsr_array(W, blocksize=(2, 17)),
    "read-only": read_only(),
    "strided": strided(),
    "16-bit indices": with_indices(np.int16),
    "64-bit indices": with_indices(np.int64),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_unusual_arrays(name):
    assert_spectrum(assert_unchanged_by_use(Estimator.from_adjacency, ARRAYS[name]), dense_spectrum(W))


@both_constructors
def test_no_memory_is_shared_with_the_caller(construct):
    A = sp.csr_array(W)
    estimator = construct(A)
    A.data[:], A.indices[:], A.indptr[:] = 0, 0, 0
    np.testing.assert_array_equal(exact_spectrum(estimator), exact_spectrum(construct(W)))


MATRICES = {
    "zero": np.zeros((4, 4)),
    "diagonal": np.diag([3.0, -1, 0, 3]),
    "one by one": np.array([[-2.5]]),
    "tiny": 1e-150 * dense_matrix(KARATE),
    "huge": 1e150 * dense_matrix(KARATE),
    "tiny and indefinite": 1e-150 * W,
    "huge and indefinite": 1e150 * W,
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_degenerate_matrices(name, form):
    assert_spectrum(Estimator.from_matrix(form(MATRICES[name]), rng=0), np.linalg.eigvalsh(MATRICES[name]))


@both_constructors
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_asymmetry_from_round_off_is_accepted(construct, dtype):
    A = dense_matrix(with_weights(KARATE), "adjacency").astype(dtype)
    skewed = A + np.triu(A) * 2 * np.finfo(dtype).eps
    mean = (skewed.astype(float) + skewed.T) / 2
    assert np.any(skewed != skewed.T)
    assert_same_spectrum(
        exact_spectrum(assert_unchanged_by_use(construct, skewed)), exact_spectrum(construct(mean))
    )


@pytest.mark.parametrize("directed", [nx.DiGraph, nx.MultiDiGraph])
def test_a_directed_graph(directed):
    with pytest.raises(nx.NetworkXNotImplemented, match=r"directed.*to_undirected"):
        nxk.spectral_cdf(directed([(0, 1), (1, 0)]))


def test_a_graph_with_no_nodes():
    with pytest.raises(ValueError, match=r"no nodes.*at least one"):
        nxk.spectral_cdf(nx.Graph())


@pytest.mark.parametrize("graph", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize(
    "weight, error, words",
    [
        (-1, ValueError, 'negative.*matrix="signed"'),
        (np.nan, ValueError, "NaN.*finite"),
        (np.inf, ValueError, "inf.*finite"),
        (-np.inf, ValueError, "-inf.*finite"),
        ("3", TypeError, "'3'.*weight=None"),
        (None, TypeError, "None.*real number"),
        (1j, TypeError, "real number"),
        ([1], TypeError, "real number"),
        (np.ones(2), TypeError, "real number"),
        pytest.param(10**400, TypeError, "float can hold", id="too large"),
    ],
)
def test_a_bad_weight_names_its_edge(graph, weight, error, words):
    G = graph([("a", "b"), ("b", "c", {"weight": weight}), ("c", "d")])
    with pytest.raises(error, match=rf"edge \('b', 'c'\).*{words}"):
        Estimator.from_graph(G)
    assert_same_spectrum(
        exact_spectrum(Estimator.from_graph(G, weight=None)), dense_spectrum(nx.path_graph(4))
    )


def changed(*entries):
    A = W.copy()
    for row, column, value in entries:
        A[row, column] = value
    return A


BAD_MATRICES = {
    "not square": (np.ones((2, 3)), ValueError, r"square.*\(2, 3\)"),
    "a vector": (np.ones(3), ValueError, "square"),
    "empty": (np.ones((0, 0)), ValueError, "empty"),
    "NaN": (changed((2, 5, np.nan), (5, 2, np.nan)), ValueError, r"\(2, 5\) is NaN"),
    "infinite diagonal": (changed((4, 4, np.inf)), ValueError, r"\(4, 4\) is inf"),
    "all infinite": (np.full((2, 2), np.inf), ValueError, "finite"),
    "worst pair": (
        changed((0, 1, 5), (7, 20, 9)),
        ValueError,
        r"not symmetric.*\(7, 20\) is 9.*\(20, 7\) is 0",
    ),
    "slightly asymmetric": (changed((0, 1, 4 + 1e-9)), ValueError, r"not symmetric.*\(0, 1\)"),
    "one triangle": (np.triu(W), ValueError, "Only one triangle.*add the other"),
    "a directed ring": (np.roll(np.eye(5), 1, axis=1), ValueError, "not symmetric"),
    "overflowing sums": (W * 2e307, ValueError, "rescale"),
}


@both_constructors
@pytest.mark.parametrize("name", BAD_MATRICES)
@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.coo_array])
def test_bad_matrices(construct, name, form):
    A, error, words = BAD_MATRICES[name]
    with pytest.raises(error, match=words):
        construct(form(A))


@pytest.mark.parametrize("layout", FORMATS)
def test_an_asymmetric_entry_is_named_where_it_stands(layout):
    with pytest.raises(ValueError, match=r"\(7, 20\) is 9"):
        Estimator.from_matrix(sp.coo_array(changed((7, 20, 9))).asformat(layout))


@pytest.mark.parametrize(
    "construct, data, words",
    [
        (Estimator.from_graph, W, "from_adjacency"),
        (Estimator.from_adjacency, KARATE, "from_graph"),
        (Estimator.from_matrix, KARATE, "from_graph"),
        (Estimator.from_adjacency, aslinearoperator(W), "from_matrix"),
        (Estimator.from_matrix, None, "array"),
        (Estimator.from_matrix, [["1", "0"], ["0", "1"]], "real numbers"),
        (Estimator.from_adjacency, [[0, None], [None, 0]], r"edge \(0, 1\) is None"),
    ],
)
def test_the_wrong_kind_of_input(construct, data, words):
    with pytest.raises(TypeError, match=words):
        construct(data)


@both_constructors
@pytest.mark.parametrize("layout", ["csr", "csc", "bsr"])
@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize(
    "array, at, value",
    [("indices", 5, 34), ("indices", -1, -1), ("indptr", 0, 1), ("indptr", 3, 0), ("indptr", -1, 10**6)],
)
def test_a_corrupt_structure(construct, layout, index, array, at, value):
    A = sp.csr_array(W).asformat(layout)
    A.indices, A.indptr = A.indices.astype(index), A.indptr.astype(index)
    getattr(A, array)[at] = value
    with pytest.raises(ValueError, match=r"corrupt.*rebuild"):
        construct(A)


def test_a_wide_index_does_not_wrap_into_range():
    A = with_indices(np.int64)
    A.indices[0] += 2**32
    with pytest.raises(ValueError, match="out of range"):
        Estimator.from_adjacency(A)


@both_constructors
def test_a_size_past_the_limit(construct):
    with pytest.raises(ValueError, match="limit of 1,000,000,000"):
        construct(sp.coo_array((2**31, 2**31)))


def test_an_asymmetric_operator():
    with pytest.raises(ValueError, match="not symmetric"):
        Estimator.from_matrix(LinearOperator(W.shape, np.triu(W).dot, dtype=float)).stieltjes_moments([99])


def test_an_operator_has_no_forests():
    with pytest.raises(ValueError, match="entries"):
        Estimator.from_matrix(LinearOperator(W.shape, W.dot, dtype=float)).spectral_cdf(method="pointwise")


def test_an_exception_in_matvec_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Estimator.from_matrix(LinearOperator(W.shape, lambda x: 1 / 0, dtype=float)).stieltjes_moments([1])


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        ({"qs": [1, 0]}, ValueError, "qs must be positive"),
        ({"qs": -1}, ValueError, "qs must be positive"),
        ({"qs": [1, np.nan]}, ValueError, "qs.*(finite|NaN)"),
        ({"qs": [np.inf]}, ValueError, "qs must be finite"),
        ({"qs": []}, ValueError, "non-empty"),
        ({"qs": [[1, 2]]}, ValueError, "flat"),
        ({"qs": ["1"]}, TypeError, "qs"),
        ({"order": 0}, ValueError, "order"),
        ({"order": 33}, ValueError, "at most 32"),
        ({"samples": 0}, ValueError, "samples"),
        ({"samples": 2.5}, TypeError, "samples"),
        ({"rtol": 0}, ValueError, "rtol"),
        ({"rtol": 0.1, "samples": 5}, ValueError, "not both"),
        ({"matrix": "modularity"}, ValueError, "one of 'laplacian'"),
        ({"weight": len}, TypeError, "edge attribute"),
        ({"workers": 0}, ValueError, "workers"),
        ({"executor": 4}, TypeError, "executor"),
        ({"progress": "yes"}, TypeError, "progress"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        nxk.stieltjes_moments(KARATE, **{"qs": [1], **arguments})


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"method": "pointwise", "qs": [0, 1]}, "positive"),
        ({"method": "pointwise", "qs": []}, "qs"),
        ({"method": "pointwise", "qs": [1, np.nan]}, "qs"),
        ({"method": "fast"}, "method must be one of"),
        ({"samples": 0}, "samples"),
        ({"samples": 5, "tol": 0.1}, "not both"),
    ],
)
def test_bad_arguments_of_the_cdf_are_refused_before_any_work(arguments, words):
    idle = SimpleNamespace(submit=lambda *_: pytest.fail("sampling began"))  # At q = NaN it would never end.
    with pytest.raises(ValueError, match=words):
        nxk.spectral_cdf(KARATE, executor=idle, **arguments)


@pytest.mark.parametrize("fault", [None, "asymmetric", "unsorted", "outside", "loop", "weight"])
@pytest.mark.parametrize("at", [0, 1023, 1024, 2047, 2048, 4095, 5999])
def test_threads_that_share_the_check_miss_nothing_at_their_seams(monkeypatch, fault, at):
    for module in ("nx_kirchhoff._input.entries", "nx_kirchhoff._kernels.structure"):
        monkeypatch.setattr(f"{module}.SHARED_ENTRIES", 2048)
    monkeypatch.setattr("nx_kirchhoff._input.entries.STRIDE", 512)
    W = nx.to_scipy_sparse_array(nx.random_regular_graph(6, 1000, seed=0), dtype=float)
    W = sp.csr_array((W.data, W.indices.astype(np.int32), W.indptr.astype(np.int32)))
    beside = at + (1 if at % 6 < 5 else -1)
    if fault == "unsorted":
        W.indices[[at, beside]] = W.indices[[beside, at]]
    elif fault == "weight":
        W.data[at] = 2
    elif fault:
        W.indices[at] = {"asymmetric": (W.indices[at] + 500) % 1000, "outside": 1000, "loop": at // 6}[fault]
    if fault in (None, "unsorted"):
        found = nxk.Estimator.from_adjacency(W, workers=3)._prepared.matrix
        np.testing.assert_array_equal(found.indices, W.sorted_indices().indices)
    else:
        with pytest.raises(ValueError, match="out of range" if fault == "outside" else "symmetric"):
            nxk.Estimator.from_adjacency(W, workers=3)
