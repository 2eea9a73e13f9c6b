"""How the risk of infection falls with distance."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.fits import rates_of, typical_history
from ilmkit.data.population import Population
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._density import TRUTH, chosen_draws, some_params, true_values
from ilmkit.rates.rates import Params, Rates

_MOST_PAIRS = 4_000_000
_DECADES = 7  # below the kernel's greatest value, on the logarithmic panel


def distance_label(population: Population) -> str:
    return "Distance (km)" if population.geographic and population.distances is None else "Distance"


def distance_kernel(fit: Fit, *, truth: Mapping[str, float] | None = None) -> Figure:
    """The fitted kernel, times its weight, with a 95% band: near by on plain axes, and over all distances on log ones.

    The weight of a link in each of the model's networks is drawn beside it. A weight that changes over time is drawn as
    it was at the start, and the kernel's also as it was at the end.

    Args:
        fit: The fitted model.
        truth: True parameters, by name, whose kernel is drawn too.
    """
    draws, known = chosen_draws(fit, None, "distance_kernel"), true_values(fit, truth)
    rates = rates_of(fit, "plots.distance_kernel")
    distances = _distances(rates, fit._record.cases) if rates.uses_distance else np.zeros(0)
    if not len(distances):
        return style.message("Nothing in this model depends on distance, so there is no kernel to draw.")
    typical, each = some_params(fit)
    history = typical_history(fit)
    first = int(np.searchsorted(rates.world.epoch_closes, history.start, "right"))
    last = max(first, int(np.searchsorted(rates.world.epoch_closes, history.end)))
    early = _weight(rates, typical, "distance.weight", first) > 0

    def curve(params: Params, epoch: int = first if early else last) -> Floats:
        return _weight(rates, params, "distance.weight", epoch) * rates.kernel_values(params, distances)

    low, middle, high = np.quantile([curve(params) for params in each or [typical]], [0.025, 0.5, 0.975], axis=0)
    changes = not np.array_equal(curve(typical, first), curve(typical, last))
    late = np.median([curve(params, last) for params in each or [typical]], axis=0) if changes and early else middle
    if not middle.max() > 0:
        return style.message("The fitted kernel is zero at every distance between these individuals.")
    figure, (near, whole) = style.panels(1, 2, height=3.7)
    key: style.Key = {}
    for axes in (near, whole):
        (key["Posterior median" if each else "Kernel"],) = axes.plot(distances, middle, color=style.BLUE, linewidth=1.8)
        if (high > low).any():
            key["95% band"] = axes.fill_between(distances, low, high, color=style.BAND, linewidth=0)
        if late is not middle:
            (key["Median at the end"],) = axes.plot(distances, late, color=style.RED, linewidth=1.4, label="At the end")
        if known and all(name in known for name in draws if name.startswith("distance.")):
            (key["True kernel"],) = axes.plot(distances, curve(typical | known), **TRUTH)
        axes.set(xlabel=distance_label(rates.population), ylabel="Kernel")
        style.rule(axes)
    links = [name for name in fit.model.networks if name not in fit.model.by_size]
    weights = {name: weight for name in links if (weight := _weight(rates, typical, f"networks.{name}", first)) > 0}
    for place, (name, weight) in enumerate(weights.items()):
        look: style.Look = style.series(place + 1) | {"linestyle": ":", "linewidth": 1.8}
        key[f"A link in {style.short(name)}"] = whole.axhline(weight, **look)

    reach = distances[np.flatnonzero(middle >= 0.02 * middle.max())[-1]]
    near.set(xlim=(0, max(reach, 2 * distances[0])), ylim=(0, 1.05 * max(high.max(), late.max())))
    style.number_ticks(near.xaxis)
    style.number_ticks(near.yaxis)
    bottom = min([max(low.min(), middle.max() / 10**_DECADES), *weights.values()])
    top = max([high.max(), late.max(), *weights.values()])
    whole.set(xscale="log", yscale="log", xlim=distances[[0, -1]], ylim=(bottom / 2, top * 2))
    style.log_ticks(whole.xaxis)
    style.log_ticks(whole.yaxis)
    style.title(near, "Near by")
    style.title(whole, "All distances, on log scales")
    changes |= any(_weight(rates, typical, f"networks.{name}", last) != weights.get(name, 0) for name in links)
    notes = [
        "Curves start at the usual distance from a case to its nearest neighbour.",
        "Weights change over time, and are those at the start." * (changes and early),
        "The kernel's weight is zero at the start, and is that at the end." * (not early),
        "The trend is left out." * (fit.model.trend is not None),
        "Groups that are weighted by their size are left out." * bool(fit.model.by_size),
    ]
    return style.finish(figure, key, " ".join(notes))


def _weight(rates: Rates, params: Params, path: str, epoch: int) -> float:
    """A route's weight. One that is a table of terms has a value in each of the world's epochs."""
    if path in params:
        return params[path]
    return float(rates.factors(params).shared[rates.first_route + rates.route_paths.index(path), epoch])


def _distances(rates: Rates, cases: Ints) -> Floats:
    """Even steps on a log scale, over the distances at which the data can speak."""
    size, units = len(rates.population), rates.population.units
    sources = cases if len(cases) else np.arange(size)
    sources = sources[style.spaced(len(sources), max(5, _MOST_PAIRS // size))]
    block = rates.distances(sources, np.arange(size))
    apart = (block > 0) & np.isfinite(block) & (units is None or units[sources, None] == units)
    if not apart.any():
        return np.zeros(0)
    nearest = np.median(np.where(apart, block, np.inf).min(axis=1)[apart.any(axis=1)])
    return np.geomspace(nearest, max(block[apart].max(), 2 * nearest), 200)
