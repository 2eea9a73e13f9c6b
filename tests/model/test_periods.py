import numpy as np
import pytest
from scipy import integrate, stats

import ilmkit as ilm


def moment(distribution, power):
    return integrate.quad(lambda x: x**power * distribution.pdf(x), *distribution.support())[0]


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
def test_a_period_has_the_mean_and_sd_that_it_was_given(family):
    distribution = ilm.Period(mean=5, sd=2, family=family).distribution({}, "delay")
    assert [moment(distribution, power) for power in range(3)] == pytest.approx([1, 5, 29])


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize("limits", [(2, 6), (14, np.inf)])
def test_limits_cut_off_and_renormalise(family, limits):
    whole = ilm.Period(mean=5, sd=2, family=family).distribution({}, "delay")
    period = ilm.Period(mean=5, sd=2, family=family, limits=limits)
    cut, inside = period.distribution({}, "delay"), limits[0] + 1
    assert cut.pdf(inside) == pytest.approx(whole.pdf(inside) / integrate.quad(whole.pdf, *limits)[0])
    assert cut.pdf(limits[0] - 1) == 0
    assert period.mean_of({}, "delay") == pytest.approx(moment(cut, 1))
    assert cut.var() == pytest.approx(moment(cut, 2) - moment(cut, 1) ** 2, rel=1e-5)
    assert cut.cdf(inside) == pytest.approx(integrate.quad(cut.pdf, limits[0], inside)[0])
    assert cut.ppf(cut.cdf(inside)) == pytest.approx(inside)
    assert cut.isf(cut.sf(inside)) == pytest.approx(inside)


def test_the_forms_of_a_gamma_agree_over_arrays_of_draws():
    prior, means = ilm.Gamma(1, 1), np.array([[1.0, 2.0, 6.0]])
    forms = [
        (ilm.Period(4, prior), {"delay.rate": 4 / means}),
        (ilm.Period(mean=prior, shape=4), {"delay.mean": means}),
        (ilm.Period(mean=prior, sd=prior), {"delay.mean": means, "delay.sd": means / 2}),
    ]
    for period, params in forms:
        assert period.mean_of(params, "delay") == pytest.approx(means)
        assert period.distribution(params, "delay").sf(2) == pytest.approx(stats.gamma.sf(2, 4, scale=means / 4))
    assert ilm.Period(mean=2).distribution({}, "delay").sf(2) == pytest.approx(np.exp(-1))
    assert ilm.Period(length=2.5).distribution({}, "delay").mean() == 2.5
