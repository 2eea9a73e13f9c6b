import csv
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ilmkit as ilm
from ilmkit.data import serial

FORMULAS = ["=1+1", "+a", "-b", "@SUM(A1)", "'=quoted", "#1", 'a,"b"\r\nc', "spark", "-5", "007"]


def awkward(dated):
    size = len(FORMULAS)
    rng = np.random.default_rng(1)
    infection = pd.Series(rng.random(size) * 30).where(np.arange(size) < 7)
    removal = infection + 1 / 3
    if dated:
        infection, removal = (
            (pd.Timestamp("1861-11-21") + pd.to_timedelta(days, "D")).dt.round("us") for days in (infection, removal)
        )
    columns = {
        "id": FORMULAS,
        "lon": rng.normal(size=size),
        "lat": rng.normal(size=size) * 1e-20,
        "=name": [*FORMULAS[1:], None],
        "count": range(size),
        "share": [np.nan, *np.full(size - 1, 1.234)],
        "flag": np.arange(size) > 3,
        "infection": infection,
        "removal": removal.astype(object).where(np.arange(size) != 2, np.inf),
        "removal_min": infection,
        "culled": removal,
        "infector": ["seed", "(spark)", "spark", "=1+1", *[None] * (size - 4)],
    }
    links = {"a/b $": pd.DataFrame({"from": ["+a"], "to": ["007"], "weight": [0.1]})}
    extras = {"networks": links, "directed": True, "groups": ["flag"], "distances": 1 - np.eye(size)}
    return ilm.Outbreak.from_frame(pd.DataFrame(columns), end="1862-01-01" if dated else 99, **extras)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_csv_reads_back_exactly(tmp_path, dated, name):
    outbreak = awkward(dated)
    outbreak.to_csv(tmp_path / name)
    for again in (ilm.read_outbreak(tmp_path / name), ilm.Outbreak.from_frame(outbreak.to_frame())):
        pd.testing.assert_frame_equal(again.to_frame(), outbreak.to_frame(), check_exact=True)
        np.testing.assert_array_equal(again.timeline.times["removal"], outbreak.timeline.times["removal"])
        np.testing.assert_array_equal(again.timeline.infector, outbreak.timeline.infector)


def test_no_cell_is_a_formula(tmp_path):
    awkward(False).to_csv(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells
    assert all(re.fullmatch(r"-[\d.e-]+", cell) for cell in cells if cell.startswith(tuple("=+-@")))


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
@given(st.lists(st.text("ab1 ,;\t\"'=#\n\r.\u00e9|").map(str.strip).filter(bool), min_size=1, max_size=4, unique=True))
def test_any_ids_read_back(tmp_path_factory, ids):
    path = tmp_path_factory.getbasetemp() / "ids.csv"
    ilm.Outbreak.from_frame(pd.DataFrame({"id": ids, "infection": 2.0})).to_csv(path)
    assert ilm.read_outbreak(path).population.ids.tolist() == ids


@pytest.mark.parametrize("dated", [False, True])
def test_arrays_lose_nothing(dated):
    outbreak = awkward(dated)
    arrays = serial.to_arrays(outbreak)
    again = serial.from_arrays(arrays)
    assert all(re.fullmatch(r"[a-z0-9_]+", name) and array.dtype.kind in "fiu" for name, array in arrays.items())
    pd.testing.assert_frame_equal(again.to_frame(), outbreak.to_frame(), check_exact=True)
    assert again.end == outbreak.end
    assert (again.population.networks["a/b $"] != outbreak.population.networks["a/b $"]).nnz == 0
    np.testing.assert_array_equal(again.population.groups["flag"], outbreak.population.groups["flag"])
    np.testing.assert_array_equal(again.population.distances, outbreak.population.distances)
    assert serial.fingerprint(again) == serial.fingerprint(outbreak) != serial.fingerprint(outbreak.hide("removal"))


@pytest.mark.parametrize(
    "damage",
    [
        {"network_0_targets": np.array([99])},
        {"times_infection": np.zeros(3)},
        {"group_0": np.full(10, 99)},
        {"ids": []},
    ],
)
def test_damaged_arrays_are_refused(damage):
    with pytest.raises(ilm.DataError, match="damaged"):
        serial.from_arrays(serial.to_arrays(awkward(False)) | damage)
