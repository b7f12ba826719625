"""Estimates, their intervals, and the Stieltjes transform from moments."""

import math
import pickle

import numpy as np
import pytest

from nx_kirchhoff._results.estimate import Estimate, Moments

EIGENVALUES = np.array([0.0, 0.5, 2.0, 7.0])
QS = np.array([3.0, 0.2, 1.0])


def moments(scale=1.0):
    y = QS[:, None] / (QS[:, None] + EIGENVALUES)
    value = np.stack([(y**k).mean(axis=1) for k in range(1, 5)], axis=1)
    return Moments(scale * QS, value, value / 100, dof=5)


def test_scalars_are_python_floats():
    estimate = Estimate(np.float32(2), np.array(0.5))
    results = [estimate.value, estimate.standard_error, float(estimate), *estimate.confidence_interval()]
    assert all(type(result) is float for result in results)
    assert repr(estimate) == "Estimate(value=2, standard_error=0.5)"


@pytest.mark.parametrize(
    ("dof", "level", "radius"), [(math.inf, 0.95, 1.959964), (1, 0.5, 1.0), (10, 0.99, 3.169273)]
)
def test_interval_follows_students_t(dof, level, radius):
    assert Estimate(1, 2, dof=dof).confidence_interval(level) == pytest.approx(
        (1 - 2 * radius, 1 + 2 * radius)
    )


def test_an_exact_infinite_value_is_its_own_interval():
    assert Estimate(-math.inf, 0).confidence_interval() == (-math.inf, -math.inf)


def test_arrays_are_detached_copies():
    value = np.array([1.0, 2.0])
    estimate = Estimate(value, [0.1, 0.2], nodes=["a", (1, 2)])
    value[0] = 9
    np.array(estimate)[1] = 9
    assert np.asarray(estimate).tolist() == [1, 2]
    assert np.asarray(estimate, dtype=np.float32).dtype == np.float32
    assert pickle.loads(pickle.dumps(estimate)).as_dict() == {"a": 1.0, (1, 2): 2.0}


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_immutable_also_after_pickling(protocol):
    for result in (moments(), pickle.loads(pickle.dumps(moments(), protocol))):
        assert not any(array.flags.writeable for array in (result.qs, result.value, result.standard_error))
        with pytest.raises(AttributeError, match="immutable"):
            result.value = 0
        with pytest.raises(AttributeError, match="immutable"):
            del result.qs


def test_reprs_are_short():
    assert len(repr(Estimate(np.linspace(0, 1, 10**4), 0.1))) < 120
    assert repr(moments()).startswith("Moments(qs=[3, 0.2, 1], order=4")


@pytest.mark.parametrize("scale", [1.0, 1e-60, 1e60])
@pytest.mark.parametrize("k", range(4))
def test_stieltjes_derivatives(k, scale):
    truth = (-1) ** k * math.factorial(k) * ((scale * (QS[:, None] + EIGENVALUES)) ** -(k + 1)).mean(axis=1)
    result = moments(scale).stieltjes(k)
    np.testing.assert_allclose(result.value, truth)
    np.testing.assert_allclose(result.confidence_interval()[1] - truth, 2.570582 * abs(truth) / 100, 1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Estimate(1, 1).as_dict(), ValueError, "one entry per node"),
        (lambda: Estimate(1, 1).confidence_interval(95), ValueError, "between 0 and 1"),
        (lambda: Estimate(1, 1).confidence_interval(math.nan), ValueError, "between 0 and 1"),
        (lambda: Estimate(1, -1), ValueError, "negative"),
        (lambda: Estimate(1, 1, dof=0), ValueError, "dof"),
        (lambda: Estimate(1j, 1), TypeError, "real number"),
        (lambda: Estimate([1, 2], [1, 2, 3]), ValueError, "shape"),
        (lambda: Estimate([1, 2], 0, nodes=["a"]), ValueError, "nodes"),
        (lambda: float(Estimate([1, 2], 0)), TypeError, "not one number"),
        (lambda: Moments([1, 2], [[0.5]], 0), ValueError, "one row per q"),
        (lambda: moments().stieltjes(4), ValueError, "order=5"),
        (lambda: moments().stieltjes(-1), ValueError, "negative"),
        (lambda: moments().stieltjes(1.0), TypeError, "integer"),
    ],
)
def test_errors_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
