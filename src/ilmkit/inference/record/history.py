"""One complete version of events, and the spells of risk and infectiousness that follow from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.inference.record.record import Record


@dataclass(frozen=True)
class History:
    """Rows are the cases, then any undetected infections.

    Each is infectious at weight 1 on (onset, notice] and at the notification effect on (notice, stop]; these are cut
    to the window and to its cull.
    """

    who: Ints  # row numbers in the population
    times: Floats  # (row, event)
    seeds: Bools
    start: float
    end: float
    onset: Floats
    notice: Floats
    stop: Floats
    exit: Floats  # of every individual: when it stops being at risk, within the window


def history(
    record: Record, times: Floats | None = None, hidden: ArrayLike = (), hidden_times: ArrayLike = ()
) -> History:
    """With no `times`, the recorded ones, which must be complete."""
    events = record.events
    who = np.concatenate([record.cases, np.asarray(hidden, dtype=np.int64)])
    times = np.concatenate([record.times if times is None else times, np.reshape(hidden_times, (-1, len(events)))])
    seeds = np.zeros(len(who), dtype=bool)
    seeds[: len(record.cases)] = record.seeds
    if record.infer_seed:
        seeds[np.argmin(times[:, 0])] = True
    start = float(times[:, 0].min()) if record.start is None else record.start
    culled, end = record.culled, record.end
    if end is None:
        end = float(max(np.minimum(times[:, -1], culled[who]).max(), culled[np.isfinite(culled)].max(initial=-np.inf)))
    horizon = np.maximum(np.minimum(culled, end), start)

    def moment(*names: str) -> Floats:
        column = next((times[:, events.index(name)] for name in names if name in events), np.inf)
        return np.clip(column, start, horizon[who])

    exit = horizon.copy()
    exit[who] = moment("infection")
    onset, notice, stop = moment("infectious", "infection"), moment("notification", "removal"), moment("removal")
    return History(who, times, seeds, start, end, onset, notice, stop, exit)
