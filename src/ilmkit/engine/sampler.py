"""The sampler: load a state, and run a plan on it."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, Matrix
from ilmkit.engine.compiler.jit import entry, inline, inner
from ilmkit.engine.compiler.vector import copy, lesser
from ilmkit.engine.hazard.dense.rows import forget_rows
from ilmkit.engine.hazard.dense.spells import set_all_spells
from ilmkit.engine.hazard.dense.sums import make_sums, set_transmissibility, transmission
from ilmkit.engine.hazard.dense.uninfected import fetch_moments, make_reach, reach_of_guest, same_reach
from ilmkit.engine.hazard.dense.update import keep, open_sweep, propose, undo
from ilmkit.engine.moves.birth_death import add_column, close_slot, far_cost, propose_birth, propose_death, seat
from ilmkit.engine.moves.cascade import NEIGHBOURS, try_cascade
from ilmkit.engine.moves.cluster import sweep_clusters
from ilmkit.engine.moves.parameters import adopt, locate, propose_from_prior, propose_jump, propose_walk, weigh
from ilmkit.engine.moves.period_parameters import reflect_rate, slice_period
from ilmkit.engine.moves.plan import (
    BIRTH_DEATH,
    BLOCK,
    CASCADE,
    CLUSTER,
    JUMP,
    PRIOR,
    REFLECT,
    REPLAY,
    SHIFT,
    SLICE,
    SLIDE,
    STRETCH,
    WALK,
    Plan,
    pick,
    threshold,
)
from ilmkit.engine.moves.replay import propose_replay
from ilmkit.engine.moves.shift import leads_run, propose_block, propose_shift, pull_on
from ilmkit.engine.moves.slide import propose_slide
from ilmkit.engine.moves.stretch import propose_stretch
from ilmkit.engine.periods import period_likelihood, sum_periods
from ilmkit.engine.state import Chain

# The columns of `Trace.summary`; the mean length of each period follows them.
TRANSMISSION, PERIODS, UNDETECTED, DRIFT, MEANS = range(5)
_LONGEST_STEP = 30.0


class Trace(Bundle):
    """A row for each iteration."""

    values: Matrix
    points: Matrix  # the parameters in the coordinates of the tuned moves
    summary: Matrix  # DRIFT is how far the running log likelihood had strayed when it was last rebuilt


@entry
def load(chain: Chain) -> float:
    """Rebuild every sum from the parameters, the times and who is infected. Gives the periods' log likelihood."""
    values, guests = chain.current.values, range(chain.study.fixed, chain.size)
    for slot in guests:
        seat(chain, slot, chain.person[slot])
        chain.infected[slot] = 1
        fetch_moments(chain, slot)
    set_all_spells(chain)
    forget_rows(chain)
    if not same_reach(chain, values):
        make_reach(chain, values, chain.reach)
    for slot in guests:
        reach_of_guest(chain, chain.reach, slot)
    set_transmissibility(chain, chain.current, 0, chain.size)
    make_sums(chain, chain.current, chain.reach, False)
    chain.log_likelihood = transmission(chain, chain.current, chain.reach, values)
    open_sweep(chain)
    sum_periods(chain)
    return period_likelihood(chain)


@inline
def _repeats(plan: Plan, move: int, rng: Generator) -> int:
    whole = math.floor(plan.repeats[move])
    return int(whole + (plan.repeats[move] > whole and rng.random() < plan.repeats[move] - whole))


