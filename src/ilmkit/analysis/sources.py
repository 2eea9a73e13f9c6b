"""Who could have caused each infection, in one history.

Only the pairs in which the source was infectious at the moment of infection are ever formed, a block at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis.hazards import acts_over_distance
from ilmkit.engine.hazard import kernels
from ilmkit.engine.hazard.integrated import pair_distances
from ilmkit.inference.record.history import History
from ilmkit.rates.rates import Params, Rates

_BLOCK_PAIRS = 250_000


@dataclass(frozen=True)
class Causes:
    """Some infections, and an entry for each route by which a source could have caused one of them."""

    rows: Ints  # the infections, as rows of the history
    hazard: Floats  # of each, at its moment
    spark: float
    place: Ints  # (entry,): the infection, as a place in `rows`
    source: Ints  # (entry,): a row of the history
    rate: Floats  # (entry,)
    distance: Floats  # of the leading entries, which go through the distance kernel; empty if there are no places

    def shares(self, sources: int) -> Any:
        """Sparse (infection, source): the probability of each of the history's `sources` rows, then of a spark."""
        count = len(self.rows)
        place = np.concatenate([self.place, np.arange(count)])
        source = np.concatenate([self.source, np.full(count, sources)])
        share = np.concatenate([self.rate, np.full(count, self.spark)]) / self.hazard[place]
        shares = sparse.csr_array((share, (place, source)), shape=(count, sources + 1))
        shares.eliminate_zeros()
        return shares


def draw_sources(shares: Any, count: int, rng: np.random.Generator) -> Ints:
    """(infection, count): sources drawn by systematic sampling, so each appears about `count * share` times."""
    first, last = shares.indptr[:-1, None], shares.indptr[1:, None] - 1
    points = np.arange(len(first))[:, None] + (rng.random(first.shape) + np.arange(count)) / count
    entries = np.searchsorted(np.cumsum(shares.data), points, side="right").clip(first, last)
    return np.asarray(shares.indices[entries], dtype=np.int64)


def _groupings(rates: Rates, history: History) -> dict[str, Ints]:
    """Each row's group, in each route that joins whole groups. The distance kernel has everyone in one."""
    everyone = {} if rates.kind == kernels.ABSENT else {"distance": np.zeros(len(history.who), dtype=np.int64)}
    return everyone | {f"networks.{name}": rates.population.groups[name][history.who] for name in rates.group_names}


def _spans(history: History, codes: Ints, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """With `rows` in order of time: an order of them in which each source can reach one span, its start and length."""
    times, stride = history.exit[history.who[rows]], len(rows) + 1
    keys = codes[rows] * stride + np.arange(len(rows))
    order = np.argsort(keys)
    first, last = (
        np.searchsorted(keys[order], codes * stride + np.searchsorted(times, moment, side="right"))
        for moment in (history.onset, history.stop)
    )
    return order, first, np.where(codes >= 0, last - first, 0)


def _group_pairs(history: History, codes: Ints, rows: Ints) -> tuple[Ints, Ints]:
    order, first, length = _spans(history, codes, rows)
    source = np.repeat(np.arange(len(codes)), length)
    return source, order[np.arange(len(source)) + (first + length - np.cumsum(length))[source]]


def _infections(history: History) -> Ints:
    rows = np.flatnonzero(~history.seeds)
    return rows[np.argsort(history.exit[history.who[rows]], kind="stable")]


def count_pairs(rates: Rates, history: History) -> int:
    """How many pairs the kernel and the groups form, beside the links."""
    rows = _infections(history)
    return sum(int(_spans(history, codes, rows)[2].sum()) for codes in _groupings(rates, history).values())


def causes(rates: Rates, params: Params, history: History) -> Iterator[Causes]:
    """The causes of every infection but the seeds', in blocks."""
    infections = _infections(history)
    if not len(infections):
        return
    blocks = min(count_pairs(rates, history) // _BLOCK_PAIRS + 1, len(infections))
    susceptibility = rates.susceptibility(params)[history.who]
    transmissibility = rates.transmissibility(params)[history.who]
    for rows in np.array_split(infections, blocks):
        source, place, kernel, distance = _kernel_entries(rates, params, history, rows)
        rate = kernel * transmissibility[source] * susceptibility[rows][place]
        if (effect := params.get("notification_effect", 1.0)) != 1:
            rate[history.exit[history.who[rows]][place] > history.notice[source]] *= effect
        hazard = params["spark"] + np.bincount(place, rate, len(rows)).astype(float)
        if not (hazard > 0).all():
            who = rates.population.ids[history.who[rows[np.argmin(hazard > 0)]]]
            raise DataError(
                f"{rates.population.label}: nobody could have infected {who} in one of the fit's draws. If the fit "
                "was read from a file, give read_fit the very kernel that it was fitted with."
            )
        yield Causes(rows, hazard, params["spark"], place, source, rate, distance)


def _kernel_entries(rates: Rates, params: Params, history: History, rows: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Source, place in `rows` and kernel of every entry, and the distances of the leading ones."""
    who, targets = history.who, history.who[rows]
    entries, distance = [], np.zeros(0)
    for route, codes in _groupings(rates, history).items():
        source, place = _group_pairs(history, codes, rows)
        kernel = np.full(len(source), rates.kernel_weight(params) if route == "distance" else params[route])
        if route == "distance" and acts_over_distance(rates):
            distance = np.empty(len(source))
            pair_distances(rates.places, who[source], targets[place], distance)
            kernel *= rates.kernel_values(params, distance)
        entries.append((source, place, kernel))
    for name in rates.link_names:
        links = rates.population.networks[name][who][:, targets].tocoo()
        time = history.exit[targets][links.col]
        live = (history.onset[links.row] < time) & (time <= history.stop[links.row])
        entries.append((links.row[live], links.col[live], params[f"networks.{name}"] * links.data[live]))
    source, place, kernel = (np.concatenate(column) for column in zip(*entries, strict=True))
    return source, place, kernel, distance
