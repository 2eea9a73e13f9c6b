"""The posterior of the basic reproduction number."""

import numpy as np
import pandas as pd

from ilmkit._errors import ModelError
from ilmkit.inference.record.features import spreads_for_ever
from ilmkit.inference.record.stated import least
from ilmkit.inference.results.joint import joint_draws, stored_draws
from ilmkit.inference.results.posterior import Posterior
from ilmkit.model.model import Model
from ilmkit.rates.offspring import Offspring, periods_that_matter
from ilmkit.rates.rates import Rates

_DRAWS = 400
QUANTILES = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}


def basic_reproduction_summary(fit: Posterior, at: float | None = None) -> pd.Series:
    """Its `mean` and quantiles. A `ModelError` says why there is none."""
    model, outbreak, record = fit.model, fit.outbreak, fit._record
    _require_finite_output(model)
    draws = [
        params for params, _ in joint_draws(fit, min(_DRAWS if model.priors or model.trend else 1, stored_draws(fit)))
    ]
    # Where the start is inferred, it is the first time by which someone is known to have been infected.
    first = least(record.upper[:, 0], record.unit[record.cases], len(record.starts))
    starts = np.where(np.isfinite(record.starts), record.starts, np.where(np.isfinite(first), first, 0))
    moments = starts[record.unit] if at is None else np.full(len(record.unit), at)
    typical = {name: float(np.median([params[name] for params in draws])) for name in draws[0]}
    # Everyone is a source here, so a covariate that only cases have is refused, and not read as 0.
    offspring = Offspring(Rates(model, outbreak.population, record.culled, record.stretch), moments, typical)
    when = "the start" if at is None else outbreak.clock.show(at)
    if not offspring.sources:
        raise ModelError(f"Nobody is present just after {when}, so nobody could infect. Give another time as `at`.")
    values = np.array([offspring(params) for params in draws])
    quantiles = dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values())), strict=True))
    summary = pd.Series({"mean": values.mean(), **quantiles}, name="basic reproduction number")
    summary.attrs["note"] = (
        f"How many others a lone case would infect directly if all were susceptible, with everything as it is just "
        f"after {when}." + " The population is large, so pairs are sampled." * offspring.sampled
    )
    return summary


def _require_finite_output(model: Model) -> None:
    if spreads_for_ever(model):
        raise ModelError(
            "In SI with no profile a case infects for ever, so there is no basic reproduction number. "
            "Give the model a profile, or compartments with removal."
        )
    for period in periods_that_matter(model):
        if getattr(model, name := model.period_names[period]) is None:
            raise ModelError(
                f"The basic reproduction number depends on the {name} period, which the model leaves out. "
                f"Give it {name}=Period(...)."
            )
