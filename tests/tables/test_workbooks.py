import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import ilmkit as ilm
from ilmkit.tables import progress
from ilmkit.tables.findings import Findings
from ilmkit.tables.options import Format
from ilmkit.tables.reading import read_cells, sheet_names
from ilmkit.tables.sheet_parts import inspect
from ilmkit.tables.writing import write_workbook

pytestmark = pytest.mark.filterwarnings("error::ilmkit.IlmWarning")

ROWS = [["Farms"], ["id", "owner", "removal"], ["a", "Bell", 4], ["b", None, 5], ["c"], ["d", "Kerr"]]
MERGES = [(0, 0, 0, 2), (2, 4, 1, 1), (3, 4, 2, 2)]  # first and last row, first and last column


def xlsx(path, rows, merges=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, bottom, left, right in merges:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)
    return path


def xls(path, rows, merges=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("farms", cell_overwrite_ok=True)
    for merge in merges:
        sheet.merge(*merge)
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            if str(value).startswith("#"):
                sheet.row(number).set_cell_error(place, value.replace("#N/A", "#N/A!"))
            elif value is not None:
                sheet.write(number, place, value)
    book.save(str(path))
    return path


def ods(path, rows, merges=(), tail=""):
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, bottom, left, right in merges}

    def cell(value, at):
        if value is None:
            return "<table:covered-table-cell/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        if str(value).startswith("#"):
            kind += ' office:string-value="" calcext:value-type="error"'
        span = 'table:number-rows-spanned="{}" table:number-columns-spanned="{}"'.format(*spans.get(at, (1, 1)))
        return f"<table:table-cell {span} office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    cells = ("".join(cell(value, (i, j)) for j, value in enumerate(row)) for i, row in enumerate(rows))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells) + tail
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="farms">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_a_merged_cell_gives_its_value_to_every_row(tmp_path, save):
    frame = ilm.read_outbreak(save(tmp_path / "a", ROWS, MERGES)).to_frame()
    assert frame["owner"].tolist() == ["Bell", "Bell", "Bell", "Kerr"]
    np.testing.assert_array_equal(frame["removal"], [4, 5, 5, np.nan])


def test_a_merge_that_only_makes_a_row_taller_adds_nobody(tmp_path):
    merges = [(top, top + 1, left, left) for top in (0, 2) for left in (0, 1)]
    path = xlsx(tmp_path / "a", [["id", "removal"], [], ["a", 4], [], ["b", 6]], merges)
    assert ilm.read_outbreak(path).population.ids.tolist() == ["a", "b"]


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_a_failed_formula_is_warned_of_in_every_format(tmp_path, save):
    with pytest.warns(ilm.IlmWarning, match="#NAME?"):
        ilm.read_outbreak(save(tmp_path / "a", [["id", "removal"], ["a", 2], ["b", "#NAME?"]]))
    outbreak = ilm.read_outbreak(save(tmp_path / "b", [["id", "removal"], ["a", 2], ["b", "#N/A"]]))
    assert outbreak.timeline.is_case.tolist() == [True, False]


def test_a_binary_workbook_is_searched_for_failures_and_merges():
    records = bytes([3, 9, *bytes(8), 23]) + bytes([0xB0, 1, 16]) + struct.pack("<4I", 1, 3, 2, 2)
    packed, findings = io.BytesIO(), Findings()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.bin", records)
    inspect(packed.getvalue(), "a.xlsb", findings)
    assert "#REF!" in findings.warnings[0]
    assert "merged down from C2" in findings.warnings[1]


def test_a_stray_cell_is_named_with_the_limit(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["DZ900000"] = "id", 1
    book.save(tmp_path / "a.xlsx")
    stray = (
        '<table:table-row table:number-rows-repeated="899998"/><table:table-row><table:table-cell '
        'table:number-columns-repeated="129"/><table:table-cell office:value-type="float" office:value="1"/>'
        "</table:table-row>"
    )
    for path in (tmp_path / "a.xlsx", ods(tmp_path / "a.ods", [["id"]], tail=stray)):
        with pytest.raises(ilm.DataError, match=r"DZ900000.*limit is 100,000,000.*stray cell"):
            ilm.read_outbreak(path)


def test_a_number_with_three_decimals_is_the_same_as_an_id_and_as_a_time(tmp_path):
    path = xlsx(tmp_path / "a", [["id", "removal"], [1.125, 2.375], [2, "1.500"]])
    frame = ilm.read_outbreak(path, decimal=",").to_frame()
    assert frame["id"].tolist() == ["1.125", "2"]
    assert frame["removal"][0] == 2.375


def test_a_written_workbook_holds_text_as_text_and_every_digit(tmp_path):
    ids = ["=1+1", "#REF!", "007", "a\rb\x01", "_x000D_", "1e5"]
    moments = ["1861-11-21", "2021-03-04", "2021-03-04T06:30:15", "2021-03-04T06:30:15.000001", "1900-01-01", "NaT"]
    numbers = [0.1 + 0.2, np.inf, np.nan, 1e-300, 2.0, 1.125]
    frame = pd.DataFrame({"id": ids, "when": np.array(moments, dtype="datetime64[us]"), "=size": numbers})
    write_workbook({"farms": frame, "none": frame[:0]}, tmp_path / "a.xlsx")
    assert sheet_names(tmp_path / "a.xlsx") == ["farms", "none"]
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["farms"] for cell in row]
    assert not {cell.data_type for cell in cells} & {"f", "e"}
    findings = Findings()
    table = read_cells(tmp_path / "a.xlsx", "", {"id"}, Format(), findings, sheet="farms")
    assert (table.names, table.columns[0].tolist()) == (("id", "when", "=size"), ids)
    np.testing.assert_array_equal(np.array(table.columns[1].tolist(), dtype="datetime64[us]"), frame["when"])
    np.testing.assert_array_equal(table.numbers(2, findings)[0], numbers)
    assert not findings.warnings + findings.errors


@pytest.mark.parametrize(
    ("sheets", "message"),
    [({"a/b": pd.DataFrame()}, "cannot be called"), ({"a": pd.DataFrame({"id": ["x" * 40_000]})}, "limit is 32,767")],
)
def test_what_a_workbook_cannot_hold_is_refused(tmp_path, sheets, message):
    with pytest.raises(ilm.DataError, match=message):
        write_workbook(sheets, tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("rows", [10, 30_000])
def test_a_large_file_shows_progress(tmp_path, monkeypatch, capsys, rows):
    monkeypatch.setattr(progress, "LARGE", 50)
    monkeypatch.setattr(progress, "_watched", lambda: True)
    monkeypatch.setattr("ilmkit.tables.bulk.LARGE", 2**18)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    (tmp_path / "[b]a.csv").write_text("id,removal\n" + "".join(f"farm{n},{n}.5\n" for n in range(rows)))
    assert ilm.read_outbreak(tmp_path / "[b]a.csv").timeline.times["removal"][-1] == rows - 0.5
    assert "Reading [b]a.csv" in capsys.readouterr().err
