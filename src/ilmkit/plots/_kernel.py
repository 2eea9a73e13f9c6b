"""How the risk of infection falls with distance."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ilmkit._arrays import Floats, Ints
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.model.model import resolve
from ilmkit.plots import _style as style
from ilmkit.plots._density import TRUTH, chosen_draws, true_values
from ilmkit.rates.rates import Rates

_DRAWS = 400
_MOST_PAIRS = 4_000_000
_DECADES = 7  # below the kernel's greatest value, on the logarithmic panel


def distance_label(population: Population) -> str:
    return "Distance (km)" if population.geographic and population.distances is None else "Distance"


def distance_kernel(fit: Fit, *, truth: Mapping[str, float] | None = None) -> Figure:
    """The fitted kernel, times its weight, with a 95% band: near by on plain axes, and over all distances on log ones.

    The weight of a link in each of the model's networks is drawn beside it.

    Args:
        fit: The fitted model.
        truth: True parameters, by name, whose kernel is drawn too.
    """
    draws, known = chosen_draws(fit, None, "distance_kernel"), true_values(fit, truth)
    rates = Rates(fit.model, fit.outbreak.population)
    distances = _distances(rates, fit._record.cases) if rates.uses_distance else np.zeros(0)
    if not len(distances):
        return style.message("Nothing in this model depends on distance, so there is no kernel to draw.")
    chosen = {name: x.ravel()[style.spaced(x.size, _DRAWS)] for name, x in draws.items()}
    typical = resolve(fit.model, {name: float(np.median(x)) for name, x in draws.items()})
    each = [typical | dict(zip(chosen, values, strict=True)) for values in zip(*chosen.values(), strict=True)]

    def curve(params: Mapping[str, float]) -> Floats:
        return rates.kernel_weight(params) * rates.kernel_values(params, distances)

    low, middle, high = np.quantile([curve(params) for params in each or [typical]], [0.025, 0.5, 0.975], axis=0)
    if not middle.max() > 0:
        return style.message("The fitted kernel is zero at every distance between these individuals.")
    figure, (near, whole) = style.panels(1, 2, height=3.7)
    key: style.Key = {}
    for axes in (near, whole):
        (key["Posterior median" if each else "Kernel"],) = axes.plot(distances, middle, color=style.BLUE, linewidth=1.8)
        if (high > low).any():
            key["95% band"] = axes.fill_between(distances, low, high, color=style.BAND, linewidth=0)
        if known and all(name in known for name in draws if name.startswith("distance.")):
            (key["True kernel"],) = axes.plot(distances, curve(typical | known), **TRUTH)
        axes.set(xlabel=distance_label(rates.population), ylabel="Kernel")
        style.rule(axes)
    weights = {name: typical[f"networks.{name}"] for name in fit.model.networks if typical[f"networks.{name}"] > 0}
    for place, (name, weight) in enumerate(weights.items()):
        look: style.Look = style.series(place + 1) | {"linestyle": ":", "linewidth": 1.8}
        key[f"A link in {style.short(name)}"] = whole.axhline(weight, **look)

    reach = distances[np.flatnonzero(middle >= 0.02 * middle.max())[-1]]
    near.set(xlim=(0, max(reach, 2 * distances[0])), ylim=(0, 1.05 * high.max()))
    style.number_ticks(near.xaxis)
    style.number_ticks(near.yaxis)
    bottom = min([max(low.min(), middle.max() / 10**_DECADES), *weights.values()])
    top = max([high.max(), *weights.values()])
    whole.set(xscale="log", yscale="log", xlim=distances[[0, -1]], ylim=(bottom / 2, top * 2))
    style.log_ticks(whole.xaxis)
    style.log_ticks(whole.yaxis)
    style.title(near, "Near by")
    style.title(whole, "All distances, on log scales")
    return style.finish(figure, key, "Curves start at the usual distance from a case to its nearest neighbour.")


def _distances(rates: Rates, cases: Ints) -> Floats:
    """Even steps on a log scale, over the distances at which the data can speak."""
    size = len(rates.population)
    block = rates.distances(cases[style.spaced(len(cases), max(5, _MOST_PAIRS // size))], np.arange(size))
    apart = (block > 0) & np.isfinite(block)
    if not apart.any():
        return np.zeros(0)
    nearest = np.median(np.where(apart, block, np.inf).min(axis=1)[apart.any(axis=1)])
    return np.geomspace(nearest, max(block[apart].max(), 2 * nearest), 200)
