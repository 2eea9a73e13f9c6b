import dataclasses
import inspect
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal as same

import ilmkit as ilm
from ilmkit.cli.data_options import Reading
from ilmkit.data import roles, serial
from ilmkit.data.options import Options
from ilmkit.tables.writing import write_workbook
from tests.data.studies import SURVEYS, read, table

NAN, INF = np.nan, np.inf
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("which", ["study", "dated_study"])
def test_every_table_is_read(which, request):
    outbreak = read(request.getfixturevalue(which))
    population, timeline = outbreak.population, outbreak.timeline
    shift = outbreak.clock.to_number("2021-03-04") if which == "dated_study" else 0
    episodes, visits, tests = population.episodes, population.dated["visits"], population.tests
    same(episodes.who, [0, 0, 1, 2])
    same(episodes.stop - shift, [6, INF, 12, 14])
    same(population.groups["ward"], [-1, -1, -1, 0, 1])
    same(episodes.groups["ward"], [1, 0, 1, 2])
    same(population.calendar.time - shift, [0, 5, 10])
    assert set(zip(visits.source, visits.target, visits.stop - shift, strict=True)) == {
        *((0, 1, 3), (0, 3, 9), (1, 4, 9)),
        *((1, 0, 3), (3, 0, 9), (4, 1, 9)),
    }
    same(population.dated["moves"].weight, [2.5, 1])
    assert list(population.networks) == ["kin"]
    assert [tests.kinds[kind] for kind in tests.kind] == ["elisa", "pcr", "pcr"]
    same([tests.who, tests.time - shift, tests.result], [[0, 1, 1], [12, 2, 8], [1, 0, 1]])
    same(timeline.times["infection"] - shift, [0, 3, NAN, NAN, NAN])
    same(timeline.infections.times["waning"] - shift, [8, INF, 13])
    same(population.term("since:jabbed").times - shift, [4, INF, INF, 12, INF])
    assert outbreak.infections()["id"].tolist() == list("aab")
    assert (outbreak.resolution, timeline.end - timeline.start) == (1, 20)
    assert "3 infections" in repr(outbreak)
    assert "3 undirected dated links" in outbreak._repr_html_()


def test_files_sheets_and_frames_agree(dated_study, tmp_path):
    people, options = dated_study
    names = ("cases", "episodes", "calendar", "tests")
    tables = {name: options[name] for name in names} | options["networks"]
    for name, frame in ({"people": people} | tables).items():
        text = frame.rename(columns=lambda header: header.title() if header in ("id", "start", "time") else header)
        (tmp_path / f"{name}.csv").write_text("A title\n\n" + text.to_csv(sep=";", index=False, decimal=","))
    write_workbook({"notes": table("Notes hello"), **tables, "people": people}, tmp_path / "book.xlsx")
    expected = read(dated_study)
    for main, source in (
        ("people.csv", lambda name: tmp_path / f"{name}.csv"),
        ("book.xlsx", str.upper),
        ("book.xlsx", lambda name: tmp_path / "book.xlsx"),
    ):
        given = {name: source(name) for name in names} | {"networks": {n: source(n) for n in options["networks"]}}
        outbreak = ilm.read_outbreak(tmp_path / main, **options | given)
        pd.testing.assert_frame_equal(outbreak.to_frame(), expected.to_frame(), check_dtype=False)
        for name, array in serial.to_arrays(expected).items():
            if name.startswith(("episodes", "calendar", "tests", "dated", "later", "network")):
                same(serial.to_arrays(outbreak)[name], array)


def test_terms(study):
    term = read(study).population.term
    masked = term("masked")
    assert [term(name, True).kind for name in ("age", "masked", "warmth", "since:jabbed", "since:3.5")] == [
        *("fixed", "episode", "calendar", "since_column", "since_time")
    ]
    same(masked.by_episode, [0, 1, 0, 1])
    same(masked.values, [NAN, NAN, NAN, 1, 0])
    same(term("ward=B").by_episode, [0, 1, 0, 0])
    same(term("phase=ban").values, [0, 0, 1])
    same(term("since:3.5").times, [3.5])
    same(term("since:vaccination_time").times, [INF] * 5)
    for name, message in {
        "warmth": "calendar's row for 5 has '-4'.*Ratio",
        "since:removal": "part of the epidemic",
        "since:jabed": "did you mean 'jabbed'",
        "since:2021-03-04": "times are numbers",
        "since:ward": "'ward' of d is 'B'",
        "phase=bann": "did you mean 'ban'",
    }.items():
        with pytest.raises(ilm.DataError, match=message):
            term(name)
    people, options = study
    with pytest.raises(ilm.DataError, match="d, who has no episodes, has no value for 'masked'"):
        read((people.drop(columns="masked"), options)).population.term("masked")
    with pytest.raises(ilm.DataError, match="calendar and of the main table"):
        read((people.assign(warmth=1), options)).population.term("warmth")
    assert read((people.assign(**{"since:jabbed": 2}), options)).population.term("since:jabbed").kind == "fixed"


