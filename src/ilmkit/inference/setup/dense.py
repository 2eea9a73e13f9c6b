"""What the dense sums share: the order of the cases, and the tables that stand in for the uninfected."""

import threading
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.engine.compiler.bundle import full, zeros
from ilmkit.engine.dense_chain import DenseChain, DenseSpaces
from ilmkit.engine.hazard.kernels import ABSENT
from ilmkit.engine.hazard.output import SPELL
from ilmkit.engine.hazard.world import TRANSMISSIBILITY
from ilmkit.engine.likelihood.dense.compression import NODES
from ilmkit.engine.likelihood.dense.state import Frozen, Layout
from ilmkit.engine.likelihood.dense.tabulate import tabulate_near, tabulate_uninfected
from ilmkit.engine.moves.cascade import Cascade
from ilmkit.engine.moves.replay import Clocks
from ilmkit.inference.record.history import history
from ilmkit.inference.record.record import Record
from ilmkit.inference.setup.compression import distance_range, make_grid, make_pairs, make_tables, nearest_neighbours
from ilmkit.inference.setup.dense_chain import make_chain, make_row_cache, make_scratch
from ilmkit.inference.setup.parameters import Parameters
from ilmkit.inference.setup.study import horizons
from ilmkit.rates.networks import index_groups, stack_links
from ilmkit.rates.rates import Rates
from ilmkit.workers.workers import Workers

MOST_TABLE_BYTES = 8 * 2**30
_LAYOUT = "susceptibility susceptibility_power transmissibility transmissibility_power weight kernel spark"


