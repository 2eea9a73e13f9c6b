"""The simulator against a slow and obvious one, which works out every hazard again after every event."""

import numpy as np
import pytest

import ilmkit as ilm
from ilmkit.data import timeline
from tests.simulation.helpers import INF, assert_same_mean, population

X, Y = np.random.default_rng(1).uniform(0, 3, (2, 12))
HERD = np.linspace(0.5, 2, 12)
DISTANCES = np.hypot(X - X[:, None], Y - Y[:, None])
PAIR_RATE = HERD[:, None] ** 2 * 0.5 * HERD * np.exp(-DISTANCES)
SPARK, EFFECT = 0.03, 1.7
MODEL = ilm.Model(
    "SEINR",
    susceptibility={"herd": 0.5},
    transmissibility={"herd": ilm.Term(1, power=2)},
    distance=ilm.ExponentialKernel(1),
    spark=SPARK,
    notification_effect=EFFECT,
    latent=ilm.Period(2, 5),
    incubation=ilm.Period(rate=2),
    delay=ilm.Period(length=0.8),
)
CONTROL = [
    ilm.RingVaccination(2, trigger="infection", efficacy=0.7, every=0.5, success=0.6),
    ilm.RingCull(1.2, trigger="notification", delay=ilm.Period(rate=4), success=0.5),
]


def slow_run(rng, until, controlled):
    size = len(X)
    times = np.full((size, 4), INF)
    culled, vaccinated, sparked = np.full(size, INF), np.full(size, INF), 0
    rings = []

    def infect(who, now):
        times[who] = now + np.cumsum([0, rng.gamma(2, 1 / 5), rng.exponential(1 / 2), 0.8])
        if controlled:
            rings.append((0.5 * max(1, np.ceil(now / 0.5)), "vaccinate", who))
            rings.append((times[who, 2] + rng.exponential(1 / 4), "cull", who))

    now = 0.0
    infect(5, now)
    while now < until:
        present = culled > now
        if until == INF and not (present & (times[:, 0] <= now) & (times[:, 3] > now)).any():
            break
        weight = present * np.array([0, 0, 1, EFFECT, 0])[(times <= now).sum(axis=1)]
        susceptible = present & (times[:, 0] == INF)
        hazard = susceptible * (weight @ PAIR_RATE * np.where(vaccinated <= now, 0.3, 1) + SPARK)
        change = min(times[times > now].min(initial=until), min(rings, default=[INF])[0])
        wait = rng.exponential() / hazard.sum() if hazard.any() else INF
        if now + wait < change:
            now += wait
            who = np.searchsorted(np.cumsum(hazard), rng.random() * hazard.sum())
            sparked += rng.random() < SPARK / hazard[who]
            infect(who, now)
            continue
        now = change
        for ring in [ring for ring in rings if ring[0] == now]:
            rings.remove(ring)
            _, action, centre = ring
            around, chance = (np.arange(size) != centre) & present, rng.random(size)
            if action == "vaccinate":
                vaccinated[around & (DISTANCES[centre] < 2) & (chance < 0.6) & susceptible & (vaccinated == INF)] = now
            elif culled[centre] > times[centre, 2]:
                culled[around & (DISTANCES[centre] < 1.2) & (chance < 0.5) & (times[:, 3] > now)] = now
    times[times > np.minimum(culled, until)[:, None]] = INF
    return features(times[:, 0], times[:, 3], culled, vaccinated, sparked)


def features(infection, removal, culled, vaccinated, sparked):
    counts = [np.isfinite(times).sum() for times in (infection, removal, culled, vaccinated)]
    earliness = [np.exp(-times[np.isfinite(times)]).sum() for times in (infection, removal, culled, vaccinated)]
    return [*np.isfinite(infection), *counts, *earliness, sparked, (np.isfinite(infection + vaccinated)).sum()]


@pytest.mark.parametrize(("until", "controlled"), [(None, False), (None, True), (2.2, True)])
def test_same_distribution_as_the_slow_simulator(until, controlled):
    rng = np.random.default_rng(1)
    slow = [slow_run(rng, until or INF, controlled) for _ in range(700)]
    people = population(x=X, y=Y, herd=HERD)
    sims = ilm.simulate_many(
        MODEL, people, initial=6, until=until, control=CONTROL * controlled, replicates=2000, seed=1, cores=1
    )
    fast = [
        features(t.times["infection"], t.times["removal"], t.culled, t.vaccinated, (t.infector == timeline.SPARK).sum())
        for t in (outbreak.timeline for outbreak in sims)
    ]
    assert_same_mean(slow, fast)
