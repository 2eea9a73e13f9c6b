"""Who may be infected without anyone knowing."""

import warnings

import numpy as np
import pandas as pd

from ilmkit._errors import IlmWarning
from ilmkit.analysis.effort import draws_note
from ilmkit.analysis.fits import require_fit
from ilmkit.inference.results.diagnostics import ess_bulk
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_draws

_USABLE_ESS = 200


def undetected(fit: Fit, *, include_culled: bool = True) -> pd.Series:
    """The probability that each individual who is not a case is infected but undetected, by id, highest first.

    For one that was culled, this is the probability that it was infected by then. `include_culled=False` leaves those
    out, so that what remains is who may be infected now.
    """
    require_fit(fit, "undetected")
    record, ids = fit._record, fit.outbreak.population.ids
    if record.detection is None:
        note = (
            "This fit takes every infection to be on record, so every probability is 0 by assumption. "
            "To infer undetected infections, give the data an end and fit with undetected=True."
        )
        warnings.warn(note, IlmWarning, stacklevel=2)
        probability = np.zeros(len(ids))
    else:
        count = stored_draws(fit)
        note = draws_note(fit, count)
        if (size := ess_bulk(fit._draws.undetected.astype(float))) < _USABLE_ESS:
            caution = (
                f"The number of undetected infections has only {size:.0f} effective draws. The chains may have missed "
                "whole clusters of them, which makes small probabilities too small. Fit with more draws."
            )
            warnings.warn(caution, IlmWarning, stacklevel=2)
            note += f" {caution}"
        probability = np.bincount(fit._draws.hidden[:, 2], minlength=len(ids)) / count
    listed = np.ones(len(ids), dtype=bool)
    listed[record.cases] = False
    if not include_culled:
        listed &= np.isinf(record.culled) if record.end is None else record.culled > record.end
    result = pd.Series(probability[listed], index=ids[listed].rename("id"), name="probability")
    result.attrs["note"] = note
    return result.sort_values(ascending=False, kind="stable")
