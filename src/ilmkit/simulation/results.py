"""Many simulated epidemics in one population."""

from collections.abc import Iterator, Sequence
from operator import index
from typing import Any, overload

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.schedules import YES
from ilmkit.model.checks import shown, suggestion
from ilmkit.model.model import Model
from ilmkit.simulation.backdrop import Backdrop
from ilmkit.simulation.run import STATISTICS, Run, summarise

INTERVAL = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}


def statistics_of(runs: Sequence[Run], backdrop: Backdrop) -> pd.DataFrame:
    """A row of plain numbers for each run."""
    table = pd.DataFrame([summarise(run, run.happened(), backdrop.events) for run in runs], columns=list(STATISTICS))
    if backdrop.under_reported:
        table["reported"] = [np.count_nonzero(run.reported) for run in runs]
    if len(backdrop.testing.who):
        table["positive_tests"] = [np.count_nonzero(run.results == YES) for run in runs]
    return table.rename_axis("replicate")


def spread_of(table: pd.DataFrame) -> pd.DataFrame:
    """The mean, median and 95% interval of each column, as rows."""
    return pd.DataFrame({"mean": table.mean(), **{name: table.quantile(q) for name, q in INTERVAL.items()}})


class Simulations:
    """Replicates of an epidemic, from `simulate_many` or `predict`. `sims[k]` is an Outbreak.

    Only what happened in each is stored, so memory grows with the cases and not with the population.

    Attributes:
        model: The model that was simulated.
        population: The population that all replicates share.
        seed: The seed that repeats them.
    """

    def __init__(self, model: Model, backdrop: Backdrop, runs: Sequence[Run], seed: int) -> None:
        self.model, self.population, self.seed = model, backdrop.population, seed
        self._backdrop, self._clock, self._runs = backdrop, backdrop.clock, list(runs)
        last = max(run.until for run in runs)
        self._until = last if last < np.inf else None

    @property
    def until(self) -> Any:
        """When the runs stop, or None if each goes on until no one is infected."""
        return self._clock.from_number(self._until)

    def __len__(self) -> int:
        return len(self._runs)

    @overload
    def __getitem__(self, replicate: int) -> Outbreak: ...

    @overload
    def __getitem__(self, replicate: slice) -> list[Outbreak]: ...

    def __getitem__(self, replicate: int | slice) -> Outbreak | list[Outbreak]:
        if isinstance(replicate, slice):
            return [self._backdrop.outbreak(run) for run in self._runs[replicate]]
        return self._backdrop.outbreak(self._runs[index(replicate)])

    def __iter__(self) -> Iterator[Outbreak]:
        return map(self._backdrop.outbreak, self._runs)

    def complete(self, replicate: int) -> Outbreak:
        """Like `sims[k]`, but with the infections that under-reporting leaves out of it."""
        return self._backdrop.outbreak(self._runs[index(replicate)], unreported=True)

    def _detections(self, event: str | None) -> list[tuple[Ints, Floats]]:
        """By replicate, who and when: each reported infection's `event`, or with None each first positive test."""
        testing, found = self._backdrop.testing, []
        for run in self._runs:
            if event is None:
                positive = np.flatnonzero(run.results == YES)
                who, first = np.unique(testing.who[positive], return_index=True)
                found.append((who, testing.time[positive[first]]))
                continue
            times = run.happened()[:, self.model.events.index(event)]
            seen = run.reported & (times < np.inf)
            found.append((run.who[seen], times[seen]))
        return found

    def _statistics(self) -> pd.DataFrame:
        return statistics_of(self._runs, self._backdrop)

    def summary(self) -> pd.DataFrame:
        """A row for each replicate, of what had happened by the end of its run.

        `cases` and `culled` are counts, which include those that the run started with. `duration` runs from the first
        infection to the last event or cull of a case. `removal_mean` (a date, if the data have dates) and
        `removal_variance` (with n - 1) describe the removal times. Every infection is a case, also a repeated or an
        unreported one. Where they apply, `reported` and `positive_tests` count what would be seen.
        """
        table = self._statistics()
        table["removal_mean"] = self._clock.from_numbers(table["removal_mean"].to_numpy())
        return table

    def probability_infected(self) -> pd.Series:
        """For each id, the share of replicates in which it is a case."""
        counts = np.zeros(len(self.population))
        for run in self._runs:
            counts[run.who] += 1
        return pd.Series(counts / len(self), index=self.population.ids.rename("id"), name="probability")

    def cumulative(self, event: str = "infection", times: Any = None) -> pd.DataFrame:
        """How many have had `event` by each of `times` (rows) in each replicate (columns).

        By default the times are 101 even steps from the first infection to the end.
        """
        events = self.model.events
        if event not in events:
            raise ModelError(f"An {self.model.compartments} model has no {shown(event)}. {suggestion(event, events)}")
        happened = [run.happened() for run in self._runs]
        if times is None:
            first = min(table.min(initial=run.start) for run, table in zip(self._runs, happened, strict=True))
            last = max(table[table < np.inf].max(initial=first) for table in happened)
            grid = np.linspace(first, last if self._until is None else self._until, 101)
        else:
            grid = np.array([self._clock.to_number(time) for time in (times if np.ndim(times) else [times])])
        counts = [np.searchsorted(np.sort(table[:, events.index(event)]), grid, side="right") for table in happened]
        moments = pd.Index(self._clock.from_numbers(grid), name="time")
        return pd.DataFrame(np.transpose(counts), index=moments).rename_axis(columns="replicate")

    def __repr__(self) -> str:
        end, resolution = "until no one is infected", self._backdrop.resolution
        if self._until is not None:
            end = f"{'to the close of' if resolution else 'until'} {self._clock.show(self._until - resolution)}"
        return (
            f"{type(self).__name__}: {len(self):,} replicates of an {self.model.compartments} model "
            f"among {len(self.population):,} individuals, {end}"
        )

    def _table(self) -> pd.DataFrame:
        return spread_of(self._statistics().drop(columns=["removal_mean", "removal_variance"]))

    def __str__(self) -> str:
        return f"{self!r}\n{self._table().to_string(float_format='{:.5g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>{self._table().to_html(float_format='{:.5g}'.format)}"
