"""The transmission likelihood from scratch: one pass over the pairs, then one over the slots."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import add_scaled, dot, exp, fill, greater, log
from ilmkit.engine.hazard.dense.compression import TOLERANCE, error_bound
from ilmkit.engine.hazard.dense.rows import compute_row, current_row, is_dense, list_links, network_count
from ilmkit.engine.hazard.dense.spells import first_at_risk, overlap, within
from ilmkit.engine.state import Chain, Reach, Sums


@inline
def gain(chain: Chain, values: Floats) -> float:
    """The sum of the transmissibility coefficients. `Sums` leaves it out, so that it can change without a pass."""
    total = 0.0
    for index in range(chain.study.layout.transmissibility, chain.study.layout.transmissibility_power):
        total += values[index]
    return total


@inner
def set_transmissibility(chain: Chain, sums: Sums, first: int, last: int) -> None:
    layout, out, person = chain.study.layout, sums.transmissibility[first:last], chain.person[first:last]
    logs = sums.logs[layout.transmissibility : layout.transmissibility_power]
    # In logs, as coefficients under a vague prior can be too small to hold.
    largest, total = -1e300, 0.0
    for term in range(len(logs)):
        largest = greater(largest, logs[term])
    for term in range(len(logs)):
        total += exp(logs[term] - largest)
    fill(0.0, out)
    for term in range(len(logs)):
        share = exp(logs[term] - largest) / greater(total, 1.0)
        power, covariate = sums.values[layout.transmissibility_power + term], chain.study.transmissibility_logs[term]
        for j in range(len(out)):
            out[j] += share * exp(power * covariate[person[j]])


@inline
def duration(chain: Chain, slot: int, effect: float) -> float:
    """Infectiousness integrated over time."""
    return float(chain.notice[slot] - chain.onset[slot] + effect * (chain.stop[slot] - chain.notice[slot]))


@inner
def spread(
    row: Floats, factor: float, low: float, high: float, exit: Floats, pressure: Floats, exposure: Floats
) -> None:
    """Add one spell of one source to every target."""
    for j in range(len(row)):
        rate = factor * row[j]
        pressure[j] += rate * within(exit[j], low, high)
        exposure[j] += rate * overlap(exit[j], low, high)


@inner
def _distance_pass(chain: Chain, sums: Sums, reach: Reach, new_kernel: bool) -> None:
    scratch, fixed, size = chain.scratch, chain.study.fixed, chain.size
    effect, pressure, exposure = sums.values[chain.study.layout.notification_effect], sums.pressure[0], scratch.exposure
    for slot in range(size):
        onset, stop = chain.onset[slot], chain.stop[slot]
        if not stop > onset:
            continue
        first = first_at_risk(chain, onset)
        if new_kernel:
            row = scratch.row[:size]
            compute_row(chain, reach, slot, first, row)
        else:
            row = current_row(chain, slot, first)
        notice = stop if effect == 1 else chain.notice[slot]
        for low, high, weight in ((onset, notice, 1.0), (notice, stop, effect)):
            if high > low:
                factor = weight * sums.transmissibility[slot]
                spread(row[first:], factor, low, high, chain.exit[first:], pressure[first:], exposure[first:])
                if size > fixed:
                    spread(row[fixed:], -factor, low, high, chain.baseline[fixed:], scratch.hazard, exposure[fixed:])


@inner
def _from_tables(chain: Chain, reach: Reach, pressure: Floats) -> bool:
    """The same from moments, where no time or weight ever changes. False if that is not accurate enough."""
    tables, exposure = chain.study.tables, chain.scratch.exposure
    accurate, total, error = len(tables.pressure) > 0, 0.0, 0.0
    for slot in range(len(tables.pressure)):
        pressure[slot] = dot(tables.pressure[slot], reach.series)
        exposure[slot] = dot(tables.exposure[slot], reach.series)
        accurate &= error_bound(tables.pressure[slot], reach) <= TOLERANCE * pressure[slot]
        total += exposure[slot]
        error += error_bound(tables.exposure[slot], reach)
    return accurate and error <= TOLERANCE * total


@inner
def _network_pass(chain: Chain, sums: Sums, network: int) -> None:
    scratch, pressure = chain.scratch, sums.pressure[network + 1]
    effect = sums.values[chain.study.layout.notification_effect]
    for slot in range(chain.size):
        onset, notice, stop = chain.onset[slot], chain.notice[slot], chain.stop[slot]
        if not stop > onset:
            continue
        for k in range(list_links(chain, slot, network, True)):
            j, rate = scratch.linked[k], sums.transmissibility[slot] * scratch.linked_weight[k]
            exit, baseline = chain.exit[j], chain.baseline[j]
            early = overlap(exit, onset, notice) - overlap(baseline, onset, notice)
            late = overlap(exit, notice, stop) - overlap(baseline, notice, stop)
            pressure[j] += rate * (within(exit, onset, notice) + effect * within(exit, notice, stop))
            scratch.exposure[j] += rate * (early + effect * late)


@inner
def make_sums(chain: Chain, sums: Sums, reach: Reach, new_kernel: bool) -> None:
    """Fill `sums` for its own parameters and transmissibility, and the chain's spells."""
    size, effect = chain.size, sums.values[chain.study.layout.notification_effect]
    exposure = chain.scratch.exposure[:size]
    for channel in range(network_count(chain) + 1):
        pressure, load = sums.pressure[channel, :size], sums.load[channel]
        if channel == 0 and not is_dense(chain):
            continue
        if channel or not _from_tables(chain, reach, pressure):
            fill(0.0, pressure)
            fill(0.0, exposure)
            if channel:
                _network_pass(chain, sums, channel - 1)
            else:
                _distance_pass(chain, sums, reach, new_kernel)
        for term in range(len(load)):
            total = dot(exposure, reach.basis[term])
            for slot in range(size):
                if chain.infected[slot]:
                    total += (
                        sums.transmissibility[slot] * duration(chain, slot, effect) * reach.far[slot, channel, term]
                    )
            load[term] = total


