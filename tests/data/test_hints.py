import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal as same

import ilmkit as ilm
from ilmkit.data.lattice import lattice_step, lattice_warning
from ilmkit.data.questions import uninfected_question
from ilmkit.io.outbreak_file import read_any
from ilmkit.tables.findings import Findings
from tests.data.studies import table

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv"):
        (tmp_path / name).write_text("\n".join(text.split()).replace("~", " ") + "\n")
        return tmp_path / name

    return save


def notes(path, **options):
    findings = Findings()
    read_any(path, findings, **options)
    return "\n".join(findings.notes)


@pytest.mark.parametrize("header", ["herd_id", "CaseID", "Holding no."])
@pytest.mark.parametrize(
    "other",
    [{"networks": "source,target 2,3"}, {"tests": "id,time,result 2,1,pos"}, {"cases": "id,notification 2,3"}],
)
def test_ids_are_not_taken_for_row_numbers(header, other):
    frame = pd.DataFrame({header: [2, 3, 1], "removal": [4, 5, NAN]})
    given = {name: table(text) for name, text in other.items()}
    with pytest.raises(ilm.DataError, match=f"--column id={header}"):
        ilm.Outbreak.from_frame(frame, **given)
    assert ilm.Outbreak.from_frame(frame, columns={"id": header}, **given).population.ids[0] == "2"
    assert len(ilm.Outbreak.from_frame(frame.assign(**{header: [1, 2, 3]}), **given).population) == 3


def test_less_certain_ids_get_a_warning():
    with pytest.warns(ilm.IlmWarning, match="--column id=herd"):
        ilm.Population.from_frame(table("herd 2 3 1"), networks=table("source,target 2,3"))
    matrix = pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], index=[2, 3, 1], columns=[2, 3, 1])
    with pytest.warns(ilm.IlmWarning, match="--column id=herd_id"):
        ilm.Population.from_frame(table("herd_id 2 3 1"), networks=matrix)
    rows = ilm.Population.from_frame(table("cattle 20 3 15"), networks=table("source,target 2,3"))
    same(rows.networks["contacts"].nonzero(), [[1, 2], [2, 1]])


@pytest.mark.parametrize(
    "other", ["mill lane", "Mill\u00a0Lane", "Mill  Lane", "Mill-Lane", "MillLane", "Mill Lane.", "Mill Lan\u00e9"]
)
def test_labels_that_are_nearly_the_same(other):
    frame = pd.DataFrame({"id": list("abc"), "pen": ["Mill Lane", other, "Oak"]})
    for options in ({"groups": "pen"}, {"separate": "pen"}):
        with pytest.warns(ilm.IlmWarning, match="in 'pen', the labels 'Mill Lane', .* are nearly the same"):
            ilm.Population.from_frame(frame, **options)
    stays = frame.assign(start=0, stop=1)
    with pytest.warns(ilm.IlmWarning, match="nearly the same"):
        ilm.Population.from_frame(frame[["id"]], episodes=stays, groups="pen")


def test_labels_that_differ_get_no_warning():
    labels = ["1.11", "11.1", "111", "1-11", "1 11", "11 1", "A+", "A-", "A", "-1", "1", "B1", "B-1x"]
    assert ilm.Population.from_frame(pd.DataFrame({"pen": labels}), groups="pen").groups["pen"].max() == len(labels) - 1


@pytest.mark.parametrize("pair", [("3.2", "3.20"), ("1e2", "100"), ("0.5", ".5")])
def test_labels_keep_their_text(saved, tmp_path, pair):
    path = saved("id,pen,removal a,{0},1 b,{1},2 c,{1},".format(*pair))
    ilm.read_outbreak(path).to_csv(tmp_path / "b.csv")
    for each in (path, tmp_path / "b.csv"):
        population = ilm.read_population(each, groups="pen")
        same(population.groups["pen"], [0, 1, 1])
        same(ilm.read_population(each).covariate(f"pen={pair[0]}"), [1, 0, 0])
        same(population.covariate("pen"), [float(pair[0])] * 3)


