"""Forecasts made in the past, against what came."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from ilmkit._errors import DataError
from ilmkit.plots import _style as style
from ilmkit.plots._time import padded, scale_of_shown

_SCORES = {"crps": "The count: CRPS, lower is better", "brier": "Who: Brier score, lower is better"}
_MARKERS = "osD^vP"


def backtest(table: pd.DataFrame) -> Figure:
    """Each model's forecast of the detections from each time, beside the number that came; and the forecasts' scores.

    Args:
        table: The result of `backtest`.
    """
    needed = {"observed", "q5", "q50", "q95", *_SCORES}
    if (
        not isinstance(table, pd.DataFrame)
        or not needed <= set(table.columns)
        or table.index.nlevels != 2
        or table.empty
    ):
        raise DataError("plots.backtest needs the table that ilmkit.backtest returns.")
    models, times = table.index.unique(0), table.index.unique(1).sort_values()
    scale = scale_of_shown(times)
    figure = style.empty(style.WIDTH, 6.2)
    mosaic = figure.subplot_mosaic([["counts", "counts"], list(_SCORES)], height_ratios=[1.4, 1])
    panels = {str(name): style.dress(axes) for name, axes in mosaic.items()}
    counts, at = panels["counts"], scale.of_shown(times)
    gap = float(np.diff(at).min()) if len(at) > 1 else float(table.attrs.get("horizon", 1))
    step, key = 0.5 * gap / len(models), style.Key()
    observed = table["observed"].groupby(level=1).first()[times]
    key["Observed"] = counts.hlines(observed, at - 0.33 * gap, at + 0.33 * gap, style.INK, lw=1.8, label="Observed")
    for place, model in enumerate(models):
        part, colour = table.loc[model].sort_index(), style.series(place)["color"]
        x, marker = scale.of_shown(part.index), _MARKERS[place % len(_MARKERS)]
        beside = x + step * (place - (len(models) - 1) / 2)
        counts.vlines(beside, part["q5"], part["q95"], colour, linewidth=4, alpha=0.4)
        counts.plot(beside, part["q50"], marker, color=colour, markersize=5, clip_on=False, label=str(model))
        for score in _SCORES:
            panels[score].plot(x, part[score], marker=marker, color=colour, markersize=4, lw=1.2, label=str(model))
        key[f"{style.short(model)} (mean CRPS {style.number(part['crps'].mean())})"] = style.mark(colour, marker)
    for axes in panels.values():
        axes.set(xlim=padded(at[0] - 0.4 * gap, at[-1] + 0.4 * gap), ylim=(0, 1.05 * axes.get_ylim()[1]))
        scale.label(axes.xaxis, 9 if axes is counts else 5)
        axes.xaxis.set_major_locator(FixedLocator(at.tolist(), nbins=8 if axes is counts else 4))
        axes.set_xlabel(f"{axes.get_xlabel()} of the forecast")
        style.number_ticks(axes.yaxis, 5, whole=axes is counts)
        style.rule(axes)
    for score, heading in _SCORES.items():
        style.title(panels[score], heading, style.NORMAL)
    horizon = table.attrs.get("horizon")
    style.title(counts, f"Detections in the next {scale.length(horizon)}" if horizon else "Detections")
    shaky = int((~table["converged"].astype(bool)).sum()) if "converged" in table else 0
    notes = [
        "A symbol is the median forecast, and its bar holds 90% of the runs.",
        "Later culls, episodes, edges and calendar rows were applied as they happened."
        * bool(table.attrs.get("conditional")),
        f"{shaky} of the {len(table)} fits did not converge." * bool(shaky),
    ]
    return style.finish(figure, key, " ".join(notes))
