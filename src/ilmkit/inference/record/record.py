"""An outbreak as a model sees it: what is known, what is to be inferred, the windows and the seeds."""

from dataclasses import dataclass, replace

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.arrivals import Arrivals, arrivals
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.bounds import Bounds
from ilmkit.inference.record.features import covariates, imports
from ilmkit.inference.record.results import Results, read_results, refuse_impossible, surely_infectious
from ilmkit.inference.record.seeds import anchor_undated, can_begin, find_undated, refuse_unbounded
from ilmkit.inference.record.stated import Stated
from ilmkit.inference.record.unrecorded import find_candidates, find_unrecorded
from ilmkit.inference.record.window import Window, last_certain, last_recorded, settle_window, trend_origin
from ilmkit.model.model import Model
from ilmkit.rates.diagnostics import kinds_in
from ilmkit.tables.cells import header_key


@dataclass(frozen=True)
class Record:
    """Tables have a row for each recorded infection, by individual and then by time, and a column for each event of the
    model's chain. Times are continuous: every rule of the resolution has been applied."""

    events: tuple[str, ...]
    cases: Ints  # row numbers in the population, which repeat with reinfection
    times: Floats  # NaN is inferred; inf had not happened by the end or the cull
    on_record: Bools  # recorded, exactly or to the resolution
    lower: Floats  # bounds, tightened by all that is recorded; a time that had not happened lies after the end or cull
    upper: Floats
    lengths: Floats  # of each period; NaN unless fixed
    seeds: Bools  # none in a unit whose seed is inferred
    reported: Bools  # adds log(reporting), unless it is a seed
    resolution: float
    reinfects: bool

    unit: Ints  # of every individual
    starts: Floats  # by unit; -inf: at one seed, which is inferred
    ends: Floats  # by unit; inf: at its last event, which moves
    has_window: Bools  # by unit; the others have no case, start and end at 0, and add nothing
    undated: Bools  # by unit: only who was infected is known
    floating: (
        Bools  # by unit: it is undated and its seed is inferred, so its first row is pinned at 0 in place of the seed
    )
    endless: bool  # where an end moves, spread goes on after it: cases have a profile and are never removed
    culled: Floats  # of every individual; inf for never
    stretch: tuple[float, float]  # what a trend's steps cover; the first reaches back, and the last holds on

    detection: str | None  # the event that reveals an infection, if there may be undetected or unreported ones
    candidates: Ints  # the individuals who may have an infection that is not on record
    candidate_lower: Floats  # (candidate, event): lower bounds on its times
    candidate_upper: Floats  # a bound on its infection
    unreported_by: Floats  # of every individual: one that is detected by then adds log(1 - reporting)

    tests: Results
    arrivals: Arrivals  # none without importation
    notes: tuple[str, ...]  # choices made, in words

    @property
    def infer_seed(self) -> bool:
        return bool(np.isinf(self.starts).any())

    @property
    def start(self) -> float | None:
        """The earliest; None if any moves with unobserved times."""
        return None if self.infer_seed else float(self.starts[self.has_window].min())

    @property
    def end(self) -> float | None:
        """The latest; None if any moves."""
        return None if np.isinf(self.ends).any() else float(self.ends[self.has_window].max())

    @property
    def inferred(self) -> dict[str, int]:
        """How many times of each kind are inferred."""
        return dict(zip(self.events, np.isnan(self.times).sum(axis=0).tolist(), strict=True))

    @property
    def complete(self) -> bool:
        """Whether the record alone gives the likelihood."""
        return self.detection is None and not len(self.candidates) and not np.isnan(self.times).any()

    def unpinned(self) -> "Record":
        """The record of draws in which each floating unit has been shifted to put its seed at 0."""
        if not (rows := self.floating[self.unit[self.cases], None]).any():
            return self
        times, lower, upper = np.where(rows, [[[np.nan]], [[0.0]], [[np.inf]]], [self.times, self.lower, self.upper])
        return replace(self, times=times, lower=lower, upper=upper)


def read_record(
    model: Model,
    outbreak: Outbreak,
    undetected: bool | str | None = None,
    *,
    may_be_impossible: bool = False,
    any_seed: bool = False,
) -> Record:
    """With `may_be_impossible`, periods beyond their limits are let through, for a likelihood of zero.

    With `any_seed`, a seed's time may be unbounded, as it could be in the fits that release 1.0 saved.
    """
    stated, notes = Stated(outbreak, tuple(model.events)), list[str]()
    _refuse_unfittable(model, stated)
    bounds = Bounds(model, stated)
    unrecorded = find_unrecorded(bounds, undetected, notes)
    window = settle_window(bounds, undetected is not None and bool(unrecorded.undetected.any()), notes)
    may_hide = stated.in_unit(np.flatnonzero(unrecorded.unreported | unrecorded.unseen)) > 0
    undated = find_undated(bounds, window) & (not any_seed)
    window, floating = anchor_undated(bounds, window, undated, may_hide, notes)
    possible, latest = can_begin(model, stated, window), last_recorded(bounds)
    bounds.apply_limits()
    bounds.check_zero_periods(notes)
    if not may_be_impossible:
        bounds.refuse_lengths_beyond_limits()

    window, has_window = _close_windows(bounds, window, latest, may_hide)
    arrived = _arrivals(bounds, window, notes)
    results = read_results(model, stated, window.ends, arrived)
    candidates = find_candidates(stated, unrecorded, window, possible & has_window, arrived)
    if not any_seed:
        refuse_unbounded(bounds, window, surely_infectious(model, results, len(outbreak.population)))
    refuse_impossible(bounds, candidates, results, arrived)
    last = np.where(np.isinf(window.ends), latest, window.ends)[has_window].max()
    return Record(
        events=stated.events,
        cases=stated.cases,
        times=bounds.times,
        on_record=stated.on_record,
        lower=bounds.lower,
        upper=bounds.upper,
        lengths=bounds.lengths,
        seeds=window.seeds,
        reported=~stated.status_alone,
        resolution=stated.resolution,
        reinfects=model.reinfects,
        unit=stated.unit,
        starts=window.starts,
        ends=window.ends,
        has_window=has_window,
        undated=undated,
        floating=floating,
        endless=model.profile is not None and "removal" not in model.events,
        culled=stated.culled,
        stretch=(trend_origin(model, stated, window.starts[has_window]), float(last)),
        detection=unrecorded.detection,
        candidates=candidates.who,
        candidate_lower=candidates.lower,
        candidate_upper=candidates.upper,
        unreported_by=candidates.unreported_by,
        tests=results,
        arrivals=arrived,
        notes=tuple(notes),
    )


