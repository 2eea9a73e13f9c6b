"""Which column is which."""

from collections.abc import Mapping
from difflib import get_close_matches

from ilmkit._errors import DataError
from ilmkit.data.timeline import EVENTS
from ilmkit.tables.cells import as_labels, as_text, header_key, is_missing
from ilmkit.tables.findings import Findings, listed, quoted, suggestion
from ilmkit.tables.table import Table

EVENTS = EVENTS[:-1]
TIME_ROLES = (*(f"{event}{part}" for event in EVENTS for part in ("", "_min", "_max")), "culled", "vaccination_time")
PLACE_ROLES = (("x", "y"), ("longitude", "latitude"))
ROLES = ("id", *PLACE_ROLES[0], *PLACE_ROLES[1], *TIME_ROLES, "infector")

_SYNONYMS = {
    "id": ["identifier", "idindividual", "individualid"],
    "x": ["easting", "xcoord", "xcoordinate"],
    "y": ["northing", "ycoord", "ycoordinate"],
    "longitude": ["lon", "long", "lng"],
    "latitude": ["lat"],
    **{
        event: [form.format(event, word) for word in ("time", "date") for form in ("{0}{1}", "{1}{0}", "{1}of{0}")]
        for event in (*EVENTS, "culled")
    },
}
# EpiILMCT calls the notification time "incub.time" in some of its tables.
_EPIDAT = {"inftime": "infection", "remtime": "removal", "notiftime": "notification", "incubtime": "notification"}
_ROLE_OF = {
    **{synonym: role for role, synonyms in _SYNONYMS.items() for synonym in synonyms},
    **_EPIDAT,
    **{header_key(role): role for role in ROLES},
}
# Too vague to act on (a flag? a cull of a case, or of a neighbour?), but too close to pass over.
_LOOKALIKES = {
    **{header_key(role): role for role in TIME_ROLES},
    **dict.fromkeys(("infected", "dateinfected", "infecteddate", "infectionday"), "infection"),
    **dict.fromkeys(("notified", "datenotified", "notifieddate", "notificationday"), "notification"),
    **dict.fromkeys(("removed", "dateremoved", "removeddate", "removalday", "recovery", "recovered"), "removal"),
    **dict.fromkeys(("cull", "culling", "culldate", "culltime"), "culled"),
    **{f"{event}{word}": event for event in EVENTS for word in ("time", "date")},
}


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise DataError("columns must map a role to a header, as in {'removal': 'Cull date'}.")
    for role, header in columns.items():
        if role not in ROLES:
            hint = suggestion(role, ROLES) or (" (the role comes first, then the header)" if header in ROLES else "")
            raise DataError(f"columns: {quoted(role)} is not a role{hint}. The roles are {', '.join(ROLES)}.")
    return {role: as_text(header) for role, header in columns.items()}


def known_headers(columns: Mapping[str, str]) -> set[str]:
    """The keys of the headers that mark a table of individuals."""
    return {*_ROLE_OF, *map(header_key, columns.values())}


def role_of(header: str) -> str | None:
    return _ROLE_OF.get(header_key(header))


def assign_roles(table: Table, columns: Mapping[str, str], findings: Findings) -> dict[str, int]:
    """The position of each role's column: the user's choice, else the role's own name, else a synonym."""
    keys = [header_key(name) for name in table.names]
    roles: dict[str, int] = {}

    def take(role: str, positions: list[int]) -> None:
        if len(positions) > 1:
            findings.errors.append(
                f"{table.label}: the columns {listed(table.names[index] for index in positions)} could each be {role}. "
                f"Rename or remove the duplicate, or choose with columns (--column {role}=HEADER)."
            )
        if positions:
            roles[role] = positions[0]

    for role, header in columns.items():
        exact = [index for index, name in enumerate(table.names) if name == header]
        take(role, exact or [index for index, key in enumerate(keys) if key == header_key(header)])
        if role not in roles:
            findings.errors.append(
                f"{table.label}: it has no column {quoted(header)} to use as {role}{suggestion(header, table.names)}. "
                f"Its columns are {listed(table.names)}."
            )
    free = [index for index in range(len(keys)) if index not in roles.values() and not _is_r_counter(table, index)]
    for role in ROLES:
        if role not in columns:
            own = [index for index in free if keys[index] == header_key(role)]
            take(role, own or [index for index in free if _ROLE_OF.get(keys[index]) == role])
    _choose_places(table, roles, columns, findings)
    return roles


def _is_r_counter(table: Table, index: int) -> bool:
    """R's read.csv calls its own column of row numbers X."""
    if index or table.names[0] != "X" or "x" not in table.names:
        return False
    return list(as_labels(table.columns[0])) == [str(number) for number in range(1, len(table) + 1)]


def _choose_places(table: Table, roles: dict[str, int], columns: Mapping[str, str], findings: Findings) -> None:
    """Leave one whole pair of coordinates in `roles`, or none."""
    whole = [pair for pair in PLACE_ROLES if all(role in roles for role in pair)]
    asked = [pair for pair in whole if any(role in columns for role in pair)]
    chosen = next(iter(asked or whole), None)
    if len(whole) > 1 and len(asked) != 1:
        findings.warnings.append(
            f"{table.label}: it has both x, y and longitude, latitude; x and y are used. To choose, name a pair in "
            "columns (--column longitude=HEADER, or --column x=HEADER)."
        )
    for pair in PLACE_ROLES:
        for role, other in (pair, pair[::-1]):
            if role in roles and pair != chosen:
                header = table.names[roles.pop(role)]
                if not chosen:
                    findings.errors.append(
                        f"{table.label}: it has the coordinate {quoted(header)}, but no column for {other}. Add one, "
                        f"name it with columns (--column {other}=HEADER), or rename {quoted(header)} if it is no place."
                    )


def warn_of_lookalikes(table: Table, roles: Mapping[str, int], findings: Findings) -> None:
    for index, name in enumerate(table.names):
        if index in roles.values():
            continue
        near = get_close_matches(header_key(name)[:50], _LOOKALIKES, n=1, cutoff=0.8)
        if near and (role := _LOOKALIKES[near[0]]) not in roles and not is_missing(table.columns[index]).all():
            if "period" in header_key(name):
                continue
            findings.warnings.append(
                f"{table.label}: the column {quoted(name)} is not read as a time, but looks like {role}. If it is, "
                f"rename it or give columns={{{role!r}: {quoted(name)}}} (--column {role}=HEADER)."
            )
