"""The change in the likelihood when one or two infections of an individual change, from its own links and contacts."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import clamp, copy, greater, lesser
from ilmkit.engine.hazard.output import BACK, INFECTED, ONSET, STOP, stage_weight
from ilmkit.engine.hazard.risk import nth
from ilmkit.engine.hazard.vectorised import CANCELLATION
from ilmkit.engine.likelihood.sparse.causes import scan_distant
from ilmkit.engine.likelihood.sparse.close import background, close_hazard, receive, spark_exposure, sparks_on, spread
from ilmkit.engine.likelihood.sparse.contacts import contact_rate, contacts_of
from ilmkit.engine.likelihood.sparse.observation import count_individual, count_infection, count_report, take_change
from ilmkit.engine.likelihood.sparse.rings import bound_exposure, set_totals
from ilmkit.engine.likelihood.sparse.spells import (
    delist,
    earliest_other,
    enlist,
    has_hazard_term,
    latest_event,
    place_in_list,
    place_spell,
    set_free,
    unit_of,
)
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.likelihood.state import last_event

_UNSCREENED = 1.0  # so much of the results' log likelihood is left to the second stage, where the rest may offset it


@inner
def _exchange(chain: Sparse) -> bool:
    """Swap the times of `chain.change` with those in place. Gives whether no infections then overlap."""
    change, apart = chain.change, True
    for place in range(change.count):
        if chain.infected[change.case[place]]:
            delist(chain, change.case[place])
    for place in range(change.count):
        case = change.case[place]
        for event in range(chain.times.shape[1]):
            change.times[place, event], chain.times[case, event] = chain.times[case, event], change.times[place, event]
        change.infected[place], chain.infected[case] = chain.infected[case], change.infected[place]
        copy(chain.infections.spells[case], change.spells[place])
        place_spell(chain, case)
        if chain.infected[case]:
            apart &= enlist(chain, case)
        if chain.cause[case] >= 0:
            chain.contacts.time[chain.cause[case]] = chain.times[case, 0]
    return apart


@inline
def _stretch_changed(chain: Sparse) -> tuple[float, float]:
    """Outside it, nothing is different."""
    change, low, high = chain.change, math.inf, -math.inf
    for place in range(change.count):
        old, new = chain.times[change.case[place]], change.times[place]
        whole = chain.infected[change.case[place]] != change.infected[place]
        for event in range(len(new)):
            if whole or old[event] != new[event]:
                low, high = lesser(low, lesser(old[event], new[event])), greater(high, greater(old[event], new[event]))
        # A profile runs from the infection; and those who were infected are so for good, or at another risk.
        lasting = chain.study.world.course.back < 0 or chain.current.again != 1
        high = math.inf if (whole and lasting) or (chain.current.profiled and old[0] != new[0]) else high
    return low, high


@inner
def _next_seed(chain: Sparse, unit: int) -> tuple[int, float]:
    """The seed and the start once the change is made. With two cases, the earlier keeps its infection time."""
    change, seed, start = chain.change, chain.seed[unit], chain.start[unit]
    for place in range(change.count if chain.study.start[unit] == -math.inf else 0):
        case, time = change.case[place], change.times[place, 0] if change.infected[place] else math.inf
        if case == seed and time > start:
            seed, start = earliest_other(chain, unit, case)
        if time < start:
            seed, start = case, time
    return seed, start


@inner
def _note_switch(chain: Sparse, case: int, counted: bool) -> float:
    """Note a case that gains or loses its hazard term. The term is taken whole, whatever its cause was or will be."""
    change, cause, total = chain.change, chain.cause[case], 0.0
    if counted == (chain.counted[case] != 0):
        return 0.0
    place = change.switched
    change.switched += 1
    change.switched_case[place], change.old_counted[place] = case, chain.counted[case]
    change.old_hazard[place], change.old_cause[place] = chain.hazard[case], cause
    if not counted:
        close = chain.hazard[case] if cause < 0 else close_hazard(chain, case)
        total = -math.log(close + scan_distant(chain, case, math.inf))
        change.beside += -total - _cause_term(chain, case)
    if cause >= 0:
        change.old_route[place], chain.contacts.route[cause] = chain.contacts.route[cause], -1
    chain.counted[case], chain.hazard[case], chain.cause[case] = counted, math.inf, -1
    return total


@inner
def _cause_term(chain: Sparse, case: int) -> float:
    if chain.cause[case] < 0:
        return math.log(chain.hazard[case])
    log_rate, step = contact_rate(chain, chain.current, chain.strengths, chain.cause[case])
    return log_rate + math.log(chain.current.height[step])


@inner
def _repeat_terms(chain: Sparse, who: int) -> float:
    total = 0.0
    for place in range(1, chain.infections.count[who] if chain.current.again != 1 else 0):
        total += math.log(chain.current.again) if chain.counted[nth(chain.infections, who, place)] else 0.0
    return total


@inner
def _count(chain: Sparse, who: int, rival: int, low: float, high: float, weight: float) -> None:
    """The outcomes that the change may alter."""
    change = chain.change
    count_individual(chain, who, low, high, weight, change.outcomes)
    for place in range(change.count):
        count_report(chain, change.case[place], weight, change.outcomes)
    if rival >= 0:
        count_report(chain, rival, weight, change.outcomes)


@inner
def _more_risk(chain: Sparse, who: int, old: float, new: float, risk: float, time: float) -> tuple[float, float]:
    """The exposure added when a stretch at this risk closes at `new` and not `old`, and the hazard at `time`."""
    if old == new or risk == 0:
        return 0.0, math.nan
    low, high, weight = lesser(old, new), greater(old, new), risk if new > old else -risk
    exposure, hazard = receive(chain, who, low, high, time)
    if chain.setting.has_spark:
        chain.change.sparks += weight * sparks_on(chain, chain.current, who, low, high)
    return weight * exposure, hazard if low <= time <= high else math.nan


@inner
def _as_target(chain: Sparse, who: int, first_time: float) -> float:
    """risk(t) = again * (1 - within an infection) + (1 - again) * (before the first), and each part changes alone."""
    change, spells, total = chain.change, chain.infections.spells, 0.0
    again = chain.current.again if chain.study.world.course.back >= 0 else 0.0
    new_first = chain.infections.first_time[who]
    exposure, first_hazard = _more_risk(chain, who, first_time, new_first, 1 - again, new_first)
    for place in range(change.count):
        case, old, new = change.case[place], change.spells[place], spells[change.case[place]]
        # An infection that is not there is taken for one of no length.
        began, ended = (old[INFECTED], old[BACK]) if change.infected[place] else (new[INFECTED], new[INFECTED])
        begins, ends = (new[INFECTED], new[BACK]) if chain.infected[case] else (began, began)
        added, hazard = _more_risk(chain, who, began, begins, again, begins)
        exposure += added + _more_risk(chain, who, ends, ended, again, math.nan)[0]
        hazard = first_hazard if begins == new_first and math.isnan(hazard) else hazard
        change.own_hazard[place] = chain.hazard[case]
        if chain.hazard[case] < math.inf and begins != began:
            known = not math.isnan(hazard)
            chain.hazard[case] = (
                hazard + background(chain, chain.current, who, begins) if known else close_hazard(chain, case)
            )
            total += math.log(chain.hazard[case] / change.own_hazard[place])
    return total - exposure


@inner
def _as_source(chain: Sparse, who: int) -> float:
    change, factors, strengths, total = chain.change, chain.current, chain.strengths, 0.0
    for place in range(change.count):
        case, old, new = change.case[place], change.spells[place], chain.infections.spells[change.case[place]]
        low, high = math.inf, -math.inf
        for edge in range(ONSET, STOP + 1):
            if old[edge] != new[edge] and stage_weight(factors, edge - 1) != stage_weight(factors, edge):
                low, high = lesser(low, lesser(old[edge], new[edge])), greater(high, greater(old[edge], new[edge]))
        if chain.infected[case] != change.infected[place] or (factors.profiled and old[INFECTED] != new[INFECTED]):
            low, high = -math.inf, math.inf
        for spell, sign in ((old, -1.0 * change.infected[place]), (new, 1.0 * chain.infected[case])):
            if sign != 0 and high > low:
                total -= spread(chain, factors, strengths.link, chain.sums, who, spell, low, high, sign)
                if change.count > 1 and not change.infected[place]:
                    set_totals(chain, strengths, case)
                if change.infected[place] or change.count > 1:  # else it is left to `late_cost`
                    total -= sign * bound_exposure(chain, factors, strengths, case, spell, low, high, spell[:0])
    for case in change.touched_case[: change.touched]:
        hazard = chain.hazard[case] + change.added[case]
        change.added[case] = hazard = (
            hazard if hazard > CANCELLATION * change.turnover[case] else close_hazard(chain, case)
        )
        total += math.log(hazard / chain.hazard[case])
    return total


@inner
def late_cost(chain: Sparse, case: int) -> float:
    """Its bound on distant targets, whose rings may have to be summed first."""
    spell = chain.infections.spells[case]
    set_totals(chain, chain.strengths, case)
    return bound_exposure(chain, chain.current, chain.strengths, case, spell, -math.inf, math.inf, spell[:0])


@inner
def propose_change(chain: Sparse) -> float:
    """Put in place the cases, times and statuses that `chain.change` lists."""
    change, study, setting = chain.change, chain.study, chain.setting
    who, unit = chain.person[change.case[0]], unit_of(chain, change.case[0])
    # Results often rule a change out, and are quick to count.
    for place in range(change.count if len(setting.tests.after) else 0):
        count_infection(
            chain,
            who,
            chain.times[change.case[place]],
            False,
            -1.0 * chain.infected[change.case[place]],
            change.outcomes,
        )
        count_infection(chain, who, change.times[place], False, 1.0 * change.infected[place], change.outcomes)
    seen = take_change(chain, change.outcomes) if len(setting.tests.after) else 0.0
    # Delayed acceptance (Christen and Fox 2005): this factor of the ratio, which the way back inverts, is judged apart.
    screened = seen - clamp(seen, -_UNSCREENED, _UNSCREENED) if chain.screen > -math.inf else 0.0
    change.made, chain.screen = seen > -math.inf and screened > chain.screen, -math.inf
    if not change.made:
        return -math.inf
    change.start, change.end, change.seed = chain.start[unit], chain.end[unit], chain.seed[unit]
    change.switched = change.touched = 0
    change.sparks, change.beside = 0.0, screened
    (low, high), (seed, start), first_time = (
        _stretch_changed(chain),
        _next_seed(chain, unit),
        chain.infections.first_time[who],
    )
    total, rival, was_last = seen - screened - _repeat_terms(chain, who), -1, -math.inf
    for other in (change.seed, seed):
        if seed != change.seed and other != change.case[0] and other != change.case[change.count - 1]:
            rival = other
    if setting.observes:
        _count(chain, who, rival, low, high, -1.0)
    for place in range(change.count):
        case = change.case[place]
        was_last = greater(was_last, last_event(chain, case) if chain.infected[case] else -math.inf)
        total += _note_switch(
            chain, case, change.infected[place] != 0 and has_hazard_term(chain, case, change.times[place, 0], seed)
        )
        change.own_hazard[place] = chain.hazard[case]
    if rival >= 0:
        total += _note_switch(chain, rival, rival != seed)
    total -= contacts_of(chain, who, low, high)

    possible = _exchange(chain) and not (chain.in_steps and change.switched and len(setting.distant.route))
    chain.seed[unit], chain.start[unit] = seed, start
    if study.end[unit] == math.inf and (setting.has_spark or setting.open_ended):
        is_last = last_event(chain, change.case[0]) if chain.infected[change.case[0]] else -math.inf
        if change.count > 1 or (is_last != was_last and greater(is_last, was_last) >= chain.end[unit]):
            chain.end[unit] = latest_event(chain, unit)
        possible &= chain.end[unit] == change.end or not setting.open_ended  # every spell would change
    if setting.observes:
        _count(chain, who, rival, low, high, 1.0)
        total += take_change(chain, change.outcomes)
    total += _repeat_terms(chain, who)
    total = total + contacts_of(chain, who, low, high) if possible and total > -math.inf else -math.inf

    if total > -math.inf:
        total += _as_target(chain, who, first_time)
    for place in range(change.switched):
        case = change.switched_case[place]
        if chain.counted[case] and total > -math.inf:
            change.new_close[place] = close_hazard(chain, case)
            change.new_total[place] = change.new_close[place] + scan_distant(chain, case, math.inf)
            total += math.log(change.new_total[place])
    if total > -math.inf:
        total += _as_source(chain, who)
    if setting.has_spark and (chain.start[unit] != change.start or chain.end[unit] != change.end):
        change.sparks = (
            spark_exposure(chain, chain.current, unit) - chain.spark_exposure[unit] if total > -math.inf else 0.0
        )
    total -= change.sparks
    return total if total < math.inf else -math.inf


@inner
def list_change(chain: Sparse, case: int, times: Floats, infected: bool) -> None:
    change = chain.change
    change.case[change.count], change.infected[change.count] = case, infected
    copy(times, change.times[change.count])
    change.count += 1


@inner
def propose(chain: Sparse, case: int, times: Floats, infected: bool) -> float:
    list_change(chain, case, times, infected)
    return propose_change(chain)


@inner
def keep(chain: Sparse, case: int, gained: float, rng: Generator) -> None:
    change = chain.change
    for other in change.touched_case[: change.touched]:
        chain.hazard[other], change.is_touched[other] = change.added[other], 0
    for place in range(change.switched):
        other = change.switched_case[place]
        if chain.counted[other]:
            close, total = change.new_close[place], change.new_total[place]
            wanted = rng.random() * total - close if total > close else -1.0
            if wanted >= 0:
                scan_distant(chain, other, wanted)
            chain.hazard[other] = close if chain.cause[other] < 0 else math.inf
            change.beside += _cause_term(chain, other) - math.log(total)
    for other in change.case[: change.count]:
        set_free(chain, other)
    chain.spark_exposure[unit_of(chain, case)] += change.sparks
    chain.log_likelihood += gained + change.beside
    change.count = 0


@inner
def undo(chain: Sparse, case: int) -> None:
    change, unit = chain.change, unit_of(chain, case)
    if not change.made:
        change.count = 0
        return
    for other in change.touched_case[: change.touched]:
        change.is_touched[other] = 0
    for place in range(change.count):
        chain.hazard[change.case[place]] = change.own_hazard[place]
    chain.start[unit], chain.end[unit], chain.seed[unit] = change.start, change.end, change.seed
    _exchange(chain)
    for place in range(change.switched):
        other, cause = change.switched_case[place], change.old_cause[place]
        chain.counted[other], chain.hazard[other], chain.cause[other] = (
            change.old_counted[place],
            change.old_hazard[place],
            cause,
        )
        if cause >= 0:
            chain.contacts.route[cause] = change.old_route[place]
    change.count = 0


@inner
def open_case(chain: Sparse, who: int) -> bool:
    case, count = chain.size, chain.infections.count[who]
    if count and chain.study.world.course.back < 0:
        return False
    chain.cramped |= count == chain.room
    chain.counted[case], chain.cause[case], chain.hazard[case], chain.pull[case] = 0, -1, math.inf, math.nan
    return bool(count < chain.room)


@inner
def close_case(chain: Sparse, case: int) -> None:
    last, infections = chain.size, chain.infections
    if case == last:
        return
    who, unit = chain.person[case], unit_of(chain, case)
    copy(infections.spells[last], infections.spells[case])
    copy(chain.strengths.total[last], chain.strengths.total[case])
    chain.person[last], chain.pull[case] = who, math.nan
    infections.row[infections.first[who] + place_in_list(chain, last)] = case
    chain.counted[case], chain.cause[case], chain.hazard[case] = (
        chain.counted[last],
        chain.cause[last],
        chain.hazard[last],
    )
    if chain.seed[unit] == last:
        chain.seed[unit] = case
