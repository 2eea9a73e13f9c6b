"""Each individual's term of the transmission log likelihood, in one history."""

import numpy as np
from scipy.special import xlog1py, xlogy

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.hazards import Hazards
from ilmkit.analysis.pieces import Cut
from ilmkit.analysis.routes import Routes
from ilmkit.analysis.sources import Sources
from ilmkit.engine.hazard.blocks import Scene
from ilmkit.rates.rates import Params

_PAIRS_AT_ONCE = 20_000_000


def exact_terms(routes: Routes, cut: Cut, params: Params) -> Floats:
    """Everyone's, from every pair. The infections go a few at a time, to keep their pairs within memory."""
    scene = cut.scene(params)
    terms = _escapes(cut, Hazards(routes, cut, scene, None), scene) + _arrivals(cut, params)
    for rows in np.array_split(cut.acquired, len(cut.acquired) * len(cut.history.who) // _PAIRS_AT_ONCE + 1):
        terms += _infections(cut, Sources(routes, cut, scene, None, rows), scene)
    return terms


class Pointwise:
    """The terms of `who`, which must hold all the infected, at any parameters.

    Where pairs are sampled, one sample serves throughout, and gives only the change from the `exact` terms at `anchor`.
    So its noise is not taken for the posterior's.
    """

    def __init__(self, routes: Routes, cut: Cut, anchor: Params, exact: Floats, who: Ints) -> None:
        scene, rng = cut.scene(anchor), np.random.default_rng(0)
        self.who, self._cut = who, cut
        self._hazards, self._sources = Hazards(routes, cut, scene, rng, who), Sources(routes, cut, scene, rng)
        self.sampled = self._hazards.sampled or self._sources.sampled
        self.cost_of_hazards = self._hazards.cost() + 1
        self.cost = self.cost_of_hazards + self._sources.cost
        self._correction = np.zeros(len(who))
        if self.sampled:
            self._correction = exact[who] - self(anchor)

    def __call__(self, params: Params) -> Floats:
        cut, scene = self._cut, self._cut.scene(params)
        terms = _escapes(cut, self._hazards, scene) + _infections(cut, self._sources, scene) + _arrivals(cut, params)
        return terms[self.who] + self._correction


def _escapes(cut: Cut, hazards: Hazards, scene: Scene) -> Floats:
    return -np.bincount(cut.at_risk.who, hazards.integrate(scene).by_spell).astype(float)


def _infections(cut: Cut, sources: Sources, scene: Scene) -> Floats:
    history = cut.history
    return np.bincount(history.who[sources.rows], np.log(sources.causes(scene).hazard), len(history.horizon)).astype(
        float
    )


def _arrivals(cut: Cut, params: Params) -> Floats | float:
    if not len(cut.history.record.arrivals):
        return 0.0
    chance, (infected, clear) = params.get("imported", 0.0), cut.arrivals
    return np.asarray(xlogy(infected, chance) + xlog1py(clear, -chance))
