"""The course of an outbreak as it is drawn: recorded times, with a fit's posterior medians in the gaps.

Its times are continuous: whatever closes something lies at the close of its interval.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.timeline import EVENTS
from ilmkit.inference.record.features import under_reports
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_times
from ilmkit.inference.results.printout import counted
from ilmkit.plots._contacts import is_present, network_names
from ilmkit.plots._style import BLUE, FAINT, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY
from ilmkit.plots._time import TimeScale


class State(NamedTuple):
    """States differ in shape as well as in colour."""

    label: str
    colour: str
    marker: str


_LATENT = State("Latent", ORANGE, "D")
_ENTERED_AT = {
    "infection": State("Infectious", RED, "o"),
    "infectious": State("Infectious", RED, "o"),
    "notification": State("Notified", PURPLE, "^"),
    "removal": State("Removed", BLUE, "s"),
    "waning": State("Susceptible again", SKY, "v"),
}
SUSCEPTIBLE = State("Susceptible", PALE, "o")
CULLED = State("Culled", INK, "x")
VACCINATED = State("Vaccinated", GREEN, "+")
UNDATED = State("Case with no time", GREY, "P")
ABSENT = State("Absent", FAINT, ".")
KNOWN_ONLY = "Undetected infections are left out, so the latest infections look fewer than they are."
FROM_THE_SEED = "In an outbreak with no dates, time counts from its seed."
EVENT_NAMES = {
    "infection": "Infection",
    "infectious": "Onset of infectiousness",
    "notification": "Notification",
    "removal": "Removal",
    "waning": "Waning of immunity",
}
# A report draws the same course many times, and the medians of a large fit take seconds.
_FITTED: WeakKeyDictionary[Fit, "Course"] = WeakKeyDictionary()


@dataclass(frozen=True)
class Course:
    """Tables have a row for each infection that can be placed in time, earliest first, and a column for each event."""

    outbreak: Outbreak
    events: tuple[str, ...]
    reinfects: bool
    cases: Ints  # row numbers in the population, which repeat with reinfection
    times: Floats  # NaN is not known; inf had not happened by the end or by the cull
    lower: Floats  # bounds, equal to the time where it is known
    upper: Floats
    ends: Floats  # of every individual's window; inf if it has none
    networks: tuple[str, ...]  # those along which infection may pass
    note: str  # where the times come from, unless all are recorded

    @cached_property
    def scale(self) -> TimeScale:
        return TimeScale(self.outbreak.clock)

    @property
    def resolution(self) -> float:
        return self.outbreak.resolution or 0.0

    @property
    def noun(self) -> str:
        """What a row is."""
        return "infection" if self.reinfects else "case"

    @property
    def first(self) -> Floats:
        """By when each case is known to have been infected."""
        first: Floats = self.upper[:, 0]
        return first

    @cached_property
    def culled(self) -> Floats:
        """Of every individual."""
        return self.outbreak.timeline.culled + self.resolution

    @cached_property
    def undated(self) -> Ints:
        """The cases that have no row."""
        return np.setdiff1d(np.flatnonzero(self.outbreak.timeline.is_case), self.cases)

    @cached_property
    def lattice_point(self) -> float:
        """The opening of any interval that the data name."""
        timeline = self.outbreak.timeline
        recorded = np.concatenate([*timeline.times.values(), *timeline.upper.values()])
        return float(next(iter(recorded[np.isfinite(recorded)]), 0))

    @cached_property
    def span(self) -> tuple[float, float]:
        """From the first thing that is known to the last."""
        timeline = self.outbreak.timeline
        starts = np.array([timeline.start], dtype=float) if timeline.starts is None else timeline.starts
        moments = np.concatenate([self.upper.ravel(), self.culled, timeline.vaccinated, starts, self.ends])
        moments = moments[np.isfinite(moments)]
        return (float(moments.min()), float(moments.max())) if len(moments) else (0.0, 0.0)

    @property
    def why_empty(self) -> str:
        """For a picture of a course with no rows."""
        if len(self.undated):
            return "No case has a recorded time, so there is no course to draw."
        if self.outbreak.population.tests is not None:
            return "There are no cases on record, only tests. See plots.stays and plots.prevalence."
        return "This outbreak has no cases."

    def state_after(self, event: str) -> State:
        if event == "infection" and "infectious" in self.events:
            return _LATENT
        state = _ENTERED_AT[event]
        if event == "removal" and self.reinfects:
            return state._replace(label="Immune" if "waning" in self.events else "Recovered")
        return state._replace(label="Infected") if self.events == ("infection",) else state

    @cached_property
    def states(self) -> list[State]:
        """Susceptible, the state after each event, and the others. A label admits what the record hides."""
        chain = [SUSCEPTIBLE, *map(self.state_after, self.events)]
        for column in np.flatnonzero(np.isnan(self.times).any(axis=0)):
            label = f"{chain[column].label} or later" if column else "Not known to be infected"
            chain[column] = chain[column]._replace(label=label)
        return [*chain, VACCINATED, CULLED, UNDATED, ABSENT]

    def states_at(self, time: float) -> Ints:
        """Each individual's place in `states`."""
        count, passed = len(self.events), (self.upper <= time).sum(axis=1)
        vaccinated, culled, undated, absent = count + np.arange(1, 5)
        codes = np.where(self.outbreak.timeline.vaccinated <= time - self.resolution / 2, vaccinated, 0)
        codes[self.undated] = undated
        begun = np.flatnonzero(passed)
        latest = begun[~pd.Index(self.cases[begun]).duplicated(keep="last")]
        codes[self.cases[latest]] = passed[latest]
        removed = (codes == count) & (self.events[-1] == "removal" and not self.reinfects)
        codes[~is_present(self.outbreak.population, time) & ~removed] = absent
        return np.where((self.culled <= time) & ~removed, culled, codes)


