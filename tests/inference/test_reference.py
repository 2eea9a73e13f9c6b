"""Real and published data with known answers."""

import json

import numpy as np
import pytest

import ilmkit as ilm

HERDS = [
    f"herds_{chain}_{kernel}"
    for chain in ("sir", "sinr")
    for kernel in ("network", "powerlaw", "cauchy", "powerlaw_network", "cauchy_network")
]
NAMES = {
    "likelihood": [*HERDS, "tswv_sir", "foo"],
    "posterior": [
        "tswv_sir",
        "tswv_sinr",
        "network_sir",
        "network_sir_removals",
        "foo",
        "network_sinr_notifications",
        "spatial_cauchy",
        "abakaliki",
    ],
}


def cases(reference, section):
    return {case["name"]: case for case in json.loads((reference / "cases.json").read_text())[section]}


def load(reference, case):
    options = dict(case.get("read", {}))
    if "networks" in options:
        options["networks"] = {name: reference / path for name, path in options["networks"].items()}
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


@pytest.mark.parametrize("name", NAMES["posterior"])
def test_posterior_with_default_settings(reference, name):
    case = cases(reference, "posterior")[name]
    fit = ilm.fit(*load(reference, case), seed=1)
    summary = fit.summary()
    assert fit.converged
    assert set(summary.index) == set(case["expect"])
    for parameter, expected in case["expect"].items():
        row = summary.loc[parameter]
        assert abs(row["mean"] - expected["mean"]) < 4 * np.hypot(row["mcse"], expected["mcse"]), parameter
        assert row["sd"] == pytest.approx(expected["sd"], rel=0.15), parameter
