"""What the reader takes as it stands, but the user may have meant otherwise."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.data.reading.sources import Opened
from ilmkit.data.roles import ENTRY_HEADERS, EXIT_HEADERS, TIME_ROLES
from ilmkit.data.timeline import EVENTS
from ilmkit.tables.cells import Column, as_labels, header_key, is_missing
from ilmkit.tables.dates import parse_date
from ilmkit.tables.findings import Findings, listed, quoted

# Too vague to act on (a flag? a cull of a case, or of a neighbour?), but too close to pass over.
_LOOKALIKES = {
    **{header_key(role): role for role in TIME_ROLES if not role.startswith(("waning", "vaccination"))},
    **dict.fromkeys(("infected", "infect"), "infection"),
    **dict.fromkeys(("notified", "notif"), "notification"),
    **dict.fromkeys(("removed", "recovery", "recovered"), "removal"),
    **dict.fromkeys(("cull", "culling"), "culled"),
}
_OTHER_WORDS = (
    "injection",
    "injected",
    "inject",
    "inflection",
    "inspection",
    "infector",
    "insect",
    "called",
    "calling",
)
_SHORTEST_MISSPELT = 6  # letters; a shorter word with one changed is some other word
_TIME_WORDS = re.compile(r"^(?:date|time|day)(?:of)?|(?:date|time|day|at|on)$")
# Between two digits, a mark or a space tells numbers apart; at either end, a dash is a sign.
_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d]){0}(?=[^\W_])|(?<=\d){0}(?=[^\W\d_])".format(r"[ _'\u2019.\u2010-\u2015-]+"))
_FLAGS = {"0", "1", "yes", "no", "y", "n", "true", "false", "t", "f", "unknown"}
_STATUS_HEADERS = ("infected", "infectionstatus", "status", "case")
_SAMPLE = 200


def warn_of_lookalikes(opened: Opened, taken: Iterable[str], prefix: str, findings: Findings) -> None:
    """Headers that resemble an event's. `taken` are the roles that some table fills; `prefix` is as in 'cases.'."""
    for name in opened.other_names():
        role, column = _resembled(name), opened.table.columns[opened.table.names.index(name)]
        if role is None or role in taken or is_missing(column).all():
            continue
        start = f"{opened.table.label}: the column {quoted(name)} is not read as a time"
        if not _is_flag(column):
            findings.warnings.append(
                f"{start}, but looks like {role}. If it is, rename it or give "
                f"columns={{{prefix + role!r}: {quoted(name)}}} (--column {prefix}{role}=HEADER)."
            )
        elif role == "infection" and "infected" not in taken and not prefix:
            findings.warnings.append(
                f"{start}, and makes nobody a case, but looks like infection. If it says who was infected, give "
                f"columns={{'infected': {quoted(name)}}} (--column infected=HEADER)."
            )


def _resembled(header: str) -> str | None:
    key = header_key(header)[:50]
    for word in (key, _TIME_WORDS.sub("", key), re.sub(r"\d+$", "", key)):
        if word in _LOOKALIKES or word in _OTHER_WORDS:
            return _LOOKALIKES.get(word)
    for word in (key, _TIME_WORDS.sub("", key)):
        for known, role in _LOOKALIKES.items():
            if len(known) >= _SHORTEST_MISSPELT and _one_slip(word, known):
                return role
    return None


def _one_slip(word: str, known: str) -> bool:
    """Whether a letter was left out, added, changed or moved."""
    shorter = [{text, *(text[:at] + text[at + 1 :] for at in range(len(text)))} for text in (word, known)]
    return word[:1] == known[0] and bool(shorter[0] & shorter[1])


def _is_flag(column: Column) -> bool:
    distinct = pd.unique(column[~is_missing(column)])
    return len(distinct) <= len(_FLAGS) and {cell.lower() for cell in as_labels(distinct)} <= _FLAGS


