"""Each command gives what the library gives."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import ilmkit as ilm

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")]
QUICK = "--chains 2 --draws 150 --tune 100 --seed 1"


def by_name(table):
    return pd.DataFrame.from_dict(table, orient="index")


def test_loglik(run):
    expected = ilm.log_likelihood(ilm.read_model("true.toml"), ilm.read_outbreak("data.csv"), {"distance.beta": 1.5})
    line = "loglik data.csv --model true.toml --param distance.beta=1.5"
    assert run(f"{line} --json").json()["total"] == expected.total
    assert float(run(line).out.split()[-1]) == pytest.approx(expected.total, abs=1e-8)


def test_json_has_null_for_what_is_not_finite(run):
    assert run("loglik data.csv --model true.toml --param susceptibility.intercept=0 --json").json()["total"] is None


def test_maximize(run):
    expected = ilm.maximize(ilm.read_model("free.toml"), ilm.read_outbreak("data.csv"))
    result = run("maximize data.csv --model free.toml --json").json()
    assert result["aic"] == expected.aic
    assert by_name(result["parameters"])["se"].to_dict() == expected.table["se"].to_dict()


def test_fit_hides_cuts_and_cleans_up(run):
    line = f"fit data.csv --model free.toml --out new.nc --hide infection --keep-first 1 --as-of 2 {QUICK} --json"
    result = run(line).json()
    assert result == run("summary new.nc --json").json()
    assert result["inferred"]["infection"] > 0
    assert ilm.read_fit("new.nc").posterior.equals(ilm.read_fit("now.nc").posterior)
    assert not list(Path().glob("*checkpoint*"))


def test_fit_takes_undetected(run):
    line = f"fit data.csv --model free.toml --out new.nc --hide infection --as-of 2 --undetected no {QUICK} --json"
    assert run(line).json()["settings"]["undetected"] is False


def test_ctrl_c_saves_the_draws_and_resume_finishes_them(run, monkeypatch):
    from ilmkit.inference.sampling import run as running

    def interrupting(problem, request, state, workers):
        if state.has_draws:
            raise KeyboardInterrupt
        return step(problem, request, state, workers)

    step, line = running.step, "fit data.csv --model free.toml --chains 2 --draws 150 --tune 100 --seed 1 --out"
    monkeypatch.setattr(running, "chunk_length", lambda problem, schedule: 50)
    with monkeypatch.context() as patch:
        patch.setattr(running, "step", interrupting)
        stopped = run(line, "new.nc")
    assert (stopped.code, "--resume" in stopped.err) == (130, True)
    assert ilm.read_fit("new.nc").settings.stopped == "interrupted"
    unasked = run(line, "new.nc")
    assert (unasked.code, "--restart" in unasked.err) == (2, True)
    assert run(line, "new.nc", "--resume").code == run(line, "whole.nc", "--resume").code == 0
    assert ilm.read_fit("new.nc").posterior.equals(ilm.read_fit("whole.nc").posterior)
    assert not list(Path().glob("*checkpoint*"))


def test_a_named_checkpoint_stays_until_restarted(run):
    line = f"fit data.csv --out new.nc --checkpoint kept {QUICK} --model"
    assert [run(f"{line} {rest}").code for rest in ("free.toml", "flat.toml --resume", "flat.toml --restart")] == [
        0,
        2,
        0,
    ]


def test_summary(run):
    fit = ilm.read_fit("now.nc")
    assert run("summary now.nc").out == f"{fit}\n"
    late = run("summary now.nc --burn-in 50 --thin 2 --out table.csv --json").json()
    assert by_name(late["parameters"])["mean"].to_dict() == fit.select(50, 2).summary()["mean"].to_dict()
    assert pd.read_csv("table.csv")["parameter"].tolist() == list(late["parameters"])
    times = run("summary now.nc --event-times infection --json").json()["event_times"]
    assert by_name(times)["mean"].to_dict() == fit.event_times("infection")["mean"].to_dict()


def test_compare(run):
    result = run("compare flat.nc free.nc --json").json()
    assert (result["method"], list(result["models"])) == ("loo", ["free", "flat"])


def test_undetected_prints_ids_as_they_are(run):
    expected = ilm.undetected(ilm.read_fit("now.nc"))
    assert expected.index[0] in run("undetected now.nc --top 3 --out all.csv").out
    assert pd.read_csv("all.csv")["id"].tolist() == expected.index.tolist()


def test_infectors_reproduction_and_residuals(run):
    fit = ilm.read_fit("free.nc")
    tree = ilm.transmission_tree(ilm.infectors(fit, draws=5))
    assert run("infectors free.nc --tree --draws 5 --json").json()["infectors"] == tree.to_dict("records")
    numbers = run("reproduction free.nc --width 2 --draws 5 --json").json()["reproduction_numbers"]
    expected = ilm.reproduction_numbers(fit, "time", width=2, draws=5).dropna()
    assert pd.DataFrame(numbers).set_index("start").dropna()["mean"].to_dict() == expected["mean"].to_dict()
    assert run("residuals free.nc --draws 5 --json").json()["p_value"] == ilm.residuals(fit, draws=5).p_value


def test_predict_checks_or_forecasts(run):
    check = run("predict free.nc --first 5 --replicates 20 --seed 1 --json").json()["check"]
    expected = ilm.predict(ilm.read_fit("free.nc"), first=5, replicates=20, seed=1).check()
    assert by_name(check)["p"].to_dict() == expected["p"].to_dict()
    forecast = run("predict now.nc --until 4 --replicates 20 --seed 1 --risk risk.csv --out runs.csv")
    assert "Most at risk" in forecast.out
    assert (len(pd.read_csv("risk.csv")), len(pd.read_csv("runs.csv"))) == (49, 20)


def test_simulate_with_rings(run):
    rings = "--ring-cull 1.1 --ring-vaccination 2.1 --trigger removal --delay 0.5 --delay-shape 2 --efficacy 0.5"
    assert (
        run(f"simulate data.csv --model true.toml --out sim.csv --initial [b]p24 --until 9 --seed 2 {rings}").code == 0
    )
    shared = {"trigger": "removal", "delay": ilm.Period(shape=2, rate=4)}
    control = [ilm.RingCull(1.1, **shared), ilm.RingVaccination(2.1, efficacy=0.5, **shared)]
    model, population = ilm.read_model("true.toml"), ilm.read_population("data.csv")
    expected = ilm.simulate(model, population, initial="[b]p24", until=9, control=control, seed=2).to_frame()
    assert expected["culled"].notna().any()
    pd.testing.assert_frame_equal(ilm.read_outbreak("sim.csv").to_frame(), expected)


def test_simulate_continues_many_times(run):
    assert run("simulate data.csv --model true.toml --out runs.csv --first 10 --replicates 7 --seed 1").code == 0
    cases = pd.read_csv("runs.csv")["cases"]
    assert len(cases) == 7
    assert cases.min() >= 10


@pytest.mark.parametrize("source", ["free.nc", "data.csv --model true.toml --initial [b]p24"])
def test_policies(run, source):
    table = run(f"policies {source} --ring-cull 1.1 --ring-cull 99 --replicates 20 --seed 1 --json").json()["policies"]
    assert list(table) == ["none", "cull 1.1", "cull 99"]
    assert table["cull 99"]["cases"] <= 3 < table["none"]["cases"]


def test_network_reads_back(run):
    result = run("network data.csv --kind powerlaw --beta 2 --seed 1 --out links.csv --json").json()
    population = ilm.read_population("data.csv", networks="links.csv")
    expected = ilm.contact_network(population, "powerlaw", beta=2, seed=1)
    assert (population.networks["contacts"] != expected).nnz == 0
    assert 2 * result["links"] == expected.nnz > 0


def test_report_goes_beside_the_fit_and_takes_the_policy_in_force(run, monkeypatch):
    calls = []
    monkeypatch.setattr("ilmkit.report.page.write_report", lambda fit, path, **options: calls.append((path, options)))
    assert run("report now.nc --until 4 --ring-cull 1.5 --trigger removal --delay 1").code == 0
    control = [ilm.RingCull(1.5, trigger="removal", delay=1)]
    assert calls == [("now.html", {"until": "4", "control": control, "replicates": None, "seed": 0})]


def test_demo_shows_the_truth_and_writes_files_that_work(run, monkeypatch):
    # The whole demo is `make demo`; here it is cut short.
    monkeypatch.setattr("ilmkit.inference.fitting.fit", partial(ilm.fit, chains=2, draws=30, tune=30))
    monkeypatch.setattr("ilmkit.report.page.write_report", lambda fit, path, **truth: Path(path).write_text(str(truth)))
    result = run("demo --json").json()
    table = by_name(result["parameters"])
    assert table["true"].to_dict() == ilm.datasets.farms_truth().params
    assert "true_outbreak" in Path("ilmkit-demo/report.html").read_text()
    checked = run(
        "check ilmkit-demo/farms.csv --network trade=ilmkit-demo/trade.csv --model ilmkit-demo/model.toml --json"
    )
    assert checked.json()["cases"] == ilm.datasets.farms().timeline.is_case.sum()
