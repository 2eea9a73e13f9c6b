"""The result of fitting."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.record import Record
from ilmkit.inference.results import joint as sampled
from ilmkit.inference.results import printout
from ilmkit.inference.results.convergence import convergence_warnings
from ilmkit.inference.results.draws import Draws, Settings
from ilmkit.inference.results.summary import summarize
from ilmkit.model.model import Model

if TYPE_CHECKING:
    import xarray as xr


class Fit:
    """Draws from the posterior, with the model, data and settings that gave them. `fit` and `read_fit` return one.

    Print it for the estimates and a verdict on convergence.
    """

    def __init__(self, model: Model, outbreak: Outbreak, record: Record, draws: Draws, settings: Settings) -> None:
        self._model, self._outbreak, self._settings = model, outbreak, settings
        self._record, self._draws = record.unpinned(), sampled.from_seeds(record, draws)

    @property
    def model(self) -> Model:
        """The model that was fitted, with its priors."""
        return self._model

    @property
    def outbreak(self) -> Outbreak:
        """The data that it was fitted to."""
        return self._outbreak

    @property
    def settings(self) -> Settings:
        """How the sampler was run: the arguments of `fit`, the `seed` that was used, and why it `stopped`."""
        return self._settings

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of each estimated parameter, by chain and draw."""
        return self._dataset(self._parameters)

    @property
    def log_likelihood(self) -> xr.Dataset:
        """The log likelihood by chain and draw: `transmission`, `periods` if the model has any, and `total`."""
        transmission, periods = self._draws.transmission, self._draws.periods
        if np.isnan(periods).all():
            return self._dataset({"transmission": transmission, "total": transmission})
        return self._dataset({"transmission": transmission, "periods": periods, "total": transmission + periods})

    @property
    def acceptance(self) -> pd.DataFrame:
        """The share of proposals accepted after tuning: a row for each kind of move, a column for each chain."""
        chains = pd.RangeIndex(len(self._draws.values), name="chain")
        return pd.DataFrame(self._draws.acceptance, index=chains).T.rename_axis("move")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust these draws, each with its remedy. Empty if the chains have converged."""
        return self._warnings

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and hold enough independent information about every parameter."""
        return not self._warnings

    def summary(self) -> pd.DataFrame:
        """A row for each estimated parameter: mean, sd, quantiles, the mean's Monte Carlo error, ESS and R-hat."""
        return self._summary.copy()

    def period_means(self) -> pd.DataFrame:
        """The posterior of each kind of period's average length over the cases, in the columns of `summary`."""
        means = {name: self._draws.period_means[..., k] for k, name in enumerate(self._model.period_names)}
        return summarize({name: x for name, x in means.items() if np.isfinite(x).all()}, "period")

    def event_times(self, event: str = "infection") -> pd.DataFrame:
        """When `event` happened to each case, by id: `mean`, `sd`, `q2.5`, `q50`, `q97.5`, and whether `inferred`.

        Dated data give dates, with `sd` in days. The row of an event recorded as not having happened is blank.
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
        return pd.DataFrame(
            {"mean": mean, "sd": sd, "q2.5": low, "q50": median, "q97.5": high, "inferred": inferred},
            index=self._outbreak.population.ids[self._record.cases].rename("id"),
        )

    def select(self, start: int = 0, thin: int = 1) -> Fit:
        """A fit that drops each chain's first `start` draws, and keeps every `thin`-th of the rest.

        Stored event times are thinned already, so only `start` applies to them.
        """
        return Fit(self._model, self._outbreak, self._record, sampled.select(self._draws, start, thin), self._settings)

    def to_datatree(self) -> xr.DataTree:
        """The draws in ArviZ's layout. A "/" or other character that netCDF forbids in a name is written as "%2F"."""
        from ilmkit.inference.storage.layout import to_datatree

        return to_datatree(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, model, data and settings to one netCDF file for `read_fit`, whole or not at all."""
        from ilmkit.inference.storage.fit_file import write_fit

        write_fit(self, path)

    @property
    def _parameters(self) -> dict[str, Floats]:
        return {name: self._draws.values[..., k] for k, name in enumerate(self._draws.names)}

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarize(self._parameters, "parameter")

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        # With every parameter fixed, the likelihood shows how well the unobserved times mix.
        watched = self._parameters
        if not watched and np.unique(self._draws.transmission).size > 1:
            watched = {"the log likelihood": self._draws.transmission}
        return convergence_warnings(watched, self._settings)

    def _dataset(self, arrays: dict[str, Floats]) -> xr.Dataset:
        import xarray as xr

        chains, draws = self._draws.transmission.shape
        return xr.Dataset(
            {name: (("chain", "draw"), array.copy()) for name, array in arrays.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        )

    def __repr__(self) -> str:
        return printout.as_text(self)

    def _repr_html_(self) -> str:
        return printout.as_html(self)
