import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

FIT = "fit data.csv --model free.toml"
SIMULATE = "simulate data.csv --model true.toml --out new.csv"


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nothing.csv --model free.toml --out a.nc", "no such file"),
        ("fit data.csv --model data.csv --out a.nc", "data.csv"),
        (f"{FIT} --out nowhere/a.nc", "no folder"),
        (f"{FIT} --out .", "it is a folder"),
        (f"{FIT} --out ./data.csv", "also an input"),
        (f"{FIT} --out a.nc --checkpoint a.nc", "another output"),
        (f"{FIT} --out a.nc --checkpoint free.toml --restart", "also an input"),
        (f"{FIT} --out flat.toml --network kin=flat.toml", "also an input"),
        (f"{FIT} --out a.nc --chains 0", "chains"),
        (f"{FIT} --out a.nc --chains many", "--chains"),
        (f"{FIT} --out a.nc --seed -1", "seed"),
        (f"{FIT} --out a.nc --hide infecton", "did you mean 'infection'"),
        (f"{FIT} --out a.nc --keep-first 2", "--hide"),
        (f"{FIT} --out a.nc --undetected maybe", "maybe"),
        (f"{FIT} --out a.nc --column removal", "ROLE=HEADER"),
        (f"{FIT} --out a.nc --column [/red]=x", "[/red]"),
        (f"{FIT} --out a.nc --network a.csv --network b.csv", "given twice"),
        (f"{FIT} --out a.nc --end 0.01", "--as-of"),
        (f"{FIT} --out a.nc --resume --restart", "Give one"),
        ("loglik data.csv --model free.toml", "distance.beta"),
        ("loglik data.csv --model true.toml --param spark=much", "not a number"),
        ("summary data.csv", "data.csv"),
        ("summary free.nc --out free.nc", "also an input"),
        ("report free.nc --out free.nc", "also an input"),
        ("compare free.nc", "two fits"),
        ("predict now.nc --until soon", "soon"),
        ("policies free.nc", "--ring-cull"),
        ("policies free.nc --ring-cull 1 --initial 3", "--model"),
        (f"{SIMULATE} --initial nobody", "nobody"),
        (f"{SIMULATE} --efficacy 0.5", "--ring-vaccination"),
        (f"{SIMULATE} --ring-cull nan", "radius"),
        (f"{SIMULATE} --replicates 0", "replicates"),
        ("network data.csv --kind smallworld --beta 1 --out new.csv", "smallworld"),
        ("demo --out data.csv", "cannot be made"),
    ],
)
def test_bad_input_exits_with_2_and_changes_no_file(run, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = run(line)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.usefixtures("files")
def test_a_link_to_an_input_is_an_input(run):
    os.link("data.csv", "new.csv")
    assert "also an input" in run(SIMULATE).err


def test_demo_spares_files_that_are_not_its_own(run):
    Path("fit.nc").write_text("mine")
    assert run("demo --out .").code == 2
    assert Path("fit.nc").read_text() == "mine"


def test_check_lists_every_problem_as_plain_text(run):
    Path("a.csv").write_text("Herds\nID;X;Y;size;infection;remval\n[/b]\x1b[2J;1;;-1;2;3\nb;1;2;3;soon;\nb;2;2;3;;\n")
    Path("m.toml").write_text('compartments = "SI"\n[susceptibility]\nsize = 1\nage = 1\n')
    ran = run("check a.csv --model m.toml")
    assert ran.code == 2
    for words in (
        "semicolons",
        "x from 'X'",
        "looks like removal",
        "line 3: [/b]\\x1b[2J",
        "'soon'",
        "duplicate",
        "'age'",
    ):
        assert words in ran.out
    result = json.loads(run("check a.csv --model m.toml --json").out)
    assert (result["ok"], len(result["problems"])) == (False, 5)


def test_check_names_a_case_that_nobody_could_have_infected(run):
    Path("a.csv").write_text("id,infection,removal\nA1,0,2\nB17,41,43\n")
    Path("m.toml").write_text('compartments = "SIR"\n[susceptibility]\nintercept = "exponential(1)"\n')
    assert run("check a.csv").code == 0
    ran = run("check a.csv --model m.toml")
    assert ran.code == 2
    assert "B17" in ran.err


def test_check_takes_a_population(run):
    Path("a.csv").write_text("id,x,y\na,1,2\n")
    result = run("check a.csv --json").json()
    assert (result["individuals"], result["cases"], len(result["warnings"])) == (1, 0, 1)


def test_help_imports_nothing_heavy():
    ran = subprocess.run([sys.executable, "-X", "importtime", "-m", "ilmkit", "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "simulate" in ran.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "rich.console"}
