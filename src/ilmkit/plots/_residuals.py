"""Whether the model describes who was infected, and when."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ilmkit._arrays import Bools, Floats
from ilmkit.analysis import residuals as analysis
from ilmkit.analysis.effort import require_fit
from ilmkit.inference.result import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._kernel import distance_label


def residuals(source: Fit | analysis.Residuals) -> Figure:
    """How far the residuals are from uniform, and whether infections came from as far as the kernel predicts.

    Args:
        source: A fit, or the result of `ilmkit.residuals(fit)`.
    """
    if isinstance(source, analysis.Residuals):
        return draw_residuals(source, "Distance")
    require_fit(source, "plots.residuals")
    return draw_residuals(analysis.residuals(source), distance_label(source.outbreak.population))


def draw_residuals(found: analysis.Residuals, distance: str) -> Figure:
    values = found.values.to_numpy()
    if not np.isfinite(values).any():
        return style.message("Everyone is a seed, so there are no residuals.")
    spatial = found.distances is not None
    figure, panels = style.panels(1, 1 + spatial, height=4.1, width=style.WIDTH if spatial else 6.5)
    p_values = found.p_values.median()
    key = _draw_uniformity(panels[0], values, found.infected.to_numpy())
    style.title(panels[0], f"Infection thresholds (p = {p_values['thresholds']:.2g})")
    if found.distances is not None:
        key |= _draw_distances(panels[1], found.distances, distance)
        style.title(panels[1], f"Distance to the source (p = {p_values['distances']:.2g})")
    return style.finish(
        figure,
        key,
        "Under the right model the curve stays in the grey band." + " The symbols then match the bars." * spatial,
    )


def _draw_uniformity(axes: Axes, values: Floats, infected: Bools) -> style.Key:
    """The share of residuals up to u, less u. Where few are infected, only small residuals say anything."""
    size = int(np.isfinite(values[:, 0]).sum())
    reach = float(np.quantile(values[infected], 0.9)) if infected.any() else 1.0
    grid = np.linspace(0, 1 if reach > 0.2 or reach == 0 else 2.5 * reach, 201)
    shares = [np.searchsorted(np.sort(draw), grid, side="right") / size for draw in values.T]
    low, middle, high = np.quantile(shares - grid, [0.025, 0.5, 0.975], axis=0)
    chance = 1.96 * np.sqrt(grid * (1 - grid) / size)
    key: style.Key = {}
    key["Chance alone (95%)"] = axes.fill_between(grid, -chance, chance, color="#DEDEDE", linewidth=0)
    (key["Median of draws"],) = axes.plot(grid, middle, color=style.BLUE, linewidth=1.6, label="Median")
    key["95% of draws"] = axes.fill_between(grid, low, high, color=style.SKY, alpha=0.3, linewidth=0)
    axes.axhline(0, color=style.GREY, linewidth=0.7)
    axes.set(xlabel="Residual", ylabel="Share up to here, less the uniform share", xlim=grid[[0, -1]])
    style.number_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis, 6)
    return key


def _draw_distances(axes: Axes, table: pd.DataFrame, label: str) -> style.Key:
    rows = np.arange(len(table))
    key: style.Key = {"Expected": axes.barh(rows, table["expected"], height=0.7, color=style.BAND)}
    (key["Inferred"],) = axes.plot(table["observed"], rows, "D", color=style.RED, markersize=5, label="Observed")
    bands = zip(table["low"], table["high"], strict=True)
    style.name_rows(
        axes, [f"{style.number(low if low > 1e-9 * high else 0)} to {style.number(high)}" for low, high in bands]
    )
    axes.set(xlabel="Infections", ylabel=label)
    style.number_ticks(axes.xaxis)
    style.rule(axes, "x")
    return key
