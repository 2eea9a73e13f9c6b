"""A custom kernel between cases, without a call into Python for each row: cubics in log K through the grid's probes."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import clamp, exp, take_logs
from ilmkit.engine.likelihood.dense.compression import BIN_WIDTH, NODES, TOLERANCE
from ilmkit.engine.likelihood.dense.state import Dense, KernelSums

CELLS = 160  # in each bin


@inner
def fit_cubics(chain: Dense, by_kernel: KernelSums) -> None:
    """A cell whose fourth differences show that a cubic will not do gets NaN."""
    cubics, logs = by_kernel.cubics, chain.scratch.logs
    cells = len(cubics)
    first = chain.frozen.grid.bins * NODES
    take_logs(by_kernel.samples[first : first + cells + 1], logs)
    for cell in range(2, cells - 2):
        before, a, b, c, d, after = (
            logs[cell - 2],
            logs[cell - 1],
            logs[cell],
            logs[cell + 1],
            logs[cell + 2],
            logs[cell + 3],
        )
        fourth = abs(before - 4 * a + 6 * b - 4 * c + d) + abs(a - 4 * b + 6 * c - 4 * d + after)
        if fourth * (3 / 256) < TOLERANCE * (1 + abs(b)):
            cubics[cell, 0] = b
            cubics[cell, 1] = c - a / 3 - b / 2 - d / 6
            cubics[cell, 2] = (a + c) / 2 - b
            cubics[cell, 3] = (d - a) / 6 + (b - c) / 2
        else:
            vanishes = (a == -math.inf) & (b == -math.inf) & (c == -math.inf) & (d == -math.inf)
            cubics[cell, 0] = -math.inf if vanishes else math.nan
            cubics[cell, 1] = cubics[cell, 2] = cubics[cell, 3] = 0.0
    for cell in (0, 1, cells - 2, cells - 1):
        cubics[cell, 0] = math.nan


@inner
def look_up(chain: Dense, by_kernel: KernelSums, logs: Floats, out: Floats) -> int:
    """K at log distances, with NaN wherever it must be computed exactly. Returns how many those are."""
    cubics, first_edge, at_zero = (
        by_kernel.cubics,
        chain.frozen.grid.first_edge,
        by_kernel.samples[len(by_kernel.samples) - 1],
    )
    last = len(cubics) - 1.0
    for j in range(len(logs)):
        position = clamp((logs[j] - first_edge) * (CELLS / BIN_WIDTH), 0.0, last)
        whole = math.floor(position)
        cubic, t = cubics[whole & 0xFFFFFFFF], position - whole
        out[j] = cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]))
    missing = 0
    for j in range(len(logs)):
        out[j] = value = at_zero if logs[j] == -math.inf else exp(out[j])
        missing += math.isnan(value) & (logs[j] > -math.inf)
    return missing
