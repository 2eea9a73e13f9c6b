"""Who could have caused each infection, in one history.

Only the pairs in which the source was infectious at the moment of infection are ever formed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis.blocking import EXACT, Sampling
from ilmkit.analysis.effort import PER_ELEMENT
from ilmkit.analysis.pieces import Cut
from ilmkit.analysis.routes import Route, Routes
from ilmkit.engine.hazard.blocks import Scene
from ilmkit.engine.hazard.integrated import LivePairs, count_pairs, list_pairs, pair_rates, sparks_and_risks

SAMPLING = Sampling(exact=1_000_000, pairs=1_000_000, least=96, block=48)


@dataclass(frozen=True)
class Causes:
    """Some infections, and an entry for each route by which a source could have caused one of them."""

    rows: Ints  # the infections, as rows of the history
    sources: int  # how many rows the history has
    risk: Floats  # of each, at its moment; the rates leave it out
    spark: Floats
    total: Floats  # the spark and all its entries
    place: Ints  # (entry,): the infection, as a place in `rows`
    source: Ints  # (entry,): a row of the history
    routes: list[tuple[int, int]]  # the entries come route by route: its number, and how many they are
    rate: Floats  # (entry,)
    distance: Floats  # of the leading entries, which go through the distance kernel; empty if there are no places

    @property
    def hazard(self) -> Floats:
        return self.risk * self.total

    @cached_property
    def share(self) -> Floats:
        """(entry,): the probability that it was the cause."""
        return self.rate / self.total[self.place]

    @cached_property
    def shares(self) -> Any:
        """Sparse (infection, source): the probability of each row of the history, then of a spark."""
        count, sources = len(self.rows), self.sources
        place, source, share = self.place, self.source, self.share
        if self.spark.any():
            place, source = np.append(place, np.arange(count)), np.append(source, np.full(count, sources))
            share = np.append(share, self.spark / self.total)
        shares = sparse.csr_array((share, (place, source)), shape=(count, sources + 1))
        shares.eliminate_zeros()
        return shares


def draw_sources(shares: Any, count: int, rng: np.random.Generator) -> Ints:
    """(infection, count): sources drawn by systematic sampling, so each appears about `count * share` times."""
    first, last = shares.indptr[:-1, None], shares.indptr[1:, None] - 1
    points = np.arange(len(first))[:, None] + (rng.random(first.shape) + np.arange(count)) / count
    entries = np.searchsorted(np.cumsum(shares.data), points, side="right").clip(first, last)
    return np.asarray(shares.indices[entries], dtype=np.int64)


class _Listed(NamedTuple):
    route: Route
    pairs: LivePairs


class Sources:
    """The possible sources of some `rows` of one history: by default, of all but the seeds and the imported.

    They are found once, and serve for any parameters. With `rng`, they may be a sample.
    """

    def __init__(
        self, routes: Routes, cut: Cut, scene: Scene, rng: np.random.Generator | None, rows: Ints | None = None
    ) -> None:
        self._routes, self._history, self.rows = routes, cut.history, cut.acquired if rows is None else rows
        moments, sampling = cut.moments(self.rows), EXACT if rng is None else SAMPLING
        rng = rng or np.random.default_rng(0)
        self._listed = [
            self._list(scene, route) for route in routes.between(scene, cut.sources, moments, sampling, rng)
        ]
        self._join()
        self.sampled = any(route.sampled for route, _ in self._listed)
        if self.sampled and (missed := self._causes(scene).total == 0).any():
            # The sample held none of these infections' sources.
            again = routes.between(scene, cut.sources, moments.take(missed[moments.row]), EXACT, rng)
            self._listed += [self._list(scene, route) for route in again]
            self._listed.sort(key=lambda listed: listed.route.number)
            self._join()

    def __len__(self) -> int:
        return len(self._place)

    @property
    def cost(self) -> int:
        """Of one draw, in the unit of `effort`."""
        return PER_ELEMENT * (len(self) * (1 + 2 * self.sampled) + len(self._history.horizon))

    def _list(self, scene: Scene, route: Route) -> _Listed:
        first = np.zeros(len(route.blocks.source) + 1, dtype=np.int64)
        count_pairs(route.blocks, first)
        distance = np.empty(first[-1] * (route.number == 0 and self._routes.over_distance))
        pairs = LivePairs(first=first, target=np.empty(first[-1], dtype=np.int64), distance=distance)
        list_pairs(scene, route.blocks, pairs)
        return _Listed(route, pairs)

    def _join(self) -> None:
        columns = [
            (
                blocks.targets.row[pairs.target],
                np.repeat(blocks.sources.row[blocks.source], np.diff(pairs.first)),
                pairs.distance,
            )
            for (_, blocks, _), pairs in self._listed
        ]
        joined: Any = columns[0] if len(columns) == 1 else map(np.concatenate, zip(*columns, strict=True))
        self._place, self._source, self._distance = joined
        self._routes_used = [(route.number, len(pairs.target)) for route, pairs in self._listed]

    def _causes(self, scene: Scene) -> Causes:
        rates, history, rate, first = self._routes.rates, self._history, np.empty(len(self)), 0
        for route, pairs in self._listed:
            pair_rates(scene, route.blocks, pairs, rate[first : first + len(pairs.target)])
            first += len(pairs.target)
        if rates.uses_distance and len(self._distance):
            params = dict(zip(rates.kernel_names, scene.kernel_parameters, strict=True))
            rate[: len(self._distance)] *= rates.kernel_values(params, self._distance)
        spark, risk = np.empty((2, len(self.rows)))
        sparks_and_risks(scene, history.who[self.rows], history.times[self.rows, 0], spark, risk)
        total = spark + np.bincount(self._place, rate, len(self.rows))
        return Causes(
            self.rows,
            len(history.who),
            risk,
            spark,
            total,
            self._place,
            self._source,
            self._routes_used,
            rate,
            self._distance,
        )

    def causes(self, scene: Scene) -> Causes:
        found, population = self._causes(scene), self._routes.rates.population
        if not (possible := found.total > 0).all():
            who = population.ids[self._history.who[self.rows[np.argmin(possible)]]]
            raise DataError(
                f"{population.label}: nobody could have infected {who} in one of the fit's draws. If the fit "
                "was read from a file, give read_fit the very kernel that it was fitted with."
            )
        return found