def _refuse_unfittable(model: Model, stated: Stated) -> None:
    timeline, population, events = stated.outbreak.timeline, stated.population, ", ".join(model.events)
    vaccinates = header_key("since:vaccination_time") in map(header_key, covariates(model))
    if np.isfinite(timeline.vaccinated).any() and not vaccinates:
        who = population.ids[np.argmax(np.isfinite(timeline.vaccinated))]
        raise DataError(
            f"{population.label}: {who} has a vaccination time, which the model does not use. To estimate its effect, "
            'give susceptibility the term "since:vaccination_time" with a Ratio. To ignore it, drop the '
            "vaccination_time column."
        )
    if stated.tested:
        kinds_in(model, population)
    elif not len(stated.cases):
        raise DataError(
            f"{population.label}: there are no cases. A case needs a time for one of: {events}. "
            "If the columns have other names, map them with columns= (--column ROLE=HEADER)."
        )
    if (repeats := np.diff(stated.cases) == 0).any() and not model.reinfects:
        case = int(np.argmax(repeats))
        first, second = (stated.shown(time) for time in stated.upper[case : case + 2].min(axis=1) - stated.resolution)
        places = None if timeline.later is None else timeline.later.places
        where = f"at {first} and at {second}" if places is None else places[0]
        raise stated.error(
            case,
            f"has more than one infection ({where}), but nobody is infected twice in "
            f"{model.compartments}. Use SIS, SEIS, SIRS or SEIRS, or keep one row for each id.",
        )
    if (eventless := ~np.isfinite(stated.upper).any(axis=1) & ~stated.status_alone).any():
        raise stated.error(
            int(np.argmax(eventless)),
            f"is a case, but has no time for any event of {model.compartments} ({events}). "
            "Use compartments that have its recorded events, or map a column with columns= (--column ROLE=HEADER).",
        )
    if model.reinfects and stated.status_alone.any():
        raise stated.error(
            int(np.argmax(stated.status_alone)),
            f"has the status yes and no time, which in {model.compartments} does not say how often it was infected. "
            "Give its infections times, or leave out the status and give the evidence as tests.",
        )


def _close_windows(bounds: Bounds, window: Window, latest: Floats, may_hide: Bools) -> tuple[Window, Bools]:
    """Fix the ends that nothing can move, and empty the windows of units that have no case to give them one."""
    model, stated = bounds.model, bounds.stated
    has_case = stated.in_unit(stated.cases) > 0
    moves = (stated.in_unit(stated.cases[np.isnan(bounds.times).any(axis=1)]) > 0) | may_hide
    moves = (moves | (model.profile is not None)) & (has_case | (may_hide & imports(model)))
    ends = np.where(np.isinf(window.ends) & ~moves, np.where(has_case, latest, window.starts), window.ends)
    has_window = has_case | (np.isfinite(window.starts) & (np.isfinite(window.ends) | imports(model)))
    if not has_window.any():
        raise stated.unit_error(~has_window, "has no case and no window. Give start and end (--start, --end).")
    return replace(
        window, starts=np.where(has_window, window.starts, 0), ends=np.where(has_window, ends, 0)
    ), has_window


def _arrivals(bounds: Bounds, window: Window, notes: list[str]) -> Arrivals:
    """Those within the window. Which they are must not depend on where the sampler puts its end."""
    stated = bounds.stated
    if not imports(bounds.model):
        return Arrivals()
    every = arrivals(stated.present, window.starts[stated.unit])
    unit, alive = stated.unit[every.who], every.time < stated.culled[every.who]
    soonest = np.maximum(window.starts, last_certain(bounds))
    end = np.where(np.isinf(window.ends), soonest, window.ends)[unit]
    # An interval that opens at the end lies after it.
    inside = (every.time <= end - bounds.slack * (stated.resolution > 0)) | (every.time == window.starts[unit])
    unfixed = np.isnan(stated.end) & ~window.under_way & (not stated.tested and not bounds.model.reinfects)
    if (missed := alive & ~inside & unfixed[unit]).any():
        if stated.units > 1 or np.isinf(window.ends[0]):
            raise stated.unit_error(
                stated.in_unit(every.who[missed]) > 0,
                "has arrivals that may be later than its last event, where its window would close. With importation, "
                "give end (--end), the time until which it was followed.",
            )
        notes.append(
            f"No end was given, so the window closes at the last event, and {missed.sum():,} later arrival(s) do not "
            "count. If they were followed, give end."
        )
    return Arrivals(every.who[alive & inside], every.time[alive & inside])
