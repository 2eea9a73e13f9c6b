import numpy as np
import pytest

from ilmkit.inference.optimiser import find_peak


def poisson(counts, design):
    def function(x):
        mean = design @ x
        return float(counts @ np.log(mean) - mean.sum())

    return function


@pytest.mark.parametrize("start", [1e-12, 1.0, 1e12])
def test_any_units_and_any_start(start):
    counts, exposure = np.array([4.0, 900, 25]), np.array([1e-9, 1, 1e11])
    peak = find_peak(poisson(counts, np.diag(exposure)), np.full(3, start), np.ones(3, bool))
    assert peak.converged
    np.testing.assert_allclose(peak.x, counts / exposure, rtol=1e-5)
    np.testing.assert_allclose(peak.se, np.sqrt(counts) / exposure, rtol=1e-4)


@pytest.mark.parametrize(("second", "excess"), [(90, 0), (99.9, 0), (100.5, 0.5), (130, 30)])
def test_at_and_near_the_boundary(second, excess):
    peak = find_peak(poisson(np.array([100.0, second]), np.array([[1, 0], [1, 1]])), np.ones(2), np.ones(2, bool))
    assert peak.converged
    assert not peak.flat.any()
    assert peak.x[1] == pytest.approx(excess, rel=1e-3)
    expected = np.sqrt([100, 100 + second]) if excess else [np.sqrt(100 + second) / 2, np.nan]
    np.testing.assert_allclose(peak.se, expected, rtol=1e-3)


def test_a_narrow_curved_ridge():
    """A power law in metres: the rate and the power can hardly be told apart."""
    logs = np.log(np.linspace(2e4, 5e4, 40))
    counts = 500 * np.exp(-3 * (logs - logs[0]))

    def function(x):
        return float(counts @ (np.log(x[0]) - x[1] * logs) - (x[0] * np.exp(-x[1] * logs)).sum())

    peak = find_peak(function, np.ones(2), np.ones(2, bool))
    design = np.stack([np.ones(40), -logs], axis=1)
    se = np.sqrt(np.diag(np.linalg.inv(design.T @ (counts[:, None] * design))))
    np.testing.assert_allclose(peak.x, [500 * 2e4**3, 3], rtol=1e-4)
    np.testing.assert_allclose(peak.se, se * [peak.x[0], 1], rtol=1e-3)


@pytest.mark.parametrize("join", [np.multiply, np.add, lambda a, b: a])
def test_flat_directions_have_no_standard_error_and_spare_the_rest(join):
    counts = np.array([300.0, 16])
    function = poisson(counts, np.eye(2))
    peak = find_peak(lambda x: function(np.array([join(x[0], x[1]), x[2]])), np.full(3, 100.0), np.ones(3, bool))
    assert peak.flat.tolist() == [isinstance(join, np.ufunc), True, False]
    assert np.isnan(peak.se[peak.flat]).all()
    assert join(*peak.x[:2]) == pytest.approx(300, rel=1e-4)
    assert peak.se[2] == pytest.approx(4, rel=1e-4)


@pytest.mark.parametrize("function", [lambda x: np.log(x[0]), lambda x: -1 / x[0]])
def test_no_maximum_is_not_passed_off_as_one(function):
    peak = find_peak(function, np.ones(1), np.zeros(1, bool))
    assert peak.flat[0] or not peak.converged
    assert np.isnan(peak.se[0])
