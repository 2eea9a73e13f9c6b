"""On outbreaks simulated with one kernel, the right model is preferred and passed, and a wrong one is flagged."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ilmkit as ilm
from tests import made_up
from tests.analysis import designs

VAGUE = ilm.Exponential(0.1)
TRUE = {"powerlaw": (0.06, ilm.PowerLawKernel(2.5)), "exponential": (0.2, ilm.ExponentialKernel(1))}
FREE = {"powerlaw": ilm.PowerLawKernel(VAGUE), "exponential": ilm.ExponentialKernel(VAGUE)}


def model(rate, kernel):
    return ilm.Model("SIR", susceptibility={"intercept": rate}, distance=kernel, infectious=ilm.Period(shape=3, rate=1))


def population(size):
    places = np.random.default_rng(0).uniform(0, size**0.5, (size, 2))
    return ilm.Population.from_frame(pd.DataFrame(places, columns=["x", "y"]))


def fitted(kernel, outbreak):
    return ilm.fit(model(VAGUE, kernel), outbreak, chains=2, target_ess=200, seed=1)


@pytest.fixture(scope="module", params=TRUE)
def study(request):
    outbreak = ilm.simulate(model(*TRUE[request.param]), population(400), initial=[1, 2, 3, 4, 5], seed=1)
    return request.param, {name: fitted(kernel, outbreak) for name, kernel in FREE.items()}


def test_compare_prefers_the_true_kernel(study):
    true, fits = study
    table = ilm.compare(fits, draws=200)
    assert table.attrs["method"] == "loo"
    assert table.index[0] == table["dic"].idxmin() == true
    assert table["elpd_diff"].iloc[1] < -2 * table["se_diff"].iloc[1]
    assert table.loc[true, "p_dic"] == pytest.approx(2, abs=4 * 2 / np.sqrt(200))  # the mean of a chi-squared


def test_residuals_flag_the_wrong_kernel_only(study):
    true, fits = study
    for name, fit in fits.items():
        found = ilm.residuals(fit, draws=25)
        assert found.flagged == (name != true)
        assert ("try another kernel" in str(found)) == (name != true)
        assert found.distances["observed"].sum() == pytest.approx(found.infected[0].sum())


def at_fixed_parameters(fixed, outbreak, seed=0):
    return ilm.residuals(made_up.fit(fixed, outbreak, chains=1, length=1), seed=seed)


def test_residuals_are_uniform_and_their_tests_keep_their_level():
    true = model(*TRUE["powerlaw"])
    outbreaks = ilm.simulate_many(true, population(100), initial=[1, 2, 3, 4, 5], until=8, replicates=200, seed=2)
    found = [at_fixed_parameters(true, outbreak, seed) for seed, outbreak in enumerate(outbreaks)]
    assert stats.kstest(np.concatenate([one.values[0] for one in found]), "uniform").pvalue > 0.001
    p_values = pd.concat([one.p_values for one in found])
    for level in (0.05, 0.5):
        np.testing.assert_allclose((p_values < level).mean(), level, atol=4 * np.sqrt(level * (1 - level) / 200))


def test_a_few_cases_are_not_drowned_by_a_large_population():
    rates = [ilm.Model("SI", susceptibility={"intercept": 0}, spark=spark) for spark in (0.005, 0.0025)]
    outbreak = ilm.simulate(rates[0], population(20_000), until=1, seed=3)
    assert [at_fixed_parameters(fixed, outbreak).flagged for fixed in rates] == [False, True]


def test_coarse_times_are_named_as_a_cause():
    assert "tied" in str(ilm.residuals(made_up.fit(made_up.model(), made_up.outbreak())))


def test_inferred_times_are_compared_by_predictive_checks():
    outbreak = ilm.simulate(model(0.2, ilm.ExponentialKernel(1.2)), population(80), initial=[1, 2, 3, 4], seed=4)
    hidden = outbreak.hide("infection")
    fits = {"mixed": fitted(ilm.ConstantKernel(), hidden), "true": fitted(FREE["exponential"], hidden)}
    with pytest.warns(ilm.IlmWarning, match="mislead where times are inferred"):
        table = ilm.compare(fits, replicates=100, draws=25)
    assert table.attrs["method"] == "predictive"
    checks = ["cases", "removal_mean", "removal_variance", "duration", "peak_time", "peak_height", "residuals"]
    assert list(table.columns) == checks
    assert "backtest" in table.attrs["note"]
    assert table.loc["mixed", "residuals"] < 0.05 < table.loc["true", "residuals"]


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
def test_the_order_of_rows_does_not_matter():
    table, plain = made_up.frame(), model(made_up.FREE, ilm.PowerLawKernel(1))
    fits = {step: made_up.fit(plain, ilm.Outbreak.from_frame(table[::step], end=made_up.END)) for step in (1, -1)}
    np.testing.assert_allclose(ilm.compare(fits)[["elpd_diff", "se_diff"]], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "options", "difference"),
    [
        (lambda t: t.assign(id=t["id"] + "x"), {}, "individuals"),
        (lambda t: t.replace({"infection": {1: 0.5}}), {}, "infection times"),
        (lambda t: t.replace({"culled": {6: 7}}), {}, "culling times"),
        (lambda t: t, {"end": 10}, "windows"),
    ],
)
def test_fits_of_different_data_are_refused(change, options, difference):
    outbreaks = {"one": made_up.outbreak(), "two": made_up.outbreak(change(made_up.frame()), **options)}
    with pytest.raises(ilm.DataError, match=f"one and two cannot be compared: their {difference} differ"):
        ilm.compare({name: made_up.fit(made_up.model(), outbreak) for name, outbreak in outbreaks.items()})


def test_fits_that_differ_in_a_later_infection_are_refused(monkeypatch):
    one = designs.reinfection()
    monkeypatch.setattr(designs, "AGAIN", [(0, 7.5) if pair == (0, 7) else pair for pair in designs.AGAIN])
    with pytest.raises(ilm.DataError, match="infection times differ"):
        ilm.compare({"one": one, "two": designs.reinfection()})


@pytest.mark.parametrize("fits", [{}, [], {"a": "fit.nc"}])
def test_compare_takes_named_fits(fits):
    with pytest.raises(ilm.ModelError, match="compare needs"):
        ilm.compare(fits)
