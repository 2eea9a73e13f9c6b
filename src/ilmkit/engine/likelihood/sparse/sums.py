"""The likelihood from scratch: one pass over the links and the contacts, then one over the cases."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy, dot, fill, greater, largest_product, unsigned
from ilmkit.engine.hazard.kernels import CUSTOM, kernel_at, kernel_at_logs, kernel_value
from ilmkit.engine.hazard.output import INFECTED
from ilmkit.engine.hazard.terms import set_both_parts, set_curves, set_periods, set_stages, set_table
from ilmkit.engine.hazard.world import RATIO, SPARK, SUSCEPTIBILITY, TRANSMISSIBILITY, Factors
from ilmkit.engine.likelihood.interface import FACTORS, TIMES
from ilmkit.engine.likelihood.sparse.causes import draw_cause, mark_sources
from ilmkit.engine.likelihood.sparse.close import background, spark_exposure, spread
from ilmkit.engine.likelihood.sparse.contacts import clear_contacts, contact_rate
from ilmkit.engine.likelihood.sparse.observation import count_outcomes, observation_likelihood, set_log_chances
from ilmkit.engine.likelihood.sparse.rings import bound_exposure, draw_wasted, set_totals
from ilmkit.engine.likelihood.sparse.spells import retime, set_free
from ilmkit.engine.likelihood.sparse.state import Sparse, Strengths, Sums
from ilmkit.engine.likelihood.state import outcomes_likelihood


@inner
def _same_table(chain: Sparse, table: int, new: Floats, old: Floats) -> bool:
    """Whether its own part is the same, up to rounding. Only the coefficients' shares matter to that."""
    terms, same = chain.study.world.terms, not math.isnan(old[0])
    for term in range(terms.first[table], terms.first[table + 1]):
        index, power, leader = terms.parameter[term], terms.power[term], terms.parameter[terms.first[table]]
        if terms.shared[term]:
            continue
        moved = 0.0 if new[index] == old[index] else new[index] - old[index]
        if power != RATIO and new[leader] != old[leader]:
            moved -= new[leader] - old[leader] if new[index] > -math.inf else 0.0
        same &= abs(moved) < 1e-13 and (power < 0 or new[power] == old[power])
    return same


@inner
def _same_kernel(chain: Sparse, new: Floats, old: Floats) -> bool:
    same = not math.isnan(old[0])
    for index in range(chain.setting.kernel, chain.setting.kernel_end):
        same &= new[index] == old[index]
    return same and new[chain.study.world.reinfection_effect] == old[chain.study.world.reinfection_effect]


@inner
def _set_strengths(chain: Sparse, factors: Factors, out: Strengths) -> None:
    setting, close, distant = chain.setting, chain.setting.close, chain.setting.distant
    parameters, count = factors.values[setting.kernel :], len(close.distances)
    for table in (SUSCEPTIBILITY, TRANSMISSIBILITY):
        if not _same_table(chain, table, factors.logs, out.made_for):
            set_table(chain.study.world.terms, factors, table, False, out.own[table])
            if table == SUSCEPTIBILITY:
                out.excess = greater(largest_product(chain.bound.over_peak, out.own[table]), 1.0)
    if count and not _same_kernel(chain, factors.logs, out.made_for):
        if chain.kernel.kind == CUSTOM:
            copy(close.distances, chain.distances)
            kernel_at(chain.kernel, parameters, chain.distances[:count], out.kernel)
        else:
            kernel_at_logs(chain.kernel, parameters, close.distances, out.kernel)
    copy(factors.logs, out.made_for)
    susceptibility, transmissibility = out.own[SUSCEPTIBILITY], out.own[TRANSMISSIBILITY]
    for link in range(len(out.link)):
        source, target = unsigned(close.source_pattern[link]), unsigned(close.target_pattern[link])
        own = transmissibility[source] * susceptibility[target]
        out.link[link] = own * close.weight[link] * out.kernel[unsigned(close.gauge[link])]
    excess = out.excess * greater(factors.again, 1.0) * (1 + 1e-9)
    for route in range(len(distant.route)):
        for ring in range(len(distant.ring_edges)):
            value = (
                kernel_value(chain.kernel, parameters, distant.ring_edges[ring])
                if distant.spatial[route]
                else 1.0 * (ring == 0)
            )
            out.ring[route, ring] = (
                excess * value if ring or value < math.inf else 0.0
            )  # no pair is at an infinite K(0)
    for case in range(chain.size if len(distant.route) else 0):
        set_totals(chain, out, case)


