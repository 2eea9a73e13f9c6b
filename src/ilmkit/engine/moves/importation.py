"""Turn an imported infection into one acquired after that arrival, or the reverse."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import lesser
from ilmkit.engine.hazard.risk import count_before
from ilmkit.engine.likelihood.periods import density_change
from ilmkit.engine.likelihood.sparse.spells import place_in_list
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.likelihood.sparse.update import propose
from ilmkit.engine.likelihood.state import arrivals_between
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.moves.shift import is_allowed, settle, shift_limits


@inner
def try_importation(chain: Sparse, out: Floats, plan: Plan, move: int, rng: Generator) -> None:
    """The wait after the arrival is its room times the square of a uniform, since an early test often cuts it short."""
    if chain.size == 0:
        return
    case, study, last = pick(chain.size, rng), chain.study, 0
    who, times = chain.person[case], chain.times[case]
    first, after = arrivals_between(study.arrivals, who, chain.lower[case, 0], times[0])
    if after == first or not chain.lower[case, 0] < chain.upper[case, 0]:
        return
    if count_before(chain.infections, who, study.arrivals.time[after - 1], False) < place_in_list(chain, case):
        return  # another of its infections lies between
    while last + 1 < len(times) and not math.isnan(study.lengths[last]):
        last += 1
    arrival, limit = study.arrivals.time[after - 1], times[0] + shift_limits(chain, case, 0, last)[1]
    room = (lesser(limit, study.arrivals.time[after]) if after < study.arrivals.first[who + 1] else limit) - arrival
    imported = times[0] == arrival
    wait = room * (1 - rng.random()) ** 2 if imported else times[0] - arrival
    for event in range(len(out)):
        moved = arrival + imported * wait if event == 0 else out[event - 1] + study.lengths[event - 1]
        out[event] = moved if event <= last else times[event]
    needed = threshold(plan, move, rng, not imported)
    if 0 < wait < room and is_allowed(chain, case, out, 0, last):
        needed -= density_change(chain, case, out, 0, last, -1) + (1 if imported else -1) * math.log(
            2 * math.sqrt(room * wait)
        )
        plan.accepted[move] += settle(chain, case, propose(chain, case, out, True), needed, rng)
