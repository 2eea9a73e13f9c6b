"""What the data say about the parameters."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ilmkit._arrays import Floats
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._density import NO_PARAMETERS, TRUTH, Range, chosen_draws, hide_height, true_values

_MOST_PAIRED = 6
_CORNER: style.Look = {"ha": "right", "va": "top", "color": style.INK, "bbox": {"color": "white", "pad": 1}}
_MOST_POINTS = 1_500


def prior_posterior(
    fit: Fit, parameters: Iterable[str] | None = None, *, truth: Mapping[str, float] | None = None
) -> Figure:
    """Each parameter's posterior over its prior, on one scale. Where the two agree, the data have said little.

    Args:
        fit: The fitted model.
        parameters: The names to show. By default, all.
        truth: True values to mark, by name.
    """
    draws, known = chosen_draws(fit, parameters, "prior_posterior"), true_values(fit, truth)
    if not draws:
        return style.message(NO_PARAMETERS)
    figure, panels = style.panel_grid(len(draws), 2 if len(draws) == 4 else 3, row_height=1.9)
    key: style.Key = {}
    for axes, (name, values) in zip(panels, draws.items(), strict=True):
        prior, bulk = fit.model.priors[name], Range.of(values)
        key["Posterior"], key["95% interval"], top = _draw_posterior(axes, bulk, values)
        # Show the prior as far as it goes, unless that would squeeze the posterior to a spike.
        view = bulk.including(*np.clip(prior.quantile([0.005, 0.995]), *bulk.grid(2, 0.6)), known.get(name, np.nan))
        x = view.grid(300)
        height = np.exp(prior.log_density(x) + (np.log(x) if view.log else 0))
        (key["Prior"],) = axes.plot(x, height, color=style.ORANGE, linewidth=2, label="Prior", zorder=3)
        if name in known:
            key["True value"] = axes.axvline(known[name], **TRUTH)
        view.apply(axes, "x")
        hide_height(axes)
        axes.set_ylim(-0.015 * top, 1.08 * max(top, min(2 * top, height[np.isfinite(height)].max(initial=0))))
        style.title(axes, style.short(name, 32), style.NORMAL)
    return style.finish(figure, key, "A prior that lies along the bottom is far wider than the posterior.")


def _draw_posterior(axes: Axes, bulk: Range, values: Floats) -> tuple[Artist, Artist, float]:
    """Returns the curve, its shaded 95% interval, and its greatest height."""
    x, height = bulk.density(values)
    low, high = np.quantile(values, [0.025, 0.975])
    band = axes.fill_between(x, height, where=((x >= low) & (x <= high)).tolist(), color=style.BAND, linewidth=0)
    (curve,) = axes.plot(x, height, color=style.BLUE, linewidth=1.5, label="Posterior")
    return curve, band, float(height.max())


def pairs(fit: Fit, parameters: Iterable[str] | None = None, *, truth: Mapping[str, float] | None = None) -> Figure:
    """The draws of each parameter against each other one. A narrow ridge means that the data cannot tell two apart.

    Args:
        fit: The fitted model.
        parameters: The names to show. By default, all, or the six most correlated if there are more.
        truth: True values to mark, by name.
    """
    draws, known = chosen_draws(fit, parameters, "pairs"), true_values(fit, truth)
    if not draws:
        return style.message(NO_PARAMETERS)
    table = pd.DataFrame({name: values.ravel() for name, values in draws.items()})
    correlation = table.corr(method="spearman")
    names, note = list(draws), "r is the rank correlation." * (len(draws) > 1)
    if parameters is None and len(names) > _MOST_PAIRED:
        strongest = (correlation.abs().fillna(0) - np.eye(len(names))).max().nlargest(_MOST_PAIRED).index
        names = [name for name in names if name in strongest]
        note += f" These are the {len(names)} most correlated of the {len(draws)} parameters."
    side = 3 + 1.0 * len(names)
    figure = style.empty(side, side)
    # Margins are set by hand, as measuring the labels of so many panels takes seconds.
    figure.set_layout_engine("none")
    margins = {"left": 1.05 / side, "bottom": 0.95 / side, "right": 1 - 0.2 / side, "top": 1 - 0.35 / side}
    grid = figure.add_gridspec(len(names), len(names), wspace=0.1, hspace=0.1, **margins)
    ranges, points = {name: Range.of(draws[name]) for name in names}, table.iloc[style.spaced(len(table), _MOST_POINTS)]
    for row, column in np.transpose(np.tril_indices(len(names))).tolist():
        axes, x, y = style.dress(figure.add_subplot(grid[row, column])), names[column], names[row]
        if row == column:
            _draw_posterior(axes, ranges[x], draws[x])
            hide_height(axes)
        else:
            axes.plot(points[x], points[y], "o", color=style.BLUE, markersize=2, markeredgewidth=0, alpha=0.3)
            ranges[y].including(known.get(y, np.nan)).apply(axes, "y", 3)
            label = f"r = {round(correlation.loc[x, y], 2) + 0.0:.2f}"
            axes.text(0.98, 0.98, label, transform=axes.transAxes, fontsize=style.SMALL, **_CORNER)
            if y in known:
                axes.axhline(known[y], **TRUTH)
        if x in known:
            axes.axvline(known[x], **TRUTH)
        ranges[x].including(known.get(x, np.nan)).apply(axes, "x", 2)
        axes.tick_params(labelbottom=row == len(names) - 1, labelleft=column == 0)
        axes.set_xlabel(_stacked(x) if row == len(names) - 1 else "", fontsize=style.SMALL)
        axes.set_ylabel(_stacked(y) if column == 0 < row else "", fontsize=style.SMALL)
    figure.align_ylabels()
    return style.finish(figure, note=note + " Dashed lines are true values." * bool(known))


def _stacked(name: str) -> str:
    """A parameter's name on two lines, if it is long."""
    lines = name.replace(".", ".\n", 1 if len(name) > 18 else 0).split("\n", 1)
    return "\n".join(style.short(line, 20) for line in lines)