@inner
def _sweep(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    """Run a move that changes one slot at a time."""
    times, event, shifting = chain.scratch.proposal, plan.subject[move], plan.kind[move] == SHIFT
    first = 0 if plan.shifts_cases else chain.study.fixed
    for turn in range(_repeats(plan, move, rng) * (chain.size - first if shifting else 1)):
        birth = death = False
        if shifting:
            slot = first + turn % (chain.size - first)
            if slot >= chain.study.fixed:
                # At random, since their order in the slots tells of their past, and no move may depend on that.
                slot = chain.study.fixed + pick(chain.size - chain.study.fixed, rng)
            if not leads_run(chain, slot, event):
                continue
            log_ratio = propose_shift(chain, plan, slot, event, pull_on(chain, slot, event), rng, times)
        elif rng.random() < 0.5:
            birth, slot = True, chain.size
            log_ratio = propose_birth(chain, plan, rng, times)
        elif chain.size > chain.study.fixed:
            death = True
            slot, log_ratio = propose_death(chain, plan, rng)
            copy(chain.times[slot], times)
        else:
            continue
        needed = threshold(plan, move, rng, death) - log_ratio
        if not log_ratio > -math.inf:
            continue
        gained = propose(chain, slot, times, not death)
        if birth and gained > needed:
            # The far can only lower the ratio, so most births are refused without the cost of visiting them.
            gained -= far_cost(chain, slot)
        if gained > needed:
            plan.accepted[move] += 1
            keep(chain, slot, gained)
            if birth:
                add_column(chain, slot)
        else:
            undo(chain, slot)
        if not chain.infected[slot]:
            close_slot(chain, slot)


@inner
def _copy_table(source: Floats, out: Floats, rows: int) -> None:
    for column in range(source.shape[1]):
        for row in range(rows):
            out[row, column] = source[row, column]


@inline
def _open_trial(chain: Chain) -> None:
    copy(chain.current.values, chain.trial.values)
    copy(chain.current.logs, chain.trial.logs)


@inner
def _propose_whole(chain: Chain, plan: Plan, move: int, rng: Generator) -> tuple[float, float]:
    """Gives the log ratio of all but the priors and transmission, and the change wanted in the total exposure."""
    kind = plan.kind[move]
    _open_trial(chain)
    if kind == JUMP:
        return propose_jump(chain, plan, rng)
    if kind == PRIOR:
        return propose_from_prior(chain, plan.subject[move], rng), math.nan
    if kind == WALK:
        return 0.0, propose_walk(chain, plan, move, rng)
    _copy_table(chain.times, chain.scratch.times, chain.size)
    _copy_table(chain.period_sums, chain.scratch.period_sums, len(chain.period_sums))
    if kind == BLOCK:
        log_ratio, wanted = propose_block(chain, plan, move, rng), math.nan
    elif kind == SLIDE:
        log_ratio, wanted = propose_slide(chain, plan, move, rng), 0.0
    else:
        wanted = propose_walk(chain, plan, move, rng)
        log_ratio = propose_replay(chain, plan, rng) if kind == REPLAY else propose_stretch(chain, plan, move)
    set_all_spells(chain)
    return log_ratio, wanted


@inner
def _conclude(chain: Chain, plan: Plan, move: int, accepted: bool) -> None:
    plan.accepted[move] += accepted
    if plan.kind[move] <= STRETCH and not accepted:
        _copy_table(chain.scratch.times, chain.times, chain.size)
        _copy_table(chain.scratch.period_sums, chain.period_sums, len(chain.period_sums))
        set_all_spells(chain)
    if plan.learning and not math.isnan(plan.target[move]):
        pace = plan.learning / math.sqrt(1 + plan.tried[move] / 4)
        plan.step[move] = lesser(plan.step[move] * math.exp(pace * (accepted - plan.target[move])), _LONGEST_STEP)


@inner
def _record(chain: Chain, trace: Trace, row: int) -> None:
    summary = trace.summary[row]
    copy(chain.current.values, trace.values[row])
    locate(chain, trace.points[row])
    summary[TRANSMISSION], summary[PERIODS] = chain.log_likelihood, period_likelihood(chain)
    summary[UNDETECTED] = chain.size - chain.study.fixed
    for period in range(len(chain.period_sums)):
        summary[MEANS + period] = chain.period_sums[period, 1] / chain.period_sums[period, 0]


@entry
def run(chain: Chain, plan: Plan, rng: Generator, trace: Trace, first: int, last: int) -> int:
    """Fill rows `first` up to `last` of the trace. Stops sooner if the slots might run out, and gives the next row."""
    sweeps, births = 0, 0.0
    for move in range(len(plan.kind)):
        sweeps += plan.kind[move] <= CASCADE
        births += math.ceil(plan.repeats[move]) * (plan.kind[move] == BIRTH_DEATH)
        births += math.ceil(plan.repeats[move]) * (plan.kind[move] == CASCADE) * (NEIGHBOURS + 1)
    for row in range(first, last):
        if min(chain.size + births, chain.study.fixed + len(chain.study.candidates)) > len(chain.person):
            return row
        if sweeps:
            open_sweep(chain)
            for move in range(sweeps):
                if plan.kind[move] != CASCADE and plan.kind[move] != CLUSTER:
                    _sweep(chain, plan, move, rng)
                    continue
                for _ in range(_repeats(plan, move, rng)):
                    if plan.kind[move] == CLUSTER:
                        sweep_clusters(chain, plan, move, rng)
                    else:
                        try_cascade(chain, plan, move, rng)
            # Sums that were updated by subtraction are not carried further.
            _open_trial(chain)
            rebuilt = weigh(chain, sweeps > 0, math.nan)[0]
            trace.summary[row, DRIFT] = rebuilt - chain.log_likelihood
            adopt(chain, sweeps > 0, rebuilt)
            sum_periods(chain)
        for move in range(sweeps, len(plan.kind)):
            for _ in range(_repeats(plan, move, rng)):
                if plan.kind[move] == SLICE:
                    slice_period(chain, plan, move, rng)
                    continue
                if plan.kind[move] == REFLECT:
                    reflect_rate(chain, plan, move, rng)
                    continue
                slow, accepted = plan.slow[move] != 0, False
                log_ratio, wanted = _propose_whole(chain, plan, move, rng)
                needed = threshold(plan, move, rng, False) - log_ratio
                if needed < math.inf:
                    log_likelihood, log_prior_ratio = weigh(chain, slow, wanted)
                    accepted = log_likelihood - chain.log_likelihood + log_prior_ratio > needed
                    if accepted:
                        adopt(chain, slow, log_likelihood)
                _conclude(chain, plan, move, accepted)
        _record(chain, trace, row)
    return last
