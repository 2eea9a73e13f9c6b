"""Simulate one epidemic, or many."""

from collections.abc import Iterable, Mapping
from typing import Any

from ilmkit._errors import ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.model.checks import whole_number
from ilmkit.model.model import Model
from ilmkit.simulation.chance import settle_seed
from ilmkit.simulation.control import Control, as_controls
from ilmkit.simulation.player import Scenario
from ilmkit.simulation.replicates import fix_params, make_study, play, settle_until
from ilmkit.simulation.results import Simulations
from ilmkit.simulation.setting import require_periods
from ilmkit.simulation.sources import open_source
from ilmkit.workers.workers import Workers


def simulate(
    model: Model,
    source: Population | Outbreak,
    *,
    params: Mapping[str, float] | None = None,
    initial: Any = None,
    until: Any = None,
    control: Control | Iterable[Control] = (),
    seed: int | None = None,
    start: Any = None,
) -> Outbreak:
    """Simulate an epidemic, exactly. The result records who infected whom, and `fit` takes it as it is.

    Args:
        model: A model with all of its periods.
        source: A Population, which is seeded, or an Outbreak to continue from its `end` or, if it has none, from its
            last infection. Each test that it lists gets a result.
        params: A number for each parameter that has a prior. It may also override fixed ones.
        initial: The id or ids of a Population's seeds. By default each separate outbreak has one, chosen at random
            from those present. With importation there are none.
        until: When to stop; it becomes the result's `end`. By default the run stops when no one is infected.
        control: `RingCull`, `RingVaccination` and `Policy` objects, which all apply.
        seed: The same seed gives the same epidemic, which is also the first replicate of `simulate_many`.
        start: When a Population is seeded. By default it is time 0 or, with dates, the data's first date.
    """
    options = {"params": params, "initial": initial, "until": until, "control": control, "seed": seed, "start": start}
    return simulate_many(model, source, replicates=1, cores=1, **options)[0]


def simulate_many(
    model: Model,
    source: Population | Outbreak,
    *,
    replicates: int,
    params: Mapping[str, float] | None = None,
    initial: Any = None,
    until: Any = None,
    control: Control | Iterable[Control] = (),
    seed: int | None = None,
    cores: int | None = None,
    executor: Any = None,
    start: Any = None,
) -> Simulations:
    """Run `simulate` many times, on `cores` threads (by default all) or on an `executor`.

    The executor is a Dask client or a `concurrent.futures` executor. A seed gives the same result wherever it runs.
    """
    if not isinstance(model, Model):
        raise ModelError(f"The first argument must be a Model, not a {type(model).__name__}. For a fit, use predict.")
    replicates, controls = whole_number(replicates, "replicates", 1), as_controls(control)
    require_periods(model)
    fixed, values = fix_params(model, params)
    backdrop, opening = open_source(fixed, source, initial, start)
    scenario = Scenario(values, opening, settle_until(backdrop, until, opening.starts))
    study = make_study(backdrop, [scenario], settle_seed(seed), controls)
    with Workers(cores, executor) as workers:
        return Simulations(model, backdrop, play(study, [scenario] * replicates, controls, workers), study.seed)
