"""Simulate from a fit: the posterior predictive check, forecasts, and what-ifs."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import IlmWarning, ModelError
from ilmkit.analysis import replay_checks, scenarios
from ilmkit.analysis.what_if import changed_population
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import whole_number
from ilmkit.simulation.chance import settle_seed
from ilmkit.simulation.control import Control, as_controls
from ilmkit.simulation.replicates import make_study, play
from ilmkit.simulation.results import Simulations
from ilmkit.simulation.run import Run
from ilmkit.workers.workers import Workers


class Prediction(Simulations):
    """Simulations from a fit, each with its own joint draw of the parameters and the unobserved times.

    Attributes:
        observed: The outbreak that was fitted.
        is_forecast: Whether the runs go on from the present, instead of replaying the outbreak.
    """

    def __init__(self, fit: Fit, plan: scenarios.Plan, runs: Sequence[Run], seed: int, is_forecast: bool) -> None:
        super().__init__(fit.model, plan.backdrop, runs, seed)
        self.observed, self.is_forecast = fit.outbreak, is_forecast
        self._start = float(np.median([run.start for run in runs]))
        self._actual = plan.actual  # each replicate's own draw, if there is anything to compare with
        self._measures = replay_checks.Measures.of(fit, plan.backdrop, (plan.actual or runs)[0])

    def _drawn(self) -> list[Run]:
        if self._actual is None:
            raise ModelError(
                "These runs go past the end of the data, so there is nothing to check them against. "
                "For a predictive check, call predict without until."
            )
        return self._actual

    @cached_property
    def _checked_statistics(self) -> pd.DataFrame:
        """A row for each replicate, and a column for each row of `check`."""
        return self._measures.table(self._runs)

    @cached_property
    def _observed_statistics(self) -> pd.DataFrame | None:
        return None if self._actual is None else self._measures.table(self._actual)

    def check(self) -> pd.DataFrame:
        """The predictive check: the cases, the mean and variance of the removal times, the duration, and the peak.

        `observed` stands beside the replicates' `mean`, median and 95% interval. `p_below` and `p_above` are the
        shares of replicates at or below it and at or above it, and `p` is twice the smaller. Where a statistic depends
        on unobserved times or infections, each replicate is set against its own draw, and `observed` is the mean.

        The peak is the stretch, a tenth as long as the recorded epidemic, that holds the most of the best recorded
        event: `peak_height` counts them, and `peak_time` is their mean time. Where they apply, `reported` and
        `positive_tests` follow. Times are rounded down as the data were; with dates, they are in days from the data's
        first date.
        """
        self._drawn()
        return replay_checks.compare(self._checked_statistics, self._observed_statistics).rename_axis("statistic")

    def check_tests(self) -> pd.DataFrame:
        """The number of positive results, by kind of `test` and stretch of time, with the columns of `check`.

        `tests` counts those from `start` to `stop`, both included.
        """
        return replay_checks.positive_tests(self._backdrop, self._runs, self._drawn())

    def secondary_attack_rate(self, by: str | None = None) -> pd.DataFrame:
        """By household size, with the columns of `check`: the share infected, of those exposed to a primary case.

        Households are the separate outbreaks, or the group `by`, or else the model's first group. The primary cases
        are the seeds and imported cases or, in a household with neither, its first.
        """
        return replay_checks.secondary_attack_rates(self._measures, self._runs, self._drawn(), by)

    def _table(self) -> pd.DataFrame:
        return super()._table() if self._actual is None else self.check().rename_axis(None)


def predict(
    fit: Fit,
    *,
    first: int | None = None,
    until: Any = None,
    control: Control | Iterable[Control] = (),
    replicates: int = 1000,
    seed: int | None = None,
    cores: int | None = None,
    executor: Any = None,
    start: Any = None,
    calendar: Any = None,
    episodes: Any = None,
    networks: Mapping[str, Any] | None = None,
    since: Mapping[Any, Any] | None = None,
) -> Prediction:
    """Simulate from the posterior.

    By default this replays the outbreak from its seeds, from its `first` cases, or from its state at the time `start`,
    and the result's `check()` sets the replicates beside the data. A replay stops at the data's `end`, or when no one
    is infected if they have none.

    Given `until` alone, it forecasts from the inferred present state, undetected infections included. With `first` or
    `start` too, it replays to `until`.

    The last four arguments give the future, or a what-if. Without them, the last values hold. The others are those of
    `simulate_many`.

    Args:
        calendar: A table whose columns take the place of the data's, from its first row on.
        episodes: A table of all the episodes of the individuals whom it lists. The others keep their own.
        networks: By name, edges that take the place of a network's.
        since: For the time in a `since:` term, another: `{"2024-03-20": "2024-03-13"}`.
    """
    if not isinstance(fit, Fit):
        raise ModelError(f"predict takes a Fit, not a {type(fit).__name__}. For a Model, use simulate_many.")
    replicates, controls, seed = whole_number(replicates, "replicates", 1), as_controls(control), settle_seed(seed)
    first = None if first is None else whole_number(first, "first", 1)
    population = changed_population(fit.model, fit.outbreak.population, calendar, episodes, networks, since)
    begin, end = scenarios.number_of(fit, start, "start"), scenarios.number_of(fit, until, "until")
    draws, is_forecast = list(scenarios.posterior_draws(fit, replicates, seed)), False
    if until is not None and first is None and start is None:
        plan, is_forecast = scenarios.forecasts(fit, draws, end, population), True
    else:
        plan = scenarios.replays(fit, draws, first, begin, end, population, controls)
        for caution in _cautions(fit, plan, bool(controls)):
            warnings.warn(caution, IlmWarning, stacklevel=2)
    study = make_study(plan.backdrop, plan.scenarios, seed, controls)
    with Workers(cores, executor) as workers:
        return Prediction(fit, plan, play(study, plan.scenarios, controls, workers), seed, is_forecast)


def forecast(
    fit: Fit,
    until: float,
    *,
    population: Population | None = None,
    culled: Floats | None = None,
    control: Control | Iterable[Control] = (),
    replicates: int,
    seed: int,
    cores: int | None = 1,
) -> Prediction:
    """For ilmkit's own use: a forecast in another `population`, with later culls. Times are numbers, as recorded."""
    plan = scenarios.forecasts(fit, list(scenarios.posterior_draws(fit, replicates, seed)), until, population, culled)
    controls = as_controls(control)
    study = make_study(plan.backdrop, plan.scenarios, seed, controls)
    with Workers(cores) as workers:
        return Prediction(fit, plan, play(study, plan.scenarios, controls, workers), seed, True)


def _cautions(fit: Fit, plan: scenarios.Plan, controlled: bool) -> Iterable[str]:
    """The ways in which the data hold what no replicate can."""
    sample = list(zip(plan.scenarios[:100], plan.actual or (), strict=False))
    stops_early = plan.scenarios[0].until == np.inf and plan.backdrop.units == 1 and "removal" in fit.model.events
    if stops_early and 2 * sum(_has_gap(run, scenario.opening.start) for scenario, run in sample) > len(sample):
        yield (
            "The data hold a spell with no one infected, but a replicate stops at the first such moment, so replicates "
            "will tend to be too small and too short. Give the outbreak an end, or give predict both first and until."
        )
    if not controlled and any(len(run.culled.who) > len(scenario.opening.culled.who) for scenario, run in sample):
        yield (
            "The data hold culls that the replicates lack, so replicates will tend to be too large. "
            "Pass the policy that was in force as control."
        )


def _has_gap(run: Run, start: float) -> bool:
    """Whether someone was infected after `start` at a time when no one else was."""
    order = np.argsort(run.course[:, 0])
    over = np.minimum(run.course[order, -1], run.horizon[order])
    return bool((run.course[order, 0] > np.maximum.accumulate(np.append(start, over))[:-1]).any())
