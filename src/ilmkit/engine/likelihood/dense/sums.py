"""The transmission likelihood from scratch: one pass over the pairs, then one over the cases."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import add_scaled, dot, exp, fill, greater, log
from ilmkit.engine.hazard.terms import fixed_ratios
from ilmkit.engine.hazard.vectorised import output_until, spread
from ilmkit.engine.hazard.world import TRANSMISSIBILITY, Factors
from ilmkit.engine.likelihood.dense.compression import TOLERANCE, error_bound
from ilmkit.engine.likelihood.dense.rows import compute_row, current_row, is_dense, list_links, network_count
from ilmkit.engine.likelihood.dense.spells import first_at_risk, first_untouched
from ilmkit.engine.likelihood.dense.state import Dense, KernelSums, Sums


@inline
def total_coefficient(chain: Dense, values: Floats) -> float:
    """The sum of the transmissibility coefficients. `Sums` leaves it out, so that it can change without a pass."""
    total = 0.0
    for index in range(chain.frozen.layout.transmissibility, chain.frozen.layout.transmissibility_power):
        total += values[index]
    return total


@inner
def set_transmissibility(chain: Dense, factors: Factors, sums: Sums, first: int, last: int) -> None:
    layout, out, person = chain.frozen.layout, sums.transmissibility[first:last], chain.person[first:last]
    logs = factors.logs[layout.transmissibility : layout.transmissibility_power]
    # In logs, as coefficients under a vague prior can be too small to hold.
    largest, total = -1e300, 0.0
    for term in range(len(logs)):
        largest = greater(largest, logs[term])
    for term in range(len(logs)):
        total += exp(logs[term] - largest)
    fill(0.0, out)
    for term in range(len(logs)):
        share = exp(logs[term] - largest) / greater(total, 1.0)
        power, covariate = (
            factors.values[layout.transmissibility_power + term],
            chain.frozen.transmissibility_logs[term],
        )
        for j in range(len(out)):
            out[j] += share * exp(power * covariate[person[j]])
    for j in range(len(out) if chain.frozen.ratios else 0):
        out[j] *= fixed_ratios(chain.study.world, factors.values, TRANSMISSIBILITY, person[j])


@inline
def duration(chain: Dense, factors: Factors, case: int) -> float:
    """Infectiousness integrated over time."""
    return output_until(factors, math.inf, chain.onset[case], chain.notice[case], chain.stop[case])[1]


@inner
def _distance_pass(chain: Dense, factors: Factors, sums: Sums, by_kernel: KernelSums, new_kernel: bool) -> None:
    scratch, fixed, size = chain.scratch, chain.frozen.fixed, chain.size
    pressure, exposure = sums.pressure[0], scratch.exposure
    for case in range(size):
        onset, stop = chain.onset[case], chain.stop[case]
        if not stop > onset:
            continue
        first = first_at_risk(chain, onset)
        if new_kernel:
            row = scratch.row[:size]
            compute_row(chain, by_kernel, case, first, row)
        else:
            row = current_row(chain, case, first)
        factor, edges = sums.transmissibility[case], (onset, chain.notice[case], stop)
        last = max(first, first_untouched(chain, stop))
        spread(factors, row[first:last], factor, edges, chain.exit[first:], pressure[first:], exposure[first:])
        add_scaled(factor * duration(chain, factors, case), row[last:], exposure[last:])
        if size > fixed:
            spread(factors, row[fixed:], -factor, edges, chain.baseline[fixed:], scratch.hazard, exposure[fixed:])


@inner
def _from_tables(chain: Dense, by_kernel: KernelSums, pressure: Floats) -> bool:
    """The same from moments, where no time or weight ever changes. False if that is not accurate enough."""
    tables, exposure = chain.frozen.tables, chain.scratch.exposure
    accurate, total, error = len(tables.pressure) > 0, 0.0, 0.0
    for case in range(len(tables.pressure)):
        pressure[case] = dot(tables.pressure[case], by_kernel.series)
        exposure[case] = dot(tables.exposure[case], by_kernel.series)
        accurate &= error_bound(tables.pressure[case], by_kernel) <= TOLERANCE * pressure[case]
        total += exposure[case]
        error += error_bound(tables.exposure[case], by_kernel)
    return accurate and error <= TOLERANCE * total


@inner
def _network_pass(chain: Dense, factors: Factors, sums: Sums, network: int) -> None:
    scratch, pressure = chain.scratch, sums.pressure[network + 1]
    for case in range(chain.size):
        onset, notice, stop = chain.onset[case], chain.notice[case], chain.stop[case]
        if not stop > onset:
            continue
        for k in range(list_links(chain, case, network, True)):
            j, rate = scratch.linked[k], sums.transmissibility[case] * scratch.linked_weight[k]
            value, integral = output_until(factors, chain.exit[j], onset, notice, stop)
            pressure[j] += rate * value
            scratch.exposure[j] += rate * (integral - output_until(factors, chain.baseline[j], onset, notice, stop)[1])


@inner
def make_sums(chain: Dense, factors: Factors, sums: Sums, by_kernel: KernelSums, new_kernel: bool) -> None:
    """Fill `sums`, whose transmissibility is set, for the chain's spells."""
    size = chain.size
    exposure = chain.scratch.exposure[:size]
    for channel in range(network_count(chain) + 1):
        pressure, load = sums.pressure[channel, :size], sums.load[channel]
        if channel == 0 and not is_dense(chain):
            continue
        if channel or not _from_tables(chain, by_kernel, pressure):
            fill(0.0, pressure)
            fill(0.0, exposure)
            if channel:
                _network_pass(chain, factors, sums, channel - 1)
            else:
                _distance_pass(chain, factors, sums, by_kernel, new_kernel)
        for term in range(len(load)):
            total = dot(exposure, by_kernel.basis[term])
            for case in range(size):
                if chain.infected[case]:
                    total += (
                        sums.transmissibility[case]
                        * duration(chain, factors, case)
                        * by_kernel.outer[case, channel, term]
                    )
            load[term] = total


