"""Maximum likelihood, for an outbreak in which every time is known."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import IlmWarning, ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.questions import uninfected_question
from ilmkit.inference.likelihood import Likelihood
from ilmkit.inference.optimiser import Peak, find_peak
from ilmkit.inference.record.cautions import cautions
from ilmkit.model.model import Model


@dataclass(frozen=True, repr=False, eq=False)
class Maximum:
    """Maximum likelihood estimates.

    Attributes:
        table: The `estimate` and its standard error `se`, by parameter. One at a boundary has no standard error,
            and neither has one that the data do not determine.
        log_likelihood: The transmission log likelihood at the estimates.
        aic: Twice the number of free transmission parameters, less twice `log_likelihood`. Lower is better.
        model: The model with the estimates in place of its priors.
        notes: What to bear in mind, in sentences.
    """

    table: pd.DataFrame
    log_likelihood: float
    aic: float
    model: Model
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        table = self.table.rename_axis(None).to_string(float_format="{:.5g}".format, na_rep="")
        fit = f"Transmission log likelihood {self.log_likelihood:.4f}, AIC {self.aic:.2f}."
        return "\n".join([*([table, ""] if len(self.table) else []), fit, *self.notes])


def maximize(model: Model, outbreak: Outbreak) -> Maximum:
    """Estimates, standard errors and AIC, for data with no unobserved times.

    A prior only marks its parameter as free: it neither weights nor bounds the estimate, which may be any number from
    zero up, or from 0 to 1 for a probability. Standard errors come from the observed information.
    """
    likelihood = Likelihood(model, outbreak)
    record = likelihood.problem.record
    estimates = likelihood.start()

    # Transmission, each period and each probability have no parameter in common, so each has a maximum of its own.
    chances = [name for name in model.priors if name in ("imported", "reporting") or name.startswith("tests.")]
    estimates |= dict.fromkeys(chances, 0.5)
    parts: dict[str, list[str]] = {}
    for name in (name for name in model.priors if name not in chances):
        head = name.partition(".")[0]
        parts.setdefault(head if head in model.period_names else "transmission", []).append(name)
    table = pd.DataFrame(np.nan, index=pd.Index(list(model.priors), name="parameter"), columns=["estimate", "se"])
    notes, doubts = list(record.notes), cautions(model, outbreak, record)
    for part, names in parts.items():
        peak = _peak(model, likelihood, estimates, names, "transmission" if part == "transmission" else "periods")
        estimates |= dict(zip(names, peak.x.tolist(), strict=True))
        table.loc[names] = np.column_stack([peak.x, peak.se])
        doubts += _doubts(names, peak)
    for name in chances:
        peak = _share(likelihood, estimates, name)
        table.loc[name] = [peak.x[0], peak.se[0]]
        doubts += _doubts([name], peak)
    if ones := [name for name in chances if table.loc[name, "estimate"] == 1]:
        notes.append(f"Estimated at the boundary, one, where there is no standard error: {', '.join(ones)}.")
    if zero := list(table.index[table["estimate"] == 0]):
        notes.append(f"Estimated at the boundary, zero, where there is no standard error: {', '.join(zero)}.")
    # That everyone is a case is asked about among the notes, as it is true of some well-known data.
    for doubt in (doubt for doubt in doubts if doubt != uninfected_question(outbreak)):
        warnings.warn(doubt, IlmWarning, stacklevel=2)
    estimates |= table.loc[chances, "estimate"].to_dict()
    best = float(likelihood(estimates).transmission)
    aic = 2 * (len(parts.get("transmission", ())) + ("imported" in chances)) - 2 * best
    return Maximum(table, best, aic, model.with_params(estimates), (*notes, *doubts))


def _peak(model: Model, likelihood: Likelihood, start: dict[str, float], names: list[str], part: str) -> Peak:
    def function(x: Floats) -> float:
        try:
            return float(getattr(likelihood(start | dict(zip(names, x.tolist(), strict=True))), part))
        except ModelError:  # a custom kernel may fail, or turn negative, far from where it was meant to be used
            return -np.inf

    may_be_zero = np.array([_may_be_zero(model, name) for name in names])
    return find_peak(function, np.array([start[name] for name in names]), may_be_zero)


def _share(likelihood: Likelihood, start: dict[str, float], name: str) -> Peak:
    """A probability p adds `hits * log(p) + misses * log(1 - p)`, so three values give both counts, and its maximum."""
    part = "transmission" if name == "imported" else "observation"
    half, *others = (getattr(likelihood(start | {name: p}), part) for p in (0.5, 0.25, 0.75))
    hits, misses = np.rint(np.linalg.solve(np.log([[0.5, 1.5], [1.5, 0.5]]), np.subtract(others, half))) + 0.0
    count = hits + misses
    share = hits / count if count else 0.5
    se = np.sqrt(share * (1 - share) / count) if hits and misses else np.nan
    return Peak(np.array([share]), np.array([se]), flat=np.array([not count]), converged=True)


def _may_be_zero(model: Model, name: str) -> bool:
    try:
        model.with_params({name: 0.0})
    except ModelError:
        return False
    return True


def _doubts(names: list[str], peak: Peak) -> list[str]:
    doubts = []
    if peak.flat.any():
        flat = ", ".join(np.array(names)[peak.flat])
        doubts.append(
            f"The data do not determine {flat}: other values fit as well, so there is no standard error. "
            "Fix a parameter, or use fit with an informative prior."
        )
    if not peak.converged:
        doubts.append(
            f"The search over {', '.join(names)} did not settle: the likelihood may have no maximum, or not be smooth. "
            "Fix a parameter, or use fit."
        )
    return doubts