@inline
def weighted(chain: Chain, values: Floats, table: Floats) -> float:
    """Sum a table (channel, term) under the channels' weights and the susceptibility coefficients."""
    layout, total = chain.study.layout, 0.0
    for channel in range(table.shape[0]):
        for term in range(table.shape[1]):
            total += values[layout.weight + channel] * values[layout.susceptibility + term] * table[channel, term]
    return total


@inner
def total_exposure(chain: Chain, sums: Sums, values: Floats) -> float:
    """Everyone's hazard, sparks aside, integrated over their time at risk."""
    return gain(chain, values) * weighted(chain, values, sums.load)


@inner
def set_hazards(chain: Chain, sums: Sums, reach: Reach, values: Floats, susceptibility: Floats, hazard: Floats) -> None:
    layout, size = chain.study.layout, chain.size
    fill(0.0, susceptibility[:size])
    fill(0.0, hazard[:size])
    for term in range(len(reach.basis)):
        add_scaled(values[layout.susceptibility + term], reach.basis[term, :size], susceptibility)
    for channel in range(0 if is_dense(chain) else 1, len(sums.pressure)):
        add_scaled(gain(chain, values) * values[layout.weight + channel], sums.pressure[channel, :size], hazard)
    spark = values[layout.spark]
    for j in range(size):
        hazard[j] = hazard[j] * susceptibility[j] + spark


@inner
def transmission(chain: Chain, sums: Sums, reach: Reach, values: Floats) -> float:
    """The log likelihood. `values` may differ from those of `sums` in what multiplies whole sums, and in the spark."""
    hazard, infected, exit, start = chain.scratch.hazard, chain.infected, chain.exit, chain.study.start
    set_hazards(chain, sums, reach, values, chain.scratch.susceptibility, hazard)
    if chain.seed >= 0:
        hazard[chain.seed] = 1.0
    total = 0.0
    for j in range(chain.size):
        term = log(hazard[j])
        total += term if (infected[j] != 0) & (exit[j] > start) else 0.0
    total -= total_exposure(chain, sums, values) + values[chain.study.layout.spark] * chain.spark_time
    return total if total < math.inf else -math.inf
