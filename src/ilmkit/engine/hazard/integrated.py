"""Each individual's own hazard, pair by pair, for the analysis of a fit."""

import math

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Vector
from ilmkit.engine.compiler.jit import entry, inline, inner
from ilmkit.engine.compiler.vector import add_scaled, dot, fill, greater, lesser
from ilmkit.engine.hazard.blocks import Blocks, Scene
from ilmkit.engine.hazard.geometry import distances_to
from ilmkit.engine.hazard.kernels import kernel_at
from ilmkit.engine.hazard.output import output_at, output_between
from ilmkit.engine.hazard.pair import curve_area, exposure_between, spark_at
from ilmkit.engine.hazard.risk import risk_at
from ilmkit.engine.hazard.world import SPARK, SUSCEPTIBILITY, TRANSMISSIBILITY, first_closing, step_at

# A distance's band is the top of its bit pattern, which makes eight bands to each doubling, in any unit.
BAND_SHIFT = 49
BANDS = 1 << (63 - BAND_SHIFT)


class HazardTotals(Bundle):
    """One total, added up in three ways."""

    by_row: Vector
    by_band: Vector  # by the distance that it came over, unless this is empty
    by_time: Vector
    closes: Vector  # of each stretch of time; the last is inf


class BuildUp(Bundle):
    """One source's exposure on a curve, as it builds up over (low, high], in the stretches `first` to `last`."""

    row: int
    curve: int
    low: float
    high: float
    first: int
    last: int
    height: float  # of the curve, if that is the same throughout; else NaN
    before: Vector  # by stretch: the exposure up to its opening
    until: Vector  # by stretch: the weight of the targets that are exposed up to its opening


def blank_source(stretches: int) -> BuildUp:
    before, until = np.zeros((2, stretches + 1))
    return BuildUp(row=0, curve=0, low=0.0, high=0.0, first=0, last=0, height=0.0, before=before, until=until)


@inner
def _across_steps(scene: Scene, source: BuildUp, low: float, high: float) -> float:
    if source.row < 0:
        return curve_area(scene.world, scene.factors, source.curve, low, high)
    spell = scene.spells[source.row]
    return exposure_between(scene.world, scene.factors, spell, source.curve, low, high, 1.0, spell[:0])


@inline
def _in_stretch(scene: Scene, totals: HazardTotals, source: BuildUp, stretch: int, time: float) -> float:
    """The exposure from the stretch's opening up to `time`."""
    low = totals.closes[stretch - 1] if stretch > source.first else source.low
    if math.isnan(source.height):
        return _across_steps(scene, source, low, time)
    return source.height * output_between(scene.factors, scene.spells[source.row], low, time)


@inner
def _open(scene: Scene, totals: HazardTotals, source: BuildUp) -> None:
    step = step_at(scene.world, source.curve, source.low, True)
    steady = source.row >= 0 and scene.world.curves.closes[step] >= source.high
    source.height = scene.factors.height[step] if steady else math.nan
    source.first = first_closing(totals.closes, 0, len(totals.closes), source.low, True)
    source.last = first_closing(totals.closes, source.first, len(totals.closes), source.high, False)
    source.before[source.first] = 0.0
    for stretch in range(source.first, source.last + 1):
        whole = _in_stretch(scene, totals, source, stretch, lesser(totals.closes[stretch], source.high))
        source.before[stretch + 1], source.until[stretch + 1] = source.before[stretch] + whole, 0.0


@inline
def _up_to(scene: Scene, totals: HazardTotals, source: BuildUp, time: float, stretch: int, weight: float) -> float:
    """The exposure up to `time`, which lies in `stretch`. `weight` times it is due to the totals by time."""
    if time >= source.high:
        stretch, part = source.last + 1, 0.0
    else:
        part = _in_stretch(scene, totals, source, stretch, time)
        totals.by_time[stretch] += weight * part
    source.until[stretch] += weight
    return float(source.before[stretch] + part)


@inner
def _close(totals: HazardTotals, source: BuildUp) -> None:
    exposed = 0.0
    for stretch in range(source.last, source.first - 1, -1):
        exposed += source.until[stretch + 1]
        totals.by_time[stretch] += exposed * (source.before[stretch + 1] - source.before[stretch])


