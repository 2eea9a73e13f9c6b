from math import exp

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ilmkit as ilm
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population, sir

LINE = population(x=[0, 1, 2, 3], y=[0, 0, 0, 0])
QUIET = ilm.Model("SINR", susceptibility={"intercept": 0}, incubation=ilm.Period(length=2), delay=ilm.Period(length=5))


def culls(control, source=LINE, **options):
    options.setdefault("initial", 1 if source is LINE else None)
    return ilm.simulate(QUIET, source, control=control, seed=1, **options).timeline.culled.tolist()


@pytest.mark.parametrize(
    ("options", "time"),
    [
        ({"trigger": "infection"}, 0),
        ({"trigger": "infection", "every": 1.5}, 1.5),
        ({"trigger": "notification"}, 2),
        ({"trigger": "notification", "every": 1}, 2),
        ({"trigger": "notification", "delay": 0.5}, 2.5),
        ({"trigger": "notification", "delay": ilm.Period(length=0.5), "every": 2}, 4),
        ({"trigger": "removal"}, 7),
        ({"trigger": "removal", "delay": 1}, INF),  # the run is over by then
    ],
)
def test_ring_holds_those_closer_than_the_radius_without_its_centre(options, time):
    assert culls(ilm.RingCull(2, **options)) == [INF, time, INF, INF]


def test_actions_go_on_to_until_and_no_further():
    late = ilm.RingCull(1.5, trigger="removal", delay=1)
    assert [culls(late, until=until)[1] for until in (7.9, 8)] == [INF, 8]


@pytest.mark.parametrize("places", ["plane", "sphere", "matrix"])
def test_rings_match_a_plain_search(places):
    x, y = np.random.default_rng(1).uniform(-1, 1, (2, 500))
    distances = np.hypot(x - x[:, None], y - y[:, None])
    if places == "sphere":  # so small a patch at the equator is flat, and 111.195 km to a degree
        people = population(longitude=x / 111.195, latitude=y / 111.195)
    else:
        people = population(500, {"distances": distances}) if places == "matrix" else population(x=x, y=y)
    culled = culls(ilm.RingCull(0.3, trigger="infection", targets="susceptible"), people, initial=[1, 2, 3])
    assert np.isfinite(culled).tolist() == [False] * 3 + (distances[:3, 3:] < 0.3).any(axis=0).tolist()


def test_a_cull_preempts_later_events_and_their_rings():
    history = outbreak(
        x=[0, 1, 2], y=[0, 0, 0], infection=[0, 1, NAN], notification=[2, INF, NAN], removal=[7, INF, NAN]
    )
    result = ilm.simulate(QUIET, history, control=ilm.RingCull(1.5, trigger="notification")).to_frame()
    np.testing.assert_equal(result["culled"].to_numpy(), [NAN, 2, NAN])
    assert result.loc[1, ["notification", "removal"]].tolist() == [INF, INF]
    spared = ilm.RingCull(1.5, trigger="notification", targets="susceptible")
    assert culls(spared, history) == [INF, INF, 3]


def test_a_ring_that_was_due_before_the_run_is_not_repeated():
    history = outbreak({"end": 1}, x=[0, 1], y=[0, 0], infection=[0, NAN], notification=[2, NAN], removal=[7, NAN])
    assert culls(ilm.RingCull(5, trigger="infection", every=1), history) == [INF, INF]
    assert culls(ilm.RingCull(5, trigger="notification", every=0.75), history) == [INF, 2.5]


@pytest.mark.parametrize(
    ("options", "time"),
    [({"delay": 0.5}, INF), ({"delay": 1}, INF), ({"delay": 1.5}, 3.5), ({"delay": 1.5, "every": 2}, 5)],
)
def test_a_ring_that_is_still_due_is_carried_out(options, time):
    history = outbreak({"end": 3}, x=[0, 1], y=[0, 0], infection=[0, NAN], notification=[2, NAN], removal=[7, NAN])
    assert culls(ilm.RingCull(5, trigger="notification", **options), history) == [INF, time]


def test_a_ring_with_a_random_delay_is_due_if_that_delay_has_not_run_out():
    history = outbreak({"end": 3}, x=[0, 1], y=[0, 0], infection=[0, NAN], notification=[2, NAN], removal=[7, NAN])
    delay = ilm.Period(mean=1.5, sd=1, family="lognormal")
    ring = ilm.RingCull(5, trigger="notification", delay=delay)
    sims = ilm.simulate_many(QUIET, history, until=99, control=ring, replicates=1000, seed=1)
    assert_share(sims.summary()["culled"].mean(), delay.distribution({"d.mean": 1.5, "d.sd": 1}, "d").sf(1), 1000)


def test_success_and_random_delay():
    control = ilm.RingCull(2.5, trigger="infection", delay=ilm.Period(2, 4), success=0.3)
    sims = ilm.simulate_many(QUIET, LINE, initial=1, until=50, control=control, replicates=2000, seed=1)
    assert_share(np.bincount(sims.summary()["culled"]) / 2000, [0.49, 0.42, 0.09], 2000)
    delays = [run.culled.times[0] for run in sims._runs if len(run.culled.times)]
    assert stats.kstest(delays, stats.gamma(2, scale=0.25).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("control", "hazard"),
    [
        (ilm.RingVaccination(2, trigger="infection", delay=0.1, efficacy=0.9), 0.1 + 0.11 + 0.12),
        (ilm.RingVaccination(2, trigger="infection"), 0.12),
        ([ilm.RingVaccination(2, trigger="infection", efficacy=0.8)] * 2, 0.24 + 0.12),
        (ilm.Policy(lambda state: state.vaccinate(2, efficacy=0.9), every=0.6), 0.6 + 0.06 + 0.12),
        (ilm.Policy(lambda state: state.cull("1"), every=0.7), 0.7 + 0.07),
    ],
)
def test_control_changes_the_rate_at_once_and_leaves_sparks_alone(control, hazard):
    model, count = sir(1, spark=0.1, infectious=ilm.Period(length=1.2)), 1000
    sims = ilm.simulate_many(
        model, population(x=[0, 1], y=[0, 0]), initial=1, control=control, replicates=count, seed=1, cores=1
    )
    assert_share(sims.probability_infected()["2"], 1 - exp(-hazard), count)


