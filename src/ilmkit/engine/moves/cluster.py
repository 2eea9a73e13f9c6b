"""Shift a case's infection together with those of its closest neighbours.

Two cases that would infect each other at once are infected at nearly the same time, so neither can move far alone.
Who belongs to a cluster depends on the rates but on no time, so the way back picks the same members.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy, greater, lesser
from ilmkit.engine.hazard.dense.rows import current_row
from ilmkit.engine.hazard.dense.update import keep, propose, undo
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.moves.shift import leading_run, propose_shift, shifted
from ilmkit.engine.periods import is_random, log_density_ratio, shape_and_rate
from ilmkit.engine.state import Chain

MEMBERS = 8
_BLOCK = 64
_TIGHT = 4.0  # a neighbour may be a member if it would infect the case this many times before the case is noticed


@inner
def _split(row: Floats, strength: Floats, least: float) -> tuple[float, float]:
    """How many rates reach `least`, and the sum of the others, up to rounding."""
    count = rest = 0.0
    for j in range(len(row)):
        rate = row[j] * strength[j]
        count += 1.0 if rate >= least else 0.0
        rest += lesser(rate, least)
    return count, greater(rest - count * least, 0.0)


@inner
def _next_close(row: Floats, strength: Floats, least: float, first: int) -> int:
    """The first place from `first` on whose rate reaches `least`. Whole blocks are passed over at vector speed."""
    while first + _BLOCK < len(row) and not _split(row[first : first + _BLOCK], strength[first:], least)[0]:
        first += _BLOCK
    while first < len(row) and not row[first] * strength[first] >= least:
        first += 1
    return first


@inner
def _gather(chain: Chain, slot: int, least: float) -> tuple[int, float]:
    """List the slot and those that could infect it at a rate of `least`. Gives how many, and the others' pull."""
    members, row, strength = chain.cluster.slot, current_row(chain, slot, 0), chain.transmissibility
    factor = chain.susceptibility[slot] * chain.current.values[chain.study.layout.weight]
    close, rest = _split(row, strength, least / factor)
    members[0], count, other = slot, 1, -1
    for _ in range(int(close) if close < MEMBERS else 0):
        other = _next_close(row, strength, least / factor, other + 1)
        if other < len(row) and leading_run(chain, other) >= 0:
            members[count] = other
            count += 1
    return count, factor * rest


@inner
def _follow(chain: Chain, slot: int, shift: float, out: Floats) -> float:
    """Put a neighbour's shifted times in `out`. Gives the log ratio of its periods' densities."""
    last, times = leading_run(chain, slot), chain.times[slot]
    if not shifted(chain, slot, 0, last, shift, out):
        return -math.inf
    if last + 1 == len(out) or not math.isnan(chain.study.lengths[last]):
        return 0.0 if last + 1 == len(out) else -math.inf
    if not is_random(chain, last):
        return 0.0
    shape, rate = shape_and_rate(chain, chain.current.values, last)
    return log_density_ratio(shape, rate, out[last + 1] - out[last], times[last + 1] - times[last])


@inner
def _in_turn(chain: Chain, count: int, later: bool) -> None:
    """Order the members so that none passes another, which could leave it without a source on the way."""
    cluster, sign = chain.cluster, -1.0 if later else 1.0
    for member in range(count):
        place, time = member, sign * chain.times[cluster.slot[member], 0]
        while place and sign * chain.times[cluster.slot[cluster.order[place - 1]], 0] > time:
            cluster.order[place] = cluster.order[place - 1]
            place -= 1
        cluster.order[place] = member


@inner
def _try_shift(chain: Chain, count: int, needed: float) -> bool:
    """Move the members one by one, and back again unless the log likelihood gains more than `needed`."""
    cluster, moved = chain.cluster, 0
    while moved < count:
        slot, times = cluster.slot[cluster.order[moved]], cluster.times[cluster.order[moved]]
        gained = propose(chain, slot, times, True)
        if not gained > (needed if moved == count - 1 else -math.inf):
            undo(chain, slot)
            break
        keep(chain, slot, gained)
        copy(chain.change.times, times)
        needed -= gained
        moved += 1
    for place in range(moved - 1 if moved < count else -1, -1, -1):
        slot = cluster.slot[cluster.order[place]]
        keep(chain, slot, propose(chain, slot, cluster.times[cluster.order[place]], True))
    return moved == count


@inner
def sweep_clusters(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    cluster, fixed = chain.cluster, chain.study.fixed
    for turn in range(chain.size):
        slot = turn if turn < fixed else fixed + pick(chain.size - fixed, rng)
        if leading_run(chain, slot) < 0:
            continue
        count, pull = _gather(chain, slot, _TIGHT / plan.slide_scale / rng.random())
        if count == 1:
            continue
        log_ratio = propose_shift(chain, plan, slot, 0, pull, rng, cluster.times[0])
        shift = cluster.times[0, 0] - chain.times[slot, 0]
        for member in range(1, count):
            log_ratio += _follow(chain, cluster.slot[member], shift, cluster.times[member])
        needed = threshold(plan, move, rng, False) - log_ratio
        if needed < math.inf:
            _in_turn(chain, count, shift > 0)
            plan.accepted[move] += _try_shift(chain, count, needed)
