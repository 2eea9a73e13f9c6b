"""The change in the transmission likelihood when one case's times change, from its own row of the kernel alone."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy, dot, greater, lesser
from ilmkit.engine.hazard.output import overlap
from ilmkit.engine.hazard.vectorised import CANCELLATION, jumps, receive, shift_hazards
from ilmkit.engine.likelihood.dense.rows import (
    add_column,
    compute_row,
    current_row,
    is_dense,
    merge_channels,
    network_count,
)
from ilmkit.engine.likelihood.dense.spells import (
    first_at_risk,
    first_spreading,
    first_untouched,
    has_hazard_term,
    note_exit,
    set_spell,
    set_window,
)
from ilmkit.engine.likelihood.dense.state import Dense
from ilmkit.engine.likelihood.dense.sums import set_hazards, total_coefficient, weighted
from ilmkit.engine.likelihood.state import last_event


@inner
def open_sweep(chain: Dense) -> None:
    """Set the running sums from `chain.current`."""
    values, factor = chain.current.values, total_coefficient(chain, chain.current.values)
    set_hazards(chain, chain.sums, chain.by_kernel, values, chain.susceptibility, chain.hazard)
    for case in range(chain.size):
        chain.transmissibility[case] = factor * chain.sums.transmissibility[case]
        chain.outer_rate[case] = weighted(chain, values, chain.by_kernel.outer[case])
        chain.pull[case] = math.nan
        if not has_hazard_term(chain, case):
            chain.hazard[case] = math.inf


@inner
def _incoming(chain: Dense, case: int, row: Floats, old: float) -> tuple[float, float]:
    """A case's hazard at its exit, and the change in its exposure since its exit was `old`."""
    values, layout, contacts = chain.current.values, chain.frozen.layout, chain.inward
    factor, new = chain.susceptibility[case], chain.exit[case]
    strength, onset, notice, stop = chain.transmissibility, chain.onset, chain.notice, chain.stop
    if network_count(chain) == 0:
        factor *= values[layout.weight]
    else:
        merge_channels(chain, values, case, False, row, contacts)
        row = contacts.rate[: chain.size if is_dense(chain) else contacts.count]
    if is_dense(chain):
        first = first_spreading(chain, lesser(old, new))
        row = row[first : first_untouched(chain, greater(old, new))]
        strength, onset, notice, stop = strength[first:], onset[first:], notice[first:], stop[first:]
    else:
        gathered = contacts.gathered
        for k in range(contacts.count):
            j = contacts.case[k]
            gathered[0, k], gathered[1, k], gathered[2, k], gathered[3, k] = strength[j], onset[j], notice[j], stop[j]
        strength, onset, notice, stop = gathered[0], gathered[1], gathered[2], gathered[3]
    pressure, exposure = receive(chain.current, row, strength, onset, notice, stop, old, new)
    return factor * pressure + values[layout.spark], factor * exposure


@inner
def _fresh_hazard(chain: Dense, case: int) -> float:
    # Not from the kept rows, which lack the column of an undetected infection that is only proposed.
    row = chain.scratch.exposure[: chain.size]
    if is_dense(chain):
        compute_row(chain, chain.by_kernel, case, 0, row)
    return _incoming(chain, case, row, chain.exit[case])[0]


@inner
def _counted_twice(rates: Floats, susceptibility: Floats, baseline: Floats, low: float, high: float) -> float:
    total = 0.0
    for j in range(len(rates)):
        total += rates[j] * susceptibility[j] * overlap(baseline[j], low, high)
    return total


@inner
def _outgoing(chain: Dense, case: int, row: Floats) -> float:
    """The change in the log likelihood of everyone else. Leaves their new hazards in `chain.change`."""
    values, layout, contacts, change = chain.current.values, chain.frozen.layout, chain.outward, chain.change
    factor, (on, notified, off), dense = chain.transmissibility[case], jumps(chain.current), is_dense(chain)
    edges = (
        (change.onset, chain.onset[case], on),
        (change.notice, chain.notice[case], notified),
        (change.stop, chain.stop[case], off),
    )
    earliest, latest = math.inf, -math.inf
    for old, new, jump in edges:
        if old != new and jump != 0:
            earliest, latest = lesser(earliest, lesser(old, new)), greater(latest, greater(old, new))
    if earliest == math.inf:
        return 0.0
    if network_count(chain) == 0:
        factor *= values[layout.weight]
    else:
        merge_channels(chain, values, case, True, row, contacts)
        row = contacts.rate[: chain.size if dense else contacts.count]
    if dense:
        first = first_at_risk(chain, earliest)
        last = max(first, first_untouched(chain, latest))
        rates, hidden = row[first:last], chain.frozen.fixed - first
        untouched = dot(row[last:], chain.susceptibility[last:])
        susceptibility, exit = chain.susceptibility[first:], chain.exit[first:]
        hazard, baseline = chain.hazard[first:], chain.baseline[first:]
    else:
        first, rates, gathered, untouched = 0, row, contacts.gathered, 0.0
        hidden = 0 if chain.size > chain.frozen.fixed else len(row)
        susceptibility, exit, hazard, baseline = gathered[0], gathered[1], gathered[2], gathered[3]
        for k in range(len(rates)):
            j = contacts.case[k]
            susceptibility[k], exit[k], hazard[k] = chain.susceptibility[j], chain.exit[j], chain.hazard[j]
            baseline[k] = chain.baseline[j]

    count, exposure, product = len(rates), 0.0, 1.0
    throughout = factor * untouched + chain.transmissibility[case] * chain.outer_rate[case]
    for old, new, jump in edges:
        if old == new or jump == 0:
            continue
        step = (jump if new < old else -jump), lesser(old, new), greater(old, new)
        before = hazard
        if change.touched:
            copy(change.hazards[:count], change.spare)
            before = change.spare
        change.touched, change.first, change.last = True, first, first + count
        added, ratio = shift_hazards(
            rates, susceptibility, exit, (factor * step[0], step[1], step[2]), before, change.hazards
        )
        if hidden < count:
            twice = _counted_twice(rates[hidden:], susceptibility[hidden:], baseline[hidden:], step[1], step[2])
            added -= factor * step[0] * twice
        exposure += added + throughout * step[0] * (step[2] - step[1])
        product *= ratio if 1e-100 < ratio < 1e100 else math.nan
    if product > 0:
        return math.log(product) - exposure

    total = -exposure
    for k in range(count):
        if change.hazards[k] != hazard[k]:
            largest = hazard[k] + factor * rates[k] * susceptibility[k] * greater(on, -off)
            if not change.hazards[k] > CANCELLATION * largest:
                change.hazards[k] = _fresh_hazard(chain, first + k if dense else contacts.case[k])
            if not change.hazards[k] > 0:
                return -math.inf
            total += math.log(change.hazards[k] / hazard[k])
    return total


