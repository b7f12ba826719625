"""heat_signatures, spectral_distances, and the short route of a small graph, against one graph at a time."""

import pickle
import threading
import warnings
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from oracles import KINDS, dense_spectrum, with_weights
from scipy.stats import wasserstein_distance

import nx_kirchhoff as nxk
from nx_kirchhoff._api import many, sharing
from nx_kirchhoff._prepared.small import small_graph
from nx_kirchhoff._runtime.naming import naming
from nx_kirchhoff._runtime.progress import Progress

TIMES = np.array([0, 0.1, 1.0])


def looped():
    G = nx.cycle_graph(5)
    G.add_edge(0, 0, weight=3)
    return G


def small_graphs(kind="laplacian"):
    hubs = with_weights(nx.barabasi_albert_graph(40, 2, seed=0), 1, negative=0.3 * (kind == "signed"))
    odd = [looped(), nx.MultiGraph([(0, 1), (0, 1), (1, 2)]), with_weights(nx.path_graph(20), 8)]
    apart = nx.disjoint_union(nx.star_graph(4), nx.empty_graph(2))
    view = nx.karate_club_graph().subgraph([9, 2, 0, 1, 33])
    return [nx.path_graph(1), nx.les_miserables_graph(), hubs, apart, view, nx.cycle_graph(7), *odd]


@pytest.mark.parametrize("kind", KINDS)
def test_each_row_is_the_heat_trace_of_its_graph(kind):
    graphs, times = small_graphs(kind), TIMES / 1e4
    found = nxk.heat_signatures(iter(graphs), times, matrix=kind)
    expected = [nxk.Estimator.from_graph(G, matrix=kind).heat_trace(times).value for G in graphs]
    np.testing.assert_allclose(found.value, expected, 1e-10)
    assert found.info["n"] == sum(map(len, graphs))


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("kind", KINDS)
def test_the_short_route_gives_what_an_estimator_does(kind, weight):
    graphs = small_graphs(kind)
    assert [small_graph(G, "weight", kind) is not None for G in graphs] == [True] * 6 + [False] * 3
    for G in graphs:
        short = nxk.spectral_cdf(G, matrix=kind, weight=weight)
        general = nxk.Estimator.from_graph(G, matrix=kind, weight=weight).spectral_cdf()
        np.testing.assert_allclose(short.atoms[0], general.atoms[0], 1e-9, 1e-12)
        np.testing.assert_array_equal(short.atoms[1], general.atoms[1])
        assert (short.info, short.method, short.error) == (general.info, general.method, 0)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "3", None, 10**400])
def test_the_short_route_leaves_bad_weights_to_the_usual_errors(bad):
    G = nx.path_graph(4)
    G.edges[1, 2]["weight"] = bad
    with pytest.raises((ValueError, TypeError)) as general:
        nxk.Estimator.from_graph(G)
    with pytest.raises(general.type) as short:
        nxk.spectral_cdf(G)
    assert str(short.value) == str(general.value)
    with pytest.raises(general.type) as named:
        nxk.heat_signatures([nx.path_graph(3), G], 1.0)
    assert str(named.value) == f"graph 1: {general.value}"


@pytest.mark.parametrize("options", [{"workers": 0}, {"rng": "a"}, {"matrix": "other"}, {"progress": 2}])
def test_the_options_are_checked_for_small_graphs_too(options):
    for call in nxk.spectral_cdf, lambda G, **own: nxk.spectral_distances([G], **own):
        with pytest.raises((ValueError, TypeError)):
            call(nx.path_graph(3), **options)


def test_the_short_route_refuses_a_view_that_is_not_symmetric():
    arcs = nx.DiGraph()
    arcs.add_weighted_edges_from([(0, 1, 1), (1, 0, 5), (1, 2, 1)])
    one_way = nx.subgraph_view(nx.cycle_graph(4), filter_edge=lambda u, v: (u, v) != (0, 1))
    for view in arcs.to_undirected(as_view=True), one_way:
        with pytest.raises(ValueError, match="symmetric"):
            nxk.Estimator.from_graph(view)
        with pytest.raises(ValueError, match="symmetric"):
            nxk.spectral_cdf(view)