def test_vaccination_times_are_a_term_with_or_without_the_epidemic():
    frame = table("id,infection,vaccination_time a,0, b,,3")
    for population in (ilm.Outbreak.from_frame(frame).population, ilm.Population.from_frame(frame)):
        same(population.term("since:vaccination_time").times, [INF, 3])
    same(ilm.Outbreak.from_frame(frame).as_of(2).population.term("since:vaccination_time").times, [INF, INF])


def test_stops_move_to_the_close_of_their_interval(study):
    outbreak = read(study)
    continuous = outbreak.population.in_continuous_time()
    same(continuous.episodes.stop, [6, INF, 13, 15])  # a's second episode has the day on which its first stops
    same(continuous.dated["moves"].stop, [3, 12])
    same(continuous.in_continuous_time().dated["moves"].stop, [3, 12])
    same(continuous.tests.time, outbreak.population.tests.time)
    with pytest.raises(ilm.DataError, match="'moves' has a single time"):
        outbreak.with_resolution(None).population.in_continuous_time()


def test_dotted_columns_and_the_id_header_of_the_main_table():
    outbreak = ilm.Outbreak.from_frame(
        table("tag,gone a, b,"),
        columns={"id": "tag", "removal": "died", "tests.time": "on", "tests.result": "pcr", "herd.source": "seller"},
        cases=table("tag,died b,7"),
        tests=table("tag,on,pcr a,3,Not_Detected"),
        networks={"herd": table("seller,target a,b")},
    )
    same(outbreak.timeline.times["removal"], [NAN, 7])
    same([outbreak.population.tests.time, outbreak.population.tests.result], [[3], [0]])
    assert outbreak.population.networks["herd"].nnz == 2


@pytest.mark.parametrize(
    "pair", ["pos neg", "+ -", "1 0", "1.0 0.0", "Yes NO", "detected not-detected", "TRUE FALSE", "Positive Negative"]
)
def test_the_ways_to_write_a_result(pair):
    tests = pd.DataFrame({"id": "a", "time": [1, 2, 3, 4], "result": [*pair.split(), "", "NA"]})
    same(ilm.Outbreak.from_frame(table("id a"), tests=tests).population.tests.result, [1, 0])
    same(ilm.Population.from_frame(table("id a"), tests=tests).tests.result, [1, 0, -1, -1])


def test_a_dash_beside_neg_is_questioned():
    tests = table("id,time,result a,1,neg a,2,-")
    with pytest.warns(ilm.IlmWarning, match="row 2: result is '-', and is read as negative"):
        assert len(ilm.Outbreak.from_frame(table("id a"), tests=tests).population.tests) == 2
    assert len(ilm.Outbreak.from_frame(table("id a"), tests=tests, missing="-").population.tests) == 1


def test_no_header_switches_anything_on():
    frame = table("id,infection,entry,exit,infected,waning a,1,0,5,yes,9 b,,2,,, c,,,,yes, d,,,4,no,")
    plain = ilm.Outbreak.from_frame(frame)
    assert (plain.population.episodes, plain.timeline.status) == (None, None)
    assert list(plain.population._columns) == ["entry", "exit", "infected", "waning"]
    asked = ilm.Outbreak.from_frame(frame, columns={role: role for role in plain.population._columns})
    episodes = asked.population.episodes
    same([episodes.who, episodes.start, episodes.stop], [[0, 1, 3], [0, 2, -INF], [5, INF, 4]])
    same(asked.timeline.status, [1, -1, 1, 0])
    same(asked.timeline.is_case, [True, False, True, False])
    same(asked.to_frame()[["entry", "waning"]], [[0, 9], [2, NAN], [NAN, NAN], [NAN, NAN]])


