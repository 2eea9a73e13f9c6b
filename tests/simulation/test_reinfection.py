"""Chains with reinfection, against the matrix exponential."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import ilmkit as ilm
from ilmkit import Period
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population

COUNT, END, RECOVERY, WANING, SPARK = 4000, 2.5, 1.2, 1.5, 0.15
SUSCEPTIBILITY, RATE = np.array([1, 0.5, 2]), 0.8
NAIVE, INFECTED, IMMUNE, AGAIN = range(4)
STATES = list(product(range(4), repeat=3))


def exact(chain, effect, stretches):
    """The chance of each state of three, from (INFECTED, NAIVE, NAIVE), over (length, what multiplies the spread)."""
    chances = np.eye(len(STATES))[STATES.index((INFECTED, NAIVE, NAIVE))]
    for length, factor in stretches:
        rates = np.zeros((len(STATES),) * 2)
        for (row, state), who in product(enumerate(STATES), range(3)):
            hazard = SPARK + factor * RATE * SUSCEPTIBILITY[who] * state.count(INFECTED)
            after, rate = {
                NAIVE: (INFECTED, hazard),
                INFECTED: (IMMUNE if chain == "SIRS" else AGAIN, RECOVERY),
                IMMUNE: (AGAIN, WANING),
                AGAIN: (INFECTED, effect * hazard),
            }[state[who]]
            rates[row, STATES.index((*state[:who], after, *state[who + 1 :]))] = rate
        chances = chances @ expm(length * (rates - np.diag(rates.sum(axis=1))))
    return chances


def state_at_end(run):
    state = [NAIVE] * 3
    for who, times in zip(run.who, run.times, strict=True):
        state[who] = INFECTED if times[1] == INF else IMMUNE if times[-1] == INF else AGAIN
    return STATES.index(tuple(state))


ROUTES = {
    "group": {"networks": {"pen": RATE}},
    "network": {"networks": {"all": RATE}},
    "map": {"distance": ilm.PowerLawKernel(2, weight=2 * RATE)},
}


@pytest.mark.parametrize(
    ("chain", "effect", "route", "later"),
    [("SIS", 1, "group", 1), ("SIS", 2.5, "map", 0.3), ("SIRS", 0.4, "network", 1), ("SIRS", 1, "group", 2)],
)
def test_a_group_of_three_matches_the_matrix_exponential(chain, effect, route, later):
    options = {"groups": ["pen"], "networks": {"all": 1 - np.eye(3)}}
    people = population(options=options, x=[0, 2**0.5, 2**-0.5], y=[0, 0, 1.5**0.5], pen=["a"] * 3, s=SUSCEPTIBILITY)
    parts = {"immune": Period(rate=WANING)} if chain == "SIRS" else {}
    model = ilm.Model(
        chain,
        susceptibility={"s": 1} | ({} if later == 1 else {"since:1": ilm.Ratio(later)}),
        spark=SPARK,
        reinfection_effect=effect,
        infectious=Period(rate=RECOVERY),
        **parts | ROUTES[route],
    )
    runs = ilm.simulate_many(model, people, initial=1, until=END, replicates=COUNT, seed=1, cores=1)._runs
    shares = np.bincount([state_at_end(run) for run in runs], minlength=len(STATES)) / COUNT
    assert_share(shares, exact(chain, effect, [(1, 1), (END - 1, later)]).clip(0), COUNT)


SIRS = ilm.Model("SIRS", spark=1e9, infectious=Period(length=2), immune=Period(length=1))


def test_the_result_has_a_row_for_each_infection_and_can_be_continued():
    first = ilm.simulate(SIRS, population(1), until=7, seed=1)
    assert first.infections()["infection"].round(3).tolist() == [0, 3, 6]
    assert first.infections()["waning"].round(3).tolist() == [3, 6, INF]
    sims = ilm.simulate_many(SIRS, first, until=13, replicates=1)
    assert sims[0].infections()["infection"].round(3).tolist() == [0, 3, 6, 9, 12]
    assert (sims.summary()["cases"][0], sims.probability_infected().iloc[0]) == (5, 1)
    assert sims.summary()["removal_mean"][0] == pytest.approx(6.5)
    with pytest.raises(ilm.DataError, match="infected twice"):
        ilm.simulate(ilm.Model("SIR", infectious=Period(length=2)), first, until=13)


def test_a_policy_sees_the_latest_infection_and_can_cull_the_immune():
    seen = []

    def policy(state):
        seen.append((round(state.frame["infection"].iloc[0]), state.frame["state"].iloc[0]))
        state.cull(state.frame["state"] == "removed")

    result = ilm.simulate(SIRS, population(1), until=8, control=ilm.Policy(policy, every=1.8))
    assert seen == [(0, "infectious"), (3, "infectious"), (3, "removed"), (3, "culled")]
    assert len(result.infections()) == 2


def test_a_vaccine_protects_after_the_infection_during_which_it_was_given():
    model = ilm.Model("SIS", susceptibility={"intercept": 1e9}, infectious=Period(length=2))
    cases = pd.DataFrame({"id": [1, 2], "infection": [0, 1], "removal": [INF, INF]})
    history = outbreak({"cases": cases}, id=[1, 2], x=[0, 1], y=[0, 0], culled=[NAN, NAN])
    counts = [
        len(ilm.simulate(model, history, until=2.5, control=ring).infections())
        for ring in (ilm.RingVaccination(2, trigger="infection", targets=each) for each in ("all", "susceptible"))
    ]
    assert counts == [2, 3]
