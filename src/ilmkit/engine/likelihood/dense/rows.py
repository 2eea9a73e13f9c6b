"""The kernel from one case to the others: a dense row for distance, and a list for each network."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner, view
from ilmkit.engine.compiler.vector import fill, take_logs
from ilmkit.engine.hazard.geometry import distance, distances_to
from ilmkit.engine.hazard.kernels import ABSENT, CONSTANT, CUSTOM, kernel_at, kernel_at_logs
from ilmkit.engine.likelihood.dense.lookup import look_up
from ilmkit.engine.likelihood.dense.state import Contacts, Dense, KernelSums


@view
def kernel_parameters(chain: Dense, values: Floats) -> Floats:
    return values[chain.frozen.layout.kernel : chain.frozen.layout.spark]


@inline
def source_number(chain: Dense, case: int) -> int:
    """A source's place in the tables that have rows for sources alone."""
    frozen = chain.frozen
    return int(frozen.row[case]) if case < frozen.fixed else frozen.cases + case - frozen.fixed


@inner
def _from_logs(chain: Dense, by_kernel: KernelSums, case: int, first: int, logs: Floats, out: Floats) -> None:
    parameters, scratch = kernel_parameters(chain, by_kernel.made_for), chain.scratch
    if chain.kernel.kind != CUSTOM:
        kernel_at_logs(chain.kernel, parameters, logs, out)
        return
    if chain.frozen.grid.bins == 0:
        fill(math.nan, out)
    elif look_up(chain, by_kernel, logs, out) == 0:
        return
    # From the distance itself: one that came back from its log could fall on the wrong side of a step.
    count = 0
    for j in range(len(logs)):
        if math.isnan(out[j]):
            scratch.indices[count] = j
            scratch.distances[count] = distance(chain.frozen.places, chain.person[case], chain.person[first + j])
            count += 1
    kernel_at(chain.kernel, parameters, scratch.distances[:count], scratch.values)
    for k in range(count):
        out[scratch.indices[k]] = scratch.values[k]


@inner
def compute_row(chain: Dense, by_kernel: KernelSums, case: int, first: int, out: Floats) -> None:
    """K from a source to the cases from `first` on."""
    frozen, size, scratch = chain.frozen, chain.size, chain.scratch
    pairs, fixed, rest = frozen.pairs, frozen.fixed, first
    if chain.kernel.kind == CONSTANT:
        fill(1.0, out[first:size])
        rest = size
    elif case < fixed and len(pairs.codes):
        codes, values, part = pairs.codes[frozen.row[case], first:], by_kernel.at_distinct, out[first:]
        for j in range(len(codes)):
            part[j] = values[codes[j]]
        rest = fixed
    elif case < fixed and len(pairs.logs):
        _from_logs(chain, by_kernel, case, first, pairs.logs[frozen.row[case], first:fixed], out[first:fixed])
        rest = fixed
    if rest < size:
        distances_to(frozen.places, chain.person[case], chain.person[rest:size], scratch.distances)
        take_logs(scratch.distances[: size - rest], scratch.logs)
        _from_logs(chain, by_kernel, case, rest, scratch.logs[: size - rest], out[rest:size])
    out[case] = 0.0
    if frozen.home[chain.person[case]] >= 0:
        out[frozen.home[chain.person[case]]] = 0.0


@view
def current_row(chain: Dense, case: int, first: int) -> Floats:
    """The same under the current kernel, kept from last time if possible."""
    if len(chain.rows) == 0:
        compute_row(chain, chain.by_kernel, case, first, chain.scratch.row)
        return chain.scratch.row[: chain.size]
    number = source_number(chain, case)
    row: Floats = chain.rows[number, : chain.size]
    if not chain.row_ready[number]:
        compute_row(chain, chain.by_kernel, case, 0, row)
        chain.row_ready[number] = 1
    return row


@inline
def forget_rows(chain: Dense) -> None:
    for number in range(len(chain.row_ready)):
        chain.row_ready[number] = 0


@inner
def list_links(chain: Dense, case: int, network: int, outward: bool) -> int:
    """Put a case's targets or sources in one network into `scratch.linked`, and return how many they are."""
    frozen, who = chain.frozen, chain.person[case]
    linked, weight, count = chain.scratch.linked, chain.scratch.linked_weight, 0
    links = frozen.targets if outward else frozen.sources
    if network < len(links.first):
        has_hidden = chain.size > frozen.fixed
        for entry in range(links.first[network, who], links.first[network, who + 1]):
            other = links.other[entry]
            linked[count], weight[count] = frozen.home[other], links.weight[entry]
            count += linked[count] >= 0
            if has_hidden and chain.hidden_case[other] >= 0:
                linked[count], weight[count] = chain.hidden_case[other], links.weight[entry]
                count += 1
        return count
    group_of, members = frozen.groups.group_of[network - len(links.first)], frozen.case_groups
    group = group_of[who]
    if group < 0:
        return 0
    for other in members.member[members.first[group] : members.first[group + 1]]:
        linked[count], weight[count] = other, 1.0
        count += chain.person[other] != who
    for other in range(frozen.fixed, chain.size):
        linked[count], weight[count] = other, 1.0
        count += (group_of[chain.person[other]] == group) & (other != case)
    return count


@inline
def is_dense(chain: Dense) -> bool:
    return chain.kernel.kind != ABSENT


@inline
def network_count(chain: Dense) -> int:
    return len(chain.sums.load) - 1


@inner
def merge_channels(chain: Dense, values: Floats, case: int, outward: bool, row: Floats, contacts: Contacts) -> None:
    """The whole kernel of a case: by case if there is a dense `row`, else for each contact once."""
    scratch, weights = chain.scratch, values[chain.frozen.layout.weight :]
    rate, position, count, dense = contacts.rate, scratch.position, 0, is_dense(chain)
    if dense:
        weight = weights[0]
        for j in range(len(row)):
            rate[j] = weight * row[j]
    for network in range(network_count(chain)):
        for k in range(list_links(chain, case, network, outward)):
            other, value = scratch.linked[k], weights[network + 1] * scratch.linked_weight[k]
            if dense:
                rate[other] += value
            elif position[other] >= 0:
                rate[position[other]] += value
            else:
                position[other], contacts.case[count], rate[count] = count, other, value
                count += 1
    for k in range(count):
        position[contacts.case[k]] = -1
    contacts.count = count


@inner
def add_column(chain: Dense, case: int) -> None:
    """Complete the kept rows with a new case, whose own row is the same by symmetry."""
    if len(chain.rows):
        row = chain.rows[source_number(chain, case)]
        for other in range(case):
            if chain.infected[other]:
                chain.rows[source_number(chain, other), case] = row[other]
