"""A pair: its rate at a moment, and its exposure, which is the integral of output times contact times risk.

These leave out the pair's *strength*, `own transmissibility * own susceptibility * c_ij`, which is constant on a link:
a stretch of contact that lies within one span of each.
"""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import greater, lesser
from ilmkit.engine.hazard.output import ONSET, STOP, output_at, output_between, plain_output
from ilmkit.engine.hazard.risk import Infections, at_risk, count_before
from ilmkit.engine.hazard.world import SPARK, SPARK_CURVE, Factors, World, own_at, span_at, step_at


@inline
def rate_at(world: World, factors: Factors, spell: Floats, curve: int, time: float) -> float:
    """On a target whose risk is 1."""
    output = output_at(factors, spell, time)
    return float(output * factors.height[step_at(world, curve, time, False)]) if output != 0 else 0.0


@inner
def _over_steps(
    world: World, factors: Factors, spell: Floats, curve: int, low: float, high: float, weight: float, by_step: Floats
) -> float:
    low, high, total = greater(low, spell[ONSET]), lesser(high, spell[STOP]), 0.0
    step = step_at(world, curve, low, True)
    while low < high:
        closes = lesser(world.curves.closes[step], high)
        part = weight * output_between(factors, spell, low, closes)
        total += part * factors.height[step]
        if len(by_step):
            by_step[step] += part
        low, step = closes, step + 1
    return total


@inline
def exposure_between(
    world: World, factors: Factors, spell: Floats, curve: int, low: float, high: float, weight: float, by_step: Floats
) -> float:
    """`weight` times the exposure in (low, high] of a target whose risk is 1.

    Unless `by_step` is empty, each step of the curve adds to it its part of this, without the curve's height.
    """
    step = world.curves.first[curve]
    if factors.profiled or world.curves.closes[step] < high:
        return _over_steps(world, factors, spell, curve, low, high, weight, by_step)
    part = weight * plain_output(factors, spell, low, high)
    if len(by_step):
        by_step[step] += part
    return float(part * factors.height[step])


@inner
def exposure_of(
    world: World,
    factors: Factors,
    infections: Infections,
    spell: Floats,
    curve: int,
    target: int,
    low: float,
    high: float,
    by_step: Floats,
    weight: float,
) -> float:
    """The same for the individual `target`, under its risk."""
    low, high, total = greater(low, spell[ONSET]), lesser(high, spell[STOP]), 0.0
    for place in range(count_before(infections, target, low, True), infections.count[target] + 1):
        opens, closes, risk = at_risk(factors, infections, target, place)
        if not opens < high:
            break
        opens, closes = greater(opens, low), lesser(closes, high)
        total += exposure_between(world, factors, spell, curve, opens, closes, weight * risk, by_step)
    return total


@inner
def curve_area(world: World, factors: Factors, curve: int, low: float, high: float) -> float:
    step, total = step_at(world, curve, low, True), 0.0
    while low < high:
        closes = lesser(world.curves.closes[step], high)
        total += (closes - low) * factors.height[step] if factors.height[step] != 0 else 0.0
        low, step = closes, step + 1
    return total


@inline
def spark_at(world: World, factors: Factors, who: int, time: float) -> float:
    """On an individual whose risk is 1."""
    return own_at(world, factors, SPARK, who, time) * float(factors.height[step_at(world, SPARK_CURVE, time, False)])


@inner
def spark_between(world: World, factors: Factors, who: int, low: float, high: float) -> float:
    spans, total = world.spans, 0.0
    span = span_at(world, who, low, True) if low < math.inf else 0
    while low < high:
        closes = lesser(spans.closes[span], high)
        if spans.present[span]:
            total += factors.own[SPARK, spans.pattern[span]] * curve_area(world, factors, SPARK_CURVE, low, closes)
        low, span = closes, span + 1
    return total
