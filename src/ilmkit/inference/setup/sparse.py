"""What the sparse sums share, and each chain's arrays for them."""

from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit.engine.compiler.bundle import full, zeros
from ilmkit.engine.hazard.output import SPELL
from ilmkit.engine.hazard.risk import Infections
from ilmkit.engine.hazard.tree import Tree, node_totals
from ilmkit.engine.hazard.world import SPARK, SUSCEPTIBILITY
from ilmkit.engine.likelihood.sparse.state import Bound, Change, Contacts, Crowd, Setting, Strengths, Sums, Tests
from ilmkit.engine.moves.trend import Steps
from ilmkit.engine.sparse_chain import SparseChain, SparseSpaces
from ilmkit.inference.record.features import has_spark, imports, spreads_for_ever, under_reports
from ilmkit.inference.record.record import Record
from ilmkit.inference.setup.choice import distant_routes
from ilmkit.inference.setup.links import make_close, make_distant, visiting_rank
from ilmkit.inference.setup.parameters import Parameters
from ilmkit.inference.setup.study import bits, firsts, horizons
from ilmkit.rates.diagnostics import positive_span
from ilmkit.rates.rates import Rates


def _crowd(rates: Rates, record: Record) -> Crowd:
    spans = rates.world.spans
    who = np.repeat(np.arange(len(record.unit)), np.diff(spans.first))
    kept = np.flatnonzero(spans.present * has_spark(rates.model))
    table = pd.DataFrame(
        {
            "unit": record.unit[who[kept]],
            "pattern": spans.pattern[kept] * rates.tables.has_own_terms(SPARK),
            "opens": spans.opens[kept],
            "closes": np.minimum(spans.closes[kept], horizons(record)[who[kept]]),
        }
    )
    table = table.groupby(list(table)).size().reset_index(name="count")
    columns: dict[str, Any] = {name: table[name].to_numpy() for name in table if name != "unit"}
    return Crowd(first=firsts(table["unit"].to_numpy(), len(record.starts)), **columns)


