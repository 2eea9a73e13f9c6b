"""Periods and profiles as the engine's rows."""

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine.hazard import distributions as laws
from ilmkit.model.periods import Period

_FAMILIES = {"gamma": laws.GAMMA, "lognormal": laws.LOGNORMAL, "weibull": laws.WEIBULL}
_FORMS = {"rate": laws.BY_RATE, "mean": laws.BY_MEAN, "sd": laws.BY_SD}


def blank_law(period: Period | None) -> Floats:
    """All that no parameter changes; `set_parameters` adds the rest. A period that is left out is flat."""
    law = np.full(laws.COLUMNS, np.nan)
    law[[laws.LOW, laws.HIGH]] = (period and period.limits) or (0.0, np.inf)
    if period is None:
        law[laws.FAMILY] = laws.FLAT
    elif period.length is not None:
        law[[laws.FAMILY, laws.MEAN]] = laws.FIXED_LENGTH, period.length
    else:
        law[[laws.FAMILY, laws.FORM]] = _FAMILIES[period.family], _FORMS[period.form]
    return law


def gamma_law(shape: float, rate: float) -> Floats:
    """A Gamma distribution to draw from, whose log density lacks its constant."""
    law = blank_law(None)
    law[[laws.FAMILY, laws.A, laws.B, laws.MEAN]] = laws.GAMMA, shape, rate, shape / rate
    law[[laws.LOG_MASS, laws.CONSTANT]] = 0.0
    return law
