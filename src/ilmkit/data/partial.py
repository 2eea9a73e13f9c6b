"""Timelines that know less: some events hidden, only the first cases, or only what was known at some time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.schedules import BLANK, NO, YES, happened_by
from ilmkit.data.timeline import EVENTS, UNKNOWN, Infections, Timeline

# Masks and bounds have an entry for each of `Timeline.rows`.


def earliest(timeline: Timeline, units: Ints | None, count: int) -> Floats:
    """The time of the `count`th recorded infection in each row's unit, or of its last; NaN if there is none."""
    rows = timeline.rows
    unit, times = np.zeros_like(rows.who) if units is None else units[rows.who], rows.times["infection"]
    order = np.flatnonzero(np.isfinite(times))
    order = order[np.lexsort((times[order], unit[order]))]
    order = order[np.arange(len(order)) - np.searchsorted(unit[order], unit[order]) < count]
    last = np.full(unit.max() + 1, np.nan)
    np.fmax.at(last, unit[order], times[order])
    return np.asarray(last[unit])


def hidden(timeline: Timeline, events: Sequence[str], kept: Bools, after: Floats) -> Infections:
    """The rows with `events` blank in the cases, but for the infections of `kept`; the others come `after`."""
    rows = timeline.rows
    times, lower, is_case = dict(rows.times), dict(rows.lower), timeline.is_case[rows.who]
    for event in events:
        times[event] = np.where(is_case & ~kept if event == "infection" else is_case, np.nan, times[event])
    unobserved = is_case & np.isnan(times["infection"])
    lower["infection"] = np.where(unobserved, np.fmax(lower["infection"], after), lower["infection"])
    return replace(rows, times=times, lower=lower)


def first_cases(timeline: Timeline, count: int, label: str) -> tuple[Timeline, float]:
    """With its end. Cases are ordered by infection, or else by the earliest event that all of them have on record."""
    rows = timeline.rows
    cases = timeline.is_case[rows.who]
    if not 1 <= count <= cases.sum():
        raise DataError(f"{label}: first({count}) needs a number from 1 to the number of cases, {cases.sum()}.")
    order = next((rows.times[e] for e in EVENTS if np.isfinite(rows.times[e][cases]).all()), None)
    if order is None:
        raise DataError(f"{label}: no event is on record for every case, so none can be called first. Use as_of(t).")
    end = float(np.sort(order[cases])[count - 1])
    kept = cases & (order <= end)
    if timeline.start is not None:
        end = max(end, timeline.start)
    lower = {event: np.where(kept | (bound <= end), bound, np.nan) for event, bound in rows.lower.items()}
    rows, is_case = _keeping(
        replace(rows, times=_only(rows.times, kept), lower=lower, upper=_only(rows.upper, kept)), kept
    )
    status = timeline.status
    return timeline.with_rows(
        rows,
        culled=np.where(is_case, timeline.culled, happened_by(timeline.culled, end)),
        status=None if status is None else np.where(timeline.is_case & ~is_case, NO, status),
        **_ending(timeline, end),
    ), end


def is_recorded(timeline: Timeline, event: str) -> bool:
    rows = timeline.infections
    return bool(np.isfinite(rows.times[event]).any() or np.isfinite(rows.upper[event]).any())


def usual_detection(timeline: Timeline) -> str:
    """The earliest event after infection that the data record, or else infection."""
    return next((event for event in EVENTS[1:] if is_recorded(timeline, event)), "infection")


def known_at(timeline: Timeline, time: float, detection: str, found: Bools) -> Timeline:
    """Those `found` by a survey are known too, whatever their events."""
    rows = timeline.rows
    detected = found[rows.who] & rows.is_first
    # A later event on record shows that the detecting one has happened, even if its own time is blank.
    for event in EVENTS[EVENTS.index(detection) :]:
        detected |= (rows.times[event] <= time) | (rows.upper[event] <= time)
    times, to_come = {}, np.zeros(len(rows), dtype=bool)
    for event in EVENTS:
        recorded = rows.times[event]
        to_come |= (recorded > time) | (rows.lower[event] > time)
        in_use = not (np.isnan(recorded) & np.isnan(rows.lower[event]) & np.isnan(rows.upper[event])).all()
        times[event] = np.where(detected, np.where(to_come & in_use, np.inf, recorded), np.nan)
    lower = {event: np.where(bound <= time, bound, np.nan) for event, bound in rows.lower.items()}
    upper = {event: np.where(detected & (bound <= time), bound, np.nan) for event, bound in rows.upper.items()}
    rows, is_case = _keeping(replace(rows, times=times, lower=lower, upper=upper), detected)
    return timeline.with_rows(
        rows,
        culled=happened_by(timeline.culled, time),
        status=None if timeline.status is None else np.where(is_case, YES, BLANK),
        **_ending(timeline, time),
    )


def _only(columns: Mapping[str, Floats], kept: Bools) -> dict[str, Floats]:
    return {event: np.where(kept, values, np.nan) for event, values in columns.items()}


def _keeping(rows: Infections, kept: Bools) -> tuple[Infections, Bools]:
    """The `kept` rows and one for each other individual; and which individuals are still cases."""
    is_case = np.bincount(rows.who, weights=kept) > 0
    if (infector := rows.infector) is not None:
        known = kept & ((infector < 0) | is_case[np.maximum(infector, 0)])
        rows = replace(rows, infector=np.where(known, infector, UNKNOWN))
    return rows.take(kept | (rows.is_first & ~is_case[rows.who])), is_case


def _ending(timeline: Timeline, end: float) -> dict[str, Any]:
    """A unit that had closed by then keeps its end, and one that had not opened is left no time."""
    return {
        "vaccinated": happened_by(timeline.vaccinated, end),
        "starts": None if timeline.starts is None else np.minimum(timeline.starts, end),
        **({"end": end} if timeline.ends is None else {"ends": np.fmin(timeline.ends, end)}),
    }
