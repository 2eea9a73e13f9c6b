"""A model and an outbreak, turned into the arrays that every chain shares."""

import threading
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.engine import sampler
from ilmkit.engine.hazard.dense.compression import NODES
from ilmkit.engine.hazard.dense.tabulate import tabulate_far, tabulate_near
from ilmkit.engine.state import Chain, Study
from ilmkit.inference.record.history import history
from ilmkit.inference.record.record import Record
from ilmkit.inference.setup.compression import (
    distance_range,
    make_grid,
    make_pairs,
    make_tables,
    nearest_neighbours,
    safe_log,
)
from ilmkit.inference.setup.parameters import Parameters
from ilmkit.inference.setup.workspace import make_chain, make_row_cache, make_scratch
from ilmkit.model.model import Model
from ilmkit.rates.rates import Rates, index_groups, stack_links
from ilmkit.workers.workers import Workers

MOST_TABLE_BYTES = 8 * 2**30


@dataclass(frozen=True)
class Events:
    """Every time in one state of a chain."""

    times: Floats  # (case, event), in the order of `Record.cases`
    hidden: Ints  # the individuals who are undetected infections
    hidden_times: Floats


class Problem:
    """With `repeated`, the likelihood will be wanted many times, and tables are worth making.

    Threads may share a problem, as each has its own working space. It can be pickled.
    """

    def __init__(
        self,
        model: Model,
        outbreak: Outbreak,
        record: Record,
        *,
        repeated: bool = True,
        manual: Collection[str] = (),
        cores: int | None = 1,
    ) -> None:
        self.model, self.outbreak, self.record = model, outbreak, record
        self.rates = Rates(model, outbreak.population)
        self.parameters = Parameters(self.rates, manual)
        self.sampled = _sampled_times(model, record)
        self._local = threading.local()

        start, end = -np.inf if record.start is None else record.start, np.inf if record.end is None else record.end
        self.horizon = np.maximum(np.minimum(record.culled, end), start)
        culled = np.setdiff1d(np.flatnonzero(record.culled < end), record.cases)
        latest = np.concatenate([np.maximum(record.upper[:, 0], start), self.horizon[culled]])
        order = np.argsort(latest, kind="stable")
        self.persons = np.concatenate([record.cases, culled])[order]
        self.slots = np.argsort(order)[: len(record.cases)]  # of the cases
        # The tables' rows are in the order of the slots, so that a pass reads memory from end to end.
        self._in_rows = np.argsort(self.slots)
        self.study = self._make_study(start, end, latest[order], repeated and self.rates.uses_distance)
        if self.study.grid.bins:
            self._tabulate_far(cores)
            if self.near_is_constant:
                self._tabulate_near()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    @cached_property
    def distance_range(self) -> tuple[float, float, float]:
        return distance_range(self.rates.places, np.concatenate([self.record.cases, self.record.candidates]))

    @cached_property
    def time_marks(self) -> Floats:
        """Every time and bound on record."""
        marks: Floats = np.concatenate([self.record.lower.ravel(), self.record.upper.ravel()])
        return marks[np.isfinite(marks)]

    @property
    def time_span(self) -> float:
        """How long the record runs; 1 if it is all one moment."""
        return float(np.ptp(self.time_marks)) or 1.0

    def mean_lengths(self, values: Floats) -> Floats:
        """Of each period; NaN for one that the model lacks."""
        shapes, rates = (values[self.parameters.section[key]] for key in ("shape", "rate"))
        return np.where(np.isnan(self.record.lengths), shapes / rates, self.record.lengths)

    @property
    def near_is_constant(self) -> bool:
        """Whether nothing but the kernel can change what one case adds to another's hazard."""
        parameters = self.parameters
        weights = parameters.free_in("transmissibility", "transmissibility_power", "notification_effect")
        lone = len(parameters.transmissibility) == 1 and weights == list(parameters.section["transmissibility"])
        return self.record.complete and (lone or not weights)

    def _make_study(self, start: float, end: float, latest: Floats, compress: bool) -> Study:
        record, rates, parameters, population = self.record, self.rates, self.parameters, self.outbreak.population
        events, size, fixed = record.events, len(population), len(self.persons)
        home, row, recorded = np.full(size, -1), np.full(fixed, -1), np.zeros(fixed, dtype=np.int64)
        home[self.persons], row[self.slots[self._in_rows]] = np.arange(fixed), np.arange(len(record.cases))
        recorded[self.slots] = _bits(np.isfinite(record.times))
        candidate_of = np.full(size if len(record.candidates) else 0, -1)
        candidate_of[record.candidates] = np.arange(len(record.candidates))
        susceptibility, transmissibility = (
            safe_log(np.stack([population.covariate(name) for name in names]))
            for names in (parameters.susceptibility, parameters.transmissibility)
        )
        incoming = [] if record.complete else [population.networks[name].T.tocsr() for name in rates.link_names]
        return Study(
            layout=parameters.layout,
            places=rates.places,
            grid=make_grid(rates.kind, self.distance_range[::2] if compress else None),
            tables=make_tables(parameters, rates.places, susceptibility, home < 0, compress),
            pairs=make_pairs(rates, record.cases[self._in_rows], self.persons, compress and not self.near_is_constant),
            targets=rates.links,
            sources=stack_links(incoming, size),
            groups=rates.groups,
            slot_groups=index_groups(rates.groups.group_of[:, self.persons], len(rates.groups.first) - 1),
            susceptibility_logs=susceptibility,
            transmissibility_logs=transmissibility,
            onset_event=events.index("infectious") if "infectious" in events else 0,
            notice_event=events.index("notification") if "notification" in events else -1,
            removal_event=events.index("removal") if "removal" in events else -1,
            lengths=record.lengths,
            start=start,
            end=end,
            horizon=self.horizon,
            home=home,
            far_count=size - fixed,
            fixed=fixed,
            cases=len(record.cases),
            row=row,
            latest=latest,
            recorded=recorded,
            detection=-1 if record.detection is None else events.index(record.detection),
            candidates=record.candidates,
            candidate_of=candidate_of,
            candidate_lower=record.candidate_lower,
            neighbours=nearest_neighbours(rates, record.candidates),
        )

    def _tabulate_far(self, cores: int | None) -> None:
        study, cases = self.study, self.record.cases[self._in_rows]
        shape = (len(cases), len(study.tables.basis), (study.grid.bins + 1) * NODES)
        needed = 8 * shape[0] * (shape[1] + 2 * self.near_is_constant) * shape[2]
        if needed > MOST_TABLE_BYTES:
            raise DataError(
                f"{self.outbreak.population.label}: {len(cases):,} cases under this model need {needed / 2**30:.0f} GB "
                f"of tables, and the limit is {MOST_TABLE_BYTES // 2**30} GB. Fix the susceptibility powers, or fit "
                "a part of the region."
            )
        study.tables.far = far = np.zeros(shape)
        rows = max(1, 20_000_000 // (len(study.home) * (2 + shape[1])))

        def fill(_: None, first: int) -> None:
            tabulate_far(study, make_scratch(study, 0), cases[first : first + rows], far[first : first + rows])

        with Workers(cores) as workers:
            workers.map(fill, None, range(0, len(cases), rows))

    def _tabulate_near(self) -> None:
        """Where times are known, the cases' own pairs go into tables too."""
        study, record = self.study, self.record
        # The engine leaves the sum of the coefficients out of transmissibility, so a lone estimated one may be 1.
        values, past = np.nan_to_num(self.parameters.fixed, nan=1.0), history(record)
        params, gain = self.parameters.named(values), values[self.parameters.section["transmissibility"]].sum()
        strength = self.rates.transmissibility(params)[record.cases] / (gain or 1.0)
        spells = np.stack([past.onset, past.notice, past.stop, strength, strength * params["notification_effect"]])
        moments = np.zeros((study.fixed, 2, study.tables.far.shape[2]))
        sources, spells = record.cases[self._in_rows], spells.take(self._in_rows, axis=1)
        tabulate_near(study, make_scratch(study, 0), sources, spells, self.persons, past.exit, moments)
        study.tables.pressure, study.tables.exposure = moments[:, 0], moments[:, 1]

    def _workspace(self, guests: int) -> Chain:
        """This thread's chain. Its size follows from `guests` alone, so that no result depends on what ran before."""
        record, local = self.record, self._local
        room = min(len(record.candidates), 64 + (1 << (guests // 16).bit_length()) * 16) if guests else 0
        if not hasattr(local, "row_cache"):
            local.row_cache = make_row_cache(self.study)
        if getattr(local, "room", None) != room:
            local.chain = local.room = None  # free the old one first
            chain = make_chain(self.study, self.rates.kernel, local.row_cache, room, not record.complete)
            chain.person[: len(self.persons)] = self.persons
            chain.infected[self.slots], chain.free[self.slots] = 1, _bits(self.sampled)
            chain.lower[self.slots], chain.upper[self.slots] = record.lower, record.upper
            local.chain, local.room = chain, room
        workspace: Chain = local.chain
        return workspace

    def load(self, values: Floats, events: Events, logs: Floats | None = None, spare: int = 0) -> tuple[Chain, float]:
        """This thread's chain in the given state, with room for `spare` more undetected infections, and the periods'
        log likelihood. `logs`, of the estimated parameters, keeps those that are too small to hold otherwise."""
        chain, fixed = self._workspace(len(events.hidden) + spare), self.study.fixed
        chain.guest[chain.person[fixed : chain.size]] = -1
        chain.size = size = fixed + len(events.hidden)
        chain.person[fixed:size], chain.times[fixed:size] = events.hidden, events.hidden_times
        chain.times[self.slots] = events.times
        chain.current.values[:], chain.current.logs[:] = values, safe_log(values)
        if logs is not None:
            chain.current.logs[self.parameters.free] = logs
        periods = sampler.load(chain)
        self.check()
        return chain, periods

    def check(self) -> None:
        """Raise what a custom kernel raised, and forget the sums that it spoilt."""
        try:
            self.rates.raise_failure()
        except BaseException:
            self._local.room = None
            raise

    def events_of(self, chain: Chain) -> Events:
        guests = slice(self.study.fixed, chain.size)
        return Events(chain.times[self.slots], chain.person[guests].copy(), chain.times[guests].copy())


def _bits(flags: Bools) -> Ints:
    return flags @ (1 << np.arange(flags.shape[1]))


def _sampled_times(model: Model, record: Record) -> Bools:
    """The unobserved times, and those that had not happened yet if the model says when they might."""
    sampled, unknown = np.isnan(record.times), record.inferred
    for index, name in enumerate(model.period_names):
        if getattr(model, name) is not None:
            # A fixed length after a known time is known too, even if it runs past the end.
            is_set = (record.lower[:, index] >= record.upper[:, index]) & np.isnan(record.lengths[index])
            sampled[:, index + 1] |= (sampled[:, index] | is_set) & (record.times[:, index + 1] == np.inf)
        elif (blank := " and ".join(filter(unknown.get, record.events[index : index + 2]))) or record.detection:
            need = f"Some {blank} times are not recorded" if blank else "Infections may be undetected"
            raise ModelError(
                f"{need}, and to infer them the model needs its {name} period. Add it, as in {name}=Period(shape=1, "
                f'rate=Gamma(1, 1)), or as a table [{name}] with rate = "gamma(1, 1)" in a model file.'
            )
    return sampled
