import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal as same

import ilmkit as ilm
from ilmkit.data import serial
from ilmkit.tables.writing import write_workbook
from tests.data.studies import SURVEYS, read, table

NAN, INF = np.nan, np.inf
pytestmark = pytest.mark.filterwarnings("error")
HOMES = "id,home,ill,infection,removal,to 1,H,yes,1,4,9 2,H,yes,3,6,9 3,H,,,, 1,K,yes,6,8,12 2,K,yes,7,9, 3,K,no,,,"


def homes():
    return ilm.Outbreak.from_frame(table(HOMES), separate="home", groups="home", end="to", columns={"infected": "ill"})


@pytest.fixture
def outbreaks(study, dated_study):
    odd = {"id": ["007", "=1+1", "2.10"], "removal": [1.5, INF, NAN], "infected": [1, 0, 0]}
    links = {"a/b": np.array([[0, 2, 0], [0, 0, 1], [0, 0, 0]]), "tests": table("source,target 007,2.10")}
    distances = np.array([[0, 1, 2.5], [1, 0, 3], [2.5, 3, 0]])
    with pytest.warns(ilm.IlmWarning, match="infected"):
        awkward = ilm.Outbreak.from_frame(pd.DataFrame(odd), networks=links, directed="a/b", distances=distances)
    surveyed = ilm.Outbreak.from_frame(table(SURVEYS), surveys=True, resolution=1)
    return [read(study), read(dated_study), homes(), surveyed, awkward]


@pytest.mark.filterwarnings("ignore:.*'infected' is not read as a time")
def test_saved_arrays_and_workbooks_read_back_the_same(outbreaks, tmp_path):
    for outbreak in outbreaks:
        outbreak.to_excel(tmp_path / "a.xlsx")
        for back in (serial.from_arrays(serial.to_arrays(outbreak)), ilm.read_outbreak(tmp_path / "a.xlsx")):
            pd.testing.assert_frame_equal(back.to_frame(), outbreak.to_frame())
            pd.testing.assert_frame_equal(back.infections(), outbreak.infections())
            assert repr(back) == repr(outbreak)
            assert outbreak.clock.dated or serial.fingerprint(back) == serial.fingerprint(outbreak)


def test_a_workbook_yields_to_the_options_given(study, tmp_path):
    read(study).as_of(9).to_excel(tmp_path / "a.xlsx")
    back = ilm.read_outbreak(tmp_path / "a.xlsx", end=11, episodes="episodes", groups=["age"], sheet="individuals")
    assert (back.end, back.resolution, list(back.population.groups)) == (11, 1, ["ward", "age"])
    same(back.population.episodes.start, [0, 6, 1, INF])


def test_a_workbook_cannot_name_a_file(tmp_path):
    (tmp_path / "tests.csv").write_text("id,time,result\na,1,pos\n")
    saved = pd.DataFrame({"option": ["tests"], "value": [json.dumps(str(tmp_path / "tests.csv"))]})
    write_workbook({"individuals": table("id,removal a,1"), "ilmkit options": saved}, tmp_path / "a.xlsx")
    with pytest.raises(ilm.DataError, match="it has no sheet"):
        ilm.read_outbreak(tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["episodes_who", "tests_kind", "dated_0_target", "later_who", "episodes_groups_0"])
def test_damaged_tables_are_refused(study, name):
    arrays = serial.to_arrays(read(study))
    for damaged in (arrays[name] - 9, arrays[name][:-1]):
        with pytest.raises(ilm.DataError, match="damaged"):
            serial.from_arrays(arrays | {name: damaged})


def test_plain_data_keep_the_arrays_of_the_first_release():
    arrays = serial.to_arrays(ilm.Outbreak.from_frame(table("id,removal a,1 b,")))
    assert set(arrays) == {"manifest", "ids", "times_removal"}
    assert " ".join(json.loads(arrays["manifest"].tobytes())) == (
        "label geographic networks groups columns origin day_first start end"
    )


def test_as_of_cuts_every_table(study):
    earlier = read(study).as_of(8)
    population = earlier.population
    same([population.episodes.start, population.episodes.stop], [[0, 6, 1, INF], [6, INF, INF, INF]])
    same(population.term("phase=ban").values, [0, 0])
    same(population.dated["visits"].stop, [3, INF, 3, INF])
    same(population.dated["moves"].start, [2])
    same(population.tests.time, [2, 8])
    same(earlier.infections().drop(columns="id"), [[0, 5, 8]])
    same(read(study).as_of(11, "infection").infections().drop(columns="id"), [[0, 5, 8], [11, INF, INF], [3, 9, INF]])
    assert read(study).as_of(8.5).end == 8


def test_nothing_after_as_of_is_used(study):
    people, options = study

    def delayed(value):
        if isinstance(value, dict):
            return {name: delayed(each) for name, each in value.items()}
        if not isinstance(value, pd.DataFrame):
            return value
        times = [
            name for name in ("culled", "infection", "removal", "waning", "start", "stop", "time") if name in value
        ]
        return value.assign(**{name: value[name] + 2 * (value[name] > 8) for name in times})

    one, other = read(study), read((delayed(people), delayed(options)))
    assert serial.fingerprint(one) != serial.fingerprint(other)
    assert serial.fingerprint(one.as_of(8)) == serial.fingerprint(other.as_of(8))


def test_units_keep_their_own_windows_and_seeds():
    earlier = homes().as_of(10)
    assert earlier.end.to_dict() == {"H": 9, "K": 10}
    same(homes().as_of(5).timeline.status, [1, -1, -1, -1, -1, -1])
    same(homes().first(3).timeline.status, [1, 1, -1, 1, 0, 0])
    hidden = homes().hide("infection", "removal").to_frame()
    same(hidden[["infection", "infection_min"]].dropna(how="all"), [[1, NAN], [NAN, 1], [6, NAN], [NAN, 6]])


def test_first_and_hide_go_by_infection(study):
    first = read(study).first(2)
    assert (first.infections()["id"].tolist(), first.end) == (["a", "b"], 3)
    same(first.population.tests.time, [2])
    hidden = read(study).hide("removal", "waning")
    same(hidden.infections().drop(columns="id"), [[0], [11], [3]])
    assert hidden.population.calendar is not None


def test_with_tests_a_case_may_lose_all_its_times(study):
    events = ("infection", "removal", "waning")
    assert read(study).hide(*events, keep_first=0).infections().empty
    seeded = read(study).hide(*events)
    assert (seeded.infections()["id"].tolist(), "infection_min" in seeded.to_frame()) == (["a"], False)
    with pytest.raises(ilm.DataError, match="no time left"):
        read(study, tests=None).hide(*events)


def test_a_csv_says_that_it_loses_reinfections(study, tmp_path):
    with pytest.warns(ilm.IlmWarning, match="leaves out 1 later"):
        read(study).to_csv(tmp_path / "a.csv")
