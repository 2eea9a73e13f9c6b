"""Which column is which, in each kind of table."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ilmkit._errors import DataError
from ilmkit.data.timeline import EVENTS, PARTS
from ilmkit.tables.cells import as_labels, as_text, header_key
from ilmkit.tables.findings import Findings, listed, quoted, suggestion
from ilmkit.tables.limits import MAX_ROWS
from ilmkit.tables.table import Table

ACTIONS = ("culled", "vaccination_time")
TIME_ROLES = (*(f"{event}{ending}" for event in EVENTS for ending in PARTS.values()), *ACTIONS)
PLACE_ROLES = (("x", "y"), ("longitude", "latitude"))
EDGE_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("source", "destination"),
    ("origin", "destination"),
    ("src", "dst"),
    ("id1", "id2"),
    ("node1", "node2"),
)
_ID_ROLES = ("id", "source", "target", "infector", "separate")


@dataclass(frozen=True)
class Layout:
    """A kind of table: its roles, each with the other headers that mean it."""

    synonyms: Mapping[str, Iterable[str]]
    required: tuple[str, ...] = ()
    on_request: tuple[str, ...] = ()  # roles that no header takes by itself
    most_rows: int = MAX_ROWS

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.synonyms, *self.on_request)

    @cached_property
    def _role_of(self) -> dict[str, str]:
        others = {synonym: role for role, synonyms in self.synonyms.items() for synonym in synonyms}
        return others | {header_key(role): role for role in self.synonyms}

    def role_of(self, header: str) -> str | None:
        return self._role_of.get(header_key(header))

    def headers(self, chosen: Mapping[str, str]) -> set[str]:
        """The keys of the headers that mark such a table."""
        return {*self._role_of, *map(header_key, chosen.values())}

    def is_label(self, chosen: Mapping[str, str], others: Iterable[str]) -> Callable[[str], bool]:
        """Whether the cells under a header are names, whatever they look like."""
        roles = (*_ID_ROLES, "test")
        keys = {header_key(header) for header in (*others, *(chosen[role] for role in roles if role in chosen))}
        return lambda header: self.role_of(header) in roles or header_key(header) in keys


def _timed(*words: str) -> tuple[str, ...]:
    """Each word, alone and as in 'removal date', 'date removed' or 'time of removal'."""
    forms = ("{0}", "{0}{1}", "{1}{0}", "{1}of{0}")
    return tuple(form.format(word, unit) for word in words for unit in ("time", "date") for form in forms)


_ID = {"id": ("identifier", "idindividual", "individualid")}
# EpiILMCT calls the notification time "incub.time" in some of its tables.
_EPIDAT = {"infection": ("inftime",), "removal": ("remtime",), "notification": ("notiftime", "incubtime")}
_TIMES = {role: (*_timed(role), *_EPIDAT.get(role, ())) if role in (*EVENTS, "culled") else () for role in TIME_ROLES}
_WANING = tuple(role for role in TIME_ROLES if role.startswith("waning"))
_TIME = ("date", "day", "t", "datetime")
_RESULT = {"result": ("testresult", "surveyresult")}
_SHARED = ("separate",)  # under the same header as in the main table
ENTRY_HEADERS = _timed("entry", "admitted", "admission", "arrival", "arrived")
EXIT_HEADERS = _timed("exit", "discharged", "discharge", "departure", "departed")

MAIN = Layout(
    {
        **_ID,
        "x": ("easting", "xcoord", "xcoordinate"),
        "y": ("northing", "ycoord", "ycoordinate"),
        "longitude": ("lon", "long", "lng"),
        "latitude": ("lat",),
        **{role: synonyms for role, synonyms in _TIMES.items() if role not in _WANING},
        "infector": (),
    },
    on_request=(*_WANING, "entry", "exit", "infected"),
)
SURVEYS = Layout(
    {**_ID, "time": (*_TIME, *_timed("survey")), **_RESULT}, ("id", "time", "result"), _SHARED, most_rows=10_000_000
)
SURVEYED = Layout({**MAIN.synonyms, **SURVEYS.synonyms}, on_request=MAIN.on_request)  # a main table of surveys
CASES = Layout({**_ID, **_TIMES, "infector": ()}, ("id",), _SHARED, most_rows=10_000_000)
EPISODES = Layout(
    {**_ID, "start": (*_timed("start"), "from", *ENTRY_HEADERS), "stop": (*_timed("stop", "end"), "to", *EXIT_HEADERS)},
    ("id", "start", "stop"),
    _SHARED,
    most_rows=10_000_000,
)
CALENDAR = Layout({"time": _TIME}, ("time",), most_rows=100_000)
TESTS = Layout(
    {**_ID, "time": (*_TIME, *_timed("test", "sample")), **_RESULT, "test": ("kind", "assay", "testtype", "testname")},
    ("id", "time"),
    _SHARED,
    most_rows=10_000_000,
)
EDGES = Layout(
    {"source": [a for a, _ in EDGE_ENDS], "target": [b for _, b in EDGE_ENDS], "weight": ("weights",)},
    ("source", "target"),
    _SHARED,
)
DATED_EDGES = Layout(
    {**EDGES.synonyms, "start": _timed("start"), "stop": _timed("stop", "end"), "time": _TIME},
    EDGES.required,
    _SHARED,
    most_rows=20_000_000,
)
LAYOUTS = {"cases": CASES, "episodes": EPISODES, "calendar": CALENDAR, "tests": TESTS, "surveys": SURVEYS}


def role_of(header: str) -> str | None:
    """In the main table."""
    return MAIN.role_of(header)


def ids_among(roles: Mapping[str, int]) -> list[int]:
    return [index for role, index in roles.items() if role in _ID_ROLES and role != "infector"]


def checked_columns(columns: Mapping[str, str | int] | None, networks: Collection[str]) -> dict[str, dict[str, str]]:
    """The option `columns` by table and role. The main table's name is ''."""
    if columns is not None and not isinstance(columns, Mapping):
        raise DataError("columns must map a role to a header, as in {'removal': 'Cull date'}.")
    layouts = {"": SURVEYED, **dict.fromkeys(networks, DATED_EDGES), **LAYOUTS}
    chosen: dict[str, dict[str, str]] = {"": {}}
    for key, header in (columns or {}).items():
        name, _, role = str(key).rpartition(".")
        name = name if name in layouts else name.removeprefix("networks.")
        if name not in layouts:
            tables = list(layouts)[1:]
            raise DataError(
                f"columns: in {quoted(key)}, {quoted(name)} is no table{suggestion(name, tables)}. "
                f"Choose from {listed(tables)}."
            )
        if role not in (roles := layouts[name].roles):
            hint = suggestion(role, roles) or (" (the role comes first, then the header)" if header in roles else "")
            raise DataError(f"columns: {quoted(key)} is not a role{hint}. The roles are {', '.join(roles)}.")
        chosen.setdefault(name, {})[role] = as_text(header)
    return chosen


