"""Shift a case's infection together with those of its closest neighbours.

Two cases that would infect each other at once are infected at nearly the same time, so neither can move far alone.
Who belongs to a cluster depends on the rates but on no time, so the way back picks the same members.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy
from ilmkit.engine.likelihood.interface import keep, propose, strong_sources, undo
from ilmkit.engine.likelihood.periods import density_change
from ilmkit.engine.likelihood.state import Chain
from ilmkit.engine.moves.plan import Plan, pick, threshold, turns
from ilmkit.engine.moves.shift import leading_run, propose_shift, shifted

MEMBERS = 8
_TIGHT = 4.0  # a neighbour may be a member if it would infect the case this many times before the case is noticed


class Cluster(Bundle):
    """Cases whose infections shift together, by member."""

    case: IntVector
    times: Matrix  # the proposed ones, until they change places with the old
    order: IntVector
    old: Vector


@inner
def _gather(chain: Chain, cluster: Cluster, case: int, least: float) -> tuple[int, float]:
    """List the case and those that could infect it at a rate of `least`. Gives how many, and the others' pull."""
    members = cluster.case
    found, pull = strong_sources(chain, case, least, members[1:])
    members[0], count = case, 1
    for place in range(1, found + 1):
        members[count] = members[place]
        count += leading_run(chain, members[place]) >= 0
    return count, pull


@inner
def _follow(chain: Chain, case: int, shift: float, out: Floats) -> float:
    """Put a neighbour's shifted times in `out`. Gives the log ratio of its periods' densities."""
    last = leading_run(chain, case)
    if not shifted(chain, case, 0, last, shift, out):
        return -math.inf
    if last + 1 < len(out) and not math.isnan(chain.study.lengths[last]):
        return -math.inf
    return density_change(chain, case, out, 0, last, -1)


@inner
def _in_turn(chain: Chain, cluster: Cluster, count: int, later: bool) -> None:
    """Order the members so that none passes another, which could leave it without a source on the way."""
    sign = -1.0 if later else 1.0
    for member in range(count):
        place, time = member, sign * chain.times[cluster.case[member], 0]
        while place and sign * chain.times[cluster.case[cluster.order[place - 1]], 0] > time:
            cluster.order[place] = cluster.order[place - 1]
            place -= 1
        cluster.order[place] = member


@inner
def _try_shift(chain: Chain, cluster: Cluster, count: int, needed: float, rng: Generator) -> bool:
    """Move the members one by one, and back again unless the log likelihood gains more than `needed`."""
    moved, chain.in_steps = 0, True
    while moved < count:
        case, times = cluster.case[cluster.order[moved]], cluster.times[cluster.order[moved]]
        copy(chain.times[case], cluster.old)
        gained = propose(chain, case, times, True)
        if not gained > (needed if moved == count - 1 else -math.inf):
            undo(chain, case)
            break
        keep(chain, case, gained, rng)
        copy(cluster.old, times)
        needed -= gained
        moved += 1
    for place in range(moved - 1 if moved < count else -1, -1, -1):
        case = cluster.case[cluster.order[place]]
        keep(chain, case, propose(chain, case, cluster.times[cluster.order[place]], True), rng)
    chain.in_steps = False
    return moved == count


@inner
def sweep_clusters(chain: Chain, cluster: Cluster, plan: Plan, move: int, rng: Generator) -> None:
    fixed = chain.study.fixed
    for turn in range(chain.size):
        case = turn if turn < fixed else fixed + pick(chain.size - fixed, rng)
        for _ in range(turns(plan, move, rng) if leading_run(chain, case) >= 0 else 0):
            count, pull = _gather(chain, cluster, case, _TIGHT / plan.slide_scale / rng.random())
            if count == 1:
                continue
            log_ratio = propose_shift(chain, plan, case, 0, pull, rng, cluster.times[0])
            shift = cluster.times[0, 0] - chain.times[case, 0]
            for member in range(1, count):
                log_ratio += _follow(chain, cluster.case[member], shift, cluster.times[member])
            needed = threshold(plan, move, rng, False) - log_ratio
            if needed < math.inf:
                _in_turn(chain, cluster, count, shift > 0)
                plan.accepted[move] += _try_shift(chain, cluster, count, needed, rng)
