"""Sums over an individual's links, and over sparks."""

import math

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import greater, lesser
from ilmkit.engine.hazard.output import BACK, INFECTED, ONSET, STOP, output_at
from ilmkit.engine.hazard.pair import curve_area, exposure_between, exposure_of, rate_at, spark_at, spark_between
from ilmkit.engine.hazard.risk import at_risk, count_before, nth
from ilmkit.engine.hazard.world import FIRST_PERIOD, FIRST_ROUTE_CURVE, SPARK, SPARK_CURVE, Factors, step_at
from ilmkit.engine.likelihood.sparse.state import Sparse, Sums


@inline
def route_of(chain: Sparse, curve: int) -> int:
    world = chain.study.world
    return int(world.curves.table[curve] - FIRST_PERIOD - world.periods)


@inline
def _press(chain: Sparse, factors: Factors, sums: Sums, spell: Floats, curve: int, case: int, strength: float) -> None:
    """Add to the hazard of `case`: in `sums` if those are the trial's, and else as a change."""
    time, change = chain.infections.spells[case, INFECTED], chain.change
    if change.count == 0:
        route = route_of(chain, curve)
        sums.pressure[case, route] += strength * output_at(factors, spell, time)
        sums.step[case, route] = step_at(chain.study.world, curve, time, False)
    elif chain.hazard[case] < math.inf:
        if not change.is_touched[case]:
            change.is_touched[case], change.added[case], change.turnover[case] = 1, 0.0, chain.hazard[case]
            change.touched_case[change.touched] = case
            change.touched += 1
        rate = strength * rate_at(chain.study.world, factors, spell, curve, time)
        change.added[case] += rate
        change.turnover[case] += abs(rate)


@inner
def spread(
    chain: Sparse,
    factors: Factors,
    strengths: Floats,
    sums: Sums,
    who: int,
    spell: Floats,
    low: float,
    high: float,
    sign: float,
) -> float:
    """Add or take away a source's output in (low, high] along its links. Gives the exposure.

    With no change under way, the exposure by step and the pressures go into `sums`.
    """
    low, high, total = greater(low, spell[ONSET]), lesser(high, spell[STOP]), 0.0
    if not high > low:
        return 0.0
    world, links, infections, whole = (
        chain.study.world,
        chain.setting.close.outward,
        chain.infections,
        chain.change.whole,
    )
    load, first_time, reinfects = (
        sums.load[: 0 if chain.change.count else len(sums.load)],
        infections.first_time,
        world.course.back >= 0,
    )
    for link in range(links.first[who], links.first[who + 1]):
        target, opens, closes = links.other[link], greater(links.opens[link], low), lesser(links.closes[link], high)
        exit = first_time[target]
        if not (closes > opens and (exit > opens or reinfects)):
            continue
        curve, strength = links.curve[link], sign * strengths[link]
        if exit > closes and opens == low and closes == high and curve - FIRST_ROUTE_CURVE < len(whole):
            whole[curve - FIRST_ROUTE_CURVE] += strength
        elif not reinfects:
            total += exposure_between(world, factors, spell, curve, opens, lesser(closes, exit), strength, load)
            if exit <= closes:
                _press(chain, factors, sums, spell, curve, nth(infections, target, 0), strength)
        else:
            total += exposure_of(world, factors, infections, spell, curve, target, opens, closes, load, strength)
            for place in range(count_before(infections, target, opens, True), infections.count[target]):
                case = nth(infections, target, place)
                if infections.spells[case, INFECTED] > closes:
                    break
                _press(chain, factors, sums, spell, curve, case, strength)
    for route in range(len(whole)):
        if whole[route] != 0:
            total += exposure_between(world, factors, spell, FIRST_ROUTE_CURVE + route, low, high, whole[route], load)
            whole[route] = 0.0
    return total


@inner
def receive(chain: Sparse, who: int, low: float, high: float, time: float) -> tuple[float, float]:
    """At a risk of 1, from close sources: an individual's exposure in (low, high], and its hazard at `time`, which is
    one of those two or NaN."""
    world, links, infections, factors = chain.study.world, chain.setting.close.inward, chain.infections, chain.current
    exposure = hazard = 0.0
    for link in range(links.first[who], links.first[who + 1]):
        source, opens, closes = links.other[link], links.opens[link], links.closes[link]
        if not (infections.first_time[source] < high and opens < high and closes >= low):
            continue
        count = infections.count[source]
        for place in range(max(count_before(infections, source, low, False) - 1, 0) if count > 1 else 0, count):
            spell = infections.spells[nth(infections, source, place)]
            if spell[ONSET] >= high:
                break
            if spell[STOP] >= low:
                curve, strength = links.curve[link], chain.inward[link]
                exposure += exposure_between(
                    world, factors, spell, curve, greater(opens, low), lesser(closes, high), strength, spell[:0]
                )
                hazard += strength * rate_at(world, factors, spell, curve, time) if opens < time <= closes else 0.0
    return exposure, hazard


