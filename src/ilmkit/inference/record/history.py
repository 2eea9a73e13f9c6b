"""One complete version of events, and the spells of risk and infectiousness that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.engine.hazard.output import NOTICE, ONSET, STOP, course_of, spell_table
from ilmkit.inference.record.record import Record
from ilmkit.inference.record.stated import finite, greatest, least


@dataclass(frozen=True)
class History:
    """Rows are infections: the recorded ones, then any others. With reinfection an individual may have several."""

    record: Record
    who: Ints  # row numbers in the population
    times: Floats  # (row, event)
    seeds: Bools
    starts: Floats  # by unit
    ends: Floats
    horizon: Floats  # of every individual: its cull or its end; inf where spread goes on for ever

    @property
    def start(self) -> float:
        return float(self.starts[self.record.has_window].min())

    @property
    def end(self) -> float:
        return float(self.ends[self.record.has_window].max())

    @cached_property
    def imported(self) -> Bools:
        return self.record.arrivals.includes(self.who, self.times[:, 0])

    @cached_property
    def spells(self) -> Floats:
        """Each infection as the hazard sees it, cut to the window and to its cull."""
        course = course_of(self.record.events, self.record.reinfects)
        return spell_table(course, self.times, self.starts[self.record.unit[self.who]], self.horizon[self.who])

    @property
    def onset(self) -> Floats:
        return self.spells[:, ONSET]

    @property
    def notice(self) -> Floats:
        return self.spells[:, NOTICE]

    @property
    def stop(self) -> Floats:
        return self.spells[:, STOP]

    @cached_property
    def exit(self) -> Floats:
        """Of every individual: its first infection or its horizon, within the window."""
        first = least(self.times[:, 0], self.who, len(self.horizon))
        return np.clip(first, self.starts[self.record.unit], self.horizon)


def history(
    record: Record, times: Floats | None = None, hidden: ArrayLike = (), hidden_times: ArrayLike = ()
) -> History:
    """With no `times`, the recorded ones, which must be complete."""
    who, units = np.concatenate([record.cases, np.asarray(hidden, dtype=np.int64)]), len(record.starts)
    others = np.reshape(hidden_times, (-1, len(record.events)))
    times, unit = np.concatenate([record.times if times is None else times, others]), record.unit[who]
    seeds = np.concatenate([record.seeds, np.zeros(len(others), dtype=bool)])
    starts, ends = record.starts, record.ends
    if record.infer_seed:
        inferred = np.isinf(starts)
        starts = np.where(inferred, least(times[:, 0], unit, units), starts)
        first = np.flatnonzero(inferred[unit] & (times[:, 0] == starts[unit]))
        seeds[first[np.unique(unit[first], return_index=True)[1]]] = True
    if (moves := np.isinf(ends)).any():
        last = greatest(np.minimum(times[:, -1], record.culled[who]), unit, units)
        last = np.maximum.reduce([last, greatest(finite(record.culled), record.unit, units), starts])
        ends = np.where(moves, last, ends)
    until = record.ends if record.endless else ends
    return History(record, who, times, seeds, starts, ends, _horizon(record, starts, until))


def _horizon(record: Record, starts: Floats, ends: Floats) -> Floats:
    return np.maximum(np.minimum(record.culled, ends[record.unit]), starts[record.unit])
