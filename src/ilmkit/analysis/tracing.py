"""The causes of the infections in each of a fit's draws."""

from collections.abc import Iterator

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


class Tracing:
    """Iterate over it for the draws. `rng` is for the caller, and `pairs` counts a typical draw's possible sources."""

    def __init__(self, fit: Fit, task: str, draws: int | None, seed: int) -> None:
        self._fit, self.routes = fit, Routes(rates_of(fit, task))
        self.rng = np.random.default_rng(whole_number(seed, "seed", 0))
        self._for_pairs = self.rng.spawn(1)[0]
        params, history = next(joint_draws(fit, 1))
        self._cut = self.routes.cut(history)
        self._sources = Sources(self.routes, self._cut, self._cut.scene(params), self._for_pairs)
        self.pairs = len(self._sources)
        self.count = choose_draws(fit, draws, self._sources.cost, least=50, most=500)
        self.note = draws_note(fit, self.count, self._sources.sampled)

    def __iter__(self) -> Iterator[tuple[Params, History, Causes]]:
        cut, sources, complete = self._cut, self._sources, self._fit._record.complete
        for params, history in joint_draws(self._fit, self.count):
            cut = cut if complete else self.routes.cut(history)
            scene = cut.scene(params)
            if sources.sampled or not complete:
                sources = Sources(self.routes, cut, scene, self._for_pairs)
            yield params, history, sources.causes(scene)
