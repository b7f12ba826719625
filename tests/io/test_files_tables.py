"""The inference of a table's shape, in text, in folders of parts and in memory."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from nx_kirchhoff import read_adjacency
from nx_kirchhoff._cli.cli import main
from nx_kirchhoff._io.options import Options
from nx_kirchhoff._io.tables import table
from nx_kirchhoff._io.tables.parse import read_frame
from nx_kirchhoff._kernels.integers import read_integers

ROWS = [("Al", "Bo", 2), ("Bo", "Cy", 3), ("Al", "Cy", 4), ("Cy", "Di", 5)]
WEIGHTED = {(u, v): w for u, v, w in ROWS}
PLAIN = dict.fromkeys(WEIGHTED, 1)
FRAME = pd.DataFrame(ROWS, columns=["source", "target", "weight"])


def rows(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def edges(path, **options):
    W, nodes = read_adjacency(path, **options)
    return {(nodes[i], nodes[j]): value for (i, j), value in sp.triu(W).todok().items()}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        return edges(tmp_path / "a.txt", **options)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Some prose, first.\n\n| x | y | n |\n|:--|:-:|--:|\n" + rows("| {} | {} | {} |"), WEIGHTED),
        ("one | other\n-|-\n" + rows("{} | {}"), PLAIN),
        ("+--+---+\n|p|q|\n+--+---+\n" + rows("|{}|{}|") + "+--+---+\n", PLAIN),
        (" p | q \n---+---\n" + rows(" {} | {}") + "(4 rows)\n", PLAIN),
        ("p    q\n---  ---\n" + rows("{}   {}"), PLAIN),
        (str(ROWS), WEIGHTED),
        (str(ROWS)[1:-1], WEIGHTED),
        ("```csv\n" + rows("{},{},{}") + "```\n", WEIGHTED),
        ("protein1 protein2 fusion combined_score\n" + rows("{} {} 0 {}"), WEIGHTED),
        (f"EdgeView({list(PLAIN)})", PLAIN),
        (str([(u, v, {"weight": np.float64(w)}) for u, v, w in ROWS]), WEIGHTED),
        ("CO2 emitter,H2O supplier\n" + rows("{},{}"), PLAIN),
        ("Al Bo {}\nBo Cy\nAl Cy {}\nCy Di\n", PLAIN),
        ("Wirt,Gast\n" + rows("{},{}"), PLAIN),
        ("Wirt Gast Art\n" + rows("{} {} kin"), PLAIN),
        ("SUID,interaction,name,weight\n" + rows("7,pd,{} (pd) {},{}"), WEIGHTED),
        (rows("{} {} 2021030{}"), PLAIN),
        (rows("2021030{2} {0} {1}"), PLAIN),
        ("from,to,km,cost\n" + rows("{},{},{},0"), WEIGHTED),
        ("from;to;w\n" + rows("{};{};{}.000,5"), {pair: 1000 * w + 0.5 for pair, w in WEIGHTED.items()}),
        ("from\tto\tw\n" + rows("{}\t{}\t{},000,000"), {pair: 1e6 * w for pair, w in WEIGHTED.items()}),
        ("from,to,w\n" + rows("{},{},{}'000"), {pair: 1000 * w for pair, w in WEIGHTED.items()}),
        ("4 5\n1 2\n2 3\n3 4\n1 4\n1 3\n", dict.fromkeys([(1, 2), (2, 3), (3, 4), (1, 4), (1, 3)], 1)),
    ],
)
def test_readings(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "from,to,fusion,kind,score\nAl,Bo,0,x,5\nBo,Cy,3,y,6\n",
        "a,b\nc,d\nd,e\n",
        "4 4\n1 2\n2 3\n3 4\n4 1\n",
        "0 1 2\n1 2 3\n2 3 1\n3 3 4\n4 4 5\n5 5 1\n",
        "0 1 3\n1 0 2\n2 1 3\n3 0 2\n",
        "shop_id,brand_id\n1,1\n1,2\n",
    ],
)
def test_each_option_in_a_doubt_gives_another_graph(read, text):
    with pytest.raises(ValueError, match="may be") as doubt:
        read(text)
    options = str(doubt.value).partition("; say ")[2].split(" or ")
    graphs = {str(read(text, symmetrize="sum", **eval(f"dict({option})"))) for option in options}
    assert len(graphs) == len(options) > 1


def test_a_note_offers_only_columns_of_numbers(read, capsys):
    text = "from,to,region,synapses\n" + rows("{},{},left,{}")
    assert read(text) == PLAIN
    assert re.findall(r"weight=(\d)", capsys.readouterr().err) == ["4"]
    assert read(text, weight=4) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b;w\nAl;Bo;3.000\nBo;Cy;12\n", "line 2: .*thousands"),
        ("from\tto\n\t2\n1\t3\n2\t3\n", "line 2: .*one is missing"),
        (",p,q,r\np,0,1,2\nq,1,0,#REF!\nr,2,3,0\n", "line 3: .*#REF!"),
        ("[(0, 1), (1, 2), (2", "truncated"),
        ("+-+---+\n|a|b|\n+-+---+\n|1|2|\n+-+---+\nonly showing top 1 row\n", "truncated"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def folder(root, parts):
    for name, content in {"_SUCCESS": "", ".part-0.crc": "\0", **parts}.items():
        (path := root / name).parent.mkdir(exist_ok=True)
        if isinstance(content, pd.DataFrame):
            pytest.importorskip("pyarrow")
            content.to_parquet(path)
        else:
            path.write_bytes(gzip.compress(content.encode()) if name.endswith(".gz") else content.encode())
    return root


TOP, REST = "Al,Bo,2\nBo,Cy,3\n", "Al,Cy,4\nCy,Di,5"


@pytest.mark.parametrize(
    "parts",
    [
        {"part-00000-7f3a.csv": TOP, "part-00001-7f3a.csv": "", "part-00002-7f3a.csv": REST},
        {"9.part.gz": "p,q,w\n" + TOP, "10.part.gz": "p,q,w\n" + REST, "11.part.gz": "p,q,w\n"},
        {"export-0.csv": "p,q,w\n" + TOP, "export-1.csv": REST},
        {f"weight={w}/part-0.csv": f"bait,prey\n{u},{v}\n" for u, v, w in ROWS},
        {"part.0.parquet": FRAME[:0], "part.1.parquet": FRAME[:1], "part.2.parquet": FRAME[1:].iloc[:, ::-1]},
        {f"bucket={w}/citation-{w}.csv": f"{u},{v},{w}\n" for u, v, w in ROWS},
        {f"source={u}/a.parquet": part.drop(columns="source") for u, part in FRAME.groupby("source")},
    ],
)
def test_a_folder_of_parts_is_one_table(tmp_path, parts):
    assert edges(folder(tmp_path, parts), symmetrize="sum") == WEIGHTED
    assert main(["cdf", str(tmp_path)]) == 0


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({}, "no parts"),
        ({"edges.csv": TOP, "nodes.csv": "Al,1\n"}, "nodes.csv: .*not one table"),
        ({"0.csv": "p,q,w\n" + TOP, "1.csv": "w,p,q\n4,Al,Cy\n"}, "1.csv: .*not one table"),
        ({"0.parquet": FRAME, "1.parquet": FRAME.iloc[:, :2]}, "1.parquet: .*not one table"),
        ({"0.csv": TOP, "_delta_log/0.json": "{}"}, "_delta_log"),
    ],
)
def test_a_folder_that_is_not_one_table(tmp_path, parts, message):
    with pytest.raises(ValueError, match=message):
        read_adjacency(folder(tmp_path, parts))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index("source"),
        FRAME.set_index(["source", "target"]).rename_axis([None, None]),
        FRAME.astype({"source": "category", "target": "string", "weight": "Int32"}),
        FRAME.assign(shape=b"\xff", path=[[1]] * 4, seen=pd.Timestamp(0, tz="UTC"), none=None),
        FRAME.assign(source=FRAME.source.str.encode("utf-8")),
    ],
)
def test_parquet_by_its_conventions(tmp_path, frame):
    pytest.importorskip("pyarrow")
    frame.to_parquet(tmp_path / "a")
    assert edges(tmp_path / "a") == WEIGHTED


def test_a_partition_key_is_not_the_weight(tmp_path):
    assert edges(folder(tmp_path, {f"bucket={w - 2}/0.csv": f"p,q\n{u},{v}\n" for u, v, w in ROWS})) == PLAIN


def test_times_that_parquet_holds_as_text_are_no_weights(tmp_path):
    pytest.importorskip("pyarrow")
    FRAME.iloc[:, :2].assign(seen="1300000000").to_parquet(tmp_path / "a")
    assert edges(tmp_path / "a") == PLAIN


def test_a_named_range_index_is_a_column(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"boss": [0, 1], "w": [7, 8]}, pd.RangeIndex(1, 3, name="staff")).to_parquet(tmp_path / "a")
    assert edges(tmp_path / "a", bipartite=False) == {(0, 1): 7, (1, 2): 8}


def test_a_table_in_memory_keeps_its_labels():
    frame = pd.DataFrame({"time": [5, 6], "p": ["7", (1, 2)], "q": [7, "7"], "km": [0.5, 2]})
    before = frame.copy()
    listing = read_frame(frame, Options(), [])
    assert [listing.nodes[i] for i in (*listing.sources, *listing.targets)] == ["7", (1, 2), 7, "7"]
    assert listing.weights.tolist() == [0.5, 2] and frame.equals(before)


@pytest.mark.parametrize("column", list(FRAME))
def test_a_gap_in_memory_names_its_row(column):
    with pytest.raises(ValueError, match=r"row 3: .*missing"):
        read_frame(FRAME.assign(**{column: FRAME[column].where(FRAME.index != 2)}), Options(), [])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("source,target,tags\n" + rows("{},{},x;y;z;w"), PLAIN),
        ("source\ttarget\n" + rows("{}\t{}"), PLAIN),
        ("My data, 2020\n" + rows("{};{};{},0"), WEIGHTED),
        (rows("sp|{}|H sp|{}|H"), {(f"sp|{u}|H", f"sp|{v}|H"): 1 for u, v in PLAIN}),
    ],
)
def test_a_mark_inside_fields_is_not_the_separator(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("person,friend,start,end\n" + rows("{},{},2001,200{}"), (1, 2)),
        ("u,v,from,to\n" + rows("{},{},2001-01-01,200{}-01-01"), (1, 2)),
        ("source_land,source_port,target_land,target_port\n" + rows("N,{},S,{}"), (2, 4)),
    ],
)
def test_two_pairs_of_columns_that_may_be_the_nodes_stop_the_reading(read, text, ends):
    with pytest.raises(ValueError, match=re.escape(f"columns={ends}")):
        read(text)
    assert read(text, columns=ends, weight=None) == PLAIN


def test_columns_that_name_one_property_of_both_ends_are_the_nodes(read):
    assert read("source_port,airline,target_port\n" + rows("{0},X{2},{1}")) == PLAIN


@pytest.mark.parametrize("mark", "#%")
def test_a_row_that_looks_like_a_comment_is_noted(tmp_path, capsys, mark):
    (tmp_path / "a.csv").write_text(f"source,target\na,b\n{mark}c,a\nb,c\n")
    main(["cdf", str(tmp_path / "a.csv")])
    assert "such as line 3" in "".join(capsys.readouterr())


@pytest.mark.parametrize("third", ["length", "weight"])
def test_a_folder_that_is_partitioned_by_a_node_stops_with_advice_that_works(tmp_path, third):
    pytest.importorskip("pyarrow")
    pd.DataFrame(ROWS, columns=["a", "b", third]).to_parquet(tmp_path / "table", partition_cols=["a"])
    with pytest.raises(ValueError, match=re.escape("columns=('a', 'b')")):
        edges(tmp_path / "table")
    assert edges(tmp_path / "table", columns=("a", "b"), weight=third) == WEIGHTED


def test_pajek_lines_may_name_their_relation(tmp_path):
    (tmp_path / "a.net").write_text('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1: 1 2 5\n2: 2 3\n')
    assert edges(tmp_path / "a.net") == {("a", "b"): 5, ("b", "c"): 1}


MATRIX = pd.DataFrame(
    [[0, 2, 4, 0], [2, 0, 3, 0], [4, 3, 0, 5], [0, 0, 5, 0]], *[["Al", "Bo", "Cy", "Di"]] * 2
)


@pytest.mark.parametrize(
    ("frame", "column"),
    [
        (MATRIX.reset_index().iloc[:, ::-1], 5),
        (MATRIX.reset_index().assign(note="seen"), 6),
        (MATRIX.reset_index().assign(note=""), 6),
        (MATRIX.assign(note=list("wxyz")).iloc[:, [0, 1, 4, 2, 3]], 3),
    ],
)
def test_a_matrix_with_a_stray_column_of_text_is_named_as_such(read, frame, column):
    with pytest.raises(ValueError, match=f"looks like a matrix, but its column {column} holds no numbers"):
        read(frame.to_csv(index=False))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        'u;v;w\n";1;b\nc;d;"\ne;f;\ng;";h\n',
        ',p,q,r\np,0,1,2\nq,1,0,3\nr,2,3,"0\n',
        'a: b, c\nb: "c, d\nc: d\n',
    ],
)
def test_a_stray_quote_is_refused_without_a_warning(read, text):
    with pytest.raises(ValueError, match=r"line \d: .*quote"):
        read(text)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_a_matrix_reads_the_same_in_blocks_of_one_row(read, monkeypatch, separator):
    monkeypatch.setattr("nx_kirchhoff._io.tables.dense.PIECE", 1)
    assert read(MATRIX.to_csv(sep=separator, index_label="who")) == WEIGHTED
    assert read(MATRIX.where(np.tri(4, dtype=bool)).to_csv(sep=separator, index_label="who")) == WEIGHTED


def test_a_row_of_units_does_not_hide_the_header(read):
    assert read("bait,prey,score\n,,kg\n" + rows("{},{},{}")) == WEIGHTED


def test_an_amount_in_front_of_the_nodes_is_offered_as_the_weight(read, capsys):
    text = "score,bait,prey\n" + rows("{2}.5,{0},{1}")
    assert read(text) == PLAIN and "weight=1 would use" in capsys.readouterr().err
    assert read(text, weight=1) == {pair: weight + 0.5 for pair, weight in WEIGHTED.items()}


@pytest.mark.parametrize("n", [4, 9])
@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize("headed", [False, True])
def test_a_bad_cell_in_the_first_column_of_a_matrix_is_named(read, n, row, headed):
    cells = (1 - np.eye(n, dtype=int)).astype(str).tolist()
    cells[row][0] = "oops"
    text = "".join(",".join(fields) + "\n" for fields in [list("abcdefghi"[:n])] * headed + cells)
    with pytest.raises(ValueError, match=f"line {row + 1 + headed}: cell 1 is 'oops'"):
        read(text)


@pytest.mark.parametrize(
    ("text", "nodes", "total"),
    [
        ("# a\nb 0.5\nc 1.5\n# b\nc 2.5\n", ["a", "b", "c"], 9),
        ("0 0.5\n0.5 0\n", [0, 1], 1),
        ("0 1\na b\nb c\n", ["a", "b", "c"], 4),
    ],
    ids=["weighted LGL without its suffix", "a matrix of two rows", "numbers that head words"],
)
def test_a_small_table_is_told_by_its_values_alone(tmp_path, text, nodes, total):
    (path := tmp_path / "network.txt").write_text(text)
    W, labels = read_adjacency(path)
    assert (labels, W.sum()) == (nodes, total)


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("width", [2, 3])
def test_plain_integers_read_as_pandas_reads_them(tmp_path, monkeypatch, separator, width):
    rng = np.random.default_rng(0)
    ends = np.column_stack([np.arange(300) * 10**15, rng.integers(1, 10**6, 300), rng.integers(1, 9, 300)])
    path = tmp_path / "edges.txt"
    np.savetxt(
        path, ends[:, :width], "%d", separator, header=separator.join(FRAME[:0].columns[:width]), comments=""
    )
    expected = {tuple(sorted(row[:2])): row[2] if width == 3 else 1 for row in ends.tolist()}
    with monkeypatch.context() as patch:
        patch.setattr(table.TextTable, "_parse", None)
        assert edges(path) == expected
    monkeypatch.setattr(table, "read_integers", lambda *_: None)
    assert edges(path) == expected


@pytest.mark.parametrize(
    "line",
    ["07 8", "-7 8", "+7 8", "7.0 8", "7  8", "7 8 ", "7", "7 8 9", "", "# 7 8", "7,8", "9" * 19 + " 8"],
)
def test_the_reader_of_plain_integers_declines_any_other_line(line):
    assert read_integers(b"1 2\n0 30\n", " ", 2).tolist() == [[1, 0], [2, 30]]
    assert read_integers(f"1 2\n{line}\n0 30\n".encode(), " ", 2) is None
    assert read_integers(f"1 2\n{line}".encode() + b"1", " ", 2) is None
