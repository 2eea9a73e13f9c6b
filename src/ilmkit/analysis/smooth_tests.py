"""Neyman's smooth tests of whether infections fall where the hazard lies.

Order the hazard that was spent, by the threshold reached, by time or by the distance that it came over, and let u be
the share of it that comes before an infection. Under the model, the sum over infections of any function of u with mean
zero is a martingale. The first few Legendre polynomials are such functions, and give a chi-squared statistic.
"""

import numpy as np
from scipy.special import chdtrc, xlogy

from ilmkit._arrays import Bools, Floats

_ORDER = 3
_DRAWS_FOR_A_VARIANCE = 30
_LEAST_VARIANCE = 0.2


def _polynomials(u: Floats) -> Floats:
    """(value, order): orthonormal on (0, 1), without the constant."""
    values: Floats = np.polynomial.legendre.legvander(2 * u - 1, _ORDER).astype(float)[:, 1:]
    return values * np.sqrt(2 * np.arange(1, _ORDER + 1) + 1)


def threshold_p_value(integrated: Floats, infected: Bools) -> float:
    """Are the thresholds Exp(1)? Those of the uninfected are only known to exceed `integrated`.

    Completing them with random draws, as the residuals do, would drown a few cases in a large population's noise.
    """
    count, total = int(infected.sum()), float(integrated.sum())
    if total == 0:
        return float(count == 0)
    ordered = np.sort(integrated)
    reached = integrated[infected & (integrated < ordered[-1])]  # the very highest has u = 1 under any model
    below = np.searchsorted(ordered, reached)
    u = (np.concatenate([[0], np.cumsum(ordered)])[below] + (len(ordered) - below) * reached) / total
    number = 2 * (xlogy(count, count / total) - count + total)
    shape = (_polynomials(u).sum(axis=0) ** 2).sum() / max(len(u), 1)
    return float(chdtrc(_ORDER + 1, max(number + shape, 0)))


def band_scores(expected: Floats) -> Floats:
    """(band, order): the polynomials at each band's place in the expected infections, centred on those."""
    share = expected / expected.sum()
    scores = _polynomials(np.cumsum(share) - share / 2)
    return np.asarray(scores - share @ scores)


def standard_scores(observed: Floats, expected: Floats) -> Floats:
    """The polynomials summed over the infections in some bands, made independent with variance 1."""
    if not (observed.any() and expected.any()):
        return np.zeros(_ORDER)
    scores = band_scores(expected)
    variances, directions = np.linalg.eigh(scores.T * (expected / expected.sum()) @ scores)
    scale = np.where(variances > 1e-3, np.maximum(variances, 1e-3) ** -0.5, 0)  # a few bands fill few directions
    return np.asarray((directions * scale) @ directions.T @ (observed @ scores) / np.sqrt(observed.sum()))


def pooled_p_value(scores: Floats) -> float:
    """One test of the mean of (draw, order), where each draw has `standard_scores`.

    What varies from draw to draw is the part that the fit has absorbed, in its parameters and its inferred times. By
    the law of total variance, the mean has the rest. The median of the draws' own p-values would flag too seldom.
    """
    count, mean = len(scores), scores.mean(axis=0)
    absorbed = np.cov(scores.T, ddof=0) if count >= _DRAWS_FOR_A_VARIANCE else np.zeros((_ORDER, _ORDER))
    variances, directions = np.linalg.eigh(np.eye(_ORDER) - absorbed)
    return float(chdtrc(_ORDER, ((mean @ directions) ** 2 / np.maximum(variances, _LEAST_VARIANCE)).sum()))


def score_p_value(scores: Floats) -> float:
    """Do the columns of (infection, order) sum to zero, within what their own variation allows?"""
    directions, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    sums = directions[:, sizes > 1e-6].sum(axis=0)  # with few distinct distances, the columns are dependent
    return float(chdtrc(len(sums), sums @ sums)) if len(sums) else 1.0
