"""Simulated outbreaks: set against the observed one, and carried into the future."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.analysis.prediction import Prediction
from ilmkit.inference.record.features import under_reports
from ilmkit.plots import _style as style
from ilmkit.plots._history import count_by
from ilmkit.plots._time import TimeScale, padded
from ilmkit.simulation.results import Simulations

STATISTIC_NAMES = {
    "cases": "Number of cases",
    "duration": "Duration",
    "removal_mean": "Mean removal time",
    "removal_variance": "Variance of removal times",
    "peak_time": "Time of the peak",
    "peak_height": "Height of the peak",
    "reported": "Number reported",
    "positive_tests": "Number of positive tests",
}
MOMENTS = ("removal_mean", "peak_time")  # the statistics that are dates, if the data have them
_COUNTS = {"cases": "Cases", "peak_height": "Cases", "reported": "Cases", "positive_tests": "Tests"}
_COUNTED = {
    "infection": "Infected",
    "infectious": "Become infectious",
    "notification": "Notified",
    "removal": "Removed",
    "waning": "Susceptible again",
}
_BANDS = {"95% of runs": (0.025, 0.975, style.BAND), "50% of runs": (0.25, 0.75, style.INNER_BAND)}


def require_simulations(given: object, picture: str) -> None:
    if not isinstance(given, Simulations):
        raise ModelError(
            f"plots.{picture} needs the result of ilmkit.predict or simulate_many, not a {type(given).__name__}."
        )


def predictive_check(prediction: Simulations) -> Figure:
    """Statistics of outbreaks replayed from a fit, with the observed value of each.

    Args:
        prediction: The result of `predict(fit)` or `predict(fit, first=...)`.
    """
    if not isinstance(prediction, Prediction):
        raise ModelError(f"plots.predictive_check needs the result of ilmkit.predict, not {type(prediction).__name__}.")
    check, statistics, scale = prediction.check(), prediction._checked_statistics, TimeScale(prediction._clock)
    names = [name for name in STATISTIC_NAMES if name in check.index and statistics[name].notna().any()]
    figure, panels = style.panel_grid(len(names), 2 if len(names) == 4 else 3, row_height=2.2)
    key: style.Key = {}
    for axes, name in zip(panels, names, strict=True):
        values, row = statistics[name].dropna().to_numpy(dtype=float), check.loc[name]
        place = scale if name in MOMENTS else np.asarray
        edges = _bin_edges(values, row["observed"], whole=name in _COUNTS)
        counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]
        key["Replayed outbreaks"] = axes.stairs(counts, place(edges), fill=True, color=style.INNER_BAND)
        key["Their middle 95%"] = axes.axvspan(*place(row[["q2.5", "q97.5"]].tolist()), color=style.FAINT, zorder=0)
        heading = STATISTIC_NAMES[name]
        if np.isfinite(row["observed"]):
            key["Observed"] = axes.axvline(float(place(row["observed"])), color=style.RED, lw=2, label="Observed")
            heading += f"\n{style.p_text(row['p'])}"
        style.title(axes, heading, style.NORMAL)
        axes.set(ylabel="Runs", xlim=place(padded(edges[0], edges[-1])))
        style.number_ticks(axes.yaxis, 4, whole=True)
        if name in MOMENTS:
            scale.label(axes.xaxis, 5)
        else:
            style.number_ticks(axes.xaxis, 4, whole=name in _COUNTS)
            unit = "Days" if scale.dated else "Time"
            axes.set_xlabel({**_COUNTS, "duration": unit, "removal_variance": f"{unit}, squared"}[name])
    note = f"{len(prediction):,} runs. A small p means that the model seldom gives a value as far out as the observed."
    if (drawn := prediction._observed_statistics) is not None and (drawn.round(9).nunique() > 1).any():
        note += " An observed value that rests on unobserved times or infections is a posterior mean."
    return style.finish(figure, key, note)


def _bin_edges(values: Floats, observed: float, *, whole: bool) -> Floats:
    """Bins that take in the observed value. A few far outliers join the last one, so as not to squash the rest."""
    low = np.fmin(values.min(), observed)
    high = np.fmax(min(values.max(), low + 2 * (np.quantile(values, 0.975) - low)), observed)
    bins = int(np.clip(1.5 * np.sqrt(len(values)), 8, 40))
    if whole:
        width = (high - low) // bins + 1
        return np.arange(low - 0.5, high + width, width, dtype=float)
    first, last = (float(low), float(high)) if high - low > 1e-9 * abs(high) else padded(float(low), float(low))
    return np.linspace(first, last, bins + 1)


def forecast(simulations: Simulations, event: str | None = None) -> Figure:
    """A fan chart of the number of cases over time: the median, and bands that hold 50% and 95% of the runs.

    For a prediction, the recorded cases are drawn too.

    Args:
        simulations: The result of `predict` or `simulate_many`.
        event: The event to count. By default infection, and beside it, for a prediction, the best recorded event.
    """
    require_simulations(simulations, "forecast")
    events = [event or "infection"]
    if event is None and isinstance(simulations, Prediction):
        recorded = simulations.observed.timeline.infections.times
        events.append(max(simulations.model.events, key=lambda name: np.isfinite(recorded[name]).sum()))
    events = list(dict.fromkeys(events))
    figure, panels = style.panels(1, len(events), height=4, width=style.WIDTH if events[1:] else 7, sharey=True)
    key: style.Key = {}
    for axes, name in zip(panels, events, strict=True):
        key |= _draw_fan(axes, simulations, name)
    panels[0].set(ylabel="Number so far", ylim=(0, None))
    notes = [
        f"{len(simulations):,} runs.",
        "Each of an individual's infections counts." * simulations.model.reinfects,
        "The runs count unreported infections too, which the record does not." * under_reports(simulations.model),
    ]
    return style.finish(figure, key, " ".join(notes))


def _draw_fan(axes: Axes, simulations: Simulations, event: str) -> style.Key:
    counts, scale = simulations.cumulative(event), TimeScale(simulations._clock)
    x, key = scale.of_shown(counts.index), style.Key()
    (key["Median"],) = axes.plot(x, counts.median(axis="columns"), color=style.BLUE, linewidth=1.8, label="Median")
    for label, (low, high, colour) in _BANDS.items():
        key[label] = axes.fill_between(x, *np.quantile(counts, [low, high], axis=1), color=colour, lw=0, label=label)
    if isinstance(simulations, Prediction):
        timeline, resolution = simulations.observed.timeline, simulations.observed.resolution or 0.0
        times = timeline.infections.times[event] + resolution / 2
        if np.isfinite(times).any() and not np.isnan(times).any():
            end = None if timeline.end is None else timeline.end + resolution
            last = simulations._start if simulations.is_forecast else end
            grid = np.unique([*times[np.isfinite(times)], *([] if last is None else [last])])
            x_seen, seen = scale([grid[0], *grid]), [0, *count_by(times, grid)]
            (key["Recorded"],) = axes.step(x_seen, seen, where="post", color=style.INK, linewidth=1.4, label="Recorded")
        if simulations.is_forecast:
            key["Forecast begins"] = axes.axvline(float(scale(simulations._start)), color=style.GREY, ls=":", lw=1.2)
    axes.set_xlim(*padded(x[0], x[-1], 0.01))
    scale.label(axes.xaxis, 6)
    style.number_ticks(axes.yaxis, whole=True)
    style.rule(axes)
    style.title(axes, _COUNTED[event])
    return key
