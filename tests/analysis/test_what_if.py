"""Forecasts and replays in a world that changes, and their checks. The fits are made up, with known parameters."""

from math import exp

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit import Diagnostic, Period, Ratio
from ilmkit.analysis.prediction import forecast
from ilmkit.analysis.replay_checks import _peak
from ilmkit.inference.record.record import read_record
from ilmkit.inference.results.draws import Draws, Settings
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population, times_of

COUNT, FREE = 1000, ilm.Gamma(1, 1)


def table(**columns):
    return pd.DataFrame(columns)


def fit_at(model, data, value, trend=()):
    """One draw, with no unrecorded infection, in which each unknown time is in the middle of its bounds."""
    record, one = read_record(model, data), np.zeros((1, 1))
    times = np.where(np.isnan(record.times), (record.lower + record.upper) / 2, record.times)
    draws = Draws(
        names=tuple(model.priors),
        values=np.full((1, 1, 1), float(value)),
        **dict.fromkeys(("transmission", "periods", "undetected"), one),
        period_means=np.ones((1, 1, len(model.period_names))),
        trend=np.log([[trend]]),
        kept=np.zeros(1, int),
        times=times[None, None],
        hidden=np.zeros((0, 3), int),
        hidden_times=times[:0],
        acceptance={},
    )
    return ilm.Fit(model, data, record, draws, Settings(1, 1, 1, None, 1, 1000, None, None, 0, "draws", 0.5))


def assert_exposure(prediction, exposure):
    assert_share(prediction.probability_infected().iloc[1], 1 - exp(-exposure), len(prediction))


@pytest.fixture(scope="module")
def banned():
    """One case and one susceptible, from 0 to 4. The rate is 0.2, and a tenth of that from the ban at 3."""
    tables = {
        "calendar": table(time=[0, 3], ban=[0, 1], unused=[5, 6]),
        "episodes": table(id=[1, 2], start=[0, 0], stop=[NAN, NAN]),
        "networks": {"moves": table(source=[1], target=[2], start=[0], stop=[4])},
    }
    data = outbreak(tables | {"dated": ["moves"], "end": 4}, infection=[0, NAN])
    parts = {"distance": ilm.ConstantKernel(), "networks": {"moves": 1}}
    return fit_at(ilm.Model("SI", susceptibility={"intercept": FREE, "ban": Ratio(0.1)}, **parts), data, 0.1)


LATER_MOVES = {"moves": table(source=[2], target=[1], start=[5], stop=[7])}


@pytest.mark.parametrize(
    ("options", "exposure"),
    [
        ({}, 0.62),
        ({"calendar": table(time=[1], ban=[1])}, 0.26),
        ({"calendar": table(time=[0], ban=[0]), "start": 2}, 0.4),
        ({"episodes": table(id=[2], start=[2], stop=[9])}, 0.22),
        ({"networks": table(source=[1], target=[2], start=[0], stop=[1], weight=[3])}, 0.61),
        ({"until": 24, "networks": LATER_MOVES}, 0.22),
        ({"until": 9, "networks": LATER_MOVES, "calendar": table(time=[6], ban=[0])}, 0.43),
    ],
)
def test_a_what_if_changes_what_it_names_and_the_last_values_hold(banned, options, exposure):
    prediction = ilm.predict(banned, replicates=COUNT, seed=1, cores=1, **options)
    assert_exposure(prediction, exposure)
    options = options if "until" in options or "start" in options else options | {"first": 1}
    row = ilm.compare_policies(banned, {"none": []}, replicates=COUNT, seed=1, cores=1, **options).loc["none"]
    assert row["cases"] == prediction.summary()["cases"].mean()


def test_a_forecast_warns_of_a_dated_network_with_no_edges(banned):
    with pytest.warns(ilm.IlmWarning, match="'moves' has no edges from 4 to 24"):
        assert_exposure(ilm.predict(banned, until=24, replicates=COUNT, seed=1), 0.2)


@pytest.mark.parametrize(("time", "exposure"), [("2024-03-02", 0.26), ("never", 0.8)])
def test_the_time_in_a_since_term_can_be_moved(time, exposure):
    data = outbreak({"end": "2024-03-05"}, infection=["2024-03-01", None])
    fit = fit_at(ilm.Model("SI", susceptibility={"intercept": FREE, "since:2024-03-04": Ratio(0.1)}), data, 0.2)
    assert_exposure(ilm.predict(fit, since={"2024-03-04": time}, replicates=COUNT, seed=1), exposure)


def test_a_period_that_begins_under_the_what_if_is_drawn_again():
    data = outbreak({"calendar": table(time=[0], alert=[0])}, infection=[0], notification=[2], removal=[3])
    delay = Period(mean=1, sd=1e-3, ratios={"alert": 5})
    fit = fit_at(ilm.Model("SINR", susceptibility={"intercept": FREE}, incubation=Period(mean=1), delay=delay), data, 1)
    frame = ilm.predict(fit, calendar=table(time=[1], alert=[1]), replicates=1)[0].to_frame()
    assert frame.loc[0, ["notification", "removal"]].tolist() == pytest.approx([2, 7], abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calendar": table(time=[1], bann=[1])}, "has no column 'bann'"),
        ({"calendar": table(time=[1], unused=[1])}, "no term for 'unused'"),
        ({"networks": {"move": LATER_MOVES["moves"]}}, "Did you mean 'moves'"),
        ({"since": {3: 2}}, "no term for the time 3"),
        ({"start": 5}, "the data end at 4"),
        ({"start": 1, "first": 1}, "not both"),
    ],
)
def test_a_what_if_that_would_do_nothing_or_cannot_be_is_refused(banned, options, message):
    with pytest.raises(ilm.IlmError, match=message):
        ilm.predict(banned, replicates=2, **options)


