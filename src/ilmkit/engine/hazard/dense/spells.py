"""From event times to spells of risk and infectiousness, the window and the seed."""

import math

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import clamp, greater, lesser
from ilmkit.engine.state import Chain


@inline
def within(time: float, low: float, high: float) -> float:
    """Spells are open on the left and closed on the right."""
    return 1.0 if (time > low) & (time <= high) else 0.0


@inline
def overlap(time: float, low: float, high: float) -> float:
    """How much of a spell lies before `time`."""
    return clamp(time, low, high) - low


@inline
def has_hazard_term(chain: Chain, slot: int) -> bool:
    return bool((chain.infected[slot] != 0) & (chain.exit[slot] > chain.study.start) & (slot != chain.seed))


@inline
def set_spell(chain: Chain, slot: int) -> None:
    study, times = chain.study, chain.times[slot]
    start, horizon = study.start, study.horizon[chain.person[slot]]
    if not chain.infected[slot]:
        chain.exit[slot] = chain.onset[slot] = chain.notice[slot] = chain.stop[slot] = horizon
        return
    stop = times[study.removal_event] if study.removal_event >= 0 else chain.end
    chain.stop[slot] = stop = clamp(stop, start, horizon)
    chain.exit[slot] = clamp(times[0], start, horizon)
    chain.onset[slot] = clamp(times[study.onset_event], start, horizon)
    chain.notice[slot] = clamp(times[study.notice_event], start, horizon) if study.notice_event >= 0 else stop


@inline
def last_event(chain: Chain, slot: int) -> float:
    """The latest thing that happened to a slot: the end of its chain, or its cull."""
    horizon = float(chain.study.horizon[chain.person[slot]])
    return horizon if horizon < math.inf else float(chain.times[slot, chain.times.shape[1] - 1])


@inner
def set_window(chain: Chain) -> None:
    """Find the seed and the ends of the window, where they move, and everyone's time at risk within it."""
    study = chain.study
    start, end, seed = study.start, study.end, -1
    if start == -math.inf:
        start = math.inf
        for slot in range(chain.size):
            if chain.infected[slot] and chain.times[slot, 0] < start:
                start, seed = chain.times[slot, 0], slot
    if end == math.inf:
        end = start
        for slot in range(chain.size):
            end = greater(end, last_event(chain, slot))
    total = study.far_count * greater(end - start, 0.0)
    for slot in range(chain.size):
        horizon = study.horizon[chain.person[slot]]
        exit = lesser(chain.times[slot, 0], horizon) if chain.infected[slot] else horizon
        total += greater(exit - start, 0.0) - greater(chain.baseline[slot] - start, 0.0)
    chain.start, chain.end, chain.seed, chain.spark_time = start, end, seed, total


@inner
def set_all_spells(chain: Chain) -> None:
    set_window(chain)
    for slot in range(chain.size):
        set_spell(chain, slot)


@inline
def first_at_risk(chain: Chain, time: float) -> int:
    """No slot before this one can be at risk after `time`."""
    latest = chain.study.latest
    low, count = 0, len(latest)
    while count > 1:
        half = count // 2
        low += half * (latest[low + half] <= time)
        count -= half
    # A whole number of vectors from the end, as the scalar remainder of a loop costs more than the slots saved.
    return max(0, chain.size - ((chain.size - low + 7) & -8))
