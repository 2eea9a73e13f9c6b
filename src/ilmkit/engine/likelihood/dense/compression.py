"""Sums of weight * K(d) over many individuals, at a cost that does not depend on how many there are.

The weights are summed once into moments over bins of log distance. Each new kernel is fitted by a polynomial in each
bin, and compared with it at probes between the nodes, so every sum comes with a bound on its error.
"""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import clamp, copy, dot, greater
from ilmkit.engine.hazard.kernels import kernel_at
from ilmkit.engine.likelihood.dense.state import Dense, Grid, KernelSums, Scratch

NODES = 16  # in each bin
BIN_WIDTH = 0.625
TOLERANCE = 1e-10  # relative; past it, the sum is taken pair by pair
BLOCK = 4096  # individuals at a time, so that the work stays in the processor's cache


@inline
def _bin_of(position: float, bins: int) -> int:
    """Distance zero has a bin of its own, after the others."""
    return bins if position == -math.inf else int(clamp(position, 0.0, bins - 1.0))


@inner
def _add_powers(weights: Floats, positions: Floats, out: Floats) -> None:
    for n in range(0, NODES, 4):
        a = b = c = d = 0.0
        for j in range(len(weights)):
            t, w = positions[j], weights[j]
            squared = w * (t * t)
            a += w
            b += w * t
            c += squared
            d += squared * t
            weights[j] = squared * (t * t)
        out[n] += a
        out[n + 1] += b
        out[n + 2] += c
        out[n + 3] += d


@inner
def _add_sorted(bins: int, scratch: Scratch, count: int, weights: Floats, first: int, skip: int, out: Floats) -> None:
    """The general case: sort by bin, by counting, so that each bin is one vectorised loop."""
    places, order, edge = scratch.logs, scratch.indices, scratch.bin_first
    positions, gathered = scratch.distances, scratch.values
    for b in range(bins + 3):
        edge[b] = 0
    for j in range(count):
        edge[_bin_of(places[j], bins) + 2] += j != skip
    for b in range(bins + 1):
        edge[b + 2] += edge[b + 1]
    for j in range(count):
        if j != skip:
            b = _bin_of(places[j], bins)
            at = edge[b + 1]
            edge[b + 1] = at + 1
            order[at], positions[at] = j, 2 * (places[j] - b) - 1 if b < bins else 0.0
    for row in range(len(weights)):
        source = weights[row, first:]
        for b in range(bins + 1):
            members = order[edge[b] : edge[b + 1]]
            for j in range(len(members)):
                gathered[j] = source[members[j]]
            if len(members):
                _add_powers(gathered[: len(members)], positions[edge[b] :], out[row, b * NODES :])


@inner
def add_moments(grid: Grid, scratch: Scratch, count: int, weights: Floats, first: int, skip: int, out: Floats) -> None:
    """Add to each row of `out` the moments of `weights[row, first + j]` at `scratch.logs[j]`, for j but `skip`."""
    places, positions, first_edge = scratch.logs[:count], scratch.distances, grid.first_edge
    b, elsewhere = _bin_of((places[0] - first_edge) * (1 / BIN_WIDTH), grid.bins), 0
    for j in range(count):
        places[j] = place = (places[j] - first_edge) * (1 / BIN_WIDTH)
        positions[j] = position = 2 * (place - b) - 1
        elsewhere += abs(position) > 1
    if elsewhere:
        _add_sorted(grid.bins, scratch, count, weights, first, skip, out)
        return
    for row in range(len(weights)):
        copy(weights[row, first : first + count], scratch.values)
        _add_powers(scratch.values[:count], positions, out[row, b * NODES :])


@inner
def fit_series(chain: Dense, parameters: Floats, by_kernel: KernelSums) -> None:
    grid, scratch, samples = chain.frozen.grid, chain.scratch, by_kernel.samples
    copy(grid.distances, scratch.distances)
    kernel_at(chain.kernel, parameters, scratch.distances[: len(samples)], samples)
    probes = len(grid.probe_powers)
    for b in range(grid.bins):
        series = by_kernel.series[b * NODES : (b + 1) * NODES]
        # By way of Chebyshev coefficients, since one matrix from nodes to powers would lose five digits.
        for n in range(NODES):
            scratch.polynomial[n] = dot(grid.to_chebyshev[n], samples[b * NODES :])
        for n in range(NODES):
            series[n] = dot(grid.to_powers[n], scratch.polynomial)
        error, exact = 0.0, samples[grid.bins * NODES + b * (probes - 1) :]
        for probe in range(probes):
            miss = abs(dot(series, grid.probe_powers[probe]) - exact[probe])
            error = greater(error, miss) if miss < math.inf else math.inf
        by_kernel.errors[b] = 2 * error
    # No pair is at distance zero unless K is finite there.
    at_zero = samples[len(samples) - 1]
    by_kernel.series[grid.bins * NODES] = at_zero if at_zero < math.inf else 0.0


@inline
def error_bound(moments: Floats, by_kernel: KernelSums) -> float:
    errors, total = by_kernel.errors, 0.0
    for b in range(len(errors)):
        total += moments[b * NODES] * errors[b]
    return total
