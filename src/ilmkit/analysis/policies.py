"""Compare control policies by simulation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import ModelError
from ilmkit.analysis import scenarios
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import whole_number
from ilmkit.model.model import Model, resolve
from ilmkit.simulation.chance import settle_seed
from ilmkit.simulation.control import Control, as_controls
from ilmkit.simulation.opening import open_source
from ilmkit.simulation.replicates import Scenario, make_study, play, settle_until
from ilmkit.simulation.results import statistics_of
from ilmkit.simulation.run import Backdrop, Run
from ilmkit.workers.workers import Workers


def compare_policies(
    model_or_fit: Model | Fit,
    policies: Mapping[str, Control | Iterable[Control]],
    *,
    source: Population | Outbreak | None = None,
    until: Any = None,
    replicates: int = 1000,
    seed: int | None = None,
    params: Mapping[str, float] | None = None,
    initial: Any = None,
    cores: int | None = None,
    executor: Any = None,
) -> pd.DataFrame:
    """Simulate each policy, a list of controls that may be empty, and return a row for each.

    `cases`, `culled`, `vaccinated` and `duration` are means over the replicates. Beside each stand the limits of 95% of
    the replicates (`cases_q2.5`, `cases_q97.5`) and the mean's Monte Carlo standard error (`cases_mcse`).
    `attrs["seed"]` repeats the runs.

    A Model needs a `source`, as in `simulate`. With a Fit, each replicate takes a draw from the posterior, the same
    draws for every policy. Unless a `source` is given, an outbreak that is still under way goes on from its inferred
    present state, and one that is over is replayed from its seeds.
    """
    if not isinstance(model_or_fit, Model | Fit):
        raise ModelError(f"compare_policies takes a Model or a Fit, not a {type(model_or_fit).__name__}.")
    if not isinstance(policies, Mapping) or not policies:
        raise ModelError(
            'Give the policies by name, as in {"none": [], "3 km": [RingCull(3, trigger="notification")]}.'
        )
    controls = {name: as_controls(policy) for name, policy in policies.items()}
    replicates, seed = whole_number(replicates, "replicates", 1), settle_seed(seed)
    model = model_or_fit.model if isinstance(model_or_fit, Fit) else model_or_fit
    if isinstance(model_or_fit, Fit) and params is not None:
        raise ModelError("A fit brings its own parameters. Leave params out, or pass fit.model.")

    if source is not None:
        backdrop, opening = open_source(model, source, initial)
        end = settle_until(model, backdrop, until, opening.start)
        if isinstance(model_or_fit, Fit):
            draws = scenarios.posterior_draws(model_or_fit, replicates, seed)
            planned = [Scenario(values, opening, end) for values, _ in draws]
        else:
            planned = [Scenario(resolve(model, params), opening, end)] * replicates
        origin = "the given source"
    elif isinstance(model_or_fit, Fit) and initial is None:
        backdrop, planned, origin = _from_fit(model_or_fit, replicates, seed, until)
    else:
        raise ModelError("Give a source: the Population to seed, or the Outbreak to continue.")

    study = make_study(model, backdrop, seed, [control for policy in controls.values() for control in policy])
    size = len(backdrop.population)
    with Workers(cores, executor) as workers:
        rows = [_row(play(study, planned, policy, workers), size) for policy in controls.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(controls), name="policy"))
    table.attrs["note"] = f"Means of {replicates:,} runs from {origin}, with the limits of 95% of the runs."
    table.attrs["seed"] = seed
    return table


def _from_fit(fit: Fit, replicates: int, seed: int, until: Any) -> tuple[Backdrop, list[Scenario], str]:
    draws, backdrop = scenarios.posterior_draws(fit, replicates, seed), scenarios.backdrop_of(fit)
    if scenarios.is_under_way(fit):
        return backdrop, [scenarios.forecast(fit, *draw, until) for draw in draws], "the outbreak's present state"
    return backdrop, [scenarios.replay(fit, *draw, None, until) for draw in draws], "the outbreak's seeds"


def _row(runs: Sequence[Run], size: int) -> dict[str, float]:
    table = statistics_of(runs, size)
    table["vaccinated"] = [np.count_nonzero(run.vaccinated.times <= run.until) for run in runs]
    row: dict[str, float] = {}
    for name in ("cases", "culled", "vaccinated", "duration"):
        values = table[name]
        row |= {
            name: values.mean(),
            f"{name}_q2.5": values.quantile(0.025),
            f"{name}_q97.5": values.quantile(0.975),
            f"{name}_mcse": values.sem(),
        }
    return row