def test_ids_need_be_unique_only_within_a_unit():
    homes = table("id,home,infection,opened 1,H,1,0 2,H,, 1,K,6,5 2,K,,5")
    options = {"separate": "home", "start": "opened", "end": 9}
    tests, links = table("home,id,time,result K,2,7,pos H,1.0,2,neg"), table("source,target,home 1,2,K")
    outbreak = ilm.Outbreak.from_frame(homes, **options, tests=tests, networks=links)
    assert outbreak.population.ids.tolist() == ["H/1", "H/2", "K/1", "K/2"]
    same(outbreak.population.tests.who, [0, 3])
    same(outbreak.population.networks["contacts"].nonzero(), [[2, 3], [3, 2]])
    assert (outbreak.start.to_dict(), outbreak.end) == ({"H": 0, "K": 5}, 9)
    with pytest.raises(ilm.DataError, match="row 1: the id '2' is unique only within a home"):
        ilm.Outbreak.from_frame(homes, **options, tests=tests.drop(columns="home"))
    with pytest.raises(ilm.DataError, match="row 4: opened is 6 here, but 5 elsewhere in home 'K'"):
        ilm.Outbreak.from_frame(homes.assign(opened=[0, 0, 5, 6]), **options)
    with pytest.warns(ilm.IlmWarning, match="H/1 and K/1 are in separate outbreaks"):
        ilm.Outbreak.from_frame(homes, **options, networks=table("source,target H/1,K/1"))


def test_a_line_list_brings_its_covariates_and_culls():
    outbreak = ilm.Outbreak.from_frame(
        table("id,size,culled a,5, b,, c,7,9"), cases=table("id,notification,culled,size,severe b,3,4,6,yes a,1,,5,no")
    )
    same(outbreak.timeline.culled, [INF, 4, 9])
    same(outbreak.population.covariate("size"), [5, 6, 7])
    same(outbreak.population.term("severe", needed=outbreak.timeline.is_case).values, [0, 1, 0])
    with pytest.raises(ilm.DataError, match="c has no value for 'severe'"):
        outbreak.population.covariate("severe")


