"""Infections that are not on record: what would have revealed one, who may have had one, and when."""

from dataclasses import dataclass

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.data.arrivals import Arrivals
from ilmkit.data.schedules import BLANK, NO, YES
from ilmkit.inference.record.bounds import Bounds
from ilmkit.inference.record.features import under_reports
from ilmkit.inference.record.stated import Stated, least
from ilmkit.inference.record.window import Window


@dataclass(frozen=True)
class Unrecorded:
    """Why an infection may be missing from the record. The masks are by individual."""

    detection: str | None
    undetected: Bools  # its detecting event had not come
    unreported: Bools  # that, or it was not reported
    unseen: Bools  # nothing would have recorded it: the status is blank, or there are only tests

    @property
    def anyhow(self) -> Bools:
        return self.undetected | self.unreported | self.unseen


@dataclass(frozen=True)
class Candidates:
    who: Ints
    lower: Floats
    upper: Floats
    unreported_by: Floats


def find_unrecorded(bounds: Bounds, undetected: bool | str | None, notes: list[str]) -> Unrecorded:
    model, stated, timeline = bounds.model, bounds.stated, bounds.stated.outbreak.timeline
    if not (undetected is None or isinstance(undetected, bool | np.bool_ | str)):
        raise ModelError(f"undetected={undetected!r}: give True, False, None or the name of the detecting event.")
    nobody, status = np.zeros(len(timeline), dtype=bool), timeline.status
    blank = nobody if status is None else (status == BLANK) & ~timeline.is_case
    if undetected is not None and not isinstance(undetected, str) and not undetected:
        if blank.any():
            notes.append(f"{blank.sum():,} individual(s) of unknown status are taken as never infected.")
        return Unrecorded(None, nobody, nobody, nobody)

    eligible = ~timeline.is_case | model.reinfects
    if status is not None:
        eligible &= (status != NO) & ~blank
        if not (eligible.any() or isinstance(undetected, str)):
            return Unrecorded(None, nobody, nobody, blank)
    usual, others = _usual_detection(bounds)
    if isinstance(undetected, str):
        usual = _named(bounds, undetected)
    elif stated.tested and not under_reports(model) and (usual is None or not others.any()):
        return Unrecorded(None, nobody, nobody, blank | eligible)
    elif stated.tested and undetected and usual == "infection" and not under_reports(model):
        # Asked for outright, and a recorded infection leaves no room for undetected ones.
        return Unrecorded(None, nobody, nobody, blank | eligible)

    if under_reports(model):
        return Unrecorded(_checked(bounds, usual, others), nobody, eligible, blank)
    if usual == "infection" and (undetected is None or isinstance(undetected, str)):
        return Unrecorded(None, nobody, nobody, blank)
    if undetected is None:
        unobserved = (np.isnan(stated.times[:, 0]) & ~stated.status_alone).any() or _positive_non_case(stated)
        cut_short = not np.isnan(stated.end).all() or np.isfinite(stated.culled[~timeline.is_case]).any()
        if usual is None or not (unobserved and cut_short) or _late(stated, usual, others).any():
            return Unrecorded(None, nobody, nobody, blank)
    return Unrecorded(_checked(bounds, None if usual == "infection" else usual, others), eligible, nobody, blank)


def _positive_non_case(stated: Stated) -> bool:
    tests = stated.population.tests
    return tests is not None and not stated.outbreak.timeline.is_case[tests.who[tests.result == YES]].all()


def _named(bounds: Bounds, event: str) -> str:
    choices = bounds.stated.events[0 if under_reports(bounds.model) or bounds.stated.tested else 1 :]
    if event not in choices:
        remedy = f"Choose from: {', '.join(choices)}" if choices else "In SI every infection is on record"
        raise ModelError(f"undetected={event!r} is not an event after infection in this model. {remedy}.")
    return event


