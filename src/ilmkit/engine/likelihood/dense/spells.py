"""From event times to spells of risk and infectiousness, the window and the seed."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import LINE
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import clamp, greater, lesser
from ilmkit.engine.hazard.output import stage_edges
from ilmkit.engine.likelihood.dense.state import Dense
from ilmkit.engine.likelihood.state import last_event


@inline
def has_hazard_term(chain: Dense, case: int) -> bool:
    return bool((chain.infected[case] != 0) & (chain.exit[case] > chain.frozen.start) & (case != chain.seed))


@inline
def set_spell(chain: Dense, case: int) -> None:
    frozen, times = chain.frozen, chain.times[case]
    start, horizon = frozen.start, frozen.horizon[chain.person[case]]
    if not chain.infected[case]:
        chain.exit[case] = chain.onset[case] = chain.notice[case] = chain.stop[case] = horizon
        return
    course = chain.study.world.course
    reaches = horizon if course.removal >= 0 else clamp(chain.end, start, horizon)
    chain.onset[case], chain.notice[case], chain.stop[case] = stage_edges(course, times, start, reaches)
    chain.exit[case] = clamp(times[0], start, horizon)


@inner
def set_window(chain: Dense) -> None:
    """Find the seed and the ends of the window, where they move, and everyone's time at risk within it."""
    frozen = chain.frozen
    start, end, seed = frozen.start, frozen.end, -1
    if start == -math.inf:
        start = math.inf
        for case in range(chain.size):
            if chain.infected[case] and chain.times[case, 0] < start:
                start, seed = chain.times[case, 0], case
    if end == math.inf:
        end = start
        for case in range(chain.size):
            end = greater(end, last_event(chain, case))
    total = frozen.uninfected * greater(end - start, 0.0)
    for case in range(chain.size):
        horizon = frozen.horizon[chain.person[case]]
        exit = lesser(chain.times[case, 0], horizon) if chain.infected[case] else horizon
        total += greater(exit - start, 0.0) - greater(chain.baseline[case] - start, 0.0)
    chain.start, chain.end, chain.seed, chain.spark_time = start, end, seed, total


@inner
def retime(chain: Dense) -> None:
    set_window(chain)
    earliest = math.inf
    for case in range(chain.size - 1, -1, -1):
        set_spell(chain, case)
        chain.earliest[case] = earliest = lesser(earliest, chain.exit[case])


@inline
def note_exit(chain: Dense, case: int) -> None:
    """Keep `chain.earliest` a bound when a case has moved."""
    exit = chain.exit[case]
    while case >= 0 and chain.earliest[case] > exit:
        chain.earliest[case], case = exit, case - 1


@inline
def _count_until(ascending: Floats, time: float) -> int:
    low, count = 0, len(ascending)
    while count > 1:
        half = count // 2
        low += half * (ascending[low + half] <= time)
        count -= half
    return low + (count > 0 and ascending[low] <= time)


@inline
def first_at_risk(chain: Dense, time: float) -> int:
    """No case before this one can be at risk after `time`."""
    return _count_until(chain.frozen.latest, time) & -LINE


@inline
def first_spreading(chain: Dense, time: float) -> int:
    """No case before this one can spread after `time`."""
    return _count_until(chain.frozen.last_stop, time) & -LINE


@inline
def first_untouched(chain: Dense, time: float) -> int:
    """This case and all after it are still at risk after `time`. Hidden cases are in no order, so none is passed."""
    if chain.size > chain.frozen.fixed:
        return chain.size
    return min((_count_until(chain.earliest[: chain.size], time) + LINE - 1) & -LINE, chain.size)
