"""Maximum entropy and the pointwise inversion, on exact moments with simulated noise."""

import pickle

import numpy as np
import pytest
from scipy.special import ndtr

from nx_kirchhoff._cdf.pointwise.maxent import max_entropy
from nx_kirchhoff._cdf.pointwise.pointwise import pointwise_cdf
from nx_kirchhoff._results.moment_band import BAND_RATIOS, _step_polynomials

RING = 2 - 2 * np.cos(np.linspace(0, 2 * np.pi, 70, endpoint=False))
SPECTRA = {
    "torus": (np.add.outer(RING, RING).ravel(), 8.0),
    "star": (np.array([0.0] + [1.0] * 998 + [1000.0]), 1998.0),
    "matching": (np.repeat([0.0, 2.0], 50), 2.0),
    "wide": (np.geomspace(1e-6, 1e6, 500), 2e6),
    "tiny": (np.array([0.0, 1.0, 3.0]), 4.0),
}


def exact_moments(eigenvalues, qs):
    y = qs[:, None] / (qs[:, None] + eigenvalues)
    return np.stack([(y**k).mean(axis=1) for k in range(1, 5)], axis=1)


def invert(name, qs=None, samples=400, seed=0, scale=1.0, **options):
    eigenvalues, top = SPECTRA[name]
    qs = np.geomspace(eigenvalues.mean() / 100, top, 16) if qs is None else np.array(qs)
    trials = len(eigenvalues) * samples
    moments = np.random.default_rng(seed).binomial(trials, exact_moments(eigenvalues, qs)) / trials
    errors = np.sqrt(moments * (1 - moments) / trials)
    return pointwise_cdf(
        scale * qs, moments, errors, top=scale * top, n=len(eigenvalues), samples=samples, **options
    )


def fit_in_stages(moments, a):
    fit = None
    for k in range(1, len(moments) + 1):
        fit = max_entropy(moments[:k], a, 1, fit)
    return fit


@pytest.mark.parametrize(
    "exponent",
    [
        lambda y: 0 * y,
        lambda y: 5 * y - 9 * y**3,
        lambda y: 3e3 * (y - 0.2) ** 2 * (y - 0.9) ** 2 + 4 * y,
        lambda y: 1e5 * (y - 0.45) ** 4,
    ],
)
def test_maximum_entropy_recovers_an_exponential_family(exponent):
    y = (np.arange(10**5) + 0.5) / 10**5
    masses = np.exp(-exponent(y)) / np.exp(-exponent(y)).sum()
    fit = fit_in_stages([masses @ y**k for k in range(1, 5)], 0)
    assert fit.tail(0.5) == pytest.approx(masses[y > 0.5].sum(), abs=1e-5)


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_maximum_entropy_of_concentrated_measures(width):
    mean = 0.5 - width
    assert fit_in_stages([mean, mean**2 + width**2], 1e-12).tail(0.5) == pytest.approx(ndtr(-1), abs=1e-5)
    assert max_entropy([width**2], 1e-30, 1).tail(width**2) == pytest.approx(np.exp(-1), abs=1e-5)


@pytest.mark.parametrize("moments", [[1.0], [0.5, 0.2], [0.5, 0.6], [0.5, 0.3, 0.1]])
def test_newton_reports_failure(moments):
    assert max_entropy(moments, 0, 1) is None


def test_the_bands_polynomials_never_cross_the_step():
    y = np.linspace(0, 1, 301)[:, None]
    powers = y ** np.arange(5)
    for step in 1 / (1 + BAND_RATIOS):
        below, above = _step_polynomials(step)
        assert np.all(powers @ below - 1e-12 * abs(below).sum(axis=0) <= (y > step))
        assert np.all(powers @ above + 1e-12 * abs(above).sum(axis=0) >= (y >= step))


