"""An outbreak split at past times: what was known then, and the detections that followed."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, IlmWarning, ModelError
from ilmkit.analysis.stretches import given_times
from ilmkit.data.covariates import find_column
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.partial import is_recorded, usual_detection
from ilmkit.data.population import Population
from ilmkit.data.schedules import BLANK, YES, happened_by
from ilmkit.data.terms import SINCE
from ilmkit.data.timeline import EVENTS
from ilmkit.inference.record.features import covariates, under_reports
from ilmkit.model.checks import number
from ilmkit.model.model import Model
from ilmkit.tables.cells import is_text

_ROUNDING = 1e-9  # of the horizon


def _has_tests_alone(outbreak: Outbreak) -> bool:
    """Whether there are results, and no event is recorded but of seeds, such as the animals that were inoculated."""
    tests, rows = outbreak.population.tests, outbreak.timeline.infections
    if tests is None or (tests.result == BLANK).all():
        return False
    infected = np.fmin(rows.times["infection"], rows.upper["infection"])
    start = outbreak.timeline.given_window(outbreak.population.units)[0][rows.who]
    start = np.where(np.isnan(start), np.fmin.reduce(infected, initial=tests.time.min()), start)
    return not (rows.has_time() & ~(infected <= start)).any()


class Hindsight:
    """Times are as recorded. `event` is what detects an infection, or None where a first positive result does."""

    def __init__(
        self, outbreak: Outbreak, models: Mapping[str, Model], at: Any, horizon: float, detected_by: str | None
    ) -> None:
        self.outbreak, self.horizon = outbreak, number(horizon, "horizon", "positive")
        self.times = sorted({outbreak._opening_of(time) for time in given_times(at, outbreak.clock, "at").tolist()})
        timeline, population, self._detected_by = outbreak.timeline, outbreak.population, detected_by
        outbreak.as_of(outbreak.clock.from_number(self.times[0]), detected_by)  # it checks `detected_by`
        self.event: str | None = detected_by or usual_detection(timeline)
        if detected_by is None and _has_tests_alone(outbreak):
            # Any seeds are known from the start.
            self.event, self._detected_by = None, "infection" if is_recorded(timeline, "infection") else None
        for name, model in models.items():
            if self.event is not None and self.event not in model.events:
                raise ModelError(
                    f"backtest: cases are detected by their {self.event}, but {name} is {model.compartments}, which "
                    "has no such event. Give it compartments that have, or name another event as detected_by."
                )
        terms = {name for model in models.values() for name in covariates(model) if name.startswith(SINCE)}
        self._since = {
            column: term.times
            for name in terms
            if (column := find_column(population._columns, name.removeprefix(SINCE).strip()))
            and (term := population.term(name, signed=True, needed=False)).kind == "since_column"
        }
        self._who, self._when, self._exact = self._detections()
        self._check_horizon()

    def _detections(self) -> tuple[Ints, Floats, Bools]:
        """Who, when, and whether that is the time itself and not only a bound on it."""
        tests, infections = self.outbreak.population.tests, self.outbreak.timeline.infections
        if self.event is None and tests is not None:
            positive = tests.take(tests.result == YES)
            who, first = np.unique(positive.who, return_index=True)
            return who, positive.time[first], np.ones(len(who), dtype=bool)
        # As in `as_of`, a later event shows that the detecting one has happened.
        events = EVENTS[EVENTS.index(self.event or "infection") :]
        when = np.fmin.reduce([part[event] for part in (infections.times, infections.upper) for event in events])
        return infections.who, np.where(np.isnan(when), np.inf, when), when == infections.times[events[0]]

    def _check_horizon(self) -> None:
        clock, timeline = self.outbreak.clock, self.outbreak.timeline
        if clock.resolution and abs((steps := self.horizon / clock.resolution) - round(steps)) > _ROUNDING * steps:
            raise DataError(
                f"horizon is {self.horizon:g}, but times are recorded to {clock.resolution:g}. Give a multiple of that."
            )
        ends = [timeline.end] if timeline.ends is None else timeline.ends[np.isfinite(timeline.ends)].tolist()
        end = max((end for end in ends if end is not None), default=self._last_of_unfinished())
        if (until := self.times[-1] + self.horizon) > end + _ROUNDING * self.horizon:
            raise DataError(
                f"backtest: the forecast from {clock.show(self.times[-1])} runs to {clock.show(until)}, but the record "
                f"ends at {clock.show(end)}. Give earlier times or a shorter horizon, or a later end if it is known."
            )
        scored = np.any([self._scored(time) for time in self.times], axis=0)
        if vague := int((scored & ~self._exact).sum()):
            warnings.warn(
                f"{vague:,} of the scored cases have only a bound on their {self.event}, and count as detected at that "
                "bound. A forecast counts the event itself, so let each one begin and end at a survey or a visit.",
                IlmWarning,
                stacklevel=4,
            )

    def _last_of_unfinished(self) -> float:
        """The last time on record, if the outbreak was not over then; else inf."""
        timeline, tests = self.outbreak.timeline, self.outbreak.population.tests
        if self.event is None and tests is not None:
            return float(tests.time[tests.result != BLANK].max(initial=-np.inf))
        times = np.array(list(timeline.infections.times.values()))
        pending = np.isinf(times[:, np.isinf(timeline.culled[timeline.infections.who])]).any()
        return float(times[np.isfinite(times)].max(initial=-np.inf)) if pending else np.inf

    def undetected(self, model: Model) -> bool | str | None:
        """For `fit`. Left to itself, it would infer no undetected infections where the detected have their times."""
        if self.event != "infection" or under_reports(model) or model.tests:
            return self.event
        return False if self._exact.all() else None

    def known(self, time: float) -> Outbreak:
        """`as_of`, with the later times of the models' `since:` columns blank."""
        known = self.outbreak.as_of(self.outbreak.clock.from_number(time), self._detected_by)
        columns = dict(known.population._columns)
        for name, times in self._since.items():
            columns[name] = np.where(times > time, "" if is_text(columns[name]) else np.nan, columns[name])
        return replace(known, population=replace(known.population, _columns=columns))

    def future(self, known: Outbreak, time: float, conditional: bool) -> tuple[Population, Floats | None]:
        """The population that a forecast from `time` runs in, and the culls that it is given."""
        whole, population, until = self.outbreak.population, known.population, self._until(time)
        if whole.tests is not None:
            tests = whole.tests.take((whole.tests.time <= until) & (whole.tests.result != BLANK))
            population = replace(
                population, tests=replace(tests, result=np.where(tests.time > time, BLANK, tests.result))
            )
        if not conditional:
            return population, None
        population = replace(population, episodes=whole.episodes, calendar=whole.calendar, dated=whole.dated)
        return population, happened_by(self.outbreak.timeline.culled, until)

    def outcome(self, time: float) -> tuple[Bools, int, Bools]:
        """Who was not yet detected at `time`, how many detections followed within the horizon, and whose."""
        size, scored = len(self.outbreak.population), self._scored(time)
        before, after = (np.bincount(self._who[rows], minlength=size) for rows in (self._when <= time, scored))
        return before == 0, int(scored.sum()), after > 0

    def is_forecast(self, time: float, simulated: Floats, waiting: Bools) -> Bools:
        """Which of a run's detections, at the continuous times `simulated`, count for the forecast from `time`."""
        if self.event is None:
            return waiting  # the run holds no test beyond the horizon
        if not (resolution := self.outbreak.clock.resolution):
            return (simulated > time) & (simulated <= self._until(time))
        # An arrival is at the opening of its interval.
        return (simulated >= time + resolution) & (simulated < time + resolution + self.horizon)

    def _until(self, time: float) -> float:
        return time + self.horizon * (1 + _ROUNDING)

    def _scored(self, time: float) -> Bools:
        return (self._when > time) & (self._when <= self._until(time))
