"""Who is in contact with whom: the networks, fixed or dated, and a matrix of distances."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.ids import find_rows, is_id_header
from ilmkit.data.matrices import read_distances
from ilmkit.data.networks import read_network
from ilmkit.data.reading.changes import read_dated
from ilmkit.data.reading.sources import Opened, Sources
from ilmkit.data.register import Register
from ilmkit.data.roles import DATED_EDGES, EDGES, Layout
from ilmkit.tables.findings import Findings, quoted


def open_dated(sources: Sources, names: Iterable[str], register: Register, findings: Findings) -> dict[str, Opened]:
    return {name: _open(sources, name, DATED_EDGES, register, findings) for name in names if name in sources.networks}


def read_links(
    sources: Sources, opened: Mapping[str, Opened], register: Register, sound: bool, clock: Clock, findings: Findings
) -> dict[str, Any]:
    """The fields `networks`, `dated` and `distances`. Unless the ids are `sound`, the last cannot be lined up."""
    networks, dated, distances = {}, {}, None
    directed, form = sources.chosen_networks("directed", findings), replace(sources.form, header=True)
    for name, source in sources.networks.items():
        if name in sources.groups:
            findings.errors.append(f"{quoted(name)} names both a network and a group. Rename the network.")
        with findings.carrying_on():
            if name in opened:
                dated[name] = read_dated(opened[name], name, register, name in directed, clock, findings)
            else:
                source, sheet = _fixed_source(sources, name, source, register, findings)
                networks[name] = read_network(source, name, register, name in directed, form, findings, sheet)
    if sources.options.distances is not None and sound:
        with findings.carrying_on():
            source, sheet = sources.locate(sources.options.distances, "distances")
            distances = read_distances(source, register.ids, form, findings, sheet=sheet)
    if (networks or distances is not None) and not findings.errors:
        _warn_of_shuffled_numbers(register, findings)
    return {"networks": networks, "dated": dated, "distances": distances}


def _open(sources: Sources, name: str, layout: Layout, register: Register, findings: Findings) -> Opened:
    shared = {"separate": register.separate} if register.separate else {}
    return sources.open(sources.networks[name], name, layout, shared, findings)


def _fixed_source(
    sources: Sources, name: str, source: Any, register: Register, findings: Findings
) -> tuple[Any, str | None]:
    """An edge list whose headers the user chose is given the usual ones."""
    if name not in sources.columns:
        return sources.locate(source, name)
    if stray := [role for role in sources.columns[name] if role not in EDGES.roles]:
        raise DataError(f"columns: {name}.{stray[0]} is for a dated network. Give dated={name!r} (--dated {name}) too.")
    opened = _open(sources, name, EDGES, register, findings)
    names = tuple(str(register.separate) if role == "separate" else role for role in opened.roles)
    return replace(opened.table, names=names, columns=tuple(map(opened.cells, opened.roles))), None


def _warn_of_shuffled_numbers(register: Register, findings: Findings) -> None:
    """A matrix's labels 1, 2, 3 fit the row numbers, even if the table has those ids in another order."""
    for header, column in register.possible_ids.items():
        rows = find_rows(register.ids, column)
        if is_id_header(header) and (rows >= 0).all() and (rows[1:] < rows[:-1]).any():
            findings.warnings.append(
                f"The column {quoted(header)} looks like ids, but individuals are numbered by row, and any labels of "
                f"a matrix are taken for those numbers. Give columns={{'id': {quoted(header)}}} (--column id={header})."
            )
