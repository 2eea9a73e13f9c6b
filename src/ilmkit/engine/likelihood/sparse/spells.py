"""From event times to spells, each individual's list of infections, the windows and the seeds."""

import math

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import greater, lesser
from ilmkit.engine.hazard.output import BACK, INFECTED, STOP, set_spell
from ilmkit.engine.hazard.risk import count_before, nth
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.likelihood.state import arrivals_between, last_event


@inline
def unit_of(chain: Sparse, case: int) -> int:
    return int(chain.study.unit[chain.person[case]])


@inner
def is_imported(chain: Sparse, who: int, time: float) -> bool:
    first, last = arrivals_between(chain.study.arrivals, who, time, time)
    return last > first


@inline
def is_seed(chain: Sparse, case: int, time: float, seed: int) -> bool:
    """If it is infected at `time`, and its unit's inferred seed is `seed`."""
    return bool(
        case == seed or (time <= chain.study.start[unit_of(chain, case)] and len(chain.study.arrivals.first) == 0)
    )


@inner
def has_hazard_term(chain: Sparse, case: int, time: float, seed: int) -> bool:
    return not (is_seed(chain, case, time, seed) or is_imported(chain, chain.person[case], time))


@inner
def set_free(chain: Sparse, case: int) -> None:
    """An imported infection sits on an atom, which only the moves that know of it may leave."""
    sampled = chain.setting.sampled[case] if case < chain.study.fixed else chain.free[case] | 1
    chain.free[case] = sampled & ~1 if is_imported(chain, chain.person[case], chain.times[case, 0]) else sampled


@inner
def place_spell(chain: Sparse, case: int) -> None:
    study, who = chain.study, chain.person[case]
    unit = study.unit[who]
    horizon = lesser(study.horizon[who], chain.end[unit]) if chain.setting.open_ended else study.horizon[who]
    set_spell(study.world.course, chain.times[case], study.start[unit], horizon, chain.infections.spells[case])


@inner
def enlist(chain: Sparse, case: int) -> bool:
    """Put a case, whose spell is in place, into its individual's list. Gives whether it overlaps no other there."""
    infections, who = chain.infections, chain.person[case]
    spells, count, rows = infections.spells, infections.count[who], infections.row[infections.first[who] :]
    place = count_before(infections, who, spells[case, INFECTED], False)
    for later in range(count, place, -1):
        rows[later] = rows[later - 1]
    rows[place], infections.count[who] = case, count + 1
    infections.first_time[who], chain.last_stop[who] = spells[rows[0], INFECTED], spells[rows[count], STOP]
    apart = place == 0 or spells[rows[place - 1], BACK] <= spells[case, INFECTED]
    return bool(apart and (place == count or spells[case, BACK] <= spells[rows[place + 1], INFECTED]))


@inner
def delist(chain: Sparse, case: int) -> None:
    infections, who = chain.infections, chain.person[case]
    rows, count = infections.row[infections.first[who] :], infections.count[who] - 1
    for later in range(place_in_list(chain, case), count):
        rows[later] = rows[later + 1]
    infections.count[who] = count
    infections.first_time[who] = infections.spells[rows[0], INFECTED] if count else math.inf
    chain.last_stop[who] = infections.spells[rows[count - 1], STOP] if count else -math.inf


@inner
def place_in_list(chain: Sparse, case: int) -> int:
    infections, who = chain.infections, chain.person[case]
    place = count_before(infections, who, infections.spells[case, INFECTED], False)
    while nth(infections, who, place) != case:  # only a tie, which is about to be refused, is passed over
        place += 1
    return place


@inner
def earliest_other(chain: Sparse, unit: int, case: int) -> tuple[int, float]:
    """The unit's first infection but for `case`, and its time."""
    setting, infections, found, time = chain.setting, chain.infections, -1, math.inf
    for who in setting.unit_member[setting.unit_first[unit] : setting.unit_first[unit + 1]]:
        for place in range(min(infections.count[who], 2) if infections.first_time[who] < time else 0):
            other = nth(infections, who, place)
            if other != case and infections.spells[other, INFECTED] < time:
                found, time = other, infections.spells[other, INFECTED]
    return found, time


@inner
def latest_event(chain: Sparse, unit: int) -> float:
    setting, infections = chain.setting, chain.infections
    end = greater(setting.last_cull[unit], chain.start[unit])
    for who in setting.unit_member[setting.unit_first[unit] : setting.unit_first[unit + 1]]:
        if infections.count[who]:
            end = greater(end, last_event(chain, nth(infections, who, infections.count[who] - 1)))
    return end


@inner
def retime(chain: Sparse) -> None:
    study, infections = chain.study, chain.infections
    for unit in range(len(chain.start)):
        chain.start[unit], chain.seed[unit] = study.start[unit] if study.start[unit] > -math.inf else math.inf, -1
        chain.end[unit] = study.end[unit] if study.end[unit] < math.inf else chain.setting.last_cull[unit]
    for case in range(chain.size):
        unit, time = unit_of(chain, case), chain.times[case, 0]
        infections.count[chain.person[case]] = 0
        if study.start[unit] == -math.inf and time < chain.start[unit]:
            chain.start[unit], chain.seed[unit] = time, case
        if study.end[unit] == math.inf:
            chain.end[unit] = greater(greater(chain.end[unit], last_event(chain, case)), study.start[unit])
    chain.overlapping = False
    for case in range(chain.size):
        place_spell(chain, case)
        chain.overlapping |= not enlist(chain, case)
        chain.counted[case] = has_hazard_term(chain, case, chain.times[case, 0], chain.seed[unit_of(chain, case)])
        if chain.cause[case] >= 0:
            chain.contacts.time[chain.cause[case]] = chain.times[case, 0]
            # A seed has no cause to keep. The way back, which gives the old seed a close one, then matches.
            chain.overlapping |= not chain.counted[case]
