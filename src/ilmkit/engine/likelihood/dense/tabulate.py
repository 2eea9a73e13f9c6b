"""Fill the tables of moments, once for each fit."""

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry
from ilmkit.engine.compiler.vector import take_logs
from ilmkit.engine.hazard.geometry import distances_to
from ilmkit.engine.hazard.vectorised import output_until
from ilmkit.engine.hazard.world import Factors
from ilmkit.engine.likelihood.dense.compression import BLOCK, add_moments
from ilmkit.engine.likelihood.dense.state import Frozen, Scratch
from ilmkit.engine.likelihood.dense.uninfected import compress_uninfected


@entry
def tabulate_uninfected(frozen: Frozen, scratch: Scratch, sources: Ints, out: Floats) -> None:
    for row in range(len(sources)):
        compress_uninfected(frozen, scratch, sources[row], out[row])


@entry
def tabulate_near(
    frozen: Frozen,
    factors: Factors,
    scratch: Scratch,
    sources: Ints,
    spells: Floats,
    targets: Ints,
    exits: Floats,
    out: Floats,
) -> None:
    """The moments (target, pressure or exposure, moment) of the sources.

    The rows of `spells` are each source's onset, notice and stop, then its strength.
    """
    weights = np.empty((2, BLOCK))
    for row in range(len(targets)):
        exit = exits[targets[row]]
        for first in range(0, len(sources), BLOCK):
            block = sources[first : first + BLOCK]
            onset, notice, stop = spells[0, first:], spells[1, first:], spells[2, first:]
            strength = spells[3, first:]
            for j in range(len(block)):
                value, integral = output_until(factors, exit, onset[j], notice[j], stop[j])
                weights[0, j], weights[1, j] = strength[j] * value, strength[j] * integral
            distances_to(frozen.places, targets[row], block, scratch.distances)
            take_logs(scratch.distances[: len(block)], scratch.logs)
            add_moments(frozen.grid, scratch, len(block), weights, 0, frozen.row[row] - first, out[row])
