"""The history of an epidemic: counts over time, and each case's periods."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ilmkit._arrays import Floats, Ints
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_times
from ilmkit.inference.results.printout import counted
from ilmkit.plots import _style as style
from ilmkit.plots._course import CULLED, EVENT_NAMES, FROM_THE_SEED, Course, course_of, left_out, unobserved
from ilmkit.plots._time import padded

_MOST_ROWS = 300
_MOST_NAMED = 45


def count_by(times: Floats, grid: Floats) -> Ints:
    """How many of `times` are at or before each point of `grid`."""
    return np.searchsorted(np.sort(times), grid, side="right").astype(np.int64)


def epidemic_curves(source: Outbreak | Fit) -> Figure:
    """How many cases have had each event over time, and the new cases in each day, week or other round period.

    With a fit, unobserved events have their posterior median count and a 95% band. With an outbreak, an event that is
    known only between two surveys has a band from the fewest to the most that the bounds allow.
    """
    course = course_of(source, "epidemic_curves")
    if not len(course.cases):
        return style.message(course.why_empty)
    timed = bool(course.outbreak.timeline.infections.has_time().any())
    figure, panels = style.panels(1, 1 + timed, height=3.9, width=style.WIDTH if timed else 6.5)
    total, key = panels[0], style.Key()
    notes = {f"No time is recorded for {counted(len(course.undated), 'case')}." * bool(len(course.undated))}
    if isinstance(source, Fit):
        notes |= {left_out(source), FROM_THE_SEED * bool(source._record.floating.any())}
    for column, event in enumerate(course.events):
        if isinstance(source, Fit) and unobserved(source)[:, column].any():
            grid, low, middle, high = _inferred_counts(source, course, column)
            notes.add("Inferred counts are posterior medians, with 95% bands.")
        elif _on_record(course.outbreak, event) > len(course.cases) / 2:
            grid, low, middle, high = _recorded_counts(course, column)
            notes.add("A band runs from the fewest to the most that the record allows." * bool((high > low).any()))
        else:
            notes.add(f"Too few {event} times are recorded to draw.")
            continue
        colour, x = course.state_after(event).colour, course.scale(grid)
        if (high > low).any():
            total.fill_between(x, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
        label = EVENT_NAMES[event]
        (key[label],) = total.step(x, middle, where="post", color=colour, lw=1.8, label=label)
    culled, infected = course.culled, np.unique(course.cases)
    if np.isfinite(culled[infected]).any():
        grid = np.unique([*course.span, *culled[np.isfinite(culled)]])
        counts = count_by(culled[infected], grid)
        (key["Cull of a case"],) = total.step(course.scale(grid), counts, where="post", color=CULLED.colour, lw=1)
    total.set_ylabel(f"{course.noun.capitalize()}s so far")
    style.title(total, f"{counted(len(course.cases) + len(course.undated), course.noun)} among {len(culled):,}")
    if timed:
        notes.add(_draw_new_cases(panels[1], course))
    for axes in panels:
        course.scale.label(axes.xaxis, 6)
        style.number_ticks(axes.yaxis, whole=True)
        style.rule(axes)
        axes.set_ylim(bottom=0)
    return style.finish(figure, key, " ".join(sorted(notes)))


def _on_record(outbreak: Outbreak, event: str) -> int:
    """For how many cases the data say something of when `event` happened, or that it had not."""
    rows = outbreak.timeline.infections
    return int((~np.isnan(rows.times[event]) | np.isfinite(rows.upper[event])).sum())


def _recorded_counts(course: Course, column: int) -> tuple[Floats, Floats, Floats, Floats]:
    lower, upper = course.lower[:, column], course.upper[:, column]
    grid = np.unique(np.concatenate([padded(*course.span, 0.01)[:1], course.span, lower, upper]))
    grid = grid[np.isfinite(grid) & (grid <= course.span[1])]
    surely = count_by(upper, grid).astype(float)
    return grid, surely, surely, count_by(lower, grid).astype(float)


def _inferred_counts(fit: Fit, course: Course, column: int) -> tuple[Floats, Floats, Floats, Floats]:
    record, draws = fit._record, stored_times(fit)
    draws = draws[style.spaced(len(draws), 200), :, column]
    draws = np.where(draws > np.minimum(course.culled, course.ends)[record.cases], np.inf, draws)
    early, late = np.quantile(draws[np.isfinite(draws)], [0.001, 0.999]) if np.isfinite(draws).any() else course.span
    last = course.span[1] if record.end is not None else max(late, course.span[1])
    grid = np.linspace(min(early, course.span[0]), last, 300)
    low, middle, high = np.quantile([count_by(draw, grid) for draw in draws], [0.025, 0.5, 0.975], axis=0)
    return grid, low, middle, high


def _draw_new_cases(axes: Axes, course: Course) -> str:
    """By the earliest of the best recorded events, since that is the curve that people saw. Returns any caveat."""
    rows, resolution = course.outbreak.timeline.infections, course.resolution
    known = [np.where(np.isnan(rows.times[e]), rows.upper[e], rows.times[e]) for e in course.events]
    column = int(np.argmax([np.isfinite(times).sum() for times in known]))
    event, times = course.events[column], known[column][np.isfinite(known[column])]
    step = course.scale.step(float(np.ptp(times)), int(np.clip(2 * np.sqrt(len(times)), 20, 60)))
    # A bar holds a whole number of the record's own intervals, or the bars would rise and fall by turns.
    whole = not resolution and bool((times == np.round(times)).all())
    step = resolution * np.ceil(round(step / resolution, 6)) if resolution else max(step, whole)
    origin = course.lattice_point % resolution if resolution else 0.0
    spans, counts = np.unique(np.floor(np.round((times - origin + resolution / 2) / step, 9)), return_counts=True)
    middles = origin + (spans + 0.5) * step - 0.5 * whole
    bars = axes.bar(course.scale(middles), counts, width=0.88 * step, color=course.state_after(event).colour)
    low, high = course.span
    axes.set_xlim(*course.scale(padded(min(low, middles[0] - step), max(high, middles[-1] + step))))
    axes.set_ylabel(f"{course.noun.capitalize()}s per {course.scale.length(step)}")
    exact = np.isfinite(rows.times[event]).sum() == len(times)
    style.title(axes, f"New {course.noun}s, by {EVENT_NAMES[event].lower() if exact else 'when they were found'}")
    end = course.outbreak.timeline.end
    if end is None or not 0 <= round(end - origin - spans[-1] * step, 9) < round(step - (resolution or whole), 9):
        return ""
    bars[-1].set_alpha(0.4)
    return "The pale bar covers only part of its period."


def case_periods(source: Outbreak | Fit) -> Figure:
    """A row for each case, earliest first, with a bar for the time that it spent in each state.

    An individual's infections share its row, and the cases of a separate outbreak stand together. An event with no
    known neighbour is a symbol, and bounds are a thin line. Of over 300 cases, 300 are shown.
    """
    course = course_of(source, "case_periods")
    if not len(course.cases):
        return style.message(course.why_empty)
    population, everyone = course.outbreak.population, pd.unique(course.cases)
    if population.units is not None:
        everyone = everyone[np.argsort(pd.factorize(population.units[everyone])[0], kind="stable")]
    listed = everyone[style.spaced(len(everyone), _MOST_ROWS)]
    place = pd.Index(listed).get_indexer(course.cases)
    shown, named = np.flatnonzero(place >= 0), len(listed) <= _MOST_NAMED
    cases, times = course.cases[shown], course.times[shown]
    figure, (axes,) = style.panels(height=float(np.clip(1.6 + 0.15 * len(listed), 2, 8.2 if named else 6)))
    step = (len(everyone) - 1) / max(1, len(listed) - 1) or 1
    rows, half = place[shown] * step + (not named), step * (0.36 if len(listed) <= 120 else 0.5)
    size, culled = float(np.clip(500 / len(listed), 3, 6)), course.culled[cases]
    # A bar covers the time for which the case was surely in a state.
    starts, last = (
        course.upper[shown],
        np.full(len(shown), -np.inf if course.events[1:] or course.reinfects else np.inf),
    )
    horizon = np.minimum(np.minimum(culled, course.ends[cases]), course.span[1])
    stops = np.minimum(np.column_stack([course.lower[shown, 1:], last]), horizon[:, None])
    with_bar = stops > starts

    key: style.Key = {}
    for column, event in enumerate(course.events):
        state, bar = course.state_after(event), with_bar[:, column]
        if bar.any():
            corners = style.boxes(course.scale(starts[bar, column]), course.scale(stops[bar, column]), rows[bar], half)
            bars = PolyCollection(list(corners), facecolors=state.colour, linewidths=0, antialiased=named)
            axes.add_collection(bars).set_label(state.label)
            key[state.label] = Patch(color=state.colour)
        lower, upper = course.lower[shown, column], course.upper[shown, column]
        given = np.isfinite(course.outbreak.timeline.infections.upper[event]).any()
        bounded = np.isfinite(lower) & (lower < upper) & np.isfinite(upper) & given
        if bounded.any():
            ends = course.scale(lower[bounded]), course.scale(upper[bounded])
            key[f"{EVENT_NAMES[event]} in this range"] = axes.hlines(rows[bounded], *ends, state.colour, lw=size / 5)
        alone = np.isfinite(times[:, column]) & ~bar & ~(with_bar[:, column - 1] & (column > 0))
        if alone.any():
            x = course.scale(times[alone, column])
            axes.plot(x, rows[alone], state.marker, color=state.colour, ms=size, mew=0, label=EVENT_NAMES[event])
            key[EVENT_NAMES[event]] = style.mark(state.colour, state.marker)
    if (gone := np.isfinite(culled)).any():
        axes.plot(course.scale(culled[gone]), rows[gone], "x", color=CULLED.colour, ms=size, mew=size / 6)
        key[CULLED.label] = style.mark(CULLED.colour, CULLED.marker)

    if named:
        style.name_rows(axes, population.ids[listed])
    else:
        axes.set_ylim(*padded(rows.min(), rows.max(), 0.015)[::-1])
        style.number_ticks(axes.yaxis, whole=True)
    axes.set_ylabel(
        "Case" if named else "Cases in order" if population.units is None else "Cases, outbreak by outbreak"
    )
    earliest = course.lower[np.isfinite(course.lower)].min(initial=course.span[0])
    axes.set_xlim(*course.scale(padded(earliest, course.span[1], 0.015)))
    course.scale.label(axes.xaxis, 10)
    style.rule(axes, "x")
    sampled = f" {len(listed):,} of the {len(everyone):,} cases are shown, evenly spaced." * (step > 1)
    return style.finish(figure, key, course.note + sampled)
