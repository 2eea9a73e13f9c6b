"""Each kind of change, against a closed form. Unless a test says otherwise, 1 is the seed and 2 its only target."""

from math import exp

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ilmkit as ilm
from ilmkit import BySize, Period, Ratio
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population, times_of

COUNT, TIMES = 2500, np.array([0.5, 1.5, 2.5, 4])


def table(**columns):
    return pd.DataFrame(columns)


def run(model, people, **options):
    options = {"initial": 1, "until": 4, "replicates": COUNT, "seed": 1, "cores": 1} | options
    return ilm.simulate_many(model, people, **options)


def assert_hazard(sims, hazard, who=1):
    """The first infection of `who` has this hazard, a function of time."""
    grid = np.arange(0.0005, 4, 0.001)
    integrated = np.array([np.vectorize(hazard, otypes=[float])(grid[grid < time]).sum() / 1000 for time in TIMES])
    assert_share((times_of(sims, "infection")[:, who, None] <= TIMES).mean(axis=0), -np.expm1(-integrated), len(sims))


CALENDAR = {"calendar": table(time=[0.5, 1, 3], wind=[1, -1, 2], rain=[0.5, 0, 1])}
STAYS = {"episodes": table(id=[1, 1, 2, 2], start=[0, 2, 1, 3], stop=[1.5, NAN, 3, 3.5], load=[1, 3, 0.5, 2])}
MOVES = table(source=[1, 1, 1, 2], target=[2, 2, 2, 1], start=[-1, 1, 1.2, 0], stop=[0.4, 2, 3, 4], weight=[1, 2, 1, 5])
WARDS = table(id=[1, 1, 2, 2], start=[0, 2, 0, 3], stop=[2, 4, 3, 4], ward=["a", "b", "a", "b"])


def wind(t):
    return 1 if t <= 1 else -1 if t <= 3 else 2


def rain(t):
    return 0.5 if t <= 1 else 0 if t <= 3 else 1


