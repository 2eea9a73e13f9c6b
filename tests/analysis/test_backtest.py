"""A backtest scores what it says, and uses nothing from after each time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.analysis import backtest

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge")
QUICK = {"chains": 1, "draws": 100, "tune": 50, "seed": 1, "cores": 1}


def sparks(rate):
    return ilm.Model("SI", susceptibility={"intercept": 0}, spark=rate)


def sparked(**options):
    times = [0, 1, 2, 2, 3, 4, 4, 5, 7, 9]
    table = pd.DataFrame({"infection": times + [np.nan] * 40})
    return ilm.Outbreak.from_frame(table, **{"start": 0, "end": 10, "resolution": 0} | options)


def test_scores_in_closed_form():
    """With a spark alone, each of the 46 who are left at time 2 is infected by time 4 with one known chance."""
    table = ilm.backtest(
        {"far": sparks(0.3), "near": sparks(0.04)}, sparked(), at=[5, 2], horizon=2, replicates=250, **QUICK
    )
    assert list(table.index) == [("far", 2), ("far", 5), ("near", 2), ("near", 5)]
    assert list(table["observed"]) == [3, 1, 3, 1]
    assert table.attrs["best"] == "near"
    chance, row = -np.expm1(-0.6), table.loc["far", 2]
    counts = np.random.default_rng(0).binomial(46, chance, (2, 200_000))
    assert row["crps"] == pytest.approx(
        np.abs(counts - 3).mean() - np.abs(counts[0] - counts[1]).mean() / 2, abs=4 * counts.std() / np.sqrt(250)
    )
    # Each chance is a share of 250 runs, with a standard error of 0.032.
    assert row["brier"] == pytest.approx((3 * (1 - chance) ** 2 + 43 * chance**2) / 46, abs=4 * 0.032 / np.sqrt(46))


def test_with_whole_days_a_forecast_covers_the_days_after_its_own():
    """Nobody escapes on day 3, the one day with any spark. It is scored from day 2, and not from day 1."""
    model = ilm.Model("SI", susceptibility={"intercept": 0}, spark={"intercept": 1e-9, "since:3": ilm.Ratio(1e11)})
    days = ilm.Outbreak.from_frame(pd.DataFrame({"infection": [0, 3, 3, 3]}), start=0, end=5, resolution=1)
    table = ilm.backtest({"one": model}, days, at=[1, 2], horizon=1, replicates=10, **QUICK)
    assert table[["observed", "q50", "crps"]].to_numpy().tolist() == [[0, 0, 0], [3, 3, 0]]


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
    found = ilm.backtest(
        {"one": model}, ilm.Outbreak.from_frame(table, resolution=0), at=4.05, horizon=3, replicates=50, **QUICK
    )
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


def test_a_time_before_any_detection_is_named():
    model = ilm.Model("SIR", susceptibility={"intercept": 1}, infectious=ilm.Period(mean=1))
    outbreak = ilm.Outbreak.from_frame(pd.DataFrame({"infection": [0, 1, None], "removal": [2, 3, None]}))
    with pytest.raises(ilm.DataError, match=r"one at 1\.5: no case had been detected"):
        ilm.backtest({"one": model}, outbreak, at=[1.5, 2.5], horizon=1)


def test_models_go_by_name():
    with pytest.raises(ilm.ModelError, match="models by name"):
        ilm.backtest(sparks(0.1), sparked(), at=2, horizon=2)


def fought(later):
    """Farms with every kind of table. `later` moves each event, stay, edge, calendar row and jab after time 6."""

    def moved(times):
        return np.where(np.asarray(times, dtype=float) > 6, np.add(times, later), times)

    rng, size = np.random.default_rng(0), 24
    removal = np.append(np.linspace(2, 9, 12), np.full(size - 12, np.nan))
    table = pd.DataFrame({"removal": moved(removal), "jab": moved(rng.uniform(3, 9, size)), "culled": np.nan})
    table.loc[0, "infection"], table.loc[20, "culled"] = 0, 7 + later
    stays = pd.DataFrame({"id": [22, 23], "start": moved([0, 6.5]), "stop": moved([6.2, 20])})
    moves = pd.DataFrame({"source": range(1, 13), "target": range(13, 25), "start": moved(np.linspace(1, 8, 12))})
    tables = {
        "episodes": stays,
        "calendar": pd.DataFrame({"time": moved([0, 4, 6.5]), "cold": [0, 1, 3]}),
        "networks": {"moves": moves.assign(stop=moved(np.linspace(3, 10, 12)))},
    }
    return ilm.Outbreak.from_frame(table, **tables, dated=["moves"], start=0, end=14, resolution=0)


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
@pytest.mark.parametrize("conditional", [False, True])
def test_nothing_after_a_time_can_change_the_forecast_made_then(conditional, monkeypatch):
    model = ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Gamma(4, 200), "since:jab": ilm.Ratio(0.2), "cold": ilm.Ratio(1.5)},
        distance=ilm.ConstantKernel(),
        networks={"moves": 20},
        infectious=ilm.Period(mean=2, shape=3),
        trend=ilm.Trend(2, 0.2),
    )
    scores, forecasts = backtest._scores, []
    monkeypatch.setattr(backtest, "_scores", lambda *given: forecasts.append(given[-1]) or scores(*given))
    options = {"at": 6, "horizon": 3, "conditional": conditional, "replicates": 30, **QUICK}
    one, other = (ilm.backtest({"model": model}, fought(later), **options) for later in (0, 1.5))
    assert one["observed"].item() > other["observed"].item()
    first, second = (np.concatenate([np.concatenate(run) for run in runs]) for runs in forecasts)
    assert np.array_equal(first, second) != conditional
    assert ("as they happened" in one.attrs["note"]) == conditional


@pytest.mark.parametrize("first", [np.nan, 0])
def test_with_tests_alone_a_detection_is_a_first_positive_result(first):
    """Each of 30 is infected at the rate 0.2, and is tested perfectly at 1, 2 and, but for the last 10, at 4."""
    tests = pd.DataFrame([(k + 1, t) for k in range(30) for t in (1, 2, 4) if t < 4 or k < 20], columns=["id", "time"])
    tests["result"] = (tests["id"] <= 3) | ((tests["id"] <= 8) & (tests["time"] == 4))
    table = pd.DataFrame({"id": range(1, 31), "infection": [first] + [np.nan] * 29})  # a known seed changes nothing
    outbreak = ilm.Outbreak.from_frame(table, tests=tests, start=0, end=5, resolution=0)
    model = ilm.Model("SI", susceptibility={"intercept": 0}, spark=0.2, tests={"swab": ilm.Diagnostic(1)})
    row = ilm.backtest({"one": model}, outbreak, at=2, horizon=3, replicates=250, **QUICK).iloc[0]
    chance = -np.expm1(-0.4)
    assert row["observed"] == 5
    assert row["brier"] == pytest.approx((5 * (1 - chance) ** 2 + 12 * chance**2) / 27, abs=4 * 0.03 / np.sqrt(27))
