"""An outbreak as a model sees it: what is known, what is to be inferred, the window and the seeds."""

from dataclasses import dataclass

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.model.model import Model

# Recorded ends of a fixed-length period may differ from its length by this share of it, and by the times' rounding.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Record:
    """Tables have a row for each case and a column for each event of the model's chain."""

    events: tuple[str, ...]
    cases: Ints  # row numbers in the population
    times: Floats  # NaN is inferred; inf had not happened by the end or the cull
    lower: Floats  # bounds, tightened by all that is recorded; a time that had not happened lies after the end or cull
    upper: Floats
    lengths: Floats  # of each period; NaN unless fixed
    seeds: Bools  # none if the seed is inferred
    infer_seed: bool
    start: float | None  # None if it moves with unobserved times
    end: float | None
    culled: Floats  # of every individual; inf for never
    detection: str | None  # the event that reveals an infection, if there may be undetected ones
    candidates: Ints  # the individuals who may be undetected infections
    candidate_lower: Floats  # (candidate, event): lower bounds on their times
    notes: tuple[str, ...]  # choices made, in words

    @property
    def inferred(self) -> dict[str, int]:
        """How many times of each kind are inferred."""
        return dict(zip(self.events, np.isnan(self.times).sum(axis=0).tolist(), strict=True))

    @property
    def complete(self) -> bool:
        """Whether the record alone gives the likelihood."""
        return self.detection is None and not np.isnan(self.times).any()


def read_record(model: Model, outbreak: Outbreak, undetected: bool | str | None = None) -> Record:
    timeline, events = outbreak.timeline, tuple(model.events)
    _refuse_unfittable(model, outbreak)
    cases = np.flatnonzero(timeline.is_case)
    times = np.stack([timeline.times[event][cases] for event in events], axis=1)
    lower = np.stack([np.fmax(timeline.lower[event][cases], -np.inf) for event in events], axis=1)
    upper = np.stack([np.fmin(timeline.upper[event][cases], np.inf) for event in events], axis=1)
    periods = [getattr(model, name) for name in model.period_names]
    lengths = np.array([np.nan if period is None or period.length is None else period.length for period in periods])
    table = _Table(model, outbreak, cases, times, lower, upper, lengths)
    notes: list[str] = []

    table.refuse_eventless()
    detection = _detection(table, undetected)
    end = table.settle_end(detection is not None and undetected is not None, notes)
    seeds, start = table.settle_start()
    table.check_zero_periods(notes)
    if end is None and not np.isnan(np.where(np.isinf(times), 0, times)).any():
        end = table.last_recorded()

    candidates, candidate_lower = _candidates(table, detection, start, end)
    return Record(
        events=events,
        cases=cases,
        times=times,
        lower=lower,
        upper=upper,
        lengths=lengths,
        seeds=seeds,
        infer_seed=start is None,
        start=start,
        end=end,
        culled=timeline.culled,
        detection=detection,
        candidates=candidates,
        candidate_lower=candidate_lower,
        notes=tuple(notes),
    )


def _refuse_unfittable(model: Model, outbreak: Outbreak) -> None:
    timeline, population = outbreak.timeline, outbreak.population
    if np.isfinite(timeline.vaccinated).any():
        who = population.ids[np.argmax(np.isfinite(timeline.vaccinated))]
        raise DataError(
            f"{population.label}: {who} has a vaccination time, which the likelihood does not model. "
            "Fit an outbreak without vaccination, or drop the vaccination_time column to ignore its effect."
        )
    if not timeline.is_case.any():
        raise DataError(
            f"{population.label}: there are no cases. A case needs a time for one of: {', '.join(model.events)}. "
            "If the columns have other names, map them with columns= (--column ROLE=HEADER)."
        )


