"""For each source, the sum of kernel * covariate ** power over everyone who is never infected or culled."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner, view
from ilmkit.engine.compiler.vector import copy, dot, equal, exp, fill, greater, take_logs
from ilmkit.engine.hazard.dense.compression import BLOCK, TOLERANCE, add_moments, error_bound, fit_series
from ilmkit.engine.hazard.dense.lookup import fit_cubics
from ilmkit.engine.hazard.dense.rows import kernel_parameters
from ilmkit.engine.hazard.geometry import distances_to_range
from ilmkit.engine.hazard.kernels import CONSTANT, CUSTOM, kernel_at
from ilmkit.engine.state import Chain, Reach, Scratch, Study

_NEIGHBOURHOOD = 512  # individuals; from afar, they mostly fall in one bin


@inner
def compress_far(study: Study, scratch: Scratch, who: int, out: Floats) -> None:
    """The moments (row of the basis, moment) of the far, as seen from individual `who`."""
    for row in range(len(out)):
        fill(0.0, out[row])
    tables, rank = study.tables, study.tables.rank[who]
    for first in range(0, len(study.home), _NEIGHBOURHOOD):
        distances = scratch.distances[: min(_NEIGHBOURHOOD, len(study.home) - first)]
        distances_to_range(tables.places, rank, first, distances)
        take_logs(distances, scratch.logs)
        add_moments(study.grid, scratch, len(distances), tables.basis, first, rank - first, out)


@view
def _powers(chain: Chain, values: Floats) -> Floats:
    return values[chain.study.layout.susceptibility_power : chain.study.layout.transmissibility]


@inline
def same_kernel(chain: Chain, values: Floats) -> bool:
    return equal(kernel_parameters(chain, values), kernel_parameters(chain, chain.reach.made_for))


@inline
def same_reach(chain: Chain, values: Floats) -> bool:
    return same_kernel(chain, values) and equal(_powers(chain, values), _powers(chain, chain.reach.made_for))


@inline
def set_basis(chain: Chain, reach: Reach, slot: int) -> None:
    powers = _powers(chain, reach.made_for)
    for term in range(len(powers)):
        reach.basis[term, slot] = exp(powers[term] * chain.study.susceptibility_logs[term, chain.person[slot]])


@inner
def _fill_far_basis(chain: Chain, reach: Reach) -> None:
    study, powers = chain.study, _powers(chain, reach.made_for)
    home, groups = study.home, study.groups
    for term in range(len(powers)):
        power, basis, logs = powers[term], reach.far_basis[term], study.susceptibility_logs[term]
        if reach.far_power[term] == power:
            continue
        total = 0.0
        for who in range(len(basis)):
            value = exp(power * logs[who])
            basis[who] = value = value if home[who] < 0 else 0.0
            total += value
        reach.far_power[term], reach.far_total[term] = power, total
        for group in range(len(groups.first) - 1):
            total = 0.0
            for who in groups.member[groups.first[group] : groups.first[group + 1]]:
                total += basis[who]
            reach.group_total[term, group] = total


@inner
def _set_row_weights(chain: Chain, reach: Reach) -> None:
    """Barycentric interpolation in each estimated power. Past its nodes, NaN sends every sum the exact way."""
    tables, powers, weights = chain.study.tables, _powers(chain, reach.made_for), reach.row_weight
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
def _from_moments(chain: Chain, reach: Reach, slot: int, moments: Floats) -> None:
    first_row = chain.study.tables.first_row
    for term in range(len(first_row) - 1):
        total = error = 0.0
        for row in range(first_row[term], first_row[term + 1]):
            total += reach.row_weight[row] * dot(moments[row], reach.series)
            error += reach.row_weight[row] * error_bound(moments[row], reach)
        reach.far[slot, 0, term], chain.scratch.far_error[slot, term] = greater(total, 0.0), error


@inner
def _pair_by_pair(chain: Chain, reach: Reach, slot: int) -> None:
    study, scratch, who, far = chain.study, chain.scratch, chain.person[slot], reach.far[slot, 0]
    fill(0.0, far)
    for first in range(0, len(study.home), BLOCK):
        distances = scratch.distances[: min(BLOCK, len(study.home) - first)]
        distances_to_range(study.places, who, first, distances)
        kernel_at(chain.kernel, kernel_parameters(chain, reach.made_for), distances, scratch.values)
        if first <= who < first + BLOCK:
            scratch.values[who - first] = 0.0
        for term in range(len(far)):
            far[term] += dot(scratch.values[: len(distances)], reach.far_basis[term, first:])


@inner
def _complete(chain: Chain, reach: Reach, slot: int) -> None:
    """Replace a compressed sum that is not accurate enough, and add the channels that need no compression."""
    study, who, far, kind = chain.study, chain.person[slot], reach.far[slot], chain.kernel.kind
    links, terms = study.targets, far.shape[1]
    accurate = study.grid.bins > 0
    for term in range(terms):
        accurate &= chain.scratch.far_error[slot, term] <= reach.tolerance[term]
    if not accurate or len(far) > 1:
        _fill_far_basis(chain, reach)
    if kind > CONSTANT and not accurate:
        _pair_by_pair(chain, reach, slot)
    for term in range(terms):
        basis = reach.far_basis[term]
        if kind == CONSTANT:
            far[0, term] = reach.far_total[term] - basis[who]
        for network in range(len(links.first)):
            total = 0.0
            for entry in range(links.first[network, who], links.first[network, who + 1]):
                total += links.weight[entry] * basis[links.other[entry]]
            far[1 + network, term] = total
        for network in range(len(study.groups.group_of)):
            group = study.groups.group_of[network, who]
            far[1 + len(links.first) + network, term] = reach.group_total[term, group] - basis[who] if group >= 0 else 0


@inner
def fetch_moments(chain: Chain, slot: int) -> None:
    """Get the far moments of an undetected infection."""
    study, cache, who = chain.study, chain.row_cache, chain.person[slot]
    if study.grid.bins == 0:
        return
    place = study.candidate_of[who] % len(cache.owner)
    if cache.owner[place] != who:
        compress_far(study, chain.scratch, who, cache.moments[place])
        cache.owner[place] = who
    for row in range(cache.moments.shape[1]):
        copy(cache.moments[place, row], chain.guest_moments[slot - study.fixed, row])


@inner
def reach_of_guest(chain: Chain, reach: Reach, slot: int) -> None:
    set_basis(chain, reach, slot)
    if chain.study.grid.bins:
        _from_moments(chain, reach, slot, chain.guest_moments[slot - chain.study.fixed])
    _complete(chain, reach, slot)


@inner
def make_reach(chain: Chain, values: Floats, reach: Reach) -> None:
    """Fill `reach` for the fixed slots."""
    study, parameters = chain.study, kernel_parameters(chain, values)
    copy(values, reach.made_for)
    if len(study.pairs.distinct):
        copy(study.pairs.distinct, chain.scratch.distances)
        kernel_at(chain.kernel, parameters, chain.scratch.distances[: len(study.pairs.distinct)], reach.at_distinct)
    if study.grid.bins:
        fit_series(chain, parameters, reach)
        if chain.kernel.kind == CUSTOM:
            fit_cubics(chain, reach)
        _set_row_weights(chain, reach)
        # An error counts against the sum over all sources: a remote source's own sum may be next to nothing.
        fill(0.0, reach.tolerance)
        for slot in range(study.fixed):
            if study.row[slot] >= 0:
                _from_moments(chain, reach, slot, study.tables.far[study.row[slot]])
                for term in range(len(reach.tolerance)):
                    sure = reach.far[slot, 0, term] - chain.scratch.far_error[slot, term]
                    reach.tolerance[term] += greater(sure, 0.0) * (TOLERANCE / study.cases)
    for slot in range(study.fixed):
        set_basis(chain, reach, slot)
        if study.row[slot] >= 0:
            _complete(chain, reach, slot)