def assign_roles(
    table: Table, layout: Layout, columns: Mapping[str, str], findings: Findings, name: str = ""
) -> dict[str, int]:
    """The position of each role's column: the user's choice, else the role's own name, else a synonym."""
    keys = [header_key(header) for header in table.names]
    roles: dict[str, int] = {}

    def take(role: str, positions: list[int]) -> None:
        if len(positions) > 1:
            findings.errors.append(
                f"{table.label}: the columns {listed(table.names[index] for index in positions)} could each be {role}. "
                f"Rename or remove the duplicate, or choose with columns (--column {name}{name and '.'}{role}=HEADER)."
            )
        if positions:
            roles[role] = positions[0]

    for role, header in columns.items():
        exact = [index for index, each in enumerate(table.names) if each == header]
        take(role, exact or [index for index, key in enumerate(keys) if key == header_key(header)])
        if role not in roles:
            findings.errors.append(
                f"{table.label}: it has no column {quoted(header)} to use as {role}{suggestion(header, table.names)}. "
                f"Its columns are {listed(table.names)}."
            )
    free = [index for index in range(len(keys)) if index not in roles.values() and not _is_r_counter(table, index)]
    meant = {index: layout.role_of(table.names[index]) for index in free}
    for role in layout.synonyms:
        if role not in columns:
            own = [index for index in free if keys[index] == header_key(role)]
            take(role, own or [index for index in free if meant[index] == role])
    return roles


def _is_r_counter(table: Table, index: int) -> bool:
    """R's read.csv calls its own column of row numbers X."""
    if index or table.names[0] != "X" or "x" not in table.names:
        return False
    return list(as_labels(table.columns[0])) == [str(number) for number in range(1, len(table) + 1)]


def choose_places(table: Table, roles: dict[str, int], columns: Mapping[str, str], findings: Findings) -> None:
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