def test_surveys_bound_the_infections():
    outbreak = ilm.Outbreak.from_frame(table(SURVEYS), surveys=True)
    bounds = ["infection_min", "infection_max"]
    same(outbreak.to_frame()[bounds], [[NAN, 1], [2, 3], [3, NAN], [1, NAN]])
    assert (outbreak.start, outbreak.end) == (1, 3)
    same(outbreak.timeline.status, [1, 1, 0, -1])  # the last was not seen at the end
    # A survey is read at its close, and a _min at its opening.
    daily = ilm.Outbreak.from_frame(table(SURVEYS), surveys=True, resolution=1)
    same(daily.to_frame()[bounds], [[NAN, 1], [3, 3], [4, NAN], [2, NAN]])
    assert serial.fingerprint(outbreak.with_resolution(1)) == serial.fingerprint(daily)
    earlier = daily.as_of(2)
    same(earlier.to_frame()[bounds], [[NAN, 1], [3, NAN], [3, NAN], [2, NAN]])
    same(earlier.timeline.status, [1, 0, 0, -1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"episodes": "id,start,stop a,0,5 b,0,9 a,4,8"}, "row 3: the episode of a from 4 overlaps the one in row 1"),
        ({"episodes": "id,start,stop a,0, a,4,8"}, "row 2: .* row 1, which has no stop"),
        ({"episodes": "id,start,stop a,5,1"}, r"row 1: start \(5\) is after stop \(1\)"),
        ({"episodes": "id,start,stop b,0,2 b,4,8"}, "row 2: b was infected at 3, while absent: it left at 2"),
        ({"episodes": "id,start,stop b,4,8"}, "b was infected at 3, while absent: it had not yet arrived"),
        ({"episodes": "id,start,stop a,0,5 z,0,5"}, "row 2: nobody has the id 'z'"),
        ({"episodes": "id,start a,0"}, "no column for stop.*episodes.stop=HEADER"),
        ({"episodes": "id,start,stop a,2021-03-04,"}, "mixes numbers and dates"),
        ({"episodes": "id,start,stop a,0,", "columns": {"entry": "infection"}}, "not both"),
        ({"calendar": "time,rain 0,1 5,2 3,1"}, "row 3: the calendar is out of order: 3 follows 5"),
        ({"calendar": "time,rain 0,1 0,2"}, "row 2: the calendar is out of order"),
        ({"calendar": "time,rain 0,1 ,2"}, "row 2: time is blank"),
        ({"calendar": "time 0"}, "no covariate"),
        ({"tests": "id,time,result a,1,pos a,2,maybe"}, "row 2: result is 'maybe'"),
        ({"tests": "id,time,result a,1,2"}, "row 1: result is '2'"),
        ({"tests": "id,time,result a,,pos"}, "row 1: it has a result, but no time"),
        ({"tests": "id,time,result q,1,pos"}, "row 1: nobody has the id 'q'"),
        ({"tests": "id,time,test,result a,1,pcr,pos a,2,,pos"}, "row 2: test is blank"),
        ({"tests": "id,time a,1"}, "no column for result"),
        ({"surveys": "id,time,result c,1,pos c,2,neg"}, "row 2: c is negative at 2, but was positive at 1.*tests"),
        ({"cases": "id,removal x,1 a,5 y,2 x,9"}, "2 case.s. are missing from the register, the data: 'x', 'y'"),
        ({"cases": "id,infection,removal c,4,8 c,6,9"}, "rows 1 and 2: two infections of c overlap"),
        ({"cases": "id,infection,removal c,9,12 c,4,Inf"}, "rows 2 and 1: two infections of c .* has not ended"),
        ({"cases": "id,infection c,4 c,4"}, "two infections of c overlap"),
        ({"cases": "id,infection,removal c,4,5 c,8,7"}, r"cases table, row 2: c has infection \(8\) after removal"),
        ({"cases": "id,infection b,4"}, "row 1: b has infection 4 here, but 3 in the register"),
        ({"cases": "id,removal c,"}, "row 1: c is listed as a case, but this row has no event time"),
        ({"networks": "source,target,start,stop a,b,3,1", "dated": True}, r"row 1: start \(3\) is after stop"),
        ({"networks": "source,target,start a,b,3", "dated": True}, "needs start and stop, or time alone"),
        ({"networks": "source,target,time a,b,3", "dated": True, "resolution": 0}, "lasts for one resolution"),
        ({"networks": "source,target,time a,z,3", "dated": "contacts"}, "row 1: nobody has the id 'z'"),
        ({"networks": "source,target,weight a,b,999", "missing": 999}, "row 1: the weight is missing"),
        ({"dated": ["trade"]}, "dated: there is no network 'trade'"),
        ({"columns": {"infected": "ill"}}, "row 2: b has an event time .* says that it was not infected"),
        ({"columns": {"test.time": "t"}}, "'test' is no table .did you mean 'tests'"),
        ({"columns": {"tests.time": "t"}}, "no such table is given"),
        ({"separate": "home"}, "row 3: home is blank"),
        ({"start": "home"}, "needs separate"),
        ({"resolution": "day"}, "times are numbers"),
        ({"resolution": -1}, "0 for exact times"),
    ],
)
def test_bad_tables_are_refused_with_their_row(options, message):
    given = {
        name: table(value) if isinstance(value, str) and " " in value else value for name, value in options.items()
    }
    with pytest.raises(ilm.DataError, match=message):
        ilm.Outbreak.from_frame(table("id,infection,ill,home a,0,yes,H b,3,no,H c,,no,"), **given)


def test_seeds_and_imports_are_not_infected_while_absent():
    frame, episodes = table("id,infection a,0 b,4 c,6"), table("id,start,stop a,2,9 b,4,9 c,0,6")
    for start in (None, 1):
        assert ilm.Outbreak.from_frame(frame, episodes=episodes, start=start).timeline.is_case.all()
    with pytest.raises(ilm.DataError, match="a was infected at 0, while absent"):
        ilm.Outbreak.from_frame(frame, episodes=episodes, start=-1)


def test_presence_agrees_with_a_plain_search():
    rng = np.random.default_rng(1)
    for _ in range(25):
        marks, time = np.sort(rng.integers(1, 12, (2, 4))), int(rng.integers(1, 13))
        episodes = pd.DataFrame({"id": list("bbcc"), "start": marks[:, ::2].ravel(), "stop": marks[:, 1::2].ravel()})
        frame = pd.DataFrame({"id": list("abc"), "infection": [0, NAN, time]})
        if any(start <= time <= stop for start, stop in marks[1].reshape(2, 2)):
            ilm.Outbreak.from_frame(frame, episodes=episodes)
        else:
            with pytest.raises(ilm.DataError, match="while absent"):
                ilm.Outbreak.from_frame(frame, episodes=episodes)