def _usual_detection(bounds: Bounds) -> tuple[str | None, Bools]:
    """The earliest event after infection that every case but the seeds has on record, or else infection itself; and
    those cases."""
    model, stated = bounds.model, bounds.stated
    step, unit = stated.resolution, stated.case_unit
    first = least(np.where(stated.on_record[:, 0], stated.times[:, 0], bounds.times[:, 0]), unit, stated.units)
    start = np.where(np.isnan(stated.start), np.where(np.isinf(first), np.nan, first), stated.start)
    if stated.tested:
        mentioned, recorded, _ = stated.mentions
        start = np.where(np.isnan(stated.start), least(recorded, mentioned, stated.units), start)
    others = ~(bounds.upper[:, 0] <= (start + step)[unit]) & ~stated.status_alone
    shown = others if others.any() or not under_reports(model) else ~stated.status_alone
    on_record = (np.isfinite(stated.upper) & (stated.times != np.inf))[shown].all(axis=0)
    if stated.tested:
        # Beside tests, a bound on an infection is one more piece of evidence, and not how the case came to light.
        on_record[0] = stated.on_record[shown, 0].all()
    events = [event for event, always in zip(stated.events, on_record, strict=True) if always]
    if under_reports(model):
        # A record that was cut at an infection keeps the later events of its cases.
        events = [event for event in events if shown.any() and not _late(stated, event, others).any()]
    return next((event for event in events if event != "infection"), events[0] if events else None), others


def _late(stated: Stated, event: str, others: Bools) -> Bools:
    times = stated.times[:, stated.events.index(event)]
    return np.asarray(others & np.isfinite(times) & (times + stated.resolution > stated.end[stated.case_unit]))


def _checked(bounds: Bounds, detection: str | None, others: Bools) -> str:
    if detection is None:
        which, off = ("reporting: no event", "leave reporting at 1") if under_reports(bounds.model) else ("", "")
        raise ModelError(
            f"{which or 'undetected: no event after infection'} is on record for every case, so it is not clear what "
            f"detects one. Name the detecting event{' as undetected' * bool(off)}, or {off or 'set undetected=False'}."
        )
    if (late := _late(bounds.stated, detection, others)).any():
        raise bounds.stated.error(
            int(np.argmax(late)),
            f"has its {detection} recorded after the end of the window, so the record cannot be what was known then. "
            "Use outbreak.as_of(t) (--as-of), or set undetected=False.",
        )
    return detection


def find_candidates(
    stated: Stated, unrecorded: Unrecorded, window: Window, possible: Bools, arrivals: Arrivals
) -> Candidates:
    """`possible` marks the units in which anyone can be infected."""
    timeline, events, size = stated.outbreak.timeline, stated.events, len(stated.population)
    if not unrecorded.anyhow.any():
        return Candidates(np.zeros(0, dtype=np.int64), np.zeros((0, len(events))), np.zeros(0), np.full(size, -np.inf))
    # Once an outbreak is over, only a cull can have kept an infection from being detected.
    watched = np.minimum(stated.culled, np.where(window.under_way, window.ends, np.inf)[stated.unit])
    upper = np.minimum.reduce([stated.culled, window.ends[stated.unit], stated.stays[1]])
    rows = timeline.rows
    # A case's bounds are those of its recorded infection, and say nothing of another.
    lower = np.where(timeline.is_case[:, None], -np.inf, stated.lower_bounds(rows)[rows.is_first])
    lower[:, 0] = np.maximum.reduce([lower[:, 0], window.starts[stated.unit], stated.stays[0]])
    for column, event in enumerate(events[1:], 1):
        # Inf in a non-case says that the event was looked for. For infection it only says "not known to be".
        absent = (timeline.times[event] == np.inf) & ~timeline.is_case
        pending = unrecorded.undetected & (absent | (event == unrecorded.detection))
        pending |= unrecorded.unseen & absent & (timeline.times["infection"] != np.inf) & np.isfinite(watched)
        lower[pending, column] = np.maximum(lower[:, column], watched)[pending]
    # An infection that is imported needs no time at risk.
    room = (lower[:, 0] < upper) | ((lower[:, 0] == upper) & arrivals.includes(np.arange(size), upper))
    may = np.where(unrecorded.undetected, np.isfinite(watched), unrecorded.anyhow) & room & possible[stated.unit]
    who = np.flatnonzero(may)
    return Candidates(who, lower[who], upper[who], np.where(unrecorded.unreported, watched, -np.inf))
