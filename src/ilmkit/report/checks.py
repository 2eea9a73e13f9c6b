"""The sections that ask whether the model describes the data."""

from functools import partial
from typing import Any

import numpy as np

from ilmkit import plots
from ilmkit.analysis.prediction import Prediction, predict
from ilmkit.analysis.residuals import LEVEL
from ilmkit.analysis.residuals import residuals as find_residuals
from ilmkit.inference.results.printout import counted
from ilmkit.model.model import Model
from ilmkit.plots._kernel import distance_label
from ilmkit.plots._predictions import STATISTIC_NAMES
from ilmkit.plots._residuals import draw_residuals
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.wording import cell, for_readers, interval, listed, moment

_FIRST_CASES = 10  # as in the paper; a replay from the seeds alone often dies out at once
_FEWEST_RUNS, _ENOUGH_RUNS, _MOST_RUNS = 20, 100, 1_000
# The work of a run is counted in cases, and a share of one for each individual. Timing it would not be repeatable.
_BUDGET, _PER_INDIVIDUAL = 1_000_000, 0.02


def why_no_simulation(model: Model) -> str | None:
    missing = [name for name in model.period_names if getattr(model, name) is None]
    if not missing:
        return None
    return (
        f"the model does not say how long the {listed(missing)} period lasts, so outbreaks cannot be simulated from it"
    )


def affordable_prediction(request: Request, **options: Any) -> Prediction:
    """As many runs as were asked for, or else as the size of a few trial runs allows."""
    run = partial(predict, request.fit, control=request.control, seed=request.seed, **options)
    if request.replicates is not None:
        return run(replicates=request.replicates)
    trial = run(replicates=_FEWEST_RUNS)
    cost = trial.summary()["cases"].mean() + _PER_INDIVIDUAL * len(trial.population)
    count = min(_MOST_RUNS, int(_BUDGET / cost) // 10 * 10)
    return run(replicates=count) if count > _FEWEST_RUNS else trial


def few_runs(prediction: Prediction) -> Content:
    if len(prediction) < _ENOUGH_RUNS:
        yield Text(f"With only {counted(len(prediction), 'run')}, these figures are rough. Ask for more replicates.")


def predictive_check(request: Request) -> Content:
    fit = request.fit
    if reason := why_no_simulation(fit.model):
        yield Text(f"The predictive check is left out: {reason}.", "aside")
        return
    first = _FIRST_CASES if len(fit._record.cases) >= 3 * _FIRST_CASES > 3 * fit._record.seeds.sum() else None
    prediction = affordable_prediction(request, first=first)
    table = prediction.check().dropna(subset="p")
    names = [STATISTIC_NAMES[name] for name in table.index]
    if missed := [name.lower() for name, p in zip(names, table["p"], strict=True) if p < LEVEL]:
        yield Finding(
            f"Outbreaks simulated from the model differ from the real one in the {listed(missed)}.", "caution"
        )
    else:
        yield Finding("Outbreaks simulated from the model look like the real one, by every measure checked.", "good")
    yield Text(
        f"The outbreak was replayed {counted(len(prediction), 'time')} from its "
        f"{'seeds' if first is None else f'first {first} cases'}, each time with other plausible parameters. "
        "If the model is sound, the real outbreak should not stand out among the replays."
    )
    yield from few_runs(prediction)
    yield Drawing(partial(plots.predictive_check, prediction), "The real outbreak among its replays.")
    columns = {
        "Measure": names,
        "Observed": list(map(cell, table["observed"])),
        "Median of replays": list(map(cell, table["q50"])),
        "95% of replays": list(map(interval, table["q2.5"], table["q97.5"])),
        "p": [f"{p:.2g}" if p else "near 0" for p in table["p"]],
    }
    if fit.outbreak.clock.dated and "removal_mean" in table.index:
        days = np.floor(table.loc["removal_mean", ["observed", "q50", "q2.5", "q97.5"]].to_numpy(dtype=float))
        observed, median, low, high = (moment(fit.outbreak.clock, day) for day in days)
        row = table.index.get_loc("removal_mean")
        for column, text in zip(list(columns)[1:], (observed, median, f"{low} to {high}"), strict=False):
            columns[column][row] = text
    yield Table("The same in numbers", columns)
    if fit._record.detection is not None:
        yield Text("The number of cases includes the undetected infections that the fit infers.", "aside")


def residuals(request: Request) -> Content:
    fit = request.fit
    if fit._record.seeds.sum() == len(fit.outbreak.population):
        yield Text("Everyone is a seed, so there are no residuals.", "aside")
        return
    found = find_residuals(fit, seed=request.seed)
    conclusion, details = str(found).split("\n", 1)
    yield Finding(conclusion, "caution" if found.flagged else "good")
    yield Text(
        "A residual measures how much exposure an individual withstood before it was infected. If the model is right, "
        "the residuals are spread evenly between 0 and 1. A small p is evidence against the model; a large one does "
        "not prove it right."
    )
    draw = partial(draw_residuals, found, distance_label(fit.outbreak.population))
    yield Drawing(draw, "The residuals, against what the model expects.")
    yield Text(for_readers(details), "aside")
