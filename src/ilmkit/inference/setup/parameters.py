"""The roles of a model's parameters in a fit."""

from collections.abc import Collection

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine import priors as kinds
from ilmkit.engine.hazard.world import SUSCEPTIBILITY, TRANSMISSIBILITY
from ilmkit.model.priors import (
    Beta,
    Exponential,
    Gamma,
    HalfNormal,
    LogNormal,
    Plausible,
    PositiveNormal,
    Prior,
    Uniform,
)
from ilmkit.rates.rates import Rates


def _encode(prior: Prior) -> tuple[int, float, float]:
    match prior:
        case Gamma():
            return kinds.GAMMA, prior.shape, prior.rate
        case Exponential():
            return kinds.GAMMA, 1.0, prior.rate
        case HalfNormal():
            return kinds.HALF_NORMAL, prior.sd, 0.0
        case Uniform():
            return kinds.UNIFORM, prior.low, prior.high
        case LogNormal() | Plausible():
            return kinds.LOG_NORMAL, prior.mu, prior.sigma
        case PositiveNormal():
            return kinds.POSITIVE_NORMAL, prior.mu, prior.sigma
        case Beta():
            return kinds.BETA, prior.a, prior.b
    raise TypeError(f"the engine has no prior {type(prior).__name__}")


class Parameters:
    """Places in `rates.vector`. Parameters in `manual` have steps of the user's, and no tuned move touches them.

    `estimated` are those with priors. `free` are those and then a trend's steps: all whose logs a state holds.
    """

    def __init__(self, rates: Rates, manual: Collection[str] = ()) -> None:
        model, vector = rates.model, rates.vector
        self.names, self.index, self.section, self.fixed = vector.names, vector.index, vector.section, vector.fixed
        self.vector, self.named = vector.vector, vector.named
        self.priors = {self.index[name]: prior for name, prior in model.priors.items()}
        self.estimated = list(self.priors)
        self.free = [*self.estimated, *self.section["trend"][1:]]
        self.manual = [self.index[name] for name in manual]
        self.scale = self._scale(rates)
        self.of_susceptibility = sorted(rates.tables.own_parameters([SUSCEPTIBILITY]) & set(self.priors))
        self._in_pairs = {*self.section["kernel"], *self.section["stages"]}
        self._in_pairs |= rates.tables.own_parameters([SUSCEPTIBILITY, TRANSMISSIBILITY])
        # Of a ratio's covariate: its mean, and how far it ranges.
        self.centre, self.range = np.zeros(len(self.names)), np.ones(len(self.names))
        self.ratios = list(covariates := rates.covariates(ratios=True))
        for index, values in covariates.items():
            self.centre[index], self.range[index] = values.mean(), np.ptp(values) or 1.0
        periods = [getattr(model, name) for name in model.period_names]
        self.forms = [period.form if period else "length" for period in periods]

        encoded = np.zeros((len(self.names), 3))
        for index, prior in self.priors.items():
            encoded[index] = _encode(prior)
        self.encoded = kinds.Priors(
            kind=encoded[:, 0].astype(np.int64),
            values=encoded[:, 1:],
            free=np.array(self.estimated),
            scale=np.array(self.scale),
        )

    def _scale(self, rates: Rates) -> list[int]:
        """The first of the hazard's three factors whose coefficients are all tuned."""
        routes = [path for path in rates.route_paths if self.fixed[self.index[path]] != 0]
        for paths in (["susceptibility"], routes, ["transmissibility"]):
            terms = [rates.model.table(path).additive for path in paths]
            members = [self.index[name] for table in terms for _, name, _ in table if self.fixed[self.index[name]] != 0]
            if members and all(terms) and all(index in self.priors and index not in self.manual for index in members):
                return members
        return []

    def sum_freely(self, section: str) -> None:
        """Say that the sums are kept apart for each of these coefficients."""
        self._in_pairs -= set(self.section[section])

    def free_in(self, *keys: str) -> list[int]:
        return [index for key in keys for index in self.section[key] if index in self.priors]

    @property
    def of_transmission(self) -> list[int]:
        return [index for index in self.estimated if index < self.section["trend"].start]

    def needs_pass(self, index: int) -> bool:
        """Whether a change in it alone needs a pass over the pairs."""
        return index in self._in_pairs

    def is_slow(self, index: int) -> bool:
        """The same for a tuned move, in which the first scale parameter stands for them all."""
        return self.needs_pass(index) and index not in self.scale[:1]

    def values(self, logs: Floats) -> Floats:
        """The whole vector, from the logs of the free parameters."""
        values = self.fixed.copy()
        with np.errstate(over="ignore"):
            values[self.free] = np.exp(logs)
        return values

    def moments(self, values: Floats, period: int) -> tuple[Floats, Floats]:
        """A random period's mean, and its sd over its mean, before any limits. `values` may hold many draws."""
        shape, size = (values[..., self.section[key][period]] for key in ("period_shape", "period_size"))
        form = self.forms[period]
        return shape / size if form == "rate" else size, shape / size if form == "sd" else shape**-0.5
