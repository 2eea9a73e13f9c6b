"""From parameters to the factors of the hazard."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import entry, inner
from ilmkit.engine.compiler.vector import exp, fill, greater, log
from ilmkit.engine.hazard.distributions import is_random, set_parameters
from ilmkit.engine.hazard.world import (
    FIRST_PERIOD,
    NO_POWER,
    RATIO,
    SPARK,
    SUSCEPTIBILITY,
    TRANSMISSIBILITY,
    Factors,
    Terms,
    World,
    has_ratios,
)


@inner
def _log_total(terms: Terms, factors: Factors, table: int) -> float:
    """The log of the sum of a table's coefficients, which under a vague prior can be too small to hold."""
    largest, total = -1e300, 0.0
    for term in range(terms.first[table], terms.first[table + 1]):
        if terms.power[term] != RATIO:
            largest = greater(largest, factors.logs[terms.parameter[term]])
    for term in range(terms.first[table], terms.first[table + 1]):
        if terms.power[term] != RATIO:
            total += exp(factors.logs[terms.parameter[term]] - largest)
    return largest + math.log(greater(total, 1.0))


@inner
def set_table(terms: Terms, factors: Factors, table: int, shared: bool, out: Floats) -> None:
    """The own or the shared part of a table. Its additive terms come first, and are all in one part."""
    first, covariates = terms.first[table], terms.by_epoch if shared else terms.by_pattern
    adds = first < terms.first[table + 1] and terms.power[first] != RATIO
    log_total = _log_total(terms, factors, table) if adds else 0.0
    fill(0.0 if adds and terms.shared[first] == shared else math.exp(log_total) if shared else 1.0, out)
    for term in range(first, terms.first[table + 1]):
        if terms.shared[term] != shared:
            continue
        value, covariate = factors.logs[terms.parameter[term]], covariates[terms.row[term]]
        if terms.power[term] == RATIO:
            for j in range(len(out)):
                out[j] *= exp(value * covariate[j]) if covariate[j] != 0 else 1.0
        else:
            coefficient = math.exp(value if shared else value - log_total)
            power = 1.0 if terms.power[term] == NO_POWER else factors.values[terms.power[term]]
            for j in range(len(out)):
                out[j] += coefficient * exp(power * covariate[j])


@inner
def same_ratios(terms: Terms, table: int, values: Floats, others: Floats) -> bool:
    same = True
    for term in range(terms.first[table], terms.first[table + 1]):
        same &= terms.power[term] != RATIO or values[terms.parameter[term]] == others[terms.parameter[term]]
    return same


@inner
def fixed_ratios(world: World, values: Floats, table: int, who: int) -> float:
    """The product of a table's ratios, in a world where each individual has one span and no ratio is shared."""
    terms, total = world.terms, 0.0
    for term in range(terms.first[table], terms.first[table + 1]):
        if terms.power[term] == RATIO and terms.by_pattern[terms.row[term], world.spans.pattern[who]] != 0:
            total += log(values[terms.parameter[term]]) * terms.by_pattern[terms.row[term], world.spans.pattern[who]]
    return exp(total) if total != 0 else 1.0


@inner
def set_laws(world: World, factors: Factors) -> None:
    values, places = factors.values, world.law_parameters
    for law in range(len(factors.laws)):
        if is_random(factors.laws[law]):
            set_parameters(factors.laws[law], values[places[2 * law]], values[places[2 * law + 1]])


@inner
def set_stages(world: World, factors: Factors) -> None:
    factors.late, factors.again = factors.values[world.notification_effect], factors.values[world.reinfection_effect]


@inner
def set_curves(world: World, factors: Factors) -> None:
    """Everything that is shared."""
    curves, shared, values = world.curves, factors.shared, factors.values
    for table in range(len(shared)):
        set_table(world.terms, factors, table, True, shared[table])
    for curve in range(len(curves.table)):
        table, power = curves.table[curve], curves.size_power[curve]
        for step in range(curves.first[curve], curves.first[curve + 1]):
            epoch = curves.epoch[step]
            height = shared[table, epoch]
            if table != SPARK:
                height *= shared[SUSCEPTIBILITY, epoch] * shared[TRANSMISSIBILITY, epoch]
                height *= values[world.trend + world.trend_step[epoch]] if world.trend_step[epoch] else 1.0
            factors.height[step] = height * exp(-values[power] * curves.log_size[step]) if power >= 0 else height


@inner
def set_both_parts(world: World, factors: Factors, table: int) -> None:
    """Of one table. An own part that has no terms is left at 1."""
    terms, own = world.terms, False
    for term in range(terms.first[table], terms.first[table + 1]):
        own |= not terms.shared[term]
    set_table(terms, factors, table, True, factors.shared[table])
    if own:
        set_table(terms, factors, table, False, factors.own[table])


@inner
def set_periods(world: World, factors: Factors) -> None:
    set_laws(world, factors)
    for period in range(world.periods):
        if has_ratios(world, period):
            set_both_parts(world, factors, FIRST_PERIOD + period)


@entry
def set_factors(world: World, factors: Factors) -> None:
    """Fill in all of `factors` from its `values` and `logs`."""
    for table in range(FIRST_PERIOD):
        set_both_parts(world, factors, table)
    set_curves(world, factors)
    set_periods(world, factors)
    set_stages(world, factors)
