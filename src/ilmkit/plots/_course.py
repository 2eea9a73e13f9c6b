"""The course of an outbreak as it is drawn: recorded times, with a fit's posterior medians in the gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_times
from ilmkit.model.model import CHAINS
from ilmkit.plots._style import BLUE, GREEN, INK, ORANGE, PALE, PURPLE, RED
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
}
SUSCEPTIBLE = State("Susceptible", PALE, "o")
CULLED = State("Culled", INK, "x")
VACCINATED = State("Vaccinated", GREEN, "+")
KNOWN_ONLY = "Undetected infections are left out, so the latest infections look fewer than they are."
EVENT_NAMES = {
    "infection": "Infection",
    "infectious": "Onset of infectiousness",
    "notification": "Notification",
    "removal": "Removal",
}


@dataclass(frozen=True)
class Course:
    """Tables have a row for each case, earliest first, and a column for each event."""

    outbreak: Outbreak
    events: tuple[str, ...]
    cases: Ints  # row numbers in the population
    times: Floats  # NaN is not known; inf had not happened by the end or by the cull
    lower: Floats  # bounds, equal to the time where it is known
    upper: Floats
    networks: tuple[str, ...]  # those along which infection may pass
    note: str  # where the times come from, unless all are recorded

    @cached_property
    def scale(self) -> TimeScale:
        return TimeScale(self.outbreak.clock)

    @property
    def first(self) -> Floats:
        """By when each case is known to have been infected."""
        first: Floats = self.upper[:, 0]
        return first

    @cached_property
    def span(self) -> tuple[float, float]:
        """From the first thing that is known to the last."""
        timeline = self.outbreak.timeline
        window = np.array([timeline.start, timeline.end], dtype=float)
        moments = np.concatenate([self.upper.ravel(), timeline.culled, timeline.vaccinated, window])
        moments = moments[np.isfinite(moments)]
        return (float(moments.min()), float(moments.max())) if len(moments) else (0.0, 0.0)

    def state_after(self, event: str) -> State:
        if event == "infection" and "infectious" in self.events:
            return _LATENT
        state = _ENTERED_AT[event]
        return state._replace(label="Infected") if self.events == ("infection",) else state

    @cached_property
    def states(self) -> list[State]:
        """Susceptible, the state after each event, vaccinated and culled. A label admits what the record hides."""
        chain = [SUSCEPTIBLE, *map(self.state_after, self.events)]
        for column in np.flatnonzero(np.isnan(self.times).any(axis=0)):
            label = f"{chain[column].label} or later" if column else "Not known to be infected"
            chain[column] = chain[column]._replace(label=label)
        return [*chain, VACCINATED, CULLED]

    def states_at(self, time: float) -> Ints:
        """Each individual's place in `states`."""
        timeline, count = self.outbreak.timeline, len(self.events)
        passed = (self.upper <= time).sum(axis=1)
        codes = np.where(timeline.vaccinated <= time, count + 1, 0)
        codes[self.cases[passed > 0]] = passed[passed > 0]
        removed = (codes == count) & (self.events[-1] == "removal")
        return np.where((timeline.culled <= time) & ~removed, count + 2, codes)


def course_of(source: Outbreak | Fit, picture: str) -> Course:
    if isinstance(source, Fit):
        return _fitted(source)
    if not isinstance(source, Outbreak):
        raise DataError(
            f"plots.{picture} needs an Outbreak or a Fit, not a {type(source).__name__}. "
            "Get one from ilmkit.read_outbreak(path), or take one replicate of a simulation, as in sims[0]."
        )
    timeline, population = source.timeline, source.population
    cases = np.flatnonzero(timeline.is_case)
    events = tuple(
        event
        for event in CHAINS["SEINR"][0]
        if event == "infection" or not np.isnan([timeline.times[event][cases], timeline.upper[event][cases]]).all()
    )
    times, lower, upper = (
        np.stack([table[event][cases] for event in events], axis=1)
        for table in (timeline.times, timeline.lower, timeline.upper)
    )
    blank = [event for event, column in zip(events, times.T, strict=True) if np.isnan(column).any()]
    note = f"Not every {' or '.join(blank)} time is recorded; draw a fit to see them inferred." if blank else ""
    return _course(source, events, cases, times, lower, upper, (*population.networks, *population.groups), note)


def hides_recent_cases(fit: Fit) -> bool:
    return fit._record.detection is not None and is_under_way(fit)


def _fitted(fit: Fit) -> Course:
    record = fit._record
    times, blank = record.times.copy(), np.isnan(record.times)
    if blank.any():
        medians = np.median(stored_times(fit), axis=0)
        times[blank] = np.where(medians > (np.inf if record.end is None else record.end), np.inf, medians)[blank]
    inferred = " and ".join(event for event, count in record.inferred.items() if count)
    note = f"Unobserved {inferred} times are posterior medians." if inferred else ""
    note = f"{note} {KNOWN_ONLY}" if hides_recent_cases(fit) else note
    return _course(fit.outbreak, record.events, record.cases, times, times, times, tuple(fit.model.networks), note)


def _course(
    outbreak: Outbreak,
    events: tuple[str, ...],
    cases: Ints,
    times: Floats,
    lower: Floats,
    upper: Floats,
    networks: tuple[str, ...],
    note: str,
) -> Course:
    culled = outbreak.timeline.culled[cases]
    times = np.where(times > culled[:, None], np.inf, times)
    known = ~np.isnan(times)
    # An event follows those before it and precedes those after it.
    lower = np.maximum.accumulate(np.where(known, times, np.fmax(lower, -np.inf)), axis=1)
    upper = np.minimum.accumulate(np.where(known, times, np.fmin(upper, np.inf))[:, ::-1], axis=1)[:, ::-1]
    upper[:, 0] = np.minimum(upper[:, 0], culled)
    order = np.lexsort((upper[:, -1], upper[:, 0]))
    return Course(outbreak, events, cases[order], times[order], lower[order], upper[order], networks, note)
