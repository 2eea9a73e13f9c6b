"""The sampler: load a state, and run a plan on it."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, Matrix
from ilmkit.engine.compiler.generic import generic
from ilmkit.engine.compiler.jit import entry, inner
from ilmkit.engine.compiler.vector import copy, lesser
from ilmkit.engine.hazard.terms import set_periods, set_stages
from ilmkit.engine.likelihood.interface import (
    FACTORS,
    PAIRS,
    TIMES,
    observation_likelihood,
    open_sweep,
    rebuild,
    renew_contacts,
    retime,
    transmission_likelihood,
)
from ilmkit.engine.likelihood.periods import period_likelihood, sum_periods
from ilmkit.engine.likelihood.state import Chain
from ilmkit.engine.moves import plan as kinds
from ilmkit.engine.moves.birth_death import set_bounds, try_birth_or_death
from ilmkit.engine.moves.cluster import Cluster, sweep_clusters
from ilmkit.engine.moves.parameters import (
    Point,
    accept_trial,
    locate,
    open_trial,
    propose_from_prior,
    propose_jump,
    propose_walk,
    weigh,
)
from ilmkit.engine.moves.period_parameters import reflect_size, slice_parameter
from ilmkit.engine.moves.plan import Plan, threshold, turns
from ilmkit.engine.moves.shift import propose_block, sweep_shifts
from ilmkit.engine.moves.slide import propose_slide
from ilmkit.engine.moves.stretch import propose_stretch

# The columns of `Trace.summary`; the mean length of each period follows them.
TRANSMISSION, PERIODS, UNDETECTED, DRIFT, OBSERVATION, MEANS = range(6)
_LONGEST_STEP = 30.0


class Trace(Bundle):
    """A row for each iteration."""

    values: Matrix
    points: Matrix  # the parameters in the coordinates of the tuned moves
    summary: Matrix  # DRIFT is how far the running log likelihood had strayed when it was last rebuilt


class Spaces(Bundle):
    """The moves' working spaces. Each move is handed its own."""

    proposals: Matrix  # the times of up to three cases
    cluster: Cluster
    point: Point
    old_times: Matrix  # to undo a move of many cases
    old_period_sums: Matrix


@generic
def make_own_move(chain: Chain, spaces: Spaces, plan: Plan, move: int, rng: Generator) -> float:
    """Make a move that only one kind of sums allows. One that is judged from scratch only gives its log ratio."""
    return 0.0


@entry
def load(chain: Chain, rng: Generator, parts: Floats) -> None:
    """Rebuild every sum from the parameters, the times and who is infected. Gives the parts of the log likelihood."""
    for case in range(chain.study.fixed, chain.size):
        chain.infected[case] = 1
        set_bounds(chain, case)
    set_periods(chain.study.world, chain.current)
    set_stages(chain.study.world, chain.current)
    rebuild(chain, rng)
    open_sweep(chain)
    sum_periods(chain)
    _record_likelihood(chain, parts)


@inner
def _record_likelihood(chain: Chain, out: Floats) -> None:
    out[TRANSMISSION], out[PERIODS] = transmission_likelihood(chain), period_likelihood(chain)
    out[OBSERVATION] = observation_likelihood(chain)


@inner
def _copy_table(source: Floats, out: Floats, rows: int) -> None:
    for column in range(source.shape[1]):
        for row in range(rows):
            out[row, column] = source[row, column]


@inner
def _propose_whole(chain: Chain, spaces: Spaces, plan: Plan, move: int, rng: Generator) -> tuple[float, float]:
    """Gives the log ratio of all but the priors and the likelihood, and the change wanted in the total exposure."""
    kind, times = plan.kind[move], spaces.proposals[0]
    open_trial(chain)
    if kind == kinds.JUMP:
        return propose_jump(chain, spaces.point, plan, rng)
    if kind == kinds.PRIOR:
        return propose_from_prior(chain, plan.subject[move], rng), math.nan
    if kind == kinds.WALK:
        return 0.0, propose_walk(chain, spaces.point, plan, move, rng)
    _copy_table(chain.times, spaces.old_times, chain.size)
    _copy_table(chain.period_sums, spaces.old_period_sums, len(chain.period_sums))
    if kind == kinds.BLOCK:
        log_ratio, wanted = propose_block(chain, times, plan, move, rng), math.nan
    elif kind == kinds.SLIDE:
        log_ratio, wanted = propose_slide(chain, times, spaces.old_period_sums, plan, move, rng), 0.0
    else:
        wanted = propose_walk(chain, spaces.point, plan, move, rng)
        stretching = kind == kinds.STRETCH
        log_ratio = (
            propose_stretch(chain, times, plan, move) if stretching else make_own_move(chain, spaces, plan, move, rng)
        )
    retime(chain)
    return log_ratio, wanted


