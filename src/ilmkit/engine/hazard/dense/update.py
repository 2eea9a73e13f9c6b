"""The change in the transmission likelihood when one slot's times change, from its own row of the kernel alone."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy, greater, lesser
from ilmkit.engine.hazard.dense.rows import compute_row, current_row, is_dense, merge_channels, network_count
from ilmkit.engine.hazard.dense.spells import (
    first_at_risk,
    has_hazard_term,
    last_event,
    overlap,
    set_spell,
    set_window,
    within,
)
from ilmkit.engine.hazard.dense.sums import gain, set_hazards, weighted
from ilmkit.engine.state import Chain

# A hazard that falls to this share of what it was has lost digits by subtraction, and is summed afresh.
_CANCELLATION = 1e-5


@inner
def open_sweep(chain: Chain) -> None:
    """Set the running sums from `chain.current`."""
    values, factor = chain.current.values, gain(chain, chain.current.values)
    set_hazards(chain, chain.current, chain.reach, values, chain.susceptibility, chain.hazard)
    for slot in range(chain.size):
        chain.transmissibility[slot] = factor * chain.current.transmissibility[slot]
        chain.far_rate[slot] = weighted(chain, values, chain.reach.far[slot])
        if not has_hazard_term(chain, slot):
            chain.hazard[slot] = math.inf


@inner
def receive(rates: Floats, strength: Floats, low: Floats, high: Floats, old: float, new: float) -> tuple[float, float]:
    """From one spell of every source: the pressure at time `new`, and its integral from `old` to `new`."""
    pressure = exposure = 0.0
    for j in range(len(rates)):
        rate = rates[j] * strength[j]
        pressure += rate * within(new, low[j], high[j])
        exposure += rate * (overlap(new, low[j], high[j]) - overlap(old, low[j], high[j]))
    return pressure, exposure


@inner
def _incoming(chain: Chain, slot: int, row: Floats, old: float) -> tuple[float, float]:
    """A slot's hazard at its exit, and the change in its exposure since its exit was `old`."""
    values, layout, contacts = chain.current.values, chain.study.layout, chain.inward
    factor, effect, new = chain.susceptibility[slot], values[layout.notification_effect], chain.exit[slot]
    strength, onset, notice, stop = chain.transmissibility, chain.onset, chain.notice, chain.stop
    if network_count(chain) == 0:
        factor *= values[layout.weight]
    else:
        merge_channels(chain, values, slot, False, row, contacts)
        row = contacts.rate[: chain.size if is_dense(chain) else contacts.count]
    if not is_dense(chain):
        gathered = contacts.gathered
        for k in range(contacts.count):
            j = contacts.slot[k]
            gathered[0, k], gathered[1, k], gathered[2, k], gathered[3, k] = strength[j], onset[j], notice[j], stop[j]
        strength, onset, notice, stop = gathered[0], gathered[1], gathered[2], gathered[3]
    pressure, exposure = receive(row, strength, onset, stop if effect == 1 else notice, old, new)
    if effect != 1:
        late_pressure, late_exposure = receive(row, strength, notice, stop, old, new)
        pressure += effect * late_pressure
        exposure += effect * late_exposure
    return factor * pressure + values[layout.spark], factor * exposure


@inner
def _fresh_hazard(chain: Chain, slot: int) -> float:
    # Not from the kept rows, which lack the column of an undetected infection that is only proposed.
    row = chain.scratch.exposure[: chain.size]
    if is_dense(chain):
        compute_row(chain, chain.reach, slot, 0, row)
    return _incoming(chain, slot, row, chain.exit[slot])[0]


