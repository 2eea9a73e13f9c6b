"""Who may be infected without anyone knowing."""

import warnings

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import IlmWarning
from ilmkit.analysis.effort import draws_note
from ilmkit.analysis.fits import require_fit
from ilmkit.inference.results.diagnostics import ess_bulk
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws, stored_draws

_USABLE_ESS = 200


def undetected(fit: Fit, *, include_culled: bool = True) -> pd.Series:
    """The probability that each individual who is not a case is infected but undetected, by id, highest first.

    For one that was culled, this is the probability that it was infected by then. `include_culled=False` leaves those
    out, so that what remains is who may be infected now. With tests or under-reporting, the infection may be over:
    `carriage` says who is infected at a time. With reinfection, cases are listed too, for an infection not on record.
    """
    require_fit(fit, "undetected")
    record, ids = fit._record, fit.outbreak.population.ids
    if record.detection is None and not len(record.candidates):
        note = (
            "This fit takes every infection to be on record, so every probability is 0 by assumption. "
            "To infer undetected infections, give the data an end and fit with undetected=True."
        )
        warnings.warn(note, IlmWarning, stacklevel=2)
        probability = np.zeros(len(ids))
    else:
        note = draws_note(fit, stored_draws(fit))
        if (size := ess_bulk(fit._draws.undetected.astype(float))) < _USABLE_ESS:
            caution = (
                f"The number of undetected infections has only {size:.0f} effective draws. The chains may have missed "
                "whole clusters of them, which makes small probabilities too small. Fit with more draws."
            )
            warnings.warn(caution, IlmWarning, stacklevel=2)
            note += f" {caution}"
        probability = _unrecorded(fit)
    listed = np.ones(len(ids), dtype=bool)
    listed[np.setdiff1d(record.cases, record.candidates)] = False
    if not include_culled:
        listed &= np.isinf(record.culled) | (record.culled > record.ends[record.unit])
    result = pd.Series(probability[listed], index=ids[listed].rename("id"), name="probability")
    result.attrs["note"] = note
    return result.sort_values(ascending=False, kind="stable")


def _unrecorded(fit: Fit) -> Floats:
    """Each individual's chance of one unrecorded infection or more."""
    hidden = fit._draws.hidden
    first = np.diff(hidden, axis=0, prepend=-1).any(axis=1)  # the rows are sorted
    return np.bincount(hidden[first, 2], minlength=len(fit.outbreak.population)) / stored_draws(fit)


def infection_probabilities(fit: Fit) -> pd.DataFrame:
    """By id, highest first: each individual's chance of having been `infected`, on record or not; its chance of having
    arrived so (`imported`); and its mean number of `infections`."""
    require_fit(fit, "infection_probabilities")
    record, ids, count = fit._record, fit.outbreak.population.ids, stored_draws(fit)
    recorded, imported = np.bincount(record.cases, minlength=len(ids)), np.zeros(len(ids))
    used = 1 if record.complete else count
    for _, history in joint_draws(fit, used if len(record.arrivals) else 0):
        imported[history.who[history.imported]] += 1
    columns = {
        "infected": np.where(recorded > 0, 1.0, _unrecorded(fit)),
        "imported": imported / used,
        "infections": recorded + np.bincount(fit._draws.hidden[:, 2], minlength=len(ids)) / count,
    }
    table = pd.DataFrame(columns, index=ids.rename("id")).sort_values("infected", ascending=False, kind="stable")
    table.attrs["note"] = draws_note(fit, count)
    return table
