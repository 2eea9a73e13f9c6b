"""R's own kinds of column, in files that are written here in R's format."""

import struct

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm

pytestmark = pytest.mark.filterwarnings("error::ilmkit.IlmWarning")

NA = -(2**31)
MARCH_4 = 18690  # days from 1970 to 2021-03-04


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def chars(text):
    return words(9 | 8 << 12, len(text.encode())) + text.encode()


def vector(values, **attributes):
    """Of whole numbers, floats, text, or vectors that are already bytes. `kind` stands for the attribute class."""
    code, pack = {int: (13, words), float: (14, struct.Struct(">d").pack), str: (16, chars), bytes: (19, bytes)}[
        type(values[0])
    ]
    flags = code | ("kind" in attributes) << 8 | bool(attributes) << 9
    pairs = b"".join(
        words(2 | 1 << 10, 1) + chars({"kind": "class"}.get(name, name.replace("_", "."))) + vector(value)
        for name, value in attributes.items()
    )
    return words(flags, len(values)) + b"".join(map(pack, values)) + pairs + words(254) * bool(attributes)


def frame(*columns, rows=2):
    names, values = zip(*columns, strict=True)
    return vector(values, names=names, kind=["data.frame"], row_names=[NA, -rows])


@pytest.fixture
def save(tmp_path):
    def save(value):
        (tmp_path / "a.rds").write_bytes(b"X\n" + words(2, 0x040300, 0x020300) + value)
        return tmp_path / "a.rds"

    return save


def instants(hours, zone):
    return vector([MARCH_4 * 86400.0 + 3600 * hours, np.nan], kind=["POSIXct", "POSIXt"], tzone=[zone])


PARTS = {"sec": [0.0, np.nan], "min": [30, NA], "hour": [6, NA], "mday": [4, NA], "mon": [2, NA], "year": [121, NA]}


@pytest.mark.parametrize(
    ("removal", "expected"),
    [
        (vector([float(MARCH_4), np.nan], kind=["Date"]), "2021-03-04"),
        (vector([float(MARCH_4), np.inf], kind=["Date"]), "2021-03-04"),
        (vector([MARCH_4, NA], kind=["IDate", "Date"]), "2021-03-04"),
        (instants(6.5, "UTC"), "2021-03-04 06:30"),
        (instants(6.5, ""), "2021-03-04 06:30"),
        (instants(6.5, "Asia/Tokyo"), "2021-03-04 06:30"),
        (instants(-9, "Asia/Tokyo"), "2021-03-04"),
        (vector([*map(vector, PARTS.values())], names=[*PARTS], kind=["POSIXlt", "POSIXt"]), "2021-03-04 06:30"),
        (vector([1, NA], levels=["2021-03-04"], kind=["factor"]), "2021-03-04"),
    ],
)
def test_dates_are_dates(save, removal, expected):
    outbreak = ilm.read_outbreak(save(frame(("id", vector(["a", "b"])), ("removal", removal))))
    assert pd.Timestamp(outbreak.to_frame()["removal"][0]) == pd.Timestamp(expected)
    assert outbreak.timeline.is_case.tolist() == [True, False]


def test_long_integers_and_columns_that_are_matrices(save):
    ids = np.array([9_007_199_254_740_993, 826_000_000_123]).view(float).tolist()
    columns = {
        "id": vector(ids, kind=["integer64"]),
        "size": vector([3.5, 4.0], dim=[2, 1]),
        "herd": vector([1, 2, 3, 4], dim=[2, 2]),
        "age": vector([7, NA]),
        "removal": vector([2.0, 6.0]),
    }
    read = ilm.read_outbreak(save(frame(*columns.items()))).to_frame()
    assert read["id"].tolist() == ["9007199254740993", "826000000123"]
    np.testing.assert_array_equal(read[["size", "herd.1", "herd.2", "age"]], [[3.5, 1, 3, 7], [4, 2, 4, np.nan]])


@pytest.mark.parametrize("name", ["removal", "size"])
def test_two_columns_of_one_name_are_refused(save, name):
    path = save(frame(("infection", vector([0.0, 0.5])), (name, vector([2.0, 6.0])), (name, vector([3.0, 7.0]))))
    with pytest.raises(ilm.DataError, match=f"columns.*'{name}'"):
        ilm.read_outbreak(path)


def test_differences_of_time_in_two_units_are_warned_of(save):
    infection, removal = (vector([2.0, 5.0], units=[unit], kind=["difftime"]) for unit in ("hours", "days"))
    with pytest.warns(ilm.IlmWarning, match="infection in hours, removal in days"):
        ilm.read_outbreak(save(frame(("infection", infection), ("removal", removal))))


@pytest.mark.parametrize(
    "network",
    [
        frame(("from", vector(["a"])), ("to", vector(["c"])), ("weight", vector([1.125])), rows=1),
        vector([0.0, 0.0, 1.125, 0.0, 0.0, 0.0, 1.125, 0.0, 0.0], dim=[3, 3]),
    ],
)
def test_a_network_may_be_in_an_r_file(save, network):
    farms = pd.DataFrame({"id": ["a", "b", "c"], "removal": [2, 3, 4]})
    matrix = ilm.Outbreak.from_frame(farms, networks=save(network)).population.networks["contacts"]
    assert matrix.toarray().tolist() == [[0, 0, 1.125], [0, 0, 0], [1.125, 0, 0]]