@inner
def shift_hazards(
    rates: Floats, susceptibility: Floats, exit: Floats, step: tuple[float, float, float], old: Floats, new: Floats
) -> tuple[float, float]:
    """Add a weight of infectiousness on (low, high]. Gives the exposure added and the product of the hazards' ratios,
    which is NaN if a hazard all but cancelled."""
    weight, low, high = step
    exposure, product, cancelled = 0.0, 1.0, 0.0
    for j in range(len(rates)):
        rate = weight * rates[j] * susceptibility[j]
        added = rate * within(exit[j], low, high)
        ratio = 1 + added / old[j]
        new[j] = old[j] + added
        exposure += rate * overlap(exit[j], low, high)
        product *= ratio
        cancelled += 0.0 if ratio > _CANCELLATION else 1.0
    return exposure, product if cancelled == 0 else math.nan


@inner
def _counted_twice(rates: Floats, susceptibility: Floats, baseline: Floats, low: float, high: float) -> float:
    total = 0.0
    for j in range(len(rates)):
        total += rates[j] * susceptibility[j] * overlap(baseline[j], low, high)
    return total


@inner
def _outgoing(chain: Chain, slot: int, row: Floats) -> float:
    """The change in the log likelihood of everyone else. Leaves their new hazards in `chain.change`."""
    values, layout, contacts, change = chain.current.values, chain.study.layout, chain.outward, chain.change
    factor, effect, dense = chain.transmissibility[slot], values[layout.notification_effect], is_dense(chain)
    edges = (
        (change.onset, chain.onset[slot], 1.0),
        (change.notice, chain.notice[slot], effect - 1),
        (change.stop, chain.stop[slot], -effect),
    )
    earliest = math.inf
    for old, new, jump in edges:
        if old != new and jump != 0:
            earliest = lesser(earliest, lesser(old, new))
    if earliest == math.inf:
        return 0.0
    if network_count(chain) == 0:
        factor *= values[layout.weight]
    else:
        merge_channels(chain, values, slot, True, row, contacts)
        row = contacts.rate[: chain.size if dense else contacts.count]
    if dense:
        first = first_at_risk(chain, earliest)
        rates, guests = row[first:], chain.study.fixed - first
        susceptibility, exit = chain.susceptibility[first:], chain.exit[first:]
        hazard, baseline = chain.hazard[first:], chain.baseline[first:]
    else:
        first, rates, gathered = 0, row, contacts.gathered
        guests = 0 if chain.size > chain.study.fixed else len(row)
        susceptibility, exit, hazard, baseline = gathered[0], gathered[1], gathered[2], gathered[3]
        for k in range(len(rates)):
            j = contacts.slot[k]
            susceptibility[k], exit[k], hazard[k] = chain.susceptibility[j], chain.exit[j], chain.hazard[j]
            baseline[k] = chain.baseline[j]

    count, exposure, product = len(rates), 0.0, 1.0
    for old, new, jump in edges:
        if old == new or jump == 0:
            continue
        step = (jump if new < old else -jump), lesser(old, new), greater(old, new)
        before = hazard
        if change.touched:
            copy(change.hazards[:count], change.spare)
            before = change.spare
        change.touched, change.first = True, first
        added, ratio = shift_hazards(
            rates, susceptibility, exit, (factor * step[0], step[1], step[2]), before, change.hazards
        )
        if guests < count:
            twice = _counted_twice(rates[guests:], susceptibility[guests:], baseline[guests:], step[1], step[2])
            added -= factor * step[0] * twice
        exposure += added + chain.transmissibility[slot] * chain.far_rate[slot] * step[0] * (step[2] - step[1])
        product *= ratio if 1e-100 < ratio < 1e100 else math.nan
    if product > 0:
        return math.log(product) - exposure

    total = -exposure
    for k in range(count):
        if change.hazards[k] != hazard[k]:
            largest = hazard[k] + factor * rates[k] * susceptibility[k] * greater(effect, 1.0)
            if not change.hazards[k] > _CANCELLATION * largest:
                change.hazards[k] = _fresh_hazard(chain, first + k if dense else contacts.slot[k])
            if not change.hazards[k] > 0:
                return -math.inf
            total += math.log(change.hazards[k] / hazard[k])
    return total


