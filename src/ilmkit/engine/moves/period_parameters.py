"""Update a parameter given totals alone: a period's from its lengths, or a probability from its outcomes.

These moves need no tuning and take any prior.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.hazard.distributions import BY_RATE, BY_SD, FORM, VARIATION
from ilmkit.engine.hazard.terms import set_periods
from ilmkit.engine.likelihood.periods import is_random, period_density, periods_density, sum_periods
from ilmkit.engine.likelihood.state import Chain, outcomes_likelihood
from ilmkit.engine.moves.parameters import displace, open_trial, take_parameters
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.priors import FIXED, GAMMA, LOG_NORMAL, log_prior_ratio

_MOST_STEPS = 40


@inner
def _log_posterior(chain: Chain, plan: Plan, move: int, offset: float) -> float:
    """Leaves the parameters in `chain.trial`. A move's subject is its period, or -1 for a probability."""
    period, trial = plan.subject[move], chain.trial
    open_trial(chain)
    for index in chain.study.priors.free:
        displace(chain, index, offset * plan.direction[move, index])
    prior = log_prior_ratio(chain.study.priors, trial.logs, chain.current.logs)
    if not prior > -math.inf:
        return -math.inf
    if period < 0:
        return prior + outcomes_likelihood(chain, chain.outcomes, trial.values)
    set_periods(chain.study.world, trial)
    return prior + period_density(chain, trial, period)


@inner
def _accept(chain: Chain, plan: Plan, move: int) -> None:
    plan.accepted[move] += 1
    if plan.subject[move] < 0:
        chain.log_likelihood -= outcomes_likelihood(chain, chain.outcomes, chain.current.values)
        chain.log_likelihood += outcomes_likelihood(chain, chain.outcomes, chain.trial.values)
    take_parameters(chain)
    set_periods(chain.study.world, chain.current)


@inner
def follow_lengths(chain: Chain, old_sums: Floats) -> float:
    """Move the trial's means with the mean lengths, since those were `old_sums`. Gives the periods' log density."""
    study = chain.study
    sum_periods(chain)
    for period in range(len(old_sums)):
        shape, size = study.world.law_parameters[2 * period], study.world.law_parameters[2 * period + 1]
        if is_random(chain, period) and study.priors.kind[size] != FIXED and old_sums[period, 1] > 0:
            form, growth = (
                chain.current.laws[period, FORM],
                math.log(chain.period_sums[period, 1] / old_sums[period, 1]),
            )
            displace(chain, size, -growth if form == BY_RATE else growth)
            displace(chain, shape, growth if form == BY_SD and study.priors.kind[shape] != FIXED else 0.0)
    set_periods(study.world, chain.trial)
    return periods_density(chain, chain.trial)


@inner
def reflect_size(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    """Mirror the log of a rate or a mean in its conditional mode. It and the lengths pull each other along, and
    overshooting carries them twice as far as a fresh draw would."""
    priors, period = chain.study.priors, plan.subject[move]
    size, law = chain.study.world.law_parameters[2 * period + 1], chain.current.laws[period]
    count, total, now = chain.period_sums[period, 0], chain.period_sums[period, 1], chain.current.logs[size]
    information, (a, b) = count / law[VARIATION] ** 2, (priors.values[size, 0], priors.values[size, 1])
    mode = math.log(information / total if law[FORM] == BY_RATE else total / count)
    if law[FORM] == BY_RATE and priors.kind[size] == GAMMA:
        mode = math.log((information + a) / (total + b))
    elif law[FORM] != BY_SD and priors.kind[size] == LOG_NORMAL:
        mode = (information * mode + a / b**2) / (information + 1 / b**2)
    before = _log_posterior(chain, plan, move, 0.0)
    if _log_posterior(chain, plan, move, 2 * (mode - now)) - before > threshold(plan, move, rng, False):
        _accept(chain, plan, move)


@inner
def slice_parameter(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    """Stepping out and shrinking (Neal 2003), along the move's direction."""
    level = _log_posterior(chain, plan, move, 0.0) + threshold(plan, move, rng, False)
    width = plan.step[move] if plan.step[move] > 0 else 1.0
    low = -width * rng.random()
    high, left = low + width, pick(_MOST_STEPS, rng)
    for _ in range(left):
        if not _log_posterior(chain, plan, move, low) > level:
            break
        low -= width
    for _ in range(_MOST_STEPS - 1 - left):
        if not _log_posterior(chain, plan, move, high) > level:
            break
        high += width
    while high - low > 1e-12 * width:
        offset = low + (high - low) * rng.random()
        if _log_posterior(chain, plan, move, offset) > level:
            _accept(chain, plan, move)
            return
        low, high = (offset, high) if offset < 0 else (low, offset)
