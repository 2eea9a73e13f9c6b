"""Every part at once. Infections of each sort must be as many, on average, as the slow twin's integrated hazard."""

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit import BySize, Period, Ratio
from ilmkit.data.timeline import SPARK
from tests.plain_epidemic import recorded_epidemic
from tests.simulation.helpers import LIMIT, NAN, population

SIZE, END, OUTBREAKS = 10, 6, 60
STEPS = {"trend.step.1": 1.6, "trend.step.2": 0.7}
CONTROL = [
    ilm.RingCull(1.5, trigger="removal", success=0.25, delay=0.2),
    ilm.RingVaccination(2, trigger="infectious", success=0.3, efficacy=0.7, targets="all"),
]


def people():
    rng, ids = np.random.default_rng(2), np.arange(1, SIZE + 1)
    moved = rng.uniform(1, 4, SIZE - 2)
    start = [*rng.uniform(-2, 0.8, SIZE - 2), *(moved + rng.random(SIZE - 2) * (ids[2:] % 2))]
    stays = pd.DataFrame({"id": np.tile(ids[2:], 2), "start": start, "stop": [*moved, *(moved + 4)]})
    stays = stays.assign(pen=rng.choice(["a", "a", "b"], len(stays)), load=rng.uniform(0.3, 2, len(stays)))
    source, opens = rng.integers(SIZE, size=30), rng.uniform(-1, END, 30)
    moves = pd.DataFrame({"source": source + 1, "target": (source + 2) % SIZE + 1, "start": opens, "stop": opens + 1})
    options = {
        "episodes": stays,
        "groups": ["pen"],
        "networks": {"moves": moves},
        "dated": ["moves"],
        "separate": "farm",
    }
    options["calendar"] = pd.DataFrame({"time": [0, 1.5, 4.5], "wind": [1, -1, 0.5]})
    x, y = rng.uniform(0, 2, (2, SIZE))
    housed = np.where(ids % 3, NAN, 2.5)
    return population(options=options, id=ids, x=x, y=y, farm=ids % 2, pen="a", load=1.0, housed=housed)


def model(chain, **parts):
    return ilm.Model(
        chain,
        susceptibility={"load": 0.9, "since:vaccination_time": Ratio(0.3)},
        transmissibility={"intercept": 0.5, "load": 0.5, "since:housed": Ratio(0.4)},
        distance=ilm.ExponentialKernel(1, weight={"intercept": 0.4, "wind": Ratio(1.6)}),
        networks={"pen": BySize(2, power=1.4), "moves": 0.8},
        spark={"load": 0.08, "wind": Ratio(0.7)},
        trend=ilm.Trend(2, 0.5),
        latent=Period(mean=0.3, shape=3),
        infectious=Period(mean=1.2, sd=0.6, family="weibull", ratios={"load": 1.2}),
        **parts,
    )


def surplus(model, outbreak):
    """By (from a source or not, early or late, one of three sorts of individual): infections, and the hazard's."""
    epidemic, infector = recorded_epidemic(model, outbreak, STEPS), outbreak.timeline.infections.infector
    found, expected = np.zeros((2, 2, 2, 3))
    for row, who in enumerate(epidemic.who):
        if not (epidemic.is_seed(row) or epidemic.is_imported(row)):
            found[int(infector[row] != SPARK), int(epidemic.rows[row]["infection"] > END / 2), who % 3] += 1
    for who, late in np.ndindex(SIZE, 2):
        for (_, source), exposure in epidemic.exposures(who, late * END / 2, (late + 1) * END / 2).items():
            expected[int(source is not None), late, who % 3] += exposure
    return found, expected


@pytest.mark.parametrize(
    "model",
    [
        model("SEIRS", immune=Period(mean=0.4), reinfection_effect=1.7, imported=0.3),
        model("SEIS", reinfection_effect=0.6, profile=Period(mean=0.9, sd=0.5, family="lognormal")),
    ],
    ids=["importation", "profile"],
)
def test_infections_match_their_hazard(model):
    sims = ilm.simulate_many(model, people(), params=STEPS, until=END, control=CONTROL, replicates=OUTBREAKS, seed=1)
    found, expected = np.sum([surplus(model, outbreak) for outbreak in sims], axis=0)
    for axes in [(), (2,), (1, 2)]:
        # A count less its integrated hazard has mean 0, and the hazard's mean as its variance.
        assert (np.abs((found - expected).sum(axes)) < LIMIT * np.sqrt(expected.sum(axes))).all()
    assert found[1].sum() > 150
