"""Each individual's own hazard through the distance kernel, pair by pair, for the analysis of a fit."""

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Vector
from ilmkit.engine.compiler.jit import entry
from ilmkit.engine.compiler.vector import clamp
from ilmkit.engine.hazard.geometry import Places, distance, distances_to
from ilmkit.engine.hazard.kernels import Kernel, kernel_at

# A distance's band is the top of its bit pattern, which makes eight bands to each doubling, in any unit.
BAND_SHIFT = 49
BANDS = 1 << (63 - BAND_SHIFT)
_CHUNK = 4096


class Sources(Bundle):
    """Each infects at `strength` on (onset, notice], and at `strength * effect` on (notice, stop]."""

    who: IntVector
    strength: Vector
    onset: Vector
    notice: Vector
    stop: Vector
    effect: float


class Targets(Bundle):
    who: IntVector
    susceptibility: Vector
    exit: Vector
    integrated: Vector  # added to
    by_band: Vector  # added to, unless it is empty: the same total, by the distance that it came over


@entry
def integrate_over_distance(places: Places, kernel: Kernel, parameters: Floats, s: Sources, targets: Targets) -> None:
    distances, values, bands = np.empty(_CHUNK), np.empty(_CHUNK), np.empty(_CHUNK, np.int64)
    bits, by_band, effect = distances.view(np.int64), targets.by_band, s.effect
    for first in range(0, len(targets.who), _CHUNK):
        who = targets.who[first : first + _CHUNK]
        exit, susceptibility, out = targets.exit[first:], targets.susceptibility[first:], targets.integrated[first:]
        count = len(who)
        for i in range(len(s.who)):
            strength, onset, notice, stop = s.strength[i], s.onset[i], s.notice[i], s.stop[i]
            distances_to(places, s.who[i], who, distances[:count])
            for j in range(count):
                bands[j] = (bits[j] >> BAND_SHIFT) & (BANDS - 1)
            kernel_at(kernel, parameters, distances[:count], values[:count])
            for j in range(count):
                before, after = clamp(exit[j], onset, notice) - onset, clamp(exit[j], notice, stop) - notice
                # A source meets itself at distance 0, where K may be infinite.
                part = strength * susceptibility[j] * (before + effect * after) * values[j] if exit[j] > onset else 0.0
                values[j] = part
                out[j] += part
            for j in range(count if len(by_band) else 0):
                by_band[bands[j]] += values[j]


@entry
def pair_distances(places: Places, sources: Ints, targets: Ints, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = distance(places, sources[k], targets[k])
