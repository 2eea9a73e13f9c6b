"""A backtest scores what it says, and uses nothing from after each time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge")
QUICK = {"chains": 1, "draws": 100, "tune": 50, "seed": 1, "cores": 1}
FORECAST = ["q5", "q50", "q95"]


def sparks(rate):
    return ilm.Model("SI", susceptibility={"intercept": 0}, spark=rate)


def sparked(**options):
    times = [0, 1, 2, 2, 3, 4, 4, 5, 7, 9]
    table = pd.DataFrame({"infection": times + [np.nan] * 40})
    return ilm.Outbreak.from_frame(table, **{"start": 0, "end": 10, "resolution": 0} | options)


def test_scores_in_closed_form():
    """With a spark alone, each of the 46 who are left at time 2 is infected by time 4 with one known chance."""
    table = ilm.backtest({"far": sparks(0.3), "near": sparks(0.04)}, sparked(), at=[5, 2], horizon=2, **QUICK)
    assert list(table.index) == [("far", 2), ("far", 5), ("near", 2), ("near", 5)]
    assert list(table["observed"]) == [3, 1, 3, 1]
    assert table.attrs["best"] == "near"
    chance, row = -np.expm1(-0.6), table.loc["far", 2]
    counts = np.random.default_rng(0).binomial(46, chance, (2, 200_000))
    assert row["crps"] == pytest.approx(
        np.abs(counts - 3).mean() - np.abs(counts[0] - counts[1]).mean() / 2, abs=4 * counts.std() / np.sqrt(1000)
    )
    # Each chance is a share of 1,000 runs, with a standard error of 0.016.
    assert row["brier"] == pytest.approx((3 * (1 - chance) ** 2 + 43 * chance**2) / 46, abs=4 * 0.016 / np.sqrt(46))


def test_the_fits_run_on_an_executor_and_give_the_same_table():
    models, options = {"one": sparks(ilm.Gamma(2, 50))}, {"at": [2, 5], "horizon": 2, "replicates": 50, **QUICK}

    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments, **keywords):
            self.tasks += 1
            return super().submit(*arguments, **keywords)

    with Counting(2) as pool:
        table = ilm.backtest(models, sparked(), executor=pool, **options)
    assert pool.tasks == 2
    pd.testing.assert_frame_equal(table, ilm.backtest(models, sparked(), **options))


def test_infections_not_yet_detected_are_inferred_even_where_the_detected_have_their_times():
    """The seed has had time to infect everyone, so all are removed within the horizon."""
    table = pd.DataFrame({"infection": [0, *np.linspace(0.1, 0.5, 5)], "removal": [4, *np.linspace(4.1, 4.5, 5)]})
    model = ilm.Model("SIR", susceptibility={"intercept": 3}, infectious=ilm.Period(length=4))
    found = ilm.backtest({"one": model}, ilm.Outbreak.from_frame(table), at=4.05, horizon=3, replicates=50, **QUICK)
    assert list(found.iloc[0][["observed", "q50"]]) == [5, 5]


@pytest.mark.parametrize(
    ("options", "data", "words"),
    [
        ({"at": 9}, {}, "the record ends at 10"),
        ({"at": -1}, {}, "before the start"),
        ({"at": []}, {}, "at: give one"),
        ({"horizon": 0}, {}, "horizon"),
        ({"horizon": 1.5}, {"resolution": 1}, "multiple"),
        ({"detected_by": "removal"}, {}, "records no removal"),
    ],
)
def test_refusals(options, data, words):
    with pytest.raises(ilm.IlmError, match=words):
        ilm.backtest({"one": sparks(0.1)}, sparked(**data), **{"at": 2, "horizon": 2} | options)


def test_models_go_by_name():
    with pytest.raises(ilm.ModelError, match="models by name"):
        ilm.backtest(sparks(0.1), sparked(), at=2, horizon=2)
