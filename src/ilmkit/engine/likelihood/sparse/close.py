"""Sums over an individual's links, and over sparks."""

import math

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import greater, lesser, unsigned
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
def _press(
    chain: Sparse, factors: Factors, sums: Sums, spell: Floats, curve: int, case: int, time: float, strength: float
) -> None:
    """Add to the hazard of `case`, infected at `time`: in `sums` if those are the trial's, and else as a change."""
    change = chain.change
    if change.count == 0:
        route = unsigned(route_of(chain, curve))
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
def _sift_targets(
    chain: Sparse, strengths: Floats, first: int, last: int, low: float, high: float
) -> tuple[int, int, float]:
    """Of the outward links from `first` on that share its curve: where they end, how many take in a part of
    (low, high] and are now listed, and the strength of those that take in all of it. It has no branch to mispredict."""
    links, first_time, listed = chain.setting.close.outward, chain.infections.first_time, chain.listed
    others, curves = links.other[first:last], links.curve[first:]
    opening, closing = links.opens[first:], links.closes[first:]
    strengths, curve, reinfects = strengths[first:], curves[0], chain.study.world.course.back >= 0
    count, whole = 0, 0.0
    for k in range(len(others)):
        if curves[k] != curve:
            return first + k, count, whole
        exit, opens, closes = first_time[unsigned(others[k])], greater(opening[k], low), lesser(closing[k], high)
        covers = (opens == low) & (closes == high) & (exit > high)
        whole += strengths[k] * covers
        listed[unsigned(count)] = first + k
        count += (closes > opens) & ((exit > opens) | reinfects) & (not covers)
    return last, count, whole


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
    world, links, infections = chain.study.world, chain.setting.close.outward, chain.infections
    load, first = sums.load[: 0 if chain.change.count else len(sums.load)], links.first[who]
    while first < links.last[who] and high > low:
        curve = unsigned(links.curve[first])
        first, count, whole = _sift_targets(chain, strengths, first, links.last[who], low, high)
        total += exposure_between(world, factors, spell, curve, low, high, sign * whole, load) if whole != 0 else 0.0
        for link in chain.listed[:count]:
            target, strength = links.other[unsigned(link)], sign * strengths[unsigned(link)]
            opens, closes = greater(links.opens[unsigned(link)], low), lesser(links.closes[unsigned(link)], high)
            if world.course.back < 0:
                exit = infections.first_time[unsigned(target)]
                total += exposure_between(world, factors, spell, curve, opens, lesser(closes, exit), strength, load)
                if exit <= closes:
                    _press(chain, factors, sums, spell, curve, nth(infections, target, 0), exit, strength)
                continue
            total += exposure_of(world, factors, infections, spell, curve, target, opens, closes, load, strength)
            for place in range(count_before(infections, target, opens, True), infections.count[target]):
                case = nth(infections, target, place)
                if infections.spells[case, INFECTED] > closes:
                    break
                _press(chain, factors, sums, spell, curve, case, infections.spells[case, INFECTED], strength)
    return total


@inner
def _sift_sources(chain: Sparse, who: int, low: float, high: float) -> int:
    """List the inward links whose sources may spread from `low` to `high`, and give how many they are."""
    links, listed, count = chain.setting.close.inward, chain.listed, 0
    first, first_time, last_stop = links.first[who], chain.infections.first_time, chain.last_stop
    others = links.other[first : links.last[who]]
    for k in range(len(others)):
        listed[unsigned(count)] = first + k
        count += (first_time[unsigned(others[k])] < high) & (last_stop[unsigned(others[k])] >= low)
    return count


@inner
def receive(chain: Sparse, who: int, low: float, high: float, time: float) -> tuple[float, float]:
    """At a risk of 1, from close sources: an individual's exposure in (low, high], and its hazard at `time`, which is
    one of those two or NaN."""
    world, links, infections, factors = chain.study.world, chain.setting.close.inward, chain.infections, chain.current
    exposure = hazard = 0.0
    for each in chain.listed[: _sift_sources(chain, who, low, high)]:
        link = unsigned(each)
        source, opens, closes = unsigned(links.other[link]), links.opens[link], links.closes[link]
        if not (opens < high and closes >= low):
            continue
        count, curve, strength = infections.count[source], unsigned(links.curve[link]), chain.inward[link]
        for place in range(max(count_before(infections, source, low, False) - 1, 0) if count > 1 else 0, count):
            spell = infections.spells[nth(infections, source, place)]
            if spell[ONSET] >= high:
                break
            if spell[STOP] >= low:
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
    """By distance and from a case on record, without the curve's height."""
    links = chain.setting.close.inward
    counts = (links.curve[link] == FIRST_ROUTE_CURVE) & chain.setting.distant.is_case[unsigned(links.other[link])]
    return float(chain.inward[link]) if counts else 0.0


@inline
def _first_height(chain: Sparse) -> float:
    return float(chain.current.height[chain.study.world.curves.first[FIRST_ROUTE_CURVE]])


@inner
def pull_on(chain: Sparse, case: int) -> float:
    who, links = chain.person[case], chain.setting.close.inward
    if len(chain.setting.close.distances) == 0 or chain.current.profiled:
        return 0.0
    if math.isnan(chain.pull[case]):
        total = strongest = 0.0
        for link in range(unsigned(links.first[who]), links.last[who]):
            total, strongest = total + _pull_of(chain, link), greater(strongest, _pull_of(chain, link))
        chain.pull[case], chain.strongest[case] = total * _first_height(chain), strongest * _first_height(chain)
    return float(chain.pull[case])


@inner
def strong_sources(chain: Sparse, case: int, least: float, out: Ints) -> tuple[int, float]:
    """Only those with one infection, which is on record, are listed: no move can change who they are."""
    who, links, count, rest = chain.person[case], chain.setting.close.inward, 0, pull_on(chain, case)
    if rest < least or chain.strongest[case] < least or chain.study.world.course.back >= 0:
        return 0, rest
    for link in range(unsigned(links.first[who]), links.last[who]):
        rate = _pull_of(chain, link) * _first_height(chain)
        if rate >= least:
            source, listed = nth(chain.infections, links.other[link], 0), False
            rest -= rate
            for place in range(count):
                listed |= out[place] == source
            if not listed and count == len(out):
                return 0, rest
            if not listed:
                out[count] = source
                count += 1
    return count, greater(rest, 0.0)
