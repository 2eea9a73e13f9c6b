"""Numbers and times in plain words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ilmkit.data.clock import Clock
from ilmkit.plots._style import number, told_apart
from ilmkit.plots._time import TimeScale


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(name: str) -> str:
    return f"“{name}”"


def cell(value: float) -> str:
    return number(value) if np.isfinite(value) else "n/a"


def interval(low: float, high: float) -> str:
    return " to ".join(told_apart(low, high)) if np.isfinite([low, high]).all() else "n/a"


def percent(probability: float) -> str:
    """Never rounded to a certainty that it is not."""
    if 0.995 <= probability < 1 - 1e-9:
        return "over 99%"
    if 0 < probability < 1e-4:
        return "under 0.01%"
    if np.isnan(probability):
        return "n/a"
    return f"{100 * probability:.0f}%" if probability >= 0.095 else f"{100 * probability:.2g}%"


def percents(low: float, high: float) -> str:
    return f"{percent(low)} to {percent(high)}" if np.isfinite([low, high]).all() else "n/a"


def estimate(row: pd.Series, unit: str = "") -> str:
    """A summary's mean with its 95% interval. The `unit` "%" is for a probability."""
    if unit == "%":
        return f"{percent(row['mean'])} (95% interval {percents(row['q2.5'], row['q97.5'])})"
    return f"{cell(row['mean'])} {unit}".strip() + f" (95% interval {interval(row['q2.5'], row['q97.5'])})"


def moment(clock: Clock, time: float) -> str:
    """For the middle of a sentence."""
    return TimeScale(clock).phrase(time)


def closing(clock: Clock, time: float) -> str:
    """The close of an interval, named as the data would name it."""
    return moment(clock, time - (clock.resolution or 0.0))


def shown_moment(clock: Clock, time: object) -> str:
    """A time from a table, where it is a date or a number."""
    return moment(clock, clock.to_number(time))


def for_readers(note: str) -> str:
    """An analysis's note, without its advice on an argument that a reader of the page does not have."""
    return note.replace("; `draws` sets how many", "")
