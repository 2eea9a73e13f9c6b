"""Time on an axis, in the user's own dates or numbers."""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter
from numpy.typing import ArrayLike

from ilmkit._arrays import Floats
from ilmkit.data.clock import Clock
from ilmkit.plots._style import NORMAL, number_ticks

_calendar: Any = dates  # which has no type hints


class _DateLabels(Formatter):
    """Short labels, with the year, or the day of a time, on a second line wherever it changes."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{_calendar.num2date(x, UTC):%Y-%m-%d %H:%M}"

    def format_ticks(self, values: list[float]) -> list[str]:
        ticks = [_calendar.num2date(value, UTC) for value in values]
        if any(tick.hour or tick.minute or tick.second for tick in ticks):
            clock = "%H:%M:%S" if any(tick.second for tick in ticks) else "%H:%M"
            parts = [(f"{tick:{clock}}", f"{tick.day} {tick:%b} {tick.year}") for tick in ticks]
        elif any(tick.day > 1 for tick in ticks):
            parts = [(f"{tick.day} {tick:%b}", str(tick.year)) for tick in ticks]
        else:
            parts = [(f"{tick:%b}", str(tick.year)) for tick in ticks]
        above = ["", *(whole for _, whole in parts)]
        return [
            part if whole == last else f"{part}\n{whole}" for (part, whole), last in zip(parts, above, strict=False)
        ]


class TimeScale:
    """Dates are drawn as matplotlib's date numbers, so a user can add to a picture with ordinary dates."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.dated = clock, clock.dated
        self._origin = float(self.of_shown(clock.from_numbers(np.zeros(1)))[0])

    def __call__(self, times: ArrayLike) -> Any:
        """Where the clock's numbers go on the axis."""
        return np.asarray(times, dtype=float) + self._origin

    def of_shown(self, times: Any) -> Floats:
        """Where times go that are given as the user sees them."""
        if not self.dated:
            return np.asarray(times, dtype=float)
        places: Floats = _calendar.date2num(pd.DatetimeIndex(times).tz_localize(None).to_numpy())
        return places

    def label(self, axis: Axis, most: int = 7) -> None:
        if self.dated:
            locator = _calendar.AutoDateLocator(UTC, minticks=3, maxticks=most, interval_multiples=False)
            locator.intervald[dates.DAILY] = [1, 2, 3, 7, 14, 21, 28]
            axis.axis_date(UTC)
            axis.set_major_locator(locator)
            axis.set_major_formatter(_DateLabels())
        else:
            number_ticks(axis, most, commas=False)  # a time may be a year
        axis.set_label_text("Date" if self.dated else "Time", fontsize=NORMAL)

    def text(self, time: float) -> str:
        """A moment, for a title."""
        if not self.dated:
            return f"Time {time + 0.0:.10g}"
        moment = pd.Timestamp(self.clock.from_numbers(np.array([time]))[0]).round("min")
        return f"{moment.day} {moment:%b %Y %H:%M}".removesuffix(" 00:00")

    def phrase(self, time: float) -> str:
        """A moment, for the middle of a sentence."""
        return self.text(time).replace("Time", "time")

    def step(self, span: float, most: int) -> float:
        """The shortest round length that cuts `span` into no more than `most` parts."""
        least = span / most or 1.0
        power = 10.0 ** np.floor(np.log10(least))
        calendar = [1 / 24, 1, 2, 7, 14, 28] if self.dated and span > 0 else []
        return float(next(step for step in [*calendar, power, 2 * power, 5 * power, 10 * power] if step >= least))

    def interval(self) -> str:
        """What a recorded time names, as in "its day"."""
        word = self.clock.show_resolution(self.clock.resolution or 0.0)
        return f"its {word}" if word.isalpha() else f"its interval of {word}"

    def length(self, step: float) -> str:
        """A length of time, to follow "per"."""
        if self.dated:
            return {1 / 24: "hour", 1: "day", 7: "week"}.get(step, f"{step:g} days")
        return "unit of time" if step == 1 else f"{step:g} units of time"


def scale_of_shown(times: Any) -> TimeScale:
    """For a table that comes without its clock. Only `of_shown` and `label` are then of use."""
    return TimeScale(Clock(np.datetime64(0, "us")) if pd.api.types.is_datetime64_any_dtype(times) else Clock())


def padded(low: float, high: float, share: float = 0.03) -> tuple[float, float]:
    """Limits for an axis, which are apart even if `low` and `high` are not."""
    margin = share * (high - low) or 1.0
    return low - margin, high + margin