def test_errors_and_warnings_name_the_graph():
    with pytest.raises(nx.NetworkXNotImplemented, match="graph 'web': not implemented for directed"):
        nxk.spectral_distances({"road": nx.path_graph(3), "web": nx.DiGraph([(0, 1)])})
    with pytest.raises(ValueError, match=r"graph 1: exp.* overflows"):
        nxk.heat_signatures([nx.empty_graph(2), nx.path_graph(3)], 1000, matrix="adjacency")
    with pytest.warns(UserWarning, match="graph 0: no edge has the attribute 'wieght'") as caught:
        nxk.heat_signatures([nx.path_graph(3)], 1, weight="wieght")
    assert caught[0].filename == __file__


def test_a_shortfall_on_a_worker_is_named_and_marked(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 1e6)
    graphs = [nx.path_graph(3), nx.gnm_random_graph(4000, 12_000, seed=0)]
    with pytest.warns(nxk.AccuracyWarning, match="graph 1: heat_trace stopped"):
        found = nxk.heat_signatures(graphs, 1.0, rtol=1e-7, rng=0, workers=2)
    assert not found.info["converged"]


@pytest.mark.parametrize(
    "one", [nx.path_graph(3), pd.DataFrame({"u": [0], "v": [1]}), 5, "a.csv", np.eye(2), sp.eye_array(2)]
)
def test_one_graph_is_not_many(one):
    with pytest.raises(TypeError, match="iterable of graphs"):
        nxk.heat_signatures(one, 1.0)


def test_shapes():
    assert nxk.heat_signatures([], TIMES).value.shape == (0, 3)
    assert nxk.heat_signatures([nx.path_graph(2)] * 2, 1.0).value.shape == (2,)
    assert nxk.spectral_distances([]).value.shape == (0, 0)


def mixed():
    sampled = [nx.barabasi_albert_graph(n, 2, seed=n) for n in (2000, 2200)]
    return [nx.path_graph(6), sampled[0], nx.cycle_graph(6), nx.path_graph(200), sampled[1], nx.star_graph(8)]


def test_neither_workers_nor_waves_change_a_result(monkeypatch):
    def run(**options):
        return nxk.heat_signatures(mixed(), TIMES, rng=3, **options)

    first = run(workers=1)
    truth = [np.exp(-np.outer(TIMES, dense_spectrum(G))).sum(axis=1) for G in mixed()]
    assert np.all(abs(first.value - truth) <= 5 * first.standard_error + 1e-9)
    assert first.standard_error.any()
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        others = [run(workers=3), run(executor=threads), run(executor=processes)]
    monkeypatch.setattr(sharing, "WAVE_WORK", 1.0)  # Each graph is then a wave, or is large.
    for other in [*others, run(workers=2), pickle.loads(pickle.dumps(first))]:
        np.testing.assert_array_equal(other.value, first.value)
        assert other.info == first.info


def test_distances_are_within_their_errors():
    graphs = [*mixed(), mixed()[1]]
    found, spectra = nxk.spectral_distances(graphs, rng=0), list(map(dense_spectrum, graphs))
    truth = np.array([[wasserstein_distance(one, two) for two in spectra] for one in spectra])
    assert np.all(abs(found.value - truth) <= 3 * found.standard_error + 1e-9)
    # The same graph twice has a distance of bias and noise alone, and the error must be of that size.
    assert found.standard_error[1, -1] / 10 < found.value[1, -1] < 3 * found.standard_error[1, -1]
    assert not found.standard_error[0, [0, 2, 3, 5]].any()
    np.testing.assert_array_equal(found.value, found.value.T)


def test_a_result_may_stand_for_its_graph():
    graphs = small_graphs()
    given = [nxk.spectral_cdf(G) if number % 2 else G for number, G in enumerate(graphs)]
    expected = [[nxk.spectral_cdf(G).distance(nxk.spectral_cdf(H)) for H in graphs] for G in graphs]
    np.testing.assert_allclose(nxk.spectral_distances(given).value, expected, 1e-9, 1e-9)


def test_progress_is_shown(capsys):
    nxk.heat_signatures((nx.path_graph(n) for n in range(1, 9)), 1.0, progress=True)
    assert "nx_kirchhoff" in capsys.readouterr().err


