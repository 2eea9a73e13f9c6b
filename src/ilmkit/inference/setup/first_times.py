"""Event times to start a chain from."""

import numpy as np

from ilmkit._arrays import Bools, Floats
from ilmkit.inference.setup.problem import Events, Problem


def times_within(
    problem: Problem, values: Floats, lower: Floats, upper: Floats, sampled: Bools, rng: np.random.Generator
) -> Floats:
    """Times strictly inside their bounds, with periods of about their usual length where the bounds allow."""
    count, events = lower.shape
    lengths, means = problem.record.lengths, np.nan_to_num(problem.mean_lengths(values), nan=1.0)
    drawn = np.where(np.isnan(lengths), means * rng.gamma(4, 0.25, (count, events - 1)), lengths)
    offsets = np.concatenate([np.zeros((count, 1)), np.cumsum(drawn, axis=1)], axis=1)
    # The infection that the tightest upper bound suggests.
    wish, times = (upper - offsets).min(axis=1), np.where(lower >= upper, upper, np.inf)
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
    times = times_within(problem, values, record.lower, record.upper, problem.sampled, rng)
    return Events(times, np.zeros(0, dtype=np.int64), np.zeros((0, len(record.events))))
