"""Values that are allowed, but more often a slip than meant."""

import re
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit.data.clock import Clock
from ilmkit.data.spacing import far_places
from ilmkit.data.timeline import EVENTS
from ilmkit.tables.cells import as_text, header_key, is_text
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.numbers import parse_numbers
from ilmkit.tables.table import Table

_CODES = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999, 999999)
_LOOKS_CODED = re.compile(r"-?(?:10{2,}|([789])\1+|9{2,}\d)")
_MOST_CODES = 3  # on either side of the times
_SAMPLE = 200
_HAPPENINGS = (*EVENTS, "culled", "vaccination_time")
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average")
_STRAY_DAYS = 20 * 365


def warn_of_totals(table: Table, last_id: str, findings: Findings) -> None:
    if header_key(last_id) in _SUMMARIES:
        findings.warnings.append(
            f"{table.place(len(table) - 1)}: {quoted(last_id)} is read as an individual. "
            "If the row sums up the others, remove it."
        )


def warn_of_odd_times(
    table: Table, times: Mapping[str, Floats], roles: Mapping[str, int], clock: Clock, findings: Findings
) -> None:
    recorded = np.concatenate([np.zeros(0), *(values[np.isfinite(values)] for values in times.values())])
    if not len(recorded):
        return
    repeated = _repeated_codes(times, clock.dated)
    for role, values in times.items():
        header, finite = table.names[roles[role]], values[np.isfinite(values)]
        if clock.dated:
            odd = np.isfinite(values) & (np.abs(values - np.median(pd.unique(recorded))) > _STRAY_DAYS)
        else:
            odd = _codes(values, recorded)
            if role in _HAPPENINGS and _is_flag(finite, len(values)):
                findings.warnings.append(
                    f"{table.label}: {header} holds only 0 and 1, like a flag, but is read as times. It must say when "
                    "the event happened, and be blank for those to whom it did not."
                )
                continue
        _warn_of_codes(table, roles[role], odd | np.isin(values, repeated), findings)


def warn_of_codes_in(table: Table, index: int, findings: Findings) -> None:
    """For a covariate, whose values may well have a long tail: only the usual codes, where they repeat."""
    column = table.columns[index]
    if is_text(column) and parse_numbers(column[:_SAMPLE], table.mark).unreadable.any():
        return
    values = parse_numbers(column, table.mark).values
    rest = values[np.isfinite(values) & ~np.isin(values, _CODES)]
    if len(rest) and np.ptp(rest) > 0:
        odd = np.isin(values, _CODES) & (np.maximum(rest.min() - values, values - rest.max()) > 3 * np.ptp(rest))
        _warn_of_codes(table, index, odd & (odd.sum() > 1), findings)


def _warn_of_codes(table: Table, index: int, odd: Bools, findings: Findings) -> None:
    def describe(row: int) -> str:
        cell = as_text(table.columns[index][row])
        return (
            f"{table.place(row)}: {table.names[index]} is {cell}, far from the rest, and is taken as it stands. "
            f"If it is a code for 'missing', leave the cell blank, or give missing={cell!r} (--missing={cell})."
        )

    findings.warn_at(odd, describe)


def _repeated_codes(times: Mapping[str, Floats], dated: bool) -> list[float]:
    """The values that repeat and stand apart, and 0 where it fills whole rows.

    Bounds, culls, stays and tests are often far off and the same for many, so there a value must also look like a code.
    """
    every = np.concatenate(list(times.values()))
    codes = [
        value for value, _, gap, others in _apart(every) if _looks_coded(value, dated) and gap > 1 + 2 * (others < 5)
    ]
    if names := [role for role in times if role in EVENTS]:
        events = np.column_stack([times[role] for role in names])
        for value, count, gap, others in _apart(events.ravel()):
            # A few other times say little, and a generation may lie between the seeds and the rest.
            seeds = value == 0 and not (events[:, [role != "infection" for role in names]] == 0).any()
            common = count >= 5 and count > np.isfinite(events).sum() / 4 and not seeds
            needed = (5 if common else 10) if others < 5 else 1 if common else 5 if seeds else 3
            if gap > needed and others > 1:
                codes.append(value)
        instant = events[(events == events[:, :1]).all(axis=1) & np.isfinite(events[:, 0]), 0]
        if not dated and "removal" in names[1:] and len(instant) > 2 and not instant.any() and not (events < 0).any():
            codes.append(0.0)
    happened = [values for role, values in times.items() if role.removesuffix("_max") in _HAPPENINGS]
    return codes + (_lone_negative(np.column_stack(happened)) if happened and not dated else [])


