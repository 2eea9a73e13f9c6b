"""Proposals for the parameters, on the log scale, and the verdict on any move that is judged from scratch.

The data fix the total exposure far better than the overall scale, which trades against everything else. So tuned
moves work in coordinates where the log of the total exposure stands for the first scale parameter, and the other
scale parameters are ratios to it. That change of coordinates is a shear, with Jacobian 1.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, Vector
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy
from ilmkit.engine.hazard.terms import set_periods, set_stages
from ilmkit.engine.likelihood.interface import FACTORS, adopt, exposure, prepare, trial_likelihood
from ilmkit.engine.likelihood.state import Chain
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.priors import draw_log, log_prior, log_prior_ratio

DEGREES = 7.0  # of freedom of a JUMP's t distribution


class Point(Bundle):
    coordinates: Vector
    noise: Vector


@inner
def locate(chain: Chain, out: Floats) -> None:
    """The current parameters in the sheared coordinates."""
    scale, logs = chain.study.priors.scale, chain.current.logs
    copy(logs, out)
    if len(scale):
        for index in scale:
            out[index] -= logs[scale[0]]
        out[scale[0]] = math.log(exposure(chain, False, FACTORS))


@inline
def displace(chain: Chain, index: int, change: float) -> None:
    if change != 0:
        chain.trial.logs[index] += change
        chain.trial.values[index] = math.exp(chain.trial.logs[index])


@inner
def _displace_all(chain: Chain, sheared: bool, changes: Floats) -> float:
    """Gives the change wanted in the log of the total exposure, or NaN if it is to follow freely."""
    scale = chain.study.priors.scale
    wanted = math.nan
    if sheared and len(scale):
        wanted, changes[scale[0]] = changes[scale[0]], 0.0
    for index in chain.study.priors.free:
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
def propose_walk(chain: Chain, space: Point, plan: Plan, move: int, rng: Generator) -> float:
    step, changes = draw_step(plan, move, rng), space.coordinates
    for index in range(len(changes)):
        changes[index] = step * plan.direction[move, index]
    return _displace_all(chain, plan.holds_exposure[move] != 0, changes)


@inner
def propose_jump(chain: Chain, space: Point, plan: Plan, rng: Generator) -> tuple[float, float]:
    """A draw from a t distribution fitted in tuning. Gives the log ratio of proposals, and the exposure wanted."""
    point, noise, jumping, factor = space.coordinates, space.noise, plan.jumping, plan.factor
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
    priors, old = chain.study.priors, chain.current.logs[index]
    new = draw_log(priors, index, rng)
    displace(chain, index, new - old)
    return log_prior(priors, index, old) - log_prior(priors, index, new)


@inner
def outside_prior(chain: Chain) -> bool:
    """Leaves out the scale, which is yet to be set."""
    priors, outside = chain.study.priors, 0
    for index in priors.free:
        outside += log_prior(priors, index, chain.trial.logs[index]) == -math.inf
    for index in priors.scale:
        outside -= log_prior(priors, index, chain.trial.logs[index]) == -math.inf
    return outside > 0


@inner
def open_trial(chain: Chain) -> None:
    copy(chain.current.values, chain.trial.values)
    copy(chain.current.logs, chain.trial.logs)


@inner
def take_parameters(chain: Chain) -> None:
    copy(chain.trial.values, chain.current.values)
    copy(chain.trial.logs, chain.current.logs)
    set_stages(chain.study.world, chain.current)


@inner
def weigh(chain: Chain, change: int, wanted: float) -> tuple[float, float]:
    """The log likelihood of `chain.trial` with the times now in place, and its log prior ratio."""
    priors = chain.study.priors
    if outside_prior(chain):
        return -math.inf, 0.0
    prepare(chain, change)
    if not math.isnan(wanted):
        old, new = exposure(chain, False, change), exposure(chain, True, change)
        if old != 0 or new != 0:
            if not (0 < old < math.inf and 0 < new < math.inf):
                return -math.inf, 0.0
            for index in priors.scale:
                displace(chain, index, wanted + math.log(old / new))
    return trial_likelihood(chain, change), log_prior_ratio(priors, chain.trial.logs, chain.current.logs)


@inner
def accept_trial(chain: Chain, change: int, log_likelihood: float) -> None:
    chain.log_likelihood = log_likelihood
    take_parameters(chain)
    if change != FACTORS:
        set_periods(chain.study.world, chain.current)
    adopt(chain, change)
