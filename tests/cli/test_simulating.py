"""The built-in studies as files, and what-ifs."""

import json

import pytest

import ilmkit as ilm
from ilmkit.cli import main
from tests.analysis.test_what_if import FREE, NAN, fit_at, outbreak, table


@pytest.fixture
def ask(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--json"])
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed.err if status else json.loads(printed.out)

    return run


def test_an_example_is_written_once_and_can_be_simulated_again(ask, tmp_path):
    files = ask("example ward")["files"]
    assert str(ilm.read_outbreak(files["data"])) == str(ilm.datasets.ward())
    true = ilm.datasets.ward_model().with_params(ilm.datasets.ward_truth().params).to_toml()
    (tmp_path / files["model"]).write_text(true)
    ask("example ward")
    assert "no room for the results of tests" in ask("simulate ward.xlsx -m ward.toml -o again.csv", 2)
    facts = ask("simulate ward.xlsx -m ward.toml -o again.xlsx --until 2024-06-20 --seed 1")
    assert (ilm.read_outbreak("again.xlsx").population.tests.result == 1).sum() == facts["positive_tests"] > 0
    assert "Choose from" in ask("example wards", 2)


def test_a_what_if_is_replayed_beside_what_is_recorded(ask, tmp_path):
    data = outbreak({"calendar": table(time=[0, 3], ban=[0, 1]), "end": 4}, infection=[0, NAN])
    fit_at(ilm.Model("SI", susceptibility={"intercept": FREE, "ban": ilm.Ratio(1e-20)}), data, 99).save("fit.nc")
    (tmp_path / "earlier.csv").write_text("time,ban\n1,1\n")
    rows = ask("policies fit.nc --calendar earlier.csv --start 1 --replicates 5")["policies"]
    assert {name: row["cases"] for name, row in rows.items()} == {"as recorded": 2, "what if": 1}
    check = ask("predict fit.nc --calendar earlier.csv --start 1 --replicates 5")["check"]
    assert check["cases"]["mean"] == 1
    assert "no term for the time 3" in ask("predict fit.nc --since 3=2", 2)
