import json
import shutil
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.cli import main

MODEL = """compartments = "SIR"
susceptibility = {{ intercept = {} }}
distance = {{ kernel = "powerlaw", beta = {} }}
infectious = {{ rate = {} }}
"""


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        return Ran(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """A folder with a small outbreak, a fixed and a free model, and fits of it."""
    folder = tmp_path_factory.mktemp("example")
    (folder / "true.toml").write_text(MODEL.format(0.25, 2.0, 1.0))
    (folder / "free.toml").write_text(MODEL.format('"gamma(2, 8)"', '"gamma(8, 4)"', '"gamma(10, 10)"'))
    (folder / "flat.toml").write_text(MODEL.format('"gamma(2, 8)"', 0.1, 1.0))
    places = {"id": [f"[b]p{n}" for n in range(49)], "x": np.arange(49) % 7, "y": np.arange(49) // 7}
    population = ilm.Population.from_frame(pd.DataFrame(places))
    outbreak = ilm.simulate(ilm.read_model(folder / "true.toml"), population, initial=places["id"][23:26], seed=1)
    outbreak.to_csv(folder / "data.csv")
    fits = {
        "free": ("free", outbreak),
        "flat": ("flat", outbreak),
        "now": ("free", outbreak.hide("infection").as_of(2)),
    }
    with warnings.catch_warnings(action="ignore", category=ilm.IlmWarning):
        for name, (model, data) in fits.items():
            fit = ilm.fit(ilm.read_model(folder / f"{model}.toml"), data, chains=2, draws=150, tune=100, seed=1)
            fit.save(folder / f"{name}.nc")
    return folder


@pytest.fixture
def files(example, tmp_path):
    """The example's files, in the folder where `run` runs."""
    shutil.copytree(example, tmp_path, dirs_exist_ok=True)
