"""What surveys say of an infection: that it came after the last negative, and by the first positive."""

from dataclasses import replace

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.data.schedules import BLANK, NO, YES, Tests
from ilmkit.data.timeline import Timeline


def survey_bounds(surveys: Tests, size: int) -> tuple[Floats, Floats]:
    """Each individual's last negative and first positive; NaN where there is none."""
    negative, positive = np.full(size, np.nan), np.full(size, np.nan)
    np.fmax.at(negative, surveys.who, np.where(surveys.result == NO, surveys.time, np.nan))
    np.fmin.at(positive, surveys.who, np.where(surveys.result == YES, surveys.time, np.nan))
    return negative, positive


def with_surveys(timeline: Timeline, surveys: Tests | None, units: Ints | None, resolution: float | None) -> Timeline:
    """A survey is read at its close, but a lower bound at its opening: so that bound is one resolution later."""
    if surveys is None:
        return timeline
    negative, positive = survey_bounds(surveys, len(timeline))
    timeline = replace(
        timeline,
        lower={**timeline.lower, "infection": np.fmax(timeline.lower["infection"], negative + (resolution or 0))},
        upper={**timeline.upper, "infection": np.fmin(timeline.upper["infection"], positive)},
        surveys=surveys,
    )
    # Whoever was not seen at the end may have been infected since the last survey that did see it.
    seen = negative >= np.fmin(timeline.given_window(units)[1], timeline.culled)
    status = np.where(timeline.is_case, YES, np.where(seen, NO, BLANK))
    if timeline.status is not None:
        return replace(timeline, status=np.where(timeline.status == BLANK, status, timeline.status))
    return replace(timeline, status=status) if (status == BLANK).any() else timeline


def without_surveys(timeline: Timeline, resolution: float | None) -> Timeline:
    """Without the bounds that `with_surveys` gave."""
    if timeline.surveys is None:
        return timeline
    negative, positive = survey_bounds(timeline.surveys, len(timeline))
    lower, upper = timeline.lower["infection"], timeline.upper["infection"]
    return replace(
        timeline,
        lower={**timeline.lower, "infection": np.where(lower == negative + (resolution or 0), np.nan, lower)},
        upper={**timeline.upper, "infection": np.where(upper == positive, np.nan, upper)},
        surveys=None,
    )
