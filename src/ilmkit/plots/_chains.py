"""Whether the chains have converged."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ilmkit._arrays import Floats
from ilmkit.inference.results import diagnostics
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._density import NO_PARAMETERS, TRUTH, Range, chosen_draws, hide_height, true_values

_MOST_POINTS = 400  # of one chain's trace
_CHECKPOINTS = 14
_FEWEST_DRAWS = 8


def _watched(fit: Fit, parameters: Iterable[str] | None, picture: str) -> dict[str, Floats]:
    """With every parameter fixed, the likelihood shows how the unobserved times mix."""
    draws, likelihood = chosen_draws(fit, parameters, picture), fit._draws.transmission
    return draws or ({"log likelihood": likelihood} if np.ptp(likelihood) > 0 else {})


def traces(fit: Fit, parameters: Iterable[str] | None = None, *, truth: Mapping[str, float] | None = None) -> Figure:
    """Each chain's draws in order, and their density. Chains that have converged lie on top of each other.

    Args:
        fit: The fitted model. If it estimates no parameter, its log likelihood is drawn.
        parameters: The names to show. By default, all.
        truth: True values to mark, by name.
    """
    draws, known = _watched(fit, parameters, "traces"), true_values(fit, truth)
    if not draws:
        return style.message(NO_PARAMETERS)
    figure, panels = style.panels(len(draws), 2, height=0.8 + 1.3 * len(draws), width_ratios=[2.6, 1])
    chains, length = fit._draws.transmission.shape
    shown = style.spaced(length, _MOST_POINTS)
    key: style.Key = {f"Chain {k + 1}": Line2D([], [], **style.series(k)) for k in range(min(chains, 8))}
    for (name, values), trace, density in zip(draws.items(), panels[::2], panels[1::2], strict=True):
        bulk, marks = Range.of(values), [known[name]] if name in known else []
        for chain, row in enumerate(values):
            trace.plot(shown + 1, row[shown], linewidth=0.5 if length > 200 else 1, alpha=0.75, **style.series(chain))
            density.plot(*bulk.density(row), linewidth=1.2, **style.series(chain))
        for value in marks:
            key["True value"] = trace.axhline(value, **TRUTH)
            density.axvline(value, **TRUTH)
        bulk.including(values[:, shown].min(), values[:, shown].max(), *marks).apply(trace, "y", 3)
        bulk.including(*marks).apply(density, "x", 3)
        hide_height(density)
        trace.set_xlim(0, length + 1)
        style.number_ticks(trace.xaxis, 6, whole=True)
        trace.tick_params(labelbottom=trace is panels[-2])
        style.title(trace, style.short(name, 60), style.NORMAL)
    panels[-2].set_xlabel("Draw")
    panels[-1].set_xlabel("Value")
    note = f"Traces show {len(shown):,} of each chain's {length:,} draws; densities use all." * (len(shown) < length)
    return style.finish(figure, key, note)


def r_hat(fit: Fit, parameters: Iterable[str] | None = None) -> Figure:
    """R-hat of the draws so far, as the chains grow. It should fall below the line and stay there.

    Args:
        fit: The fitted model. If it estimates no parameter, its log likelihood is used.
        parameters: The names to show. By default, all.
    """
    draws = _watched(fit, parameters, "r_hat")
    if not draws:
        return style.message(NO_PARAMETERS)
    length = fit._draws.transmission.shape[1]
    lengths = np.unique(np.linspace(0, length, _CHECKPOINTS + 1).round().astype(int))
    lengths = lengths[lengths >= _FEWEST_DRAWS]
    found = {name: [diagnostics.r_hat(values[:, :n]) for n in lengths] for name, values in draws.items()}
    if not np.isfinite(list(found.values())).any():
        return style.message("R-hat cannot be worked out: the draws are too few, or never change.")
    figure, (axes,) = style.panels(height=3.4 + 0.07 * len(draws))
    key: style.Key = {}
    for place, (name, values) in enumerate(found.items()):
        look: style.Look = style.series(place) | {"marker": "osD^vP"[place % 6], "markersize": 3.5, "linewidth": 1.3}
        (key[style.short(name, 40)],) = axes.plot(lengths, values, label=name, **look)
    limit = diagnostics.R_HAT_LIMIT
    key[f"Limit, {limit}"] = axes.axhline(limit, color=style.GREY, linestyle="--", linewidth=1)
    axes.set(xlabel="Draws of each chain so far", ylabel="R-hat", xlim=(0, 1.02 * length))
    style.number_ticks(axes.xaxis, 8, whole=True)
    style.number_ticks(axes.yaxis)
    style.rule(axes)
    return style.finish(figure, key)
