"""Timelines that know less: some events hidden, only the first cases, or only what was known at some time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.timeline import EVENTS, UNKNOWN, Timeline


def hidden(timeline: Timeline, events: Sequence[str], kept: Bools, after: float | None) -> Timeline:
    """Blank `events` in the cases, but for the infections of `kept`, and bound the other infections by `after`."""
    times, lower = dict(timeline.times), dict(timeline.lower)
    for event in events:
        blanked = timeline.is_case & ~kept if event == "infection" else timeline.is_case
        times[event] = np.where(blanked, np.nan, times[event])
    if after is not None:
        unobserved = timeline.is_case & np.isnan(times["infection"])
        lower["infection"] = np.where(unobserved, np.fmax(lower["infection"], after), lower["infection"])
    return replace(timeline, times=times, lower=lower)


def first_cases(timeline: Timeline, count: int, label: str) -> Timeline:
    """Cases are ordered by infection, or else by the earliest event that all of them have on record."""
    cases = timeline.is_case
    if not 1 <= count <= cases.sum():
        raise DataError(f"{label}: first({count}) needs a number from 1 to the number of cases, {cases.sum()}.")
    order = next((timeline.times[e] for e in EVENTS if np.isfinite(timeline.times[e][cases]).all()), None)
    if order is None:
        raise DataError(f"{label}: no event is on record for every case, so none can be called first. Use as_of(t).")
    end = float(np.sort(order[cases])[count - 1])
    kept = cases & (order <= end)
    if timeline.start is not None:
        end = max(end, timeline.start)
    return Timeline(
        _only(timeline.times, kept),
        {event: np.where(kept | (bound <= end), bound, np.nan) for event, bound in timeline.lower.items()},
        _only(timeline.upper, kept),
        np.where(kept | (timeline.culled <= end), timeline.culled, np.inf),
        _until(timeline.vaccinated, end),
        _infectors_among(timeline.infector, kept),
        timeline.start,
        end,
    )


def is_recorded(timeline: Timeline, event: str) -> bool:
    return bool(np.isfinite(timeline.times[event]).any() or np.isfinite(timeline.upper[event]).any())


def usual_detection(timeline: Timeline) -> str:
    """The earliest event after infection that the data record, or else infection."""
    return next((event for event in EVENTS[1:] if is_recorded(timeline, event)), "infection")


def known_at(timeline: Timeline, time: float, detection: str) -> Timeline:
    # A later event on record shows that the detecting one has happened, even if its own time is blank.
    detected = np.zeros(len(timeline), dtype=bool)
    for event in EVENTS[EVENTS.index(detection) :]:
        detected |= (timeline.times[event] <= time) | (timeline.upper[event] <= time)
    times, to_come = {}, np.zeros(len(timeline), dtype=bool)
    for event in EVENTS:
        recorded = timeline.times[event]
        to_come |= (recorded > time) | (timeline.lower[event] > time)
        in_use = not (np.isnan(recorded) & np.isnan(timeline.lower[event]) & np.isnan(timeline.upper[event])).all()
        times[event] = np.where(detected, np.where(to_come & in_use, np.inf, recorded), np.nan)
    return Timeline(
        times,
        {event: np.where(bound <= time, bound, np.nan) for event, bound in timeline.lower.items()},
        {event: np.where(detected & (bound <= time), bound, np.nan) for event, bound in timeline.upper.items()},
        _until(timeline.culled, time),
        _until(timeline.vaccinated, time),
        _infectors_among(timeline.infector, detected),
        timeline.start,
        time,
    )


def _only(columns: Mapping[str, Floats], kept: Bools) -> dict[str, Floats]:
    return {event: np.where(kept, values, np.nan) for event, values in columns.items()}


def _until(times: Floats, end: float) -> Floats:
    return np.where(times <= end, times, np.inf)


def _infectors_among(infector: Ints | None, kept: Bools) -> Ints | None:
    if infector is None:
        return None
    return np.where(kept & ((infector < 0) | kept[np.maximum(infector, 0)]), infector, UNKNOWN)