def test_each_table_has_a_limit(study, monkeypatch):
    monkeypatch.setitem(roles.LAYOUTS, "calendar", dataclasses.replace(roles.CALENDAR, most_rows=2))
    with pytest.raises(ilm.DataError, match="calendar table: it has 3 rows, and the limit for such a table is 2"):
        read(study)
    kinds = pd.DataFrame({"id": "a", "time": 1, "test": range(101), "result": 1})
    with pytest.raises(ilm.DataError, match="101 kinds of test, and the limit is 100"):
        ilm.Outbreak.from_frame(table("id a"), tests=kinds)


def test_other_tables_for_a_what_if(dated_study):
    population = read(dated_study).population
    day = population.clock.to_number("2021-03-06")
    other = population.with_tables(
        calendar=table("time,phase 06/03/2021,free"),
        episodes=table("id,start,stop,ward a,06/03/2021,,D b,06/03/2021,,C c,06/03/2021,,B"),
        networks={"visits": table("source,target,time e,a,06/03/2021"), "kin": table("source,target b,c")},
    )
    same([other.calendar.time, other.term("phase=ban").values], [[day], [0]])
    same(other.episodes.groups["ward"], [3, 2, 0])
    same([other.dated["visits"].source, other.dated["visits"].start], [[0, 4], [day, day]])
    same(other.networks["kin"].nonzero(), [[1, 2], [2, 1]])
    assert other.dated["moves"] is population.dated["moves"]
    with pytest.raises(ilm.DataError, match="dates"):
        population.with_tables(calendar=table("time,phase 3,ban"))
    with pytest.raises(ilm.DataError, match=r"no network 'visit' \(did you mean 'visits'"):
        population.with_tables(networks={"visit": table("source,target a,b")})


def test_an_event_history_keeps_what_changes(tmp_path):
    rows = "a,0,1,0,0,0,5,0 b,0,1,1,0,0,7,0 a,1,2,0,0,0,5,1 b,1,2,1,1,0,7,1 a,2,4,0,0,1,6,1 b,2,4,0,0,0,7,1"
    table("id,start,stop,atRiskY,event,Revent,size,winter " + rows).to_csv(tmp_path / "a.csv", index=False)
    population = ilm.read_outbreak(tmp_path / "a.csv").population
    same([population.episodes.start, population.episodes.stop], [[-INF, 2, -INF], [2, INF, INF]])
    same(population.term("size").by_episode, [5, 6, 7])
    same([population.term("winter").times, population.term("winter").values], [[0, 1], [0, 1]])


def test_every_option_has_a_keyword_its_help_and_a_flag():
    names = [option.name for option in dataclasses.fields(Options)]
    assert list(inspect.signature(ilm.read_population).parameters) == ["path", *names]
    assert set(names) - set(inspect.signature(ilm.Outbreak.from_frame).parameters) == {"sheet", "item"}
    assert all(f"\n    {name}: " in ilm.read_outbreak.__doc__ for name in names)
    assert set(Reading(**dict.fromkeys(inspect.signature(Reading).parameters, "x")).given) == set(names)
    assert Reading(header=False, day_first=False, surveys=False).given == {"header": False, "day_first": False}
    with pytest.raises(TypeError, match=r"from_frame\(\) got an unexpected keyword argument 'sheet'"):
        ilm.Outbreak.from_frame(table("id a"), sheet=1)


def test_the_reference_cases_read_without_a_warning(reference, monkeypatch):
    monkeypatch.chdir(reference)
    for cases in json.loads((reference / "more_cases.json").read_text()).values():
        for case in cases:
            outbreak = ilm.read_outbreak(case["data"], **case["read"])
            assert len(outbreak.population) == len(pd.read_csv(case["data"]))


def test_row_names_serve_only_if_they_are_no_counter():
    frame = table("id,removal 1,2021-01-03 2,")
    rain = pd.DataFrame({"rain": [1, 2]}, index=pd.date_range("2021-01-03", periods=2))
    same(ilm.Outbreak.from_frame(frame, calendar=rain).population.calendar.time, [0, 1])
    with pytest.raises(ilm.DataError, match="no column for id"):
        ilm.Outbreak.from_frame(frame, tests=table(",time,result 1,2021-01-03,pos"))
