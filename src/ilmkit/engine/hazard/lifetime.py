"""For the basic reproduction number: a source's whole output, as it varies with its periods, and its distances."""

import math

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry
from ilmkit.engine.hazard.distributions import MEAN, is_random, quantile_between
from ilmkit.engine.hazard.geometry import Places, distance
from ilmkit.engine.hazard.output import SPELL, output_between, set_spell
from ilmkit.engine.hazard.world import Factors, World


@entry
def period_quantiles(factors: Factors, shares: Floats, out: Floats) -> None:
    """Fill in (period, share). A period that is not random has its one length."""
    for period in range(len(out)):
        law = factors.laws[period]
        for k in range(len(shares)):
            out[period, k] = quantile_between(law, 0.0, math.inf, shares[k]) if is_random(law) else law[MEAN]


@entry
def whole_outputs(world: World, factors: Factors, lengths: Floats, out: Floats) -> None:
    """Of infections that nothing cuts short, from (infection, period)."""
    times, spell = np.zeros(world.periods + 1), np.empty(SPELL)
    for row in range(len(out)):
        for period in range(world.periods):
            times[period + 1] = times[period] + lengths[row, period]
        set_spell(world.course, times, 0.0, math.inf, spell)
        out[row] = output_between(factors, spell, 0.0, math.inf)


@entry
def pair_distances(places: Places, sources: Ints, targets: Ints, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = distance(places, sources[k], targets[k])
