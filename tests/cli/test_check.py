import json
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

from ilmkit.cli import main
from ilmkit.data.spacing import spacing


@pytest.mark.parametrize("rows", ["a,soon\n", "a,soon\nb,late\n"])
@pytest.mark.parametrize("flag", ["", "--json"])
def test_each_problem_is_printed_once(run, rows, flag):
    Path("a.csv").write_text("id,removal\n" + rows)
    ran = run(f"check a.csv {flag}")
    assert (ran.code, (ran.out + ran.err).count("'soon'")) == (2, 1)


def test_one_column_is_described_in_plain_words(run):
    Path("a.csv").write_text("removal\n2.123456\n5.918273\nInf\n")
    assert "it has a single column" in run("check a.csv").out


def test_typical_and_extreme_distances_are_shown(run):
    Path("a.csv").write_text("id,x,y\na,0,0\nb,1000,0\nc,3000,0\nd,7000,0\ne,7000,0\n")
    assert "from about 1,000 to 7,000. Typically a nearest neighbour is 1,500 away" in run("check a.csv").out


def test_spacing_agrees_with_all_the_pairs():
    places = np.random.default_rng(1).uniform(-60, 60, (40, 2))
    longitude, latitude = np.radians(places.T)
    cosines = np.outer(np.sin(latitude), np.sin(latitude))
    cosines += np.outer(np.cos(latitude), np.cos(latitude)) * np.cos(np.subtract.outer(longitude, longitude))
    distances = 6371 * np.arccos(np.minimum(cosines, 1)) * ~np.eye(40, dtype=bool)
    np.testing.assert_allclose(spacing(places, True, None), spacing(None, False, distances), rtol=1e-4)


def test_every_warning_is_in_the_result(run):
    Path("a.csv").write_text(
        "id,removal\na,2021-03-01T09:00+10:00\nb,2021-03-05T09:00+10:00\nc,\nd,2021-03-06T09:00+10:00\n"
    )
    ran = run("check a.csv --as-of 2021-03-09 --json")
    text = " ".join(json.loads(ran.out)["warnings"])
    assert ("taken as UTC" in text, "--resolution" in text, ran.err) == (True, True, "")


def test_typer_fetches_the_arguments_itself_so_that_it_expands_wildcards_on_windows(monkeypatch):
    given = []
    monkeypatch.setattr(typer.Typer, "__call__", lambda _, **options: given.append(options["args"]))
    monkeypatch.setattr(sys, "argv", ["ilmkit", "compare", "*.nc"])
    main()
    assert given == [None]


def test_the_terms_of_every_table_are_checked(run):
    Path("a.csv").write_text("id,height,removal\na,-2,soon\nb,3,\n")
    Path("m.toml").write_text(
        'compartments = "SIR"\nsusceptibility = { intercept = 1, height = { ratio = 2 } }\n'
        "spark = { rain = 1 }\ninfectious = { mean = 3, ratios = { age = 2 } }\n"
    )
    problems = json.loads(run("check a.csv --model m.toml --json").out)["problems"]
    assert len(problems) == 3
    assert all(word in " ".join(problems) for word in ("'soon'", "'rain'", "'age'"))
