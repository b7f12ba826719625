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


@pytest.mark.parametrize("kind", ["cdf", "density"])
def test_each_plot_has_one_colour_and_one_entry_in_the_legend(ax, kind):
    with_hubs().plot(ax, kind=kind)
    with_hubs().plot(ax, kind=kind, label="second", color="red")
    handles, labels = ax.get_legend_handles_labels()
    assert labels == ["n = 1,000", "second"]
    assert [type(handle) for handle in ax.legend(["a", "b"]).legend_handles] == [
        type(handle) for handle in ax.legend(handles, labels).legend_handles
    ]
    last = ax.figure.axes[-1].collections[-1]  # The band or the stems.
    assert last.get_edgecolor()[0, :3].tolist() == [1, 0, 0]


@pytest.mark.parametrize("panels", [1, 2])
def test_stems_have_one_scale_on_shared_axes(panels):
    figure = Figure()
    axes = figure.subplots(1, panels, sharey=True, squeeze=False)[0]
    exact([0, 1, 1, 1, 2]).plot(axes[0], kind="density")
    exact([0, 1, 1, 2, 3]).plot(axes[-1], kind="density")
    assert [twin.get_ylim() for twin in figure.axes[panels:]] == [pytest.approx((0, 0.63))] * panels


def test_later_plots_keep_scales_limits_and_labels(ax):
    with_hubs().plot(ax, log="xy")
    bottom = ax.get_ylim()[0]
    exact([0, 0, 1, 2]).plot(ax)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()[0]) == ("log", "log", bottom)
    assert "below the range" in ax.get_xlabel()
    own = Figure().add_subplot(xlabel="energy", ylabel="states", ylim=(0.2, 0.4))
    for kind in "cdf", "density":
        with_hubs().plot(own, kind=kind)
    assert (own.get_xlabel(), own.get_ylabel(), own.get_ylim()) == ("energy", "states", (0.2, 0.4))


def test_the_note_counts_what_every_curve_leaves_out(ax):
    for cdf in with_hubs(), exact([1, 2]), with_hubs():
        cdf.plot(ax)
    assert ax.get_xlabel() == "eigenvalue (10 above the range drawn)"


def test_densities_in_different_units_warn(ax):
    with_hubs().plot(ax, kind="density")
    with pytest.warns(UserWarning, match="per unit"):
        with_hubs().plot(ax, kind="density", log=True)


@pytest.mark.parametrize("bins", [7, "sturges", [0, 0.5, 3]])
def test_bins_are_numpy_s(ax, bins):
    values = np.linspace(0, 2, 200) ** 1.5
    heights, edges, _ = exact(values).plot(ax, kind="density", bins=bins).patches[0].get_data()
    expected = np.histogram(values, bins, density=True)
    np.testing.assert_allclose(np.append(heights, edges), np.concatenate(expected))


@pytest.mark.parametrize("bins", [0, [1, 1, 2], [1, np.inf], [0, 1], "many"])
def test_bad_bins(ax, bins):
    with pytest.raises(ValueError, match="bins"):
        with_hubs().plot(ax, kind="density", log=True, bins=bins)
    with pytest.raises(ValueError, match="bins"):
        with_hubs().plot(ax, bins=bins)


@pytest.mark.parametrize("kind", ["cdf", "density"])
def test_spectra_of_one_size_get_different_labels(ax, kind):
    for top in 2, 3, 4:
        exact([0, 1, top]).plot(ax, kind=kind)
    assert ax.get_legend_handles_labels()[1] == ["n = 3, exact", "n = 3, exact (2)", "n = 3, exact (3)"]


def test_two_pointwise_curves_differ_in_colour(ax):
    for label in "ab":
        pointwise().plot(ax, label=label)
    assert len({line.get_color() for line in ax.lines if line.get_label() in ("a", "b")}) == 2