def test_ids_and_labels_give_the_likelihood_worked_by_hand(saved, tmp_path):
    """The first case meets the second, who falls ill at 3, and one who escapes. The fourth meets nobody."""
    model = ilm.Model("SIR", networks={"pen": 0.2}, spark=0.05)
    right = np.log(0.2 + 0.05) - 0.2 * (3 + 5) - 0.05 * (3 + 8 + 8)
    rows = "tag_id,infection,removal 2,0,5 3,3,8 4,, 1,,"
    links = table("source,target 2,3 2,4")
    linked = ilm.read_outbreak(saved(rows), networks={"pen": links}, columns={"id": "tag_id"})
    assert ilm.log_likelihood(model, linked).transmission == pytest.approx(right)

    penned = ilm.read_outbreak(saved("pen,infection,removal 7.1,0,5 7.1,3,8 7.1,, 7.10,,"), groups="pen")
    penned.to_csv(tmp_path / "again.csv")
    for outbreak in (penned, ilm.read_outbreak(tmp_path / "again.csv", groups="pen")):
        assert ilm.log_likelihood(model, outbreak).transmission == pytest.approx(right - 0.2 * 5)


def test_numbers_stay_numbers(saved):
    frame = ilm.read_population(saved("id,a,b a,0.0,1.50 b,-0.0,2.25")).to_frame()
    assert frame.dtypes[["a", "b"]].tolist() == [float, float]
    assert ilm.read_population(saved("id,b a,1.50 b,2.25"), groups="b").to_frame()["b"].tolist() == ["1.50", "2.25"]


def test_a_long_table_of_surveys():
    long = pd.DataFrame(
        {"x": np.repeat([0, 1, 2, 3], 2), "y": 0, "week": [10, 20] * 4, "ill": [1, 1, 0, 1, 0, 0, 0, 0]}
    )
    for frame in (
        long,
        long.assign(id=range(8)),
        long[:-1].assign(x=[0, 0, 0, 1, 1, 2, 2], week=[1, 2, 3, 1, 2, 1, 2]),
    ):
        with pytest.warns(ilm.IlmWarning, match="every place repeats.*surveys=True"):
            ilm.Outbreak.from_frame(frame, columns={"infection": "week"})
    surveyed = ilm.Outbreak.from_frame(long, surveys=True, columns={"time": "week", "result": "ill"})
    same(surveyed.timeline.is_case, [True, True, False, False])
    households = long.assign(id=range(8), infection=[0, 2.5, NAN, NAN, 4, NAN, NAN, NAN])
    assert len(ilm.Outbreak.from_frame(households).population) == 8


def test_a_table_of_cases_alone_is_questioned():
    cases = table("id,removal a,1 b,2 c,4 d,7")
    assert "Are the uninfected missing" in uninfected_question(ilm.Outbreak.from_frame(cases))
    assert uninfected_question(ilm.Outbreak.from_frame(table("id a b c d e"), cases=cases)) is None


@pytest.mark.parametrize(
    ("header", "role"),
    [("Infecton date", "infection"), ("removl", "removal"), ("Date notified", "notification"), ("cull_day", "culled")],
)
def test_a_header_that_looks_like_an_event(header, role):
    with pytest.warns(ilm.IlmWarning, match=f"looks like {role}"):
        ilm.Outbreak.from_frame(pd.DataFrame({"infectious": [1, 2], header: [3, 4]}))


def test_no_wrong_hint():
    others = ["Extinction date", "Inspection date", "Injection", "Detection", "Renewal", "Modification date", "Bull"]
    frame = pd.DataFrame({"infectious": [1, 2], "Vaccination": [0, 1], "Recovered": ["yes", "no"]})
    assert len(ilm.Outbreak.from_frame(frame.assign(**dict.fromkeys(others, (3, 4)))).population._columns) == 9


def test_check_suggests_the_options(saved):
    path = saved("case_id,infection,Admitted,Discharge~date,infected a,1,0,5,yes b,,0,,no")
    text = notes(path, networks=saved("source,target,weight,time 1,2,1,3", "b.csv"))
    for flag in ("--column id=case_id", "--column entry=", "--column exit=", "--column infected=", "--dated"):
        assert flag in text
    assert "'since:jab'" in notes(saved("id,infection,jab a,2021-03-04,2021-03-01"))


def test_parallel_edges():
    frame, graph = table("id a b c"), nx.MultiGraph([("a", "b"), ("b", "c")])
    assert ilm.Population.from_frame(frame, networks=graph).networks["contacts"].sum() == 4
    graph.add_edge("b", "a")
    with pytest.warns(ilm.IlmWarning, match="parallel edges, as between a and b"):
        assert ilm.Population.from_frame(frame, networks=graph).networks["contacts"].sum() == 4


