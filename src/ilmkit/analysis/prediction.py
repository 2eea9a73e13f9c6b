"""Simulate from a fit: the posterior predictive check, and forecasts."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import IlmWarning, ModelError
from ilmkit.analysis import scenarios
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import whole_number
from ilmkit.simulation.chance import settle_seed
from ilmkit.simulation.control import Control, as_controls
from ilmkit.simulation.replicates import Scenario, Study, make_study, play
from ilmkit.simulation.results import Simulations, spread_of, statistics_of
from ilmkit.simulation.run import Run
from ilmkit.workers.workers import Workers

CHECKED = ("cases", "removal_mean", "removal_variance", "duration")


class Prediction(Simulations):
    """Simulations from a fit, each with its own joint draw of the parameters and the unobserved times.

    Attributes:
        observed: The outbreak that was fitted.
        is_forecast: Whether the runs go on from the present, instead of replaying the outbreak.
    """

    def __init__(
        self, fit: Fit, study: Study, runs: Sequence[Run], is_forecast: bool, observed: pd.DataFrame | None
    ) -> None:
        super().__init__(fit.model, study.backdrop, runs, study.seed)
        self.observed, self.is_forecast = fit.outbreak, is_forecast
        self._start = float(np.median([run.start for run in runs]))
        self._observed_statistics = observed  # of each replicate's own draw, if there is anything to compare with

    def check(self) -> pd.DataFrame:
        """The predictive check: the number of cases, the mean and variance of the removal times, and the duration.

        `observed` stands beside the replicates' `mean`, median and 95% interval. `p_below` and `p_above` are the
        shares of replicates at or below it and at or above it, and `p` is twice the smaller. Where a statistic depends
        on unobserved times or infections, each replicate is set against its own draw, and `observed` is the mean.
        With dates, `removal_mean` is in days from the data's first date.
        """
        if self._observed_statistics is None:
            raise ModelError(
                "These runs go past the end of the data, so there is nothing to check them against. "
                "For a predictive check, call predict without until."
            )
        simulated, observed = self._statistics()[list(CHECKED)], self._observed_statistics[list(CHECKED)]
        # The two add up their times in different orders, so equal statistics may differ by rounding.
        tied = np.isclose(simulated, observed, rtol=1e-13, atol=0)
        defined = (simulated.notna() & observed.notna()).sum().replace(0, np.nan)
        table = spread_of(simulated)
        table.insert(0, "observed", observed.mean())
        table["p_below"] = ((simulated < observed) | tied).sum() / defined
        table["p_above"] = ((simulated > observed) | tied).sum() / defined
        table["p"] = np.minimum(1, 2 * np.minimum(table["p_below"], table["p_above"]))
        return table.rename_axis("statistic")

    def _table(self) -> pd.DataFrame:
        return super()._table() if self._observed_statistics is None else self.check().rename_axis(None)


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
) -> Prediction:
    """Simulate from the posterior.

    By default this replays the outbreak from its seeds, or from its `first` cases, and the result's `check()` sets the
    replicates beside the data. A replay stops at the data's `end`, or when no one is infected if they have none.

    Given `until` alone, it forecasts from the inferred present state, undetected infections included. With both, it
    replays to `until`. The other arguments are those of `simulate_many`.
    """
    if not isinstance(fit, Fit):
        raise ModelError(f"predict takes a Fit, not a {type(fit).__name__}. For a Model, use simulate_many.")
    replicates, controls = whole_number(replicates, "replicates", 1), as_controls(control)
    first = None if first is None else whole_number(first, "first", 1)
    is_forecast = until is not None and first is None
    study = make_study(fit.model, scenarios.backdrop_of(fit), settle_seed(seed), controls)

    planned, actual = [], []
    for params, history in scenarios.posterior_draws(fit, replicates, study.seed):
        if is_forecast:
            planned.append(scenarios.forecast(fit, params, history, until))
            continue
        planned.append(scenarios.replay(fit, params, history, first, until))
        if planned[-1].until <= history.end or not scenarios.is_under_way(fit):
            actual.append(scenarios.as_run(fit, history, planned[-1].until))
    observed = None
    if len(actual) == replicates:
        observed = statistics_of(actual, len(fit.outbreak.population))
        for caution in _cautions(fit, planned, actual, bool(controls)):
            warnings.warn(caution, IlmWarning, stacklevel=2)
    with Workers(cores, executor) as workers:
        return Prediction(fit, study, play(study, planned, controls, workers), is_forecast, observed)


def _cautions(fit: Fit, planned: Sequence[Scenario], actual: Sequence[Run], controlled: bool) -> Iterable[str]:
    """The ways in which the data hold what no replicate can."""
    sample = list(zip(planned[:100], actual, strict=False))
    if planned[0].until == np.inf and 2 * sum(_has_gap(fit, run, plan.opening.start) for plan, run in sample) > len(
        sample
    ):
        yield (
            "The data hold a spell with no one infected, but a replicate stops at the first such moment, so replicates "
            "will tend to be too small and too short. Give the outbreak an end, or give predict both first and until."
        )
    if not controlled and any(len(run.culled.who) > len(plan.opening.culled.who) for plan, run in sample):
        yield (
            "The data hold culls that the replicates lack, so replicates will tend to be too large. "
            "Pass the policy that was in force as control."
        )


def _has_gap(fit: Fit, run: Run, start: float) -> bool:
    """Whether someone was infected after `start` at a time when no one else was."""
    order = np.argsort(run.times[:, 0])
    infected = run.times[order, 0]
    over = np.minimum(run.times[order, -1], fit._record.culled[run.who[order]])
    last_over = np.maximum.accumulate(np.append(start, over))[:-1]
    return bool((infected > last_over).any())
