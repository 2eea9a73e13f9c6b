"""Files that are easy to take wrongly: each is read rightly, or warned of, or refused. Their clean twins are silent."""

import datetime
import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ilmkit as ilm

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_text(content)
        return ilm.read_outbreak(tmp_path / "a.csv", **options)

    return read


def column(values, header="removal"):
    return "".join(f"{value}\n" for value in [header, *values])


def cases(outbreak):
    return int(outbreak.timeline.is_case.sum())


@pytest.mark.parametrize("code", [-1000, -1, -7, 88, 500, 998, 1e6, -2.5e4])
@pytest.mark.parametrize("count", [2, 15])
def test_a_far_off_value_that_repeats_is_warned_of_and_can_be_declared(read, code, count):
    text = column([1, 3, 4, 8, 12] + [code] * count)
    with pytest.warns(ilm.IlmWarning, match=f"line 7: removal is {code}, far from the rest.*missing="):
        assert cases(read(text)) == 5 + count
    for missing in (code, [float(code), "unknown"], str(code)):
        outbreak = read(text, missing=missing)
        assert (cases(outbreak), len(outbreak.population)) == (5, 5 + count)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (column([1, 3, 4, 8, 12, -100, -100, -200, -200]), "-100"),
        (column([4, 8888, 8888]), "8888"),
        (column(["0,6", "2,7", "-1,-1", "-1,-1"], "infection_min,infection_max"), "-1"),
        (column([44001, 44003, 44010, 0, 0]), "0"),
        (column(["1,4", "2,7", "3,5", "0,0", "0,0", "0,0"], "infection,removal"), "0"),
        (column([f"2022-05-{day}" for day in range(10, 16)] + ["2020-01-01"] * 2), "2020-01-01"),
        (column(["2022-05-10", "2022-05-12"] + ["1900-01-01"] * 9), "1900-01-01"),
    ],
)
def test_other_codes_are_warned_of(read, text, code):
    with pytest.warns(ilm.IlmWarning, match=f"is {code}, far from the rest"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        column([0, 0, 12, 13, 14, 15, 17, 18], "infection"),
        column(["-1,3", "-1,4", "0,5", "2,6"], "infection,removal"),
        column([-3, -3, -1, -1, 0, 2]),
        column([f"0,{day}" for day in range(300, 310)], "infection_min,removal"),
        column([1991, 1991, 1992, 1993.5]),
        column([2021.25, 2021.5, 2022.25]),
    ],
)
def test_ordinary_repeats_are_not(read, text):
    assert cases(read(text)) == text.count("\n") - 1


def test_a_code_never_blanks_an_id():
    frame = pd.DataFrame({"id": [98, 99], "size": [99, 4], "removal": [3, 99]})
    read = ilm.Outbreak.from_frame(frame, missing=99).to_frame()
    assert read["id"].tolist() == ["98", "99"]
    np.testing.assert_array_equal(read[["size", "removal"]], [[np.nan, 3], [4, np.nan]])


@pytest.mark.parametrize(
    ("texts", "cell", "meant"),
    [
        (["02/04/2019", "15/04/2019", "28/04/2019"], datetime.date(2019, 10, 4), "2019-04-10"),
        (["04/15/2019", "04/28/2019"], datetime.date(2019, 2, 5), "2019-05-02"),
        (["20/01/2019", "20/12/2019"], datetime.date(2019, 3, 6), "2019-06-03"),
    ],
)
def test_a_date_cell_that_may_be_swapped_is_named(texts, cell, meant):
    with pytest.warns(ilm.IlmWarning, match=f"row {len(texts) + 1}: removal is {cell}.*was {meant} meant"):
        ilm.Outbreak.from_frame(pd.DataFrame({"removal": [*texts, cell]}))


def test_date_cells_that_fit_the_text_are_left_alone():
    cells = ["02/04/2019", "15/04/2019", datetime.date(2019, 4, 10), datetime.date(2019, 4, 20)]
    outbreak = ilm.Outbreak.from_frame(pd.DataFrame({"removal": cells}))
    assert outbreak.timeline.times["removal"].tolist() == [0, 13, 8, 18]


