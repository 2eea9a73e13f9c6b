"""The parameters that multiply a rate or a period, so that 1 is no effect."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ilmkit._arrays import Floats
from ilmkit.analysis.fits import require_fit
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._density import true_values
from ilmkit.plots._time import TimeScale

_SUBJECTS = {
    "susceptibility": "susceptibility",
    "transmissibility": "infectiousness",
    "spark": "infection from outside",
    "distance.weight": "spread over distance",
}
_STAGES = {
    "notification_effect": ("infectiousness", "once notified"),
    "reinfection_effect": ("the risk of infection", "after an earlier infection"),
}


@dataclass(frozen=True)
class Effect:
    """A ratio, with the words that say what it multiplies, and when."""

    name: str
    subject: str
    condition: str
    draws: Floats  # one value, if it is fixed
    of_period: bool = False
    in_time: bool = False  # it compares one stretch of time with another, for everyone at once

    @property
    def label(self) -> str:
        return f"{self.subject[0].upper()}{self.subject[1:]} {self.condition}"


def effects_of(fit: Fit) -> list[Effect]:
    """Every `Ratio`, and the effects of notification and of an earlier infection if they are estimated."""
    model, estimated = fit.model, {name: draws.ravel() for name, draws in fit._parameters.items()}
    subjects = _SUBJECTS | {f"networks.{name}": f"spread through “{name}”" for name in model.networks}
    if model.distance is not None and model.distance.kind == "constant":
        subjects["distance.weight"] = "spread by general mixing"
    found = []
    for path, table in model.tables.items():
        for covariate, name in table.ratios:
            draws = estimated[name] if name in estimated else np.array([model.parameters[name]], dtype=float)
            condition, in_time = _condition(fit.outbreak.population, covariate)
            subject = subjects.get(path, f"the {path} period")
            found.append(Effect(name, subject, condition, draws, path not in subjects, in_time))
    return found + [Effect(name, *words, estimated[name]) for name, words in _STAGES.items() if name in estimated]


def _condition(population: Population, name: str) -> tuple[str, bool]:
    """When a ratio applies, and whether that is the same for everyone."""
    covariate = population.term(name, signed=True, needed=False)
    if covariate.kind == "since_time":
        return f"from {TimeScale(population.clock).phrase(covariate.times[0])} on", True
    if covariate.kind == "since_column":
        return f"after an individual's “{name.partition(':')[2].strip()}”", False
    values, in_time = np.append(covariate.values, covariate.by_episode), covariate.kind == "calendar"
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        return f"for each unit of “{name}”", in_time
    column, _, level = name.partition("=")
    return f"under “{name}”" if in_time else f"where “{column}” is {level or 'yes'}", in_time


def ratios(fit: Fit, *, truth: Mapping[str, float] | None = None) -> Figure:
    """Each ratio's posterior median, with its 50% and 95% intervals, on a log scale. 1 is no effect.

    Args:
        fit: The fitted model.
        truth: True values to mark, by name.
    """
    require_fit(fit, "plots.ratios")
    effects, known = effects_of(fit), true_values(fit, truth)
    if not effects:
        return style.message("This model has no ratios. Give a covariate one, as in {'age': Ratio(prior)}.")
    figure, (axes,) = style.panels(height=1.4 + 0.45 * len(effects))
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    low, lower, middle, upper, high = np.maximum([np.quantile(e.draws, levels) for e in effects], 1e-12).T
    rows, key = np.arange(len(effects)), style.Key()
    (key["Posterior median"],) = axes.plot(middle, rows, "o", color=style.BLUE, zorder=3, label="Median")
    key["50% interval"] = axes.hlines(rows, lower, upper, color=style.INNER_BAND, linewidth=7, zorder=2.5)
    key["95% interval"] = axes.hlines(rows, low, high, color=style.BLUE, linewidth=1.3, label="95% interval")
    key["No effect"] = axes.axvline(1, color=style.GREY, linestyle="--", linewidth=1)
    true = np.array([known.get(effect.name, np.nan) for effect in effects])
    if np.isfinite(true).any():
        (key["True value"],) = axes.plot(true, rows, "x", color=style.INK, zorder=4)
    style.name_rows(axes, rows)
    axes.set_yticks(rows, [textwrap.fill(style.short(effect.label, 70), 36) for effect in effects])
    look: style.Look = {"transform": axes.get_yaxis_transform(), "va": "center", "fontsize": style.SMALL}
    for row, *values in zip(rows, middle, low, high, strict=True):
        median, *ends = style.told_apart(*values, 1)[:3]
        interval = "fixed" if len(effects[row].draws) == 1 else " to ".join(ends)
        axes.text(1.02, float(row), f"{median} ({interval})", color=style.INK, **look)
    reach = np.log([1, *low, *high, *true[true > 0]])
    margin = 0.08 * np.ptp(reach) or 1
    axes.set(xscale="log", xlim=np.exp([reach.min() - margin, reach.max() + margin]), xlabel="Ratio")
    style.log_ticks(axes.xaxis)
    style.rule(axes, "x")
    return style.finish(figure, key)
