"""What the plots hold, read back from matplotlib's artists."""

import sys

import numpy as np
import pytest

from nx_kirchhoff._cdf.pointwise.pointwise import pointwise_cdf
from nx_kirchhoff._results.band import Envelope
from nx_kirchhoff._results.cdf import SpectralCDF
from nx_kirchhoff._results.curve import Curve

Figure = pytest.importorskip("matplotlib.figure").Figure


def exact(eigenvalues):
    return SpectralCDF(len(eigenvalues), "exact", np.unique(eigenvalues, return_counts=True))


def with_hubs():
    return SpectralCDF(1000, "auto", ([0, 1], [1, 299]), Curve([0.1, 10, 1e4, 2e4], [0, 695, 695, 700]))


def pointwise():
    qs, eigenvalues = np.geomspace(0.1, 8, 6), np.linspace(0, 6, 100)
    y = qs[:, None] / (qs[:, None] + eigenvalues)
    moments = np.stack([(y**k).mean(axis=1) for k in range(1, 5)], axis=1)
    return pointwise_cdf(qs, moments, np.sqrt(moments) / 1000, top=8, n=100, samples=10**4)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("kind", ["cdf", "density"])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "eigenvalues", [[0.0], [2.0, 2.0], [-2.0], [-3, 0, 0, 5], [0, 1e-150, 3e-150], [-1e-17, 1e150, 3e150]]
)
def test_degenerate_spectra_are_drawn(ax, eigenvalues, kind, log):
    assert exact(eigenvalues).plot(ax, kind=kind, log=log) is ax
    low, high = ax.get_xlim()
    assert low <= max(eigenvalues) <= high
    assert high - low < 100 * (max(map(abs, eigenvalues)) or 1)


def test_cdf_has_its_band_and_leaves_far_hubs_out(ax):
    cdf = with_hubs()
    cdf.plot(ax)
    x, y = ax.lines[0].get_data()
    np.testing.assert_array_equal(y, cdf(x))
    assert np.diff(x)[np.argmax(np.diff(y))] < 1e-6
    assert len(ax.collections) == 1
    assert ax.get_xlim()[1] < 20
    assert "5 above" in ax.get_xlabel()


def test_logarithmic_axes(ax):
    with_hubs().plot(ax, log=True)
    assert ax.get_xscale() == "log"
    assert "(1 below the range" in ax.get_xlabel()
    assert exact([-5, 1, 100]).plot(Figure().subplots(), log=True).get_xscale() == "symlog"


def test_density_and_stems_share_the_eigenvalues(ax):
    with_hubs().plot(ax, kind="density")
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.696)
    assert ax.figure.axes[1].lines[0].get_xydata().tolist() == [[1, 0.299]]
    assert ax.figure.gca() is ax
    ax.figure.draw_without_rendering()


def test_simple_exact_eigenvalues_make_a_histogram(ax):
    exact(np.geomspace(1, 100, 400)).plot(ax, kind="density", log=True)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(np.log10(edges)) == pytest.approx(1)
    assert len(ax.figure.axes) == 1


def test_pointwise_shows_bounds_and_valid_moments(ax):
    cdf = pointwise()
    cdf.plot(ax)
    for marker, bound in zip("^v", cdf.markov_bounds, strict=True):
        drawn = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == marker])
        np.testing.assert_array_equal(np.sort(drawn), np.sort(bound))
    assert "4 valid moments" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert cdf.plot(Figure().subplots(), kind="density").get_ylabel() == "density"


def test_errors_name_the_cause(ax, monkeypatch):
    with pytest.raises(ValueError, match="'cdf' or 'density'"):
        with_hubs().plot(ax, kind="pdf")
    with pytest.raises(ValueError, match="'x', 'y' or 'xy'"):
        with_hubs().plot(ax, log="both")
    with pytest.raises(TypeError, match="Axes"):
        with_hubs().plot("density")
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        with_hubs().plot()


@pytest.mark.parametrize(("log", "scales"), [("x", "log linear"), ("y", "linear log"), ("xy", "log log")])
@pytest.mark.parametrize("kind", ["cdf", "density"])
@pytest.mark.parametrize("make", [with_hubs, pointwise, lambda: exact([0.0, 1.0, 3.0])])
def test_either_axis_may_be_logarithmic(ax, make, kind, log, scales):
    make().plot(ax, kind=kind, log=log)
    assert f"{ax.get_xscale()} {ax.get_yscale()}" == scales
    ax.figure.draw_without_rendering()


def test_a_log_log_plot_starts_where_the_band_narrows(ax):
    x = np.geomspace(1e-6, 1, 61)
    band = Envelope(x, x, 0 * x, np.full(len(x), 0.0005), 10**6)
    SpectralCDF(10**6, "auto", ([], []), Curve(x, 10**6 * np.append(0, x[1:])), band).plot(ax, log="xy")
    assert ax.lines[0].get_xdata()[0] == pytest.approx(0.001, rel=0.05)
    assert ax.get_ylim()[0] == pytest.approx(0.0005, rel=0.05)
    assert len(ax.collections) == 1