@inner
def background(chain: Sparse, factors: Factors, who: int, time: float) -> float:
    return chain.leniency + (spark_at(chain.study.world, factors, who, time) if chain.setting.has_spark else 0.0)


@inner
def close_hazard(chain: Sparse, case: int) -> float:
    """From close sources and sparks, summed afresh."""
    who, time = chain.person[case], chain.times[case, 0]
    return receive(chain, who, time, time, time)[1] + background(chain, chain.current, who, time)


@inner
def sparks_on(chain: Sparse, factors: Factors, who: int, low: float, high: float) -> float:
    """Within the window, at a risk of 1."""
    unit = chain.study.unit[who]
    high = lesser(high, lesser(chain.study.horizon[who], chain.end[unit]))
    return spark_between(chain.study.world, factors, who, greater(low, chain.start[unit]), high)


@inner
def spark_exposure(chain: Sparse, factors: Factors, unit: int) -> float:
    """That of everyone, as if never infected, less what each infection spared."""
    setting, crowd, infections, total = chain.setting, chain.setting.crowd, chain.infections, 0.0
    for entry in range(crowd.first[unit], crowd.first[unit + 1]):
        low, high = greater(crowd.opens[entry], chain.start[unit]), lesser(crowd.closes[entry], chain.end[unit])
        area = curve_area(chain.study.world, factors, SPARK_CURVE, low, high)
        total += crowd.count[entry] * factors.own[SPARK, crowd.pattern[entry]] * area
    members = setting.unit_member[setting.unit_first[unit] : setting.unit_first[unit + 1]]
    if len(chain.start) > 1:
        for who in members:
            total -= _spared(chain, factors, who)
    for case in range(chain.size if len(chain.start) == 1 else 0):  # these are fewer than those who may be infected
        if chain.infected[case] and nth(infections, chain.person[case], 0) == case:
            total -= _spared(chain, factors, chain.person[case])
    return total


@inner
def _spared(chain: Sparse, factors: Factors, who: int) -> float:
    infections, total = chain.infections, 0.0
    for place in range(infections.count[who]):
        spell = infections.spells[nth(infections, who, place)]
        total += sparks_on(chain, factors, who, spell[INFECTED], spell[BACK])
        opens, closes, risk = at_risk(factors, infections, who, place + 1)
        total += (1 - risk) * sparks_on(chain, factors, who, opens, closes) if risk != 1 else 0.0
    return total


@inline
def _pull_of(chain: Sparse, link: int) -> float:
    curve = chain.setting.close.inward.curve[link]
    height = chain.current.height[chain.study.world.curves.first[curve]]
    return float(chain.inward[link] * height) if curve == FIRST_ROUTE_CURVE and not chain.current.profiled else 0.0


@inner
def pull_on(chain: Sparse, case: int) -> float:
    who, links = chain.person[case], chain.setting.close.inward
    if len(chain.setting.close.distances) == 0:
        return 0.0
    if math.isnan(chain.pull[case]):
        total = 0.0
        for link in range(links.first[who], links.first[who + 1]):
            total += _pull_of(chain, link) * chain.setting.distant.is_case[links.other[link]]
        chain.pull[case] = total
    return float(chain.pull[case])


@inner
def strong_sources(chain: Sparse, case: int, least: float, out: Ints) -> tuple[int, float]:
    """Only those with one infection, which is on record, are listed: no move can change who they are."""
    who, links, count, rest = chain.person[case], chain.setting.close.inward, 0, pull_on(chain, case)
    if rest < least or chain.study.world.course.back >= 0:
        return 0, rest
    for link in range(links.first[who], links.first[who + 1]):
        if _pull_of(chain, link) >= least and chain.setting.distant.is_case[links.other[link]]:
            source, listed = nth(chain.infections, links.other[link], 0), False
            rest -= _pull_of(chain, link)
            for place in range(count):
                listed |= out[place] == source
            if not listed and count == len(out):
                return 0, rest
            if not listed:
                out[count] = source
                count += 1
    return count, greater(rest, 0.0)