class _Table:
    """The cases' times and bounds, filled and tightened in place by what follows from the rest."""

    def __init__(
        self,
        model: Model,
        outbreak: Outbreak,
        cases: Ints,
        times: Floats,
        lower: Floats,
        upper: Floats,
        lengths: Floats,
    ) -> None:
        self.model, self.outbreak, self.cases = model, outbreak, cases
        self.times, self.lower, self.upper, self.lengths = times, lower, upper, lengths
        self.timeline, self.events = outbreak.timeline, tuple(model.events)
        self.culled = self.timeline.culled[cases]
        times[np.isnan(times) & np.logical_or.accumulate(times == np.inf, axis=1)] = np.inf
        self.recorded = times.copy()
        self.had_evidence = np.isfinite(times).any(axis=1) | np.isfinite(upper).any(axis=1)
        self.under_way = self.timeline.end is not None
        self._marks = np.unique(np.concatenate([a[np.isfinite(a)] for a in (times, lower, upper, self.culled)]))
        self._slack = 8 * np.spacing(np.abs(self._marks).max(initial=1.0))
        self._apply_lengths()
        self.tighten()

    def error(self, case: int, message: str) -> DataError:
        population = self.outbreak.population
        return DataError(f"{population.label}: {population.ids[self.cases[case]]} {message}")

    def shown(self, time: float) -> str:
        return self.outbreak.clock.show(time)

    def refuse_eventless(self) -> None:
        if not self.had_evidence.all():
            raise self.error(
                int(np.argmin(self.had_evidence)),
                f"is a case, but has no time for any event of {self.model.compartments} ({', '.join(self.events)}). "
                "Use compartments that have its recorded events, or map a column with columns= (--column ROLE=HEADER).",
            )

    def _snapped(self, times: Floats) -> Floats:
        """A time worked out from a length ties with a recorded one that it misses only by rounding."""
        if not len(self._marks):
            return times
        nearest = self._marks[np.minimum(np.searchsorted(self._marks, times - self._slack), len(self._marks) - 1)]
        return np.where(np.abs(nearest - times) <= self._slack, nearest, times)

    def _apply_lengths(self) -> None:
        fixed = np.flatnonzero(~np.isnan(self.lengths))
        for source, target in [*((p, p + 1) for p in fixed), *((p + 1, p) for p in fixed[::-1])]:
            length = self.lengths[min(source, target)]
            implied = self._snapped(self.times[:, source] + (target - source) * length)
            known, other = np.isfinite(implied), self.times[:, target]
            with np.errstate(invalid="ignore"):
                wrong = known & np.isfinite(other) & (np.abs(other - implied) > _ROUNDING * length + self._slack)
            if wrong.any():
                case = int(np.argmax(wrong))
                name = self.model.period_names[min(source, target)]
                raise self.error(
                    case,
                    f"has a recorded {name} period of {abs(other[case] - self.times[case, source]):g}, but the model "
                    f"fixes its length at {length:g}. Correct the times, or give the period a shape and a rate.",
                )
            blank = known & np.isnan(other)
            self.times[blank, target] = implied[blank]

    def tighten(self) -> None:
        """Carry bounds along the chain, and fill in every time that they pin down."""
        times, lower, upper = self.times, self.lower, self.upper
        known = np.isfinite(times)
        lower[known], upper[known] = np.maximum(lower, times)[known], np.minimum(upper, times)[known]
        upper[:, 0] = np.minimum(upper[:, 0], self.culled)
        for period, gap in enumerate(np.nan_to_num(self.lengths)):
            lower[:, period + 1] = np.maximum(lower[:, period + 1], lower[:, period] + gap)
            if not np.isnan(self.lengths[period]):
                upper[:, period + 1] = np.minimum(upper[:, period + 1], upper[:, period] + gap)
        for period, gap in reversed(list(enumerate(np.nan_to_num(self.lengths)))):
            upper[:, period] = np.minimum(upper[:, period], upper[:, period + 1] - gap)
            if not np.isnan(self.lengths[period]):
                lower[:, period] = np.maximum(lower[:, period], lower[:, period + 1] - gap)
        crossed = lower > upper + 2 * (_ROUNDING * np.nansum(self.lengths) + self._slack)
        if crossed.any():
            case, column = np.argwhere(crossed)[0]
            raise self.error(
                case,
                f"has no possible {self.events[column]} time: its other times and bounds, the window and any fixed "
                f"period put it after {self.shown(lower[case, column])} and before {self.shown(upper[case, column])}. "
                "Check its dates, and the window's start and end.",
            )
        pinned = np.isnan(times) & (upper - lower <= self._slack)
        times[pinned] = self._snapped(upper[pinned])
        known = np.isfinite(times)
        lower[known] = upper[known] = times[known]

    def last_recorded(self) -> float:
        """The latest time that the data mention; an event after its case's cull did not take place."""
        stated = np.where(np.isnan(self.times), np.where(np.isinf(self.upper), self.lower, self.upper), self.times)
        stated = np.minimum(np.where(np.isinf(stated), -np.inf, stated), self.culled[:, None])
        culls = self.timeline.culled
        return float(max(stated.max(), culls[np.isfinite(culls)].max(initial=-np.inf)))

    def settle_end(self, undetected_asked: bool, notes: list[str]) -> float | None:
        """The end of the window, if no unobserved time can move it."""
        timeline, end = self.timeline, self.timeline.end
        pending = self.times == np.inf
        if end is None:
            culled_clean = np.isfinite(timeline.culled[~timeline.is_case]).any()
            self.under_way = bool(pending[np.isinf(self.culled)].any() or (undetected_asked and not culled_clean))
            if self.under_way:
                end = self.last_recorded()
                notes.append(
                    f"The outbreak is still under way and no end was given, so the window ends at the last recorded "
                    f"time, {self.shown(end)}. If the records run later, give end."
                )
        if end is not None:
            late = (self.lower[:, 0] > end) | ((self.lower[:, 0] == end) & np.isnan(self.times[:, 0]))
            if late.any():
                raise self.error(
                    int(np.argmax(late)),
                    f"was infected after the end of the window, {self.shown(end)}. To analyse the outbreak as it "
                    "stood then, use outbreak.as_of(t) (--as-of).",
                )
            self.upper[:, 0] = np.minimum(self.upper[:, 0], end)
        horizon = np.minimum(self.culled, np.inf if end is None else end)
        self.lower[pending] = np.maximum(self.lower, horizon[:, None])[pending]
        self.tighten()
        return end

    def settle_start(self) -> tuple[Bools, float | None]:
        """The seeds, and the start of the window unless the seed is inferred."""
        start, infection = self.timeline.start, self.times[:, 0]
        if start is None:
            earliest = np.fmin.reduce(infection)
            if not self.lower[:, 0].min() >= earliest:
                return np.zeros(len(self.cases), dtype=bool), None
            return infection == earliest, float(earliest)
        seeds = self.upper[:, 0] <= start
        self.lower[~seeds, 0] = np.maximum(self.lower[~seeds, 0], start)
        if len(self.events) == 1:
            # With no period after it, a seed's own time has no bearing on anything.
            infection[seeds] = self.upper[seeds, 0]
        self.tighten()
        return seeds, start

    def check_zero_periods(self, notes: list[str]) -> None:
        for index, name in enumerate(self.model.period_names):
            if getattr(self.model, name) is None or not np.isnan(self.lengths[index]):
                continue
            zero = np.isfinite(self.times[:, index]) & (self.times[:, index] == self.times[:, index + 1])
            if zero.any() and f"{name}.shape" in self.model.priors:
                raise self.error(
                    int(np.argmax(zero)),
                    f"has a recorded {name} period of length zero, from which no shape can be estimated. Fix the "
                    f"shape, or give the times as bounds ({self.events[index]}_min and {self.events[index]}_max).",
                )
            if zero.any() and self.model.parameters[f"{name}.shape"] != 1:
                notes.append(
                    f"{zero.sum()} recorded {name} period(s) have length zero. Their constant factor "
                    "length ** (shape - 1) is left out of the likelihood, which changes no estimate."
                )