@inner
def _try_whole(chain: Chain, spaces: Spaces, plan: Plan, move: int, rng: Generator) -> None:
    change, accepted = TIMES if plan.kind[move] <= kinds.STRETCH else PAIRS if plan.slow[move] else FACTORS, False
    log_ratio, wanted = _propose_whole(chain, spaces, plan, move, rng)
    needed = threshold(plan, move, rng, False) - log_ratio
    if needed < math.inf:
        log_likelihood, log_prior_ratio = weigh(chain, change, wanted)
        accepted = log_likelihood - chain.log_likelihood + log_prior_ratio > needed
        if accepted:
            accept_trial(chain, change, log_likelihood)
    plan.accepted[move] += accepted
    if change == TIMES and not accepted:
        _copy_table(spaces.old_times, chain.times, chain.size)
        _copy_table(spaces.old_period_sums, chain.period_sums, len(chain.period_sums))
        retime(chain)
    if plan.learning and not math.isnan(plan.target[move]):
        pace = plan.learning / math.sqrt(1 + plan.tried[move] / 4)
        plan.step[move] = lesser(plan.step[move] * math.exp(pace * (accepted - plan.target[move])), _LONGEST_STEP)


@inner
def _make_moves(chain: Chain, spaces: Spaces, plan: Plan, first: int, last: int, rng: Generator) -> None:
    for move in range(first, last):
        kind = plan.kind[move]
        for _ in range(1 if kind <= kinds.CLUSTER else turns(plan, move, rng)):
            if kind == kinds.SHIFT:
                sweep_shifts(chain, spaces.proposals[0], plan, move, rng)
            elif kind == kinds.CLUSTER:
                sweep_clusters(chain, spaces.cluster, plan, move, rng)
            elif kind == kinds.BIRTH_DEATH:
                try_birth_or_death(chain, spaces.proposals[0], plan, move, rng)
            elif kind == kinds.SLICE:
                slice_parameter(chain, plan, move, rng)
            elif kind == kinds.REFLECT:
                reflect_size(chain, plan, move, rng)
            elif kind >= kinds.BLOCK:
                _try_whole(chain, spaces, plan, move, rng)
            else:
                make_own_move(chain, spaces, plan, move, rng)


@inner
def _record(chain: Chain, trace: Trace, row: int) -> None:
    summary = trace.summary[row]
    copy(chain.current.values, trace.values[row])
    locate(chain, trace.points[row])
    _record_likelihood(chain, summary)
    summary[UNDETECTED] = chain.size - chain.study.fixed
    for period in range(len(chain.period_sums)):
        summary[MEANS + period] = chain.period_sums[period, 1] / chain.period_sums[period, 0]


@entry
def run(chain: Chain, spaces: Spaces, plan: Plan, rng: Generator, trace: Trace, first: int, last: int) -> None:
    """Fill rows `first` up to `last` of the trace, unless the chain becomes cramped."""
    sweeps = 0
    for move in range(len(plan.kind)):
        sweeps += plan.kind[move] <= kinds.CASCADE
    if first == 0:
        renew_contacts(chain, rng)
    for row in range(first, last):
        if sweeps:
            open_sweep(chain)
            _make_moves(chain, spaces, plan, 0, sweeps, rng)
            # Sums that were updated by subtraction are not carried further.
            open_trial(chain)
            rebuilt = weigh(chain, TIMES, math.nan)[0]
            trace.summary[row, DRIFT] = rebuilt - chain.log_likelihood
            accept_trial(chain, TIMES, rebuilt)
            sum_periods(chain)
        _make_moves(chain, spaces, plan, sweeps, len(plan.kind), rng)
        renew_contacts(chain, rng)
        _record(chain, trace, row)
        if chain.cramped:
            return
