from math import exp

import numpy as np
import pytest

import ilmkit as ilm
from tests import made_up
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population, sir

POLICIES = {
    "none": [],
    "cull": [ilm.RingCull(2, trigger="infection", delay=0.5, targets="susceptible")],
    "vaccinate": ilm.RingVaccination(2, trigger="infection", efficacy=0.9),
}
PAIR = {"x": [0, 1], "y": [0, 0]}
FREE = sir(ilm.Gamma(1, 1), infectious=ilm.Period(length=2))


def test_table_under_fixed_parameters():
    options = {"params": {"susceptibility.intercept": 1}, "initial": 1, "replicates": 1000, "seed": 1}
    table = ilm.compare_policies(FREE, POLICIES, source=population(**PAIR), **options)
    assert table.index.tolist() == list(POLICIES)
    assert_share(table["cases"] - 1, [1 - exp(-2), 1 - exp(-0.5), 1 - exp(-0.2)], 1000)
    assert_share(table["culled"], [0, exp(-0.5), 0], 1000)
    assert table["vaccinated"].tolist() == [0, 0, 1]
    duration = ilm.simulate_many(FREE, population(**PAIR), control=POLICIES["cull"], **options).summary()["duration"]
    expected = [duration.mean(), *duration.quantile([0.025, 0.975]), duration.sem()]
    assert table.loc["cull"].filter(like="duration").tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("end", "removal", "source", "exposure"),
    [(None, 2, None, 2), (1.5, INF, None, 0.5), (1.5, INF, population(**PAIR), 2)],
    ids=["over, so replayed", "under way, so continued", "on another source"],
)
def test_under_a_posterior(end, removal, source, exposure):
    data = outbreak({"end": end}, **PAIR, infection=[0, NAN], removal=[removal, NAN])
    fit = made_up.fit(FREE, data, values=np.array([[[0.1], [3.0]]]))
    table = ilm.compare_policies(fit, {"none": []}, source=source, replicates=1000, seed=1)
    assert_share(table["cases"] - 1, 1 - (exp(-0.1 * exposure) + exp(-3 * exposure)) / 2, 1000)


@pytest.mark.parametrize(
    ("policies", "message"), [(POLICIES, "Give a source"), ({}, "by name"), ([POLICIES["cull"]], "by name")]
)
def test_bad_request(policies, message):
    with pytest.raises(ilm.ModelError, match=message):
        ilm.compare_policies(sir(), policies)


def test_a_drawn_seed_is_short_and_repeats_the_table():
    options = {"source": population(**PAIR), "params": {"susceptibility.intercept": 1}, "replicates": 20}
    table = ilm.compare_policies(FREE, POLICIES, **options)
    assert 0 <= table.attrs["seed"] < 2**32
    assert ilm.compare_policies(FREE, POLICIES, seed=table.attrs["seed"], **options).equals(table)