def _lone_negative(times: Floats) -> list[float]:
    """The only negative time, such as -1, if it repeats; but not that of two seeds just before the rest."""
    values, counts = np.unique(times[np.isfinite(times)], return_counts=True)
    if len(values) < 2 or not values[0] < 0 <= values[1] or values[0] % 1 or counts[0] < 2:
        return []
    rows = times[(times == values[0]).any(axis=1)]
    seeds = counts[0] == 2 and values[1] == 0 and (rows > values[0]).any(axis=1).all()
    return [] if seeds else [values[0]]


def _apart(times: Floats) -> Iterator[tuple[float, int, float, int]]:
    """Each extreme value that repeats: its count, its gap from the rest in their ranges, and how many they are."""
    values, counts = np.unique(times[np.isfinite(times)], return_counts=True)
    for below, above in product(range(_MOST_CODES + 1), repeat=2):
        rest = values[below : max(0, len(values) - above)]
        if 0 < below + above <= len(rest):
            outer = [*range(below), *range(len(values) - above, len(values))]
            gap = min(max(rest[0] - values[at], values[at] - rest[-1]) for at in outer)
            gap /= np.ptp(rest) or max(10, abs(rest[0]))
            yield from ((values[at], counts[at], gap, len(rest)) for at in outer if counts[at] > 1)


def _looks_coded(value: float, dated: bool) -> bool:
    return not dated and bool(_LOOKS_CODED.fullmatch(as_text(value)))


def _is_flag(finite: Floats, rows: int) -> bool:
    if not np.isin(finite, (0, 1)).all() or not finite.any():
        return False
    return len(finite) == rows > 2 or len(finite) > 4


def _codes(values: Floats, all_values: Floats) -> Bools:
    """Where `values` hold a usual code for 'missing' that lies well outside the range of the others."""
    rest = all_values[~np.isin(all_values, _CODES)]
    coded = np.isin(values, _CODES)
    if not len(rest):
        return coded & (np.abs(values) >= 999)
    # Short codes are also ordinary times, so they must stand further out.
    reach = np.ptp(rest) * np.where(np.abs(values) >= 999, 0.25, 2)
    return np.asarray(coded & ((values < rest.min() - reach) | (values > rest.max() + reach)))


def warn_of_odd_places(
    table: Table, headers: list[str], coordinates: Floats, findings: Findings, geographic: bool = False
) -> None:
    coded = np.zeros(len(coordinates), dtype=bool)
    for header, values in zip(headers, coordinates.T, strict=True):
        odd = _codes(values, values) & (np.abs(values) >= 999)
        _warn_of_codes(table, table.names.index(header), odd, findings)
        coded |= odd
    far, exchanged = far_places(coordinates, geographic)
    far &= ~coded

    def describe(row: int) -> str:
        place = ", ".join(f"{name} {as_text(value)}" for name, value in zip(headers, coordinates[row], strict=True))
        guess = "Does that stand for 'missing'?" if not coordinates[row].any() else "Check it for a slip."
        return (
            f"{table.place(row)}: the place ({place}) is far from all the others, and is taken as it stands. "
            f"{'Are the two swapped?' if exchanged[row] else guess} One such place can decide a kernel's shape."
        )

    findings.warn_at(far, describe, most=3)
    if not geographic:
        _warn_of_degrees(table, headers, coordinates[~far], findings)


def _warn_of_degrees(table: Table, headers: list[str], coordinates: Floats, findings: Findings) -> None:
    if len(coordinates) < 3 or (np.abs(coordinates).max(axis=0) > (180, 180)).any():
        return
    # A small patch far from the origin, measured to several decimals, is how a region looks in degrees.
    span, offset = np.ptp(coordinates, axis=0).max(), np.abs(coordinates).min(axis=0).max()
    if 0 < span < 30 and offset > max(5, 1.5 * span) and (coordinates * 2 % 1 != 0).any():
        findings.warnings.append(
            f"{table.label}: {headers[0]} and {headers[1]} look like degrees, but are read as flat coordinates. "
            "If so, call them longitude and latitude (--column longitude=HEADER --column latitude=HEADER)."
        )
