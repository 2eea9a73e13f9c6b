"""Score models by the forecasts that they would have made."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError, IlmError, IlmWarning, ModelError
from ilmkit.analysis.hindsight import Hindsight
from ilmkit.analysis.prediction import forecast
from ilmkit.analysis.scores import auc, brier, crps
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.fitting import fit
from ilmkit.inference.likelihood import check_inputs
from ilmkit.inference.record.cautions import cautions
from ilmkit.inference.record.record import Record, read_record
from ilmkit.inference.results.draws import Draws, Settings
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import whole_number
from ilmkit.model.model import Model
from ilmkit.simulation.chance import settle_seed
from ilmkit.simulation.control import Control, as_controls
from ilmkit.workers.workers import Workers

_QUANTILES = {"q5": 0.05, "q50": 0.5, "q95": 0.95}
_CONDITIONAL = (
    " The forecasts are conditional: later culls, episodes, edges and calendar rows were applied as they happened. "
    "Some of those followed from the detections that are scored, so the scores flatter the models."
)

_Task = tuple[str, float]  # a model's name, and a time


@dataclass(frozen=True)
class _Plan:
    """What every worker needs."""

    models: Mapping[str, Model]
    data: Hindsight
    options: Mapping[str, Any]  # of `fit`


def backtest(
    models: Mapping[str, Model],
    outbreak: Outbreak,
    *,
    at: Any,
    horizon: float,
    control: Control | Iterable[Control] = (),
    conditional: bool = False,
    replicates: int = 1000,
    seed: int | None = None,
    detected_by: str | None = None,
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    target_ess: float = 400,
    cores: int | None = None,
    executor: Any = None,
) -> pd.DataFrame:
    """Fit each model to what was known at each time, forecast the next detections, and score that against the data.

    The table has a row for each model and time. `observed` detections stand beside the forecast's `q5`, `q50` and
    `q95`, and `crps` scores that count. `brier` scores the chances of the individuals not yet detected, and `auc` their
    ranking. Lower is better, but for `auc`. `attrs["best"]` is the model with the lowest mean `crps`.

    Args:
        models: The models, by name.
        outbreak: The whole record.
        at: The time or times to forecast from.
        horizon: How far ahead, in days for dated data.
        control: The policy that was in force.
        conditional: Apply the later culls, episodes, edges and calendar as they happened.
        replicates: How many runs make a forecast.
        seed: The same seed gives the same table.
        detected_by: The event that makes a case known, as in `Outbreak.as_of`.
        chains, draws, tune, target_ess: As in `fit`.
        cores, executor: Where the fits run, side by side.
    """
    if not isinstance(models, Mapping) or not models:
        raise ModelError('backtest needs models by name, as in backtest({"constant": first, "trend": second}, ...).')
    for model in models.values():
        check_inputs(model, outbreak)
    data = Hindsight(outbreak, models, at, horizon, detected_by)
    replicates, controls, seed = whole_number(replicates, "replicates", 1), as_controls(control), settle_seed(seed)
    tasks = [(name, time) for name in models for time in data.times]
    sampling = {"chains": chains, "draws": draws, "tune": tune, "target_ess": target_ess, "seed": seed}
    rows = []
    with warnings.catch_warnings(record=True) as raised, Workers(cores, executor) as workers:
        warnings.simplefilter("always", IlmWarning)
        spare = 1 if executor is not None else max(1, workers.count // len(tasks))
        plan = _Plan(dict(models), data, {**sampling, "cores": spare, "progress": False})
        for task in tasks:
            _check(plan, task)
        for (_, time), fitted in _fits(plan, tasks, workers):
            population, culled = data.future(fitted.outbreak, time, conditional)
            runs = forecast(
                fitted,
                time + data.horizon,
                population=population,
                culled=culled,
                control=controls,
                replicates=replicates,
                seed=seed,
                cores=cores,
            )
            rows.append({**_scores(data, time, runs._detections(data.event)), "converged": fitted.converged})
    for message in {str(one.message): one.message for one in raised}.values():
        warnings.warn(message, stacklevel=2)
    return _table(rows, list(models), data, bool(conditional), seed)


def _check(plan: _Plan, task: _Task) -> None:
    """Refuse what cannot be fitted before any time is spent, and give each fit's cautions here and not on a worker."""
    (name, time), data = task, plan.data
    model, known = plan.models[name], data.known(time)
    try:
        if data.event is not None and not known.timeline.is_case.any() and known.population.tests is None:
            raise DataError(f"no case had been detected by then, by its {data.event}. Give a later time.")
        record = read_record(model, known, data.undetected(model))
    except IlmError as error:
        raise type(error)(f"backtest of {name} at {known.clock.show(time)}: {error}") from None
    for caution in cautions(model, known, record):
        warnings.warn(caution, IlmWarning, stacklevel=2)


