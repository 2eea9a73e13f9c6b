"""The fast twin of `pair`, for a world in which nothing changes: one stage of a source against many targets at once."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.hazard.output import overlap, within
from ilmkit.engine.hazard.world import Factors

# A hazard that falls to this share of what it was has lost digits by subtraction, and is summed afresh.
CANCELLATION = 1e-5

Stage = tuple[float, float, float]


@inline
def stages(factors: Factors, onset: float, notice: float, stop: float) -> tuple[Stage, Stage]:
    """Where each stage opens and closes, and its weight. If the weights are equal, the first takes in the second."""
    notice = stop if factors.late == 1 else notice
    return (onset, notice, 1.0), (notice, stop, factors.late)


@inline
def jumps(factors: Factors) -> tuple[float, float, float]:
    """How the weight changes at a spell's onset, notice and stop."""
    return 1.0, factors.late - 1, -factors.late


@inline
def output_until(factors: Factors, time: float, onset: float, notice: float, stop: float) -> tuple[float, float]:
    """The output at `time`, and its integral until then."""
    value = within(time, onset, notice) + factors.late * within(time, notice, stop)
    return value, overlap(time, onset, notice) + factors.late * overlap(time, notice, stop)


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
def _receive(rates: Floats, strength: Floats, low: Floats, high: Floats, old: float, new: float) -> tuple[float, float]:
    """From one spell of every source: the pressure at time `new`, and its integral from `old` to `new`."""
    pressure = exposure = 0.0
    for j in range(len(rates)):
        rate = rates[j] * strength[j]
        pressure += rate * within(new, low[j], high[j])
        exposure += rate * (overlap(new, low[j], high[j]) - overlap(old, low[j], high[j]))
    return pressure, exposure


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
    """The same from both stages."""
    pressure, exposure = _receive(rates, strength, onset, stop if factors.late == 1 else notice, old, new)
    if factors.late == 1:
        return pressure, exposure
    late_pressure, late_exposure = _receive(rates, strength, notice, stop, old, new)
    return pressure + factors.late * late_pressure, exposure + factors.late * late_exposure
