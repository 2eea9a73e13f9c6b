"""The kernel from one slot to the others: a dense row for distance, and a list for each network."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner, view
from ilmkit.engine.compiler.vector import fill, take_logs
from ilmkit.engine.hazard.dense.lookup import look_up
from ilmkit.engine.hazard.geometry import distance, distances_to
from ilmkit.engine.hazard.kernels import ABSENT, CONSTANT, CUSTOM, kernel_at, kernel_at_logs
from ilmkit.engine.state import Chain, Contacts, Reach


@view
def kernel_parameters(chain: Chain, values: Floats) -> Floats:
    return values[chain.study.layout.kernel : chain.study.layout.spark]


@inline
def source_number(chain: Chain, slot: int) -> int:
    """A source's place in the tables that have rows for sources alone."""
    study = chain.study
    return int(study.row[slot]) if slot < study.fixed else study.cases + slot - study.fixed


@inner
def _from_logs(chain: Chain, reach: Reach, slot: int, first: int, logs: Floats, out: Floats) -> None:
    parameters, scratch = kernel_parameters(chain, reach.made_for), chain.scratch
    if chain.kernel.kind != CUSTOM:
        kernel_at_logs(chain.kernel, parameters, logs, out)
        return
    if chain.study.grid.bins == 0:
        fill(math.nan, out)
    elif look_up(chain, reach, logs, out) == 0:
        return
    # From the distance itself: one that came back from its log could fall on the wrong side of a step.
    count = 0
    for j in range(len(logs)):
        if math.isnan(out[j]):
            scratch.indices[count] = j
            scratch.distances[count] = distance(chain.study.places, chain.person[slot], chain.person[first + j])
            count += 1
    kernel_at(chain.kernel, parameters, scratch.distances[:count], scratch.values)
    for k in range(count):
        out[scratch.indices[k]] = scratch.values[k]


@inner
def compute_row(chain: Chain, reach: Reach, slot: int, first: int, out: Floats) -> None:
    """K from a source to the slots from `first` on."""
    study, size, scratch = chain.study, chain.size, chain.scratch
    pairs, fixed, rest = study.pairs, study.fixed, first
    if chain.kernel.kind == CONSTANT:
        fill(1.0, out[first:size])
        rest = size
    elif slot < fixed and len(pairs.codes):
        codes, values, part = pairs.codes[study.row[slot], first:], reach.at_distinct, out[first:]
        for j in range(len(codes)):
            part[j] = values[codes[j]]
        rest = fixed
    elif slot < fixed and len(pairs.logs):
        _from_logs(chain, reach, slot, first, pairs.logs[study.row[slot], first:], out[first:fixed])
        rest = fixed
    if rest < size:
        distances_to(study.places, chain.person[slot], chain.person[rest:size], scratch.distances)
        take_logs(scratch.distances[: size - rest], scratch.logs)
        _from_logs(chain, reach, slot, rest, scratch.logs[: size - rest], out[rest:size])
    out[slot] = 0.0
    if study.home[chain.person[slot]] >= 0:
        out[study.home[chain.person[slot]]] = 0.0


@view
def current_row(chain: Chain, slot: int, first: int) -> Floats:
    """The same under the current kernel, kept from last time if possible."""
    if len(chain.rows) == 0:
        compute_row(chain, chain.reach, slot, first, chain.scratch.row)
        return chain.scratch.row[: chain.size]
    number = source_number(chain, slot)
    row: Floats = chain.rows[number, : chain.size]
    if not chain.row_ready[number]:
        compute_row(chain, chain.reach, slot, 0, row)
        chain.row_ready[number] = 1
    return row


@inline
def forget_rows(chain: Chain) -> None:
    for number in range(len(chain.row_ready)):
        chain.row_ready[number] = 0


@inner
def list_links(chain: Chain, slot: int, network: int, outward: bool) -> int:
    """Put a slot's targets or sources in one network into `scratch.linked`, and return how many they are."""
    study, who = chain.study, chain.person[slot]
    linked, weight, count = chain.scratch.linked, chain.scratch.linked_weight, 0
    links = study.targets if outward else study.sources
    if network < len(links.first):
        has_guests = chain.size > study.fixed
        for entry in range(links.first[network, who], links.first[network, who + 1]):
            other = links.other[entry]
            linked[count], weight[count] = study.home[other], links.weight[entry]
            count += linked[count] >= 0
            if has_guests and chain.guest[other] >= 0:
                linked[count], weight[count] = chain.guest[other], links.weight[entry]
                count += 1
        return count
    group_of, members = study.groups.group_of[network - len(links.first)], study.slot_groups
    group = group_of[who]
    if group < 0:
        return 0
    for other in members.member[members.first[group] : members.first[group + 1]]:
        linked[count], weight[count] = other, 1.0
        count += chain.person[other] != who
    for other in range(study.fixed, chain.size):
        linked[count], weight[count] = other, 1.0
        count += (group_of[chain.person[other]] == group) & (other != slot)
    return count


@inline
def is_dense(chain: Chain) -> bool:
    return chain.kernel.kind != ABSENT


@inline
def network_count(chain: Chain) -> int:
    return len(chain.current.load) - 1


@inner
def merge_channels(chain: Chain, values: Floats, slot: int, outward: bool, row: Floats, contacts: Contacts) -> None:
    """The whole kernel of a slot: by slot if there is a dense `row`, else for each contact once."""
    scratch, weights = chain.scratch, values[chain.study.layout.weight :]
    rate, position, count, dense = contacts.rate, scratch.position, 0, is_dense(chain)
    if dense:
        weight = weights[0]
        for j in range(len(row)):
            rate[j] = weight * row[j]
    for network in range(network_count(chain)):
        for k in range(list_links(chain, slot, network, outward)):
            other, value = scratch.linked[k], weights[network + 1] * scratch.linked_weight[k]
            if dense:
                rate[other] += value
            elif position[other] >= 0:
                rate[position[other]] += value
            else:
                position[other], contacts.slot[count], rate[count] = count, other, value
                count += 1
    for k in range(count):
        position[contacts.slot[k]] = -1
    contacts.count = count
