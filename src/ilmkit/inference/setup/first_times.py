"""Event times to start a chain from."""

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.inference.setup.problem import Events, Problem

_MANY_POSITIVES = 15  # for each individual that has any


def times_within(
    problem: Problem,
    values: Floats,
    lower: Floats,
    upper: Floats,
    sampled: Bools,
    rng: np.random.Generator,
    floor: Floats | None = None,
) -> Floats:
    """Times strictly inside their bounds, with periods of about their usual length where the bounds allow. An
    infection with no bound at all comes soon after its `floor`."""
    count, events = lower.shape
    lengths, means = problem.record.lengths, np.nan_to_num(problem.mean_lengths(values), nan=1.0)
    drawn = np.where(np.isnan(lengths), means * rng.gamma(4, 0.25, (count, events - 1)), lengths)
    for period, name in enumerate(problem.model.period_names):
        if limits := getattr(getattr(problem.model, name), "limits", None):
            outside, room = (drawn[:, period] <= limits[0]) | (drawn[:, period] >= limits[1]), limits[1] - limits[0]
            drawn[outside, period] = limits[0] + min(room, means[period]) * rng.uniform(0.1, 0.9, outside.sum())
    offsets = np.concatenate([np.zeros((count, 1)), np.cumsum(drawn, axis=1)], axis=1)
    # The infection that the tightest upper bound suggests.
    wish, times = (upper - offsets).min(axis=1), np.where(lower >= upper, upper, np.inf)
    if np.isinf(wish).any():  # nothing but a status is known
        earliest = np.where(np.isfinite(lower[:, 0]), lower[:, 0], problem.time_marks.min() if floor is None else floor)
        wish = np.where(np.isinf(wish), earliest + (means[0] if events > 1 else 1.0) * rng.uniform(0.1, 1, count), wish)
    for event in range(events):
        low, high = lower[:, event], upper[:, event]
        if event:
            low, wish = np.maximum(low, times[:, event - 1]), times[:, event - 1] + drawn[:, event - 1]
        with np.errstate(invalid="ignore"):
            scale = means[max(event - 1, 0)] if events > 1 else 0
            margin = np.minimum(high - low, scale or problem.time_span) * rng.uniform(0.05, 0.95, count)
            if event == 0 or np.isnan(lengths[event - 1]):
                wish = np.where(wish >= high, high - margin, np.where(wish <= low, low + margin, wish))
        times[:, event] = np.where(sampled[:, event], wish, times[:, event])
    return times


def natural_events(problem: Problem, values: Floats, rng: np.random.Generator) -> Events:
    """Times that suit the periods, with no thought for who could have infected whom."""
    record = problem.record
    lower, upper, times = record.lower.copy(), record.upper.copy(), record.times.copy()
    rank = np.arange(len(record.cases)) - np.searchsorted(
        record.cases, record.cases
    )  # among an individual's infections
    floor = problem.study.middle[record.unit[record.cases]]
    for place in range(rank.max(initial=0), 0, -1):
        later = np.flatnonzero(rank == place)
        upper[later - 1] = np.minimum(upper[later - 1], upper[later, :1])
    for place in range(rank.max(initial=-1) + 1):
        rows = np.flatnonzero(rank == place)
        if place:
            lower[rows, 0] = np.maximum(lower[rows, 0], times[rows - 1, -1])
        times[rows] = times_within(problem, values, lower[rows], upper[rows], problem.sampled[rows], rng, floor[rows])
    return Events(times, *_around_positives(problem))


def _around_positives(problem: Problem) -> tuple[Ints, Floats]:
    """In a long study with reinfection and no recorded case, a brief infection around each positive result. Births
    at random would not find them all."""
    record, tests, events = problem.record, problem.record.tests, len(problem.record.events)
    found = tests.positive & (problem.study.candidates.place[tests.who] >= 0)
    who, time = np.unique(np.stack([tests.who[found], tests.time[found]]), axis=1)
    applies = record.reinfects and not len(record.cases) and np.isnan(record.lengths).all()
    if not (applies and len(who) > _MANY_POSITIVES * len(np.unique(who))):
        return np.zeros(0, dtype=np.int64), np.zeros((0, events))
    who, tick = who.astype(np.int64), np.diff(time)[np.diff(who) == 0].min() / (2 * events)
    times = time[:, None] + tick * (np.arange(events) - record.events.index("removal") + 0.5)
    earliest = record.candidate_lower[problem.study.candidates.place[who], 0]
    early = times[:, 0] < earliest
    times[early] = earliest[early, None] + tick * np.arange(events)
    return who, times
