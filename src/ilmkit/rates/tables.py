"""A model's tables of terms in a population: the spans, patterns and epochs of engine/hazard/world.py."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.population import Population
from ilmkit.data.terms import Covariate
from ilmkit.engine.compiler.vector import TINY
from ilmkit.engine.hazard.world import NO_POWER, RATIO, SPARK, SUSCEPTIBILITY, Spans, Terms
from ilmkit.model.model import Model
from ilmkit.rates.intervals import cut_time, search

MOST_SPANS = 20_000_000


class _Term(NamedTuple):
    table: int
    covariate: Covariate | None  # None is the intercept
    parameter: int
    power: int
    shared: bool


def safe_log(values: Floats) -> Floats:
    """The log, with -inf for whatever the engine takes for zero."""
    return np.log(values, out=np.full(np.shape(values), -np.inf), where=~(values < TINY))


def _is_common(covariate: Covariate | None) -> bool:
    return covariate is None or covariate.kind in ("calendar", "since_time")


class Tables:
    """`paths` name the tables in the engine's order; those from `first_route` on are the routes' weights.

    A covariate that only the infected need may be blank for any but the `sources`, if those are given.
    """

    def __init__(
        self,
        model: Model,
        population: Population,
        paths: Sequence[str],
        first_route: int,
        index: Mapping[str, int],
        sources: Bools | None,
    ) -> None:
        self._population, self._count = population, len(paths)
        self._terms: list[_Term] = []
        for number, path in enumerate(paths):
            table, needed = model.table(path), None if number in (SUSCEPTIBILITY, SPARK) else sources
            covariates = [self._covariate(name, False, needed) for name, _, _ in table.additive]
            shared = all(map(_is_common, covariates))
            for covariate, (_, name, power) in zip(covariates, table.additive, strict=True):
                self._terms.append(_Term(number, covariate, index[name], index.get(power or "", NO_POWER), shared))
            for column, name in table.ratios:
                covariate = self._covariate(column, True, needed)
                self._terms.append(_Term(number, covariate, index[name], RATIO, _is_common(covariate)))
            if number >= first_route and not all(term.shared for term in self._terms if term.table == number):
                raise ModelError(
                    f"{path}: a route's weight takes only covariates that are the same for everyone: a column of the "
                    "calendar, or since:TIME. Put a covariate of individuals on susceptibility or transmissibility."
                )

    def _covariate(self, name: str, signed: bool, needed: Bools | None) -> Covariate | None:
        return None if name == "intercept" else self._population.term(name, signed, needed)

    def is_fixed(self, table: int) -> bool:
        """Whether none of its covariates ever changes."""
        return all(t.covariate is None or t.covariate.kind == "fixed" for t in self._terms if t.table == table)

    def has_own_terms(self, table: int) -> bool:
        return any(term.table == table and not term.shared for term in self._terms)

    def fixed_logs(self, table: int) -> Floats:
        """(term, individual): the logs of a fixed table's additive covariates. With none, it has an intercept."""
        covariates = [term.covariate for term in self._terms if term.table == table and term.power != RATIO] or [None]
        return np.array([safe_log(each.values) if each else np.zeros(len(self._population)) for each in covariates])

    def own_parameters(self, tables: Sequence[int]) -> set[int]:
        """The parameters that act on each individual in its own way."""
        terms = [term for term in self._terms if term.table in tables and not term.shared]
        adding = [term.table for term in terms if term.power != RATIO]
        found = {term.parameter for term in terms if term.power == RATIO or adding.count(term.table) > 1}
        return found | {term.power for term in terms if term.power >= 0}

    def common_changes(self, shared: bool = True) -> Floats:
        """When a covariate that is the same for everyone changes."""
        changing = [t.covariate for t in self._terms if t.covariate and t.shared == shared and _is_common(t.covariate)]
        times = [
            each.times if each.kind == "since_time" else each.times[1:][np.diff(each.values) != 0] for each in changing
        ]
        return np.unique(np.concatenate([np.zeros(0), *times]))

    def build(self, epoch_opens: Floats) -> tuple[Spans, Terms]:
        """The engine's arrays."""
        who, opens, closes = self._cut()
        episode, present = self._episodes(who, opens)
        own = [term for term in self._terms if not term.shared]
        columns = [self._column(term, who, opens, episode) for term in own]
        pattern = np.zeros(len(who), dtype=np.int64)
        for column in columns:
            codes, distinct = pd.factorize(column)
            pattern = pd.factorize(pattern * len(distinct) + codes)[0]
        example = np.zeros(pattern.max() + 1, dtype=np.int64)
        example[pattern] = np.arange(len(who))
        # A span that differs from the one before in nothing that the model uses is part of it.
        new = (opens == -np.inf) | (pattern != np.roll(pattern, 1)) | (present != np.roll(present, 1))
        who, opens, present, pattern, closes = (
            who[new],
            opens[new],
            present[new],
            pattern[new],
            closes[np.roll(new, -1)],
        )
        nobody = np.zeros(len(epoch_opens), dtype=np.int64)
        common = [self._column(term, nobody, epoch_opens, nobody) for term in self._terms if term.shared]
        shared = np.array([term.shared for term in self._terms], dtype=np.int64)
        terms = Terms(
            first=np.searchsorted([term.table for term in self._terms], np.arange(self._count + 1)),
            parameter=np.array([term.parameter for term in self._terms]),
            power=np.array([term.power for term in self._terms]),
            shared=shared,
            row=np.where(shared, np.cumsum(shared), np.cumsum(1 - shared)) - 1,
            by_pattern=np.reshape([column[example] for column in columns], (len(columns), len(example))),
            by_epoch=np.reshape(common, (len(common), len(epoch_opens))),
        )
        first = np.searchsorted(who, np.arange(len(self._population) + 1))
        return Spans(first=first, opens=opens, closes=closes, present=present, pattern=pattern), terms

    def _cut(self) -> tuple[Ints, Floats, Floats]:
        size, episodes, common = len(self._population), self._population.episodes, self.common_changes(shared=False)
        if size * len(common) > MOST_SPANS:
            raise DataError(
                f"{self._population.label}: a sum of terms mixes individuals' covariates with {len(common):,} changes "
                f"of the calendar, which is over {MOST_SPANS:,} values. Give the calendar's covariate a Ratio."
            )
        cuts = [(np.repeat(np.arange(size), len(common)), np.tile(common, size))]
        if episodes is not None:
            cuts += [(episodes.who, episodes.start), (episodes.who, episodes.stop)]
        own = [term.covariate for term in self._terms if term.covariate and term.covariate.kind == "since_column"]
        cuts += [(np.arange(size), covariate.times) for covariate in own]
        owners, times = (np.concatenate(column) for column in zip(*cuts, strict=True))
        return cut_time(owners, times, size)

    def _episodes(self, who: Ints, opens: Floats) -> tuple[Ints, Ints]:
        """Each span's episode (the last so far, or else the first; -1 with none), and whether it is present."""
        episodes = self._population.episodes
        if episodes is None or not len(episodes.who):
            return np.full(len(who), -1), np.ones(len(who), dtype=np.int64)
        first = np.searchsorted(episodes.who, np.arange(len(self._population) + 1))
        episode = np.maximum(search(episodes.who, episodes.start, who, opens, "right") - 1, first[who])
        episode[first[who] == first[who + 1]] = -1
        present = (episode < 0) | ((episodes.start[episode] <= opens) & (opens < episodes.stop[episode]))
        return episode, present.astype(np.int64)

    @staticmethod
    def _column(term: _Term, who: Ints, opens: Floats, episode: Ints) -> Floats:
        """A term's covariate just after `opens`; its log, if the term is additive."""
        covariate = term.covariate
        if covariate is None:
            values = np.ones(len(who))
        elif covariate.kind == "fixed":
            values = covariate.values[who]
        elif covariate.kind == "episode":
            values = np.where(episode < 0, covariate.values[who], covariate.by_episode[episode])
        elif covariate.kind == "calendar":
            values = covariate.values[np.maximum(np.searchsorted(covariate.times, opens, "right") - 1, 0)]
        else:
            values = (opens >= covariate.times[who if covariate.kind == "since_column" else 0]).astype(float)
        return np.asarray(values, dtype=float) if term.power == RATIO else safe_log(values)
