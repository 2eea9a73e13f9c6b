"""The fast reader of large files against the careful one."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.tables import bulk, reading

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "id": [f"1.{number}" for number in range(1, 41)],
        "x": RNG.normal(size=40),
        "y": RNG.random(40) * 1e-30,
        "pen": ["1.1", "1.10"] * 20,
        "name": " '=a ",
        "removal": np.where(RNG.random(40) < 0.5, RNG.random(40), np.nan),
    }
)
CLEAN = FRAME.to_csv(index=False)


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outbreak = ilm.read_outbreak(path, groups="pen")
            result = outbreak.to_frame().to_csv(), outbreak.population.groups["pen"].tolist()
        except ilm.DataError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("content", "regular"),
    [
        (CLEAN, True),
        ("\ufeffTitle\n\n" + CLEAN.replace("\n", "\r\n").rstrip(), True),
        (FRAME.to_csv(sep=";", decimal=",", quoting=2), True),
        (FRAME.to_csv(sep="\t", index=False, na_rep="NA"), True),
        (CLEAN + ",,,,,\n1.1,,2,,,\n", True),
        (CLEAN + "z,1,2,3,4,Inf\n", False),
        (CLEAN + "z,1e999,2,3,4,5\n", False),
        (CLEAN + 'z,"1,234",2,3,4,5\n', False),
        (CLEAN + "z,1,2,3,4\nw,1,2,3,4,5,6\n", False),
        (CLEAN + '"z,1,2,3,4,5\nw",1,2,3,4,5\n', False),
        (CLEAN + "\nz,1,2\n", False),
    ],
    ids=lambda value: "" if isinstance(value, str) else None,
)
def test_both_readers_agree(tmp_path, monkeypatch, content, regular):
    (tmp_path / "a.csv").write_bytes(content.encode())
    careful, tables = outcome(tmp_path / "a.csv"), []
    monkeypatch.setattr(bulk, "LARGE", 0)
    monkeypatch.setattr(bulk, "HEAD", 1000)
    monkeypatch.setattr(reading, "bulk_table", lambda *given: tables.append(bulk.bulk_table(*given)) or tables[0])
    assert outcome(tmp_path / "a.csv") == careful
    assert (tables[0] is not None) == regular


@pytest.mark.parametrize("last", ["2.5", "2.10", "", "NA", "02.5", "big"])
def test_short_numbers_that_may_be_labels_agree_too(tmp_path, monkeypatch, last):
    (tmp_path / "a.csv").write_text(FRAME.assign(house=["2.1"] * 39 + [last]).to_csv(index=False))
    careful = outcome(tmp_path / "a.csv")
    monkeypatch.setattr(bulk, "LARGE", 0)
    monkeypatch.setattr(bulk, "HEAD", 1000)
    assert outcome(tmp_path / "a.csv") == careful