def test_dated_edges_that_may_be_slips():
    frame = table("id a b")
    with pytest.warns(ilm.IlmWarning, match="row 2: this link is also listed the other way round"):
        ilm.Population.from_frame(frame, networks=table("source,target,start,stop a,b,0,2 b,a,0,2"), dated=True)
    with pytest.warns(ilm.IlmWarning, match="row 1: the edge stops when it starts"):
        ilm.Population.from_frame(frame, networks=table("source,target,start,stop a,b,2,2"), dated=True)


def test_missing_codes_reach_every_table_but_no_id(saved):
    outbreak = ilm.read_outbreak(
        saved("id,removal -7,2 b,-7"), missing=-7, episodes=saved("id,start,stop -7,0,-7", "b.csv")
    )
    same(outbreak.timeline.is_case, [True, False])
    same([outbreak.population.episodes.who, outbreak.population.episodes.stop], [[0], [np.inf]])


def test_positions_stand_for_headers(saved):
    options = {"header": False, "groups": [3], "columns": {"id": 1, "removal": 2, "tests.id": 1, "tests.time": 2}}
    options["columns"]["tests.result"] = 3
    outbreak = ilm.read_outbreak(saved("a,3.5,P b,,P"), tests=saved("b,2,neg", "b.csv"), **options)
    same(outbreak.timeline.times["removal"], [3.5, NAN])
    same([outbreak.population.tests.who, outbreak.population.tests.time], [[1], [2]])
    same(next(iter(outbreak.population.groups.values())), [0, 0])


def test_weeks_and_zones():
    weekly = table("id,removal a,2022-W52 b,2023-W01")
    assert [ilm.Outbreak.from_frame(weekly, resolution=given).resolution for given in (None, 0, "day")] == [7, 0, 1]
    zoned = ilm.Outbreak.from_frame(table("id,removal a,2022-06-01T09:00+09:00 b,2022-06-09T09:00+09:00"))
    with pytest.warns(ilm.IlmWarning, match="UTC"):
        zoned.as_of("2022-06-05 00:00")
    assert zoned.as_of("2022-06-09T09:00+09:00").timeline.is_case.all()


def test_times_finer_than_the_resolution():
    with pytest.warns(ilm.IlmWarning, match="1 and 4 are not a whole number of resolutions"):
        ilm.Outbreak.from_frame(table("id,removal a,1 b,4"), resolution=7)


@pytest.mark.parametrize(("step", "decimals"), [(1, 0), (7, 0), (0.5, 1), (0.1, 1), (1 / 7, 5), (1 / 24, 12)])
def test_the_lattice_is_found_in_any_unit(step, decimals):
    days = np.random.default_rng(2).integers(0, 60, 20)
    frame = pd.DataFrame({"infection": days * step + 3, "removal": (days + 4) * step + 3}).round(decimals)
    outbreak = ilm.Outbreak.from_frame(frame)
    assert lattice_step(outbreak) == pytest.approx(step, rel=1e-12)
    assert "too low" in lattice_warning(outbreak)
    assert lattice_warning(outbreak.with_resolution(0)) is None


def test_what_is_no_lattice():
    times = np.random.default_rng(3).uniform(0, 60, 200)
    for frame in (
        {"infection": times, "removal": times + 3},
        {"infection": times.round(3), "removal": (times * 1.1 + 3).round(3)},
        {"infection_min": times // 1, "infection_max": times // 1 + 1},
    ):
        assert lattice_step(ilm.Outbreak.from_frame(pd.DataFrame(frame))) is None
    assert "resolution='day'" in lattice_warning(ilm.Outbreak.from_frame(table("removal 2021-03-04 2021-03-09")))


def test_an_empty_group_or_table():
    frame = table("id,pen,removal a,,1 b,,")
    with pytest.warns(ilm.IlmWarning, match="'pen' is blank in every row"):
        ilm.Outbreak.from_frame(frame, groups="pen")
    for name, header in (("cases", "id,infection"), ("tests", "id,time,result"), ("episodes", "id,start,stop")):
        with pytest.warns(ilm.IlmWarning, match=f"no {name}"):
            assert ilm.Outbreak.from_frame(frame, **{name: table(header)}).timeline.is_case.sum() == 1


def test_check_wants_a_resolution_for_edges_with_a_single_time(saved):
    findings = Findings()
    read_any(saved("id,removal a,1 b,"), findings, networks=table("source,target,time a,b,0"), dated=True)
    assert ["--resolution" in error for error in findings.errors] == [True]
