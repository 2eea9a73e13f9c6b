"""Proposals for the parameters, on the log scale, and the verdict on any move that is judged from scratch.

The data fix the total exposure far better than the overall scale, which trades against everything else. So tuned
moves work in coordinates where the log of the total exposure stands for the first scale parameter, and the other
scale parameters are ratios to it. That change of coordinates is a shear, with Jacobian 1.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy, equal
from ilmkit.engine.hazard.dense.rows import forget_rows
from ilmkit.engine.hazard.dense.sums import make_sums, set_transmissibility, total_exposure, transmission
from ilmkit.engine.hazard.dense.uninfected import make_reach, reach_of_guest, same_kernel, same_reach
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.priors import draw_log, log_prior, log_prior_ratio
from ilmkit.engine.state import Chain, Reach

DEGREES = 7.0  # of freedom of a JUMP's t distribution


@inner
def locate(chain: Chain, out: Floats) -> None:
    """The current parameters in the sheared coordinates."""
    scale, logs = chain.study.layout.scale, chain.current.logs
    copy(logs, out)
    if len(scale):
        for index in scale:
            out[index] -= logs[scale[0]]
        out[scale[0]] = math.log(total_exposure(chain, chain.current, chain.current.values))


@inline
def displace(chain: Chain, index: int, change: float) -> None:
    if change != 0:
        chain.trial.logs[index] += change
        chain.trial.values[index] = math.exp(chain.trial.logs[index])


@inner
def _displace_all(chain: Chain, sheared: bool, changes: Floats) -> float:
    """Gives the change wanted in the log of the total exposure, or NaN if it is to follow freely."""
    scale = chain.study.layout.scale
    wanted = math.nan
    if sheared and len(scale):
        wanted, changes[scale[0]] = changes[scale[0]], 0.0
    for index in chain.study.layout.free:
        displace(chain, index, changes[index])
    return wanted


@inner
def draw_step(plan: Plan, move: int, rng: Generator) -> float:
    """A tuned step has two humps, so that no proposal is wasted on one too small to matter. The user's is normal."""
    step = rng.standard_normal()
    if not math.isnan(plan.target[move]):
        step = 0.44 * step + (0.9 if rng.random() < 0.5 else -0.9)
    return float(step * plan.step[move])


@inner
def propose_walk(chain: Chain, plan: Plan, move: int, rng: Generator) -> float:
    step, changes = draw_step(plan, move, rng), chain.scratch.point
    for index in range(len(changes)):
        changes[index] = step * plan.direction[move, index]
    return _displace_all(chain, plan.holds_exposure[move] != 0, changes)


@inner
def propose_jump(chain: Chain, plan: Plan, rng: Generator) -> tuple[float, float]:
    """A draw from a t distribution fitted in tuning. Gives the log ratio of proposals, and the exposure wanted."""
    point, noise, jumping, factor = chain.scratch.point, chain.scratch.noise, plan.jumping, plan.factor
    locate(chain, point)
    old = new = 0.0
    for i in range(len(jumping)):
        residual = point[jumping[i]] - plan.centre[i]
        for j in range(i):
            residual -= factor[i, j] * noise[j]
        noise[i] = residual / factor[i, i]
        old += noise[i] ** 2
    spread = math.sqrt(DEGREES / (2 * rng.standard_gamma(DEGREES / 2)))
    for index in range(len(point)):
        point[index] = 0.0
    for i in range(len(jumping)):
        drawn = spread * rng.standard_normal()
        new += drawn**2
        for j in range(i, len(jumping)):
            point[jumping[j]] += factor[j, i] * (drawn - noise[i])
    log_ratio = 0.5 * (DEGREES + len(jumping)) * math.log((DEGREES + new) / (DEGREES + old))
    return log_ratio, _displace_all(chain, True, point)


@inner
def propose_from_prior(chain: Chain, index: int, rng: Generator) -> float:
    """This crosses in one step the long flat tail that a vague prior leaves toward zero."""
    layout, old = chain.study.layout, chain.current.logs[index]
    new = draw_log(layout, index, rng)
    displace(chain, index, new - old)
    return log_prior(layout, index, old) - log_prior(layout, index, new)


@inner
def outside_prior(chain: Chain) -> bool:
    """Leaves out the scale, which is yet to be set."""
    layout, outside = chain.study.layout, 0
    for index in layout.free:
        outside += log_prior(layout, index, chain.trial.logs[index]) == -math.inf
    for index in layout.scale:
        outside -= log_prior(layout, index, chain.trial.logs[index]) == -math.inf
    return outside > 0


@inner
def prepare_trial(chain: Chain) -> Reach:
    """Set the trial's transmissibility, and give its reach."""
    current, trial, reach = chain.current, chain.trial, chain.reach
    if not same_reach(chain, trial.values):
        reach = chain.spare
        make_reach(chain, trial.values, reach)
        for slot in range(chain.study.fixed, chain.size):
            reach_of_guest(chain, reach, slot)
    first, last = chain.study.layout.transmissibility, chain.study.layout.weight
    if equal(trial.logs[first:last], current.logs[first:last]):
        copy(current.transmissibility[: chain.size], trial.transmissibility)
    else:
        set_transmissibility(chain, trial, 0, chain.size)
    return reach


@inner
def weigh(chain: Chain, slow: bool, wanted: float) -> tuple[float, float]:
    """The log likelihood of `chain.trial` with the spells now in place, and its log prior ratio."""
    layout, current, trial, reach = chain.study.layout, chain.current, chain.trial, chain.reach
    if outside_prior(chain):
        return -math.inf, 0.0
    if slow:
        reach = prepare_trial(chain)
        make_sums(chain, trial, reach, not same_kernel(chain, trial.values))
    sums = trial if slow else current
    if not math.isnan(wanted):
        old, new = total_exposure(chain, current, current.values), total_exposure(chain, sums, trial.values)
        if old != 0 or new != 0:
            if not (0 < old < math.inf and 0 < new < math.inf):
                return -math.inf, 0.0
            for index in layout.scale:
                displace(chain, index, wanted + math.log(old / new))
    return transmission(chain, sums, reach, trial.values), log_prior_ratio(layout, trial.logs, current.logs)


@inner
def adopt(chain: Chain, slow: bool, log_likelihood: float) -> None:
    """Make the trial the current state."""
    chain.log_likelihood = log_likelihood
    if not slow:
        copy(chain.trial.values, chain.current.values)
        copy(chain.trial.logs, chain.current.logs)
        return
    if not same_kernel(chain, chain.trial.values):
        forget_rows(chain)
    if not same_reach(chain, chain.trial.values):
        reach: Reach = chain.reach
        chain.reach, chain.spare = chain.spare, reach
    chain.current, chain.trial = chain.trial, chain.current
