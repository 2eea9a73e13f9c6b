"""The result of fitting."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ilmkit._errors import ModelError
from ilmkit.inference.results import joint as sampled
from ilmkit.inference.results import printout
from ilmkit.inference.results.posterior import Posterior
from ilmkit.inference.results.saving import layout
from ilmkit.inference.results.saving.fit_file import read_posterior, write_fit

if TYPE_CHECKING:
    import xarray as xr


class Fit(Posterior):
    """Draws from the posterior, with the model, data and settings that gave them. `fit` and `read_fit` return one.

    Print it for the estimates and a verdict on convergence.
    """

    @property
    def acceptance(self) -> pd.DataFrame:
        """The share of proposals accepted after tuning: a row for each kind of move, a column for each chain."""
        chains = pd.RangeIndex(len(self._draws.values), name="chain")
        return pd.DataFrame(self._draws.acceptance, index=chains).T.rename_axis("move")

    def event_times(self, event: str = "infection") -> pd.DataFrame:
        """When `event` happened to each case, by id: `mean`, `sd`, `q2.5`, `q50`, `q97.5`, and whether `inferred`.

        Dated data give dates, with `sd` in days. The row of an event recorded as not having happened is blank.
        With reinfection there is a row for each recorded infection, which `case_infection` counts from 1.
        """
        events = self._record.events
        if event not in events:
            raise ModelError(
                f"An {self._model.compartments} model has no event {event!r}. Choose from: {', '.join(events)}."
            )
        recorded = self._record.times[:, events.index(event)]
        inferred = np.isnan(recorded)
        known = np.where(np.isfinite(recorded), recorded, np.nan)
        times, sd = np.tile(known, (4, 1)), np.where(np.isnan(known), np.nan, 0.0)
        if inferred.any():
            draws = sampled.stored_times(self)[:, inferred, events.index(event)]
            times[:, inferred] = [draws.mean(axis=0), *np.quantile(draws, [0.025, 0.5, 0.975], axis=0)]
            sd[inferred] = draws.std(axis=0, ddof=1) if len(draws) > 1 else np.nan
        mean, low, median, high = (np.asarray(self._outbreak.clock.from_numbers(row)) for row in times)
        cases = self._record.cases
        table = pd.DataFrame(
            {"mean": mean, "sd": sd, "q2.5": low, "q50": median, "q97.5": high, "inferred": inferred},
            index=self._outbreak.population.ids[cases].rename("id"),
        )
        if self._model.reinfects:
            table.insert(0, "case_infection", np.arange(len(cases)) - np.searchsorted(cases, cases) + 1)
        return table

    def trend(self) -> pd.DataFrame:
        """What the trend multiplies all spread between individuals by, in each step: `start`, `stop`, `mean`, `q2.5`,
        `q50` and `q97.5`. The first step is 1."""
        if self._model.trend is None:
            raise ModelError("This model has no trend. To estimate one, fit a model with trend=Trend(every, sd).")
        steps = self._draws.trend.shape[2]
        edges = self._outbreak.clock.from_numbers(
            self._record.stretch[0] + self._model.trend.every * np.arange(steps + 1)
        )
        factors = np.exp(self._draws.trend).reshape(-1, steps)
        low, median, high = np.quantile(factors, [0.025, 0.5, 0.975], axis=0)
        columns = {"mean": factors.mean(axis=0), "q2.5": low, "q50": median, "q97.5": high}
        return pd.DataFrame({"start": edges[:-1], "stop": edges[1:], **columns}).rename_axis("step")

    def select(self, start: int = 0, thin: int = 1) -> Fit:
        """A fit that drops each chain's first `start` draws, and keeps every `thin`-th of the rest.

        Stored event times are thinned already, so only `start` applies to them.
        """
        return Fit(self._model, self._outbreak, self._record, sampled.select(self._draws, start, thin), self._settings)

    def to_datatree(self) -> xr.DataTree:
        """The draws in ArviZ's layout. A "/" or other character that netCDF forbids in a name is written as "%2F"."""
        return layout.to_datatree(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, model, data and settings to one netCDF file for `read_fit`, whole or not at all."""
        write_fit(self, path)

    def __repr__(self) -> str:
        return printout.as_text(self)

    def _repr_html_(self) -> str:
        return printout.as_html(self)


def read_fit(path: str | os.PathLike[str], kernel: Callable[..., Any] | None = None) -> Fit:
    """Read a fit that `Fit.save` wrote. A file holds no code, so `kernel` gives the function of a custom kernel."""
    saved = read_posterior(path, kernel)
    return Fit(saved.model, saved.outbreak, saved._record, saved._draws, saved.settings)