def test_the_bar_moves_within_a_large_graph_and_among_the_pairs(monkeypatch):
    shown = []
    monkeypatch.setattr(Progress, "_draw", lambda bar: shown.append((bar._done, bar._planned)))
    monkeypatch.setattr(sharing, "WAVE_WORK", 1.0)
    nxk.spectral_distances(mixed()[:3], rng=0, progress=True)
    graphs = [done for done, planned in shown if planned == 3]
    assert any(1 < done < 2 for done in graphs)
    assert graphs[-1] == pytest.approx(3)
    assert shown[-1] == (8, 9)  # All but the estimated curve's distance to itself.


def test_a_graph_on_a_worker_stops_with_the_call():
    estimator, stop = nxk.Estimator.from_graph(mixed()[1], rng=0), np.ones(1, np.int32)
    with pytest.raises(CancelledError):
        sharing._graph_task(many._HeatTraces(TIMES, None), stop, "graph 0", estimator)


def test_the_order_of_the_algorithms_does_not_depend_on_the_waves(monkeypatch):
    graphs = [mixed()[1], nx.path_graph(3)]
    together = nxk.heat_signatures(graphs, 1.0, rng=0).info
    monkeypatch.setattr(sharing, "WAVE_WORK", 1.0)
    assert nxk.heat_signatures(graphs, 1.0, rng=0).info == together


def test_a_generator_may_change_the_graph_that_it_gave():
    def snapshots():
        yield (G := nx.path_graph(3))
        G.clear_edges()
        yield G

    assert nxk.heat_signatures(snapshots(), 1.0).value == pytest.approx([1 + np.exp(-1) + np.exp(-3), 3])
    with pytest.raises(ValueError, match=r"graph 0: exp.* overflows"):
        nxk.heat_signatures(snapshots(), 1000, matrix="adjacency")


def test_labels_need_not_be_picklable():
    G = nx.relabel_nodes(nx.path_graph(200), {0: threading.Lock()})
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        for graph, kind in (G, "laplacian"), (nx.DiGraph(G.edges), "magnetic"):
            found = nxk.heat_signatures([graph], 1.0, matrix=kind, executor=processes)
            assert found[0] == pytest.approx(nxk.heat_trace(graph, 1.0, matrix=kind).value)


def test_given_curves_count_in_info_and_warn_as_distance_does():
    G = nx.path_graph(3)
    adjacency = nxk.spectral_cdf(G, matrix="adjacency")
    own = nxk.Estimator.from_matrix(np.eye(3)).spectral_cdf()
    with pytest.warns(UserWarning, match="'laplacian' and 'adjacency'"):
        assert nxk.spectral_distances([own, G, adjacency]).info["n"] == 9
    with warnings.catch_warnings(action="error"):
        nxk.spectral_distances([adjacency._with_info({}), adjacency, own])
    assert nxk.spectral_distances([adjacency] * 2).info["matrix"] == "adjacency"


def test_the_short_route_moves_a_generator_as_an_estimator_does():
    short, general = np.random.default_rng(0), np.random.default_rng(0)
    nxk.spectral_cdf(nx.path_graph(3), rng=short)
    nxk.Estimator.from_graph(nx.path_graph(3), rng=general).spectral_cdf()
    assert short.random() == general.random()


def test_an_error_from_inside_a_small_view_is_named():
    view = nx.subgraph_view(nx.path_graph(3), filter_edge=lambda u, v: u.colour)
    with pytest.raises(AttributeError, match=r"^graph 1: .*colour"):
        nxk.heat_signatures([nx.path_graph(2), view], 1.0)


@pytest.mark.parametrize(
    "error", [TypeError("bad"), KeyError("key"), OSError(2, "gone"), UnicodeDecodeError("a", b"b", 0, 1, "c")]
)
def test_any_error_is_named_and_keeps_its_data(error):
    expected, args = ValueError if isinstance(error, ValueError) else type(error), error.args
    with pytest.raises(expected, match="part 7") as caught, naming("part 7"):
        raise error
    assert pickle.loads(pickle.dumps(caught.value)).args == caught.value.args
    assert error.args == args or type(error) is TypeError
