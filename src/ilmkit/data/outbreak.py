"""A population, and what is recorded of an epidemic in it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit._errors import DataError
from ilmkit.data import partial
from ilmkit.data.clock import Clock
from ilmkit.data.consistency import check_timeline
from ilmkit.data.ids import rows_of
from ilmkit.data.infectors import infector_labels
from ilmkit.data.population import Population, facts_html, facts_text
from ilmkit.data.timeline import EVENTS, Timeline
from ilmkit.tables.findings import Findings, quoted, suggestion
from ilmkit.tables.options import Format
from ilmkit.tables.writing import write_csv


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Outbreak:
    """A population with its event times. It never changes; make one with `from_frame`, `read_outbreak` or `simulate`.

    Attributes:
        population: Everyone, infected or not.
        timeline, clock: The times as ilmkit holds them. They are not part of the public interface: use `to_frame`.
    """

    population: Population
    timeline: Timeline

    def __init__(self, population: Population, timeline: Timeline, clock: Clock | None = None) -> None:
        """A `clock` takes the place of the population's."""
        if clock is not None and clock != population.clock:
            population = replace(population, clock=clock)
        vaccinated = timeline.vaccinated if np.isfinite(timeline.vaccinated).any() else None
        if population._vaccinated is not vaccinated:
            population = replace(population, _vaccinated=vaccinated)
        vars(self).update(population=population, timeline=timeline)

    @property
    def clock(self) -> Clock:
        """The population's."""
        return self.population.clock

    @property
    def resolution(self) -> float | None:
        """How long an interval each time names, in the data's unit: 0 if times are exact, None if it is not stated."""
        return self.clock.resolution

    def with_resolution(self, resolution: float | str | None) -> "Outbreak":
        """The same outbreak with its times kept to `resolution`: a number or, with dates, "hour", "day" or "week"."""
        return Outbreak(self.population, self.timeline, self.clock.with_resolution(resolution))

    @staticmethod
    def from_frame(
        frame: pd.DataFrame,
        *,
        columns: Mapping[str, str] | None = None,
        networks: Any = None,
        directed: bool | str | Iterable[str] = False,
        groups: str | Iterable[str] = (),
        distances: Any = None,
        start: Any = None,
        end: Any = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "Outbreak":
        """An outbreak from a data frame with a row for each individual. The options are those of `read_outbreak`."""
        from ilmkit.data import building  # which builds this class

        form = Format(day_first, decimal, encoding)
        options = building.Options(columns, networks, directed, groups, distances, form, start, end)
        return building.from_frame(building.build_outbreak, frame, options)

    @property
    def start(self) -> Any:
        """When the window opens, as a number or a date; None unless it was given."""
        return self.clock.from_number(self.timeline.start)

    @property
    def end(self) -> Any:
        """When the window closes, as a number or a date; None unless it was given."""
        return self.clock.from_number(self.timeline.end)

    def to_frame(self) -> pd.DataFrame:
        """A row for each individual: id, place, covariates, `infection`, and every other time column that is in use.

        A column of dates in which some event had not happened holds Timestamps and inf, as objects.
        """
        timeline, frame = self.timeline, self.population.to_frame()
        simulated = timeline.infector is not None
        for name, values in self._time_columns().items():
            if name == "infection" or (name == "culled" and simulated) or not np.isnan(values).all():
                frame[name] = self._as_given(values)
        if timeline.infector is not None:
            frame["infector"] = pd.array(infector_labels(timeline.infector, self.population.ids), dtype="str")
        return frame

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame()` as a file that `read_outbreak` reads back. Networks, `start` and `end` are not in it."""
        write_csv(self.to_frame(), path)

    def hide(self, *events: str, keep_first: int | None = None, keep: Any = None, after: Any = None) -> "Outbreak":
        """The same outbreak with `events` blank in every case, so that a fit infers them.

        Args:
            events: Names of events, such as "infection" and "removal".
            keep_first: How many of the earliest infection times stay, with any tied to the last of them. That time
                bounds the other infections from below. The default is 1, unless `keep` is given.
            keep: The ids of the cases whose infection times stay instead. It sets no bound.
            after: A lower bound for the infection times that are not kept.
        """
        if not events:
            raise DataError(f"hide: name one event or more, from {', '.join(EVENTS)}.")
        for event in events:
            _require_event(event, "hide")
        if keep is not None and keep_first is not None:
            raise DataError("hide: give keep or keep_first, not both.")
        bounds = [] if after is None else [self._finite_time(after, "after")]
        infection = self.timeline.times["infection"]
        if keep is not None:
            kept = self._with_recorded_infection(keep)
        else:
            count = _count(1 if keep_first is None else keep_first, "keep_first")
            earliest = np.sort(infection[np.isfinite(infection)])[:count]
            kept = infection <= earliest.max(initial=-np.inf)
            bounds += earliest[-1:].tolist() if "infection" in events else []
        timeline = partial.hidden(self.timeline, events, kept, max(bounds, default=None))

        def who(row: int) -> str:
            return f"{self.population.label}: with {' and '.join(events)} hidden, {self.population.ids[row]}"

        findings = Findings()
        findings.error_at(
            self.timeline.is_case & ~timeline.is_case,
            lambda row: f"{who(row)} has no time left to show that it is a case. Hide fewer events.",
        )
        check_timeline(timeline, self.clock, who, findings)
        findings.settle()
        return replace(self, timeline=timeline)

    def first(self, count: int) -> "Outbreak":
        """The first `count` cases and any tied with the last of them, with all their times. It ends at that one.

        Cases are ordered by infection or, if some lack it, by the earliest event that all of them have.
        """
        return replace(self, timeline=partial.first_cases(self.timeline, _count(count, "first"), self.population.label))

    def as_of(self, t: Any, detected_by: str | None = None) -> "Outbreak":
        """What was known at time `t`, where it ends.

        Cases not yet detected become non-cases, later events become Inf, and later culls and bounds are dropped.
        Detection is the event `detected_by`, else the earliest one after infection that the data record.
        """
        time, timeline, show = self._finite_time(t, "as_of"), self.timeline, self.clock.show
        if timeline.end is not None and time > timeline.end:
            raise DataError(
                f"as_of: {show(time)} is after the record's end, {show(timeline.end)}. Choose an earlier time."
            )
        if timeline.start is not None and time < timeline.start:
            raise DataError(f"as_of: {show(time)} is before the start, {show(timeline.start)}. Choose a later time.")
        if detected_by is not None:
            _require_event(detected_by, "detected_by")
            if np.isnan(timeline.times[detected_by]).all() and not partial.is_recorded(timeline, detected_by):
                raise DataError(f"detected_by: {self.population.label} records no {detected_by}. Choose another event.")
        return replace(
            self, timeline=partial.known_at(timeline, time, detected_by or partial.usual_detection(timeline))
        )

    def _finite_time(self, value: object, name: str) -> float:
        if not np.isfinite(time := self.clock.to_number(value, name)):
            raise DataError(f"{name} is {value}. Give a finite time.")
        return time

    def _with_recorded_infection(self, ids: object) -> Bools:
        kept = np.zeros(len(self.population), dtype=bool)
        kept[rows_of(self.population.ids, ids, "keep")] = True
        if (lacking := kept & ~np.isfinite(self.timeline.times["infection"])).any():
            raise DataError(
                f"keep: {self.population.ids[lacking.argmax()]} has no infection time. Choose a case that has."
            )
        return kept

    def _time_columns(self) -> dict[str, Floats]:
        timeline, columns = self.timeline, {}
        for event in EVENTS:
            columns[event] = timeline.times[event]
            columns[f"{event}_min"], columns[f"{event}_max"] = timeline.lower[event], timeline.upper[event]
        for name, times in (("culled", timeline.culled), ("vaccination_time", timeline.vaccinated)):
            columns[name] = np.where(np.isinf(times), np.nan, times)
        return columns

    def _as_given(self, values: Floats) -> pd.Series:
        column = pd.Series(self.clock.from_numbers(values), copy=True)
        if self.clock.dated and np.isinf(values).any():
            column = column.astype(object)
            column[np.isinf(values)] = np.inf
        return column

    def _title(self) -> str:
        return f"Outbreak of {self.timeline.is_case.sum():,} case(s) among {len(self.population):,} individuals"

    def _facts(self) -> dict[str, str]:
        facts, show = self.population._facts(), self.clock.show
        for name, values in self._time_columns().items():
            known, parts = values[np.isfinite(values)], []
            if len(known):
                parts.append(f"{len(known):,} recorded, from {show(known.min())} to {show(known.max())}")
            if name in EVENTS and not np.isnan(values).all():
                of_cases = values[self.timeline.is_case]
                counts = {"not recorded": np.isnan(of_cases).sum(), "had not happened": np.isinf(of_cases).sum()}
                parts += [f"{count:,} {state}" for state, count in counts.items() if count]
            if parts:
                facts[name] = "; ".join(parts)
        window = {"start": self.timeline.start, "end": self.timeline.end}
        return facts | {name: show(time) for name, time in window.items() if time is not None}

    def __repr__(self) -> str:
        return facts_text(self._title(), self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._title(), self._facts())


def _require_event(event: object, name: str) -> None:
    if not isinstance(event, str) or event not in EVENTS:
        raise DataError(f"{name}: {quoted(event)} is not an event{suggestion(event, EVENTS)}. Use {', '.join(EVENTS)}.")


def _count(value: object, name: str) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise DataError(f"{name}: {value!r} is not a number of cases. Give a whole number.")
    return int(value)
