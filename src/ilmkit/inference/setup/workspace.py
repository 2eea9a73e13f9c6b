"""Allocate the engine's working space."""

import math
from typing import Any

import numpy as np

from ilmkit.engine.hazard.dense.compression import BLOCK, NODES
from ilmkit.engine.hazard.dense.lookup import CELLS
from ilmkit.engine.hazard.kernels import CONSTANT, CUSTOM, Kernel
from ilmkit.engine.moves.cluster import MEMBERS
from ilmkit.engine.state import Cascade, Chain, Change, Cluster, Contacts, Race, Reach, RowCache, Scratch, Study, Sums

_MOST_KEPT_PAIRS = 40_000_000  # 320 MB for each thread
_ROW_CACHE_BYTES = 750 * 2**20  # for each thread
_MARGIN = 32


def _zeros(*shape: int, dtype: type = np.float64) -> Any:
    # A vectorised loop runs its scalar twin, which rounds differently, when two arrays lie close together. The margin
    # keeps the draws from depending on where the allocator put things.
    return np.zeros(math.prod(shape) + 2 * _MARGIN, dtype)[_MARGIN:-_MARGIN].reshape(shape)


def _full(value: float, *shape: int) -> Any:
    array = _zeros(*shape, dtype=type(value))
    array[...] = value
    return array


def _dimensions(study: Study) -> tuple[int, int, int, int]:
    """How many parameters, events, channels and susceptibility terms there are."""
    layout = study.layout
    return len(layout.prior), len(study.lengths) + 1, layout.kernel - layout.weight, len(study.susceptibility_logs)


def make_scratch(study: Study, slots: int) -> Scratch:
    parameters, events, _, terms = _dimensions(study)
    longest = max(BLOCK, slots, len(study.grid.distances), len(study.pairs.distinct))
    return Scratch(
        distances=_zeros(longest),
        logs=_zeros(longest),
        values=_zeros(longest),
        indices=_zeros(longest, dtype=int),
        bin_first=_zeros(study.grid.bins + 3, dtype=int),
        polynomial=_zeros(NODES),
        row=_zeros(slots),
        exposure=_zeros(slots),
        far_error=_zeros(slots, terms),
        susceptibility=_zeros(slots),
        hazard=_zeros(slots),
        linked=_zeros(slots + 1, dtype=int),
        linked_weight=_zeros(slots + 1),
        position=_full(-1, slots),
        times=_zeros(slots, events),
        period_sums=_zeros(events - 1, 3),
        proposal=_zeros(events),
        point=_zeros(parameters),
        noise=_zeros(parameters),
    )


def make_row_cache(study: Study) -> RowCache:
    _, rows, moments = study.tables.far.shape
    places = min(len(study.candidates), max(1, _ROW_CACHE_BYTES // (8 * rows * moments))) if rows else 0
    return RowCache(owner=_full(-1, places), moments=_zeros(places, rows, moments))


def _make_reach(study: Study, kernel: Kernel, slots: int) -> Reach:
    parameters, _, channels, terms = _dimensions(study)
    bins = study.grid.bins
    return Reach(
        made_for=_full(np.nan, parameters),
        samples=_zeros(len(study.grid.distances)),
        series=_zeros((bins + 1) * NODES),
        errors=_zeros(bins),
        cubics=_zeros(bins * CELLS * (kernel.kind == CUSTOM), 4),
        at_distinct=_zeros(len(study.pairs.distinct)),
        row_weight=_zeros(len(study.tables.node)),
        tolerance=_zeros(terms),
        basis=_zeros(terms, slots),
        far=_zeros(slots, channels, terms),
        far_basis=_zeros(terms, len(study.home)),
        far_power=_full(np.nan, terms),
        far_total=_zeros(terms),
        group_total=_zeros(terms, len(study.groups.first) - 1),
    )


def _make_sums(study: Study, slots: int) -> Sums:
    parameters, _, channels, terms = _dimensions(study)
    return Sums(
        values=_zeros(parameters),
        logs=_zeros(parameters),
        transmissibility=_zeros(slots),
        pressure=_zeros(channels, slots),
        load=_zeros(channels, terms),
    )


def _make_change(events: int, slots: int) -> Change:
    numbers = ("exit", "onset", "notice", "stop", "start", "end", "seed", "spark_time", "infected", "own_hazard")
    numbers += ("rival", "rival_hazard", "rival_before", "first", "touched")  # type: ignore[assignment]
    zeros: dict[str, Any] = dict.fromkeys(numbers, 0)
    return Change(times=_zeros(events), hazards=_zeros(slots), spare=_zeros(slots), **zeros)


def make_chain(study: Study, kernel: Kernel, row_cache: RowCache, guests: int, keeps_rows: bool) -> Chain:
    """An empty chain with room for `guests` undetected infections."""
    slots, sources, events = study.fixed + guests, study.cases + guests, len(study.lengths) + 1
    pool = study.neighbours.shape[1] + 1
    keeps_rows = keeps_rows and kernel.kind > CONSTANT and sources * slots <= _MOST_KEPT_PAIRS
    outward, inward = (
        Contacts(count=0, slot=_zeros(slots, dtype=int), rate=_zeros(slots), gathered=_zeros(4, slots)) for _ in "oi"
    )
    return Chain(
        study=study,
        kernel=kernel,
        current=_make_sums(study, slots),
        trial=_make_sums(study, slots),
        reach=_make_reach(study, kernel, slots),
        spare=_make_reach(study, kernel, slots),
        scratch=make_scratch(study, slots),
        outward=outward,
        inward=inward,
        change=_make_change(events, slots),
        cascade=Cascade(
            count=0, who=_full(0, pool), times=_zeros(pool, events), rates=_zeros(pool, pool), order=_full(0, pool)
        ),
        cluster=Cluster(slot=_full(0, MEMBERS), times=_zeros(MEMBERS, events), order=_full(0, MEMBERS)),
        race=Race(stage=_full(0, slots), left=_zeros(slots), speed=_zeros(slots), susceptibility=_zeros(slots)),
        row_cache=row_cache,
        size=study.fixed,
        person=_zeros(slots, dtype=int),
        guest=_full(-1, len(study.candidate_of)),
        guest_moments=_zeros(guests, *study.tables.far.shape[1:]),
        infected=_zeros(slots, dtype=int),
        free=_zeros(slots, dtype=int),
        times=_zeros(slots, events),
        lower=_zeros(slots, events),
        upper=_zeros(slots, events),
        exit=_zeros(slots),
        baseline=_full(-np.inf, slots),
        onset=_zeros(slots),
        notice=_zeros(slots),
        stop=_zeros(slots),
        start=0.0,
        end=0.0,
        seed=-1,
        spark_time=0.0,
        rows=_zeros(sources * keeps_rows, slots),
        row_ready=_zeros(sources * keeps_rows, dtype=int),
        susceptibility=_zeros(slots),
        transmissibility=_zeros(slots),
        far_rate=_zeros(slots),
        hazard=_zeros(slots),
        log_likelihood=0.0,
        period_sums=_zeros(events - 1, 3),
    )