class SparseSums:
    """With `exact`, every pair is close, so that the likelihood is a function of the times and the parameters alone."""

    def __init__(self, record: Record, rates: Rates, parameters: Parameters, sampled: Bools, exact: bool) -> None:
        self._record, self._rates, self._parameters = record, rates, parameters
        routes = [] if exact else distant_routes(rates, record)
        distant, near = make_distant(rates, record, routes)
        rank = visiting_rank(distant, len(record.unit))
        order = np.argsort(rank[record.cases], kind="stable")
        self.persons, self.rows = record.cases[order], np.argsort(order)
        sources = np.flatnonzero(distant.source >= 0)
        sources = sources[np.argsort(record.unit[sources], kind="stable")]
        last_cull, culled = np.full(len(record.starts), -np.inf), np.isfinite(record.culled)
        np.maximum.at(last_cull, record.unit[culled], record.culled[culled])
        tests, (after, until), index = record.tests, positive_span(rates.model), parameters.index
        results, model = np.zeros((len(tests) + 1, len(after), 2)), rates.model
        results[np.arange(len(tests)) + 1, tests.kind, 1 - tests.positive] = 1
        self.setting = Setting(
            close=make_close(rates, record, routes, near, rank),
            distant=distant,
            tests=Tests(
                first=firsts(tests.who, len(record.unit)),
                time=tests.time,
                before=np.cumsum(results, axis=0),
                after=after,
                lasting=(until < 0).astype(np.int64),
            ),
            crowd=_crowd(rates, record),
            places=rates.places,
            unit_first=firsts(record.unit[sources], len(record.starts)),
            unit_member=sources,
            last_cull=last_cull,
            reported=record.reported[order].astype(np.int64),
            unreported_by=record.unreported_by,
            sampled=bits(sampled)[order],
            has_spark=has_spark(rates.model),
            observes=bool(model.tests) or imports(model) or under_reports(model),
            open_ended=spreads_for_ever(rates.model),
            kernel=parameters.section["kernel"].start,
            kernel_end=parameters.section["kernel"].stop,
            imported=index["imported"],
            reporting=index["reporting"],
            first_test=index["reporting"] + 1,
        )
        self._bounds: dict[bytes, Bound] = {}
        nothing = np.zeros(0)
        self._no_bound = Bound(
            peak=nothing,
            over_peak=nothing,
            total=np.zeros((0, 0)),
            by_ring=np.zeros((0, 0, 0)),
            ready=np.zeros(0, dtype=np.int64),
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_bounds": {}}

    @property
    def samples_contacts(self) -> bool:
        return bool(len(self.setting.distant.route))

    def pass_cost(self, hidden: float) -> tuple[float, float]:
        """In about a nanosecond's work: that of one case after another, and that of one pass over them all."""
        setting, cases = self.setting, len(self.persons) + hidden
        links = cases * len(setting.close.weight) / max(1, len(setting.unit_member))
        return 12 * links + 1000 * cases * self.samples_contacts, 8 * links + 3 * len(setting.close.weight) + 80 * cases

    def _make_bound(self, reference: Floats) -> Bound:
        distant, spans, parameters = self.setting.distant, self._rates.world.spans, self._parameters
        own = [self._rates.factors(parameters.named(parameters.values(logs))).own[SUSCEPTIBILITY] for logs in reference]
        peak = np.maximum.reduceat(np.max(own, axis=0)[spans.pattern] * spans.present, spans.first[:-1])
        least, present = np.full(len(own[0]), np.inf), spans.present > 0
        np.minimum.at(least, spans.pattern[present], np.repeat(peak, np.diff(spans.first))[present])
        shape = {"leaves": distant.leaves, "leaf_size": distant.leaf_size, "box": np.zeros((0, 6))}
        totals = [node_totals(Tree(member=member, **shape), peak) for member in distant.member]  # type: ignore[arg-type]
        sources = len(self.setting.unit_member)
        return Bound(
            peak=peak,
            over_peak=np.divide(1, least, out=np.full(len(least), 1e300), where=least > 0),
            total=np.reshape(totals, (len(totals), 2 * distant.leaves)),
            by_ring=np.zeros((len(totals), sources, len(distant.ring_edges))),
            ready=np.zeros(sources, dtype=np.int64),
        )

    def _bound(self, logs: Floats, reference: Floats) -> Bound:
        """Threads share the latest one, since its rings are dear."""
        varies = self._parameters.of_susceptibility
        reference = (reference if len(reference) else logs[None]) if varies else np.zeros((1, len(logs)))
        if (bound := self._bounds.get(reference.tobytes())) is None:
            bound = self._make_bound(reference)
            self._bounds = {reference.tobytes(): bound}
        return bound

    def set_state(self, chain: SparseChain, logs: Floats, reference: Floats, leniency: float) -> None:
        """Forget the old state's hidden infections."""
        old = chain.person[chain.study.fixed : chain.size]
        chain.infections.count[old], chain.infections.first_time[old] = 0, np.inf
        if self.samples_contacts:
            chain.bound = self._bound(logs, reference)

    def _strengths(self, cases: int) -> Strengths:
        close, distant = self.setting.close, self.setting.distant
        return Strengths(
            made_for=full(np.nan, len(self._parameters.names)),
            own=zeros(2, self._rates.world.terms.by_pattern.shape[1]),
            kernel=full(1.0, len(close.distances) + 1),
            link=zeros(len(close.weight)),
            excess=1.0,
            ring=zeros(len(distant.route), len(distant.ring_edges)),
            total=zeros(cases, len(distant.route)),
        )

    def _sums(self, cases: int) -> Sums:
        routes, steps = len(self._rates.route_paths), len(self._rates.world.curves.closes)
        return Sums(
            pressure=zeros(cases, routes),
            step=zeros(cases, routes, dtype=int),
            load=zeros(steps),
            contacts=zeros(steps),
            contact_logs=0.0,
            repeats=0,
            outcomes=zeros(len(self._parameters.names), 2),
        )

    def _contacts(self, room: int) -> Contacts:
        distant, size = self.setting.distant, len(self._record.unit) * self.samples_contacts
        nodes, names = (len(distant.route), 2 * distant.leaves), "source target route ring next_from next_to"
        lists: dict[str, Any] = {name: full(0, room * self.samples_contacts) for name in names.split()}
        return Contacts(
            count=0,
            time=zeros(room * self.samples_contacts),
            distance=zeros(room * self.samples_contacts),
            first_from=full(-1, size),
            first_to=full(-1, size),
            output=zeros(*nodes),
            earliest=full(np.inf, *nodes),
            latest=full(-np.inf, *nodes),
            radius=full(np.inf, *nodes),
            by_ring=zeros(len(distant.ring_edges)),
            log_hazards=0.0,
            **lists,
        )

    def _change(self, cases: int) -> Change:
        fields: dict[str, Any] = dict.fromkeys(
            ("count", "start", "end", "seed", "sparks", "beside", "switched", "touched"), 0
        )
        fields |= {
            name: full(0, 4) for name in ("case", "infected", "switched_case", "old_counted", "old_cause", "old_route")
        }
        fields |= {name: zeros(4) for name in ("own_hazard", "old_hazard", "new_close", "new_total")}
        return Change(
            times=zeros(2, len(self._record.events)),
            spells=zeros(2, SPELL),
            outcomes=zeros(len(self._parameters.names), 2),
            log_chances=zeros(len(self._parameters.names), 2),
            made=False,
            touched_case=full(0, cases),
            is_touched=full(0, cases),
            added=zeros(cases),
            turnover=zeros(cases),
            **fields,
        )

    def make_chain(
        self, state: dict[str, Any], spaces: dict[str, Any], level: int, most: int
    ) -> tuple[SparseChain, SparseSpaces]:
        """`most` bounds the infections of one individual at present. Each `level` doubles the room to grow."""
        record, close, cases = self._record, self.setting.close, len(state["person"])
        size, units, room = len(record.unit), len(record.starts), (2 * most + 8) << level if record.reinfects else 1
        strengths, steps = self._strengths(cases), len(self._parameters.section["trend"])
        infections = Infections(
            spells=zeros(cases, SPELL),
            first=np.maximum(self.setting.distant.source, 0) * room,
            count=full(0, size),
            row=full(0, room * len(self.setting.unit_member) + 1),
            first_time=full(np.inf, size),
        )
        chain = SparseChain(
            **state,
            setting=self.setting,
            bound=self._no_bound,
            kernel=self._rates.kernel,
            infections=infections,
            last_stop=zeros(size),
            room=room,
            sums=self._sums(cases),
            trial_sums=self._sums(cases),
            strengths=strengths,
            spare=self._strengths(cases),
            trial_strengths=strengths,
            contacts=self._contacts((4 * cases + 256) << level),
            change=self._change(cases),
            start=zeros(units),
            end=zeros(units),
            seed=full(-1, units),
            overlapping=False,
            counted=full(0, cases),
            cause=full(-1, cases),
            hazard=zeros(cases),
            inward=zeros(len(close.twin)),
            pull=zeros(cases),
            strongest=zeros(cases),
            listed=full(0, 1 + int(max((links.last - links.first).max() for links in (close.outward, close.inward)))),
            spark_exposure=zeros(units),
            distances=zeros(len(close.distances)),
        )
        return chain, SparseSpaces(**spaces, steps=Steps(z=zeros(steps), count=zeros(steps), expected=zeros(steps)))

    def exposures(self, chain: SparseChain) -> tuple[Floats, float]:
        """By route, and to sparks."""
        curves = self._rates.world.curves
        route = np.maximum(np.repeat(curves.table, np.diff(curves.first)) - self._rates.first_route, 0)
        by_route = np.bincount(route, chain.sums.load * chain.current.height, len(self._rates.route_paths))
        return by_route.astype(float), float(chain.spark_exposure.sum())
