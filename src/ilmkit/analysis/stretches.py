"""Times for tables: those that the user gives, stretches of round length, and narrow bins joined for display."""

import math
from typing import Any

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.clock import Clock


def round_width(least: float, times: Floats, dated: bool) -> float:
    """A round number of at least `least`. Stretches finer than the gaps between `times` would be empty."""
    gaps = np.diff(np.unique(times))
    least = max(least, float(gaps.min()) * (1 - 1e-9) if len(gaps) else 0.0 if least else 1.0)
    power = 10.0 ** math.floor(math.log10(least))
    widths = [1, 2, 7, 14, 28] if dated else []
    return float(next(width for width in [*widths, power, 2 * power, 5 * power, 10 * power] if width >= least))


def joined(expected: Floats, count: int) -> Ints:
    """The first bin of each of up to `count` runs that expect about as much each."""
    used = np.flatnonzero(expected)
    middle = (np.cumsum(expected) - expected / 2)[used] / expected.sum()
    return used[np.unique(np.minimum(middle * count, count - 1).astype(int), return_index=True)[1]]


def given_times(times: Any, clock: Clock, name: str) -> Floats:
    """One time or several from the user, as numbers in order and each once."""
    several = np.iterable(times) and not isinstance(times, str | bytes)
    numbers = np.unique([clock.to_number(time, name) for time in (times if several else [times])])
    if not (len(numbers) and np.isfinite(numbers).all()):
        raise DataError(f"{name}: give one finite time or more.")
    return numbers
