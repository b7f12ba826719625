"""The command, mostly run in this process, which spares each test the imports."""

import csv
import io
import json
import os
import subprocess
import sys
import warnings
from importlib.metadata import version

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import nx_kirchhoff as nxk
from nx_kirchhoff._cli import figure
from nx_kirchhoff._cli import rows as row_reports
from nx_kirchhoff._cli.cli import main
from nx_kirchhoff._cli.flags import with_flags

COMMAND = [sys.executable, "-m", "nx_kirchhoff"]
MATRIX = "%%MatrixMarket matrix coordinate real general\n2 2 4\n1 1 -1\n2 2 -1\n1 2 -2\n2 1 {}\n"
FILES = {
    "star.txt": "0 1\n1 0\n0 2\n0 3\n0 4\n4 4\n",  # Its Laplacian has the eigenvalues 0, 1, 1, 1 and 5.
    "matrix.mtx": MATRIX.format(-2),  # -3 and 1.
    "skew.mtx": MATRIX.format(-4),
    "triangle.mtx": MATRIX.format(0),
    "unequal.csv": "from,to,trust\na,b,1\nb,a,3\n",
    "cycle.txt": "a b\nb c\nc a\n",
    "timed.txt": "5 1 2\n5 2 3\n",
    "formulas.csv": 'from,to\n=1+1,+a\n+a,-b\n-b,@c\n@c,"d,e"\n',
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_summary(run):
    status, out, err = run("cdf star.txt")
    assert status == 0 and "ignored direction" in err and "--symmetrize sum" in err
    assert "5 nodes, 4 edges, 1 self-loop, 1 component" in out
    rows = [line.split() for line in out.splitlines()]
    assert ["50%", "1"] in rows and ["1", "3", "60.00%"] in rows and len(rows) < 30


@pytest.mark.parametrize("command", ["cdf", "moments --q 1", "nodes", "edges"])
def test_json_says_how_the_result_was_computed(run, command):
    info = json.loads(run(f"{command} --matrix normalized star.txt --format json")[1])["info"]
    assert (info["matrix"], info["n"], info["version"]) == ("normalized", 5, nxk.__version__)
    assert info["converged"] is True


def test_json_and_csv_agree(run):
    result = json.loads(run("cdf star.txt --format json --at 2 -1e-3 -5 --at 6")[1])
    assert (result["n"], result["edges"], result["x"]) == (5, 4, [2, -1e-3, -5, 6])
    assert result["cdf"] == result["low"] == result["high"] == [0.8, 0, 0, 1]
    grid = json.loads(run("cdf star.txt --format json")[1])
    rows = list(csv.DictReader(run("cdf star.txt --format csv")[1].splitlines()))
    assert all([float(row[key]) for row in rows] == grid[key] for key in ("x", "cdf", "low", "high"))
    assert grid["cdf"][-1] == 1


@pytest.mark.parametrize(
    ("line", "ends"),
    [
        ("matrix.mtx --matrix as-is", [-3, 1]),
        ("skew.mtx --matrix as-is --symmetrize mean", [-4, 2]),
        ("matrix.mtx --weight none", [0, 2]),
        ("cycle.txt --matrix magnetic", [1 - 3**0.5 / 2, 1 + 3**0.5 / 2]),
        ("unequal.csv --matrix magnetic", [0, 4]),
        ("timed.txt --columns 2 3", [0, 3]),
        ("timed.txt --columns 2 3 --header", [0, 2]),
        ("cycle.txt --bipartite", [0, 2]),
        ("timed.txt --layout neighbours", [0, 4]),
        ("unequal.csv --symmetrize sum --weight trust", [0, 8]),
        ("unequal.csv --symmetrize max --weight 3 --matrix adjacency", [-3, 3]),
    ],
)
def test_flags_choose_the_matrix(run, line, ends):
    x = json.loads(run(f"cdf {line} --method exact --format json")[1])["x"]
    assert [x[0], x[-1]] == pytest.approx(ends, abs=1e-9)


@pytest.mark.parametrize("name", ["h.mtx", "sparse.mtx", "h.npy", "h.npz", "h.mat", "h.txt"])
def test_complex_matrices(run, name):
    H = np.array([[2, 1j, 0], [-1j, 3, 1 + 2j], [0, 1 - 2j, -1]])
    scipy.io.mmwrite("h.mtx", H), scipy.io.mmwrite("sparse.mtx", sp.coo_array(H))
    np.save("h.npy", H), sp.save_npz("h.npz", sp.csr_array(H))
    scipy.io.savemat("h.mat", {"H": H}), np.savetxt("h.txt", H)
    x = json.loads(run(f"cdf {name} --matrix as-is --format json")[1])["quantiles"]["x"]
    assert [x[0], x[5], x[-1]] == pytest.approx(np.linalg.eigvalsh(H))
    status, _, err = run(f"cdf {name}")
    assert status == 2 and "--matrix as-is" in err
    assert np.array_equal(nxk.read_adjacency(name, symmetrize="none")[0].toarray(), H)


def test_standard_input_and_the_version(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a b\n")))
    assert "standard input: 2 nodes, 1 edge" in run("cdf -")[1]
    assert run("--version")[:2] == (0, f"nx-kirchhoff {version('nx-kirchhoff')}\n")


def test_the_band_is_the_narrow_one(run):
    nx.write_edgelist(nx.gnm_random_graph(3000, 12_000, seed=0), "random.txt")
    result = json.loads(run("cdf random.txt --at 4 8 --method lanczos --seed 1 --format json")[1])
    estimator = nxk.Estimator.from_adjacency(nxk.read_adjacency("random.txt")[0], rng=1)
    cdf = estimator.spectral_cdf(method="lanczos")
    assert np.array([result["low"], result["high"]]) == pytest.approx(
        np.array(cdf.confidence_interval([4, 8]))
    )
    assert result["error"] == pytest.approx(cdf.error)


@pytest.mark.parametrize(
    ("flags", "logarithmic"),
    [("", ""), ("--log x", "x"), ("--log y", "y"), ("--rtol 0.1", "xy"), ("--rtol 0.1 --log none", "")],
)
def test_logarithmic_axes(run, monkeypatch, flags, logarithmic):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(figure, "_save", lambda drawn, _: axes.extend(drawn.axes))
    axes = []
    assert run(f"cdf star.txt --plot a.png {flags}")[0] == 0
    assert "x" * ("log" in axes[0].get_xscale()) + "y" * ("log" in axes[0].get_yscale()) == logarithmic


@pytest.mark.parametrize("command", ["nodes", "edges"])
def test_rows_hold_every_value_by_label(run, monkeypatch, command):
    monkeypatch.setattr(row_reports, "PIECE", 7)
    nx.write_edgelist(G := nx.les_miserables_graph(), "novel.txt")
    inverse = np.linalg.pinv(nx.laplacian_matrix(G).toarray(), 1e-12)
    at = {node: i for i, node in enumerate(G)}
    result = json.loads(run(f"{command} novel.txt --seed 0 --format json")[1])
    if command == "nodes":
        names, exact = ["node"], inverse.diagonal()[[at[node] for node in result["node"]]]
        assert sorted(result["node"]) == sorted(G)
    else:
        names = ["source", "target"]
        u, v = ([at[node] for node in result[name]] for name in names)
        exact = inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]
        assert nx.utils.edges_equal(zip(result["source"], result["target"], strict=True), G.edges)
    assert result["value"] == pytest.approx(exact)
    header, *table = csv.reader(run(f"{command} novel.txt --seed 0 --format csv")[1].splitlines())
    assert header == [*names, "value", "standard_error"]
    assert table == [list(map(str, row)) for row in zip(*(result[name] for name in header), strict=True)]
    lines = run(f"{command} novel.txt")[1].splitlines()
    assert len(lines) < 30 and f"of {len(exact)} rows" in lines[-1]
    assert float(lines[4].split()[-2]) == pytest.approx((min if command == "nodes" else max)(exact), rel=1e-5)


def test_the_table_ranks_the_largest_component(run, tmp_path):
    (tmp_path / "parts.txt").write_text("a b\nb c\nx y\nz z\n")
    lines = run("nodes parts.txt")[1].splitlines()
    assert lines[4].split()[0] == "b" and "3 of 6 rows" in lines[-1]


def test_rows_are_written_in_pieces(run, monkeypatch):
    monkeypatch.setattr(row_reports, "PIECE", 2)
    monkeypatch.setattr(sys.stdout, "writelines", (pieces := []).extend)
    run("nodes star.txt --format csv")
    assert [piece.count("\n") for piece in pieces] == [0, 2, 2, 1]


def test_labels_stay_text_in_a_spreadsheet(run, tmp_path):
    def labels(name):
        return {row["node"] for row in csv.DictReader(run(f"nodes {name} --format csv")[1].splitlines())}

    assert labels("formulas.csv") == {"'=1+1", "'+a", "'-b", "'@c", "d,e"}
    assert "=1+1" in json.loads(run("nodes formulas.csv --format json")[1])["node"]
    (tmp_path / "numbers.txt").write_text("-1 2\n")
    assert labels("numbers.txt") == {"-1", "2"}


def test_moments(run):
    nx.write_edgelist(G := nx.karate_club_graph(), "karate.txt")
    line = "moments karate.txt --q 10 1 --seed 1 --workers 1 --tol 0.01"
    result = json.loads(run(f"{line} --format json")[1])
    q = np.array([10, 1])[:, None, None]
    exact = ((q / (q + nx.laplacian_spectrum(G))) ** np.arange(1, 5)[:, None]).mean(axis=2)
    assert np.all(abs(result["value"] - exact) <= 6 * np.array(result["standard_error"]) + 1e-9)
    rows = list(csv.DictReader(run(f"{line} --format csv")[1].splitlines()))
    assert [float(row["value"]) for row in rows] == np.ravel(result["value"]).tolist()
    assert "standard error" in run(line)[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("cdf missing.txt", "missing.txt: No such file"),
        ("cdf .", ".: "),
        ("cdf unequal.csv", "--symmetrize max, sum or mean"),
        ("cdf unequal.csv --weight cost", "--weight cost"),
        ("cdf matrix.mtx", "--matrix as-is"),
        ("cdf matrix.mtx --matrix normalized", "--matrix signed"),
        ("cdf skew.mtx --matrix as-is", "--symmetrize"),
        ("cdf triangle.mtx --matrix as-is", "not symmetric"),
        ("cdf star.txt --at nan", "--at"),
        ("cdf star.txt --tol -1", "--tol"),
        ("cdf star.txt --seed -1", "--seed"),
        ("cdf star.txt --workers 0", "--workers"),
        ("cdf star.txt --plot nowhere/a.png", "does not exist"),
        ("cdf star.txt --plot a.doc", "suffix"),
        ("cdf star.txt --log xy", "--plot"),
        ("cdf star.txt --columns 1 7", "--columns 1 7"),
        ("cdf matrix.mtx --header", "--header does not apply"),
        ("nodes star.txt --matrix adjacency", "--matrix"),
        ("edges star.txt --rtol 0", "--rtol"),
        ("moments star.txt", "--q"),
        ("moments star.txt --q 0", "--q"),
    ],
)
def test_bad_input_gets_one_message(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_library_messages_name_flags():
    assert with_flags('every value in qs; use method="auto"') == "every value in --q; use --method auto"
    assert with_flags("reached 0.1, not tol=0.001.") == "reached 0.1, not --tol 0.001."
    assert with_flags("data/tol.csv: line 3") == "data/tol.csv: line 3"


@pytest.mark.parametrize("command", ["cdf", "moments --q 1 2 --seed 0"])
def test_a_name_in_a_title_stays_plain(run, tmp_path, command):
    matplotlib = pytest.importorskip("matplotlib")
    (tmp_path / "star.txt").rename("a$_^$.txt")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert run(f"{command} a$_^$.txt --plot out.svg")[0] == 0
    assert "a$_^$.txt" in (tmp_path / "out.svg").read_text(encoding="utf-8")


def test_missing_matplotlib_is_said_before_reading(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    status, _, err = run("cdf missing.txt --plot a.png")
    assert status == 2 and "nx-kirchhoff[plot]" in err


def test_a_shortfall_is_a_note(run, monkeypatch):
    original = nxk.Estimator.spectral_cdf

    def short(self, **options):
        warnings.warn("fell short of tol", nxk.AccuracyWarning, stacklevel=1)
        return original(self, **options)

    monkeypatch.setattr(nxk.Estimator, "spectral_cdf", short)
    status, out, err = run("cdf star.txt")
    assert status == 0 and out and "note: fell short of --tol" in err


def test_an_interrupt_is_quiet(run, monkeypatch):
    def interrupt(self, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(nxk.Estimator, "spectral_cdf", interrupt)
    assert run("cdf matrix.mtx --matrix as-is") == (130, "", "nx-kirchhoff: interrupted\n")


@pytest.mark.skipif(os.name != "posix", reason="closed pipes differ on Windows")
@pytest.mark.parametrize("words", ["cdf matrix.mtx --matrix as-is", "edges sym.txt --format csv"])
def test_a_closed_pipe_is_quiet(run, tmp_path, words):
    (tmp_path / "sym.txt").write_text("% sym\n" + "".join(f"{i} {i + 1}\n" for i in range(900)))
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, *words.split()]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_does_not_load_numpy():
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], "cdf", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=60, check=True)
    assert "--symmetrize" in done.stdout and "numpy" not in done.stderr
