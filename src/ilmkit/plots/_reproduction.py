"""How many others each case infected."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ilmkit.analysis.fits import require_fit
from ilmkit.analysis.reproduction import reproduction_tables
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._course import FROM_THE_SEED
from ilmkit.plots._time import TimeScale, padded

UNFINISHED = 0.1  # the share still infected from which a number is marked as too low


def reproduction_numbers(fit: Fit, *, width: float | None = None) -> Figure:
    """The infections that each case caused, and their average over time. Hollow symbols are counts still growing.

    Args:
        fit: The fitted model.
        width: The length of the spans that are averaged over, in days for dated data. By default, a round number.
    """
    require_fit(fit, "plots.reproduction_numbers")
    return draw_reproduction(fit, *reproduction_tables(fit, width=width))


def draw_reproduction(fit: Fit, by_case: pd.DataFrame, by_time: pd.DataFrame) -> Figure:
    if by_time.empty:
        return style.message("No one is infected in these draws, so there are no reproduction numbers.")
    figure, panels = style.panels(1, 1 if by_case.empty else 2, height=3.9, sharex=True)
    average, each = panels[0], panels[-1]
    scale = TimeScale(fit.outbreak.clock)
    start, stop = scale.of_shown(by_time.index), scale.of_shown(by_time["stop"])
    middle, infection = (start + stop) / 2, scale.of_shown(by_case["infection"])
    key: style.Key = {"Posterior mean": style.mark(style.BLUE)}
    low, high = by_time["q2.5"], by_time["q97.5"]
    key["95% interval"] = average.bar(middle, high - low, 0.9 * (stop - start), low, color=style.BAND)
    average.plot(middle, by_time["mean"], color=style.BLUE, linewidth=1.2, label="Mean")
    size = float(np.clip(60 / np.sqrt(len(by_case) or 1), 1.8, 5))
    parts = ((middle, by_time, 5.5, 1), (infection, by_case, size, 0.7))
    for axes, (x, table, diameter, alpha) in zip(panels, parts, strict=False):
        growing, y = table["unfinished"].to_numpy() > UNFINISHED, table["mean"].to_numpy()
        whole: style.Look = {"markersize": diameter, "clip_on": False, "in_layout": False}
        axes.plot(x[~growing], y[~growing], "o", color=style.BLUE, mew=0, alpha=alpha, label="Finished", **whole)
        if growing.any():
            hollow: style.Look = {"color": style.RED, "markerfacecolor": "white", "markeredgewidth": diameter / 5}
            axes.plot(x[growing], y[growing], "o", label="Unfinished", **hollow, **whole)
            key["Still infected, so too low"] = style.mark(style.RED, markerfacecolor="white")
        key["One each"] = axes.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
        scale.label(axes.xaxis, 6)
        axes.set(xlabel=f"{axes.get_xlabel()} of infection", ylim=(0, 1.05 * max(1.1, axes.get_ylim()[1])))
        style.number_ticks(axes.yaxis)
        style.rule(axes)
    average.set_xlim(*padded(infection.min(initial=start[0]), infection.max(initial=stop[-1])))
    average.set_ylabel("Infections caused per case")
    style.title(average, f"Average per {scale.length(round(float(stop[0] - start[0]), 9))}")
    if each is not average:
        each.set_ylabel("Infections caused")
        style.title(each, "Each infection" if fit.model.reinfects else "Each case")
    return style.finish(figure, key, FROM_THE_SEED * bool(fit._record.floating.any()))
