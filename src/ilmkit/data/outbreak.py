"""A population, and what is recorded of an epidemic in it."""

import os
import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit._errors import DataError, IlmWarning
from ilmkit.data import frames, partial
from ilmkit.data.clock import Clock
from ilmkit.data.consistency import check_timeline
from ilmkit.data.ids import rows_of
from ilmkit.data.options import FOR_FILES, Options, takes_options
from ilmkit.data.population import Population, facts_html, facts_text
from ilmkit.data.reading.building import Reader, settled
from ilmkit.data.schedules import BLANK, NO, YES
from ilmkit.data.surveys import with_surveys, without_surveys
from ilmkit.data.timeline import EVENTS, Timeline
from ilmkit.data.workbook import write_outbreak
from ilmkit.tables.findings import Findings, quoted, suggestion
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
        clock, surveys = self.clock.with_resolution(resolution), self.timeline.surveys
        timeline = without_surveys(self.timeline, self.resolution)
        return Outbreak(
            self.population, with_surveys(timeline, surveys, self.population.units, clock.resolution), clock
        )

    @staticmethod
    @takes_options(Options, without=FOR_FILES)
    def from_frame(frame: pd.DataFrame, options: Options) -> "Outbreak":
        """An outbreak from a data frame with a row for each individual. The options are those of `read_outbreak`."""
        fields, timeline = settled(lambda findings: Reader.of_frame(frame, options, findings).outbreak())
        return Outbreak(Population(**fields), timeline)

    @property
    def start(self) -> Any:
        """When the window opens, as a number or a date, or a Series of them by unit; None unless it was given."""
        return self._limit(self.timeline.start, self.timeline.starts)

    @property
    def end(self) -> Any:
        """When the window closes, as a number or a date, or a Series of them by unit; None unless it was given."""
        return self._limit(self.timeline.end, self.timeline.ends)

    def to_frame(self) -> pd.DataFrame:
        """A row for each individual: id, place, covariates, and the times in use of its first infection.

        A column of dates in which some event had not happened holds Timestamps and inf, as objects.
        """
        return self._frame(self.population.to_frame(), self.timeline)

    def infections(self) -> pd.DataFrame:
        """A row for each recorded infection, by individual and then by time: the id, and its times."""
        return frames.infections_frame(self.timeline.infections, self.population.ids, self.clock)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame()` as a file that `read_outbreak` reads back. The other tables and options are not in it."""
        if self.timeline.later is not None:
            warnings.warn(
                f"{os.fspath(path)}: it holds only each individual's first infection, and leaves out "
                f"{len(self.timeline.later):,} later one(s). To keep them, write a workbook (to_excel).",
                IlmWarning,
                stacklevel=2,
            )
        write_csv(self.to_frame(), path)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write every table as a sheet of one workbook, which `read_outbreak(path)` reads back with no option."""
        timeline = replace(without_surveys(self.timeline, self.resolution), surveys=self.timeline.surveys)
        write_outbreak(path, self._frame(self.population._own_frame(), timeline), self.population, timeline)

    def hide(self, *events: str, keep_first: int | None = None, keep: Any = None, after: Any = None) -> "Outbreak":
        """The same outbreak with `events` blank in every case, so that a fit infers them.

        With tests, an infection that is left with no time is dropped from the record.

        Args:
            events: Names of events, such as "infection" and "removal".
            keep_first: How many of the earliest infection times stay, with any tied to the last of them. That time
                bounds the other infections from below. The default is 1, unless `keep` is given. With separate
                outbreaks, it applies to each.
            keep: The ids of the cases whose infection times stay instead. It sets no bound.
            after: A lower bound for the infection times that are not kept.
        """
        if not events:
            raise DataError(f"hide: name one event or more, from {', '.join(EVENTS)}.")
        for event in events:
            _require_event(event, "hide")
        if keep is not None and keep_first is not None:
            raise DataError("hide: give keep or keep_first, not both.")
        population, old = self.population, self.timeline.rows
        bound = np.full(len(old), np.nan if after is None else self._finite_time(after, "after"))
        if keep is not None:
            kept = self._with_recorded_infection(keep)[old.who] & old.is_first
        else:
            count = _count(1 if keep_first is None else keep_first, "keep_first")
            last = partial.earliest(self.timeline, population.units, count)
            kept = old.times["infection"] <= last
            bound = np.fmax(bound, last) if "infection" in events else bound
        rows = partial.hidden(self.timeline, events, kept, bound)

        def who(row: int) -> str:
            return f"{population.label}: with {' and '.join(events)} hidden, {population.ids[rows.who[row]]}"

        findings, lost = Findings(), old.has_time() & ~rows.has_time()
        if self.timeline.status is not None:
            lost &= ~(rows.is_first & (self.timeline.status[rows.who] == YES))
        if population.tests is None:
            findings.error_at(
                lost, lambda row: f"{who(row)} has no time left to show that it is a case. Hide fewer events."
            )
        check_timeline(self.timeline.with_rows(rows), population.units, self.clock, who, findings)
        findings.settle()
        return replace(self, timeline=self.timeline.with_rows(rows.take(~lost)))

    def first(self, count: int) -> "Outbreak":
        """The first `count` cases and any tied with the last of them, with all their times. It ends at that one.

        Cases are ordered by infection or, if some lack it, by the earliest event that all of them have.
        """
        population, tests, surveys = self.population, self.population.tests, self.timeline.surveys
        timeline, end = partial.first_cases(self.timeline, _count(count, "first"), population.label)
        timeline = timeline if surveys is None else replace(timeline, surveys=surveys.until(end))
        return Outbreak(population if tests is None else replace(population, tests=tests.until(end)), timeline)

    def as_of(self, t: Any, detected_by: str | None = None) -> "Outbreak":
        """What was known at time `t`, where it ends.

        Cases not yet detected become non-cases, and their status blank. Later events become Inf; later culls, bounds,
        tests, episodes, edges and calendar rows are dropped; and whatever was under way is left open.
        Detection is the event `detected_by`, else the earliest one after infection that the data record.
        """
        time, timeline, show = self._opening_of(self._finite_time(t, "as_of")), self.timeline, self.clock.show
        starts, ends = timeline.given_window(self.population.units)
        if time > ends.max():
            raise DataError(
                f"as_of: {show(time)} is after the record's end, {show(ends.max())}. Choose an earlier time."
            )
        if time < starts.min():
            raise DataError(f"as_of: {show(time)} is before the start, {show(starts.min())}. Choose a later time.")
        if detected_by is not None:
            _require_event(detected_by, "detected_by")
            if np.isnan(timeline.times[detected_by]).all() and not partial.is_recorded(timeline, detected_by):
                raise DataError(f"detected_by: {self.population.label} records no {detected_by}. Choose another event.")
        surveys = None if timeline.surveys is None else timeline.surveys.until(time)
        found = np.zeros(len(timeline), dtype=bool)
        if surveys is not None:
            found[surveys.who[surveys.result == YES]] = True
        timeline = without_surveys(timeline, self.resolution)
        timeline = partial.known_at(timeline, time, detected_by or partial.usual_detection(timeline), found)
        timeline = with_surveys(timeline, surveys, self.population.units, self.resolution)
        return Outbreak(self.population._known_at(time), timeline)

    def _opening_of(self, time: float) -> float:
        """The recorded time whose interval holds `time`. A window that closed inside the next would miss its cases."""
        recorded = np.concatenate(list(self.timeline.infections.times.values()))
        recorded = recorded[np.isfinite(recorded)]
        if not self.resolution or not len(recorded) or not self.clock.on_lattice(recorded).all():
            return time
        if self.clock.on_lattice(np.array([recorded[0], time])).all():
            return time
        opening = float(time - (time - recorded[0]) % self.resolution)
        nearest = float(recorded[np.abs(recorded - opening).argmin()])
        return nearest if abs(nearest - opening) < self.resolution / 2 else opening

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

    def _limit(self, time: float | None, by_unit: Floats | None) -> Any:
        if by_unit is None:
            return self.clock.from_number(time)
        units = pd.Index(self.population.unit_names, name=self.population.separate)
        return frames.time_column(by_unit, self.clock).set_axis(units)

    def _frame(self, individuals: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
        times = frames.event_times(timeline) | _actions(timeline)
        window = zip(("start", "end"), timeline.given_window(self.population.units), strict=True)
        times |= {name: each for name, each in window if getattr(timeline, f"{name}s") is not None}
        always = ("infection", "start", "end", *(["culled"] if timeline.infector is not None else []))
        status = {} if timeline.status is None else {"infected": frames.words(timeline.status, "yes", "no")}
        infector = frames.infector_column(timeline.infector, self.population.ids)
        return frames.beside(individuals, status | frames.event_columns(times, self.clock, always) | infector)

    def _title(self) -> str:
        cases, later = self.timeline.is_case.sum(), self.timeline.later
        again = "" if later is None else f", with {cases + len(later):,} infections,"
        return f"Outbreak of {cases:,} case(s){again} among {len(self.population):,} individuals"

    def _facts(self) -> dict[str, str]:
        facts, timeline, span = self.population._facts(), self.timeline, self.clock.show_span
        rows = timeline.rows
        for name, values in (frames.event_times(rows) | _actions(timeline)).items():
            parts = [f"{np.isfinite(values).sum():,} recorded{span(values)}"] if np.isfinite(values).any() else []
            if name in EVENTS and not np.isnan(values).all():
                of_cases = values[timeline.is_case[rows.who]]
                counts = {"not recorded": np.isnan(of_cases).sum(), "had not happened": np.isinf(of_cases).sum()}
                parts += [f"{count:,} {state}" for state, count in counts.items() if count]
            if parts:
                facts[name] = "; ".join(parts)
        if timeline.surveys is not None:
            facts["surveys"] = f"{len(timeline.surveys):,} results{span(timeline.surveys.time)}"
        if (status := timeline.status) is not None:
            names = {YES: "yes", NO: "no", BLANK: "unknown"}
            facts["infected"] = ", ".join(f"{(status == code).sum():,} {name}" for code, name in names.items())
        for name, time, by_unit in (("start", timeline.start, timeline.starts), ("end", timeline.end, timeline.ends)):
            if time is not None or by_unit is not None:
                facts[name] = self.clock.show(time or 0) if by_unit is None else f"by outbreak{span(by_unit)}"
        return facts

    def __repr__(self) -> str:
        return facts_text(self._title(), self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._title(), self._facts())


def _actions(timeline: Timeline) -> dict[str, Floats]:
    return {
        "culled": frames.blank_if_open(timeline.culled),
        "vaccination_time": frames.blank_if_open(timeline.vaccinated),
    }


def _require_event(event: object, name: str) -> None:
    if not isinstance(event, str) or event not in EVENTS:
        raise DataError(f"{name}: {quoted(event)} is not an event{suggestion(event, EVENTS)}. Use {', '.join(EVENTS)}.")


def _count(value: object, name: str) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise DataError(f"{name}: {value!r} is not a number of cases. Give a whole number.")
    return int(value)