@inner
def set_shared(chain: Sparse, factors: Factors) -> None:
    set_both_parts(chain.study.world, factors, SPARK)
    set_curves(chain.study.world, factors)
    set_stages(chain.study.world, factors)


@inner
def _sum_contacts(chain: Sparse, factors: Factors, strengths: Strengths, sums: Sums) -> None:
    fill(0.0, sums.contacts)
    sums.contact_logs = 0.0
    for contact in range(chain.contacts.count):
        if chain.contacts.route[contact] >= 0:
            log_rate, step = contact_rate(chain, factors, strengths, contact)
            sums.contact_logs += log_rate
            sums.contacts[step] += 1


@inner
def _make_sums(chain: Sparse, factors: Factors, strengths: Strengths, sums: Sums) -> None:
    _sum_contacts(chain, factors, strengths, sums)
    if chain.overlapping or not sums.contact_logs > -math.inf:
        sums.contact_logs = -math.inf
        return
    fill(0.0, sums.load)
    sums.repeats = 0
    for case in range(chain.size):
        for route in range(sums.pressure.shape[1]):
            sums.pressure[case, route] = 0.0
    for case in range(chain.size):
        who, spell = chain.person[case], chain.infections.spells[case]
        spread(chain, factors, strengths.link, sums, who, spell, -math.inf, math.inf, 1.0)
        bound_exposure(chain, factors, strengths, case, spell, -math.inf, math.inf, sums.load)
        sums.repeats += chain.counted[case] and spell[INFECTED] > chain.infections.first_time[who]


@inline
def close_pressure(factors: Factors, sums: Sums, case: int) -> float:
    total = 0.0
    for route in range(sums.pressure.shape[1]):
        if sums.pressure[case, route] != 0:
            total += sums.pressure[case, route] * factors.height[sums.step[case, route]]
    return total


@inner
def _hazard(chain: Sparse, factors: Factors, sums: Sums, case: int) -> float:
    return close_pressure(factors, sums, case) + background(chain, factors, chain.person[case], chain.times[case, 0])


@inner
def _exposure_and_outcomes(chain: Sparse, factors: Factors, sums: Sums, outcomes: Floats) -> float:
    """The log likelihood but for the hazards at the infections and the contacts."""
    total = outcomes_likelihood(chain, outcomes, factors.values) - dot(sums.load, factors.height)
    for unit in range(len(chain.start) if chain.setting.has_spark else 0):
        total -= spark_exposure(chain, factors, unit)
    return total + (sums.repeats * math.log(factors.again) if sums.repeats else 0.0)


@inner
def likelihood(chain: Sparse, factors: Factors, sums: Sums, outcomes: Floats) -> float:
    total, product = sums.contact_logs, 1.0
    if not total > -math.inf:
        return -math.inf
    for step in range(len(sums.contacts) if chain.contacts.count else 0):
        total += sums.contacts[step] * math.log(factors.height[step]) if sums.contacts[step] else 0.0
    for case in range(chain.size):
        if chain.counted[case] and chain.cause[case] < 0:
            hazard = _hazard(chain, factors, sums, case)
            if 1e-100 < hazard < 1e100 and 1e-100 < product < 1e100:
                product *= hazard
            else:
                total, product = total + math.log(product) + math.log(hazard), 1.0
    total += math.log(product) + _exposure_and_outcomes(chain, factors, sums, outcomes)
    return total if total < math.inf else -math.inf


@inner
def _draw_contacts(chain: Sparse, wasted_too: bool, rng: Generator) -> None:
    contacts, routes = chain.contacts, len(chain.setting.distant.route)
    clear_contacts(chain)
    mark_sources(chain, True)
    estimate = 0.0
    for case in range(chain.size):
        if chain.counted[case]:
            close = _hazard(chain, chain.current, chain.sums, case)
            estimate += draw_cause(chain, case, close, rng)
    mark_sources(chain, False)
    real = contacts.count
    for case in range(chain.size if wasted_too else 0):
        for route in range(routes):
            draw_wasted(chain, route, case, rng)
    # The wasted contacts are as many, on average, as the bound exceeds the exposure.
    contacts.log_hazards = estimate + contacts.count - real
    _sum_contacts(chain, chain.current, chain.strengths, chain.sums)
    chain.log_likelihood = likelihood(chain, chain.current, chain.sums, chain.outcomes)


