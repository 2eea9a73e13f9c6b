"""The causes of the infections in each of a fit's draws."""

from typing import Protocol

import numpy as np

from ilmkit.analysis.effort import choose_draws, draws_note
from ilmkit.analysis.fits import rates_of
from ilmkit.analysis.routes import Routes
from ilmkit.analysis.sources import Causes, Sources
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.model.checks import whole_number
from ilmkit.rates.rates import Params


class Gatherer(Protocol):
    def add(self, params: Params, history: History, causes: Causes) -> None: ...


class Tracing:
    """One pass over `count` draws, which several analyses can share. `pairs` counts a draw's possible sources."""

    def __init__(self, fit: Fit, task: str, draws: int | None, seed: int) -> None:
        self.fit, self.routes, self._seed = fit, Routes(rates_of(fit, task)), whole_number(seed, "seed", 0)
        self._for_pairs = self.rng().spawn(1)[0]
        params, history = next(joint_draws(fit, 1))
        self._cut = self.routes.cut(history)
        self._sources = Sources(self.routes, self._cut, self._cut.scene(params), self._for_pairs)
        self.pairs, self.sampled = len(self._sources), self._sources.sampled
        self.count = choose_draws(fit, draws, self._sources.cost, least=25 if self.sampled else 50, most=500)
        self.note = draws_note(fit, self.count, self.sampled)

    def rng(self) -> np.random.Generator:
        """Each analysis has its own, so that it gives the same whether or not it shares the pass."""
        return np.random.default_rng(self._seed)

    def run(self, *gatherers: Gatherer) -> None:
        cut, sources, complete = self._cut, self._sources, self.fit._record.complete
        for params, history in joint_draws(self.fit, self.count):
            cut = cut if complete else self.routes.cut(history)
            scene = cut.scene(params)
            if sources.sampled or not complete:
                sources = Sources(self.routes, cut, scene, self._for_pairs)
            causes = sources.causes(scene)
            for gatherer in gatherers:
                gatherer.add(params, history, causes)