@entry
def integrate(scene: Scene, blocks: Blocks, table: int, spatial: bool, source: BuildUp, totals: HazardTotals) -> None:
    """Add up the targets' hazards, with their own part of `table`: SUSCEPTIBILITY, or SPARK.

    Targets that follow each other with the same times, as those never infected do, are a run and share one exposure.
    """
    sources, targets, factors, closes = blocks.sources, blocks.targets, scene.factors, totals.closes
    room = 1
    for block in range(len(blocks.curve)):
        room = max(room, blocks.first_target[block + 1] - blocks.first_target[block])
    own, met, distances, values = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    runs, stretches, bands = np.empty(room + 1, np.int64), np.empty((room, 2), np.int64), np.empty(room, np.int64)
    run_own, run_met, bits, by_band = np.empty(room), np.empty(room), distances.view(np.int64), totals.by_band
    for block in range(len(blocks.curve)):
        first, last = blocks.first_target[block], blocks.first_target[block + 1]
        who, lows, highs = targets.who[first:last], targets.low[first:last], targets.high[first:last]
        size, count, earliest, latest = last - first, 0, math.inf, -math.inf
        for j in range(size):
            own[j] = factors.own[table, targets.pattern[first + j]]
            own[j] *= risk_at(factors, scene.infections, who[j], highs[j])
            if j == 0 or lows[j] != lows[j - 1] or highs[j] != highs[j - 1]:
                stretches[count, 0] = first_closing(closes, 0, len(closes), lows[j], False)
                stretches[count, 1] = first_closing(closes, 0, len(closes), highs[j], False)
                runs[count], run_own[count], run_met[count] = j, 0.0, 0.0
                count, earliest, latest = count + 1, lesser(earliest, lows[j]), greater(latest, highs[j])
            run_own[count - 1] += own[j]
        runs[count] = size
        fill(0.0, met[:size])

        for listed in range(blocks.first_source[block], blocks.first_source[block + 1]):
            i, strength = blocks.source[listed], blocks.weight[listed]
            low, high = greater(sources.low[i], earliest), lesser(sources.high[i], latest)
            source.row, source.curve, source.low, source.high = sources.row[i], blocks.curve[block], low, high
            strength *= 1.0 if table == SPARK else factors.own[TRANSMISSIBILITY, sources.pattern[i]]
            _open(scene, totals, source)
            if spatial:
                distances_to(scene.places, sources.who[i], who, distances[:size])
                for j in range(size):
                    bands[j] = (bits[j] >> BAND_SHIFT) & (BANDS - 1)
                kernel_at(scene.kernel, scene.kernel_parameters, distances[:size], values[:size])
            for run in range(count):
                a, b = runs[run], runs[run + 1]
                # No one is at risk while it is a source, so this also leaves out K(0), which may be infinite.
                if highs[a] <= low or lows[a] >= high:
                    continue
                weight = run_own[run]
                if spatial:
                    weight = weight * values[a] if b == a + 1 else dot(own[a:b], values[a:b])
                exposure = strength * _up_to(scene, totals, source, highs[a], stretches[run, 1], strength * weight)
                if lows[a] > low:
                    exposure -= strength * _up_to(scene, totals, source, lows[a], stretches[run, 0], -strength * weight)
                if not spatial:
                    run_met[run] += exposure
                elif len(by_band):
                    for j in range(a, b):
                        met[j] += exposure * values[j]
                        by_band[bands[j]] += exposure * own[j] * values[j]
                elif b == a + 1:
                    met[a] += exposure * values[a]
                else:
                    add_scaled(exposure, values[a:b], met[a:b])
            _close(totals, source)
        for run in range(count):
            for j in range(runs[run], runs[run + 1]):
                totals.by_row[targets.row[first + j]] += own[j] * (met[j] + run_met[run])


class LivePairs(Bundle):
    """Infections at whose moment a source is infectious. Each listed source of the blocks has those from `first`."""

    first: IntVector
    target: IntVector  # in `Blocks.targets`
    distance: Vector  # or empty


@entry
def count_pairs(blocks: Blocks, first: Ints) -> None:
    """Fill in `LivePairs.first`, for blocks whose targets are infections."""
    for block in range(len(blocks.curve)):
        times = blocks.targets.high[blocks.first_target[block] : blocks.first_target[block + 1]]
        for listed in range(blocks.first_source[block], blocks.first_source[block + 1]):
            low, high, count = blocks.sources.low[blocks.source[listed]], blocks.sources.high[blocks.source[listed]], 0
            for j in range(len(times)):
                count += (low < times[j]) & (times[j] <= high)
            first[listed + 1] = first[listed] + count


@entry
def list_pairs(scene: Scene, blocks: Blocks, pairs: LivePairs) -> None:
    sources, times, everyone, target = blocks.sources, blocks.targets.high, blocks.targets.who, pairs.target
    who = np.empty(len(times), np.int64)
    for block in range(len(blocks.curve)):
        for listed in range(blocks.first_source[block], blocks.first_source[block + 1]):
            i, first, last = blocks.source[listed], pairs.first[listed], pairs.first[listed + 1]
            low, high, j, k = sources.low[i], sources.high[i], blocks.first_target[block], first
            while k < last:
                target[k], who[k - first] = j, everyone[j]
                k += (low < times[j]) & (times[j] <= high)
                j += 1
            if len(pairs.distance):
                distances_to(scene.places, sources.who[i], who[: last - first], pairs.distance[first:last])


@entry
def pair_rates(scene: Scene, blocks: Blocks, pairs: LivePairs, out: Floats) -> None:
    """Without K, on a target whose risk is 1."""
    sources, factors, times, target = blocks.sources, scene.factors, blocks.targets.high, pairs.target
    common = np.empty(len(times))  # to all of an infection's sources
    for block in range(len(blocks.curve)):
        for j in range(blocks.first_target[block], blocks.first_target[block + 1]):
            height = factors.height[step_at(scene.world, blocks.curve[block], times[j], False)]
            common[j] = height * factors.own[SUSCEPTIBILITY, blocks.targets.pattern[j]]
    for listed in range(len(blocks.source)):
        i = blocks.source[listed]
        spell, strength = scene.spells[sources.row[i]], factors.own[TRANSMISSIBILITY, sources.pattern[i]]
        strength *= blocks.weight[listed]
        for k in range(pairs.first[listed], pairs.first[listed + 1]):
            out[k] = strength * common[target[k]] * output_at(factors, spell, times[target[k]])


@entry
def sparks_and_risks(scene: Scene, who: Ints, times: Floats, sparks: Floats, risks: Floats) -> None:
    for k in range(len(who)):
        sparks[k] = spark_at(scene.world, scene.factors, who[k], times[k])
        risks[k] = risk_at(scene.factors, scene.infections, who[k], times[k])
