"""What a predictive check compares: the same statistics, of each replay and of the draw that it started from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.data.schedules import BLANK, YES
from ilmkit.data.timeline import IMPORTED, SEED
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import shown, suggestion
from ilmkit.simulation.backdrop import Backdrop
from ilmkit.simulation.results import spread_of
from ilmkit.simulation.run import STATISTICS, Run, summarise

CHECKED = ("cases", "removal_mean", "removal_variance", "duration", "peak_time", "peak_height")
_PEAK_SHARE = 0.1  # of the observed curve's length: the stretch in which the peak's events are counted
_STRETCHES = 8  # of time, in the check of test results


@dataclass(frozen=True)
class Measures:
    """How an outbreak is measured. The data alone settle it, so it is the same for every replicate."""

    backdrop: Backdrop
    event: str  # whose curve has the peak
    width: float  # of the peak
    lattice_point: float  # any time that the data record

    @classmethod
    def of(cls, fit: Fit, backdrop: Backdrop, drawn: Run) -> "Measures":
        record, timeline, step = fit._record, fit.outbreak.timeline, backdrop.resolution
        event = record.detection or record.events[int(np.argmax(record.on_record.sum(axis=0)))]
        recorded = np.concatenate([times[np.isfinite(times)] for times in timeline.times.values()])
        curve = timeline.times[event][np.isfinite(timeline.times[event])]
        if len(curve) < 2:
            curve = drawn.course[:, record.events.index(event)]
            curve = curve[np.isfinite(curve) & (curve <= drawn.horizon)]
        width = _PEAK_SHARE * float(np.ptp(curve)) if len(curve) else 0.0
        width = step * max(1, round(width / step)) if step else width
        return cls(backdrop, event, width, float(recorded[0]) if len(recorded) else 0.0)

    def table(self, runs: Sequence[Run]) -> pd.DataFrame:
        """A row for each run."""
        columns = [*STATISTICS, "peak_time", "peak_height", "reported", "positive_tests"]
        table = pd.DataFrame([self._row(run) for run in runs], columns=columns)
        applies = {"reported": self.backdrop.under_reported, "positive_tests": len(self.backdrop.testing.who) > 0}
        return table[[*CHECKED, *(name for name, wanted in applies.items() if wanted)]]

    def _row(self, run: Run) -> tuple[float, ...]:
        events, times = self.backdrop.events, self._rounded(run.happened())
        curve = times[run.reported, events.index(self.event)]
        curve = np.sort(curve[curve < np.inf])
        return (
            *summarise(run, times, events),
            *_peak(curve, self.width),
            len(curve),
            int(np.count_nonzero((run.results == YES) & (self.backdrop.testing.results != BLANK))),
        )

    def _rounded(self, times: Floats) -> Floats:
        step, point = self.backdrop.resolution, self.lattice_point
        return point + step * np.floor((times - point) / step + 1e-9) if step else times


def _peak(times: Floats, width: float) -> tuple[float, float]:
    """The mean time, and the number, of the most events that fit in a stretch of this width; the first, of equals."""
    if not len(times):
        return np.nan, 0
    reach = np.searchsorted(times, times + width * (1 - 1e-9), side="right")
    first = int(np.argmax(reach - np.arange(len(times))))
    return float(times[first : reach[first]].mean()), int(reach[first] - first)


def compare(simulated: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """A row for each column. Each replicate, a row of `simulated`, is set against the same row of `observed`."""
    # The two add up their times in different orders, so equal statistics may differ by rounding.
    tied = np.isclose(simulated, observed, rtol=1e-13, atol=0)
    defined = (simulated.notna() & observed.notna()).sum().replace(0, np.nan)
    table = spread_of(simulated)
    table.insert(0, "observed", observed.mean())
    table["p_below"] = ((simulated < observed) | tied).sum() / defined
    table["p_above"] = ((simulated > observed) | tied).sum() / defined
    table["p"] = np.minimum(1, 2 * np.minimum(table["p_below"], table["p_above"]))
    return table


def positive_tests(backdrop: Backdrop, runs: Sequence[Run], actual: Sequence[Run]) -> pd.DataFrame:
    """By kind of test and stretch of time."""
    testing, done = backdrop.testing, actual[0].results != BLANK
    if not done.any():
        raise ModelError("There are no test results to check. They are read with tests= (--tests).")
    moments = np.unique(testing.recorded[done])
    opens = moments[np.unique(np.arange(_STRETCHES) * len(moments) // _STRETCHES)]
    closes = np.append(moments[np.searchsorted(moments, opens[1:]) - 1], moments[-1])
    cell = testing.kind[done] * len(opens) + np.searchsorted(opens, testing.recorded[done], side="right") - 1
    cells, place, counts = np.unique(cell, return_inverse=True, return_counts=True)

    def positives(some: Sequence[Run]) -> pd.DataFrame:
        return pd.DataFrame([np.bincount(place, run.results[done] == YES, len(cells)) for run in some])

    table = compare(positives(runs), positives(actual))
    kind, stretch = np.divmod(cells, len(opens))
    table.insert(0, "tests", counts)
    table.insert(0, "stop", backdrop.clock.from_numbers(closes[stretch]))
    labels = [np.array(list(backdrop.model.tests))[kind], backdrop.clock.from_numbers(opens[stretch])]
    return table.set_axis(pd.MultiIndex.from_arrays(labels, names=["test", "start"]))


def secondary_attack_rates(
    measures: Measures, runs: Sequence[Run], actual: Sequence[Run], by: str | None
) -> pd.DataFrame:
    """By size of household: the share infected, of those in households with a case who are not its primary cases."""
    backdrop = measures.backdrop
    home, event = _households(backdrop, by), backdrop.events.index(measures.event) if backdrop.under_reported else 0
    members = np.bincount(home[home >= 0])
    sizes, place = np.unique(members, return_inverse=True)

    def rates(run: Run) -> Floats:
        seen = run.reported & (run.happened()[:, event] < np.inf) & (home[run.who] >= 0)
        introduced = seen & np.isin(run.infector, (SEED, IMPORTED))
        cases, primary = (
            np.bincount(home[np.unique(run.who[rows])], minlength=len(members)) for rows in (seen, introduced)
        )
        primary = np.maximum(primary, cases > 0)
        exposed = np.bincount(place, (members - primary) * (cases > 0))
        return np.bincount(place, cases - primary) / np.where(exposed > 0, exposed, np.nan)

    table = compare(*(pd.DataFrame([rates(run) for run in some], columns=sizes) for some in (runs, actual)))
    table.insert(0, "households", np.bincount(place))
    return table[sizes > 1].rename_axis("size")


def _households(backdrop: Backdrop, by: str | None) -> Ints:
    population = backdrop.population
    changing = population.episodes.groups if population.episodes else {}
    groups = {name: codes for name, codes in population.groups.items() if name not in changing}
    if by is None and population.units is not None:
        return population.units
    if by is None:
        by = next((name for name in backdrop.model.networks if name in groups), None)
    if by is None:
        raise ModelError(
            "A secondary attack rate needs households: separate outbreaks, or a group whose members do not change."
        )
    if by not in groups:
        raise ModelError(
            f"by: the data have no group {shown(by)} whose members stay the same. {suggestion(by, groups)}"
        )
    return groups[by]
