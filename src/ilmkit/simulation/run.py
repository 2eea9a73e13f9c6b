"""One simulated epidemic, stored by what happened and not by individual."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.timeline import UNKNOWN, Timeline

STATISTICS = ("cases", "culled", "duration", "removal_mean", "removal_variance")


class Actions(NamedTuple):
    """Culls or vaccinations."""

    who: Ints
    times: Floats

    @classmethod
    def among(cls, times: Floats, until: float = np.inf) -> "Actions":
        """From a time for each individual, where inf is never."""
        who = (times < np.inf if until == np.inf else times <= until).nonzero()[0]
        return cls(who, times[who]) if len(who) else NO_ACTIONS

    def by_individual(self, size: int) -> Floats:
        times = np.full(size, np.inf)
        times[self.who] = self.times
        return times


NO_ACTIONS = Actions(np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True, slots=True)
class Run:
    who: Ints  # the cases' row numbers
    times: Floats  # (case, event of the model); inf had not happened
    infector: Ints  # by case, as in a Timeline
    culled: Actions
    vaccinated: Actions
    start: float
    until: float  # inf if the run went on until no one was infected

    def happened(self, size: int) -> Floats:
        """The times, with inf for recorded ones that lie after the end of the run or a cull."""
        horizon = self.culled.by_individual(size)[self.who, None] if len(self.culled.who) else np.inf
        return np.where(self.times <= np.minimum(horizon, self.until), self.times, np.inf)

    def statistics(self, size: int) -> tuple[float, ...]:
        """The values of `STATISTICS`."""
        times = self.happened(size)
        done = self.culled.times <= self.until
        moments = times[times < np.inf]
        if done.any():
            infected = self.who[times[:, -1] == np.inf] if times.shape[1] > 1 else self.who
            moments = np.concatenate([moments, self.culled.times[done & np.isin(self.culled.who, infected)]])
        removals = times[times[:, -1] < np.inf, -1] if times.shape[1] > 1 else times[:0, 0]
        mean = removals.sum() / len(removals) if len(removals) else np.nan
        return (
            len(times[times[:, 0] < np.inf]),
            int(done.sum()),
            moments.max() - moments.min() if len(moments) else 0.0,
            mean,
            ((removals - mean) ** 2).sum() / (len(removals) - 1) if len(removals) > 1 else np.nan,
        )


@dataclass(frozen=True)
class Backdrop:
    """What all replicates share, and what turns a run into an Outbreak."""

    population: Population
    clock: Clock
    events: tuple[str, ...]
    start: float | None  # of the results' window, if it is given
    other_times: Mapping[str, Floats] = field(default_factory=dict)  # recorded events that the model's chain lacks

    def outbreak(self, run: Run) -> Outbreak:
        size = len(self.population)
        times = dict(self.other_times)
        for column, event in enumerate(self.events):
            times[event] = np.full(size, np.nan)
            times[event][run.who] = run.times[:, column]
        infector = np.full(size, UNKNOWN)
        infector[run.who] = run.infector
        timeline = Timeline(
            times=times,
            culled=run.culled.by_individual(size),
            vaccinated=run.vaccinated.by_individual(size),
            infector=infector,
            start=self.start,
            end=None if run.until == np.inf else run.until,
        )
        return Outbreak(self.population, timeline, self.clock)