def test_earlier_vaccinations_still_protect():
    history = outbreak(x=[0, 1], y=[0, 0], infection=[0, NAN], removal=[3, NAN], vaccination_time=[NAN, 0])
    vaccine = ilm.RingVaccination(0, trigger="infection", efficacy=0.8)
    sims = ilm.simulate_many(sir(1), history, control=vaccine, replicates=1500, seed=1)
    assert_share(sims.probability_infected()["2"], 1 - exp(-0.6), 1500)
    with pytest.warns(ilm.IlmWarning, match="efficacy, which is taken to be 1"):
        result = ilm.simulate(sir(100), history).to_frame()
    assert (result["infection"].count(), result["vaccination_time"][1]) == (1, 0)


def test_policy_sees_the_present_and_not_the_future():
    seen = {}

    def policy(state):
        if state.time == 3:
            state.cull(state.frame["x"] == 3)
        seen[state.time] = state.frame

    assert culls(ilm.Policy(policy, every=1.5)) == [INF, INF, INF, 3]
    assert list(seen) == [1.5, 3, 4.5, 6]
    assert seen[1.5]["state"].tolist() == ["infectious", *["susceptible"] * 3]
    assert seen[3]["state"].tolist() == ["notified", "susceptible", "susceptible", "culled"]
    assert seen[1.5][["notification", "removal", "culled"]].isna().all().all()
    assert seen[6].loc["1", ["id", "infection", "notification"]].tolist() == ["1", 0, 2]


def test_a_state_cannot_be_used_after_its_check():
    states = []
    culls(ilm.Policy(states.append, every=5))
    for use in (lambda: states[0].frame, lambda: states[0].cull(2)):
        with pytest.raises(ilm.ModelError, match="only during its check"):
            use()


def test_a_column_called_state_is_not_lost():
    frames = []
    culls(ilm.Policy(lambda state: frames.append(state.frame), every=5), population(state=["Ohio"]))
    assert frames[0].loc["1", ["state_", "state"]].tolist() == ["Ohio", "notified"]


def test_last_check_survives_rounding():
    times = []
    culls(ilm.Policy(lambda state: times.append(state.time), every=0.1), until=0.3)
    assert times == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "choose",
    [
        lambda frame: [2, 4.0],
        lambda frame: frame.index[[1, 3]],
        lambda frame: frame[frame["x"] % 2 == 1],
        lambda frame: frame[1:]["x"] % 2 == 1,
        lambda frame: (frame["x"] % 2 == 1).to_numpy(),
    ],
)
def test_ways_of_naming_whom_to_cull(choose):
    assert culls(ilm.Policy(lambda state: state.cull(choose(state.frame)), every=1)) == [INF, 1, INF, 1]


def test_a_python_policy_can_do_what_a_ring_does():
    x, y = np.random.default_rng(1).uniform(0, 6, (2, 40))
    model, people = sir(0.5, distance=ilm.PowerLawKernel(2)), population(x=x, y=y)

    def by_hand(state):
        frame = state.frame
        new = (frame["infection"] > state.time - 1) | (frame["infection"] == 0) & (state.time == 1)
        near = (np.hypot(x[new, None] - x, y[new, None] - y) < 1).any(axis=0)
        state.cull(near & (frame["state"] == "susceptible"))

    ring = ilm.RingCull(1, trigger="infection", every=1, targets="susceptible")
    first, second = (
        ilm.simulate(model, people, initial=[1, 2, 3], control=control, seed=1).to_frame()
        for control in (ring, ilm.Policy(by_hand, every=1))
    )
    pd.testing.assert_frame_equal(first, second)
    assert first["culled"].count() > 0


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ilm.RingCull(-1, trigger="infection"), "radius must be 0 or more"),
        (lambda: ilm.RingCull(1, trigger="notifcation"), "Did you mean 'notification'"),
        (lambda: ilm.RingCull(1, trigger="infection", success=80), "not a percentage"),
        (lambda: ilm.RingCull(1, trigger="infection", targets="infected"), "targets must be"),
        (lambda: ilm.RingCull(1, trigger="infection", delay=ilm.Period(rate=ilm.Gamma(1, 1))), "as numbers"),
        (lambda: ilm.RingVaccination(1, trigger="infection", every=0), "greater than 0"),
        (lambda: culls(ilm.RingCull(1, trigger="infectious")), "SINR model has no infectious"),
        (lambda: culls(ilm.RingCull(1, trigger="infection"), population(3)), "a ring needs places"),
        (lambda: culls([print]), "Wrap a function"),
        (lambda: culls(ilm.Policy(lambda state: state.cull(0), every=1)), "nobody has the id"),
        (lambda: culls(ilm.Policy(lambda state: state.cull([True]), every=1)), "one entry for each"),
    ],
)
def test_bad_control(act, message):
    with pytest.raises(ilm.IlmError, match=message):
        act()
