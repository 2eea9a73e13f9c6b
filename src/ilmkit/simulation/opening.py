"""How a run opens: the cases that it starts with, and all that has been done by then."""

from dataclasses import dataclass

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.simulation.run import NO_ACTIONS, Actions


@dataclass(frozen=True)
class Opening:
    """A case's infinite times are drawn; the first of them comes after its floor."""

    starts: Floats  # by unit
    who: Ints
    times: Floats  # (case, event)
    floors: Floats
    kept: Bools  # (case, event): the times that stay in the result even if the run ends before them
    infector: Ints
    reporting: Floats  # each case's chance of being reported
    fresh: bool  # whether the window opens with the run, so that no test or arrival is history
    culled: Actions = NO_ACTIONS
    vaccinated: Actions = NO_ACTIONS

    @property
    def start(self) -> float:
        return float(self.starts.min())

    def cases(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """`who` and `times` for one run. They are copies: compiled code needs arrays that it may write to."""
        return self.who.copy(), self.times.copy()


@dataclass(frozen=True, kw_only=True)
class RandomSeeds(Opening):
    """`who` lists the candidates, unit after unit. Case k is one of the `counts[k]` from `first[k]` on."""

    first: Ints
    counts: Ints

    def cases(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        places = rng.integers(len(self.who), size=1) if len(self.first) == 1 else self.first + rng.integers(self.counts)
        return self.who[places], self.times.copy()


@dataclass(frozen=True, kw_only=True)
class RoundedHistory(Opening):
    """Each time names an interval, and every run puts it somewhere in there."""

    resolution: float
    fixed: tuple[int, ...]  # the periods whose length is fixed

    def cases(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        shares, times = rng.random(self.times.shape), self.times
        tied = ((times[:, 1:] == times[:, :-1]) & np.isfinite(times[:, 1:])).any(axis=1)
        shares[tied] = np.sort(shares[tied], axis=1)
        for period in self.fixed:
            shares[:, period + 1] = shares[:, period]
        return self.who.copy(), times + self.resolution * shares


def up_to_last(marked: Bools) -> Bools:
    """Mark also the events that come before a marked one."""
    return np.logical_or.accumulate(marked[:, ::-1], axis=1)[:, ::-1]
