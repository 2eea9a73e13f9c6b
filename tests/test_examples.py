"""Every script in examples/ runs, and gives the answer that it is there to show."""

import json
import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a script as the command line would, in an empty folder, and return its variables."""
    monkeypatch.setitem(vars(ilm), "fit", partial(ilm.fit, target_ess=400))  # to save time

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    return run


def assert_matches_reference(fit, reference, name):
    cases = json.loads((reference / "cases.json").read_text())["posterior"]
    expected = pd.DataFrame(next(case["expect"] for case in cases if case["name"] == name)).T
    summary = fit.summary().loc[expected.index]
    assert (abs(summary["mean"] - expected["mean"]) < 4 * np.hypot(summary["mcse"], expected["mcse"])).all()


def assert_recovers(fit, truth):
    summary = fit.summary().loc[list(truth)]
    assert fit.converged
    assert (abs(summary["mean"] - pd.Series(truth)) < 4 * summary["sd"]).all()


def test_every_example_has_a_test():
    assert {f"test_{script.stem}" for script in EXAMPLES.glob("*.py")} <= globals().keys()


def test_contact_networks(run, tmp_path, capsys):
    run("contact_networks")
    powerlaw, cauchy, random = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert max(powerlaw, cauchy) < random
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_network_epidemic(run):
    result = run("network_epidemic")
    assert_recovers(result["known"], result["truth"])
    assert_recovers(result["hidden"], result["truth"])
    assert result["prediction"].check()["p"].min() > 0.01


def test_tswv(run, reference):
    result = run("tswv", reference / "data/tswv_sir.csv", reference / "data/tswv_sinr.csv")
    assert_matches_reference(result["sir"], reference, "tswv_sir")
    assert_matches_reference(result["sinr"], reference, "tswv_sinr")


def test_foo(run, reference):
    assert_matches_reference(run("foo", reference / "data/foo.csv")["fit"], reference, "foo")


def test_ring_culling(run):
    cases = run("ring_culling")["table"]["cases"]
    assert len(cases) == 8
    assert cases["radius 8"] < cases["radius 1"] / 2


def test_ring_culling_in_the_papers_population(run, reference):
    table = run("ring_culling", reference / "data/ring_population.csv")["table"]
    for case in json.loads((reference / "cases.json").read_text())["ring_cull"]:
        row = table.loc[f"radius {case['radius']}"]
        assert abs(row["cases"] - case["cases"]) < 4 * np.hypot(row["cases_mcse"], case["cases_se"])


def test_citrus(run, reference):
    result = run("citrus", reference / "data/citrus.csv")
    assert result["model"] == ilm.read_model(reference / "models/citrus.toml")
    assert result["fit"].converged
    assert result["forecast"].summary()["cases"].min() > result["fit"].outbreak.timeline.is_case.sum()


def test_hagelloch(run, reference):
    result = run("hagelloch", reference / "data/hagelloch.csv")
    assert result["model"] == ilm.read_model(reference / "models/hagelloch_seir.toml")
    assert result["fit"].converged
    assert result["fit"].event_times("infection")["inferred"].all()


def test_make_farms(run, tmp_path):
    """The files are not compared: another NumPy may draw other numbers from the same seed."""
    script = run("make_farms", tmp_path)
    assert ilm.read_model(tmp_path / "model.toml") == ilm.datasets.farms_model()
    assert script["TRUTH"] == ilm.datasets.farms_truth().params
    made = ilm.read_outbreak(tmp_path / "farms.csv", networks={"trade": tmp_path / "trade.csv"})
    assert list(made.to_frame()) == list(ilm.datasets.farms().to_frame())


def test_make_studies(run, tmp_path):
    run("make_studies", tmp_path)
    for name in ("households", "ward", "herd", "ban"):
        assert ilm.read_model(tmp_path / name / "model.toml") == getattr(ilm.datasets, f"{name}_model")()
        assert len(pd.read_csv(tmp_path / name / "true_infections.csv")) > 20


def test_the_built_in_farms_identify_their_parameters():
    truth, model = ilm.datasets.farms_truth(), ilm.datasets.farms_model()
    fit = ilm.fit(model, ilm.datasets.farms(), target_ess=400, seed=1)
    assert_recovers(fit, truth.params)
    for name, row in fit.summary().drop("incubation.rate").iterrows():  # that one rests on its prior
        assert row["q97.5"] - row["q2.5"] < np.ptp(model.priors[name].quantile([0.025, 0.975])) / 4
    assert np.isfinite(ilm.log_likelihood(model, truth.outbreak, truth.params).total)


def test_overview(run, tmp_path):
    figure = run("overview", "picture.png")["figure"]
    assert [axes.get_title("left").split(":")[0] for axes in figure.axes] == [
        "10 Apr 2024",
        "8 May 2024",
        "25 May 2024",
    ]
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
