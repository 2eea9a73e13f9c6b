"""A model and an outbreak, turned into the arrays that every chain shares."""

import threading
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.outbreak import Outbreak
from ilmkit.engine import sampler
from ilmkit.engine.compiler.bundle import full, zeros
from ilmkit.engine.moves.cluster import MEMBERS, Cluster
from ilmkit.engine.moves.parameters import Point
from ilmkit.inference.record.rates import rates_of_record
from ilmkit.inference.record.record import Record
from ilmkit.inference.setup.choice import is_dense
from ilmkit.inference.setup.compression import distance_range
from ilmkit.inference.setup.dense import DenseSums
from ilmkit.inference.setup.parameters import Parameters
from ilmkit.inference.setup.sparse import SparseSums
from ilmkit.inference.setup.study import bits, make_study, sampled_times
from ilmkit.model.model import Model
from ilmkit.rates.rates import Rates
from ilmkit.rates.tables import safe_log

_NO_REFERENCE = np.zeros((0, 0))


@dataclass(frozen=True)
class Events:
    """Every time in one state of a chain."""

    times: Floats  # (case, event), in the order of `Record.cases`
    hidden: Ints  # the individual of each infection that is not on record
    hidden_times: Floats


class Loaded(NamedTuple):
    """A thread's chain, with the parts of its log likelihood."""

    chain: Any
    spaces: Any
    transmission: float
    periods: float
    observation: float

    @property
    def possible(self) -> bool:
        return bool(self.chain.log_likelihood + self.periods > -np.inf)


