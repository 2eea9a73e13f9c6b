"""Importation, under-reporting and the results of tests."""

from math import exp

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit import Diagnostic, Period
from ilmkit.data.timeline import IMPORTED
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population, times_of

COUNT, NO_SPREAD = 2000, {"susceptibility": {"intercept": 0}}


def run(model, source, **options):
    return ilm.simulate_many(model, source, **{"replicates": COUNT, "seed": 1, "cores": 1} | options)


def test_each_arrival_may_bring_an_infection_but_a_transfer_does_not():
    stays = pd.DataFrame({"id": [2, 3, 3, 4, 4, 5], "start": [1, -1, 2, 0, 3, 7], "stop": [9, 2, 9, 1, 9, 9]})
    sims = run(ilm.Model("SI", imported=0.3, **NO_SPREAD), population(5, {"episodes": stays}), until=5)
    infection = times_of(sims, "infection")
    shares = [(infection == time).mean(axis=0) for time in (0, 1, 3)]
    assert_share(np.array(shares), [[0.3, 0, 0.3, 0.3, 0], [0, 0.3, 0, 0, 0], [0, 0, 0, 0.21, 0]], COUNT)
    assert set(np.unique(infection)) == {0, 1, 3, INF}
    assert {source for each in sims._runs for source in each.infector} == {IMPORTED}
    assert sims[0].start == 0


@pytest.mark.parametrize("resolution", [0, 1])
def test_a_continued_run_has_the_arrivals_after_its_start_and_up_to_its_end(resolution):
    stays = pd.DataFrame({"id": [2, 3, 4, 5], "start": [2, 3, 4, 5], "stop": [9] * 4})
    history = outbreak({"episodes": stays, "start": 0, "end": 2, "resolution": resolution}, infection=[NAN] * 5)
    sims = run(ilm.Model("SI", imported=0.5, **NO_SPREAD), history, until=4, replicates=400)
    assert_share(sims.probability_infected(), [0, 0, 0.5, 0.5, 0], 400)


def test_a_run_with_no_end_waits_for_its_last_arrival():
    people = population(2, {"episodes": pd.DataFrame({"id": [2], "start": [50], "stop": [60]})})
    model = ilm.Model("SIR", imported=1, infectious=Period(length=1))
    assert ilm.simulate(model, people).to_frame()["infection"].tolist() == [0, 50]


def test_an_unreported_infection_spreads_but_is_not_on_record_and_sets_off_no_ring():
    chain = np.diag([1e9, 1e9], 1)
    people = population(options={"networks": {"chain": chain}, "directed": True}, x=[0, 5, 9], y=[0, 0, 0])
    model = ilm.Model("SIR", networks={"chain": 1}, infectious=Period(length=1), reporting=0.6)
    ring = ilm.RingVaccination(4.5, trigger="removal", targets="all")
    sims = run(model, people, initial=1, until=5, control=ring, replicates=500)
    recorded = np.array([each.timeline.is_case for each in sims])
    assert_share(recorded.mean(axis=0), [1, 0.6, 0.6], 500)
    assert (sims.summary()["cases"] == 3).all()
    assert sims.summary()["reported"].tolist() == recorded.sum(axis=1).tolist()
    assert [2 in each.vaccinated.who for each in sims._runs] == recorded[:, 1].tolist()
    gap = int(np.argmax(recorded[:, 2] & ~recorded[:, 1]))
    assert pd.isna(sims[gap].to_frame()["infector"][2])
    assert sims.complete(gap).to_frame()["infector"].tolist() == ["seed", "1", "2"]


def test_a_test_is_positive_from_its_event_until_removal_or_for_good():
    kinds = {
        "culture": Diagnostic(0.8, 0.9),
        "pcr": Diagnostic(0.6, after="infection"),
        "antibody": Diagnostic(0.7, after="removal", lasting=True),
    }
    times = [0, 0.5, 1, 2.5, 3, 8, 11]
    tests = pd.DataFrame([(who, time, kind) for who in (1, 2) for time in times for kind in kinds])
    people = population(2, {"tests": tests.set_axis(["id", "time", "test"], axis=1)})
    model = ilm.Model("SEIR", latent=Period(length=1), infectious=Period(length=2), tests=kinds, **NO_SPREAD)
    sims = run(model, people, initial=1, until=10)
    listed, results = people.tests, np.array([each.results for each in sims._runs])
    kind, time, seed = np.array(listed.kinds)[listed.kind], listed.time, listed.who == 0
    expected = np.select(
        [kind == "culture", kind == "pcr"],
        [np.where(seed & (time >= 1) & (time < 3), 0.8, 0.1), 0.6 * (seed & (time < 3))],
        0.7 * (seed & (time >= 3)),
    )
    assert_share(results.mean(axis=0)[time <= 10], expected[time <= 10], COUNT)
    assert (results[:, time > 10] == -1).all()
    assert sims[3].population.tests.result.tolist() == results[3].tolist()


def test_tests_follow_each_of_several_infections():
    people = population(1, {"tests": pd.DataFrame({"id": 1, "time": [0.5, 1, 3, 9]})})
    model = ilm.Model("SIS", spark=0.5, infectious=Period(mean=1), tests={"swab": Diagnostic(1)})
    results = np.array([each.results for each in run(model, people, initial=[], until=9)._runs])
    assert_share(results.mean(axis=0), [(1 - exp(-1.5 * time)) / 3 for time in (0.5, 1, 3, 9)], COUNT)


def test_a_continued_run_keeps_the_results_that_it_has_and_tests_no_one_after_a_cull():
    tests = pd.DataFrame({"id": [1, 1, 2, 2], "time": [1, 3, 1, 3], "result": [0, 0, 1, 1]})
    history = outbreak({"tests": tests}, infection=[1, NAN], culled=[NAN, 2])
    result = ilm.simulate(ilm.Model("SI", tests={"swab": Diagnostic(1)}, **NO_SPREAD), history, until=4)
    assert result.population.tests.result.tolist() == [0, 1, 1, -1]


def test_a_test_on_the_day_of_an_arrival_is_read_at_the_arrival():
    options = {"episodes": pd.DataFrame({"id": [1], "start": [2], "stop": [5]}), "resolution": 1}
    people = population(1, options | {"tests": pd.DataFrame({"id": 1, "time": [2, 3]})})
    model = ilm.Model("SI", imported=1e-12, spark=1e6, tests={"swab": Diagnostic(1)})
    tests = ilm.simulate(model, people, until=5, seed=1).population.tests
    assert (tests.time.tolist(), tests.result.tolist()) == ([2, 4], [0, 1])
