"""Real and published data with known answers."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.inference.record.record import read_record
from ilmkit.inference.results.diagnostics import mcse
from ilmkit.inference.setup.problem import Problem
from tests import plain_epidemic
from verification.forcing import sampled_contacts

HERDS = [
    f"herds_{chain}_{kernel}"
    for chain in ("sir", "sinr")
    for kernel in ("network", "powerlaw", "cauchy", "powerlaw_network", "cauchy_network")
]
CHANGING = ["markets", "wards", "homes", "pens"]
NAMES = {
    "likelihood": [*HERDS, "tswv_sir", "foo", *CHANGING],
    "posterior": [
        "tswv_sir",
        "tswv_sinr",
        "network_sir",
        "network_sir_removals",
        "foo",
        "network_sinr_notifications",
        "spatial_cauchy",
        "abakaliki",
        "whole_days",
        "households",
        "households_by_size",
        "icu",
        "ecoli",
    ],
}


def cases(reference, section):
    files = (json.loads((reference / name).read_text()) for name in ("cases.json", "more_cases.json"))
    return {case["name"]: case for file in files for case in file[section]}


def load(reference, case):
    options = dict(case.get("read", {}))
    if "networks" in options:
        options["networks"] = {name: reference / path for name, path in options["networks"].items()}
    options |= {
        name: reference / options[name] for name in ("cases", "episodes", "calendar", "tests") if name in options
    }
    outbreak = ilm.read_outbreak(reference / case["data"], **options)
    if "hide" in case:
        outbreak = outbreak.hide(*case["hide"]["events"], keep_first=case["hide"]["keep_first"])
    return ilm.read_model(reference / case["model"]), outbreak


def test_no_case_is_left_out(reference):
    assert {section: list(cases(reference, section)) for section in NAMES} == NAMES


@pytest.mark.parametrize("name", NAMES["likelihood"])
def test_likelihood(reference, name):
    case = cases(reference, "likelihood")[name]
    result = ilm.log_likelihood(*load(reference, case), case.get("params"))
    assert {part: getattr(result, part) for part in case["expect"]} == pytest.approx(case["expect"], abs=1e-6, rel=0)


@pytest.mark.parametrize("name", CHANGING)
def test_the_slow_twin(reference, name):
    case = cases(reference, "likelihood")[name]
    result = plain_epidemic.log_likelihood(*load(reference, case))
    assert {part: result[part] for part in case["expect"]} == pytest.approx(case["expect"], abs=1e-6, rel=0)


def assert_right_posterior(fit, case):
    summary = fit.summary()
    assert fit.converged
    assert set(summary.index) == set(case["expect"])
    for parameter, expected in case["expect"].items():
        row = summary.loc[parameter]
        assert abs(row["mean"] - expected["mean"]) < 4 * np.hypot(row["mcse"], expected["mcse"]), parameter
        assert row["sd"] == pytest.approx(expected["sd"], rel=0.15), parameter


@pytest.mark.parametrize("name", NAMES["posterior"])
def test_posterior_with_default_settings(reference, name):
    case = cases(reference, "posterior")[name]
    assert_right_posterior(ilm.fit(*load(reference, case), seed=1), case)


ON_A_MAP = ["tswv_sir", "tswv_sinr", "foo", "spatial_cauchy", "whole_days"]
# In these no pair is closer than another. Few patients of `icu` ever meet, so nearly every contact would be wasted.
IN_GROUPS = ["abakaliki", "households", "households_by_size", "ecoli"]


@pytest.mark.long
@pytest.mark.parametrize(("name", "close"), [*product(ON_A_MAP, (4, 64)), *product(IN_GROUPS, [0])])
def test_posterior_with_sampled_contacts(reference, name, close):
    case = cases(reference, "posterior")[name]
    model, outbreak = load(reference, case)
    with sampled_contacts(close):
        assert Problem(model, outbreak, read_record(model, outbreak)).sums.samples_contacts
        assert_right_posterior(ilm.fit(model, outbreak, target_ess=500, seed=1), case)


def chance_of_infection(model, outbreak, **options):
    """That of the one individual with no record, and its standard error."""
    infected = ilm.fit(model, outbreak, draws=4000, seed=1, cores=1, **options)._draws.undetected.astype(float)
    return infected.mean(), mcse(infected)


PAIR = pd.DataFrame({"id": ["a", "b"], "infection": [0, None], "removal": [1, None]})
PAIR_PARTS = {"susceptibility": {"intercept": 0.5}, "infectious": ilm.Period(mean=1)}
Q = 1 - np.exp(-0.5)


def test_an_infection_that_may_not_have_been_reported():
    model = ilm.Model("SIR", reporting=0.6, **PAIR_PARTS)
    chance, error = chance_of_infection(model, ilm.Outbreak.from_frame(PAIR, resolution=0), undetected="removal")
    assert abs(chance - 0.4 * Q / (0.4 * Q + 1 - Q)) < 4 * error < 0.04


def test_an_infection_that_antibodies_may_have_missed():
    model = ilm.Model("SIR", tests={"antibody": ilm.Diagnostic(0.7, lasting=True)}, **PAIR_PARTS)
    tests = pd.DataFrame({"id": ["b"], "time": [2], "result": ["neg"]})
    outbreak = ilm.Outbreak.from_frame(
        PAIR.assign(status=["yes", None]), columns={"infected": "status"}, tests=tests, resolution=0
    )
    chance, error = chance_of_infection(model, outbreak)
    assert abs(chance - 0.3 * Q / (0.3 * Q + 1 - Q)) < 4 * error < 0.04
