"""Tables and arrays as the real writers save them, and what the reader decides about each."""

import io
import json
import logging
import pickle
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from nx_kirchhoff import read_adjacency
from nx_kirchhoff._io.decoding import archives

G = nx.karate_club_graph()
A = nx.to_numpy_array(G)
NAMES = [f"{first} {last}" for first in ("Ann", "Bo", "Cy", "Di", "Ed", "Flo") for last in "KLMNOP"][:34]
SPACED, WORDS = nx.relabel_nodes(G, NAMES.__getitem__), nx.relabel_nodes(G, lambda i: f"n{i}")
TUPLES = nx.relabel_nodes(G, lambda i: divmod(i, 6))
EDGES, TEXT = nx.to_pandas_edgelist(G), nx.to_pandas_edgelist(WORDS)
NAMED = pd.DataFrame(A, NAMES, NAMES)
IDS = pd.DataFrame(A, 1000 + 7 * np.arange(34), 1000 + 7 * np.arange(34))
HOLLOW = A + np.diag(np.full(34, np.nan))
TIMES, BARE = 1_300_000_000 + 20 * np.arange(78), {"header": False, "index": False}


def lines(form):
    return lambda path: path.write_text("".join(form.format(*e) + "\n" for e in G.edges(data="weight")))


def front(frame, column, **options):
    return lambda path: frame.assign(t=column)[["t", *frame]].to_csv(path, **options)