@inner
def renew_contacts(chain: Sparse, rng: Generator) -> None:
    if len(chain.setting.distant.route):
        _draw_contacts(chain, True, rng)


@inner
def transmission_likelihood(chain: Sparse) -> float:
    """It must follow `renew_contacts` at once."""
    imports = chain.outcomes[: chain.setting.reporting]
    if len(chain.setting.distant.route):
        return chain.contacts.log_hazards + _exposure_and_outcomes(chain, chain.current, chain.sums, imports)
    if chain.log_likelihood > -math.inf:
        return chain.log_likelihood - observation_likelihood(chain)
    return likelihood(chain, chain.current, chain.sums, imports)


@inner
def rebuild(chain: Sparse, rng: Generator) -> None:
    """It draws the causes, but no wasted contacts: the rates may still be of any size."""
    clear_contacts(chain)
    retime(chain)
    for case in range(chain.size):
        set_free(chain, case)
    set_shared(chain, chain.current)
    chain.strengths.made_for[0] = chain.spare.made_for[0] = math.nan
    _set_strengths(chain, chain.current, chain.strengths)
    _make_sums(chain, chain.current, chain.strengths, chain.sums)
    count_outcomes(chain, chain.outcomes)
    if len(chain.setting.distant.route) and not chain.overlapping:
        _draw_contacts(chain, False, rng)
    else:
        chain.log_likelihood = likelihood(chain, chain.current, chain.sums, chain.outcomes)


@inner
def open_sweep(chain: Sparse) -> None:
    twin, strengths = chain.setting.close.twin, chain.strengths.link
    for link in range(len(twin)):
        chain.inward[link] = strengths[unsigned(twin[link])]
    set_log_chances(chain)
    for case in range(chain.size):
        counted = chain.counted[case] and chain.cause[case] < 0
        chain.pull[case] = math.nan
        chain.hazard[case] = _hazard(chain, chain.current, chain.sums, case) if counted else math.inf
    for unit in range(len(chain.start) if chain.setting.has_spark else 0):
        chain.spark_exposure[unit] = spark_exposure(chain, chain.current, unit)


@inner
def prepare(chain: Sparse, change: int) -> None:
    trial, made_for = chain.trial, chain.strengths.made_for
    set_shared(chain, trial)
    chain.trial_strengths = chain.strengths
    if change == FACTORS:
        return
    set_periods(chain.study.world, trial)
    same = _same_table(chain, SUSCEPTIBILITY, trial.logs, made_for) and _same_table(
        chain, TRANSMISSIBILITY, trial.logs, made_for
    )
    if not (same and _same_kernel(chain, trial.logs, made_for)):
        chain.trial_strengths = chain.spare
        _set_strengths(chain, trial, chain.spare)
    _make_sums(chain, trial, chain.trial_strengths, chain.trial_sums)
    if change == TIMES and chain.trial_sums.contact_logs > -math.inf:
        count_outcomes(chain, chain.trial_sums.outcomes)


@inner
def exposure(chain: Sparse, of_trial: bool, change: int) -> float:
    sums = chain.trial_sums if of_trial and change != FACTORS else chain.sums
    return dot(sums.load, chain.trial.height if of_trial else chain.current.height)


@inner
def trial_likelihood(chain: Sparse, change: int) -> float:
    set_curves(chain.study.world, chain.trial)
    outcomes = chain.trial_sums.outcomes if change == TIMES else chain.outcomes
    return likelihood(chain, chain.trial, chain.sums if change == FACTORS else chain.trial_sums, outcomes)


@inner
def adopt(chain: Sparse, change: int) -> None:
    set_shared(chain, chain.current)
    for index in range(len(chain.outcomes) if change == TIMES else 0):
        copy(chain.trial_sums.outcomes[index], chain.outcomes[index])
    if change == FACTORS:
        return
    chain.sums, chain.trial_sums = chain.trial_sums, chain.sums
    if chain.trial_strengths.made_for.ctypes.data != chain.strengths.made_for.ctypes.data:
        chain.strengths, chain.spare = chain.spare, chain.strengths