@pytest.mark.parametrize(
    "times",
    [
        [202051, 202053, 202102],
        [201911, 202001],
        [202052, 20211, 20212],
        [2149, 2152, 2202, 2205],
        [2020365, 2021002],
        [2020.51, 2021.02],
        [201230, 210104, 210111],
        [30122020, 4012021, 11012021],
        [202012300830, 202101040900, 202101041215],
    ],
)
def test_dates_coded_as_numbers_are_warned_of(read, times):
    with pytest.warns(ilm.IlmWarning, match="read as plain numbers.*2022-W52"):
        read(column(times))


def test_iso_weeks_are_dates_to_the_week(read):
    outbreak = read(column(["2020-W52", "2020W53", "2021-w1"]))
    assert outbreak.to_frame()["removal"].astype(str).tolist() == ["2020-12-21", "2020-12-28", "2021-01-04"]
    assert outbreak.resolution == 7
    assert read(column(["2020-W52-3", "2021-W01-1"])).timeline.times["removal"].tolist() == [0, 12]
    with pytest.raises(ilm.DataError, match="'2021-W53', a date that does not exist"):
        read(column(["2021-W52", "2021-W53"]))
    with pytest.warns(ilm.IlmWarning, match="read as their Mondays"):
        assert read(column(["2020-W52", "2020-12-24"])).resolution is None


@pytest.mark.parametrize(
    ("text", "mistaken", "positions"),
    [
        ("2.5\n4\n9\nInf\n", {"removal": "2.5"}, {"removal": 1}),
        ("NA\n4\n9\n2\n", {"removal": "NA"}, {"removal": 1}),
        ("0\n4\n9\nInf\n", {"removal": "0"}, {"removal": 1}),
        ("a,2.5\nb,4\nc,9\nd,\n", {"id": "a", "removal": "2.5"}, {"id": 1, "removal": 2}),
        ("7 2021-03-04\n8 2021-03-05\n9 2021-03-09\n10 NA\n", None, {"id": 1, "removal": 2}),
        (",d,,\n,a,1,2.5\n,b,2,4\n,c,3,9\n", None, {"id": 2, "infection": 3, "removal": 4}),
    ],
)
def test_a_first_row_of_data_is_not_lost_as_the_header(read, text, mistaken, positions):
    with pytest.raises(ilm.DataError, match="header=False"):
        read(text, columns=mistaken)
    outbreak = read(text, columns=positions, header=False)
    assert (cases(outbreak), len(outbreak.population)) == (3, 4)


@pytest.mark.parametrize(("text", "header"), [("0,1,2\na,5,3\nb,6,4\n", "2"), ("id,1991\na,3\nb,4\n", "1991")])
def test_some_headers_are_numbers(read, text, header):
    assert read(text, columns={"removal": header}).timeline.times["removal"].tolist() == [3, 4]


def farms(names, centre, spread, changed=None):
    places = np.add(centre, np.random.default_rng(1).uniform(-spread, spread, (30, 2))).round(3)
    for row, place in (changed or {}).items():
        places[row] = place
    return pd.DataFrame(places, columns=names).assign(removal=np.arange(30.0))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (farms(["lon", "lat"], (-3, 54), 1, {4: (0, 0)}), "row 5.*far from all.*'missing'"),
        (farms(["lon", "lat"], (-3, 54), 1, dict.fromkeys(range(12), (0, 0))), "row 1:.*far from all"),
        (farms(["lon", "lat"], (-3, 54), 1, {4: (54.2, -3.1)}), "row 5.*swapped"),
        (farms(["lon", "lat"], (-3, 54), 1, {4: (-3, -54)}), "row 5.*far from all"),
        (farms(["x", "y"], (340e3, 530e3), 4e4, {4: (531e3, 342e3)}), "row 5.*swapped"),
        (farms(["x", "y"], (340e3, 530e3), 4e4, {4: (3400e3, 530e3)}), "row 5.*far from all"),
    ],
)
def test_a_place_far_from_all_others_is_named(frame, message):
    with pytest.warns(ilm.IlmWarning) as caught:
        ilm.Outbreak.from_frame(frame)
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(message).any()


def test_a_far_place_is_found_among_many():
    frame = pd.DataFrame(np.random.default_rng(1).uniform(1000, 1100, (20_000, 2)), columns=["x", "y"])
    ilm.Population.from_frame(frame)
    frame.loc[777] = 0
    with pytest.warns(ilm.IlmWarning, match="row 778.*far from all"):
        ilm.Population.from_frame(frame)