@inner
def propose(chain: Chain, slot: int, times: Floats, infected: bool) -> float:
    """Put new times in place and give the change in the log likelihood. `keep` or `undo` must follow."""
    study, change = chain.study, chain.change
    change.exit, change.onset = chain.exit[slot], chain.onset[slot]
    change.notice, change.stop, change.infected = chain.notice[slot], chain.stop[slot], chain.infected[slot]
    change.start, change.end, change.seed, change.spark_time = chain.start, chain.end, chain.seed, chain.spark_time
    change.own_hazard, change.rival, change.touched = chain.hazard[slot], -1, False
    was_last = last_event(chain, slot)
    for event in range(len(times)):
        change.times[event], chain.times[slot, event] = chain.times[slot, event], times[event]
    chain.infected[slot] = infected
    set_spell(chain, slot)

    moves_start = chain.seed >= 0 and (slot == chain.seed or chain.exit[slot] <= chain.start)
    is_last = last_event(chain, slot)
    if moves_start or (study.end == math.inf and is_last != was_last and greater(is_last, was_last) >= chain.end):
        set_window(chain)
        if study.removal_event < 0 and chain.end != change.end:
            return -math.inf  # every spell would change, which is work for a block move
    else:
        chain.spark_time += greater(chain.exit[slot] - chain.start, 0.0) - greater(change.exit - chain.start, 0.0)
    total = -chain.current.values[study.layout.spark] * (chain.spark_time - change.spark_time)

    if chain.seed != change.seed:
        change.rival = rival = chain.seed if change.seed == slot else change.seed
        change.rival_before, chain.hazard[rival] = chain.hazard[rival], math.inf
        change.rival_hazard = math.inf if rival == chain.seed else _fresh_hazard(chain, rival)
        total += -math.log(change.rival_before) if rival == chain.seed else math.log(change.rival_hazard)

    row = chain.scratch.row[:0]
    changes_exit = chain.exit[slot] != change.exit or chain.seed != change.seed
    changes_spell = (chain.onset[slot], chain.notice[slot], chain.stop[slot]) != (
        change.onset,
        change.notice,
        change.stop,
    )
    if is_dense(chain) and (changes_exit or changes_spell):
        row = current_row(chain, slot, 0)
    if changes_exit:
        hazard, exposure = _incoming(chain, slot, row, change.exit)
        counted = has_hazard_term(chain, slot)
        change.own_hazard = hazard if counted else math.inf
        before = chain.hazard[slot] if chain.hazard[slot] < math.inf else 1.0
        total += math.log((hazard if counted else 1.0) / before) - exposure
    if total > -math.inf:
        total += _outgoing(chain, slot, row)
    return total if total < math.inf else -math.inf


@inner
def keep(chain: Chain, slot: int, gained: float) -> None:
    change, contacts = chain.change, chain.outward
    if change.touched and is_dense(chain):
        copy(change.hazards[: chain.size - change.first], chain.hazard[change.first :])
    elif change.touched:
        for k in range(contacts.count):
            chain.hazard[contacts.slot[k]] = change.hazards[k]
    chain.hazard[slot] = change.own_hazard
    if change.rival >= 0:
        chain.hazard[change.rival] = change.rival_hazard
    chain.log_likelihood += gained


@inner
def undo(chain: Chain, slot: int) -> None:
    change = chain.change
    for event in range(len(change.times)):
        chain.times[slot, event] = change.times[event]
    chain.exit[slot], chain.onset[slot] = change.exit, change.onset
    chain.notice[slot], chain.stop[slot], chain.infected[slot] = change.notice, change.stop, change.infected
    chain.start, chain.end, chain.seed, chain.spark_time = change.start, change.end, change.seed, change.spark_time
    if change.rival >= 0:
        chain.hazard[change.rival] = change.rival_before
