"""Formats other than edge lists, and archives."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from nx_kirchhoff import read_adjacency
from nx_kirchhoff._io.decoding import archives

PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
WEIGHTED = [[0, 2, 0], [2, 0, 5], [0, 5, 0]]
MM = "%%MatrixMarket matrix coordinate "
NODES = "graph [\nnode [ id 1 ]\nnode [ id 2 ]\nnode [ id 3 ]\n"
GML = NODES + "edge [ source 1 target 2 ]\nedge [ source 2 target 3 ]\n]\n"


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_adjacency(tmp_path / name, **options)[0].toarray().tolist()

    return read


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:bz2") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return packed.getvalue()


def npz(**arrays):
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return packed.getvalue()


WRITERS = {
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "g.net": nx.write_pajek,
    "g.edgelist": nx.write_edgelist,
    "g.txt.gz": nx.write_weighted_edgelist,
    "g.npz": lambda G, path: sp.save_npz(path, nx.to_scipy_sparse_array(G)),
    "g.mtx": lambda G, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(G)),
    "dense.mtx": lambda G, path: scipy.io.mmwrite(path, nx.to_numpy_array(G)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_networkx_and_scipy_write(tmp_path, name):
    G = nx.karate_club_graph()
    G.add_edge(3, 3, weight=1 / 3)
    WRITERS[name](G, tmp_path / name)
    W, nodes = read_adjacency(tmp_path / name)
    assert np.allclose(W.toarray(), nx.to_numpy_array(G), rtol=1e-15, atol=0)
    assert [int(node) - name.endswith(".mtx") for node in nodes] == list(G)
    assert set(read_adjacency(tmp_path / name, weight=None)[0].data) == {1}


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.mtx", "%MatrixMarket matrix coordinate pattern symmetric \n3 3 2\n2 1\n3 2\n", PATH),
        ("a.mtx", MM + "pattern symmetric\n% 3 3 2\n2 1\n3 2\n", PATH),
        ("a.mtx", MM + "pattern symmetric\n3 3 3\n2 1\n1 2\n3 2\n", PATH),
        ("a.mtx", MM + "pattern general\n\n3 3 2\n0 1\n1 2\n", PATH),
        ("a.mtx", MM + "pattern symmetric\n3 3 2\n2 1 2\n3 2 5\n", WEIGHTED),
        ("a.mtx", MM + "integer symmetric\n2 2 1\n2 1 1.5D0\n", [[0, 1.5], [1.5, 0]]),
        ("a.mtx", MM + "real general\n1 1 0\n", [[0]]),
        ("a.mtx", "% no banner\n3 3 2\n2 1\n3 2\n", PATH),
        ("a.mtx", "% sym unweighted\n2 1\n3 2\n", PATH),
        ("a.graph", "% c\n3 2\n2\n% d\n1 3\n2\n\n", PATH),
        ("a.graph", "3 2 1\n2 2\n1 2 3 5\n2 5\n", WEIGHTED),
        ("a.graph", "3 2 011 2\n9 9 2 2\n9 9 1 2 3 5\n9 9 2 5\n", WEIGHTED),
        ("a.graph", "3 1\r\n\r\n3\r\n2\r\n", [[0, 0, 0], [0, 0, 1], [0, 1, 0]]),
        ("a.metis", "3 1\n2\n1\n", [[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
        ("a.net", "*Vertices 3\n*Arcs\n1 2 2\n*Edges\n2 3 5 c Blue\n", WEIGHTED),
        ("a.net", '% c\n*vertices 3\n1 "x y"\n2 "x y"\n3 O\'Neil\n*Edgeslist\n2 1 3\n', PATH),
        ("a.net", "*Vertices 3\n*Matrix\n0 2 0\n2 0 5\n0 5 0\n", WEIGHTED),
        ("a.net", "*Vertices 3 1\n*Matrix\n2 5\n", [[0, 2, 5], [2, 0, 0], [5, 0, 0]]),
        ("a.paj", "*Network n\n*Vertices 3\n*Edges\n1 2\n2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n", PATH),
        ("a.gml", GML.replace("edge", "edge [ source 2 target 1 ] edge", 1), PATH),
        ("a.gml", GML.replace(" ]", ' label "é\n\nx" ]').encode("cp1252"), PATH),
        ("a.gml", GML.replace("get 2", "get 2 value 20e-1").replace("get 3", "get 3 value 5"), WEIGHTED),
        ("a.txt", GML, PATH),
        ("a.gz", gzip.compress(b"1 2\n2 3\n"), PATH),
        ("a.graph.bz2", bz2.compress(b"3 2\n2\n1 3\n2\n"), PATH),
        ("a.xz", lzma.compress(GML.encode()), PATH),
        ("a.zip", zipped({"a.txt": "About it", "a.gml": GML, "__MACOSX/._a.gml": "x"}), PATH),
        ("a.zip", zipped({"readme.txt": "1 2", "d/a.txt.gz": gzip.compress(b"1 2\n2 3\n")}), PATH),
        ("a.tar.bz2", tarred({"a/meta.a": "x", "a/README.a": "y", "a/out.a": "1 2\n2 3\n"}), PATH),
        ("a.tar.bz2", tarred({"a/a_b.mtx": "x", "a/a.mtx": MM + "pattern general\n3 3 2\n1 2\n2 3"}), PATH),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_loose_files(read, name, content, expected):
    assert read(name, content) == expected


def test_graphml_in_utf16_with_a_default_and_a_repeated_id(read):
    text = """<?xml version="1.0" encoding="UTF-16"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
    <key id="k" for="edge" attr.name="km" attr.type="double"><default>2</default></key>
    <graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
    <edge id="e" source="a" target="b"/><edge id="e" source="b" target="c"/>
    <edge id="e" source="b" target="c"><data key="k">3</data></edge></graph></graphml>""".encode("utf-16")
    assert read("a.xml", text) == PATH
    assert read("a.xml", text, weight="km", symmetrize="sum") == WEIGHTED
    with pytest.raises(ValueError, match="which have km"):
        read("a.xml", text, weight="cost")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", MM + "pattern general\n3 3 3\n1 2\n", "line 3: .*truncated"),
        ("a.mtx", MM + "pattern general\n3 3 1\n1 2\n2 3\n", "line 4: more entries"),
        ("a.mtx", MM + "pattern general\n3 3 2\n1 2\n2 4\n", "line 4: 4 is not an index"),
        ("a.mtx", MM + "real general\n3 3 2\n1 2 1\n2 3\n", "line 4: .*missing"),
        ("a.mtx", MM + "real general\n3 4 1\n1 2 1\n", "line 2: .*square"),
        ("a.mtx", MM + "complex hermitian\n1 1 1\n1 1 1 0\n", "line 1: .*complex"),
        ("a.mtx", MM + "pattern general\n900000000 900000000 1\n1 2\n", "line 2: .*absurd"),
        ("a.mtx", MM + f"pattern general\n{10**12} {10**12} {10**12}\n1 2\n", "line 2: .*absurd"),
        ("a.mtx", MM + f"pattern general\n3 3 {10**12}\n1 2\n", "truncated"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n90000 90000\n1\n", "line 2: .*absurd"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n2 2\n1\n2\n", "line 4: .*truncated"),
        ("a.graph", "5 4\n2\n1 3\n", "line 3: .*truncated"),
        ("a.graph", "3 2\n2\n1 x\n2\n", "line 3: .*numbers"),
        ("a.graph", "3 2\n2\n1 4\n2\n", "line 3: 4 is not a node"),
        ("a.graph", "3 5\n2\n1 3\n2\n", "line 1: .*5 edges"),
        ("a.graph", "9999999999 1\n2\n1\n", "line 1: .*absurd"),
        ("a.net", "*Vertices 9999999999\n*Edges\n", "line 1: .*absurd"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not a vertex"),
        ("a.net", '*Vertices 2\n1 "a"\n', "line 2: .*truncated"),
        ("a.gml", NODES + "edge [ source 1", "line 5: .*truncated"),
        ("a.gml", NODES + "edge [ source 1 target 9 ]\n]", "line 5: .*undefined target"),
        ("a.gml", "graph [ node 3 ]", "malformed GML"),
        ("a.graphml", "<graphml>\n<graph>\n<node", "line 3: .*truncated"),
        ("a.npz", npz(x=[1]), "save_npz"),
        ("a.npz", npz(format="csr", shape=[2, 2], data=[1], indices=[7], indptr=[0, 1, 1]), "damaged"),
        ("a.npz", npz(format="coo", shape=[10**10] * 2, data=[1], row=[0], col=[1]), "absurd"),
        ("a.gz", gzip.compress(b"1 2\n" * 99)[:-9], "truncated"),
        ("a.zip", zipped({"a.gml": GML})[:-9], "truncated"),
        ("a.zip", zipped({"a.gml": GML, "b.gml": GML}), "several networks"),
        ("a.zip", zipped({"a.csv": "1,2\n", "b.txt": "1 2\n"}), "several networks"),
        ("a.zip", zipped({"README": "x"}), "no network"),
        ("a.xlsx", zipped({"[Content_Types].xml": "x"}), "spreadsheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_refusals(read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(name, content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda data: zipped({"a.txt": data})])
def test_an_archive_may_not_unpack_past_the_limit(read, monkeypatch, pack):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 2**10)
    with pytest.raises(ValueError, match="limit"):
        read("a", pack(b"1 2\n" * 2**15))