def test_two_regions_and_the_date_line_are_no_slip():
    regions = farms(["x", "y"], (500, 500), 10, {row: (900 + row, 100) for row in range(8)})
    islands = farms(["lon", "lat"], (179, -17), 0.9, {3: (-179.9, -17)})
    assert [len(ilm.Outbreak.from_frame(frame).population) for frame in (regions, islands)] == [30, 30]


TABLE = pd.DataFrame({"id": [1, 3, 0, 2], "removal": [1, 2, 3, 4]})
SPACING = np.abs(np.subtract.outer([0.0, 1, 3, 7], [0, 1, 3, 7]))  # between the ids 0, 1, 2, 3
IN_TABLE_ORDER = SPACING[np.ix_(TABLE["id"], TABLE["id"])]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(SPACING),
        pd.DataFrame(SPACING).loc[[2, 0, 3, 1]],
        pd.DataFrame(IN_TABLE_ORDER, index=TABLE["id"]),
    ],
)
def test_labels_from_zero_are_labels(frame):
    population = ilm.Outbreak.from_frame(TABLE, distances=frame, networks=frame).population
    np.testing.assert_array_equal(population.distances, IN_TABLE_ORDER)
    np.testing.assert_array_equal(population.networks["contacts"].toarray(), IN_TABLE_ORDER)


def test_masked_entries_are_no_links_and_true_counts_once():
    masked = np.ma.masked_greater(SPACING.astype(int), 2)
    twice = sparse.coo_array((np.ones(4, dtype=bool), ([0, 0, 1, 1], [1, 1, 0, 0])), shape=(4, 4))
    networks = ilm.Outbreak.from_frame(TABLE, networks={"masked": masked, "twice": twice}).population.networks
    np.testing.assert_array_equal(networks["masked"].toarray(), np.where(SPACING > 2, 0, SPACING))
    assert networks["twice"].data.tolist() == [1, 1]
    with pytest.raises(ilm.DataError, match="is missing"):
        ilm.Outbreak.from_frame(TABLE, distances=masked)


def test_a_zone_on_one_side_only_is_warned_of(read):
    zoned, plain = (read(column([f"2021-03-0{day}T09:00{zone}" for day in (1, 5)])) for zone in ("+10:00", ""))
    with pytest.warns(ilm.IlmWarning, match="taken as UTC"):
        zoned.as_of("2021-03-05 00:00")
    with pytest.warns(ilm.IlmWarning, match="have no zone"):
        plain.as_of("2021-03-05 00:00+10:00")
    assert cases(zoned.as_of("2021-03-05 00:00+10:00")) == 1


def test_an_offset_may_have_seconds(read):
    moment = read(column(["1890-05-01 12:00:00+00:53:28"])).to_frame()["removal"][0]
    assert moment == pd.Timestamp("1890-05-01 11:06:32")


@pytest.mark.parametrize("header", ["id  age size\tremoval", "id\tage   size\tremoval", "id age size removal"])
def test_a_header_may_mix_spaces_and_tabs(read, header):
    frame = read(f"{header}\na\t3\t20\t5\nb\t4\t30\t6\n").to_frame()
    assert frame[["id", "age", "size", "removal"]].to_numpy().tolist() == [["a", 3, 20, 5], ["b", 4, 30, 6]]


@pytest.mark.parametrize(("text", "line"), [("id,removal\na,2\nb\0,3\n", 3), ("id,removal\na,2\n" + "\0" * 500, 3)])
def test_a_nul_is_named_with_its_line(read, text, line):
    with pytest.raises(ilm.DataError, match=f"line {line}: it holds a NUL"):
        read(text)


def test_a_gzipped_table_records_its_own_name(read, tmp_path):
    read(column([2, 5])).to_csv(tmp_path / "tidy.csv.gz")
    content = (tmp_path / "tidy.csv.gz").read_bytes()
    assert content[10:19] == b"tidy.csv\0"
    assert gzip.decompress(content).endswith(b"5.0\n")


def test_clean_data_gain_no_warning(reference):
    populations = {"ecoli", "icu", "pens", "ring_population"}
    others = ("_edges", "_tests", "_cases", "_calendar", "_episodes", "_moves")
    for path in sorted((reference / "data").glob("*.csv")):
        if not path.stem.endswith(others):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                (ilm.read_population if path.stem in populations else ilm.read_outbreak)(path)
            slips = [w.message for w in caught if any(word in str(w.message) for word in ("far from", "look like a"))]
            assert not slips
