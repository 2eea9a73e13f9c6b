"""Whether the model describes who was infected, and when."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ilmkit._arrays import Bools, Floats
from ilmkit.analysis import residuals as analysis
from ilmkit.analysis.fits import require_fit
from ilmkit.inference.results.fit import Fit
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
    style.title(panels[0], f"Infection thresholds ({style.p_text(p_values['thresholds'])})")
    if found.distances is not None:
        key |= _draw_distances(panels[1], found.distances, distance)
        style.title(panels[1], f"Distance to the source ({style.p_text(p_values['distances'])})")
    note = "Under the right model the curve mostly stays within the limits" + ", and each symbol in its range" * spatial
    return style.finish(figure, key, f"{note}.")


def _draw_uniformity(axes: Axes, values: Floats, infected: Bools) -> style.Key:
    """The share of residuals up to u, less u. Where few are infected, only small residuals say anything."""
    size = int(np.isfinite(values[:, 0]).sum())
    reach = float(np.quantile(values[infected], 0.9)) if infected.any() else 1.0
    grid = np.linspace(0, 1 if reach > 0.35 or reach == 0 else 2.5 * reach, 201)
    shares = [np.searchsorted(np.sort(draw), grid, side="right") / size for draw in values.T]
    excess = shares - grid
    key: style.Key = {}
    (key["Mean of draws"],) = axes.plot(grid, excess.mean(axis=0), color=style.BLUE, linewidth=1.6, label="Mean")
    key["95% of draws"] = axes.fill_between(grid, *np.quantile(excess, [0.025, 0.975], axis=0), color=style.BAND, lw=0)
    chance = 1.96 * np.sqrt(grid * (1 - grid) / size)
    for limit in (-chance, chance):
        (key["Limits of chance"],) = axes.plot(grid, limit, color=style.INK, linestyle="--", linewidth=1)
    axes.axhline(0, color=style.GREY, linewidth=0.7)
    axes.set(xlabel="Residual", ylabel="Share up to here, less the uniform share", xlim=grid[[0, -1]])
    style.number_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis, 6)
    return key


def _draw_distances(axes: Axes, table: pd.DataFrame, label: str) -> style.Key:
    rows = np.arange(len(table))
    expected, chance = table["expected"], 1.96 * np.sqrt(table["expected"])
    axes.hlines(rows, np.maximum(expected - chance, 0), expected + chance, color="#DEDEDE", linewidth=8)
    axes.plot(expected, rows, "|", color=style.GREY, markersize=8, markeredgewidth=1.5, label="Expected")
    key: style.Key = {
        "Expected, and its range": style.mark(
            "#DEDEDE", "|", ls="-", lw=7, solid_capstyle="butt", mec=style.GREY, mew=1.5
        )
    }
    (key["Found"],) = axes.plot(table["observed"], rows, "D", color=style.RED, markersize=5, label="Observed")
    bands = zip(table["low"], table["high"], strict=True)
    style.name_rows(
        axes, [f"{style.number(low if low > 1e-9 * high else 0)} to {style.number(high)}" for low, high in bands]
    )
    axes.set(xlabel="Infections", ylabel=label, xlim=(0, None))
    style.number_ticks(axes.xaxis)
    style.rule(axes, "x")
    return key
