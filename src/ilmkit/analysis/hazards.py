"""The hazard that each individual met, integrated over its time at risk."""

from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.blocking import EXACT, Sampling, from_outside
from ilmkit.analysis.effort import PER_ELEMENT
from ilmkit.analysis.pieces import Cut
from ilmkit.analysis.routes import Routes
from ilmkit.engine.hazard.blocks import Scene
from ilmkit.engine.hazard.integrated import BANDS, HazardTotals, blank_source, integrate
from ilmkit.engine.hazard.world import SPARK, SPARK_CURVE, SUSCEPTIBILITY
from ilmkit.inference.record.features import has_spark

SAMPLING = Sampling(exact=30_000_000, pairs=5_000_000, least=128, block=96)


class Integrated(NamedTuple):
    by_spell: Floats  # in the order of `Cut.at_risk`
    by_band: Floats  # the part that came through the distance kernel, by band of distance, if that was asked for
    by_time: Floats


class Hazards:
    """Of everyone in one history, or of those in `who`. The pairs are found once, and serve for any parameters.

    With `rng`, they may be a sample.
    """

    def __init__(
        self, routes: Routes, cut: Cut, scene: Scene, rng: np.random.Generator | None, who: Ints | None = None
    ) -> None:
        self._routes, self._size, targets = routes, len(cut.at_risk.who), cut.targets(who)
        self._targets, sampling = len(targets.row), EXACT if rng is None else SAMPLING
        self._found = list(routes.between(scene, cut.sources, targets, sampling, rng or np.random.default_rng(0)))
        self._spark = from_outside(targets, SPARK_CURVE) if has_spark(routes.rates.model) else None
        self.sampled = any(route.sampled for route in self._found)

    def cost(self, by_band: bool = False) -> int:
        """Of one draw, in the unit of `effort`. A block's targets share the work unless distance tells them apart."""
        pairs = 0
        for number, blocks, sampled in self._found:
            targets = np.diff(blocks.first_target) * self._is_spatial(number, by_band)
            pairs += int(np.diff(blocks.first_source) @ (targets + PER_ELEMENT)) * (1 + 3 * sampled)
        return pairs + PER_ELEMENT * self._targets

    def _is_spatial(self, route: int, by_band: bool) -> bool:
        return route == 0 and (self._routes.rates.uses_distance or by_band)

    def integrate(self, scene: Scene, by_band: bool = False, edges: Floats | None = None) -> Integrated:
        """`edges` cut all time into stretches."""
        closes = np.array([np.inf]) if edges is None else np.append(edges, np.inf)
        totals = HazardTotals(
            by_row=np.zeros(self._size), by_band=np.zeros(BANDS * by_band), by_time=np.zeros(len(closes)), closes=closes
        )
        source = blank_source(len(closes))
        for number, blocks, _ in self._found:
            integrate(scene, blocks, SUSCEPTIBILITY, self._is_spatial(number, by_band), source, totals)
        if self._spark is not None:
            integrate(scene, self._spark, SPARK, False, source, totals)
        self._routes.rates.raise_failure()
        return Integrated(np.maximum(totals.by_row, 0), np.maximum(totals.by_band, 0), np.maximum(totals.by_time, 0))