def _fits(plan: _Plan, tasks: Sequence[_Task], workers: Workers) -> Iterator[tuple[_Task, Fit]]:
    """A few at a time, so that they are never all in memory."""
    for first in range(0, len(tasks), 2 * workers.count):
        batch = tasks[first : first + 2 * workers.count]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IlmWarning)  # the table says which have not converged
            found = workers.map(_fit, plan, batch)
        for (name, time), parts in zip(batch, found, strict=True):
            yield (name, time), Fit(plan.models[name], plan.data.known(time), *parts)


def _fit(plan: _Plan, task: _Task) -> tuple[Record, Draws, Settings]:
    model, data = plan.models[task[0]], plan.data
    fitted = fit(model, data.known(task[1]), undetected=data.undetected(model), **plan.options)
    if fitted.settings.stopped == "interrupted":
        raise KeyboardInterrupt
    return fitted._record, fitted._draws, fitted.settings


def _scores(data: Hindsight, time: float, runs: Sequence[tuple[Ints, Floats]]) -> dict[str, float]:
    waiting, observed, happened = data.outcome(time)
    detected = [who[data.is_forecast(time, times, waiting[who])] for who, times in runs]
    counts = np.array([len(who) for who in detected])
    chance = np.bincount(np.concatenate([np.unique(who) for who in detected]), minlength=len(waiting)) / len(runs)
    quantiles = np.quantile(counts, list(_QUANTILES.values()), method="inverted_cdf")
    return {
        "observed": observed,
        **dict(zip(_QUANTILES, quantiles.tolist(), strict=True)),
        "crps": crps(counts, observed),
        "brier": brier(chance[waiting], happened[waiting]),
        "auc": auc(chance[waiting], happened[waiting]),
    }


def _table(rows: list[dict[str, Any]], names: list[str], data: Hindsight, conditional: bool, seed: int) -> pd.DataFrame:
    times = data.outbreak.clock.from_numbers(data.times)
    table = pd.DataFrame(rows, index=pd.MultiIndex.from_product([names, times], names=["model", "time"]))
    means = table["crps"].groupby("model", sort=False).mean().sort_values(kind="stable")
    what = "first positive results" if data.event is None else f"recorded {data.event} events"
    note = (
        f"Each forecast is of the {what} in the next {data.horizon:g}{' days' * data.outbreak.clock.dated}. Lower crps "
        f"and brier, and higher auc, are better. Mean crps: {', '.join(f'{k} {v:.3g}' for k, v in means.items())}."
        + " One time is little evidence: give several." * (len(times) == 1 and len(names) > 1)
        + _CONDITIONAL * conditional
    )
    if failed := int((~table["converged"]).sum()):
        doubt = f"{failed} of the {len(table)} fits did not converge; see the column `converged`. Give more draws."
        warnings.warn(doubt, IlmWarning, stacklevel=3)
        note += f" {doubt}"
    table.attrs.update(note=note, conditional=conditional, horizon=data.horizon, best=means.index[0], seed=seed)
    return table
