"""Everything that is recorded about when, as plain numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.frozen import read_only, read_only_mapping

EVENTS = ("infection", "infectious", "notification", "removal")

# In `infector`, in place of a row number.
UNKNOWN = -1
SPARK = -2
SEED = -3


@dataclass(frozen=True, eq=False, init=False)
class Timeline:
    """Arrays have an entry for each individual. It checks nothing: see `consistency`."""

    times: Mapping[str, Floats]  # by event; NaN is blank, and inf had not happened
    lower: Mapping[str, Floats]  # NaN where there is no bound
    upper: Mapping[str, Floats]
    culled: Floats  # inf for never
    vaccinated: Floats
    infector: Ints | None
    start: float | None
    end: float | None

    def __init__(
        self,
        times: Mapping[str, Floats],
        lower: Mapping[str, Floats] | None = None,
        upper: Mapping[str, Floats] | None = None,
        culled: Floats | None = None,
        vaccinated: Floats | None = None,
        infector: Ints | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> None:
        """`times` needs one event at least. Whatever is left out is blank, and shares one array."""
        size = len(next(iter(times.values())))
        blank, never = np.full(size, np.nan), np.full(size, np.inf)
        for name, given in (("times", times), ("lower", lower or {}), ("upper", upper or {})):
            vars(self)[name] = read_only_mapping({event: given.get(event, blank) for event in EVENTS})
        vars(self).update(
            culled=read_only(never if culled is None else culled),
            vaccinated=read_only(never if vaccinated is None else vaccinated),
            infector=None if infector is None else read_only(infector),
            start=None if start is None else float(start),
            end=None if end is None else float(end),
        )

    def __len__(self) -> int:
        return len(self.culled)

    @cached_property
    def is_case(self) -> Bools:
        """A case has a finite event time or a finite upper bound."""
        found = np.zeros(len(self), dtype=bool)
        for event in EVENTS:
            found |= np.isfinite(self.times[event]) | np.isfinite(self.upper[event])
        return read_only(found)
