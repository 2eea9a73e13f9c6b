"""Allocate a chain's arrays for the dense sums."""

from typing import Any

import numpy as np

from ilmkit.engine.compiler.bundle import full, whole_lines, zeros
from ilmkit.engine.dense_chain import DenseChain
from ilmkit.engine.hazard.kernels import CONSTANT, CUSTOM, Kernel
from ilmkit.engine.likelihood.dense.compression import BLOCK, NODES
from ilmkit.engine.likelihood.dense.lookup import CELLS
from ilmkit.engine.likelihood.dense.state import Change, Contacts, Frozen, KernelSums, RowCache, Scratch, Sums

_MOST_KEPT_PAIRS = 40_000_000  # 320 MB for each thread
_ROW_CACHE_BYTES = 750 * 2**20  # for each thread


def _dimensions(frozen: Frozen) -> tuple[int, int]:
    """How many channels and susceptibility terms there are."""
    return frozen.layout.kernel - frozen.layout.weight, len(frozen.susceptibility_logs)


def make_scratch(frozen: Frozen, cases: int) -> Scratch:
    _, terms = _dimensions(frozen)
    longest = max(BLOCK, cases, len(frozen.grid.distances), len(frozen.pairs.distinct))
    return Scratch(
        distances=zeros(longest),
        logs=zeros(longest),
        values=zeros(longest),
        indices=zeros(longest, dtype=int),
        bin_first=zeros(frozen.grid.bins + 3, dtype=int),
        polynomial=zeros(NODES),
        row=zeros(cases),
        exposure=zeros(cases),
        error=zeros(cases, terms),
        susceptibility=zeros(cases),
        hazard=zeros(cases),
        linked=zeros(cases + 1, dtype=int),
        linked_weight=zeros(cases + 1),
        position=full(-1, cases),
    )


def make_row_cache(frozen: Frozen, candidates: int) -> RowCache:
    _, rows, moments = frozen.tables.outer.shape
    places = min(candidates, max(1, _ROW_CACHE_BYTES // (8 * rows * moments))) if rows else 0
    return RowCache(owner=full(-1, places), moments=zeros(places, rows, moments))


def _make_kernel_sums(frozen: Frozen, kernel: Kernel, cases: int, parameters: int) -> KernelSums:
    channels, terms = _dimensions(frozen)
    bins = frozen.grid.bins
    return KernelSums(
        made_for=full(np.nan, parameters),
        samples=zeros(len(frozen.grid.distances)),
        series=zeros((bins + 1) * NODES),
        errors=zeros(bins),
        cubics=zeros(bins * CELLS * (kernel.kind == CUSTOM), 4),
        at_distinct=zeros(len(frozen.pairs.distinct)),
        row_weight=zeros(len(frozen.tables.node)),
        tolerance=zeros(terms),
        basis=zeros(terms, cases),
        outer=zeros(cases, channels, terms),
        outer_basis=zeros(terms, len(frozen.home)),
        outer_power=full(np.nan, terms),
        outer_total=zeros(terms),
        group_total=zeros(terms, len(frozen.groups.first) - 1),
    )


def _make_sums(frozen: Frozen, cases: int) -> Sums:
    channels, terms = _dimensions(frozen)
    return Sums(
        transmissibility=zeros(cases),
        pressure=zeros(channels, cases),
        load=zeros(channels, terms),
    )


def _make_change(events: int, cases: int) -> Change:
    numbers = ("exit", "onset", "notice", "stop", "start", "end", "seed", "spark_time", "infected", "own_hazard")
    numbers += ("rival", "rival_hazard", "rival_before", "first", "last", "touched")  # type: ignore[assignment]
    blank: dict[str, Any] = dict.fromkeys(numbers, 0)
    return Change(times=zeros(events), hazards=zeros(cases), spare=zeros(cases), **blank)


def make_chain(
    frozen: Frozen, kernel: Kernel, row_cache: RowCache, state: dict[str, Any], keeps_rows: bool
) -> DenseChain:
    """`state` holds the fields that every chain has."""
    (cases, events), parameters = state["times"].shape, len(state["outcomes"])
    hidden = cases - frozen.fixed
    sources, by_kernel = frozen.cases + hidden, _make_kernel_sums(frozen, kernel, cases, parameters)
    keeps_rows = keeps_rows and kernel.kind > CONSTANT and sources * cases <= _MOST_KEPT_PAIRS
    outward, inward = (
        Contacts(count=0, case=zeros(cases, dtype=int), rate=zeros(cases), gathered=zeros(4, cases)) for _ in "oi"
    )
    by_case = ("exit", "onset", "notice", "stop", "susceptibility", "transmissibility", "outer_rate", "hazard")
    by_case += ("earliest", "pull", "strongest")  # type: ignore[assignment]
    return DenseChain(
        **state,
        **{name: zeros(cases) for name in by_case},
        frozen=frozen,
        kernel=kernel,
        sums=_make_sums(frozen, cases),
        trial_sums=_make_sums(frozen, cases),
        by_kernel=by_kernel,
        spare=_make_kernel_sums(frozen, kernel, cases, parameters),
        trial_kernel=by_kernel,
        scratch=make_scratch(frozen, cases),
        outward=outward,
        inward=inward,
        change=_make_change(events, cases),
        row_cache=row_cache,
        hidden_case=full(-1, len(frozen.home) * (hidden > 0)),
        hidden_moments=zeros(hidden, *frozen.tables.outer.shape[1:]),
        baseline=full(-np.inf, cases),
        start=0.0,
        end=0.0,
        seed=-1,
        spark_time=0.0,
        rows=zeros(sources * keeps_rows, whole_lines(cases)),
        row_ready=zeros(sources * keeps_rows, dtype=int),
    )
