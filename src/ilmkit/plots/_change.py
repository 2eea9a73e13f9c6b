"""How spread changes: with the calendar, and with the time since a case's infection."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ilmkit.analysis.fits import require_fit
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._density import TRUTH, some_params, true_values
from ilmkit.plots._time import TimeScale, padded


def trend(fit: Fit) -> Figure:
    """What the trend multiplies all spread between individuals by in each step, with a 95% band."""
    require_fit(fit, "plots.trend")
    if fit.model.trend is None:
        return style.message("This model has no trend. Give it one with trend=Trend(every=..., sd=...).")
    table, scale = fit.trend(), TimeScale(fit.outbreak.clock)
    edges = np.append(scale.of_shown(table["start"]), scale.of_shown(table["stop"])[-1])
    figure, (axes,) = style.panels(height=3.6)
    key: style.Key = {
        "Posterior median": axes.stairs(
            table["q50"], edges, baseline=None, color=style.BLUE, linewidth=1.8, zorder=3, label="Median"
        ),
        "95% band": axes.stairs(table["q97.5"], edges, baseline=table["q2.5"].to_numpy(), fill=True, color=style.BAND),
        "As at first": axes.axhline(1, color=style.GREY, linestyle="--", linewidth=1),
    }
    low, high = min(table["q2.5"].min(), 0.6), max(table["q97.5"].max(), 1 / 0.6)
    axes.set(xlim=padded(edges[0], edges[-1], 0.01), yscale="log", ylim=(low / 1.2, high * 1.2))
    axes.set_ylabel("Spread, relative to the first step")
    scale.label(axes.xaxis, 10)
    style.log_ticks(axes.yaxis)
    style.rule(axes)
    style.title(axes, "Trend")
    return style.finish(figure, key, "Where few are infectious the data say little, and the band widens.")


def profile(fit: Fit, *, truth: Mapping[str, float] | None = None) -> Figure:
    """How infectious a case is at each time since its infection, with a 95% band.

    Args:
        fit: The fitted model.
        truth: True parameters, by name, whose profile is drawn too.
    """
    require_fit(fit, "plots.profile")
    known, period = true_values(fit, truth), fit.model.profile
    if period is None:
        return style.message("This model has no profile. Give it one with profile=Period(mean=..., sd=...).")
    typical, each = some_params(fit)
    free = [name for name in fit.model.priors if name.startswith("profile.")]
    draws = typical | {name: np.array([params[name] for params in each]) for name in free}
    curves = period.distribution(draws, "profile")
    reach = float(np.quantile(curves.ppf(0.99), 0.75))
    x = (np.arange(300) + 0.5) * reach / 300  # a density may be infinite at 0
    low, middle, high = np.quantile(curves.pdf(x[:, None]), [0.025, 0.5, 0.975], axis=1)
    figure, (axes,) = style.panels(height=3.6, width=7)
    key: style.Key = {}
    (key["Posterior median" if free else "Profile"],) = axes.plot(x, middle, color=style.BLUE, lw=1.8, label="Median")
    if free:
        key["95% band"] = axes.fill_between(x, low, high, color=style.BAND, linewidth=0)
    if free and set(free) <= set(known):
        (key["True profile"],) = axes.plot(x, period.distribution(typical | known, "profile").pdf(x), **TRUTH)
    mean = float(np.mean(period.mean_of(draws, "profile")))
    key[f"Mean, {style.number(mean)}"] = axes.axvline(mean, color=style.GREY, linestyle=":", linewidth=1.2)
    dated = fit.outbreak.clock.dated
    axes.set(xlim=(0, reach), ylim=(0, 1.05 * min(high.max(), 3 * max(middle[10:].max(), 1 / reach))))
    axes.set_xlabel(f"{'Days' if dated else 'Time'} since infection")
    axes.set_ylabel(f"Share of infectiousness per {'day' if dated else 'unit of time'}")
    style.number_ticks(axes.xaxis, 8)
    style.number_ticks(axes.yaxis)
    style.rule(axes)
    style.title(axes, "Infectiousness profile")
    cut = {"infectious", "removal"} & set(fit.model.events)
    return style.finish(figure, key, "What falls outside a case's infectious period is lost." * bool(cut))
