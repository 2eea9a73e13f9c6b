"""A probability for each individual: of being infected now without anyone knowing, or of being infected later."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from ilmkit._arrays import Bools, Floats
from ilmkit.analysis import undetected as analysis
from ilmkit.analysis.fits import require_fit
from ilmkit.analysis.prediction import Prediction
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._contacts import has_map
from ilmkit.plots._maps import map_of
from ilmkit.plots._predictions import require_simulations
from ilmkit.plots._time import TimeScale
from ilmkit.simulation.results import Simulations

_LISTED = 15
# Lightness falls steadily along this scale, so it reads in any kind of colour vision, and in grey.
_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.85, 256)))


def risk_map(simulations: Simulations) -> Figure:
    """Each individual's probability of being infected by the end of the runs, on the map; and those most at risk.

    Args:
        simulations: The result of `predict` or `simulate_many`. In a forecast, known cases are marked apart;
            with reinfection, the probability is that of an infection after the present.
    """
    require_simulations(simulations, "risk_map")
    population, probability = simulations.population, simulations.probability_infected().to_numpy()
    until, scale = simulations._until, TimeScale(simulations._clock)
    when = "in the end"
    if until is not None:
        when = f"by {scale.phrase(until - (scale.clock.resolution or 0.0))}"
    known = simulations.observed if isinstance(simulations, Prediction) and simulations.is_forecast else None
    heading, note = f"Probability of infection {when}", f"{len(simulations):,} runs."
    again = known is not None and simulations.model.reinfects
    if again:
        later = [np.unique(run.who[run.course[:, 0] > run.start]) for run in simulations._runs]
        probability = np.bincount(np.concatenate(later), minlength=len(population)) / len(later)
        heading = f"Probability of a new infection {when}"
    return _draw(population, tuple(simulations.model.networks), probability, known, heading, note, again=again)


def undetected(fit: Fit) -> Figure:
    """The probability that each individual has been infected without being a case, on the map; and the likeliest."""
    require_fit(fit, "plots.undetected")
    if fit._record.detection is None and not len(fit._record.candidates):
        return style.message("This fit takes every infection to be on record, so it infers no undetected ones.")
    population = fit.outbreak.population
    probability = analysis.undetected(fit).reindex(population.ids, fill_value=0.0).to_numpy()
    expected = f"Expected among those not culled: {style.number(probability[_not_culled(fit.outbreak)].sum())}."
    heading = "Probability of undetected infection"
    return _draw(population, tuple(fit.model.networks), probability, fit.outbreak, heading, expected)


def _not_culled(outbreak: Outbreak) -> Bools:
    timeline = outbreak.timeline
    return np.isinf(timeline.culled) if timeline.end is None else timeline.culled > timeline.end


def _draw(
    population: Population,
    networks: Sequence[str],
    probability: Floats,
    known: Outbreak | None,
    heading: str,
    note: str,
    *,
    again: bool = False,
) -> Figure:
    """The cases of `known` are marked apart, unless they can be infected `again`."""
    cases = np.zeros(len(population), dtype=bool) if known is None or again else known.timeline.is_case
    free = ~cases if known is None else ~cases & _not_culled(known)
    risk = pd.Series(probability, index=population.ids)[free & (probability > 0)]
    norm = Normalize(0, risk.max() if len(risk) else 1)
    if not has_map(population, networks):
        if risk.empty:
            return style.message(f"{heading}: zero for everyone who is not a case.")
        figure, (side,) = style.panels(height=4, width=6)
        _draw_ranking(side, risk, norm, heading)
        return style.finish(figure, note=note)

    notable = free & (probability >= 0.1 * (norm.vmax or 1))
    places = map_of(population, networks, np.flatnonzero(cases | notable))
    inches = min(5.2, 4.8 / places.shape)
    height = 1.3 + max(3, inches * places.shape)
    figure, (axes, side) = style.panels(1, 2, height=height, width_ratios=[inches, 7 - inches])
    places.frame(axes)
    style.title(axes, heading)
    crowd = places.dot_size(inches)
    size = max(crowd, min(3.5, places.dot_size(inches, int((cases | notable).sum()))))
    key: style.Key = {}
    for label, who, colour, marker, diameter in (
        ("Never infected in the draws", free & (probability == 0), style.PALE, "o", 0.7 * crowd),
        ("Culled", ~free & ~cases, style.GREY, "x", 0.8 * size),
        ("Known case", cases, style.SKY, "s", 0.9 * size),
    ):
        if who.any():
            places.dots(axes, who, colour, diameter, marker, label=label, zorder=2 + (marker != "o"))
            key[label] = style.mark(colour, marker)
    rows = population.ids.get_indexer(risk.sort_values(kind="stable").index)
    area = crowd**2 + (1.4**2 * size**2 - crowd**2) * norm(probability[rows])
    for part, layer in ((~notable[rows], 2.5), (notable[rows], 4)):
        look: style.Look = {"cmap": _COLOURS, "norm": norm, "linewidths": 0, "zorder": layer}
        x, y = places.points[rows[part]].T
        dots = axes.scatter(x, y, s=area[part], c=probability[rows[part]], **look)
    bar = figure.colorbar(dots, cax=axes.inset_axes((1.02, 0, 0.03, 1)))
    style.dress(bar.ax).spines[:].set_visible(False)
    style.number_ticks(bar.ax.yaxis)
    bar.ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    _draw_ranking(side, risk, norm, "Most likely")
    return style.finish(figure, key, f"{note} {places.note}")


def _draw_ranking(axes: Axes, risk: pd.Series, norm: Normalize, heading: str) -> None:
    style.title(axes, heading)
    top = risk.nlargest(_LISTED)
    if top.empty:
        axes.set_axis_off()
        axes.text(0, 0.95, "No one, in any draw.", transform=axes.transAxes, va="top", color=style.GREY)
        return
    bars = axes.barh(range(len(top)), top, height=0.7, color=_COLOURS(norm(top.to_numpy())))
    labels = [f"{100 * p:.0f}%" if p >= 0.095 else f"{100 * p:.2g}%" for p in top]
    axes.bar_label(bars, labels, padding=3, fontsize=style.SMALL, color=style.INK)
    style.name_rows(axes, top.index, 14)
    axes.set(xlim=(0, 1.3 * top.iloc[0]), ylim=(_LISTED - 0.4, -0.6), xticks=[])
    axes.spines[["bottom", "left"]].set_visible(False)