def test_a_forecast_carries_out_the_rings_that_are_due_and_continues_the_trend():
    data = outbreak({"end": 2}, x=[0, 1], y=[0, 0], infection=[0, NAN])
    fit = fit_at(ilm.Model("SI", susceptibility={"intercept": FREE}, trend=ilm.Trend(1, 1e-9)), data, 0.1, [1, 4])
    ring = ilm.RingCull(2, trigger="infection", delay=4)
    prediction = ilm.predict(fit, until=9, control=ring, replicates=COUNT, seed=1)
    assert_exposure(prediction, 0.8)
    assert prediction[0].timeline.culled[1] == 4


def test_a_conditional_forecast_has_the_later_culls_and_tests():
    def listing(times, results):
        return {"tests": table(id=2, time=times, result=results), "resolution": 1, "start": 0, "end": 2}

    data = outbreak(listing([1], [0]), infection=[0, NAN])
    model = ilm.Model("SI", susceptibility={"intercept": FREE}, tests={"swab": Diagnostic(0.5)})
    fit = fit_at(model, data, 0.3)
    later = outbreak(listing([1, 3, 8], [0, 1, 1]) | {"end": 8}, infection=[0, NAN]).population
    runs = forecast(fit, 7, population=later, culled=np.array([4, INF]), replicates=COUNT, seed=1)
    assert_exposure(runs, 0.6)
    detections = np.concatenate([times for _, times in runs._detections(None)])
    assert set(detections) == {4}
    assert_share(len(detections) / COUNT, 0.5 * (1 - exp(-0.3)), COUNT)


def test_a_check_rounds_the_replicates_down_as_the_data_were():
    data = outbreak({"resolution": 2}, infection=[1, 1, NAN], removal=[5, 9, NAN])
    fit = fit_at(ilm.Model("SIR", susceptibility={"intercept": FREE}, infectious=Period(mean=3)), data, 0.2)
    replay = ilm.predict(fit, replicates=50, seed=1)
    assert replay.check()["observed"].tolist() == [2, 7, 8, 8, 1, 2]
    assert (replay._checked_statistics["duration"] % 2 == 0).all()
    assert (replay.summary()["duration"] % 2 > 0).any()


@pytest.mark.parametrize("width", [0, 1, 2.5, 40])
def test_the_peak_matches_a_plain_search(width):
    times = np.sort(np.random.default_rng(1).integers(30, size=60)).astype(float)
    fullest = max((times[(times == low) | ((times >= low) & (times < low + width))] for low in times), key=len)
    assert _peak(times, width) == (fullest.mean(), len(fullest))


def test_attack_rates_by_size_of_household():
    home = np.repeat(range(7), [1, 2, 2, 2, 2, 3, 3])
    infection = np.array([0, 0, 1, 5, NAN, 9, NAN, NAN, NAN, 0, 0, 1, 3, NAN, NAN])
    data = outbreak({"separate": "home"}, home=home, infection=infection, removal=infection + 2)
    fit = fit_at(ilm.Model("SIR", susceptibility={"intercept": FREE}, infectious=Period(length=2)), data, 0.25)
    replay = ilm.predict(fit, replicates=COUNT, seed=1)
    rates, p = replay.secondary_attack_rate(), 1 - exp(-0.5)
    assert rates["households"].to_dict() == {2: 4, 3: 2}
    assert rates["observed"].tolist() == pytest.approx([1 / 3, 1 / 3])
    assert_share(rates["mean"], [p, (1 - (1 - p) ** 2 + 2 * (p + (1 - p) * p * p)) / 3], COUNT)
    assert times_of(replay, "infection")[:, 6].min() > 9
    with pytest.raises(ilm.ModelError, match="no test results"):
        replay.check_tests()


def test_predicted_results_stand_beside_the_observed():
    model = ilm.Model("SI", susceptibility={"intercept": 0}, imported=ilm.Beta(1, 1), tests={"pcr": Diagnostic(0.8)})
    tests = table(id=np.tile(range(1, 31), 2), time=np.repeat([1, 2], 30))
    data = ilm.simulate(model, population(30, {"tests": tests}), params={"imported": 0.4}, until=2, seed=1)
    replay = ilm.predict(fit_at(model, data, 0.4), replicates=300, seed=1)
    check, recorded = replay.check_tests().loc["pcr"], data.population.tests
    assert check["observed"].tolist() == [recorded.result[recorded.time == time].sum() for time in (1, 2)]
    assert check[["stop", "tests"]].to_numpy().tolist() == [[1, 30], [2, 30]]
    assert_share(check["mean"] / 30, 0.32, 9000)
    assert replay.check().loc["positive_tests", "observed"] == recorded.result.sum()
    with pytest.raises(ilm.ModelError, match="needs households"):
        replay.secondary_attack_rate()
