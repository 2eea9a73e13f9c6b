"""When a contact happens: the moment at which a link's exposure reaches its threshold."""

import math

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import greater, lesser
from ilmkit.engine.hazard.output import ONSET, STOP, output_between, time_of_output
from ilmkit.engine.hazard.pair import exposure_between
from ilmkit.engine.hazard.world import SPARK, SUSCEPTIBILITY, TRANSMISSIBILITY, span_at, step_at
from ilmkit.engine.simulator.routes import NO_SOURCE, Routes


@inner
def _own(routes: Routes, table: int, who: int, time: float) -> tuple[float, float]:
    """An individual's own part of a table just after `time`, or 0 if it is absent; and how long that holds."""
    spans, span = routes.world.spans, span_at(routes.world, who, time, True)
    return routes.factors.own[table, spans.pattern[span]] if spans.present[span] else 0.0, spans.closes[span]


@inner
def exposure_from(routes: Routes, source: int, spell: Floats, curve: int, low: float, high: float) -> float:
    """In (low, high], of a target that is present throughout and whose strength and susceptibility are 1."""
    world, factors = routes.world, routes.factors
    if routes.steady:
        height = factors.height[world.curves.first[curve]]
        return float(output_between(factors, spell, low, high) * routes.transmissibility[source] * height)
    low, high, total = greater(low, spell[ONSET]), lesser(high, spell[STOP]), 0.0
    while low < high:
        own, closes = _own(routes, TRANSMISSIBILITY, source, low)
        if own > 0:
            total += exposure_between(world, factors, spell, curve, low, lesser(closes, high), own, spell[:0])
        low = closes
    return total


@inner
def contact_time(
    routes: Routes, source: int, spell: Floats, target: int, curve: int, low: float, high: float, threshold: float
) -> float:
    """When the exposure since `low` reaches `threshold`, at strength and risk 1; inf if it has not by `high`.

    With NO_SOURCE it is the spark's, and `spell` is not read.
    """
    world, factors, sparked = routes.world, routes.factors, source == NO_SOURCE
    if not sparked:
        low, high = greater(low, spell[ONSET]), lesser(high, spell[STOP])
    while low < high:
        rate, closes = _own(routes, SPARK if sparked else SUSCEPTIBILITY, target, low)
        if rate > 0 and not sparked:
            own, own_closes = _own(routes, TRANSMISSIBILITY, source, low)
            rate, closes = rate * own, lesser(closes, own_closes)
        if rate > 0:
            step = step_at(world, curve, low, True)
            rate, closes = rate * factors.height[step], lesser(lesser(closes, high), world.curves.closes[step])
        if rate > 0:
            mass = rate * (closes - low if sparked else output_between(factors, spell, low, closes))
            if threshold < mass and sparked:
                return lesser(greater(low + threshold / rate, np.nextafter(low, math.inf)), closes)
            if threshold < mass:
                return time_of_output(factors, spell, low, closes, threshold / mass)
            threshold -= mass
        low = closes
    return math.inf
