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
from ilmkit.plots._course import EVENT_NAMES, FROM_THE_SEED, course_of, unobserved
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
    record, unseen = fit._record, unobserved(fit)
    columns = np.flatnonzero(unseen.any(axis=0))
    if not len(record.cases):
        return style.message(course_of(fit, "event_times").why_empty)
    if not len(columns):
        within = f" but for its place in {TimeScale(fit.outbreak.clock).interval()}" * bool(record.resolution)
        return style.message(f"Every time is recorded{within}, so this fit infers none.")
    course, draws, true = course_of(fit, "event_times"), stored_times(fit), true_times(fit, truth)
    scale, count = course.scale, len(record.cases)
    # The order is that of the best recorded event, so that the intervals are seen against a smooth line.
    anchor = int(np.argmax(record.on_record.sum(axis=0)))
    recorded = np.where(record.on_record, np.where(np.isnan(record.times), draws.mean(axis=0), record.times), np.nan)
    order = np.lexsort((draws[:, :, columns[0]].mean(axis=0), np.median(draws[:, :, anchor], axis=0)))
    figure, panels = style.panels(
        len(columns), height=1.4 + (3.6 if len(columns) == 1 else 2.7 * len(columns)), sharex=True
    )
    key: style.Key = {}
    for axes, column in zip(panels, columns, strict=True):
        event, blank = record.events[column], unseen[:, column]
        low, middle, high = scale(np.quantile(draws[:, :, column], [0.025, 0.5, 0.975], axis=0))
        ranks = np.arange(count) if count <= _MOST_CASES else np.flatnonzero(blank[order])
        ranks = ranks[style.spaced(len(ranks), _MOST_CASES)]
        shown, x, size = order[ranks], ranks + 1, float(np.clip(420 / len(ranks), 2.6, 5))
        some, at, colour = shown[blank[shown]], x[blank[shown]], course.state_after(event).colour
        axes.vlines(at, low[some], high[some], colour, linewidth=size * 0.8, alpha=0.3, label="95% interval")
        axes.plot(at, middle[some], "o", color=colour, markersize=size, markeredgewidth=0, label="Posterior median")
        key[f"Inferred {EVENT_NAMES[event].lower()}"] = style.mark(colour)
        for other, name in enumerate(record.events):
            if (known := np.isfinite(recorded[shown, other])).any():
                marker, label = course.state_after(name).marker, f"Recorded {EVENT_NAMES[name].lower()}"
                y = scale(recorded[shown[known], other])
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
        xlim=padded(0.5, count + 0.5, 0.01),
        xlabel=f"{course.noun.capitalize()}s in order of {EVENT_NAMES[record.events[anchor]].lower()}",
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
    return style.finish(figure, key, f"{note} {FROM_THE_SEED * bool(record.floating.any())}")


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
    # Infections are matched in order, which is safe only where the record has all of an individual's.
    real = truth.timeline.infections
    first, after = (np.searchsorted(real.who, rows, side) for side in ("left", "right"))
    own, own_after = (np.searchsorted(record.cases, record.cases, side) for side in ("left", "right"))
    matched = (after - first == own_after - own) & ~record.floating[record.unit[record.cases]]
    table = np.stack([np.append(real.times[event], np.nan) for event in record.events], axis=1)
    times = table[np.where(matched, first + np.arange(len(rows)) - own, -1)] + (truth.resolution or 0.0) / 2
    places: Floats = TimeScale(truth.clock)(np.where(np.isfinite(times), times, np.nan))
    return places
