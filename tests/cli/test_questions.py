"""The commands for attribution, prevalence, the basic reproduction number and backtests."""

import pandas as pd
import pytest

import ilmkit as ilm

pytestmark = pytest.mark.usefixtures("files")


def test_attribution_and_the_basic_reproduction_number(run):
    assert run("attribution free.nc --draws 5 --json").json()["attribution"]["distance"]["mean"] == pytest.approx(1)
    number = ilm.basic_reproduction_number(ilm.read_fit("free.nc"))
    assert run("reproduction free.nc --basic --at 1 --json").json()["basic_reproduction_number"] == pytest.approx(
        dict(number)
    )
    assert f"{number['mean']:.4g}" in run("reproduction free.nc --basic").out


def test_prevalence_is_the_sum_of_each_individuals_chance(run):
    (total,) = run("prevalence now.nc --at 1.5 --json").json()["prevalence"]
    assert run("prevalence now.nc --at 1.5 --each --out each.csv").code == 0
    assert pd.read_csv("each.csv")["probability"].sum() == pytest.approx(total["mean"])
    everyone = run("undetected now.nc --everyone --json").json()["individuals"]
    assert len(everyone) == total["present"] == 49


def test_residuals_give_their_stretches(run):
    times = pd.DataFrame(run("residuals free.nc --draws 3 --json").json()["times"])
    assert times["observed"].sum() == ilm.read_fit("free.nc").outbreak.to_frame()["infection"].gt(0).sum()


def test_backtest(run):
    line = "backtest data.csv -m true.toml -m flat.toml --at 1 --at 1.5 --horizon 0.5 --detected-by infection"
    found = run(f"{line} --draws 30 --tune 30 --chains 1 --replicates 40 --seed 1 --cores 1 --json").json()
    assert [(row["model"], row["time"]) for row in found["backtest"]] == [
        (m, t) for m in ("true", "flat") for t in (1, 1.5)
    ]
    assert found["backtest"][0]["observed"] == pd.read_csv("data.csv")["infection"].between(1, 1.5).sum()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("reproduction free.nc --at 1", "goes with --basic"),
        ("reproduction free.nc --basic --width 1", "do not go with --basic"),
        ("prevalence now.nc --each --by x", "contradict"),
        ("prevalence now.nc --at 3", "use predict"),
        ("undetected now.nc --everyone --no-culled", "contradict"),
        ("backtest data.csv -m true.toml -m true.toml --at 1 --horizon 1", "given twice"),
    ],
)
def test_refusals(run, line, words):
    ran = run(line)
    assert ran.code == 2 and words in ran.err