def test_prediction_is_close_on_a_smooth_spectrum():
    cdf = invert("torus")
    truth = (SPECTRA["torus"][0] <= cdf.qs[:, None]).mean(axis=1)
    lower, upper = cdf.markov_bounds
    assert abs(cdf.prediction - truth).mean() < 0.015
    assert abs(cdf(cdf.qs) - cdf.prediction).max() < 0.01
    assert np.all((lower <= cdf.prediction) & (cdf.prediction <= upper))
    assert cdf.valid_moments.min() >= 2
    assert cdf.valid_moments.max() == 4
    low, high = cdf.confidence_interval(cdf.qs)
    assert np.mean(high - low) < 1.3 * np.mean(upper - lower)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("qs", "samples"), [(None, 400), (None, 1), ([0.7], 10**4), ([1e-9, 1e9, 1e30], 9)])
@pytest.mark.parametrize("name", SPECTRA)
def test_band_holds_at_every_x(name, qs, samples, sign):
    cdf = invert(name, qs, samples, shift=1.5, sign=sign)
    eigenvalues = np.sort(sign * (SPECTRA[name][0] - 1.5))
    x = np.sort(np.concatenate([eigenvalues, eigenvalues - 1e-9, cdf.qs, [-np.inf, np.inf]]))
    truth = np.searchsorted(eigenvalues, x, "right") / len(eigenvalues)
    low, high = cdf.confidence_interval(x, 0.999)
    assert np.all((low - 1e-12 <= truth) & (truth <= high + 1e-12))
    assert np.all(np.diff(cdf(x)) >= 0)


def test_a_moment_is_valid_only_with_its_whole_interval():
    moments = exact_moments(SPECTRA["torus"][0], np.array([2.0]))
    for k in range(5):
        cdf = pointwise_cdf([2], moments, [np.arange(4) == k], top=8, n=4900, samples=400)
        assert cdf.valid_moments.tolist() == [k]
        assert 0 < cdf.prediction[0] < 1


def test_tight_markov_bounds_replace_newton(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._cdf.pointwise.pointwise.max_entropy", None)
    moments = exact_moments(np.array([0.001, 0.002, 0.005]), np.array([1.0]))
    cdf = pointwise_cdf([1], moments, 0 * moments, top=8, n=3, samples=400)
    assert cdf.prediction == pytest.approx(np.mean(cdf.markov_bounds))


def test_negative_moments_of_a_double_cover():
    cdf = pointwise_cdf([0.01], [[-1e-4] * 4], [[2e-3] * 4], top=8, n=100, samples=400, signed=True)
    assert (cdf.valid_moments[0], cdf.prediction[0]) == (0, 0)
    assert 0 < cdf.confidence_interval(0.01)[1] < 0.1


def test_reflection_and_shift():
    plain, mirrored = invert("torus"), invert("torus", shift=3, sign=-1)
    np.testing.assert_allclose(mirrored.qs, 3 - plain.qs[::-1])
    np.testing.assert_allclose(mirrored.prediction, 1 - plain.prediction[::-1])
    np.testing.assert_allclose(mirrored.markov_bounds, 1 - np.flip(plain.markov_bounds))
    np.testing.assert_array_equal(mirrored.valid_moments, plain.valid_moments[::-1])
    x = np.linspace(-1, 9, 30)
    np.testing.assert_allclose(mirrored(3 - x), 1 - plain(x), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scaling_only_scales_x(scale):
    plain, scaled, x = invert("torus", [1, 3]), invert("torus", [1, 3], scale=scale), np.arange(-0.9, 9)
    np.testing.assert_allclose(scaled(scale * x), plain(x), atol=1e-6)
    np.testing.assert_allclose(scaled.confidence_interval(scale * x), plain.confidence_interval(x))


def test_pickled_result_is_whole_and_read_only():
    original = invert("tiny", [1, 2])
    cdf = pickle.loads(pickle.dumps(original))
    assert (cdf.method, len(cdf.atoms[0])) == ("pointwise", 0)
    assert cdf.confidence_interval(1.5) == original.confidence_interval(1.5)
    assert not any(a.flags.writeable for a in (cdf.qs, cdf.prediction, cdf.valid_moments, *cdf.markov_bounds))
