"""The log likelihood of a fully observed outbreak."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ilmkit._errors import DataError, IlmWarning, ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.record import Record, read_record
from ilmkit.inference.sampling.starting import find_start, first_orphan
from ilmkit.inference.setup.first_times import natural_events
from ilmkit.inference.setup.problem import Events, Problem
from ilmkit.model.model import Model, resolve


@dataclass(frozen=True)
class LogLikelihood:
    """The log likelihood in its parts. `periods` is None if the model has none, and `observation` is that of the
    tests and of reporting."""

    transmission: float
    periods: float | None
    observation: float = 0.0

    @property
    def total(self) -> float:
        """The sum of the parts."""
        return self.transmission + (self.periods or 0.0) + self.observation


def check_inputs(model: object, outbreak: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"The first argument must be a Model, not {type(model).__name__}. For a file, use read_model.")
    if not isinstance(outbreak, Outbreak):
        raise DataError(
            f"The second argument must be an Outbreak, not {type(outbreak).__name__}. "
            "Use read_outbreak for a file, or Outbreak.from_frame for a data frame."
        )


def complete_record(model: Model, outbreak: Outbreak, may_be_impossible: bool = False) -> Record:
    """The record, if it and the parameters alone give the likelihood."""
    check_inputs(model, outbreak)
    population = outbreak.population
    if outbreak.clock.resolution:
        raise DataError(
            f"{population.label}: the times are kept to a resolution, and the likelihood needs exact ones. Use fit, "
            "which samples each time within its interval, or take them as exact with resolution=0 (--resolution 0)."
        )
    if model.trend is not None:
        raise ModelError("The likelihood needs a trend's steps, which are not parameters. Use fit, which samples them.")
    record = read_record(model, outbreak, undetected=False, may_be_impossible=may_be_impossible)
    if not record.complete:
        missing = " and ".join(f"{count} {event}" for event, count in record.inferred.items() if count)
        example = population.ids[record.cases[np.isnan(record.times).any(axis=1).argmax()]]
        raise DataError(
            f"{population.label}: {missing} times are not recorded (as for {example}), and the likelihood needs them "
            "all. Use fit, which infers them, or write Inf for an event that had not happened."
        )
    return record


class Likelihood:
    """The log likelihood as a function of the estimated parameters, for calling many times."""

    def __init__(self, model: Model, outbreak: Outbreak, *, repeated: bool = True) -> None:
        record = complete_record(model, outbreak, may_be_impossible=not repeated)
        self.problem = Problem(model, outbreak, record, repeated=repeated, exact=True, cores=None)
        self._events: Events | None = None

    def __call__(self, params: Mapping[str, float]) -> LogLikelihood:
        problem = self.problem
        values = problem.parameters.vector(params)
        if self._events is None:
            # Only times past the end are made up, and the likelihood does not look at them.
            self._events = natural_events(problem, np.ones_like(values), np.random.default_rng(0))
            problem.rates.check_kernel(problem.parameters.named(values))
        self.loaded = loaded = problem.load(values, self._events)
        return LogLikelihood(loaded.transmission, loaded.periods if problem.has_periods else None, loaded.observation)

    def start(self) -> dict[str, float]:
        """Values of the right size, at which the likelihood is positive."""
        values = self.problem.parameters.named(find_start(self.problem, {}, np.random.default_rng(0))[0])
        return {name: values[name] for name in self.problem.model.priors}


def log_likelihood(model: Model, outbreak: Outbreak, params: Mapping[str, float] | None = None) -> LogLikelihood:
    """The exact log likelihood of an outbreak whose times are all recorded.

    `params` gives a number for each parameter that has a prior, and may override those that are fixed. An outbreak
    that is impossible under the model has a transmission part of -inf, and a warning names the case.
    """
    check_inputs(model, outbreak)
    likelihood = Likelihood(model.with_params(resolve(model, params)), outbreak, repeated=False)
    result = likelihood({})
    for note in likelihood.problem.record.notes:
        warnings.warn(note, IlmWarning, stacklevel=2)
    if result.transmission == -np.inf:
        cause = first_orphan(likelihood.problem, likelihood.loaded) or "The rates overflow at these parameters."
        warnings.warn(f"The likelihood is zero. {cause}", IlmWarning, stacklevel=2)
    return result
