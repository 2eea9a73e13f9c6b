"""A source's output over time: its stage's weight, times the profile.

A *spell* is one infection as the hazard sees it: a row of five times. The source infects at weight 1 on (ONSET, NOTICE]
and at the notification effect on (NOTICE, STOP]; these are cut to its horizon. It is not at risk on (INFECTED, BACK].
"""

import math

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import entry, inline, inner
from ilmkit.engine.compiler.vector import clamp, exp, greater, lesser
from ilmkit.engine.hazard.distributions import log_density, probability, quantile_between
from ilmkit.engine.hazard.world import Course, Factors

INFECTED, ONSET, NOTICE, STOP, BACK = range(5)
SPELL = 5


@inline
def within(time: float, low: float, high: float) -> float:
    return 1.0 if (time > low) & (time <= high) else 0.0


@inline
def overlap(time: float, low: float, high: float) -> float:
    """How much of (low, high] lies before `time`."""
    return clamp(time, low, high) - low


@inline
def stage_edges(course: Course, times: Floats, start: float, horizon: float) -> tuple[float, float, float]:
    """ONSET, NOTICE and STOP, from an infection's event times."""
    stop = clamp(times[course.removal] if course.removal >= 0 else math.inf, start, horizon)
    notice = clamp(times[course.notice], start, horizon) if course.notice >= 0 else stop
    return clamp(times[course.onset], start, horizon), notice, stop


@inline
def set_spell(course: Course, times: Floats, start: float, horizon: float, spell: Floats) -> None:
    """Nothing spreads before `start`, or after `horizon`: a cull, or the end."""
    spell[ONSET], spell[NOTICE], spell[STOP] = stage_edges(course, times, start, horizon)
    spell[INFECTED], spell[BACK] = times[0], times[course.back] if course.back >= 0 else math.inf


@entry
def _fill_spells(course: Course, times: Floats, starts: Floats, horizons: Floats, out: Floats) -> None:
    for row in range(len(out)):
        set_spell(course, times[row], starts[row], horizons[row], out[row])


def course_of(events: tuple[str, ...], reinfects: bool) -> Course:
    notice, removal = (events.index(name) if name in events else -1 for name in ("notification", "removal"))
    onset = events.index("infectious") if "infectious" in events else 0
    return Course(onset=onset, notice=notice, removal=removal, back=len(events) - 1 if reinfects else -1)


def spell_table(course: Course, times: Floats, starts: Floats, horizons: Floats) -> Floats:
    """The spells of many infections, each with its own start and horizon."""
    out = np.empty((len(times), SPELL))
    _fill_spells(course, *(np.array(each, dtype=float, order="C") for each in (times, starts, horizons)), out)  # type: ignore[call-arg]
    return out


@inline
def stage_weight(factors: Factors, stage: int) -> float:
    """From the spell's time in the column `stage` until the next."""
    return 1.0 if stage == ONSET else factors.late if stage == NOTICE else 0.0


@inline
def output_at(factors: Factors, spell: Floats, time: float) -> float:
    weight = within(time, spell[ONSET], spell[NOTICE]) + factors.late * within(time, spell[NOTICE], spell[STOP])
    if factors.profiled and weight != 0:
        weight *= exp(log_density(factors.laws[len(factors.laws) - 1], time - spell[INFECTED]))
    return weight


@inline
def plain_output(factors: Factors, spell: Floats, low: float, high: float) -> float:
    """The integral over (low, high] of the stage's weight alone."""
    early = greater(lesser(high, spell[NOTICE]) - greater(low, spell[ONSET]), 0.0)
    late = lesser(high, spell[STOP]) - greater(low, spell[NOTICE])
    return early + factors.late * late if late > 0 and factors.late != 0 else early


@inline
def _under_profile(factors: Factors, spell: Floats, low: float, high: float) -> float:
    return probability(factors.laws[len(factors.laws) - 1], low - spell[INFECTED], high - spell[INFECTED])


@inner
def _in_stage(factors: Factors, spell: Floats, stage: int, low: float, high: float) -> float:
    low, high, weight = greater(low, spell[stage]), lesser(high, spell[stage + 1]), stage_weight(factors, stage)
    if not (high > low and weight != 0):
        return 0.0
    return weight * (_under_profile(factors, spell, low, high) if factors.profiled else high - low)


@inline
def output_between(factors: Factors, spell: Floats, low: float, high: float) -> float:
    """The integral over (low, high]."""
    if not factors.profiled:
        return plain_output(factors, spell, low, high)
    if factors.late == 1:
        return _under_profile(factors, spell, greater(low, spell[ONSET]), lesser(high, spell[STOP]))
    return _in_stage(factors, spell, ONSET, low, high) + _in_stage(factors, spell, NOTICE, low, high)


@inner
def time_of_output(factors: Factors, spell: Floats, low: float, high: float, share: float) -> float:
    """When this share of the output in (low, high] has gone by. Rounding cannot put it outside its stage."""
    early, late = _in_stage(factors, spell, ONSET, low, high), _in_stage(factors, spell, NOTICE, low, high)
    wanted = share * (early + late)
    stage = ONSET if early > 0 and (wanted <= early or late == 0) else NOTICE
    share = wanted / early if stage == ONSET else (wanted - early) / late
    low, high = greater(low, spell[stage]), lesser(high, spell[stage + 1])
    if factors.profiled:
        profile, infected = factors.laws[len(factors.laws) - 1], spell[INFECTED]
        time = infected + quantile_between(profile, low - infected, high - infected, lesser(share, 1.0))
    else:
        time = low + share * (high - low)
    return lesser(greater(time, np.nextafter(low, math.inf)), high)
