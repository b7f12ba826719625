"""SpectralCDF against numpy on exact spectra, and against hand calculation on a mixed one."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.stats import norm

from nx_kirchhoff._results.cdf import SpectralCDF
from nx_kirchhoff._results.curve import Curve

SCALES = [1.0, 1e-150, 1e150]


class FixedBand:
    def __init__(self, low, high):
        self.low, self.high = low, high

    def bounds(self, x, confidence_level):
        assert x.ndim == 1
        return np.full(len(x), self.low), np.full(len(x), self.high)


def exact(eigenvalues):
    return SpectralCDF(len(eigenvalues), "exact", np.unique(eigenvalues, return_counts=True))


def mixed(scale=1.0, band=None):
    """Atoms at 0 and 1 (three), two spread over [0, 2], a jump of two at 2, and two spread over [3, 4]."""
    curve = Curve(scale * np.array([-1, 0, 2, 2, 3, 4, 5]), np.array([0, 0, 2, 4, 4, 6, 6]))
    return SpectralCDF(10, "auto", (scale * np.array([0, 1]), np.array([1, 3])), curve, band)


@pytest.mark.parametrize("scale", SCALES)
def test_mixed_spectrum(scale):
    cdf = mixed(scale)
    x = scale * np.array([-np.inf, -0.5, 0, 0.5, 1, 2, 2.5, 3.5, 4, np.inf, np.nan])
    np.testing.assert_allclose(cdf(x), [0, 0, 0.1, 0.15, 0.5, 0.8, 0.8, 0.9, 1, 1, np.nan])
    p = [0, 0.1, 0.15, 0.3, 0.7, 0.8, 0.9, 1, np.nan]
    np.testing.assert_allclose(cdf.quantile(p) / scale, [0, 0, 0.5, 1, 2, 2, 3.5, 4, np.nan])
    assert cdf.count(scale, 2 * scale) == pytest.approx(6)
    assert cdf.count(2 * scale, 2 * scale) == pytest.approx(2)
    assert cdf.count(-np.inf, np.inf) == 10
    np.testing.assert_allclose(cdf.histogram(4)[0], [2, 4, 2, 2])
    np.testing.assert_allclose(cdf.histogram([0, scale, 2 * scale])[0], [2, 6])


@pytest.mark.parametrize("scale", SCALES)
def test_exact_spectrum_agrees_with_numpy(scale):
    rng = np.random.default_rng(0)
    eigenvalues, others = scale * rng.integers(-8, 9, 49), scale * rng.normal(size=49)
    cdf, x, p = exact(eigenvalues), scale * np.arange(-9, 10, 0.5), rng.random(50)
    np.testing.assert_array_equal(cdf(x), (eigenvalues <= x[:, None]).mean(axis=1))
    np.testing.assert_array_equal(cdf.confidence_interval(x), [cdf(x), cdf(x)])
    np.testing.assert_array_equal(cdf.quantile(p), np.quantile(eigenvalues, p, method="inverted_cdf"))
    np.testing.assert_array_equal(cdf.quantile(cdf(eigenvalues)), eigenvalues)
    for bins in (1, 7, scale * np.array([-3, 0, 0, 2, 5])):
        for ours, theirs in zip(cdf.histogram(bins), np.histogram(eigenvalues, bins), strict=True):
            np.testing.assert_allclose(ours, theirs)
    transport = abs(np.sort(eigenvalues) - np.sort(others)).mean()
    assert cdf.distance(exact(others)) / transport == pytest.approx(1)


@pytest.mark.parametrize("scale", SCALES)
def test_distance_where_the_cdfs_cross(scale):
    uniform = SpectralCDF(3, "auto", ([], []), Curve(scale * np.array([-1, 5]), np.array([0, 3])))
    p = (np.arange(10**5) + 0.5) / 10**5
    transport = abs(mixed(scale).quantile(p) - uniform.quantile(p)).mean()
    assert mixed(scale).distance(uniform) / transport == pytest.approx(1)
    assert uniform.distance(uniform) == 0


@pytest.mark.parametrize("value", [-3.0, 1e-150, 1e150])
def test_round_off_does_not_miss_an_atom(value):
    cdf, ulps, gap = exact([value] * 3), 1e-13 * abs(value), 1e-11 * abs(value)
    assert (cdf(value - ulps), cdf(value - gap)) == (1, 0)
    assert (cdf.count(value + ulps, np.inf), cdf.count(value + gap, np.inf)) == (3, 0)
    counts, edges = cdf.histogram(5)
    assert counts.sum() == 3
    assert np.all(np.diff(edges) > 0)


def test_shapes_and_types():
    cdf = mixed()
    for query in (cdf, cdf.density, cdf.quantile, lambda x: cdf.confidence_interval(x)[0]):
        assert all(type(query(x)) is float for x in (1, np.float32(0.5), np.array(1)))
        assert query(np.zeros((2, 3))).shape == (2, 3)
        assert query([]).shape == (0,)
    assert cdf(10**30) == cdf(np.finfo(float).max) == 1


def test_band_is_shifted_clipped_and_encloses_the_estimate():
    assert mixed(band=FixedBand(0.5, 2)).confidence_interval(1) == (0.45, 0.6)
    assert mixed(band=FixedBand(-5, 50)).confidence_interval(1) == (0.4, 1)
    assert mixed(band=FixedBand(2, 3)).confidence_interval(1) == (0.5, 0.7)
    assert mixed().confidence_interval(1) == (0.4, 1)
    bounds = mixed(band=FixedBand(2, 3)).confidence_interval([-np.inf, np.nan, np.inf])
    np.testing.assert_array_equal(bounds, [[0, np.nan, 1]] * 2)


def test_round_off_in_the_curves_total_is_removed():
    assert SpectralCDF(3, "auto", ([], []), Curve([0, 1], [0, 3 - 1e-14]))(1) == 1


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_immutable_also_after_pickling(protocol):
    for cdf in (mixed(), pickle.loads(pickle.dumps(mixed(), protocol))):
        assert repr(cdf) == "SpectralCDF(n=10, method='auto', range=[0, 4], median=1, exact=4)"
        assert not any(
            array.flags.writeable for array in (*cdf.atoms, cdf._measure.curve.x, cdf._measure.curve.y)
        )
        with pytest.raises(AttributeError, match="immutable"):
            cdf.n = 3


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda cdf: cdf(1j), TypeError, "x must be a real"),
        (lambda cdf: cdf("1"), TypeError, "x must be a real"),
        (lambda cdf: cdf(None), TypeError, "x must be a real"),
        (lambda cdf: cdf.quantile(50), ValueError, "between 0 and 1"),
        (lambda cdf: cdf.count(2, 1), ValueError, "low must not exceed"),
        (lambda cdf: cdf.confidence_interval(1, 1), ValueError, "confidence_level"),
        (lambda cdf: cdf.histogram(0), ValueError, "positive"),
        (lambda cdf: cdf.histogram("auto"), TypeError, "integer or an array"),
        (lambda cdf: cdf.histogram([2, 1]), ValueError, "increasing"),
        (lambda cdf: cdf.distance([1, 2]), TypeError, "SpectralCDF"),
        (lambda _: SpectralCDF(3, "exact", ([1], [2])), ValueError, "add up"),
        (lambda _: SpectralCDF(2, "exact", ([1, 0], [1, 1])), ValueError, "sorted"),
        (lambda _: Curve([0, 1, 2], [0, 2, 1]), ValueError, "non-decreasing"),
    ],
)
def test_errors_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(mixed())


@pytest.mark.parametrize("scale", SCALES)
def test_density_is_the_slope_plus_a_kernel_at_each_light_eigenvalue(scale):
    x = np.array([-np.inf, -0.5, 0, 0.5, 1, 2, 2.5, 3.5, 4, np.inf, np.nan])
    curve = Curve(scale * np.array([0, 2, 2, 3, 4]), [0, 2, 4, 4, 6])
    slope = SpectralCDF(10, "auto", ([scale], [4]), curve).density(scale * x)
    np.testing.assert_allclose(scale * slope, [0, 0, 0.1, 0.1, 0.1, 0, 0, 0.2, 0, 0, np.nan])
    kernel = norm(scale=0.3)
    smooth = kernel.pdf(x) + kernel.cdf(x) - kernel.cdf(x - 2) + 2 * (kernel.cdf(x - 3) - kernel.cdf(x - 4))
    np.testing.assert_allclose(10 * scale * mixed(scale).density(scale * x, 0.3 * scale), smooth, atol=1e-12)


@pytest.mark.parametrize("bandwidth", [None, 0.05])
@pytest.mark.parametrize(
    ("cdf", "share"),
    [
        (exact([2.0]), 1),
        (exact([2.0, 2.0]), 0),
        (exact([0, 3, 3, 3]), 0.25),
        (exact(np.repeat(np.linspace(0, 4, 50), 2)), 1),
        (mixed(), 0.5),
        (SpectralCDF(100, "auto", ([], []), Curve([0, 0, 1, 2, 2], [0, 1, 1, 99, 100])), 1),
    ],
)
def test_density_holds_all_but_the_heavy_eigenvalues(cdf, share, bandwidth):
    x = np.linspace(-20, 20, 40_001)
    assert np.trapezoid(cdf.density(x, bandwidth), x) == pytest.approx(share, abs=1e-3)


def test_a_gap_does_not_widen_the_default_kernel():
    band = np.linspace(0, 1, 400)
    np.testing.assert_allclose(exact(np.append(band, 100 + band)).density([0.5, 50]), [0.5, 0], atol=0.01)


@pytest.mark.parametrize("bandwidth", [0, -1, np.inf, np.nan, [1, 2]])
def test_bad_bandwidths(bandwidth):
    with pytest.raises(ValueError, match="bandwidth"):
        mixed().density(1, bandwidth)


def test_distance_warns_only_between_known_and_different_kinds():
    def of(kind):
        return mixed()._with_info({"matrix": kind} if kind else {})

    with pytest.warns(UserWarning, match="'laplacian' and 'adjacency'") as caught:
        assert of("laplacian").distance(of("adjacency")) == 0
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for kind in "laplacian", "matrix", "operator", None:
            of("laplacian").distance(of(kind))


def test_table_and_summary():
    cdf = mixed(band=FixedBand(0.5, 2))
    assert cdf.to_pandas(1).to_dict("records") == [{"x": 1, "cdf": 0.5, "low": 0.45, "high": 0.6}]
    table = cdf.to_pandas()
    assert table.x.is_monotonic_increasing and table.x.iloc[[0, -1]].tolist() == [0, 4]
    assert "10, of which 4 are known exactly" in cdf._repr_html_()


def test_the_quantiles_of_an_exact_spectrum_are_its_eigenvalues():
    F = SpectralCDF(5, "exact", ([0, 1, 5], [1, 3, 1]))
    found = F.quantile([0, 0.2, np.nextafter(0.2, 1), 0.8, np.nextafter(0.8, 1), 1, np.nan])
    np.testing.assert_array_equal(found, [0, 0, 1, 1, 5, 5, np.nan])
