"""Draws with what gave them, and their summaries: all of a fit that printing and saving need."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.cautions import cautions
from ilmkit.inference.record.features import under_reports
from ilmkit.inference.record.record import Record
from ilmkit.inference.results.conflicts import prior_conflicts
from ilmkit.inference.results.convergence import convergence_warnings
from ilmkit.inference.results.diagnostics import is_constant
from ilmkit.inference.results.draws import Draws, Settings, from_seeds
from ilmkit.inference.results.summary import summarize
from ilmkit.model.model import Model

if TYPE_CHECKING:
    import xarray as xr


class Posterior:
    """`Fit` adds the rest of what users ask of it."""

    def __init__(self, model: Model, outbreak: Outbreak, record: Record, draws: Draws, settings: Settings) -> None:
        self._model, self._outbreak, self._settings = model, outbreak, settings
        self._record, self._draws = record.unpinned(), from_seeds(record, draws)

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
        """The log likelihood by chain and draw: `transmission`, `periods` if the model has any, `observation` if it
        has tests or under-reporting, and `total`."""
        parts = {"transmission": self._draws.transmission}
        if not np.isnan(self._draws.periods).all():
            parts["periods"] = self._draws.periods
        if self._model.tests or under_reports(self._model):
            parts["observation"] = self._draws.observation
        return self._dataset(parts | {"total": np.sum(list(parts.values()), axis=0)})

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust these draws, each with its remedy. Empty if the chains have converged."""
        return self._warnings

    @property
    def cautions(self) -> tuple[str, ...]:
        """Reasons to doubt the estimates even if the chains have converged, such as a prior that the data reject."""
        return (*self._conflicts, *self._cautions)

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
        # Differences of large times would blur a fixed length.
        lengths = dict(zip(means, self._record.lengths, strict=True))
        means |= {name: np.full_like(means[name], length) for name, length in lengths.items() if np.isfinite(length)}
        return summarize({name: x for name, x in means.items() if np.isfinite(x).all()}, "period")

    @property
    def _parameters(self) -> dict[str, Floats]:
        return {name: self._draws.values[..., k] for k, name in enumerate(self._draws.names)}

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarize(self._parameters, "parameter")

    @cached_property
    def _conflicts(self) -> list[str]:
        return prior_conflicts(self._model, self._parameters)

    @cached_property
    def _cautions(self) -> list[str]:
        return cautions(self._model, self._outbreak, self._record)

    @cached_property
    def _distribution_means(self) -> pd.DataFrame:
        """The mean of each period's distribution and of the profile, before any ratio; in the columns of `summary`."""
        model, shape = self._model, self._draws.transmission.shape
        periods = {name: getattr(model, name) for name in (*model.period_names, "profile")}
        means = {name: each.mean_of(self._parameters, name) for name, each in periods.items() if each is not None}
        return summarize({name: np.broadcast_to(mean, shape) for name, mean in means.items()}, "period")

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        # With every parameter fixed, the likelihood shows how well the unobserved times mix.
        watched = self._parameters
        if not watched and not is_constant(self._draws.transmission):
            watched = {"the log likelihood": self._draws.transmission}
        return convergence_warnings(watched, self._settings)

    def _dataset(self, arrays: dict[str, Floats]) -> xr.Dataset:
        import xarray as xr

        chains, draws = self._draws.transmission.shape
        return xr.Dataset(
            {name: (("chain", "draw"), array.copy()) for name, array in arrays.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        )
