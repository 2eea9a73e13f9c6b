from html import unescape
from pathlib import Path

import pytest

import ilmkit as ilm
from ilmkit.automatic.analysis import Plan

QUICK = "--chains 2 --draws 40 --tune 40 --seed 1 --cores 1"
MODEL = Path("ilmkit-analysis/model.toml")


@pytest.fixture
def cases(run):
    rows = [f"{n},{n % 5 * 100},{f'2021-03-{n + 1:02}' if n < 8 else ''}" for n in range(20)]
    Path("cases.csv").write_text("\n".join(["id,cattle,notification", *rows]))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(Plan, "write_report", lambda *arguments: None)


def test_a_table_becomes_a_report(run, cases):
    result = run(f"analyse cases.csv --period delay=2,1 --covariate cattle --json {QUICK}").json()
    fit = ilm.read_fit(result["files"]["fit"])
    assert fit.model == ilm.read_model(MODEL)
    assert fit.model.delay == ilm.Period(mean=2, sd=1)
    assert fit.outbreak.resolution == 1
    assert "susceptibility.cattle.ratio" in result["parameters"]
    (caution,) = result["cautions"]
    assert "--period incubation=MEAN,SD" in caution
    page = unescape(Path(result["files"]["report"]).read_text("utf-8"))
    assert page.index(caution) < min(page.index(text) for text in result["assumptions"])
    assert sorted(path.name for path in MODEL.parent.iterdir()) == ["fit.nc", "model.toml", "report.html"]


def test_an_edited_model_is_never_lost(run, cases, no_report):
    assert "What the data cannot tell" in run(f"analyse cases.csv {QUICK}").out
    run(f"analyse cases.csv --period delay=2,0 {QUICK}")
    assert ilm.read_model(MODEL).delay.length == 2
    assert not MODEL.with_name("model-1.toml").exists()
    MODEL.write_text(edited := MODEL.read_text().replace("length = 2", "length = 3  # from the vet"))
    assert run(f"analyse cases.csv --model {MODEL} {QUICK}").code == 0
    assert ilm.read_fit("ilmkit-analysis/fit.nc").model.delay.length == 3
    assert MODEL.read_text() == edited
    assert "kept as" in run(f"analyse cases.csv {QUICK}").err
    assert MODEL.with_name("model-1.toml").read_text() == edited


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--period incubation=5", "two numbers"),
        ("--period incubaton=5,2", "Did you mean 'incubation'"),
        ("--period incubation=-5,2", "greater than 0"),
        ("--test pcr=90,99", "write 0.9"),
        ("--compartments SIR", "removal"),
        ("--model m.toml --covariate cattle", "covariates would be ignored"),
        ("--out cases.csv", "folder cannot be made"),
    ],
)
def test_bad_options_are_refused(run, cases, options, message):
    Path("m.toml").write_text('compartments = "SINR"')
    result = run(f"analyse cases.csv {options}")
    assert result.code == 2
    assert message in result.err


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
def test_in_python_a_stated_resolution_stays_and_nothing_is_written(run, cases, capsys):
    outbreak = ilm.read_outbreak("cases.csv", resolution=0)
    fit = ilm.analyse(outbreak, incubation=ilm.Period(mean=3, sd=1), chains=1, draws=10, tune=10, seed=1)
    assert (fit.outbreak.resolution, fit.model.incubation.mean, fit.settings.draws) == (0, 3, 10)
    assert "What was assumed" in capsys.readouterr().out
    assert not MODEL.parent.exists()
    with pytest.raises(ilm.ModelError, match="Did you mean 'draws'"):
        ilm.analyse(outbreak, draw=10)
