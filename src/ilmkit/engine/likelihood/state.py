"""The state of a chain: all that a move may see. Each way of summing the likelihood adds its own sums in a subclass.

The sampler's unit is an infection, called a *case* here, which belongs to an individual. The first `study.fixed` cases
are on record and stay; the *hidden* ones after them come and go.
"""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.hazard.world import Factors, World, first_closing
from ilmkit.engine.priors import Priors


class Candidates(Bundle):
    """Those who may have infections that are not on record."""

    who: IntVector
    place: IntVector  # by individual: its place here, or -1
    lower: Matrix  # (candidate, event)
    upper: Vector  # of the infection


class Arrivals(Bundle):
    """The moments at which an infection may be imported. Individual i has those `first[i]` up to `first[i + 1]`."""

    first: IntVector  # empty without importation
    time: Vector


class Study(Bundle):
    """All that chains share and never change."""

    world: World
    priors: Priors
    lengths: Vector  # of each period; NaN unless fixed
    unit: IntVector  # by individual
    start: Vector  # by unit; -inf if the seed is inferred
    end: Vector  # by unit; inf if it moves
    middle: Vector  # by unit: of the times on record
    breadth: Vector  # by unit: how far those reach from the middle
    horizon: Vector  # by individual: its cull or the end, whichever is first
    fixed: int
    recorded: IntVector  # by fixed case: a bit for each event on record
    detection: int  # the event, or -1
    narrow: float  # bounds that are no farther apart hold a time within one interval of the resolution
    candidates: Candidates
    arrivals: Arrivals


class Chain(Bundle):
    study: Study
    current: Factors
    trial: Factors  # proposed parameters
    size: int  # how many cases there are
    person: IntVector  # by case
    infected: IntVector  # 0 for one that is only proposed, or that stands for someone who was culled uninfected
    free: IntVector  # a bit for each event that is sampled; an imported infection's time is not, while it is imported
    times: Matrix
    lower: Matrix
    upper: Matrix
    log_likelihood: float  # of all but the periods
    period_sums: Matrix  # (period, 4): the count, and the sums of the lengths, of their logs, and of those squared
    lengths: Vector  # room for one period of every case
    outcomes: Matrix  # (parameter, 2): for a probability, how often its event happened and how often it did not
    leniency: float  # 0; but while a start is sought, what is impossible has this tiny rate or probability
    screen: float  # -inf; or the log of a uniform, against which the next change's test results are judged first
    in_steps: bool  # whether one move is being made as several changes, which must then be undone exactly
    cramped: bool  # something ran out of room, so the draws since the chain was loaded must be made again with more


@inline
def last_event(chain: Chain, case: int) -> float:
    """The latest thing that happened to a case: the end of its chain, or its cull."""
    horizon = float(chain.study.horizon[chain.person[case]])
    return horizon if horizon < math.inf else float(chain.times[case, chain.times.shape[1] - 1])


@inner
def log_chance(chain: Chain, probability: float) -> float:
    return math.log(probability) if probability > 0 else math.log(1e-9 * (chain.leniency > 0))


@inner
def outcomes_likelihood(chain: Chain, outcomes: Floats, values: Floats) -> float:
    total = 0.0
    for index in range(len(outcomes)):
        if outcomes[index, 0] != 0:
            total += outcomes[index, 0] * log_chance(chain, values[index])
        if outcomes[index, 1] != 0:
            total += outcomes[index, 1] * log_chance(chain, 1 - values[index])
    return total


@inner
def arrivals_between(arrivals: Arrivals, who: int, low: float, high: float) -> tuple[int, int]:
    """An individual's arrivals from `low` to `high`, both included, as a range of places."""
    if len(arrivals.first) == 0:
        return 0, 0
    first, last = arrivals.first[who], arrivals.first[who + 1] + 1
    return first_closing(arrivals.time, first, last, low, False), first_closing(arrivals.time, first, last, high, True)
