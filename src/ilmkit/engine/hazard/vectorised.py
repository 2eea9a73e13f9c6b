"""The fast twin of `pair`, for a world in which nothing changes: one source against many targets at once."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import clamp, greater, lesser
from ilmkit.engine.hazard.output import overlap, within
from ilmkit.engine.hazard.world import Factors

# A hazard that falls to this share of what it was has lost digits by subtraction, and is summed afresh.
CANCELLATION = 1e-5

Edges = tuple[float, float, float]  # a spell's onset, notice and stop


@inline
def jumps(factors: Factors) -> tuple[float, float, float]:
    """How the weight changes at a spell's onset, notice and stop."""
    return 1.0, factors.late - 1, -factors.late


@inline
def _until(late: float, time: float, onset: float, notice: float, stop: float) -> tuple[float, float]:
    value = within(time, onset, notice) + late * within(time, notice, stop)
    return value, overlap(time, onset, notice) + late * overlap(time, notice, stop)


@inline
def output_until(factors: Factors, time: float, onset: float, notice: float, stop: float) -> tuple[float, float]:
    """The output at `time`, and its integral until then."""
    return _until(factors.late, time, onset, notice, stop)


@inner
def spread(
    factors: Factors, row: Floats, factor: float, edges: Edges, exit: Floats, pressure: Floats, exposure: Floats
) -> None:
    """Add one spell of one source to every target."""
    (onset, notice, stop), late = edges, factors.late
    if late == 1:
        for j in range(len(row)):
            rate, time = factor * row[j], exit[j]
            pressure[j] += rate * within(time, onset, stop)
            exposure[j] += rate * overlap(time, onset, stop)
        return
    for j in range(len(row)):
        rate, (value, integral) = factor * row[j], _until(late, exit[j], onset, notice, stop)
        pressure[j] += rate * value
        exposure[j] += rate * integral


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
        cancelled += 0.0 if ratio > CANCELLATION else 1.0
    return exposure, product if cancelled == 0 else math.nan


@inner
def receive(
    factors: Factors,
    rates: Floats,
    strength: Floats,
    onset: Floats,
    notice: Floats,
    stop: Floats,
    old: float,
    new: float,
) -> tuple[float, float]:
    """From every source: the pressure at time `new`, and its integral from `old` to `new`."""
    pressure, exposure, late, low, high = 0.0, 0.0, factors.late, lesser(old, new), greater(old, new)
    for j in range(len(rates) if late == 1 else 0):
        rate = rates[j] * strength[j]
        pressure += rate * within(new, onset[j], stop[j])
        exposure += rate * (clamp(stop[j], low, high) - clamp(onset[j], low, high))
    for j in range(len(rates) if late != 1 else 0):
        rate, middle = rates[j] * strength[j], clamp(notice[j], low, high)
        pressure += rate * (within(new, onset[j], notice[j]) + late * within(new, notice[j], stop[j]))
        exposure += rate * (middle - clamp(onset[j], low, high) + late * (clamp(stop[j], low, high) - middle))
    return pressure, exposure if new > old else -exposure
