"""Split one infection in two, or merge two that follow each other.

Where tests have no false positives, no other move can: each state on the way would leave a positive result uncovered.
The first part keeps the events before removal, the second keeps the rest, and the gap falls at random between them.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy
from ilmkit.engine.hazard.risk import nth
from ilmkit.engine.likelihood.periods import length_density
from ilmkit.engine.likelihood.sparse.spells import is_imported, place_in_list
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.likelihood.sparse.update import list_change, propose_change
from ilmkit.engine.moves.birth_death import add_case, draw_periods, drop_if_cleared
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.moves.shift import is_allowed, settle


@inner
def _split_ratio(chain: Sparse, who: int, whole: Floats, first: Floats, second: Floats, cases: int) -> float:
    """Of the periods and the proposals, when there are so many cases before the split."""
    removal, total = chain.study.world.course.removal, 0.0
    for times, sign in ((first, 1.0), (second, 1.0), (whole, -1.0)):
        began = times[removal - 1]
        total += sign * length_density(chain, chain.current, removal - 1, who, began, times[removal] - began)
    room = (whole[removal] - whole[removal - 1]) * (whole[removal] - first[len(first) - 1])
    return total + math.log(room * cases / (cases + 1))


@inline
def _may_change(chain: Sparse, case: int, earlier: bool) -> bool:
    """Whether the events are sampled that a case gives up, as the earlier or the later part."""
    removal, events = chain.study.world.course.removal, chain.times.shape[1]
    bits = (1 << events) - (1 << removal) if earlier else (1 << removal) - 1
    return bool(case >= chain.study.fixed or chain.setting.sampled[case] & bits == bits)


@inner
def try_split_or_merge(chain: Sparse, space: Floats, plan: Plan, move: int, rng: Generator) -> None:
    """The case that is picked stays, as either part. The other part is hidden."""
    if chain.size == 0:
        return
    case, splitting, earlier = pick(chain.size, rng), rng.random() < 0.5, rng.random() < 0.5
    who, removal, events = chain.person[case], chain.study.world.course.removal, chain.times.shape[1]
    whole, first, second = space[0], space[1], space[2]
    if chain.study.candidates.place[who] < 0 or not _may_change(chain, case, earlier):
        return
    if splitting:
        other = chain.size
        copy(chain.times[case], whole)
        copy(whole, first)
        first[removal] = whole[removal - 1] + (whole[removal] - whole[removal - 1]) * rng.random()
        draw_periods(chain, who, removal, math.nan, rng, first)
        second[0] = first[events - 1] + (whole[removal] - first[events - 1]) * rng.random()
        draw_periods(chain, who, 0, math.nan, rng, second[:removal])
        copy(whole[removal:], second[removal:])
    else:
        place = place_in_list(chain, case) + (1 if earlier else -1)
        other = nth(chain.infections, who, place) if 0 <= place < chain.infections.count[who] else -1
        if other < chain.study.fixed:
            return
        copy(chain.times[case if earlier else other], first)
        copy(chain.times[other if earlier else case], second)
        copy(second, whole)
        copy(first[:removal], whole)
    needed = threshold(plan, move, rng, not splitting)
    kept, hidden = (first, second) if earlier else (second, first)
    kept = kept if splitting else whole
    if not (first[events - 1] < second[0] and second[removal - 1] < second[removal]) or is_imported(
        chain, who, second[0]
    ):
        return
    ratio = _split_ratio(chain, who, whole, first, second, chain.size - (not splitting))
    if not is_allowed(chain, case, kept, removal if earlier else 0, events - 1 if earlier else removal - 1):
        return
    if splitting and not add_case(chain, who, hidden):
        return
    list_change(chain, case, kept, True)
    list_change(chain, other, hidden, splitting)
    plan.accepted[move] += settle(chain, case, propose_change(chain), needed - (ratio if splitting else -ratio), rng)
    drop_if_cleared(chain, other)
