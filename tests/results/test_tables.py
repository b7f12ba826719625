"""Estimates as tables, sequences, formatted text and summaries in a notebook."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimate, Moments

LABELS = [range(3), "abc", [(0, 0), (0, 1), (1, 0)], [1, "a", (2, 3)], [frozenset([i]) for i in range(3)]]


@pytest.mark.parametrize("nodes", LABELS)
def test_tables_keep_any_labels(nodes):
    by_node = Estimate([1, 2, 3], 0.5, nodes=nodes)
    by_edge = Estimate([1, 2], 0.5, nodes=nodes, edges=[[0, 2], [1, 2]])
    for estimate, names in (by_node, ["node"]), (by_edge, ["source", "target"]):
        table = estimate.to_pandas()
        assert table["value"].to_dict() == estimate.as_dict()
        assert table.index.names == names and (table["standard_error"] == 0.5).all()
        table.iloc[0, 0] = 7
        assert estimate[0] == 1
    rows = Estimate(np.arange(6).reshape(3, 2), 0, nodes=nodes).to_pandas()
    assert rows.index[3] == (nodes[1], 1) and rows["value"].iloc[3] == 3


def test_tables_without_labels():
    assert Estimate(1, 2).to_pandas().to_numpy().tolist() == [[1, 2]]
    assert Estimate([1], 0, edges=[[3, 4]]).to_pandas().index.tolist() == [(3, 4)]
    assert nxk.edge_resistances(nx.empty_graph(3)).to_pandas().shape == (0, 2)
    table = Moments([2, 1, 2], [[1, 2], [3, 4], [1, 2]], 0).to_pandas()
    assert table.index.names == ["q", "k"] and table.index[3] == (1, 2) and table["value"].iloc[3] == 4


def test_many_values_are_a_sequence():
    estimate = Estimate([3, 1, 2], 0.1)
    assert (len(estimate), sorted(estimate), estimate[-1], 3 in estimate) == (3, [1, 2, 3], 2, True)
    assert list(reversed(estimate))[:2] == [2, 1] and estimate[:2].tolist() == [3, 1]
    assert pd.DataFrame({"node": list("abc"), "value": estimate})["value"].tolist() == [3, 1, 2]
    rows = Estimate([[1, 2], [3, 4]], 0, nodes="ab")
    assert (3 in rows, rows[1] in rows, 5 in rows) == (True, True, False)
    assert pd.DataFrame(rows).to_numpy().tolist() == [[1, 2], [3, 4]]
    with pytest.raises(IndexError, match="by position, and as_dict"):
        rows["a"]


def test_one_value_is_not():
    one = Estimate(0, 0.1)
    for use in len, lambda estimate: estimate[0], lambda estimate: 0 in estimate:
        with pytest.raises(TypeError, match="one number"):
            use(one)
    assert not np.iterable(one) and not pd.api.types.is_list_like(one)
    assert one and np.array([one, one], dtype=float).tolist() == [0, 0]
    assert len(pd.DataFrame({"a": [1, 2], "b": one})) == 2


def test_formats():
    one = Estimate(1234.567, 0.1)
    assert (f"{one:>9,.1f}", f"{one}", f"{Estimate(-np.inf, 0):.2f}") == ("  1,234.6", repr(one), "-inf")
    assert f"{Estimate([0.5, 0.25], 0):.0%}" == "[50%, 25%]"


def test_a_notebook_shows_how_it_was_computed():
    result = nxk.edge_resistances(nx.petersen_graph())
    for part in "15, by edge", "laplacian, n = 10", result.info["algorithms"][0]:
        assert part in result._repr_html_()
    assert "less accurate" not in result._repr_html_()
    assert "less accurate" in result._with_info({**result.info, "converged": False})._repr_html_()
    assert "by q and k" in Moments([1], [[1]], 0)._repr_html_()