def _detection(table: _Table, undetected: bool | str | None) -> str | None:
    """The event that reveals an infection, or None if every infection is taken to be on record."""
    events, timeline = table.events, table.timeline
    if not (undetected is None or isinstance(undetected, bool | np.bool_ | str)):
        raise ModelError(f"undetected={undetected!r}: give True, False, None or the name of the detecting event.")
    if undetected is not None and not isinstance(undetected, str) and not undetected:
        return None
    if isinstance(undetected, str) and undetected not in events[1:]:
        choices = f"Choose from: {', '.join(events[1:])}" if events[1:] else "In SI every infection is on record"
        raise ModelError(f"undetected={undetected!r} is not an event after infection in this model. {choices}.")
    start = timeline.start if timeline.start is not None else np.fmin.reduce(table.times[:, 0])
    others = ~(table.upper[:, 0] <= start)
    on_record = (np.isfinite(table.recorded) | (np.isnan(table.recorded) & _bounded_above(table)))[others]
    usual = next((event for column, event in enumerate(events) if column and on_record[:, column].all()), None)
    detection = undetected if isinstance(undetected, str) else usual
    end = np.inf if timeline.end is None else timeline.end
    late = np.zeros(len(others), dtype=bool)
    if detection is not None:
        column = events.index(detection)
        late = others & np.isfinite(table.recorded[:, column]) & (table.recorded[:, column] > end)
    if undetected is None:
        unobserved = np.isnan(table.recorded[:, 0]).any()
        cut_short = timeline.end is not None or np.isfinite(timeline.culled[~timeline.is_case]).any()
        return detection if unobserved and cut_short and not late.any() else None
    if detection is None:
        raise ModelError(
            "undetected: no event after infection is on record for every case, so it is not clear what detects one. "
            "Name the detecting event, or set undetected=False."
        )
    if late.any():
        raise table.error(
            int(np.argmax(late)),
            f"has its {detection} recorded after the end of the window, so the record cannot be what was known then. "
            "Use outbreak.as_of(t) (--as-of), or set undetected=False.",
        )
    return detection


def _candidates(table: _Table, detection: str | None, start: float | None, end: float | None) -> tuple[Ints, Floats]:
    """Who may be an undetected infection, and the lower bounds on their times. Once an outbreak is over, only a cull
    can have hidden one."""
    timeline, events = table.timeline, table.events
    if detection is None:
        return np.zeros(0, dtype=np.int64), np.zeros((0, len(events)))
    horizon = np.minimum(timeline.culled, end if end is not None and table.under_way else np.inf)
    lower = np.stack([np.fmax(timeline.lower[event], -np.inf) for event in events], axis=1)
    lower[:, 0] = np.maximum(lower[:, 0], -np.inf if start is None else start)
    for column, event in enumerate(events):
        # Inf in a non-case says that the event was looked for. For infection it only says "not known to be".
        pending = (event == detection) | ((timeline.times[event] == np.inf) & (column > 0))
        lower[pending, column] = np.maximum(lower[:, column], horizon)[pending]
    candidates = np.flatnonzero(~timeline.is_case & np.isfinite(horizon) & (lower[:, 0] < horizon))
    return candidates, lower[candidates]


def _bounded_above(table: _Table) -> Bools:
    return np.stack([np.isfinite(table.timeline.upper[event][table.cases]) for event in table.events], axis=1)
