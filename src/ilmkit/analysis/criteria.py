"""PSIS-LOO over individuals, and DIC, for a fit in which every time is known."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.effort import BUDGET, choose_draws, cost_of_causes, cost_of_hazards
from ilmkit.analysis.fits import typical_history
from ilmkit.analysis.hazards import integrated_hazard
from ilmkit.analysis.sources import causes
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.rates.rates import Params, Rates

_MOST_VALUES = 10_000_000
_FEWEST_DRAWS = 200
_DRAWS_FOR_THE_UNINFECTED = 5
# Importance ratios whose logs vary less than this have no tail to smooth.
_STEADY = 0.1
_SMOOTHING_NEEDS_DRAWS = 50


@dataclass(frozen=True)
class Criteria:
    elpd: Floats  # each individual's log predictive density when it is left out
    p_loo: float
    unreliable: int  # individuals whose Pareto k is too high
    dic: float
    p_dic: float
    draws: int
    expanded: bool  # whether the terms of the uninfected come from their means and variances


def pointwise(rates: Rates, params: Params, history: History, targets: Ints) -> Floats:
    """Each target's term of the transmission log likelihood."""
    log_hazard = np.zeros(len(history.exit))
    for block in causes(rates, params, history):
        log_hazard[history.who[block.rows]] = np.log(block.hazard)
    return log_hazard[targets] - integrated_hazard(rates, params, history, targets)


def criteria(fit: Fit, draws: int | None) -> Criteria:
    rates, history = Rates(fit.model, fit.outbreak.population), typical_history(fit)
    everyone = np.arange(len(rates.population))
    affordable = min(BUDGET // cost_of_hazards(rates, history, len(everyone)), _MOST_VALUES // len(everyone))
    smoothed = everyone if affordable >= _FEWEST_DRAWS else history.who
    cost = cost_of_causes(rates, history) + cost_of_hazards(rates, history, len(smoothed))
    count = choose_draws(fit, draws, cost, least=_FEWEST_DRAWS, most=min(1000, _MOST_VALUES // len(smoothed)))
    terms = np.array([pointwise(rates, params, history, smoothed) for params, _ in joint_draws(fit, count)])

    # The sampler kept the total in every draw, so only how it divides, and how the parts vary, rests on these few.
    mean_total = float(fit._draws.transmission.mean())
    elpd, within = np.empty(len(everyone)), np.empty(len(everyone))
    elpd[smoothed], unreliable = _leave_one_out(terms)
    within[smoothed] = logsumexp(terms, axis=0) - np.log(count)
    if len(rest := np.setdiff1d(everyone, smoothed)):
        elpd[rest], within[rest] = _uninfected(fit, rates, rest, mean_total - terms.mean(axis=0).sum())

    means = dict(zip(fit._draws.names, fit._draws.values.mean(axis=(0, 1)).tolist(), strict=True))
    at_mean = pointwise(rates, next(joint_draws(fit, 1))[0] | means, history, everyone).sum()
    p_dic = float(2 * (at_mean - mean_total))
    return Criteria(
        elpd, float((within - elpd).sum()), unreliable, -2 * mean_total + p_dic, p_dic, count, len(rest) > 0
    )


def _leave_one_out(terms: Floats) -> tuple[Floats, int]:
    """From (draw, individual): each one's elpd, and how many of them cannot be trusted."""
    from arviz_stats.base import array_stats

    count = len(terms)
    elpd = np.log(count) - logsumexp(-terms, axis=0)
    varying = np.flatnonzero(terms.std(axis=0) > _STEADY)
    if count < _SMOOTHING_NEEDS_DRAWS or not len(varying):
        return elpd, len(varying)
    pareto_k = np.full(len(elpd), np.inf)
    for one in varying:
        # A chain that stuck leaves a tail of equal values, which arviz-stats refuses to smooth. The plain estimate
        # then stands, and counts as unreliable.
        with suppress(ValueError), np.errstate(all="ignore"):
            smoothed, shape, _ = array_stats.loo(terms[:, one], chain_axis=None, draw_axis=-1)
            if np.isfinite(smoothed):
                elpd[one], pareto_k[one] = smoothed, shape
    return elpd, int(np.sum(~(pareto_k[varying] <= min(0.7, 1 - 1 / np.log10(count)))))


def _uninfected(fit: Fit, rates: Rates, who: Ints, total: float) -> tuple[Floats, Floats]:
    """Log predictive densities, left out and not, of the many in a large population who escaped infection.

    Each term is small, so that `log E exp(+-term)` is `+-mean + variance / 2`. The means must add up to `total`.
    """
    draws = joint_draws(fit, _DRAWS_FOR_THE_UNINFECTED)
    terms = np.array([-integrated_hazard(rates, params, history, who) for params, history in draws])
    mean, variance = terms.mean(axis=0), terms.var(axis=0, ddof=1)
    mean *= total / mean.sum() if mean.any() else 0
    return mean - variance / 2, mean + variance / 2
