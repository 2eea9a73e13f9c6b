"""Who may bring an infection in, and when; and the moment at which a test is read."""

from dataclasses import dataclass, field

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.population import Population

_ROUNDING = 1e-9  # of a resolution


@dataclass(frozen=True)
class Arrivals:
    """Sorted by individual and time."""

    who: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    time: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.who)

    def first_from(self, who: Ints, times: Floats) -> Floats:
        """Each individual's first arrival at or after its time; inf if there is none."""
        place = np.searchsorted(_in_order(self.who, self.time), _in_order(who, times))
        return np.where(np.append(self.who, -1)[place] == who, np.append(self.time, np.inf)[place], np.inf)

    def includes(self, who: Ints, times: Floats) -> Bools:
        return np.asarray((self.first_from(who, times) == times) & np.isfinite(times))


def _in_order(who: Ints, times: Floats) -> np.typing.NDArray[np.complex128]:
    """Complex numbers sort by their real part and then by the other."""
    keys = who.astype(np.complex128)
    keys.imag = times
    return keys


def arrivals(present: Population, starts: Floats) -> Arrivals:
    """Whoever is there just after its start, and every later episode that does not begin where another stops.

    `present` is in continuous time, and `starts` is by individual.
    """
    episodes = present.episodes
    if episodes is None:
        return Arrivals(np.arange(len(present)), np.array(starts, dtype=float))
    start, stop = starts[episodes.who], episodes.stop
    lasts = np.flatnonzero(stop > np.maximum(episodes.start, start))
    who, time, stop = episodes.who[lasts], np.maximum(episodes.start, start)[lasts], stop[lasts]
    new = (np.diff(who, prepend=-1) != 0) | (time > np.roll(stop, 1))
    always = np.flatnonzero(np.bincount(episodes.who, minlength=len(present)) == 0)
    who, time = np.concatenate([who[new], always]), np.concatenate([time[new], starts[always]])
    order = np.argsort(who, kind="stable")
    return Arrivals(who[order], time[order])


def reading_times(who: Ints, times: Floats, resolution: float, arrivals: Arrivals) -> Floats:
    """A test is read at the close of its interval, or at an arrival within it."""
    if not resolution:
        return times
    arrival = arrivals.first_from(who, times - _ROUNDING * resolution)
    return np.where(arrival < times + resolution * (1 - _ROUNDING), arrival, times + resolution)
