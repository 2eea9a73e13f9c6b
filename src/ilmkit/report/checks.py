"""The sections that ask whether the model describes the data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ilmkit import plots
from ilmkit.analysis.prediction import Prediction, predict
from ilmkit.analysis.residuals import LEVEL
from ilmkit.analysis.residuals import residuals as find_residuals
from ilmkit.data.clock import Clock
from ilmkit.inference.record.features import imports
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.printout import counted
from ilmkit.model.model import Model
from ilmkit.plots._contacts import has_map
from ilmkit.plots._expected import draw_positive_tests, draw_secondary_attack_rate
from ilmkit.plots._kernel import distance_label
from ilmkit.plots._predictions import MOMENTS, STATISTIC_NAMES
from ilmkit.plots._residuals import draw_residuals
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.description import is_study
from ilmkit.report.wording import cell, for_readers, listed, moment, percent, quoted, shown_moment

_FIRST_CASES = 10  # as in the paper; a replay from the seeds alone often dies out at once
_FEWEST_RUNS, _ENOUGH_RUNS, _MOST_RUNS = 20, 100, 500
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
    record = fit._record
    dies_out = not is_study(fit) and len(record.cases) >= 3 * _FIRST_CASES > 3 * record.seeds.sum()
    first = _FIRST_CASES if dies_out else None
    prediction = affordable_prediction(request, first=first)
    table = prediction.check().dropna(subset="p")
    results = prediction.check_tests() if len(record.tests) else None
    homes = prediction.secondary_attack_rate().dropna(subset="p") if _has_households(fit) else None

    missed = [f"the {STATISTIC_NAMES[name].lower()}" for name in table.index[table["p"] < LEVEL]]
    if results is not None:
        missed += [
            f"the positive results of {quoted(test)} from {shown_moment(fit.outbreak.clock, start)}"
            for test, start in _worst(results)
        ]
    if homes is not None:
        missed += [f"the secondary attack rate in households of {size}" for size in _worst(homes)]
    yield _verdict(missed, request.failed_checks)
    origin = f"first {first} cases" if first else "start" if imports(fit.model) else "seeds"
    yield Text(
        f"The outbreak was replayed {counted(len(prediction), 'time')} from its {origin}, each time with other "
        "plausible parameters. If the model is sound, the real outbreak should not stand out among the replays."
    )
    yield from few_runs(prediction)
    if results is not None:
        caption = "The real test results, among those that replays give for the same tests."
        yield Drawing(partial(draw_positive_tests, prediction, results), caption)
    if homes is not None and len(homes):
        caption = "The share infected of those who live with a primary case, by the size of the household."
        yield Drawing(partial(draw_secondary_attack_rate, prediction, homes), caption)
        sizes = {"Size": list(map(str, homes.index)), "Households": list(map(cell, homes["households"]))}
        yield Table("Secondary attack rate", sizes | _compared(homes, [percent] * len(homes)))
    minor = (results is not None or homes is not None) and not (table["p"] < LEVEL).any()
    folded = "Other measures of the replays" if minor else ""
    yield Drawing(partial(plots.predictive_check, prediction), "The real outbreak among its replays.", folded)
    when = partial(_time, fit.outbreak.clock, table.loc["duration", "observed"])
    forms = [when if name in MOMENTS else cell for name in table.index]
    names = [STATISTIC_NAMES[name] for name in table.index]
    yield Table("The real outbreak and its replays", {"Measure": names, **_compared(table, forms)})
    if record.detection is not None or len(record.candidates):
        yield Text("The number of cases includes the undetected infections that the fit infers.", "aside")


def _has_households(fit: Fit) -> bool:
    """Separate outbreaks, or groups that are all there is or are weighted by size; and no one leaves or recovers."""
    population, model = fit.outbreak.population, fit.model
    if model.reinfects or population.episodes is not None:
        return False
    grouped = any(name in population.groups for name in model.networks)
    return population.units is not None or (
        grouped and (bool(model.by_size) or not has_map(population, model.networks))
    )


def _worst(table: pd.DataFrame) -> list[Any]:
    """The row that stands out most, if it does so by more than one of so many would by chance."""
    return [table["p"].idxmin()] if len(table) and table["p"].min() * len(table) < LEVEL else []


def _verdict(missed: list[str], failed_checks: list[str]) -> Finding:
    if missed:
        return Finding(f"Outbreaks simulated from the model differ from the real one in {listed(missed)}.", "caution")
    if failed_checks:
        return Finding(
            f"These measures of simulated outbreaks find no fault, but {listed(failed_checks)} did. They are coarse, "
            "and do not clear the model."
        )
    return Finding("Outbreaks simulated from the model look like the real one, by every measure checked.", "good")


def _time(clock: Clock, duration: float, time: float) -> str:
    """A day, or a number that is as precise as the outbreak is short. It may be a year, so it has no commas."""
    if not np.isfinite(time):
        return cell(time)
    if clock.dated:
        return moment(clock, np.floor(time))
    return f"{time:.{max(0, 2 - int(np.floor(np.log10(duration)))) if 0 < duration < np.inf else 2}f}"


def _compared(table: pd.DataFrame, forms: Sequence[Callable[[float], str]]) -> dict[str, list[str]]:
    """The columns of a check, with each row's numbers written in its own form."""
    observed, median, low, high = (
        [form(value) for form, value in zip(forms, table[name], strict=True)]
        for name in ("observed", "q50", "q2.5", "q97.5")
    )
    return {
        "Observed": observed,
        "Median of replays": median,
        "95% of replays": list(map("{} to {}".format, low, high)),
        "p": [f"{p:.2g}" if p else "near 0" for p in table["p"]],
    }


def residuals(request: Request) -> Content:
    fit = request.fit
    if fit._record.seeds.sum() == len(fit.outbreak.population) and not fit.model.reinfects:
        yield Text("Everyone is a seed, so there are no residuals.", "aside")
        return
    found = find_residuals(fit, draws=request.draws(100), seed=request.seed)
    conclusion, details = str(found).split("\n", 1)
    if fails := found.flagged or found.flagged_in_time:
        request.failed_checks.append("the check along time" if found.flagged_in_time else "the residuals")
    yield Finding(conclusion, "caution" if fails else "good")
    yield Text(
        "A residual measures how much exposure an individual withstood before it was infected. If the model is right, "
        "the residuals are spread evenly between 0 and 1. A small p is evidence against the model; a large one does "
        "not prove it right."
    )
    draw = partial(draw_residuals, found, distance_label(fit.outbreak.population))
    yield Drawing(draw, "The residuals, against what the model expects.")
    if found.times is not None and not fit._record.floating.any():
        caption = (
            "The check along time. Symbols above their boxes and then below, or the reverse, mean a change in spread."
        )
        yield Drawing(partial(plots.expected_infections, found), caption)
    yield Text(for_readers(details), "aside")