CHANGES = {
    "a ratio": ({"susceptibility": {"intercept": 0.3, "z": Ratio(2)}}, {}, lambda t: 0.3 / 4),
    "a step": ({"transmissibility": {"intercept": 0.5, "since:1": Ratio(0.2)}}, {}, lambda t: 0.5 if t <= 1 else 0.1),
    "a step up from nothing": ({"susceptibility": {"since:2": 0.7}}, {}, lambda t: 0.7 * (t > 2)),
    "a time of one's own": (
        {"susceptibility": {"intercept": 0.2, "since:housed": Ratio(4)}},
        {},
        lambda t: 0.8 if t > 2 else 0.2,
    ),
    "a calendar": (
        {"distance": ilm.ExponentialKernel(1, weight={"intercept": 0.6, "wind": Ratio(1.5)})},
        CALENDAR,
        lambda t: 0.6 * exp(-1) * 1.5 ** wind(t),
    ),
    "a sum with a calendar": ({"susceptibility": {"x": 0.1, "rain": 0.5}}, CALENDAR, lambda t: 0.1 + 0.5 * rain(t)),
    "a spark": (
        {"susceptibility": {"intercept": 0}, "spark": {"rain": 2, "z": Ratio(2), "since:housed": Ratio(3)}},
        CALENDAR,
        lambda t: 2 * rain(t) / 4 * (3 if t > 2 else 1),
    ),
    "a spark while present": (
        {"susceptibility": {"intercept": 0}, "spark": 0.3},
        STAYS,
        lambda t: 0.3 * (1 < t <= 3.5),
    ),
    "episodes": (
        {"susceptibility": {"load": 0.4}, "transmissibility": {"load": 1}},
        STAYS,
        lambda t: 0.4 * (0.5 * (1 < t <= 3) + 2 * (3 < t <= 3.5)) * ((t <= 1.5) + 3 * (t > 2)),
    ),
    "absence on a map": ({"distance": ilm.PowerLawKernel(2)}, STAYS, lambda t: 1 < t <= 1.5 or 2 < t <= 3.5),
    "groups that change": (
        {"networks": {"ward": 0.4}},
        {"episodes": WARDS, "groups": ["ward"]},
        lambda t: 0.4 * (not 2 < t <= 3),
    ),
    "dated edges": (
        {"networks": {"moves": {"intercept": 0.3, "since:2.5": Ratio(3)}}},
        {"networks": {"moves": MOVES}, "dated": ["moves"], "directed": True},
        lambda t: 0.3 * ((t <= 0.4) + 2 * (1 < t <= 2) + (1.2 < t <= 3)) * (3 if t > 2.5 else 1),
    ),
    "an edge that lasts one resolution": (
        {"networks": {"moves": 0.8}},
        {"networks": {"moves": table(source=[1], target=[2], time=[1])}, "dated": ["moves"], "resolution": 1},
        lambda t: 0.8 * (1 < t <= 2),
    ),
    "a profile": (
        {"profile": Period(mean=2, sd=1), "susceptibility": {"intercept": 1.5, "since:2": Ratio(0.3)}},
        {},
        lambda t: 1.5 * t**3 * exp(-2 * t) * 16 / 6 * (0.3 if t > 2 else 1),
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_pair_has_the_hazard_that_the_model_says(name):
    parts, options, hazard = CHANGES[name]
    people = population(options=options, x=[0, 1], y=[0, 0], z=[1, -2], housed=[NAN, 2])
    assert_hazard(run(ilm.Model("SI", **parts), people), hazard)


def test_a_profile_is_cut_by_the_stages_and_not_renormalised():
    stages = {"latent": Period(length=0.7), "incubation": Period(length=1), "delay": Period(length=1.3)}
    model = ilm.Model("SEINR", profile=Period(mean=2), notification_effect=2.5, **stages)
    assert_hazard(run(model, population(2)), lambda t: exp(-t / 2) / 2 * ((0.7 < t <= 1.7) + 2.5 * (1.7 < t <= 3)))


def test_si_with_a_profile_needs_no_end():
    model = ilm.Model("SI", profile=Period(mean=50, sd=80, family="lognormal"), susceptibility={"intercept": 0.7})
    assert_share(run(model, population(2), until=None).probability_infected()["2"], 1 - exp(-0.7), COUNT)
    assert ilm.simulate(model, population(2), control=ilm.Policy(lambda state: None, every=9), seed=1).end is None


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
def test_a_period_has_its_family_limits_and_ratios(family):
    period = Period(mean=2, sd=1.2, family=family, limits=(1, 3), ratios={"z": 2, "since:0": 0.25, "since:0.1": 9})
    model = ilm.Model("SIR", susceptibility={"intercept": 0}, infectious=period)
    law = period.distribution(model.parameters, "infectious")
    lengths = times_of(run(model, population(z=[3]), until=None, replicates=800), "removal")[:, 0]
    assert stats.kstest(lengths / 2, law.cdf).pvalue > 1e-3
    late = run(
        model, outbreak({"end": 5}, z=[3], infection=[0], removal=[INF]), initial=None, until=None, replicates=800
    )
    assert stats.kstest(times_of(late, "removal")[:, 0] / 2, lambda x: 1 - law.sf(x) / law.sf(2.5)).pvalue > 1e-3


# In a group of six, only 1 can infect and only 2 can be infected. The others matter by being there.
CROWD = {"x": range(6), "y": [0] * 6, "pen": ["a"] * 6, "s": [0, 1, 0, 0, 0, 0], "t": [1, 0, 0, 0, 0, 0]}
BY_SIZE = ilm.Model("SI", susceptibility={"s": 1}, transmissibility={"t": 1}, networks={"pen": BySize(3, power=1.5)})


def cull_in_turn(state):
    state.cull(np.array([0, 0, 1, 2, 2, 3]) == state.time)


def test_a_size_counts_those_who_are_present():
    stays = table(id=[3, 4, 5, 5], start=[1, -1, 0, 3], stop=[NAN, 2, 1.5, 9])
    sims = run(BY_SIZE, population(options={"groups": ["pen"], "episodes": stays}, **CROWD))
    assert_hazard(sims, lambda t: 3 / (3 + (t > 1) + (t <= 2) + (t <= 1.5 or t > 3)) ** 1.5)


@pytest.mark.parametrize("away", [False, True])
def test_a_size_follows_the_culls_of_the_run(away):
    stays = {"episodes": table(id=[3, 3, 4], start=[0, 2.5, 0], stop=[1.5, 9, 3])} if away else {}
    people = population(options={"groups": ["pen"], **stays}, **CROWD)
    sims = run(BY_SIZE, people, control=ilm.Policy(cull_in_turn, every=1))
    assert_hazard(sims, lambda t: 3 / (6 - (t > 1) - 2 * (t > 2) - (t > 3)) ** 1.5)


def test_a_size_follows_recorded_culls_and_one_that_is_brought_forward():
    history = outbreak({"groups": ["pen"]}, infection=[0] + [NAN] * 5, culled=[NAN, NAN, 3, -1, 0, 2], **CROWD)
    sims = run(BY_SIZE, history, initial=None, control=ilm.Policy(lambda state: state.cull(np.arange(6) == 2), every=1))
    assert_hazard(sims, lambda t: 3 / (4 - (t > 1) - (t > 2)) ** 1.5)


def test_everyone_who_passes_through_a_group_is_exposed_for_their_own_stay():
    rng = np.random.default_rng(1)
    start = np.append(0, rng.uniform(-1, 4, 39))
    stop, risk = np.append(3, start[1:] + rng.exponential(0.7, 39)), rng.uniform(0.2, 2, 40)
    stays = table(id=range(1, 41), start=start, stop=stop)
    people = population(options={"episodes": stays}, s=risk, t=np.arange(40) == 0)
    chances = run(ilm.Model("SI", susceptibility={"s": 0.8}, transmissibility={"t": 1}), people).probability_infected()
    assert_share(chances[1:], -np.expm1(-0.8 * risk * (stop.clip(0, 3) - start.clip(0, 3)))[1:], COUNT)


def test_a_trend_is_drawn_from_its_walk_and_goes_on_from_the_steps_that_are_given():
    model = ilm.Model("SI", susceptibility={"intercept": 0.2}, trend=ilm.Trend(every=1, sd=1))
    given = {"trend.step.1": 3.0, "trend.step.2": 0.5}
    escape = integrate.quad(lambda z: stats.norm.pdf(z) * exp(-0.1 * exp(z)), -9, 9)[0]
    infected = times_of(run(model, population(2), params=given), "infection")[:, 1, None] <= [1, 2, 3, 4]
    assert_share(1 - infected.mean(axis=0), np.exp([-0.2, -0.8, -0.9, -0.9]) * [1, 1, 1, escape], COUNT)


def test_a_run_with_no_end_has_as_much_trend_as_it_needs():
    parts = {"infectious": Period(length=3), "trend": ilm.Trend(every=0.02, sd=0.15)}
    model = ilm.Model("SIR", susceptibility={"intercept": 0.3}, **parts)
    endless, bounded = (
        times_of(run(model, population(2), until=until, replicates=40), "infection") for until in (None, 7)
    )
    np.testing.assert_allclose(endless, bounded, rtol=1e-9)
    assert (endless[np.isfinite(endless)] > 30 * 0.02).any()


@pytest.mark.parametrize("size", [3, 300])
@pytest.mark.parametrize("parts", [{}, {"distance": ilm.ExponentialKernel(0.1)}, {"networks": {"all": 1}}])
def test_each_separate_outbreak_has_a_seed_and_spreads_to_no_other(size, parts):
    unit, x = np.repeat(["a", "b"], size), np.tile(np.arange(size) / size, 2)
    people = population(options={"separate": "unit", "groups": ["all"]}, unit=unit, x=x, y=0 * x, all=["z"] * 2 * size)
    model = ilm.Model("SIR", susceptibility={"intercept": 50}, infectious=Period(length=1), **parts)
    infector = ilm.simulate(model, people, seed=1).timeline.infector
    assert unit[infector < 0].tolist() == ["a", "b"]
    assert (unit[infector[infector >= 0]] == unit[infector >= 0]).all()
    lone = ilm.simulate(model, people, initial=people.ids[0], control=ilm.RingCull(9, trigger="removal"), seed=1)
    assert (lone.timeline.is_case == (unit == "a")).all()
    assert np.isinf(lone.timeline.culled[unit == "b"]).all()


def test_a_seed_is_one_of_those_present_and_an_empty_unit_waits_for_its_first():
    stays = table(id=[1, 3, 4, 5], start=[1, 5, 5, 6], stop=[9] * 4)
    people = population(options={"separate": "unit", "episodes": stays}, id=range(1, 6), unit=list("aabbb"))
    sims = run(ilm.Model("SI", susceptibility={"intercept": 0}), people, initial=None, until=9, replicates=400)
    assert_share(sims.probability_infected(), [0, 1, 0.5, 0.5, 0], 400)
    assert np.nansum(sims[0].timeline.times["infection"]) == 5


def test_vaccinating_all_records_the_infected_too():
    model = ilm.Model("SI", susceptibility={"intercept": 0.5}, transmissibility={"t": 1})
    ring = ilm.RingVaccination(2, trigger="infection", delay=1, efficacy=0.8, targets="all")
    sims = run(model, population(x=[0, 1], y=[0, 0], t=[1, 0]), control=ring)
    assert_hazard(sims, lambda t: 0.5 if t <= 1 else 0.1)
    assert {each.vaccinated.by_individual(2)[1] for each in sims._runs} == {1}


@pytest.mark.parametrize("control", [(), ilm.RingVaccination(0, trigger="infection", efficacy=0.5)])
def test_a_recorded_vaccination_acts_once_through_the_models_term(control):
    model = ilm.Model("SI", susceptibility={"intercept": 0.5, "since:vaccination_time": Ratio(0.2)})
    history = outbreak(x=[0, 1], y=[0, 0], infection=[0, NAN], vaccination_time=[NAN, 1])
    assert_hazard(run(model, history, initial=None, control=control), lambda t: 0.5 if t <= 1 else 0.1)
    assert ilm.simulate(model, history.population, until=4).timeline.vaccinated.tolist() == [INF, 1]


def test_a_history_kept_to_the_day_goes_on_from_the_close_of_its_last_day():
    history = outbreak({"resolution": 1, "end": 2}, infection=[0, 2, NAN], removal=[0, INF, NAN], culled=[NAN, 3, NAN])
    model = ilm.Model("SIR", susceptibility={"intercept": 0.7}, infectious=Period(mean=1e6))
    sims = run(model, history, initial=None, until=5)
    infection, removal = times_of(sims, "infection"), times_of(sims, "removal")
    assert (np.floor(infection[:, :2]) == [0, 2]).all()
    assert ((infection[:, 0] < removal[:, 0]) & (removal[:, 0] < 1)).all()
    assert_hazard(sims, lambda t: 0.7 * (t > 3), who=2)
    assert (sims[0].resolution, sims[0].start, sims[0].end, sims[0].timeline.culled[1]) == (0, 1, 6, 4)


def test_a_dated_network_with_no_edges_ahead_gets_a_warning():
    options = {"networks": {"moves": MOVES}, "dated": ["moves"], "directed": True, "end": 4}
    with pytest.warns(ilm.IlmWarning, match="'moves' has no edges from 4 to 6"):
        ilm.simulate(ilm.Model("SI", networks={"moves": 1}), outbreak(options, infection=[0, NAN]), until=6)


def test_dates_are_kept_only_where_something_is_dated():
    dated = outbreak(infection=["2024-03-01", None]).population
    assert ilm.simulate(ilm.Model("SI"), dated, until=3).end == 3
    model = ilm.Model("SI", susceptibility={"since:2024-03-05": 1e9})
    frame = ilm.simulate(model, dated, initial=1, start="2024-03-02", until="2024-03-09").to_frame()
    assert frame["infection"].dt.day.tolist() == [2, 5]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ilm.Model("SIS", infectious=Period(mean=1)), {}, "may never end. Give until"),
        (ilm.Model("SIR", infectious=Period(mean=1), spark=0.1), {}, "need a fixed end"),
        (ilm.Model("SI", profile=Period(mean=1), trend=ilm.Trend(1, 1)), {}, "Give until"),
        (ilm.Model("SI", imported=0.1), {"initial": 1, "until": 1}, "importation has no seeds"),
        (ilm.Model("SI", susceptibility={"z": Ratio(1e200)}), {"until": 1}, "susceptibility overflows for 2"),
        (ilm.Model("SI", trend=ilm.Trend(1e-4, 1)), {"until": 1}, "steps"),
    ],
)
def test_what_cannot_be_simulated_is_refused(model, options, message):
    with pytest.raises(ilm.ModelError, match=message):
        ilm.simulate(model, population(options={"separate": "unit"}, unit=["a", "b"], z=[0, 2]), **options)
