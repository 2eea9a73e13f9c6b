import contextlib
import gzip

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ilmkit as ilm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FARM = "Ферма Иванова и колхоз Рассвет"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return ilm.read_outbreak(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    ("content", "option", "settings_and_times"),
    [
        ("id,removal\na,03/04/2021\nb,04/04/2021\n", "day_first", {True: [0, 1], False: [0, 31]}),
        ('id,removal\na,"1,234"\nb,7\n', "decimal", {".": [1234, 7], ",": [1.234, 7]}),
        ("id;removal\na;1.234\nb;7\n", "decimal", {".": [1.234, 7], ",": [1234, 7]}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option, settings_and_times):
    with pytest.raises(ilm.DataError, match=option):
        read(content)
    for setting, times in settings_and_times.items():
        assert read(content, **{option: setting}).timeline.times["removal"].tolist() == times


def test_a_code_page_is_announced_or_given(read):
    content = f"id,removal\n{FARM},2\n".encode("cp1251")
    with pytest.warns(ilm.IlmWarning, match="cp1251.*encoding"):
        guessed = read(content)
    assert guessed.population.ids[0] == read(content, encoding="cp1251").population.ids[0] == FARM


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("id,removal\n", "no rows"),
        (b"\x89PNG\0\0\0\rIHDR\x00\x01", "not a text table"),
        (b"PK\3\4 and no more", "workbook"),
        (b"RDX3\nX\n\0\0", "R file is damaged"),
        (gzip.compress(b"id,removal\na,2\n")[:-6], "cut short"),
        ("id,removal\nÅéü,2\n".encode() + b"\xff,3\n", "line 3.*UTF-8"),
        ('id,removal\n"a,2\nb,3\n', "line 2: a quote is not closed"),
        ("id,removal\na,2\nb,3,5\n", "line 3: it has 3 cells"),
        ("id,removal\na,2,5\nb,3,5\n", "line 2: it has 3 cells"),
        ("id x y removal\na 1 2 3\nb 1 3\nc 2 2 4\n", "line 3.*write NA"),
        ("Title\n\nid,infection,removal\n\na,5,4\n", r"a\.csv, line 5: a has infection"),
        ("id,removal,size,size\na,2,3,4\n", "two columns"),
    ],
)
def test_bad_files_are_refused(read, content, message):
    with pytest.raises(ilm.DataError, match=message):
        read(content)


def test_what_is_not_a_file_is_refused(tmp_path):
    (tmp_path / "farms.csv").touch()
    for path, message in [
        (tmp_path / "farm.csv", "did you mean 'farms.csv'"),
        (tmp_path, "cannot be read"),
        (3, "path"),
    ]:
        with pytest.raises(ilm.DataError, match=message):
            ilm.read_outbreak(path)


@pytest.mark.parametrize(
    ("content", "message", "size"),
    [
        ("removal\n2\n\n3\n\n", "count as individuals", 4),
        ("infection,removal\n1,2\n,\n,\n", "count as individuals", 3),
        ("a,2\nid,removal\nb,3\n", "line 1: it is above the header", 1),
        ("id;removal\n1;a;2\n2;b;3\n", "row name", 2),
        ("id,infection,removal\na,1,2\nb\n", "cut short", 2),
        ("id,infection,removal\na,1,2\n# b is lost\n#3,,\n", "line 3: taken for a comment", 2),
    ],
)
def test_no_row_is_dropped_or_padded_in_silence(read, content, message, size):
    with pytest.warns(ilm.IlmWarning, match=message):
        assert len(read(content).population) == size


@pytest.mark.parametrize("content", ["# id x y removal\n5 1 2 3\n", "#id,x,y,removal\n5,1,2,3\n"])
def test_a_header_may_be_written_as_a_comment(read, content):
    assert read(content).to_frame().drop(columns="infection").to_numpy().tolist() == [["5", 1, 2, 3]]


def test_a_population_ignores_times(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y,removal\na,1,2,soon\n")
    assert ilm.read_population(tmp_path / "a.csv").to_frame().columns.tolist() == ["id", "x", "y"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_can_hold_notes_individuals_and_links(tmp_path):
    sheets = {
        "notes": [["id"], ["removal"]],
        "farms": [["id", "removal"], [1, 2], [2]],
        "links": [["from", "to"], [1, 2]],
    }
    path = workbook(tmp_path / "a.xlsx", **sheets)
    assert ilm.read_outbreak(path, networks=path).population.networks["contacts"].nnz == 2


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", North=[["id", "removal"], ["n", 2]], South=[["id", "removal"], ["s", 2]])
    for options in ({}, {"sheet": "East"}):
        with pytest.raises(ilm.DataError, match="'North', 'South'"):
            ilm.read_outbreak(path, **options)
    assert [ilm.read_outbreak(path, sheet=sheet).population.ids[0] for sheet in ("south", 1)] == ["s", "n"]


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "no stored result")])
def test_a_formula_with_no_value_is_not_a_silent_blank(tmp_path, cell, message):
    with pytest.warns(ilm.IlmWarning, match=message):
        ilm.read_outbreak(workbook(tmp_path / "a.xlsx", farms=[["id", "removal"], ["a", 2], ["b", cell]]))


HEADERS = ["id", "x", "y", "infection", "removal", "removal_max", "culled", "infector", "source", "target", "weight"]
CELLS = [
    *"0123ab#\"'",
    "",
    "",
    "NA",
    "1,234",
    "1.5",
    "-1",
    "Inf",
    "1e308",
    "03/04/2021",
    "0001-01-01",
    "20210304",
    "\n",
]
TABLES = st.builds(
    lambda separator, header, rows: "\n".join(map(separator.join, [header, *rows])).encode(),
    st.sampled_from(",;\t "),
    st.lists(st.sampled_from([*HEADERS, ""]), max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=4),
)
STARTS = st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\3\4", b"\xd0\xcf\x11\xe0", b"RDX2\nX\n", b"id,removal\n"])


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
@settings(max_examples=250)
@given(TABLES | st.builds(bytes.__add__, STARTS, st.binary(max_size=40)))
def test_any_file_gives_data_or_a_data_error(tmp_path_factory, content):
    path, people = tmp_path_factory.getbasetemp() / "fuzz", pd.DataFrame({"id": [1, 2, 3]})
    path.write_bytes(content)
    with contextlib.suppress(ilm.DataError):
        outbreak = ilm.read_outbreak(path)
        assert len(outbreak.to_frame()) == len(outbreak.population) > 0
        assert repr(outbreak).startswith("Outbreak")
    with contextlib.suppress(ilm.DataError):
        assert ilm.Population.from_frame(people, networks=path).networks["contacts"].shape == (3, 3)
    with contextlib.suppress(ilm.DataError):
        assert ilm.Population.from_frame(people, distances=path).distances.shape == (3, 3)