@inline
def weighted(chain: Dense, values: Floats, table: Floats) -> float:
    """Sum a table (channel, term) under the channels' weights and the susceptibility coefficients."""
    layout, total = chain.frozen.layout, 0.0
    for channel in range(table.shape[0]):
        for term in range(table.shape[1]):
            total += values[layout.weight + channel] * values[layout.susceptibility + term] * table[channel, term]
    return total


@inner
def total_exposure(chain: Dense, sums: Sums, values: Floats) -> float:
    """Everyone's hazard, sparks aside, integrated over their time at risk."""
    return total_coefficient(chain, values) * weighted(chain, values, sums.load)


@inner
def set_hazards(
    chain: Dense, sums: Sums, by_kernel: KernelSums, values: Floats, susceptibility: Floats, hazard: Floats
) -> None:
    layout, size = chain.frozen.layout, chain.size
    fill(0.0, susceptibility[:size])
    fill(0.0, hazard[:size])
    for term in range(len(by_kernel.basis)):
        add_scaled(values[layout.susceptibility + term], by_kernel.basis[term, :size], susceptibility)
    for channel in range(0 if is_dense(chain) else 1, len(sums.pressure)):
        add_scaled(
            total_coefficient(chain, values) * values[layout.weight + channel], sums.pressure[channel, :size], hazard
        )
    spark = values[layout.spark]
    for j in range(size):
        hazard[j] = hazard[j] * susceptibility[j] + spark


@inner
def transmission(chain: Dense, sums: Sums, by_kernel: KernelSums, values: Floats) -> float:
    """The log likelihood. `values` may differ from those of `sums` in what multiplies whole sums, and in the spark."""
    hazard, infected, exit, start = chain.scratch.hazard, chain.infected, chain.exit, chain.frozen.start
    set_hazards(chain, sums, by_kernel, values, chain.scratch.susceptibility, hazard)
    if chain.seed >= 0:
        hazard[chain.seed] = 1.0
    total = 0.0
    for j in range(chain.size):
        term = log(hazard[j])
        total += term if (infected[j] != 0) & (exit[j] > start) else 0.0
    total -= total_exposure(chain, sums, values) + values[chain.frozen.layout.spark] * chain.spark_time
    return total if total < math.inf else -math.inf