def suggest_options(main: Opened, findings: Findings) -> None:
    """No header switches these on by itself, as files that have it were read without them."""
    table = main.table
    for name in main.other_names():
        key, column = header_key(name), table.columns[table.names.index(name)]
        roles = {
            "entry": key in ENTRY_HEADERS,
            "exit": key in EXIT_HEADERS,
            "waning": _TIME_WORDS.sub("", key) == "waning",
            "infected": key in _STATUS_HEADERS and _is_flag(column),
        }
        role = next((role for role, fits in roles.items() if fits and role not in main.roles), None)
        sample = as_labels(column[:_SAMPLE][~is_missing(column[:_SAMPLE])])
        if role:
            advice = f"To use it as {role}, give columns={{{role!r}: {quoted(name)}}} (--column {role}=HEADER)."
        elif len(sample) and column.dtype == object and all(map(parse_date, sample)):
            advice = f"For what changes at its dates, a model can use the term {quoted('since:' + name)}."
        else:
            continue
        findings.notes.append(f"{table.label}: {quoted(name)} is read as a covariate. {advice}")


def warn_of_spellings(label: str, header: str, labels: Iterable[str], findings: Findings) -> None:
    """Labels that differ only in case, spacing, accents or a final stop."""
    spellings: dict[str, list[str]] = {}
    for each in labels:
        plain = unicodedata.normalize("NFKD", each).casefold()
        if not plain.isascii():
            # Only Latin letters lose their marks: in other scripts those make another letter.
            plain = re.sub(r"(?<=[a-z])[\u0300-\u036f]+|[\u00ad\u200b-\u200f\u2060\ufeff]", "", plain)
        plain = _BETWEEN_WORDS.sub("", " ".join(plain.split()).removesuffix("."))
        spellings.setdefault(plain, []).append(each)
    alike = [group for plain, group in spellings.items() if len(group) > 1 and plain]
    findings.warn_at(
        np.ones(len(alike), dtype=bool),
        lambda at: (
            f"{label}: in {quoted(header)}, the labels {listed(alike[at])} are nearly the same, but are kept apart. "
            "If they mean one thing, spell them one way."
        ),
    )


def warn_of_empty_groups(label: str, tables: Sequence[Mapping[str, Ints]], findings: Findings) -> None:
    """`tables` hold the codes of the main table and of the episodes."""
    findings.warnings += [
        f"{label}: {quoted(name)} is blank in every row, so that group links nobody. Check that it is the right column."
        for name in dict.fromkeys(name for groups in tables for name in groups)
        if not any((groups[name] >= 0).any() for groups in tables if name in groups)
    ]


def warn_of_long_table(main: Opened, coordinates: Floats | None, grouped: bool, findings: Findings) -> None:
    """A row for each survey, read as a row for each individual."""
    if coordinates is None or not np.isfinite(coordinates).all():
        return
    places = pd.factorize(np.ascontiguousarray(coordinates).view(complex).ravel())[0]
    counts = np.bincount(places)
    if len(counts) < 2 or np.mean(counts > 1) < 0.9:
        return
    # Members of a household share a place too, but not a short list of times at which each of them has a row.
    by_survey = any(
        np.isfinite(times).all() and 1 < len(np.unique(times)) <= counts.max()
        for role, times in main.times.items()
        if role in EVENTS
    )
    if by_survey or not (grouped or "id" in main.roles or np.median(counts) < counts.max()):
        findings.warnings.append(
            f"{main.table.label}: {'every' if counts.min() > 1 else 'nearly every'} place repeats: its "
            f"{len(places):,} rows are read as that many individuals, at only {len(counts):,} places. If it has a row "
            "for each individual and survey, give surveys=True (--surveys), and name its time and result columns."
        )


def warn_of_finer_times(opened: Opened, clock: Clock, findings: Findings) -> None:
    """Events that do not keep to the resolution suggest that it is in another unit."""
    events = {role: times for role, times in opened.times.items() if role in EVENTS}
    recorded = np.concatenate([np.zeros(0), *(times[np.isfinite(times)] for times in events.values())])
    if not clock.resolution or not len(recorded) or clock.on_lattice(recorded).all():
        return
    odd = recorded[~clock.on_lattice(recorded)][0]
    findings.warnings.append(
        f"{opened.table.label}: the times {clock.show(recorded[0])} and {clock.show(odd)} are not a whole number of "
        f"resolutions ({clock.show_resolution(clock.resolution)}) apart. Each is taken as the opening of an interval "
        "of that length; check the resolution and its unit."
    )
