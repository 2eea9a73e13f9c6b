"""For each source, the sum of kernel * covariate ** power over everyone who is never infected or culled."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner, view
from ilmkit.engine.compiler.vector import copy, dot, equal, exp, fill, greater, take_logs
from ilmkit.engine.hazard.geometry import distances_to_range
from ilmkit.engine.hazard.kernels import CONSTANT, CUSTOM, kernel_at
from ilmkit.engine.hazard.terms import fixed_ratios, same_ratios
from ilmkit.engine.hazard.world import SUSCEPTIBILITY
from ilmkit.engine.likelihood.dense.compression import BLOCK, TOLERANCE, add_moments, error_bound, fit_series
from ilmkit.engine.likelihood.dense.lookup import fit_cubics
from ilmkit.engine.likelihood.dense.rows import kernel_parameters
from ilmkit.engine.likelihood.dense.state import Dense, Frozen, KernelSums, Scratch

_NEIGHBOURHOOD = 512  # individuals; from afar, they mostly fall in one bin


@inner
def compress_uninfected(frozen: Frozen, scratch: Scratch, who: int, out: Floats) -> None:
    """The moments (row of the basis, moment) of the uninfected, as seen from individual `who`."""
    for row in range(len(out)):
        fill(0.0, out[row])
    tables, rank = frozen.tables, frozen.tables.rank[who]
    for first in range(0, len(frozen.home), _NEIGHBOURHOOD):
        distances = scratch.distances[: min(_NEIGHBOURHOOD, len(frozen.home) - first)]
        distances_to_range(tables.places, rank, first, distances)
        take_logs(distances, scratch.logs)
        add_moments(frozen.grid, scratch, len(distances), tables.basis, first, rank - first, out)


@view
def _powers(chain: Dense, values: Floats) -> Floats:
    return values[chain.frozen.layout.susceptibility_power : chain.frozen.layout.transmissibility]


@inline
def same_kernel(chain: Dense, values: Floats) -> bool:
    return equal(kernel_parameters(chain, values), kernel_parameters(chain, chain.by_kernel.made_for))


@inline
def same_kernel_sums(chain: Dense, values: Floats) -> bool:
    same = same_ratios(chain.study.world.terms, SUSCEPTIBILITY, values, chain.by_kernel.made_for)
    return (
        same and same_kernel(chain, values) and equal(_powers(chain, values), _powers(chain, chain.by_kernel.made_for))
    )


@inner
def set_basis(chain: Dense, by_kernel: KernelSums, case: int) -> None:
    powers = _powers(chain, by_kernel.made_for)
    ratios = fixed_ratios(chain.study.world, by_kernel.made_for, SUSCEPTIBILITY, chain.person[case])
    for term in range(len(powers)):
        by_kernel.basis[term, case] = ratios * exp(
            powers[term] * chain.frozen.susceptibility_logs[term, chain.person[case]]
        )


@inner
def _fill_outer_basis(chain: Dense, by_kernel: KernelSums) -> None:
    frozen, powers = chain.frozen, _powers(chain, by_kernel.made_for)
    home, groups = frozen.home, frozen.groups
    for term in range(len(powers)):
        power, basis, logs = powers[term], by_kernel.outer_basis[term], frozen.susceptibility_logs[term]
        if by_kernel.outer_power[term] == power:
            continue
        total = 0.0
        for who in range(len(basis)):
            value = exp(power * logs[who])
            basis[who] = value if home[who] < 0 else 0.0
        for who in range(len(basis) if frozen.ratios else 0):
            basis[who] *= fixed_ratios(chain.study.world, by_kernel.made_for, SUSCEPTIBILITY, who)
        for who in range(len(basis)):
            total += basis[who]
        by_kernel.outer_power[term], by_kernel.outer_total[term] = power, total
        for group in range(len(groups.first) - 1):
            total = 0.0
            for who in groups.member[groups.first[group] : groups.first[group + 1]]:
                total += basis[who]
            by_kernel.group_total[term, group] = total


@inner
def _set_row_weights(chain: Dense, by_kernel: KernelSums) -> None:
    """Barycentric interpolation in each estimated power. Past its nodes, NaN sends every sum the exact way."""
    tables, powers, weights = chain.frozen.tables, _powers(chain, by_kernel.made_for), by_kernel.row_weight
    for term in range(len(powers)):
        power, total = powers[term], 0.0
        rows = range(tables.first_row[term], tables.first_row[term + 1])
        for row in rows:
            gap = power - tables.node[row]
            weights[row] = tables.node_weight[row] / (gap if gap != 0 else 1e-30)
            total += weights[row]
        for row in rows:
            weights[row] *= exp(power * tables.centre[term]) / total if power <= tables.top_power[term] else math.nan


@inner
def _from_moments(chain: Dense, by_kernel: KernelSums, case: int, moments: Floats) -> None:
    first_row = chain.frozen.tables.first_row
    for term in range(len(first_row) - 1):
        total = error = 0.0
        for row in range(first_row[term], first_row[term + 1]):
            total += by_kernel.row_weight[row] * dot(moments[row], by_kernel.series)
            error += by_kernel.row_weight[row] * error_bound(moments[row], by_kernel)
        by_kernel.outer[case, 0, term], chain.scratch.error[case, term] = greater(total, 0.0), error


@inner
def _pair_by_pair(chain: Dense, by_kernel: KernelSums, case: int) -> None:
    frozen, scratch, who, outer = chain.frozen, chain.scratch, chain.person[case], by_kernel.outer[case, 0]
    fill(0.0, outer)
    for first in range(0, len(frozen.home), BLOCK):
        distances = scratch.distances[: min(BLOCK, len(frozen.home) - first)]
        distances_to_range(frozen.places, who, first, distances)
        kernel_at(chain.kernel, kernel_parameters(chain, by_kernel.made_for), distances, scratch.values)
        if first <= who < first + BLOCK:
            scratch.values[who - first] = 0.0
        for term in range(len(outer)):
            outer[term] += dot(scratch.values[: len(distances)], by_kernel.outer_basis[term, first:])


@inner
def _complete(chain: Dense, by_kernel: KernelSums, case: int) -> None:
    """Replace a compressed sum that is not accurate enough, and add the channels that need no compression."""
    frozen, who, outer, kind = chain.frozen, chain.person[case], by_kernel.outer[case], chain.kernel.kind
    links, terms = frozen.targets, outer.shape[1]
    accurate = frozen.grid.bins > 0
    for term in range(terms):
        accurate &= chain.scratch.error[case, term] <= by_kernel.tolerance[term]
    if not accurate or len(outer) > 1:
        _fill_outer_basis(chain, by_kernel)
    if kind > CONSTANT and not accurate:
        _pair_by_pair(chain, by_kernel, case)
    for term in range(terms):
        basis = by_kernel.outer_basis[term]
        if kind == CONSTANT:
            outer[0, term] = by_kernel.outer_total[term] - basis[who]
        for network in range(len(links.first)):
            total = 0.0
            for entry in range(links.first[network, who], links.first[network, who + 1]):
                total += links.weight[entry] * basis[links.other[entry]]
            outer[1 + network, term] = total
        for network in range(len(frozen.groups.group_of)):
            group = frozen.groups.group_of[network, who]
            outer[1 + len(links.first) + network, term] = (
                by_kernel.group_total[term, group] - basis[who] if group >= 0 else 0
            )


@inner
def fetch_moments(chain: Dense, case: int) -> None:
    """Get the uninfected moments of an undetected infection."""
    frozen, cache, who = chain.frozen, chain.row_cache, chain.person[case]
    if frozen.grid.bins == 0:
        return
    place = chain.study.candidates.place[who] % len(cache.owner)
    if cache.owner[place] != who:
        compress_uninfected(frozen, chain.scratch, who, cache.moments[place])
        cache.owner[place] = who
    for row in range(cache.moments.shape[1]):
        copy(cache.moments[place, row], chain.hidden_moments[case - frozen.fixed, row])


@inner
def sum_for_hidden(chain: Dense, by_kernel: KernelSums, case: int) -> None:
    set_basis(chain, by_kernel, case)
    if chain.frozen.grid.bins:
        _from_moments(chain, by_kernel, case, chain.hidden_moments[case - chain.frozen.fixed])
    _complete(chain, by_kernel, case)


@inner
def make_kernel_sums(chain: Dense, values: Floats, by_kernel: KernelSums) -> None:
    """Fill `by_kernel` for the fixed cases."""
    frozen, parameters = chain.frozen, kernel_parameters(chain, values)
    if not same_ratios(chain.study.world.terms, SUSCEPTIBILITY, values, by_kernel.made_for):
        fill(math.nan, by_kernel.outer_power)
    copy(values, by_kernel.made_for)
    if len(frozen.pairs.distinct):
        copy(frozen.pairs.distinct, chain.scratch.distances)
        kernel_at(
            chain.kernel, parameters, chain.scratch.distances[: len(frozen.pairs.distinct)], by_kernel.at_distinct
        )
    if frozen.grid.bins:
        fit_series(chain, parameters, by_kernel)
        if chain.kernel.kind == CUSTOM:
            fit_cubics(chain, by_kernel)
        _set_row_weights(chain, by_kernel)
        # An error counts against the sum over all sources: a remote source's own sum may be next to nothing.
        fill(0.0, by_kernel.tolerance)
        for case in range(frozen.fixed):
            if frozen.row[case] >= 0:
                _from_moments(chain, by_kernel, case, frozen.tables.outer[frozen.row[case]])
                for term in range(len(by_kernel.tolerance)):
                    sure = by_kernel.outer[case, 0, term] - chain.scratch.error[case, term]
                    by_kernel.tolerance[term] += greater(sure, 0.0) * (TOLERANCE / frozen.cases)
    for case in range(frozen.fixed):
        set_basis(chain, by_kernel, case)
        if frozen.row[case] >= 0:
            _complete(chain, by_kernel, case)
