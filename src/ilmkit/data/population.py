"""The individuals: who they are, where they are, and who is in contact with whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit._frozen import FrozenMap
from ilmkit.data.clock import Clock
from ilmkit.data.frames import beside, blank_if_open, covariate_columns, time_column
from ilmkit.data.frozen import read_only, read_only_mapping
from ilmkit.data.networks import read_network
from ilmkit.data.options import FOR_FILES, Options, takes_options
from ilmkit.data.reading.building import Reader, settled
from ilmkit.data.reading.replacing import Replaced
from ilmkit.data.register import Register
from ilmkit.data.roles import PLACE_ROLES
from ilmkit.data.schedules import BLANK, YES, Calendar, DatedEdges, Episodes, Tests
from ilmkit.data.terms import Covariate, Terms
from ilmkit.tables.cells import Column
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.options import Format


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Everyone who could be infected. It never changes; make one with `from_frame` or `read_population`.

    Attributes:
        ids: Each individual's id, as text. Everything else is in this order.
        coordinates: An array (individual, 2) of x and y, or of longitude and latitude; or None.
        geographic: Whether the coordinates are longitude and latitude.
        distances: The matrix of distances, if one was given. It is then used in place of the coordinates.
        networks: A sparse matrix c[source, target] for each name.
        groups: For each name, every individual's group as a number, or -1 for none.
        label: What messages call the data.

    Its other attributes hold the tables that run in time, on its `clock`. They are not part of the public interface.
    """

    ids: pd.Index
    coordinates: Floats | None = None
    geographic: bool = False
    distances: Floats | None = None
    networks: Mapping[str, Any] = field(default_factory=dict)
    groups: Mapping[str, Ints] = field(default_factory=dict)
    label: str = "the data"
    _columns: Mapping[str, Column] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    episodes: Episodes | None = None
    calendar: Calendar | None = None
    dated: Mapping[str, DatedEdges] = field(default_factory=dict)
    tests: Tests | None = None
    units: Ints | None = None  # each individual's separate outbreak, as a place in `unit_names`
    unit_names: tuple[str, ...] = ()
    separate: str | None = None  # the column that they came from
    _vaccinated: Column | None = None  # for the term since:vaccination_time

    def __post_init__(self) -> None:
        if not isinstance(self.ids, pd.Index):
            raise DataError("To make a Population, use Population.from_frame(frame) or read_population(path).")
        vars(self).update(
            coordinates=None if self.coordinates is None else read_only(self.coordinates),
            distances=None if self.distances is None else read_only(self.distances),
            networks=FrozenMap(self.networks),
            dated=FrozenMap(self.dated),
            units=None if self.units is None else read_only(self.units),
            groups=read_only_mapping(self.groups),
            _columns=read_only_mapping(self._columns),
        )

    @staticmethod
    @takes_options(Options, without=FOR_FILES)
    def from_frame(frame: pd.DataFrame, options: Options) -> "Population":
        """A population from a data frame with a row for each individual. The epidemic's own times are left out.

        The options are those of `read_outbreak`, so that one set serves for both; `start` and `end` have no effect.
        """
        return Population(**settled(lambda findings: Reader.of_frame(frame, options, findings).population()))

    def __len__(self) -> int:
        return len(self.ids)

    def covariate(self, name: str) -> Floats:
        """A model term's values: a column of numbers or yes/no, 'column=level' as 0 or 1, or 'intercept' as 1."""
        covariate = self.term(name)
        if covariate.kind != "fixed":
            raise DataError(f"{self.label}: {quoted(name)} changes over time, so an individual has no one value of it.")
        return covariate.values

    def term(self, name: str, signed: bool = False, needed: Bools | bool | None = None) -> Covariate:
        """Any covariate of a model. If `signed` it may be negative; a fixed one is 0 where blank and not `needed`."""
        columns = {**self._places(), **self._columns}
        terms = Terms(self.label, self.ids, self.clock, columns, self.episodes, self.calendar, self._vaccinated)
        return terms.find(name, signed, needed)

    def in_continuous_time(self) -> "Population":
        """The same population with every episode and edge stopping at the close of its interval. Tests stay put."""
        resolution = self.clock.resolution or 0.0
        for name, edges in self.dated.items():
            if edges.single and not resolution:
                raise DataError(
                    f"{self.label}: each edge of the network {quoted(name)} has a single time, and lasts for one "
                    "resolution. Give resolution (--resolution), such as 1 or 'day', or give each a start and a stop."
                )
        return replace(
            self,
            clock=replace(self.clock, resolution=0.0),
            episodes=None if self.episodes is None else self.episodes.closed(resolution),
            dated={name: edges.closed(resolution) for name, edges in self.dated.items()},
        )

    def with_network(self, name: str, network: Any, *, directed: bool = False) -> "Population":
        """The same population with a network added or replaced. It takes any form that `read_outbreak` does."""
        if not isinstance(name, str) or not name:
            raise DataError("with_network takes the network's name first, as in with_network('contacts', network).")
        if name in self.groups or (self.episodes is not None and name in self.episodes.groups):
            raise DataError(f"{self.label}: {quoted(name)} is already the name of a group. Choose another name.")
        findings, networks = Findings(), dict(self.networks)
        with findings.carrying_on():
            networks[name] = read_network(network, name, self._register, directed, Format(), findings)
        findings.settle()
        return replace(self, networks=networks, dated={n: edges for n, edges in self.dated.items() if n != name})

    def with_tables(self, *, calendar: Any = None, episodes: Any = None, networks: Any = None) -> "Population":
        """The same population with another calendar, other episodes or other networks, each a file or a data frame.

        `networks` maps names that it has to their new links, which are dated and directed if the old ones are.
        """
        old = Replaced(self._register, self.clock, self._columns, self.groups, self.episodes, self.networks, self.dated)
        return replace(self, **settled(lambda findings: old.by(calendar, episodes, networks, findings), stacklevel=3))

    def to_frame(self) -> pd.DataFrame:
        """A row for each individual: id, place, other columns, and entry and exit if the episodes hold no more."""
        frame, episodes = self._own_frame(), self.episodes
        if episodes is None or episodes.columns or not episodes.is_first.all():
            return frame
        entry, leaving = np.full(len(self), np.nan), np.full(len(self), np.nan)
        entry[episodes.who] = np.where(episodes.start == -np.inf, np.nan, episodes.start)
        leaving[episodes.who] = blank_if_open(episodes.stop)
        return beside(frame, {"entry": time_column(entry, self.clock), "exit": time_column(leaving, self.clock)})

    def _own_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"id": self.ids, **self._places(), **covariate_columns(self._columns)}, copy=True)

    def _known_at(self, time: float) -> "Population":
        return replace(
            self,
            episodes=None if self.episodes is None else self.episodes.until(time),
            calendar=None if self.calendar is None else self.calendar.until(time),
            dated={name: edges.until(time) for name, edges in self.dated.items()},
            tests=None if self.tests is None else self.tests.until(time),
        )

    @property
    def _register(self) -> Register:
        return Register(self.ids, self.separate, self.units, self.unit_names)

    def _places(self) -> dict[str, Floats]:
        if self.coordinates is None:
            return {}
        return dict(zip(PLACE_ROLES[self.geographic], self.coordinates.T, strict=True))

    def _facts(self) -> dict[str, str]:
        facts = {}
        if self.distances is not None:
            facts["places"] = "a matrix of distances"
        elif self.coordinates is not None:
            facts["places"] = "longitude and latitude (distances in km)" if self.geographic else "x and y"
        if self._columns:
            facts["covariates"] = listed(self._columns)
        for name, matrix in self.networks.items():
            directed = (matrix != matrix.T).nnz > 0
            links = f"{matrix.nnz:,} directed" if directed else f"{matrix.nnz // 2:,} undirected"
            facts[f"network {name}"] = f"{links} links" + (", weighted" if (matrix.data != 1).any() else "")
        for name, codes in self.groups.items():
            facts[f"group {name}"] = f"{(codes >= 0).sum():,} individuals in {codes.max() + 1:,} group(s)"
        if self.units is not None:
            facts["separate outbreaks"] = f"{len(self.unit_names):,}, by {self.separate}"
        return facts | self._facts_in_time()

    def _facts_in_time(self) -> dict[str, str]:
        facts, span = {}, self.clock.show_span
        for name, edges in self.dated.items():
            links = f"{len(edges):,} directed" if edges.directed else f"{len(edges) // 2:,} undirected"
            facts[f"network {name}"] = f"{links} dated links{span(edges.start, edges.stop)}"
        if (episodes := self.episodes) is not None:
            facts["episodes"] = (
                f"{(episodes.start < np.inf).sum():,} of {episodes.is_first.sum():,} individuals"
                + span(episodes.start, episodes.stop)
                + (f"; {listed(episodes.columns)}" if episodes.columns else "")
            )
            for name, codes in episodes.groups.items():
                facts[f"group {name}"] = f"{len(np.unique(codes[codes >= 0])):,} group(s), by episode"
        if self.calendar is not None:
            facts["calendar"] = (
                f"{len(self.calendar):,} row(s){span(self.calendar.time)}; {listed(self.calendar.columns)}"
            )
        for code, kind in enumerate(() if self.tests is None else self.tests.kinds):
            assert self.tests is not None
            tests = self.tests.take(self.tests.kind == code)
            results = (
                "scheduled"
                if len(tests) and (tests.result == BLANK).all()
                else f"with {(tests.result == YES).sum():,} positive"
            )
            facts[f"tests {kind}".strip()] = f"{len(tests):,} {results}{span(tests.time)}"
        if (step := self.clock.resolution) is not None:
            facts["resolution"] = self.clock.show_resolution(step) if step else "exact times"
        return facts

    def __repr__(self) -> str:
        return facts_text(f"Population of {len(self):,}", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(f"Population of {len(self):,}", self._facts())


def facts_text(title: str, facts: Mapping[str, str]) -> str:
    return "\n".join([title, *(f"  {name}: {fact}" for name, fact in facts.items())])


def facts_html(title: str, facts: Mapping[str, str]) -> str:
    cell = '<td style="text-align: left">{}</td>'.format
    rows = "".join(f"<tr>{cell(escape(name))}{cell(escape(fact))}</tr>" for name, fact in facts.items())
    return f"<div><strong>{escape(title)}</strong><table>{rows}</table></div>"