WRITERS = {
    "index.csv": lambda path: EDGES.to_csv(path, header=False),
    "text index.csv": lambda path: TEXT.to_csv(path, header=False),
    "numbered.csv": lambda path: TEXT.set_axis(range(3), axis=1).to_csv(path, index=False),
    "floats.csv": lambda path: (
        EDGES.astype({"weight": float}).set_axis(range(3), axis=1).to_csv(path, index=False)
    ),
    "short.csv": front(EDGES.set_axis(list("ijw"), axis=1), np.arange(78) // 9, index=False),
    "times.tsv": front(EDGES, TIMES, sep="\t", **BARE),
    "dates.csv": front(EDGES, pd.to_datetime(TIMES, unit="s"), **BARE),
    "ids.csv": front(TEXT, [f"e{i}" for i in range(78)], **BARE),
    "r.txt": lambda path: (
        TEXT.set_axis(["V1", "V2", "V3"], axis=1)
        .set_axis(TIMES.astype(str))
        .to_csv(path, sep=" ", index_label=False, quoting=2)
    ),
    "day and time.txt": lines("2020-01-02 10:00:00 {} {} {}"),
    "arrows.txt": lines("{} -> {} {}"),
    "tight.txt": lines("n{}->n{} {}"),
    "relation.csv": lines("n{},knows,n{},{}"),
    "printed.txt": lines("({}, {}, {})"),
    "across.txt": lambda path: np.savetxt(path, EDGES.T, "%d"),
    "across.csv": lambda path: EDGES.T.to_csv(path),
    "tuples.txt": lambda path: nx.write_edgelist(TUPLES, path),
    "tuples.csv": lambda path: nx.write_weighted_edgelist(TUPLES, path, delimiter=","),
    "spaces.txt": lambda path: nx.write_edgelist(SPACED, path),
    "spaces and weights.txt": lambda path: nx.write_weighted_edgelist(SPACED, path),
    "dense.txt": lambda path: np.savetxt(path, A),
    "nan.csv": lambda path: np.savetxt(path, HOLLOW, delimiter=","),
    "blank.tsv": lambda path: pd.DataFrame(HOLLOW).to_csv(path, sep="\t", **BARE),
    "frame.csv": lambda path: pd.DataFrame(HOLLOW).to_csv(path),
    "top.csv": lambda path: pd.DataFrame(A).to_csv(path, index=False),
    "side.csv": lambda path: NAMED.to_csv(path, header=False),
    "named.csv": lambda path: NAMED[NAMES[::-1]].to_csv(path, sep=";", decimal=",", index_label="who"),
    "r dense.txt": lambda path: NAMED.to_csv(path, sep=" ", index_label=False, quoting=2),
    "triangle.csv": lambda path: NAMED.where(np.tri(34, k=-1, dtype=bool)).to_csv(path),
    "multiline.txt": lambda path: nx.write_multiline_adjlist(TUPLES, path),
    "multiline spaces.txt": lambda path: nx.write_multiline_adjlist(SPACED, path),
    "a.lgl": lambda path: path.write_text(
        "".join(f"# {u}\n" + "".join(f"{v} {A[u, v]:g}\n" for v in G[u] if v > u) for u in G)
    ),
    "a.gexf": lambda path: nx.write_gexf(SPACED, path),
    "a.json": lambda path: path.write_text(json.dumps(nx.node_link_data(TUPLES, edges="links"))),
    "a.rua": lambda path: scipy.io.hb_write(path, sp.csc_array(A)),
    "a.npy": lambda path: np.save(path, HOLLOW),
    "a.npz": lambda path: np.savez_compressed(path, A=A, degrees=A.sum(axis=0)),
    "a.mat": lambda path: scipy.io.savemat(path, {"Problem": {"A": sp.csc_array(A), "name": "x"}}),
    "packed.mat": lambda path: scipy.io.savemat(path, {"A": A, "n": 34}, do_compression=True),
    "old.mat": lambda path: scipy.io.savemat(path, {"A": A}, format="4"),
    "a.parquet": lambda path: TEXT.to_parquet(path),
    "dense.parquet": lambda path: NAMED.to_parquet(path),
    "reset.csv": lambda path: TEXT.set_axis(range(3), axis=1).reset_index().to_csv(path, index=False),
    "stacked.csv": lambda path: TEXT.set_axis(["level_0", "level_1", 0], axis=1).to_csv(path, index=False),
    "indented.txt": lambda path: EDGES.to_csv(path, sep=" "),
    "numbered across.csv": lambda path: EDGES.set_axis(range(3), axis=1).T.to_csv(path),
    "float rows.txt": lambda path: np.savetxt(path, EDGES.T),
    "months.csv": lines("02-Jan-2020,{},{},{}"),
    "colon.txt": lines("Node {} -> Node {}: {};"),
    "dash.txt": lines("{} - {} {}"),
    "numbers and relations.txt": lambda path: EDGES.assign(r=["likes", "knows"] * 39)[
        ["source", "r", "target", "weight"]
    ].to_csv(path, **BARE),
    "nodes called node.csv": lines("node{},node{},{}"),
    "units.csv": lambda path: path.write_text("id,u,v,w\n-,no,no,kg\n" + EDGES.to_csv(header=False)),
    "ids on top.csv": lambda path: IDS.to_csv(path, index=False),
    "ids at the side.csv": lambda path: IDS.to_csv(path, header=False),
    "r ids.txt": lambda path: IDS.to_csv(path, sep=" ", index_label=False),
    "1.1.gexf": lambda path: nx.write_gexf(G, path, version="1.1draft"),
    "commented.json": lambda path: path.write_text(
        "// x\n" + json.dumps(nx.node_link_data(G, edges="edges"))
    ),
    "plain arrows.txt": lambda path: path.write_text("".join(f"{u} -> {str(list(G[u]))[1:-1]}\n" for u in G)),
    "plain tab.txt": lambda path: path.write_text("".join(f"{u}\t{','.join(WORDS[u])}\n" for u in WORDS)),
    "plain triples.csv": lambda path: TEXT.assign(r="knows")[["source", "r", "target"]].to_csv(
        path, header=list("hrt"), index=False
    ),
    "printed dense.txt": lambda path: path.write_text(np.array2string(A, threshold=A.size)),
    "printed edges.json": lambda path: path.write_text(json.dumps(EDGES.to_numpy().tolist())),
    "sized.txt": lambda path: np.savetxt(path, A, "%d", header="34", comments=""),
    "tight tuples.txt": lines("({},0) ({},0) {}"),
    "numbered dates.csv": lambda path: EDGES.assign(t="2020-01-02")[["t", *EDGES]].to_csv(path, header=False),
    "plain phrase.txt": lines("n{} works with n{}"),
    "plain adjlist.txt": lambda path: nx.write_adjlist(G, path),
    "plain tuples.txt": lambda path: nx.write_adjlist(TUPLES, path, delimiter=","),
    "plain unsigned.txt": lambda path: path.write_text("\n".join(nx.generate_adjlist(WORDS))),
    "plain colons.txt": lambda path: path.write_text("".join(f"{u}: {list(G[u])}\n" for u in G)),
    "plain.sif": lambda path: path.write_text("".join(f"{u} pp {' '.join(map(str, G[u]))}\n" for u in G)),
    "plain uv.csv": lambda path: TEXT.iloc[:, :2].set_axis(["u", "v"], axis=1).to_csv(path, index=False),
    "plain index.npy": lambda path: np.save(path, np.array(G.edges).T),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        W, nodes = read_adjacency(tmp_path / name, **options)
        W = W if options.get("symmetrize") == "none" else sp.triu(W)
        return {(nodes[i], nodes[j]): value for (i, j), value in W.todok().items()}

    return read


@pytest.mark.parametrize("name", WRITERS)
def test_every_writer_gives_the_same_spectrum(tmp_path, name):
    if name.endswith(".parquet"):
        pytest.importorskip("pyarrow")
    WRITERS[name](tmp_path / name)
    W, _ = read_adjacency(tmp_path / name)
    expected = 1.0 * (A > 0) if name.startswith("plain") else A
    assert np.linalg.eigvalsh(W.toarray()) == pytest.approx(np.linalg.eigvalsh(expected), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("1 2 3\n2 3 1\n3 1 2\n", {}, {(1, 2): 3, (2, 3): 1, (1, 3): 2}),
        ("0 1 1\n1 2 2\n2 3 3\n", {}, {(0, 1): 1, (1, 2): 2, (2, 3): 3}),
        ("0,1\n1,2\n", {}, {(0, 1): 1, (1, 2): 1}),
        (",1.5,2.5,3.5\n1.5,,0,0\n2.5,0,,0\n3.5,0,0,\n", {}, {(0, 1): 1.5, (0, 2): 2.5, (0, 3): 3.5}),
        ("1 2 {'weight': 2} \n", {}, {(1, 2): 2}),
        ("1,2" + "," * 100 + "\n2,3\n", {}, {(1, 2): 1, (2, 3): 1}),
        ("[0, 1]\t[1, 1]\n", {}, {("[0, 1]", "[1, 1]"): 1}),
        ("1,2,0.5,7\n2,3,1.5,8\n3,4,2.5,9\n", {}, {(1, 2): 0.5, (2, 3): 1.5, (3, 4): 2.5}),
        ("1: 2\n\u2003\n2: 3\n", {}, {(1, 2): 1, (2, 3): 1}),
        ("# a\nb\n\u2003\n# b\nc\n", {}, {("a", "b"): 1, ("b", "c"): 1}),
        ("id,parent,depth\n1,0,1\n2,1,2\n", {}, {(0, 1): 1, (1, 2): 2}),
        ("source,target\nA\xa0B,C\nC,A B\n", {}, {("A B", "C"): 1}),
        ("1 2 0.00000000000000001234\n", {}, {(1, 2): pytest.approx(1.234e-17, rel=1e-15, abs=0)}),
        ("userId,movieId\n1,1\n", {}, {(("left", 1), ("right", 1)): 1}),
        ("userId,movieId\n1,1\n", {"bipartite": False}, {(1, 1): 1}),
        ("0 2\n", {"layout": "matrix", "bipartite": True}, {(("left", 0), ("right", 1)): 2}),
        ("p,q,r\na,b,c\n", {"columns": ("r", "p")}, {("a", "c"): 1}),
        ("7 8\n1 2\n", {"header": True}, {(1, 2): 1}),
        ("from to\na b\n", {"header": False}, {("from", "to"): 1, ("a", "b"): 1}),
        ("1 2 3\n", {"layout": "neighbours"}, {(1, 2): 1, (1, 3): 1}),
        ("1 2\n2 4\n", {"layout": "matrix"}, {(0, 0): 1, (0, 1): 2, (1, 1): 4}),
        ("1 2 5\n2 1 6\n3 1 7\n", {"symmetrize": "none"}, {(1, 2): 5, (2, 1): 6, (3, 1): 7}),
        ("a -> b\nb <- c\n", {"symmetrize": "none"}, {("a", "b"): 1, ("c", "b"): 1}),
        ("% sym\n1 2\n", {"symmetrize": "none"}, {(1, 2): 1, (2, 1): 1}),
        (
            "%%MatrixMarket matrix array real symmetric\n2 2\n1D+02\n2.5d-1\n0\n",
            {},
            {(1, 1): 100, (1, 2): 0.25},
        ),
        (
            "%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2\n",
            {"symmetrize": "none"},
            {(2, 1): 1 + 2j, (1, 2): 1 - 2j},
        ),
        (
            "title\n3 1 1 1\nRSA 2 2 2 0\n(3I1) (2I1) (2D8.1)\n133\n12\n 1.0D+00-2.5D+00\n",
            {},
            {(1, 1): 1, (1, 2): -2.5},
        ),
    ],
)
def test_small_files(read, text, options, edges):
    assert read(text, **options) == edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 2\n1 2 3\n2 3 1\n3 3 4\n4 4 5\n5 5 1\n", r"columns=\(1, 2\) or columns=\(2, 3\)"),
        ("0,1\n11,12\n12,13\n", "header=True"),
        ("shop_id,brand_id\n1,1\n1,2\n", "bipartite=True"),
        (",x,y,z\na,0,1,0\nb,0,0,1\n", "bipartite=True"),
        ("0 1 3\n1 0 2\n2 1 3\n3 0 2\n", 'layout="neighbours"'),
        ("donor,candidate\n1,1\n1,2\n2,3\n3,3\n", "bipartite=True or bipartite=False"),
        ("[[0 1]\n [1 2", "truncated"),
        ("{1: [2, 3], 2: [3]}", "dictionary.*save it"),
        ("1::2\n2::3\n", "save it with commas"),
        ("node1,node2\nnode2,node3\n", "header=True or header=False"),
        ("0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n", "header=True or header=False"),
        ("#x\n# GMT Mon Jan 1\n1 2 3\n2 3\n", "'3' starts 0 lists.*truncated"),
        ("id,u,v\n7,1,2\n8,2,3\nTotal,3,5\n", "line 4: this row holds totals"),
        pytest.param("1," * 5000 + "1\n", "5,001 fields is no edge", id="one long row"),
        pytest.param(("a," * 999 + "a\n") * 200 + "a,b\n" * 20_000, "same number of fields", id="ragged"),
        ("title\n3 1 1 1\nRSA 99999999999 99999999999 2 0\n(3I1) (2I1) (2D8.1)\n1\n", "absurd"),
        ("title\n3 1 1 1\nRSA 2 2 2 0\n(3I1) (2I1) (2D8.1)\n133\n", "truncated"),
        ('{"nodes": [1], "links": [{"source": 1, "target": 5}]}', "not among the nodes"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*save it"),
        ("digraph {\na -> b\n}\n", "DOT.*save it"),
        ("Ann Lee Bob Ray {}\n", "save it with tabs"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1.0\n2.0\n", "truncated"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n4\n", "too many"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2x\n3\n", "line 4"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3x\n", "line 5"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gexf></gexf>', "entity"),
        ('{"a": 1}', "node_link_data"),
        (pickle.dumps([1]), "pickle.*save it"),
    ],
)
def test_doubts_name_the_way_out(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "name", ["a.npy", "a.npz", "a.mat", "packed.mat", "a.parquet", "a.gexf", "a.json", "a.rua"]
)
def test_a_file_cut_short_is_refused(tmp_path, read, name):
    if name.endswith(".parquet"):
        pytest.importorskip("pyarrow")
    WRITERS[name](tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    with pytest.raises(ValueError, match="truncated"):
        read(whole[: len(whole) // 2], name)


def test_an_absurd_shape_is_refused(read):
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    )
    with pytest.raises(ValueError, match="truncated"):
        read(header.getvalue())


def test_parquet_names_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"nx-kirchhoff\[parquet\]"):
        read(b"PAR1\x15")


def test_weight_picks_one_of_several_matrices(tmp_path):
    np.savez(tmp_path / "a.npz", one=A, two=2 * A)
    with pytest.raises(ValueError, match="several matrices"):
        read_adjacency(tmp_path / "a.npz")
    assert np.array_equal(read_adjacency(tmp_path / "a.npz", weight="two")[0].toarray(), 2 * A)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"layout": "dense"}, ValueError),
        ({"columns": "ab"}, TypeError),
        ({"columns": (1, 1)}, ValueError),
        ({"columns": (0, 1)}, ValueError),
        ({"columns": (1, 2), "layout": "matrix"}, ValueError),
        ({"header": 0}, TypeError),
        ({"bipartite": "yes"}, TypeError),
    ],
)
def test_bad_options_are_named(read, options, error):
    with pytest.raises(error, match=next(iter(options))):
        read("1 2\n", **options)


def test_objects_are_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]]))
    with pytest.raises(ValueError, match="never unpickled"):
        read_adjacency(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.parquet"])
def test_packed_arrays_keep_to_the_limit(tmp_path, monkeypatch, name):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 2**10)
    zeros, path = np.zeros((600, 600)), tmp_path / name
    if name == "a.parquet":
        pytest.importorskip("pyarrow")
        pd.DataFrame(zeros.reshape(-1, 2), columns=["u", "v"]).to_parquet(path)
    elif name == "a.npz":
        np.savez_compressed(path, zeros)
    else:
        scipy.io.savemat(path, {"A": zeros}, do_compression=True)
    with pytest.raises(ValueError, match="limit"):
        read_adjacency(path)


def test_standard_input_and_silent_notes(monkeypatch, capsys, caplog):
    for level, note in ((logging.WARNING, True), (logging.ERROR, False)):
        caplog.set_level(level, "nx_kirchhoff")
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a b 2\n")))
        assert read_adjacency("-")[1] == ["a", "b"]
        assert ("standard input: read column 3" in capsys.readouterr().err) == note
