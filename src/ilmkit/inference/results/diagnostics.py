"""Convergence diagnostics of a (chain, draw) array, after Vehtari and others (2021).

Each is NaN where it cannot be known: with too few draws, or draws that never change.
"""

from typing import Any

import numpy as np

from ilmkit._arrays import Floats

R_HAT_LIMIT = 1.01
_FEWEST_DRAWS = 8
_ROUNDING = 1e-11


def is_constant(x: Floats) -> bool:
    """Whether the draws differ by no more than the rounding of a sum."""
    return not x.size or bool(x.max() - x.min() <= _ROUNDING * np.abs(x).max() < np.inf)


def _diagnose(name: str, x: Floats, **options: Any) -> float:
    if x.shape[1] < _FEWEST_DRAWS or not np.isfinite(x).all() or is_constant(x):
        return np.nan
    from arviz_stats.base import array_stats  # takes a second to import

    with np.errstate(divide="ignore", invalid="ignore"):
        return float(getattr(array_stats, name)(x, **options))


def r_hat(x: Floats) -> float:
    """Rank-normalised split R-hat. The halves of a lone chain stand in for two chains."""
    if len(x) == 1:
        half = x.shape[1] // 2
        x = x[0, x.shape[1] - 2 * half :].reshape(2, half)
    return _diagnose("rhat", x)


def ess_bulk(x: Floats) -> float:
    """Effective sample size for the centre of the distribution."""
    return _diagnose("ess", x, method="bulk")


def ess_tail(x: Floats) -> float:
    """The smaller effective sample size of the 5% and 95% quantiles."""
    return _diagnose("ess", x, method="tail", prob=(0.05, 0.95))


def mcse(x: Floats) -> float:
    """Monte Carlo standard error of the mean."""
    # ArviZ takes draws that span less than 1e-15 for a constant, and a rate per second can be that small.
    scale = float(np.abs(x).max(initial=0)) or 1.0
    return scale * _diagnose("mcse", x / scale, method="mean")