@inner
def propose(chain: Dense, case: int, times: Floats, infected: bool) -> float:
    """Put new times in place and give the change in the log likelihood. `keep` or `undo` must follow."""
    frozen, change = chain.frozen, chain.change
    change.exit, change.onset = chain.exit[case], chain.onset[case]
    change.notice, change.stop, change.infected = chain.notice[case], chain.stop[case], chain.infected[case]
    change.start, change.end, change.seed, change.spark_time = chain.start, chain.end, chain.seed, chain.spark_time
    change.own_hazard, change.rival, change.touched = chain.hazard[case], -1, False
    was_last = last_event(chain, case)
    for event in range(len(times)):
        change.times[event], chain.times[case, event] = chain.times[case, event], times[event]
    chain.infected[case] = infected
    set_spell(chain, case)

    moves_start = chain.seed >= 0 and (case == chain.seed or chain.exit[case] <= chain.start)
    is_last = last_event(chain, case)
    if moves_start or (frozen.end == math.inf and is_last != was_last and greater(is_last, was_last) >= chain.end):
        set_window(chain)
        if chain.study.world.course.removal < 0 and chain.end != change.end:
            return -math.inf  # every spell would change, which is work for a block move
    else:
        chain.spark_time += greater(chain.exit[case] - chain.start, 0.0) - greater(change.exit - chain.start, 0.0)
    total = -chain.current.values[frozen.layout.spark] * (chain.spark_time - change.spark_time)

    if chain.seed != change.seed:
        change.rival = rival = chain.seed if change.seed == case else change.seed
        change.rival_before, chain.hazard[rival] = chain.hazard[rival], math.inf
        change.rival_hazard = math.inf if rival == chain.seed else _fresh_hazard(chain, rival)
        total += -math.log(change.rival_before) if rival == chain.seed else math.log(change.rival_hazard)

    row = chain.scratch.row[:0]
    changes_exit = chain.exit[case] != change.exit or chain.seed != change.seed
    changes_spell = (chain.onset[case], chain.notice[case], chain.stop[case]) != (
        change.onset,
        change.notice,
        change.stop,
    )
    if is_dense(chain) and (changes_exit or changes_spell):
        row = current_row(chain, case, 0)
    if changes_exit:
        hazard, exposure = _incoming(chain, case, row, change.exit)
        counted = has_hazard_term(chain, case)
        change.own_hazard = hazard if counted else math.inf
        before = chain.hazard[case] if chain.hazard[case] < math.inf else 1.0
        total += math.log((hazard if counted else 1.0) / before) - exposure
    if total > -math.inf:
        total += _outgoing(chain, case, row)
    return total if total < math.inf else -math.inf


@inner
def keep(chain: Dense, case: int, gained: float, rng: Generator) -> None:
    change, contacts = chain.change, chain.outward
    if change.touched and is_dense(chain):
        copy(change.hazards[: change.last - change.first], chain.hazard[change.first :])
    elif change.touched:
        for k in range(contacts.count):
            chain.hazard[contacts.case[k]] = change.hazards[k]
    chain.hazard[case] = change.own_hazard
    if change.rival >= 0:
        chain.hazard[change.rival] = change.rival_hazard
    chain.log_likelihood += gained
    note_exit(chain, case)
    if not change.infected:
        add_column(chain, case)


@inner
def undo(chain: Dense, case: int) -> None:
    change = chain.change
    for event in range(len(change.times)):
        chain.times[case, event] = change.times[event]
    chain.exit[case], chain.onset[case] = change.exit, change.onset
    chain.notice[case], chain.stop[case], chain.infected[case] = change.notice, change.stop, change.infected
    chain.start, chain.end, chain.seed, chain.spark_time = change.start, change.end, change.seed, change.spark_time
    if change.rival >= 0:
        chain.hazard[change.rival] = change.rival_before
