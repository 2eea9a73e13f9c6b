"""Fill the tables of moments, once for each fit."""

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry
from ilmkit.engine.compiler.vector import take_logs
from ilmkit.engine.hazard.dense.compression import BLOCK, add_moments
from ilmkit.engine.hazard.dense.spells import overlap, within
from ilmkit.engine.hazard.dense.uninfected import compress_far
from ilmkit.engine.hazard.geometry import distances_to
from ilmkit.engine.state import Scratch, Study


@entry
def tabulate_far(study: Study, scratch: Scratch, sources: Ints, out: Floats) -> None:
    for row in range(len(sources)):
        compress_far(study, scratch, sources[row], out[row])


@entry
def tabulate_near(
    study: Study, scratch: Scratch, sources: Ints, spells: Floats, targets: Ints, exits: Floats, out: Floats
) -> None:
    """The moments (target, pressure or exposure, moment) of the sources.

    The rows of `spells` are each source's onset, notice and stop, then its strength before and after notice.
    """
    weights = np.empty((2, BLOCK))
    for row in range(len(targets)):
        exit = exits[targets[row]]
        for first in range(0, len(sources), BLOCK):
            block = sources[first : first + BLOCK]
            onset, notice, stop = spells[0, first:], spells[1, first:], spells[2, first:]
            early, late = spells[3, first:], spells[4, first:]
            for j in range(len(block)):
                weights[0, j] = early[j] * within(exit, onset[j], notice[j]) + late[j] * within(
                    exit, notice[j], stop[j]
                )
                weights[1, j] = early[j] * overlap(exit, onset[j], notice[j]) + late[j] * overlap(
                    exit, notice[j], stop[j]
                )
            distances_to(study.places, targets[row], block, scratch.distances)
            take_logs(scratch.distances[: len(block)], scratch.logs)
            add_moments(study.grid, scratch, len(block), weights, 0, study.row[row] - first, out[row])
