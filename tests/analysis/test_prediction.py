import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.analysis.scenarios import posterior_draws
from tests import made_up
from tests.simulation.helpers import INF, NAN, assert_same_mean, assert_share, outbreak, population, sir

X, Y = np.random.default_rng(1).uniform(0, 6, (2, 40))
MODEL = sir(0.3, distance=ilm.CauchyKernel(1), infectious=ilm.Period(3, 2))
FREE = MODEL.with_params({"susceptibility.intercept": ilm.Gamma(1, 1)})


@pytest.fixture(scope="module")
def data():
    return ilm.simulate(MODEL, population(x=X, y=Y), initial=[1, 2, 3], seed=1)


def fit_at(data, *rates, model=FREE):
    """A fit whose posterior puts equal weight on these rates."""
    return made_up.fit(model, data, values=np.reshape(rates, (1, -1, 1)).astype(float))


def test_replay_continues_the_first_cases_with_all_their_times(data):
    replay = ilm.predict(fit_at(data, 0.3), first=10, replicates=500, seed=1)
    direct = ilm.simulate_many(MODEL, data.first(10), replicates=500, seed=2)
    assert_same_mean(replay.summary(), direct.summary())
    first = data.to_frame().nsmallest(10, "infection")[["infection", "removal"]]
    pd.testing.assert_frame_equal(replay[7].to_frame().nsmallest(10, "infection")[["infection", "removal"]], first)
    assert (replay.until, replay.is_forecast, replay[0].end) == (None, False, None)


def test_check_sets_the_four_statistics_beside_the_observed(data):
    replay, frame = ilm.predict(fit_at(data, 0.3), replicates=200, seed=1), data.to_frame()
    check, summary = replay.check(), replay.summary()
    observed = {
        "cases": frame["infection"].count(),
        "removal_mean": frame["removal"].mean(),
        "removal_variance": frame["removal"].var(),
        "duration": frame["removal"].max(),
    }
    assert check["observed"][:4].to_dict() == pytest.approx(observed)
    for name, value in observed.items():
        below, above = (summary[name] <= value).mean(), (summary[name] >= value).mean()
        expected = [*summary[name].quantile([0.025, 0.975]), below, above, min(1, 2 * below, 2 * above)]
        assert check.loc[name, ["q2.5", "q97.5", "p_below", "p_above", "p"]].tolist() == pytest.approx(expected)
    assert "removal_variance" in str(replay)


def test_check_flags_a_wrong_rate_and_not_the_right_one(data):
    right, wrong = (ilm.predict(fit_at(data, rate), replicates=300, seed=1).check()["p"] for rate in (0.3, 0.05))
    assert wrong["cases"] < 0.01 < right.min()


def test_replaying_every_case_of_a_full_epidemic_is_a_tie():
    data = outbreak(infection=[0.2, 0.1, 0.3], removal=[1.1, 0.7, 2.3])
    assert (ilm.predict(fit_at(data, 1, model=sir(ilm.Gamma(1, 1))), first=3, replicates=5).check()["p"] == 1).all()


def test_forecast_mixes_over_the_posterior_and_conditions_on_the_present():
    data = outbreak({"end": 4}, infection=[0, NAN], removal=[INF, NAN])
    fit = fit_at(data, 0.1, 2, model=sir(ilm.Gamma(1, 1)))
    forecast = ilm.predict(fit, until=5, replicates=3000, seed=1)
    chance = np.mean([rate / (rate + 1) * (1 - np.exp(-rate - 1)) for rate in (0.1, 2)])
    assert_share(forecast.probability_infected(), [1, chance], 3000)
    assert (forecast.is_forecast, forecast.until, forecast[0].end) == (True, 5, 5)
    assert not forecast.cumulative("removal", 4).to_numpy().any()
    with pytest.raises(ilm.ModelError, match="nothing to check"):
        forecast.check()


def test_each_forecast_starts_from_its_own_draw_with_the_undetected():
    fit = made_up.fit(made_up.model(), made_up.partly_observed())
    forecast = ilm.predict(fit, until=made_up.END + 1, replicates=8, seed=1)
    for run, (_, history) in zip(forecast, posterior_draws(fit, 8, 1), strict=True):
        infection = run.timeline.times["infection"]
        assert len(history.who) > made_up.CASES
        assert set(np.flatnonzero(infection <= made_up.END)) == set(history.who)
        assert infection[history.who].tolist() == history.times[:, 0].tolist()
        assert run.timeline.culled.tolist() == fit.outbreak.timeline.culled.tolist()
        assert np.isinf(run.timeline.times["removal"][history.who[made_up.CASES :]]).any()


def test_replay_stops_at_the_given_end_or_at_until(data):
    fit = fit_at(data.as_of(2, detected_by="infection"), 0.3)
    whole, part, longer = (ilm.predict(fit, first=3, until=until, replicates=5, seed=1) for until in (None, 1, 3))
    assert (whole.until, part.until, longer.until) == (2, 1, 3)
    assert part.check()["observed"]["cases"] == (data.to_frame()["infection"] <= 1).sum()
    with pytest.raises(ilm.ModelError, match="past the end of the data"):
        longer.check()


def test_an_si_replay_stops_at_the_last_infection():
    fit = fit_at(outbreak(infection=[0, 2, NAN]), 1, model=ilm.Model("SI", spark=ilm.Gamma(1, 1)))
    replay = ilm.predict(fit, replicates=5, seed=1)
    assert replay.until == 2
    assert replay.check()["p"].isna().tolist() == [False, True, True, False, False, False]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"removal": [1, 4, NAN]}, "spell with no one infected"),
        ({"removal": [3, 4, NAN], "culled": [NAN, NAN, 1]}, "culls"),
    ],
)
def test_data_that_no_replicate_can_match_get_a_warning(columns, message):
    fit = fit_at(outbreak(infection=[0, 2, NAN], **columns), 1, model=sir(spark=ilm.Gamma(1, 1)))
    with pytest.warns(ilm.IlmWarning, match=message):
        ilm.predict(fit, replicates=5, seed=1)


def test_same_prediction_on_any_number_of_cores(data):
    one, many = (ilm.predict(fit_at(data, 0.1, 0.3, 0.5), replicates=20, seed=1, cores=cores) for cores in (1, 3))
    pd.testing.assert_frame_equal(one.summary(), many.summary(), check_exact=True)


def test_bad_request(data):
    fit = fit_at(data, 0.3)
    for act, message in [
        (lambda: ilm.predict(MODEL), "takes a Fit"),
        (lambda: ilm.predict(fit, first=0), "first must be a whole number"),
        (lambda: ilm.predict(fit, first=41), "has only"),
        (lambda: ilm.predict(fit, until=1), "the run starts at"),
        (lambda: ilm.predict(fit_at(data, 1, model=ilm.Model("SIR", spark=ilm.Gamma(1, 1)))), "Add infectious=Period"),
    ]:
        with pytest.raises(ilm.ModelError, match=message):
            act()