def course_of(source: Outbreak | Fit, picture: str) -> Course:
    if isinstance(source, Fit):
        if source not in _FITTED:
            _FITTED[source] = _fitted(source)
        return _FITTED[source]
    if not isinstance(source, Outbreak):
        raise DataError(
            f"plots.{picture} needs an Outbreak or a Fit, not a {type(source).__name__}. "
            "Get one from ilmkit.read_outbreak(path), or take one replicate of a simulation, as in sims[0]."
        )
    return _recorded(source)


def hides_recent_cases(fit: Fit) -> bool:
    return fit._record.detection is not None and is_under_way(fit) and not under_reports(fit.model)


def left_out(fit: Fit) -> str:
    """What a picture of the cases must say of the infections that are not on record."""
    if hides_recent_cases(fit):
        return KNOWN_ONLY
    others = under_reports(fit.model) or (fit._record.detection is None and len(fit._record.candidates) > 0)
    return "Infections that are not on record are left out." * others


def unobserved(fit: Fit) -> Bools:
    """(case, event): the times that are not recorded, even to the resolution."""
    return np.isnan(fit._record.times) & ~fit._record.on_record


def _recorded(outbreak: Outbreak) -> Course:
    timeline, population, step = outbreak.timeline, outbreak.population, outbreak.resolution or 0.0
    rows = timeline.infections
    dated = rows.take(rows.has_time())
    events = tuple(
        event
        for event in EVENTS
        if event == "infection" or not np.isnan([dated.times[event], dated.upper[event]]).all()
    )
    times, lower, upper = (
        np.stack([table[event] for event in events], axis=1) + shift
        for table, shift in ((dated.times, step / 2), (dated.lower, 0), (dated.upper, step))
    )
    ends = np.full(len(population), np.nan if timeline.end is None else timeline.end)
    if timeline.ends is not None and population.units is not None:
        ends = timeline.ends[population.units]
    blank = [event for event, column in zip(events, times.T, strict=True) if np.isnan(column).any()]
    notes = [
        f"Not every {' or '.join(blank)} time is recorded; draw a fit to see them inferred." * bool(blank),
        f"A recorded time is drawn at the middle of {TimeScale(outbreak.clock).interval()}." * bool(step),
        f"No time is recorded for {counted(len(rows) - len(dated), 'case')}." * (len(dated) < len(rows)),
    ]
    reinfects = timeline.later is not None or "waning" in events
    ends, networks = np.where(np.isnan(ends), np.inf, ends + step), tuple(network_names(population))
    return _tidied(Course(outbreak, events, reinfects, dated.who, times, lower, upper, ends, networks, " ".join(notes)))


def _fitted(fit: Fit) -> Course:
    record = fit._record
    times, blank, ends = record.times.copy(), np.isnan(record.times), record.ends[record.unit]
    ends = np.where(record.has_window[record.unit], ends, np.inf)
    for column in np.flatnonzero(blank.any(axis=0)):
        medians = np.median(stored_times(fit)[:, blank[:, column], column], axis=0)
        times[blank[:, column], column] = np.where(medians > ends[record.cases[blank[:, column]]], np.inf, medians)
    inferred = ", ".join(np.array(record.events)[unobserved(fit).any(axis=0)])
    notes = [
        f"Unobserved {' and '.join(inferred.rsplit(', ', 1))} times are posterior medians." * bool(inferred),
        f"A recorded time is drawn at its median within {TimeScale(fit.outbreak.clock).interval()}."
        * bool((blank & record.on_record).any()),
        FROM_THE_SEED * bool(record.floating.any()),
        left_out(fit),
    ]
    networks, note = tuple(fit.model.networks), " ".join(filter(None, notes))
    return _tidied(
        Course(fit.outbreak, record.events, record.reinfects, record.cases, times, times, times, ends, networks, note)
    )


def _tidied(course: Course) -> Course:
    """In order of time, with each bound as tight as the others make it."""
    culled = course.culled[course.cases]
    times = np.where(course.times > culled[:, None], np.inf, course.times)
    known = ~np.isnan(times)
    # An event follows those before it and precedes those after it.
    lower = np.maximum.accumulate(np.where(known, times, np.fmax(course.lower, -np.inf)), axis=1)
    upper = np.minimum.accumulate(np.where(known, times, np.fmin(course.upper, np.inf))[:, ::-1], axis=1)[:, ::-1]
    upper[:, 0] = np.minimum(upper[:, 0], culled)
    order = np.lexsort((upper[:, -1], upper[:, 0]))
    return replace(course, cases=course.cases[order], times=times[order], lower=lower[order], upper=upper[order])
