"""The engine's periods and profiles against SciPy's."""

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ilmkit as ilm
from ilmkit.engine.hazard.distributions import draw_length, log_density, log_survival, probability, quantile_between
from ilmkit.inference.likelihood import Likelihood
from ilmkit.inference.sampling.controls import check_tuning
from ilmkit.model.model import resolve
from ilmkit.rates.rates import Rates


@numba.njit
def at(law, low, high, rng):
    drawn = np.empty(2000)
    for k in range(len(drawn)):
        drawn[k] = draw_length(law, low, rng)
    values = log_density(law, high), log_survival(law, low), probability(law, low, high)
    return values, quantile_between(law, low, high, 0.3), drawn


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize("limits", [None, (1, 30)])
@pytest.mark.parametrize(("sd", "low", "high"), [(2, 0, 3), (2, 12, 14), (7, 2, 9)])
def test_a_distribution_equals_scipys(family, limits, sd, low, high):
    model = ilm.Model("SIR", infectious=ilm.Period(mean=4, sd=sd, family=family, limits=limits))
    law = Rates(model, ilm.Population.from_frame(pd.DataFrame({"id": [1]}))).factors(resolve(model)).laws[0]
    plain = model.infectious.distribution(resolve(model), "infectious")
    values, quantile, drawn = at(law, float(low), float(high), np.random.default_rng(1))
    mass = plain.sf(low) - plain.sf(high)
    assert values == pytest.approx((plain.logpdf(high), np.log(plain.sf(low)), mass), rel=1e-8, abs=1e-12)
    assert plain.sf(low) - plain.sf(quantile) == pytest.approx(0.3 * mass, rel=1e-7)
    assert stats.kstest(plain.sf(drawn) / plain.sf(low), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("mean", [12, 100])
def test_limits_that_keep_only_a_far_tail(mean):
    """Its mass once rounded to zero, which gave such a mean an infinite density."""
    model = ilm.Model(
        "SIR", infectious=ilm.Period(mean=ilm.Plausible(1, 2), sd=0.6, family="lognormal", limits=(0.3, 4))
    )
    outbreak = ilm.Outbreak.from_frame(pd.DataFrame({"infection": [0], "removal": [3.9]}))
    variance = np.log1p((0.6 / mean) ** 2)
    whole = stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))
    expected = whole.logpdf(3.9) - whole.logcdf(4) if mean == 12 else -np.inf
    assert Likelihood(model, outbreak)({"infectious.mean": mean}).periods == pytest.approx(expected)


def test_one_manual_step_is_for_transmission_alone():
    wide, chance = ilm.Plausible(1, 5), ilm.Beta(2, 2)
    model = ilm.Model("SIR", spark=wide, infectious=ilm.Period(mean=wide), reporting=chance, trend=ilm.Trend(1, wide))
    assert check_tuning(ilm.Tuning(step=0.1), model, 1).step == {"spark": 0.1}
