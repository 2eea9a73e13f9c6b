"""Values that are allowed, but more often a slip than meant."""

from collections.abc import Mapping

import numpy as np

from ilmkit._arrays import Bools, Floats
from ilmkit.data.clock import Clock
from ilmkit.tables.cells import header_key
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.table import Table

_CODES = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999, 999999)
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
    for role, values in times.items():
        header, finite = table.names[roles[role]], values[np.isfinite(values)]
        if clock.dated:
            odd = np.isfinite(values) & (np.abs(values - np.median(recorded)) > _STRAY_DAYS)
        else:
            odd = _codes(values, recorded)
            if not role.endswith(("_min", "_max")) and _is_flag(finite, len(values)):
                findings.warnings.append(
                    f"{table.label}: {header} holds only 0 and 1, like a flag, but is read as times. It must say when "
                    "the event happened, and be blank for those to whom it did not."
                )
        _warn_of_codes(table, header, odd, values, clock, findings)


def _warn_of_codes(table: Table, header: str, odd: Bools, values: Floats, clock: Clock, findings: Findings) -> None:
    findings.warn_at(
        odd,
        lambda row: (
            f"{table.place(row)}: {header} is {clock.show(values[row])}, far from the rest, and is taken as it stands. "
            "If it is a code for 'missing', leave the cell blank."
        ),
    )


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


def warn_of_odd_places(table: Table, headers: list[str], coordinates: Floats, findings: Findings) -> None:
    """For x and y."""
    for header, values in zip(headers, coordinates.T, strict=True):
        _warn_of_codes(table, header, _codes(values, values) & (np.abs(values) >= 999), values, Clock(), findings)
    if len(coordinates) < 3 or (np.abs(coordinates).max(axis=0) > (180, 180)).any():
        return
    # A small patch far from the origin, measured to several decimals, is how a region looks in degrees.
    span, offset = np.ptp(coordinates, axis=0).max(), np.abs(coordinates).min(axis=0).max()
    if 0 < span < 30 and offset > max(5, 1.5 * span) and (coordinates * 2 % 1 != 0).any():
        findings.warnings.append(
            f"{table.label}: {headers[0]} and {headers[1]} look like degrees, but are read as flat coordinates. "
            "If so, call them longitude and latitude (--column longitude=HEADER --column latitude=HEADER)."
        )
