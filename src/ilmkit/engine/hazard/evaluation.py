"""Distances and kernels for callers in Python."""

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry
from ilmkit.engine.hazard.geometry import Places, distances_to
from ilmkit.engine.hazard.kernels import Kernel, kernel_at


@entry
def distance_block(places: Places, sources: Ints, targets: Ints, out: Floats) -> None:
    for row in range(len(sources)):
        distances_to(places, sources[row], targets, out[row])


@entry
def evaluate_kernel(kernel: Kernel, parameters: Floats, distances: Floats, out: Floats) -> None:
    kernel_at(kernel, parameters, distances, out)
