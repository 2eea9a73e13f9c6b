"""Everything that is recorded about when, as plain numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.frozen import Rows, read_only, read_only_mapping
from ilmkit.data.schedules import YES, Tests
from ilmkit.tables.cells import Texts

EVENTS = ("infection", "infectious", "notification", "removal", "waning")
PARTS = {"times": "", "lower": "_min", "upper": "_max"}  # what is known of an event, and how its column's name ends

# In `infector`, in place of a row number.
UNKNOWN = -1
SPARK = -2
SEED = -3
IMPORTED = -4


def _by_event(given: Mapping[str, Floats] | None, blank: Floats) -> Mapping[str, Floats]:
    return read_only_mapping({event: (given or {}).get(event, blank) for event in EVENTS})


@dataclass(frozen=True, eq=False)
class Infections(Rows):
    """A row for each infection, sorted by individual and then by time. Events that are left out are blank."""

    who: Ints
    times: Mapping[str, Floats]
    lower: Mapping[str, Floats] = field(default_factory=dict)
    upper: Mapping[str, Floats] = field(default_factory=dict)
    infector: Ints | None = None  # an individual, not a row of this table
    places: Texts | None = None  # for messages, of a later infection: the rows that it and the one before were read in

    def __post_init__(self) -> None:
        blank = np.full(len(self.who), np.nan)
        vars(self).update({part: _by_event(getattr(self, part), blank) for part in PARTS})
        super().__post_init__()

    @property
    def is_first(self) -> Bools:
        return np.asarray(np.diff(self.who, prepend=-1) != 0)

    def not_after(self) -> Floats:
        """The time by which each infection had happened: its earliest event or upper bound, or else inf."""
        latest = np.full(len(self), np.inf)
        for event in EVENTS:
            latest = np.fmin(latest, np.fmin(self.times[event], self.upper[event]))
        return latest

    def has_time(self) -> Bools:
        """Which rows have a finite event time or a finite upper bound."""
        return np.isfinite(self.not_after())


@dataclass(frozen=True, eq=False, init=False)
class Timeline:
    """Arrays have an entry for each individual, and describe its first infection. It checks nothing."""

    times: Mapping[str, Floats]  # by event; NaN is blank, and inf had not happened
    lower: Mapping[str, Floats]  # NaN where there is no bound
    upper: Mapping[str, Floats]
    culled: Floats  # inf for never
    vaccinated: Floats
    infector: Ints | None
    start: float | None
    end: float | None
    later: Infections | None  # those after each individual's first
    status: Ints | None  # YES, NO or BLANK
    starts: Floats | None  # by unit, in place of `start`; NaN where it is not given
    ends: Floats | None
    surveys: Tests | None  # the bounds that they give are in `lower` and `upper`, and read like any others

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
        later: Infections | None = None,
        status: Ints | None = None,
        starts: Floats | None = None,
        ends: Floats | None = None,
        surveys: Tests | None = None,
    ) -> None:
        """`times` needs one event at least. Whatever is left out is blank, and shares one array."""
        size = len(next(iter(times.values())))
        blank, never = np.full(size, np.nan), np.full(size, np.inf)
        optional = {"infector": infector, "status": status, "starts": starts, "ends": ends}
        vars(self).update(
            {name: None if array is None else read_only(array) for name, array in optional.items()},
            times=_by_event(times, blank),
            lower=_by_event(lower, blank),
            upper=_by_event(upper, blank),
            culled=read_only(never if culled is None else culled),
            vaccinated=read_only(never if vaccinated is None else vaccinated),
            start=None if start is None else float(start),
            end=None if end is None else float(end),
            later=later if later is not None and len(later) else None,
            surveys=surveys,
        )

    @staticmethod
    def from_infections(size: int, infections: Infections, **rest: Any) -> "Timeline":
        """The timeline of `size` individuals, of whom those with no row are blank. `rest` are its other fields."""
        first = infections.take(infections.is_first)

        def spread(values: Any, blank: float) -> Any:
            full = np.full(size, blank, dtype=values.dtype)
            full[first.who] = values
            return full

        times, lower, upper = (
            {event: spread(values, np.nan) for event, values in getattr(first, part).items()} for part in PARTS
        )
        return Timeline(
            times,
            lower,
            upper,
            infector=None if first.infector is None else spread(first.infector, UNKNOWN),
            later=infections.take(~infections.is_first),
            **rest,
        )

    def with_rows(self, rows: Infections, **changes: Any) -> "Timeline":
        """The same timeline with other `rows`, and with `changes` to its other fields."""
        new = Timeline.from_infections(len(self), rows)
        return replace(self, **{name: getattr(new, name) for name in (*PARTS, "infector", "later")}, **changes)

    def __len__(self) -> int:
        return len(self.culled)

    def given_window(self, units: Ints | None) -> tuple[Floats, Floats]:
        """Each individual's start and end; NaN where it is not given."""
        start, end = (
            np.full(len(self), np.nan if one is None else one) if each is None else each[units]
            for one, each in ((self.start, self.starts), (self.end, self.ends))
        )
        return start, end

    @cached_property
    def is_case(self) -> Bools:
        """A case has a finite event time, a finite upper bound or the status yes."""
        found = self._firsts().has_time()
        return read_only(found if self.status is None else found | (self.status == YES))

    @property
    def rows(self) -> Infections:
        """A row for each infection and for each individual who is no case, as those may have bounds too."""
        firsts, later = self._firsts(), self.later
        if later is None:
            return firsts
        times, lower, upper = (
            {event: np.concatenate([getattr(firsts, part)[event], getattr(later, part)[event]]) for event in EVENTS}
            for part in PARTS
        )
        infector = None
        if firsts.infector is not None or later.infector is not None:
            infector = np.concatenate(
                [np.full(len(each), UNKNOWN) if each.infector is None else each.infector for each in (firsts, later)]
            )
        who = np.concatenate([firsts.who, later.who])
        return Infections(who, times, lower, upper, infector).take(np.argsort(who, kind="stable"))

    @cached_property
    def infections(self) -> Infections:
        """Every recorded infection."""
        rows = self.rows
        return rows.take(self.is_case[rows.who])

    def _firsts(self) -> Infections:
        return Infections(np.arange(len(self)), self.times, self.lower, self.upper, self.infector)
