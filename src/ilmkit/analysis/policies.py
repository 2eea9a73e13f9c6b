"""Compare control policies by simulation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import ModelError
from ilmkit.analysis import scenarios
from ilmkit.analysis.what_if import changed_population
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import whole_number
from ilmkit.model.model import Model
from ilmkit.simulation.backdrop import Backdrop
from ilmkit.simulation.chance import settle_seed
from ilmkit.simulation.control import Control, as_controls
from ilmkit.simulation.player import Scenario
from ilmkit.simulation.replicates import fix_params, make_study, play, settle_until
from ilmkit.simulation.results import statistics_of
from ilmkit.simulation.run import Run
from ilmkit.simulation.sources import open_source
from ilmkit.workers.workers import Workers

Changes = tuple[Any, Any, Any, Any]  # calendar, episodes, networks and since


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
    first: int | None = None,
    start: Any = None,
    calendar: Any = None,
    episodes: Any = None,
    networks: Mapping[str, Any] | None = None,
    since: Mapping[Any, Any] | None = None,
) -> pd.DataFrame:
    """Simulate each policy, a list of controls that may be empty, and return a row for each.

    `cases`, `culled`, `vaccinated` and `duration` are means over the replicates. Beside each stand the limits of 95% of
    the replicates (`cases_q2.5`, `cases_q97.5`) and the mean's Monte Carlo standard error (`cases_mcse`).
    `attrs["seed"]` repeats the runs.

    A Model needs a `source`, as in `simulate`. With a Fit, each replicate takes a draw from the posterior, the same
    draws for every policy. Unless a `source` is given, an outbreak that is still under way goes on from its inferred
    present state, and one that is over is replayed from its seeds. `first` or `start` asks for a replay from there.

    `calendar`, `episodes`, `networks` and `since` are those of `predict`, and hold under every policy.
    """
    if not isinstance(model_or_fit, Model | Fit):
        raise ModelError(f"compare_policies takes a Model or a Fit, not a {type(model_or_fit).__name__}.")
    if not isinstance(policies, Mapping) or not policies:
        raise ModelError(
            'Give the policies by name, as in {"none": [], "3 km": [RingCull(3, trigger="notification")]}.'
        )
    controls = {name: as_controls(policy) for name, policy in policies.items()}
    replicates, seed = whole_number(replicates, "replicates", 1), settle_seed(seed)
    if isinstance(model_or_fit, Fit) and params is not None:
        raise ModelError("A fit brings its own parameters. Leave params out, or pass fit.model.")
    every = [control for policy in controls.values() for control in policy]
    first, changes = None if first is None else whole_number(first, "first", 1), (calendar, episodes, networks, since)

    if source is not None:
        if first is not None:
            raise ModelError("first replays a fit's own outbreak. With a source, pass source.first(count).")
        plan = _from_source(model_or_fit, source, params, initial, start, until, changes, replicates, seed)
        origin = "the given source"
    elif isinstance(model_or_fit, Fit) and initial is None:
        plan, origin = _from_fit(model_or_fit, first, start, until, changes, every, replicates, seed)
    else:
        raise ModelError("Give a source: the Population to seed, or the Outbreak to continue.")

    study = make_study(plan.backdrop, plan.scenarios, seed, every)
    with Workers(cores, executor) as workers:
        rows = [_row(play(study, plan.scenarios, policy, workers), plan.backdrop) for policy in controls.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(controls), name="policy"))
    table.attrs["note"] = f"Means of {replicates:,} runs from {origin}, with the limits of 95% of the runs."
    table.attrs["seed"] = seed
    return table


def _from_source(
    basis: Model | Fit,
    source: Population | Outbreak,
    params: Mapping[str, float] | None,
    initial: Any,
    start: Any,
    until: Any,
    changes: Changes,
    replicates: int,
    seed: int,
) -> scenarios.Plan:
    if isinstance(basis, Fit):
        # The fit's trend belongs to its own outbreak and its own dates.
        model, keep = basis.model, basis.model.parameters if source is not basis.outbreak else None
        draws = [values for values, _ in scenarios.posterior_draws(basis, replicates, seed)]
        draws = [{name: values[name] for name in keep or values} for values in draws]
    else:
        model, values = fix_params(basis, params)
        draws = [values] * replicates
    if isinstance(source, Outbreak):
        source = Outbreak(changed_population(model, source.population, *changes) or source.population, source.timeline)
    elif isinstance(source, Population):
        source = changed_population(model, source, *changes) or source
    backdrop, opening = open_source(model, source, initial, start)
    ends = settle_until(backdrop, until, opening.starts)
    return scenarios.Plan(backdrop, [Scenario(values, opening, ends) for values in draws])


def _from_fit(
    fit: Fit,
    first: int | None,
    start: Any,
    until: Any,
    changes: Changes,
    controls: Sequence[Control],
    replicates: int,
    seed: int,
) -> tuple[scenarios.Plan, str]:
    population = changed_population(fit.model, fit.outbreak.population, *changes)
    begin, end = scenarios.number_of(fit, start, "start"), scenarios.number_of(fit, until, "until")
    draws = list(scenarios.posterior_draws(fit, replicates, seed))
    if first is None and begin is None and scenarios.is_under_way(fit):
        return scenarios.forecasts(fit, draws, end, population), "the outbreak's present state"
    origin = "the outbreak's seeds" if first is None else f"the outbreak's first {first:,} case(s)"
    origin = origin if begin is None else f"the outbreak's state at {fit.outbreak.clock.show(begin)}"
    return scenarios.replays(fit, draws, first, begin, end, population, controls), origin


def _row(runs: Sequence[Run], backdrop: Backdrop) -> dict[str, float]:
    table = statistics_of(runs, backdrop)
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
