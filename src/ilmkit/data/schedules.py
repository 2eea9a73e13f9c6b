"""The tables of a population that run in time: episodes, a calendar, dated edges and tests. Times are as recorded."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.frozen import Rows
from ilmkit.tables.cells import Column

# A test's result, and an individual's known status.
YES, NO, BLANK = 1, 0, -1

_ROUNDING = 1e-9  # of a resolution


@dataclass(frozen=True, eq=False)
class Episodes(Rows):
    """Stays, sorted by individual and start. One that starts at inf is empty: its individual has not arrived."""

    who: Ints
    start: Floats  # -inf: there from the first
    stop: Floats  # inf: still there
    columns: Mapping[str, Column] = field(default_factory=dict)
    groups: Mapping[str, Ints] = field(default_factory=dict)  # -1 for none
    partial: bool = False  # cut short, or a what-if: a level that a model names need not occur

    @property
    def is_first(self) -> Bools:
        return np.asarray(np.diff(self.who, prepend=-1) != 0)

    def closed(self, resolution: float) -> Self:
        """Each stop at the close of its interval, unless the individual's next episode has that interval."""
        following = np.where(np.roll(self.is_first, -1), np.inf, np.roll(self.start, -1))
        joined = following <= self.stop + resolution * (1 + _ROUNDING)
        return replace(self, stop=np.where(joined, following, self.stop + resolution))

    def until(self, time: float) -> Self:
        # Whoever comes later keeps one empty episode, as an individual with none would be present throughout.
        known = self.take((self.start <= time) | self.is_first)
        return replace(known, start=happened_by(known.start, time), stop=happened_by(known.stop, time), partial=True)


@dataclass(frozen=True, eq=False)
class Calendar(Rows):
    """Covariates that are the same for everyone, in order of time."""

    time: Floats
    columns: Mapping[str, Column] = field(default_factory=dict)
    partial: bool = False  # as for episodes

    def until(self, time: float) -> Self:
        # The first row also holds before its time.
        known = self.take(np.arange(max(1, int((self.time <= time).sum()))))
        return replace(known, time=np.minimum(known.time, time), partial=True)


@dataclass(frozen=True, eq=False)
class DatedEdges(Rows):
    """Edges from source to target. An undirected link is listed both ways, and overlapping edges add up."""

    source: Ints
    target: Ints
    start: Floats
    stop: Floats
    weight: Floats
    single: bool = False  # each edge has one time, which is both its start and its stop
    directed: bool = True

    def closed(self, resolution: float) -> Self:
        return replace(self, stop=self.stop + resolution, single=False)

    def until(self, time: float) -> Self:
        known = self.take(self.start <= time)
        return replace(known, stop=happened_by(known.stop, time))


@dataclass(frozen=True, eq=False)
class Tests(Rows):
    """Test results, sorted by individual and time."""

    __test__ = False  # pytest would collect it by its name

    who: Ints
    time: Floats
    kind: Ints  # a place in `kinds`
    result: Ints  # YES, NO, or BLANK for a test that is only scheduled
    kinds: tuple[str, ...] = ("",)
    lines: Ints | None = None  # where each was read; a saved fit keeps neither this nor `origin`
    origin: str = ""  # the table's label, and what `lines` counts

    def place(self, row: int) -> str:
        return "the tests" if self.lines is None else f"{self.origin} {self.lines[row]}"

    def until(self, time: float) -> Self:
        return self.take(self.time <= time)


def happened_by(times: Floats, end: float | Floats) -> Floats:
    """The times up to `end`, and inf for the later ones."""
    return np.where(times <= end, times, np.inf)
