"""A table and the user's options, as a validated Population or Outbreak."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data import covariates, slips
from ilmkit.data.clock import Clock
from ilmkit.data.consistency import check_timeline
from ilmkit.data.ids import make_ids
from ilmkit.data.infectors import read_infectors
from ilmkit.data.matrices import read_distances
from ilmkit.data.networks import read_network
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.roles import PLACE_ROLES, ROLES, TIME_ROLES, assign_roles, checked_columns, warn_of_lookalikes
from ilmkit.data.time_columns import read_times
from ilmkit.data.timeline import EVENTS, Timeline
from ilmkit.tables.cells import Column, as_labels, as_text, header_key, is_blank, is_missing
from ilmkit.tables.findings import Findings, listed, quoted, suggestion
from ilmkit.tables.options import Format
from ilmkit.tables.table import Table, frame_table

Built = TypeVar("Built")

_LARGEST = 1e150  # a time or a coordinate whose square is still a float


@dataclass(frozen=True)
class Options:
    """The options of `read_outbreak`, as the user gave them."""

    columns: Mapping[str, str] | None = None
    networks: Any = None
    directed: bool | str | Iterable[str] = False
    groups: str | Iterable[str] = ()
    distances: Any = None
    form: Format = field(default_factory=Format)
    start: object = None
    end: object = None

    def __post_init__(self) -> None:
        vars(self)["groups"] = _names(self.groups, "groups")

    @property
    def named_networks(self) -> dict[str, Any]:
        if self.networks is None:
            return {}
        # SciPy's dictionary-of-keys matrices are mappings too.
        if isinstance(self.networks, Mapping) and not hasattr(self.networks, "shape"):
            return {str(name): network for name, network in self.networks.items()}
        return {"contacts": self.networks}


Builder = Callable[[Table, Options, Findings], Built]


def from_frame(build: Builder[Built], frame: pd.DataFrame, options: Options) -> Built:
    findings = Findings()
    return settled(lambda: build(frame_table(frame, "the data", options.form.decimal), options, findings), findings)


def settled(read: Callable[[], Built], findings: Findings) -> Built:
    """What `read` gives, if it finds nothing wrong. Warnings point at the caller of the public function."""
    results = []
    with findings.carrying_on():
        results.append(read())
    findings.settle(stacklevel=4)
    return results[0]


def build_population(table: Table, options: Options, findings: Findings) -> Population:
    """As with `build_outbreak`, the result is fit for use only if `findings` then holds no error."""
    table, roles = _prepare(table, options, findings)
    return _population(table, roles, options, findings)


def build_outbreak(table: Table, options: Options, findings: Findings) -> Outbreak:
    table, roles = _prepare(table, options, findings)
    population = _population(table, roles, options, findings)
    warn_of_lookalikes(table, roles, findings)
    positions = {role: roles[role] for role in TIME_ROLES if role in roles}
    if not positions:
        raise DataError(
            f"{table.label}: it has no column of event times; its columns are {listed(table.names)}. Call one "
            "infection, infectious, notification or removal, or say which it is with columns (--column ROLE=HEADER). "
            "A table with no times is read by read_population."
        )
    times, clock = read_times(table, positions, [options.start, options.end], options.form.day_first, findings)
    for role, values in times.items():
        _settle_infinities(table, role, values, findings)
    slips.warn_of_odd_times(table, times, roles, clock, findings)
    start, end = _window(options, clock, findings)
    timeline = Timeline(
        {event: times[event] for event in EVENTS if event in times} or {"infection": np.full(len(table), np.nan)},
        {event: times[f"{event}_min"] for event in EVENTS if f"{event}_min" in times},
        {event: times[f"{event}_max"] for event in EVENTS if f"{event}_max" in times},
        times.get("culled"),
        times.get("vaccination_time"),
        read_infectors(table, roles["infector"], population.ids, findings)
        if "infector" in roles and population.ids.is_unique
        else None,
        start,
        end,
    )
    check_timeline(timeline, clock, lambda row: f"{table.place(row)}: {population.ids[row]}", findings)
    return Outbreak(population, timeline, clock)


def is_bare_population(table: Table, options: Options) -> bool:
    """Whether the table has places or ids, and nothing that is or resembles a column of times."""
    doubts = Findings()
    roles = assign_roles(table, checked_columns(options.columns), Findings())
    warn_of_lookalikes(table, roles, doubts)
    return bool(roles) and not doubts.warnings and not any(role in roles for role in TIME_ROLES)


def _prepare(table: Table, options: Options, findings: Findings) -> tuple[Table, dict[str, int]]:
    roles = assign_roles(table, checked_columns(options.columns), findings)
    if "id" not in roles and table.has_row_names and 0 not in roles.values():
        labels = list(as_labels(table.columns[0]))
        if labels != [str(number) for number in range(len(labels))]:
            roles["id"] = 0
    empty = table.empty_rows()
    # Where a row need hold nothing but times, an empty one is an individual who was never infected.
    has_anchor = any(
        not is_blank(column[~empty]).any()
        for index, column in enumerate(table.columns)
        if index not in [roles.get(role) for role in (*TIME_ROLES, "infector")]
    )
    if empty.any() and (has_anchor or "id" in roles):
        findings.notes.append(f"{table.label}: {empty.sum():,} empty row(s) were skipped.")
        table = table.without(empty)
    elif empty.any() and table.unit == "line":
        findings.warnings.append(
            f"{table.label}: {empty.sum():,} empty row(s) count as individuals who were not infected. "
            "Add an id column to make clear who is in the population."
        )
    if not len(table):
        raise DataError(f"{table.label}: it has no rows. Give a row for each individual, infected or not.")
    used = [role if table.names[i] == role else f"{role} from {quoted(table.names[i])}" for role, i in roles.items()]
    findings.notes.append(
        f"{table.label}: {len(table):,} rows; the columns with a role are {', '.join(used) or 'none'}."
    )
    return table, roles


def _population(table: Table, roles: Mapping[str, int], options: Options, findings: Findings) -> Population:
    ids = _ids(table, roles.get("id"), findings)
    coordinates, geographic = _coordinates(table, roles, ids, findings), "longitude" in roles
    columns = _other_columns(table, roles, findings)
    groups = _groups(table, options, findings)
    sources, networks, distances = options.named_networks, {}, None
    directed = _directed(options.directed, list(sources), findings)
    # With an id in doubt, links are still checked, against the ids that there are.
    distinct = ids if ids.is_unique else ids.unique()
    for name, source in sources.items():
        if name in groups:
            findings.errors.append(f"{quoted(name)} names both a network and a group. Rename the network.")
        with findings.carrying_on():
            networks[name] = read_network(source, name, distinct, name in directed, options.form, findings)
    if options.distances is not None and ids.is_unique:
        with findings.carrying_on():
            distances = read_distances(options.distances, ids, options.form, findings)
    return Population(ids, coordinates, geographic, distances, networks, groups, table.label, columns)


def _ids(table: Table, index: int | None, findings: Findings) -> pd.Index:
    if index is None:
        findings.notes.append(f"{table.label}: there is no id column, so individuals are numbered from 1.")
        return make_ids(np.arange(1, len(table) + 1))
    ids, blank = make_ids(table.columns[index]), is_blank(table.columns[index])
    findings.error_at(blank, lambda row: f"{table.place(row)}: the id is blank. Fill it in, or remove the row.")
    slips.warn_of_totals(table, ids[-1], findings)
    if not ids.is_unique:
        findings.error_at(
            ids.duplicated() & ~blank,
            lambda row: (
                f"{table.place(row)}: the id {quoted(ids[row])} is a duplicate of {table.unit} "
                f"{table.lines[np.argmax(ids == ids[row])]}. Give each individual one row, and an id of its own."
            ),
        )
    return ids


def _coordinates(table: Table, roles: Mapping[str, int], ids: pd.Index, findings: Findings) -> Floats | None:
    pair = next((pair for pair in PLACE_ROLES if pair[0] in roles), None)
    if pair is None:
        return None
    coordinates = np.column_stack([_coordinate(table, role, roles[role], ids, findings) for role in pair])
    if pair == ("x", "y") and np.isfinite(coordinates).all():
        slips.warn_of_odd_places(table, [table.names[roles[role]] for role in pair], coordinates, findings)
    return coordinates


def _coordinate(table: Table, role: str, index: int, ids: pd.Index, findings: Findings) -> Floats:
    values, reported = table.numbers(index, findings)
    findings.error_at(
        ~np.isfinite(values) & ~reported,
        lambda row: (
            f"{table.place(row)}: {ids[row]} has a missing or infinite coordinate, {table.names[index]}. "
            "Give every individual its place."
        ),
    )
    low, high = {"longitude": (-180, 360), "latitude": (-90, 90)}.get(role, (-_LARGEST, _LARGEST))
    remedy = "Correct it." if role in ("x", "y") else "Are the two swapped? If they are not degrees, call them x and y."
    findings.error_at(
        np.isfinite(values) & ((values < low) | (values > high)),
        lambda row: f"{table.place(row)}: {ids[row]} has the {role} {values[row]:g}, outside {low} to {high}. {remedy}",
    )
    return values


def _other_columns(table: Table, roles: Mapping[str, int], findings: Findings) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    # Written out again, a spare column must not take a role from the column that was chosen for it.
    spare_places = [role for pair in PLACE_ROLES for role in pair if role not in roles]
    reserved = {header_key(role) for role in ROLES if role not in spare_places}
    for index, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if index in roles.values() or (index == 0 and table.has_row_names) or (not name and is_missing(column).all()):
            continue
        if not name:
            name = f"column {index + 1}"
            findings.warnings.append(f"{table.label}: {name} has no header. Check that the headers are not shifted.")
        if header_key(name) in reserved:
            name += " (unused)"
        if name in columns:
            findings.errors.append(f"{table.label}: two columns are called {quoted(name)}. Rename or remove one.")
        columns[name] = covariates.stored(column, table.mark)
    return columns


def _names(value: object, option: str) -> list[str]:
    if value is None or isinstance(value, str):
        return [value] if value else []
    if not isinstance(value, Iterable):
        raise DataError(f"{option}={value!r}: give a name, or a list of names.")
    return [as_text(name) for name in value]


def _groups(table: Table, options: Options, findings: Findings) -> dict[str, Ints]:
    groups = {}
    for name in options.groups:
        header = covariates.find_column(table.names, name)
        if header is None:
            findings.errors.append(
                f"{table.label}: it has no column {quoted(name)} to use as a group{suggestion(name, table.names)}. "
                f"Its columns are {listed(table.names)}."
            )
        else:
            groups[name] = covariates.group_codes(table.columns[table.names.index(header)])
    return groups


def _directed(directed: object, networks: list[str], findings: Findings) -> list[str]:
    if isinstance(directed, bool | np.bool_):
        return networks if directed else []
    names = _names(directed, "directed")
    findings.errors.extend(
        f"directed: there is no network {quoted(name)}{suggestion(name, networks)}. Choose from {listed(networks)}."
        for name in names
        if name not in networks
    )
    return names


def _settle_infinities(table: Table, role: str, values: Floats, findings: Findings) -> None:
    """Bring a column to the timeline's conventions, in place."""
    if role.endswith(("_min", "_max")):
        values[values == (-np.inf if role.endswith("_min") else np.inf)] = np.nan  # bounds nothing
    wrong = np.isinf(values) if role.endswith("_min") else values == -np.inf
    wrong |= np.isfinite(values) & (np.abs(values) > _LARGEST)
    findings.error_at(
        wrong, lambda row: f"{table.place(row)}: {role} cannot be {values[row]}. Correct it, or leave it blank."
    )
    values[wrong] = np.nan
    if role in ("culled", "vaccination_time"):
        values[np.isnan(values)] = np.inf


def _window(options: Options, clock: Clock, findings: Findings) -> tuple[float | None, float | None]:
    window: dict[str, float] = {}
    for name, value in (("start", options.start), ("end", options.end)):
        if value is not None:
            with findings.carrying_on():
                if not np.isfinite(time := clock.to_number(value, name)):
                    raise DataError(f"{name} is {value}. Give a finite time, or leave it out.")
                window[name] = time
    if window.get("start", -np.inf) > window.get("end", np.inf):
        findings.errors.append(
            f"start ({clock.show(window['start'])}) is after end ({clock.show(window.pop('end'))}). Check the two."
        )
    return window.get("start"), window.get("end")
