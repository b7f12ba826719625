"""Edge lists as people save them, and what becomes of directions, repeats and further columns."""

import numpy as np
import pytest
import scipy.sparse as sp

from nx_kirchhoff import read_adjacency
from nx_kirchhoff._io.tables import table

CLEAN = "source,target,weight\n1,2,1.5\n2,3,2\n3,4,0.25\n1,4,3\n"
EDGES = {(1, 2): 1.5, (2, 3): 2, (3, 4): 0.25, (1, 4): 3}
BARE = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    """Writes a file, and reads it back as a dict from pairs of labels to weights."""

    def read(content, **options):
        path = tmp_path / "edges.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        W, nodes = read_adjacency(path, **options)
        assert isinstance(W, sp.csr_array) and W.dtype == np.float64 and W.shape == (len(nodes),) * 2
        assert (W != W.T).nnz == 0 and W.data.all() and W.has_canonical_format
        return {(nodes[i], nodes[j]): value for (i, j), value in sp.triu(W).todok().items()}

    return read


SAVED = {
    "clean": CLEAN,
    "no header": BARE,
    "no last line end": CLEAN.strip(),
    **{encoding: BARE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("# réseau\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "tabs and spaces": "1 2\t1.5\n2\t3 2\n3 4 0.25\n1\t4\t3\n",
    "padding": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "title": "My network, second version\n\n" + CLEAN,
    "title of a spreadsheet": "My network,,\n,,\n" + CLEAN + ",,\n",
    "title without header": "A small network\n" + BARE.replace(",", " "),
    "comments": "% a\n# b\n" + CLEAN.replace("3,4", "# c, d, e, f\n\n3,4"),
    "comments after edges": BARE.replace(",", " ").replace("\n", " # seen twice\n"),
    "quotes": '"a","b","c"\n"1","2","1.5"\n"2","3","2"\n"3","4","0,25"\n"1","4","3"\n'.replace("1.5", "1,5"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "further columns": CLEAN.replace("\n", ",x,7\n"),
    "other order": "id,Weight,Target,Source\n7,1.5,2,1\n8,2,3,2\n9,.25,4,3\n10,3,4,1\n",
    "pandas index": ",a,b,c\n0,1,2,1.5\n1,2,3,2\n2,3,4,0.25\n3,1,4,3\n",
    "R row names": '"from" "to" "w"\n"1" 1 2 1.5\n"2" 2 3 2\n"3" 3 4 0.25\n"4" 1 4 3\n',
    "numpy floats": "1.0e+00 2.0e+00 1.5\n2.0 3.0 2\n3 4 2.5e-01\n1 4 3\n",
    "networkx": "".join(f"{u} {v} {{'c': 'a b', 'weight': {w}}}\n" for (u, v), w in EDGES.items()),
    "both ways and repeated": CLEAN + "2,1,1.5\n2,3,2.0\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_graph(read, way):
    assert read(SAVED[way]) == EDGES


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("007 7\n7 8\n", [("007", "7"), ("7", "8")]),
        ("+7,7\n", [("+7", "7")]),
        ("NA,1\n1,2\n2,3\n", [("1", "NA"), ("1", "2"), ("2", "3")]),
        ("NA,null\nnull,nan\n", [("NA", "null"), ("nan", "null")]),
        ("True False\ntrue False\n", [("False", "True"), ("False", "true")]),
        ("1.1 1.10\n", [("1.1", "1.10")]),
        ("a b\nb c\n", [("a", "b"), ("b", "c")]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("My network\nsource target\na b\nb c\n", [("a", "b"), ("b", "c")]),
        ('"Li, A",Bo B\nBo B,C#\n', [("Bo B", "Li, A"), ("Bo B", "C#")]),
        ("New York\tOslo\nOslo\tSan José\n", [("New York", "Oslo"), ("Oslo", "San José")]),
        ("0 -5\n0 1000000000000\n", [(-5, 0), (0, 10**12)]),
        (f"{2**64} {2**64 + 1}\n{2**63} 1\n", [(2**64, 2**64 + 1), (1, 2**63)]),
        ("1e+05 1\n100000 2\n", [(1, 100000), (2, 100000)]),
        ("5 5\n", [(5, 5)]),
    ],
)
def test_labels(read, text, pairs):
    assert read(text) == dict.fromkeys(pairs, 1)


@pytest.mark.parametrize("way", SAVED)
def test_pieces_of_one_line_give_the_same_graph(read, monkeypatch, way):
    monkeypatch.setattr(table, "PIECE", 1)
    assert read(SAVED[way]) == EDGES


def test_a_padded_label_far_down_is_kept_apart(read, monkeypatch):
    monkeypatch.setattr(table, "PIECE", 2**11)
    assert ("007", "7") in read("".join(f"{i} {i + 1}\n" for i in range(1000)) + "7 007\n")


@pytest.mark.parametrize(
    ("text", "weights", "note"),
    [
        ("1 2\n2 1\n2 3\n", [1, 1], "ignored direction"),
        ("1 2\n1 2\n2 3\n", [1, 1], "dropped 1 repeated edge"),
        ("1 2 5\n2 3 -6\n", [5, -6], "read column 3 as weights"),
        ("1 2 5\n2 3 0\n", [5], "left out 1 edge of weight 0"),
        ("1 2 1400000000\n2 3 1400000009\n", [1, 1], "Unix times"),
        ("a,b,year\n1,2,1999\n2,3,2001\n", [1, 1], "ignored column 3 (year)"),
        ("1 2 friend\n2 3 foe\n", [1, 1], "holds no numbers"),
        ("% sym unweighted\n1 2 4\n2 3 4\n", [1, 1], "says it is unweighted"),
        ("% asym positive\n1 2 1 1400000000\n1 2 1 1400000001\n", [1], "repeated"),
        ("# Nodes: 9 Edges: 1\n1 2\n", [1], "declares 9 nodes"),
        ("a,b\n#N/A,1\n1,2\n", [1], "such as line 2"),
        ("left,right\na,b\nb,c\n", [1, 1], "read line 1 as a header"),
        ("n0,n1\nn2,n3\nn3,n4\n", [1, 1, 1], "if it is a header"),
    ],
)
def test_defaults_are_said_on_standard_error(read, capsys, text, weights, note):
    assert list(read(text).values()) == weights
    out, err = capsys.readouterr()
    assert note in err and not out


@pytest.mark.parametrize(
    ("symmetrize", "expected"), [("max", [3, -4, 7]), ("sum", [4, -4, 7]), ("mean", [2, -2, 7])]
)
def test_symmetrize(read, symmetrize, expected):
    assert list(read("1 2 1\n2 1 3\n2 3 -4\n3 3 7\n", symmetrize=symmetrize).values()) == expected


def test_the_mean_does_not_halve_an_undirected_list(read):
    assert read(CLEAN, symmetrize="mean") == EDGES


@pytest.mark.parametrize(("weight", "expected"), [("cost", 9), ("COST", 9), (4, 9), ("3", 5), (None, 1)])
def test_choosing_the_weight(read, weight, expected):
    assert read("from,to,km,cost\na,b,5,9\n", weight=weight) == {("a", "b"): expected}


def test_the_sides_of_a_konect_network_are_apart(read):
    edges = read("% bip unweighted\n% 2 1 2\n1 1\n1 2\n")
    assert edges == {(("left", 1), ("right", 1)): 1, (("left", 1), ("right", 2)): 1}


def test_a_dynamic_network_needs_a_choice(read):
    text = "% sym dynamic\n1 2 +1 10\n2 3 +1 11\n1 2 -1 12\n"
    with pytest.raises(ValueError, match="added"):
        read(text)
    assert read(text, weight=3, symmetrize="sum") == {(2, 3): 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no edges"),
        ("# nothing\n", "no edges"),
        ("source,target\n", "line 1: .* not an edge"),
        ("1 2 1\n\n2 1 3\n", r"line 1\) and 2 -> 1 \(3, line 3\).*symmetrize"),
        ("# c\n1 2\n\n# d\n2 3\n3 4\n4", "line 7: .*one is missing"),
        ("1\n1 2\n2 3\n3 4 5 6\n4 5\n5 6\n", "line 4: .*4 fields"),
        ("1,2\n2,3,4\n3,4\n4,5\n5,6\n", "line 2: .*3 fields"),
        ("1,2,3\n2,3\n3,4\n4,5\n5,6\n", "line 1: .*3 fields"),
        ("1 2 1\n2 3 1\n3 4", "line 3: the weight .* missing"),
        ("1,2,1\n2,3,abc\n3,4,2\n", "line 2: .*'abc'"),
        ("1,2,1\n2,3,inf\n", "line 2: .*finite"),
        ("1\t2\t1,500\n2\t3\t7\n", "line 1: .*thousands"),
        ('a,b\n"b,c\nc,d\nd,e\n', "line 2: .*quote"),
        ('a,b\n"b,c\nc",d\nd,e\ne,f\n', "line 2: .*quote"),
        ("# Nodes: 4 Edges: 3\n1 2\n2 3\n", "line 3: .*truncated"),
        ("% sym unweighted\n% 3 4 4\n1 2\n", "line 3: .*truncated"),
        ("source,target,weight\n,,kg\na,b,1\nb,c,2\n", "line 2: .*one is missing"),
        (",2,5\n2,3,1\n3,4,2\n", "line 1: .*one is missing"),
        ("target,weight\na,1\nb,2\n", "holds weights"),
        ("0,1,1\n0,0,1\n1,1,0\n", 'layout="matrix"'),
        ("<!DOCTYPE html>\n<p>Not found</p>\n", "web page"),
        (b"1 2\n2 3\n\0\0\0", "line 3: binary"),
        ("1 2\n2 3\n".encode("utf-16")[:-1], "line 2: .*truncated"),
    ],
)
def test_refusals(read, capsys, content, message):
    with pytest.raises(ValueError, match=f"edges.txt: .*{message}"):
        read(content)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weight": "cost"}, ValueError, "source, target, weight"),
        ({"weight": 2}, ValueError, "counting from 1"),
        ({"weight": 9}, ValueError, "not a column"),
        ({"weight": True}, TypeError, "weight must be"),
        ({"symmetrize": "min"}, ValueError, "symmetrize must be"),
    ],
)
def test_bad_options(read, options, error, message):
    with pytest.raises(error, match=message):
        read(CLEAN, **options)