class Problem:
    """With `repeated`, the likelihood will be wanted many times, and tables are worth making. With `exact`, no
    contacts are sampled.

    Threads may share a problem, as each has its own working space. It can be pickled.
    """

    def __init__(
        self,
        model: Model,
        outbreak: Outbreak,
        record: Record,
        *,
        repeated: bool = True,
        exact: bool = False,
        manual: Collection[str] = (),
        cores: int | None = 1,
        rates: Rates | None = None,
    ) -> None:
        self.model, self.outbreak, self.record = model, outbreak, record
        self.rates = rates = rates or rates_of_record(model, outbreak, record)
        self.parameters = Parameters(rates, manual)
        self.sampled = sampled_times(model, record)
        self._local = threading.local()
        self.sums: DenseSums | SparseSums
        if is_dense(rates, record, exact):
            self.sums = DenseSums(record, rates, self.parameters, repeated, cores)
        else:
            self.sums = SparseSums(record, rates, self.parameters, self.sampled, exact)
        self.rows = self.sums.rows  # the places of the record's infections among a chain's cases
        self.study = make_study(record, rates, self.parameters, len(self.sums.persons), self.rows)
        self.horizon = self.study.horizon

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    @property
    def is_dense(self) -> bool:
        return isinstance(self.sums, DenseSums)

    @property
    def has_periods(self) -> bool:
        return any(getattr(self.model, name) is not None for name in self.model.period_names)

    @cached_property
    def distance_range(self) -> tuple[float, float, float]:
        return distance_range(self.rates.places, np.concatenate([self.record.cases, self.record.candidates]))

    @cached_property
    def time_marks(self) -> Floats:
        """Every time and bound on record."""
        record = self.record
        marks = np.concatenate([record.lower.ravel(), record.upper.ravel(), record.tests.time])
        marks = marks[np.isfinite(marks)]
        return marks if len(marks) else np.array(record.stretch)

    @property
    def time_span(self) -> float:
        """How long the record runs; 1 if it is all one moment."""
        return float(np.ptp(self.time_marks)) or 1.0

    @cached_property
    def test_gap(self) -> float:
        gaps = np.diff(self.record.tests.time)[np.diff(self.record.tests.who) == 0]
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0

    @cached_property
    def loose(self) -> Bools:
        """The sampled times that are not held within one interval of the resolution."""
        with np.errstate(invalid="ignore"):
            loose: Bools = self.sampled & ~(self.record.upper - self.record.lower <= self.study.narrow)
        return loose

    @cached_property
    def cases(self) -> int:
        """About how many infections the record shows."""
        record = self.record
        return max(1, len(record.cases) + len(np.setdiff1d(record.tests.who[record.tests.positive], record.cases)))

    def mean_lengths(self, values: Floats) -> Floats:
        """Of each period; NaN for one that the model lacks."""
        means = self.record.lengths.copy()
        for period, form in enumerate(self.parameters.forms):
            if form != "length":
                means[period] = self.parameters.moments(values, period)[0]
        return means

    def _make_chain(self, hidden: int, level: int, most: int) -> tuple[Any, Any]:
        record, fixed, parameters = self.record, self.study.fixed, len(self.parameters.names)
        cases, events = fixed + hidden, len(record.events)
        state: dict[str, Any] = {
            "study": self.study,
            "current": self.rates.blank_factors(),
            "trial": self.rates.blank_factors(),
            "size": fixed,
            **{name: full(0, cases) for name in ("person", "infected", "free")},
            **{name: zeros(cases, events) for name in ("times", "lower", "upper")},
            "log_likelihood": 0.0,
            "period_sums": zeros(events - 1, 4),
            "lengths": zeros(cases + 1),
            "outcomes": zeros(parameters, 2),
            "leniency": 0.0,
            "screen": -np.inf,
            "in_steps": False,
            "cramped": False,
        }
        state["person"][:fixed], state["infected"][self.rows], state["free"][self.rows] = (
            self.sums.persons,
            1,
            bits(self.sampled),
        )
        state["lower"][self.rows], state["upper"][self.rows] = record.lower, record.upper
        spaces = {
            "proposals": zeros(3, events),
            "cluster": Cluster(
                case=full(0, MEMBERS), times=zeros(MEMBERS, events), order=full(0, MEMBERS), old=zeros(events)
            ),
            "point": Point(coordinates=zeros(parameters), noise=zeros(parameters)),
            "old_times": zeros(cases, events),
            "old_period_sums": zeros(events - 1, 4),
        }
        return self.sums.make_chain(state, spaces, level, most)

    def _workspace(self, hidden: Ints, level: int) -> tuple[Any, Any]:
        """This thread's chain. Its size follows from the arguments alone, so no result depends on what ran before."""
        record, local = self.record, self._local
        room = (64 << (len(hidden) // 40).bit_length() << level) * bool(len(record.candidates))
        most = int(np.bincount(np.concatenate([record.cases, hidden, [0]])).max()) if record.reinfects else 1
        size = room if record.reinfects else min(room, len(record.candidates) + 1), level, 1 << most.bit_length()
        if getattr(local, "size", None) != size:
            local.chain = local.spaces = local.size = None  # free the old one first
            (local.chain, local.spaces), local.size = self._make_chain(*size), size
        return local.chain, local.spaces

    def load(
        self,
        values: Floats,
        events: Events,
        logs: Floats | None = None,
        *,
        reference: Floats = _NO_REFERENCE,
        leniency: float = 0.0,
        level: int = 0,
    ) -> Loaded:
        """This thread's chain in the given state. `logs`, of the free parameters, keeps those that are too small to
        hold otherwise. `reference` is that of a `Schedule`. Each `level` doubles the room for the state to grow."""
        (chain, spaces), fixed, free = self._workspace(events.hidden, level), self.study.fixed, self.parameters.free
        chain.current.values[:], chain.current.logs[:] = values, safe_log(values)
        if logs is not None:
            chain.current.logs[free] = logs
        self.sums.set_state(chain, chain.current.logs[free], reference, leniency)
        chain.size = size = fixed + len(events.hidden)
        chain.person[fixed:size], chain.times[fixed:size] = events.hidden, events.hidden_times
        chain.times[self.rows], chain.leniency, chain.cramped = events.times, leniency, False
        parts = np.zeros(sampler.MEANS)
        sampler.load(chain, self._generator(), parts)
        self.check()
        return Loaded(chain, spaces, *parts[[sampler.TRANSMISSION, sampler.PERIODS, sampler.OBSERVATION]].tolist())

    def _generator(self) -> np.random.Generator:
        """For the causes that loading draws. A run draws them again, so all that matters is that they are the same."""
        if self.sums.samples_contacts or not hasattr(self._local, "generator"):
            self._local.generator = np.random.default_rng(0)
        generator: np.random.Generator = self._local.generator
        return generator

    def check(self) -> None:
        """Raise what a custom kernel raised, and forget the sums that it spoilt."""
        try:
            self.rates.raise_failure()
        except BaseException:
            self._local.size = None
            raise

    def events_of(self, chain: Any) -> Events:
        hidden = slice(self.study.fixed, chain.size)
        return Events(chain.times[self.rows], chain.person[hidden].copy(), chain.times[hidden].copy())
