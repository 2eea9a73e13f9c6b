"""The times that a fit infers."""

import numpy as np
from matplotlib.figure import Figure

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.analysis.fits import require_fit
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_times
from ilmkit.plots import _style as style
from ilmkit.plots._course import EVENT_NAMES, course_of
from ilmkit.plots._time import TimeScale, padded

_MOST_CASES = 150
_MOST_NAMED = 40


def event_times(fit: Fit, truth: Outbreak | None = None) -> Figure:
    """For each kind of unobserved event, every case's posterior median and 95% interval, beside its recorded times.

    Of over 150 cases, a panel shows up to 150 of those whose time is inferred.

    Args:
        fit: The fitted model.
        truth: The same outbreak with nothing hidden, as after a simulation. It is matched by id.
    """
    require_fit(fit, "plots.event_times")
    record = fit._record
    columns = np.flatnonzero(np.isnan(record.times).any(axis=0))
    if not len(columns):
        return style.message("Every time is recorded, so this fit infers none.")
    course, draws, true = course_of(fit, "event_times"), stored_times(fit), true_times(fit, truth)
    scale, count = course.scale, len(record.cases)
    # The order is that of the best recorded event, so that the intervals are seen against a smooth line.
    anchor = int(np.argmax(np.isfinite(record.times).sum(axis=0)))
    order = np.lexsort((draws[:, :, columns[0]].mean(axis=0), np.median(draws[:, :, anchor], axis=0)))
    figure, panels = style.panels(
        len(columns), height=1.4 + (3.6 if len(columns) == 1 else 2.7 * len(columns)), sharex=True
    )
    key: style.Key = {}
    for axes, column in zip(panels, columns, strict=True):
        event, blank = record.events[column], np.isnan(record.times[:, column])
        low, middle, high = scale(np.quantile(draws[:, :, column], [0.025, 0.5, 0.975], axis=0))
        ranks = np.arange(count) if count <= _MOST_CASES else np.flatnonzero(blank[order])
        ranks = ranks[style.spaced(len(ranks), _MOST_CASES)]
        shown, x, size = order[ranks], ranks + 1, float(np.clip(420 / len(ranks), 2.6, 5))
        some, at, colour = shown[blank[shown]], x[blank[shown]], course.state_after(event).colour
        axes.vlines(at, low[some], high[some], colour, linewidth=size * 0.8, alpha=0.3, label="95% interval")
        axes.plot(at, middle[some], "o", color=colour, markersize=size, markeredgewidth=0, label="Posterior median")
        key[f"Inferred {EVENT_NAMES[event].lower()}"] = style.mark(colour)
        for other, name in enumerate(record.events):
            if (known := np.isfinite(record.times[shown, other])).any():
                marker, label = course.state_after(name).marker, f"Recorded {EVENT_NAMES[name].lower()}"
                y = scale(record.times[shown[known], other])
                axes.plot(x[known], y, marker, color=style.GREY, markersize=size, markeredgewidth=0, label=label)
                key[label] = style.mark(style.GREY, marker)
        heading = f"{EVENT_NAMES[event]}: median and 95% interval"
        if (judged := blank & np.isfinite(true[:, column])).any():
            axes.plot(at, true[some, column], "x", color=style.INK, ms=size, mew=size / 5, label="True time")
            key["True time"] = style.mark(style.INK, "x")
            inside = ((low <= true[:, column]) & (true[:, column] <= high))[judged]
            heading += f", which holds {inside.sum():,} of {len(inside):,} true times"
        style.title(axes, heading)
        scale.label(axes.yaxis)
        style.rule(axes)
    last = panels[-1]
    last.set(
        xlim=padded(0.5, count + 0.5, 0.01), xlabel=f"Cases in order of {EVENT_NAMES[record.events[anchor]].lower()}"
    )
    if count <= _MOST_NAMED:
        ids = fit.outbreak.population.ids[record.cases[order]]
        last.set_xticks(
            np.arange(count) + 1,
            [style.short(name, 12) for name in ids],
            rotation=90 * (count * ids.str.len().max() > 80),
        )
    else:
        style.number_ticks(last.xaxis, 8, whole=True)
    note = f"A panel shows up to {_MOST_CASES} of the cases whose time is inferred, evenly spaced." * (
        count > _MOST_CASES
    )
    return style.finish(figure, key, note)


def true_times(fit: Fit, truth: Outbreak | None) -> Floats:
    """(case, event), as places on the time axis; NaN where the truth does not say."""
    record = fit._record
    if truth is None:
        return np.full(record.times.shape, np.nan)
    if not isinstance(truth, Outbreak):
        raise DataError(f"The true times must come as an Outbreak, not as a {type(truth).__name__}.")
    if truth.clock.dated != fit.outbreak.clock.dated:
        raise DataError(
            "One of the true outbreak and the fitted one has dates, and the other numbers. Read them alike."
        )
    ids = fit.outbreak.population.ids[record.cases]
    rows = truth.population.ids.get_indexer(ids)
    if (rows < 0).any():
        raise DataError(f"The true outbreak has no individual {ids[np.argmin(rows)]}. Give one with the same ids.")
    times = np.stack([truth.timeline.times[event][rows] for event in record.events], axis=1)
    places: Floats = TimeScale(truth.clock)(np.where(np.isfinite(times), times, np.nan))
    return places
