"""One simulated epidemic, stored by what happened and not by individual."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.simulation.testing import Results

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
    """A case is one infection, so with reinfection `who` may repeat. Times are exact."""

    who: Ints  # the cases' row numbers
    course: Floats  # (case, event of the model), whether or not the event came to pass
    horizon: Floats  # by case: its cull, or the end of its unit's run
    kept: Bools  # (case, event), for the first cases: recorded times, which stay even if they lie past the horizon
    infector: Ints  # by case, as in a Timeline
    reported: Bools
    culled: Actions
    vaccinated: Actions
    results: Results
    start: float  # the earliest unit's
    until: float  # the latest of `ends`
    ends: Floats  # by unit; inf if the run went on until no one was infected

    def happened(self) -> Floats:
        """The times up to the horizon, and inf for the others."""
        return np.where(self.course <= self.horizon[:, None], self.course, np.inf)

    @property
    def times(self) -> Floats:
        """Those that happened, and those that are kept."""
        times, first = self.happened(), slice(len(self.kept))
        np.copyto(times[first], self.course[first], where=self.kept)
        return times


def summarise(run: Run, times: Floats, events: tuple[str, ...]) -> tuple[float, ...]:
    """The values of `STATISTICS`, given the times of what happened in the run."""
    done = run.culled.times <= run.until
    moments = times[times < np.inf]
    removals = times[:, events.index("removal")] if "removal" in events else np.full(len(times), np.inf)
    if done.any():
        infected = run.who[removals == np.inf]
        moments = np.concatenate([moments, run.culled.times[done & np.isin(run.culled.who, infected)]])
    removals = removals[removals < np.inf]
    mean = removals.sum() / len(removals) if len(removals) else np.nan
    return (
        len(times[times[:, 0] < np.inf]),
        int(done.sum()),
        moments.max() - moments.min() if len(moments) else 0.0,
        mean,
        ((removals - mean) ** 2).sum() / (len(removals) - 1) if len(removals) > 1 else np.nan,
    )
