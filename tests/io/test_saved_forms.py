"""A line list, an edge list and a matrix, saved in each form, give the log likelihood of the clean data."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm

IDS = ["007", "Müller", "12", "Åsa", "B-3", "7"]
LINES = pd.DataFrame(
    {
        "id": IDS,
        "lon": [5.118, 5.5, 5.442, 5.25, 5.0, 5.75],
        "lat": [52.4, 52.526, 52.929, 52.5, 52.75, 52.125],
        "cattle": [1400, 132, 0, 12500, 77, 31],
        "type": ["dairy", "beef", "dairy", "beef", "dairy", "beef"],
        "open": ["yes", "no", "no", "yes", "no", "no"],
        "infection": [0, np.nan, 2.25, 3.5, np.nan, 9.75],
        "removal": [10, np.nan, 21.5, 11.125, np.nan, 29],
    }
)
EDGES = pd.DataFrame({"source": ["007", "12", "7", "Åsa"], "target": ["Åsa", "007", "12", "Müller"]})
EDGES["weight"] = [1.3, 0.795, 2, 1.125]
MATRIX = pd.DataFrame(np.abs(np.subtract.outer(*[[0, 1.5, 2.125, 4, 7.25, 9]] * 2)), index=IDS, columns=IDS)
MODEL = ilm.Model(
    "SIR",
    susceptibility={"intercept": 0.01, "cattle": 1e-5, "type=dairy": 0.02, "open": 0.03},
    distance=ilm.PowerLawKernel(1.5),
    networks={"contacts": 0.7},
    infectious=ilm.Period(shape=2, rate=0.2),
)


def total(outbreak):
    return ilm.log_likelihood(MODEL, outbreak).total


def clean(**options):
    return pytest.approx(total(ilm.Outbreak.from_frame(LINES, **{"networks": EDGES, **options})), rel=1e-12)


def text(change=lambda content: content, encoding="utf-8", pack=bytes, **options):
    def save(frame, path, **layout):
        path.write_bytes(pack(change(frame.to_csv(**layout, **options)).encode(encoding)))

    return save


def excel(**options):
    return lambda frame, path, **layout: frame.to_excel(path, engine="openpyxl", **layout, **options)


FORMS = {
    "csv": text(),
    "tabs": text(sep="\t"),
    "bars": text(sep="|"),
    "spaces": text(sep=" "),
    "aligned": text(lambda content: re.sub("(?m)^| ", "   ", content), sep=" ", na_rep="NA"),
    "gzip": text(pack=gzip.compress),
    "bzip2": text(pack=bz2.compress),
    "xz": text(pack=lzma.compress),
    "excel": excel(),
    "excel, off the corner": excel(startrow=3, startcol=2),
    "bom": text(encoding="utf-8-sig"),
    "utf-16": text(encoding="utf-16", sep="\t"),
    "utf-16, unmarked": text(encoding="utf-16-be"),
    "cp1252": text(encoding="cp1252"),
    "crlf": text(lineterminator="\r\n"),
    "cr": text(lineterminator="\r"),
    "semicolons": text(sep=";"),
    "decimal commas": text(sep=";", decimal=","),
    "decimal commas, tabs": text(sep="\t", decimal=","),
    "decimal commas, spaces": text(sep=" ", decimal=",", na_rep="NA"),
    "decimal commas, quoted": text(decimal=","),
    "sep line": text(lambda content: "sep=;\n" + content, sep=";"),
    "all quoted": text(quoting=1),
    "title": text(lambda content: "Outbreak in the north\n\n" + content),
    "padded title": text(lambda content: "Outbreak;;\n;;\n" + content, sep=";"),
    "comments": text(lambda content: '# by A, B; "C\n# id, x, y, source, target\n' + content),
    "empty rows": text(lambda content: "\n" + content.replace("\n", "\n\n,,\n", 2) + "\n\n"),
    "trailing separators": text(lambda content: content.replace("\n", ",,\n")),
    "stray spaces": text(lambda content: content.replace(",", " , ")),
    "NA": text(na_rep="NA"),
    "NaN": text(na_rep="NaN"),
    "dot": text(na_rep="."),
}
each_form = pytest.mark.parametrize("save", FORMS.values(), ids=FORMS)
pytestmark = pytest.mark.filterwarnings("error::ilmkit.IlmWarning", "ignore:.*read as cp1252")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.xlsx"  # the reader goes by the content


@each_form
@pytest.mark.parametrize("index", [False, True])
def test_line_list(save, index, path):
    save(LINES, path, index=index)
    assert total(ilm.read_outbreak(path, networks=EDGES)) == clean()


@each_form
@pytest.mark.parametrize(("header", "index"), [(True, False), (False, False), (True, True)])
def test_edge_list(save, header, index, path):
    save(EDGES, path, index=index, header=header)
    assert total(ilm.Outbreak.from_frame(LINES, networks=path)) == clean()


@each_form
@pytest.mark.parametrize(("header", "index"), [(True, True), (False, False), (True, False), (False, True)])
def test_matrix(save, header, index, path):
    save(MATRIX.iloc[::-1, ::-1] if header or index else MATRIX, path, index=index, header=header)
    outbreak = ilm.Outbreak.from_frame(LINES, networks=path, distances=path)
    assert total(outbreak) == clean(networks=MATRIX, distances=MATRIX)


@pytest.mark.parametrize(
    "frame",
    [
        LINES.rename(columns=lambda name: f" {name.upper()} "),
        LINES.rename(columns={"lon": "Longitude", "lat": "Latitude", "infection": "Infection date"}),
        LINES.replace({"yes": "TRUE", "no": "FALSE"}),
        LINES.fillna(np.inf),
        LINES.iloc[::-1, ::-1],
    ],
)
def test_other_spellings(frame, path):
    frame.to_csv(path, index=False)
    assert total(ilm.read_outbreak(path, networks=EDGES)) == clean()


def test_repeats_both_directions_and_rewritten_ids(path):
    back = EDGES.rename(columns={"source": "target", "target": "source"}).replace({"7": "7.0", "12": "12.0"})
    pd.concat([EDGES, back, EDGES]).set_axis(["FROM", "to", "Weight"], axis=1).to_csv(path, index=False)
    assert total(ilm.Outbreak.from_frame(LINES, networks=path)) == clean()


def test_r_row_names_with_and_without_a_header_cell(path):
    numbered = LINES.set_axis(range(1, 7))
    for content in (numbered.to_csv(quoting=2), numbered.to_csv(sep=" ", na_rep="NA", index_label=False)):
        path.write_text(content, encoding="utf-8")
        assert total(ilm.read_outbreak(path, networks=EDGES)) == clean()
    MATRIX.set_axis(range(1, 7)).set_axis([f"V{n}" for n in range(1, 7)], axis=1).to_csv(path)
    assert total(ilm.Outbreak.from_frame(LINES, networks=EDGES, distances=path)) == clean(distances=MATRIX)


def dated(origin):
    days = {event: pd.to_timedelta(LINES[event], "D") for event in ("infection", "removal")}
    return LINES.assign(**{event: pd.Timestamp(origin) + since for event, since in days.items()})


@pytest.mark.parametrize("origin", ["2021-02-20", "1861-11-21"])
@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S+02:00", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"]
)
def test_dates(origin, form, path):
    dated(origin).to_csv(path, index=False, date_format=form)
    assert total(ilm.read_outbreak(path, networks=EDGES)) == clean()


def test_excel_dates(path):
    dated("2021-02-20").to_excel(path, index=False)
    outbreak = ilm.read_outbreak(path, networks=EDGES)
    assert total(outbreak) == clean()
    assert outbreak.to_frame()["removal"][3] == pd.Timestamp("2021-03-03 03:00")
