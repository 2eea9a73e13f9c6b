import gzip
import io
import zipfile

import openpyxl
import pytest

import ilmkit as ilm
from ilmkit.tables import limits

ROWS = "id,infection\n" + "".join(f"{number},2\n" for number in range(1000))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_bytes_are_counted_after_decompression(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 4000)
    (tmp_path / "a").write_bytes(pack(ROWS.encode()))
    with pytest.raises(ilm.DataError, match="limit of 4,000 bytes"):
        ilm.read_outbreak(tmp_path / "a")


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_000)
    (tmp_path / "a.xlsx").write_bytes(packed.getvalue())
    with pytest.raises(ilm.DataError, match="after decompression"):
        ilm.read_outbreak(tmp_path / "a.xlsx")


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_built(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ilm.DataError, match="cells, and the limit"):
        ilm.read_outbreak(tmp_path / "a.xlsx")


@pytest.mark.parametrize(("limit", "what"), [("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells")])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 1)
    (tmp_path / "a").write_text(ROWS)
    with pytest.raises(ilm.DataError, match=f"{what}, and the limit is 1"):
        ilm.read_outbreak(tmp_path / "a")


def test_memory_is_estimated_first(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory_size", lambda: 10_000)
    (tmp_path / "a").write_text(ROWS)
    with pytest.raises(ilm.DataError, match="GB of memory"):
        ilm.read_outbreak(tmp_path / "a")