class DenseSums:
    """With `repeated`, the likelihood will be wanted many times, and tables are worth making."""

    samples_contacts = False

    def __init__(self, record: Record, rates: Rates, parameters: Parameters, repeated: bool, cores: int | None) -> None:
        self._record, self._rates, self._parameters, self._local = record, rates, parameters, threading.local()
        parameters.sum_freely("susceptibility")
        start, end, horizon = float(record.starts[0]), float(record.ends[0]), horizons(record)
        culled = np.setdiff1d(np.flatnonzero(record.culled < end), record.cases)
        latest = np.concatenate([np.maximum(record.upper[:, 0], start), horizon[culled]])
        order = np.argsort(latest, kind="stable")
        self.persons = np.concatenate([record.cases, culled])[order]
        self.rows = np.argsort(order)[: len(record.cases)]  # of the record's infections
        # The tables' rows are in the order of the cases, so that a pass reads memory from end to end.
        self._in_rows = np.argsort(self.rows)
        self.neighbours = nearest_neighbours(rates, record.candidates)
        self.frozen = self._make_frozen(horizon, latest[order], repeated and rates.uses_distance)
        if self.frozen.grid.bins:
            self._tabulate_uninfected(cores)
            if self._near_is_constant:
                self._tabulate_near()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    @property
    def _near_is_constant(self) -> bool:
        """Whether nothing but the kernel can change what one case adds to another's hazard."""
        own = self._rates.tables.own_parameters([TRANSMISSIBILITY]) & set(self._parameters.priors)
        return self._record.complete and not (own or self._parameters.free_in("stages"))

    def _make_frozen(self, horizon: Floats, latest: Floats, tabulate: bool) -> Frozen:
        record, rates, parameters, population = self._record, self._rates, self._parameters, self._rates.population
        size, fixed, sources = len(population), len(self.persons), record.cases[self._in_rows]
        ratios = [rates.model.table(function).ratios for function in ("susceptibility", "transmissibility")]
        compress = tabulate and not ratios[0]
        home, row = np.full(size, -1), np.full(fixed, -1)
        home[self.persons], row[self.rows[self._in_rows]] = np.arange(fixed), np.arange(len(record.cases))
        susceptibility, transmissibility = map(rates.tables.fixed_logs, range(TRANSMISSIBILITY + 1))
        incoming = [] if record.complete else [population.networks[name].T.tocsr() for name in rates.link_names]
        span = (
            distance_range(rates.places, np.concatenate([record.cases, record.candidates]))[::2] if compress else None
        )
        stops, removal = np.full(fixed, -np.inf), rates.world.course.removal
        stops[self.rows] = np.minimum(record.upper[:, removal] if removal >= 0 else np.inf, horizon[record.cases])
        return Frozen(
            layout=Layout(**{key: parameters.section[key].start for key in _LAYOUT.split()}),
            places=rates.places,
            grid=make_grid(rates.kind, span),
            tables=make_tables(parameters, rates.places, susceptibility, home < 0, compress),
            pairs=make_pairs(rates, sources, self.persons, tabulate and not (compress and self._near_is_constant)),
            targets=rates.links,
            sources=stack_links(incoming, size),
            groups=rates.groups,
            case_groups=index_groups(rates.groups.group_of[:, self.persons], len(rates.groups.first) - 1),
            susceptibility_logs=susceptibility,
            transmissibility_logs=transmissibility,
            ratios=any(ratios),
            start=record.starts[0],
            end=record.ends[0],
            horizon=horizon,
            home=home,
            uninfected=size - fixed,
            fixed=fixed,
            cases=len(record.cases),
            row=row,
            latest=latest,
            last_stop=np.maximum.accumulate(np.nextafter(np.maximum(stops, record.starts[0]), np.inf)),
        )

    def _tabulate_uninfected(self, cores: int | None) -> None:
        frozen, cases = self.frozen, self._record.cases[self._in_rows]
        shape = (len(cases), len(frozen.tables.basis), (frozen.grid.bins + 1) * NODES)
        needed = 8 * shape[0] * (shape[1] + 2 * self._near_is_constant) * shape[2]
        if needed > MOST_TABLE_BYTES:
            raise DataError(
                f"{self._rates.population.label}: {len(cases):,} cases under this model need {needed / 2**30:.0f} GB "
                f"of tables, and the limit is {MOST_TABLE_BYTES // 2**30} GB. Fix the susceptibility powers, or fit "
                "a part of the region."
            )
        frozen.tables.outer = outer = np.zeros(shape)
        rows = max(1, 20_000_000 // (len(frozen.home) * (2 + shape[1])))

        def fill(_: None, first: int) -> None:
            part = slice(first, first + rows)
            tabulate_uninfected(frozen, make_scratch(frozen, 0), cases[part], outer[part])

        with Workers(cores) as workers:
            workers.map(fill, None, range(0, len(cases), rows))

    def _tabulate_near(self) -> None:
        """Where times are known, the cases' own pairs go into tables too."""
        frozen, record, rates, past = self.frozen, self._record, self._rates, history(self._record)
        factors = rates.factors(self._parameters.named(np.nan_to_num(self._parameters.fixed, nan=1.0)))
        strength = factors.own[TRANSMISSIBILITY, rates.world.spans.pattern[record.cases]]
        spells = np.stack([past.onset, past.notice, past.stop, strength]).take(self._in_rows, axis=1)
        moments, sources = np.zeros((frozen.fixed, 2, frozen.tables.outer.shape[2])), record.cases[self._in_rows]
        tabulate_near(frozen, factors, make_scratch(frozen, 0), sources, spells, self.persons, past.exit, moments)
        frozen.tables.pressure, frozen.tables.exposure = moments[:, 0], moments[:, 1]

    def pass_cost(self, hidden: float) -> tuple[float, float]:
        """In about a nanosecond's work: that of one case after another, and that of one pass over them all."""
        frozen = self.frozen
        links = sum(np.diff(first)[self._record.cases].sum() for first in frozen.targets.first)
        pairs = 5.0 * (links + (np.diff(frozen.case_groups.first) ** 2).sum())
        if self._rates.kind != ABSENT and not len(frozen.tables.pressure):
            pairs += (frozen.cases + hidden) * (frozen.fixed + hidden)
        return 2 * pairs, pairs + 0.3 * (frozen.tables.outer.size + 2 * frozen.tables.pressure.size) + 30 * frozen.fixed

    def make_chain(
        self, state: dict[str, Any], spaces: dict[str, Any], level: int, most: int
    ) -> tuple[DenseChain, DenseSpaces]:
        record, local, (cases, events), pool = (
            self._record,
            self._local,
            state["times"].shape,
            self.neighbours.shape[1] + 1,
        )
        if not hasattr(local, "row_cache"):
            local.row_cache = make_row_cache(self.frozen, len(record.candidates))
        cascade = Cascade(
            neighbours=self.neighbours,
            count=0,
            who=full(0, pool),
            times=zeros(pool, events),
            spells=zeros(pool, SPELL),
            rates=zeros(pool, pool),
            order=full(0, pool),
        )
        clocks = Clocks(
            stage=full(0, cases),
            left=zeros(cases),
            speed=zeros(cases),
            susceptibility=zeros(cases),
            times=zeros(events),
        )
        chain = make_chain(self.frozen, self._rates.kernel, local.row_cache, state, not record.complete)
        return chain, DenseSpaces(**spaces, cascade=cascade, clocks=clocks)

    def set_state(self, chain: DenseChain, logs: Floats, reference: Floats, leniency: float) -> None:
        """Forget the old state's hidden infections."""
        chain.hidden_case[chain.person[self.frozen.fixed : chain.size]] = -1
        spark = self.frozen.layout.spark
        chain.current.values[spark] = max(chain.current.values[spark], leniency)

    def exposures(self, chain: DenseChain) -> tuple[Floats, float]:
        """By route, and to sparks."""
        values, section = chain.current.values, self._parameters.section
        by_route = chain.sums.load @ values[section["susceptibility"]] * values[section["transmissibility"]].sum()
        return by_route * values[section["weight"]], values[self.frozen.layout.spark] * chain.spark_time
