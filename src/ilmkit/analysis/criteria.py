"""PSIS-LOO over individuals, and DIC, for a fit in which every time is known."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ilmkit._arrays import Floats
from ilmkit.analysis.effort import BUDGET, choose_draws
from ilmkit.analysis.fits import rates_of
from ilmkit.analysis.pointwise import Pointwise, exact_terms
from ilmkit.analysis.routes import Routes
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.rates.rates import Params
from ilmkit.rates.vector import TREND_STEP

_MOST_VALUES = 10_000_000
_FEWEST_DRAWS = 200
_DRAWS_FOR_THE_UNINFECTED = 5
_DRAWS_FOR_THE_TOTAL = 40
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
    sampled: bool  # whether a sample of the pairs gave how each term varies


def criteria(fit: Fit, draws: int | None) -> Criteria:
    routes, (middle, history) = Routes(rates_of(fit, "compare")), next(joint_draws(fit, 1))
    cut, everyone, anchor = routes.cut(history), np.arange(len(history.horizon)), {**middle, **_means(fit)}
    exact = exact_terms(routes, cut, anchor)
    whole = part = Pointwise(routes, cut, anchor, exact, everyone)
    if min(BUDGET // whole.cost_of_hazards, _MOST_VALUES // len(everyone)) < _FEWEST_DRAWS:
        part = Pointwise(routes, cut, anchor, exact, np.unique(history.who))
    smoothed, rest = part.who, np.setdiff1d(everyone, part.who)
    most = min(1000, _MOST_VALUES // max(len(smoothed), 1))
    count = choose_draws(fit, draws, part.cost, least=_FEWEST_DRAWS, most=most)
    terms = np.array([part(params) for params, _ in joint_draws(fit, count)])
    elpd, within = np.empty(len(everyone)), np.empty(len(everyone))
    elpd[smoothed], unreliable = _leave_one_out(terms)
    within[smoothed] = logsumexp(terms, axis=0) - np.log(count)

    # The sampler kept the total in every draw, so only how it divides, and how the parts vary, rests on these few.
    # But in a very large outbreak its total is a noisy estimate, and that of a few whole draws is better.
    recorded = fit._draws.transmission.ravel()
    is_exact = abs(recorded[len(recorded) // 2] - whole(middle).sum()) < 1e-3
    mean_total = float(recorded.mean() if is_exact else terms.sum(axis=1).mean())
    if len(rest):
        few = joint_draws(fit, _DRAWS_FOR_THE_UNINFECTED if is_exact else _DRAWS_FOR_THE_TOTAL)
        others, totals = zip(*((one[rest], one.sum()) for one in (whole(params) for params, _ in few)), strict=True)
        mean_total = mean_total if is_exact else float(np.mean(totals))
        elpd[rest], within[rest] = _uninfected(np.array(others), mean_total - terms.mean(axis=0).sum())

    p_dic = float(2 * (exact.sum() - mean_total))
    p_loo, dic = float((within - elpd).sum()), -2 * mean_total + p_dic
    return Criteria(elpd, p_loo, unreliable, dic, p_dic, count, len(rest) > 0, whole.sampled)


def _means(fit: Fit) -> Params:
    """The posterior means; a trend's are those of its logs."""
    draws = fit._draws
    steps = {TREND_STEP.format(k): float(np.exp(z)) for k, z in enumerate(draws.trend.mean(axis=(0, 1)))}
    return steps | dict(zip(draws.names, draws.values.mean(axis=(0, 1)).tolist(), strict=True))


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


def _uninfected(terms: Floats, total: float) -> tuple[Floats, Floats]:
    """Log predictive densities, left out and not, of the many in a large population who escaped infection.

    Each term is small, so that `log E exp(+-term)` is `+-mean + variance / 2`. The means must add up to `total`.
    """
    mean, variance = terms.mean(axis=0), terms.var(axis=0, ddof=1)
    mean *= total / mean.sum() if mean.any() else 0
    return mean - variance / 2, mean + variance / 2
