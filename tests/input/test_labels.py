"""A DataFrame is aligned by its labels, or refused."""

import io

import networkx as nx
import numpy as np
import pytest

from nx_kirchhoff import Estimator

pd = pytest.importorskip("pandas")
GRAPH = nx.Graph([("a", "b"), ("b", "c"), ("c", "d"), ("b", "d")])
FRAME = nx.to_pandas_adjacency(GRAPH)


def test_columns_are_aligned_and_labels_kept():
    found = Estimator.from_adjacency(FRAME[list("dbac")]).pseudoinverse_diagonal().as_dict()
    assert found == pytest.approx(Estimator.from_graph(GRAPH).pseudoinverse_diagonal().as_dict())


def test_a_header_of_text_over_an_index_of_numbers():
    frame = pd.read_csv(io.StringIO(",7,5\n5,2,1\n7,3,2\n"), index_col=0)
    assert Estimator.from_matrix(frame).function_diagonal(np.copy).as_dict() == pytest.approx({5: 1, 7: 3})


def test_masses_are_aligned():
    mass = pd.Series([4.0, 3, 2, 1], list("dcba"))
    found = Estimator.from_matrix(FRAME + np.eye(4), mass=mass).function_diagonal(np.copy).as_dict()
    assert found == pytest.approx((1 / mass).to_dict())
    with pytest.raises(ValueError, match="labels"):
        Estimator.from_matrix(FRAME, mass=mass.rename({"a": "z"}))


@pytest.mark.parametrize("build", [Estimator.from_adjacency, Estimator.from_matrix])
@pytest.mark.parametrize(
    "frame",
    [
        FRAME.iloc[:3, 1:],
        FRAME.rename(index={"a": "b"}, columns={"a": "b"}),
        pd.DataFrame({"source": [0, 1], "target": [1, 2]}),
    ],
)
def test_other_tables_are_refused_with_advice(build, frame):
    with pytest.raises(ValueError, match=r"labels.*to_numpy"):
        build(frame)
