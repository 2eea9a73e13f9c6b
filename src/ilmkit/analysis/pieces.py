"""A history cut into pieces of time, in each of which one individual is a source or a target and nothing of its own
changes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.engine.hazard.blocks import Scene, Side, parts_within
from ilmkit.engine.hazard.output import BACK, INFECTED, ONSET, STOP
from ilmkit.engine.hazard.risk import index_infections
from ilmkit.inference.record.history import History
from ilmkit.rates.intervals import search
from ilmkit.rates.rates import Params, Rates


class Pieces(NamedTuple):
    """Each lasts over (low, high]."""

    row: Ints
    who: Ints
    pattern: Ints
    low: Floats
    high: Floats

    def take(self, which: Ints | Bools) -> "Pieces":
        return Pieces(*(column[which] for column in self))  # type: ignore[arg-type]

    def side(self) -> Side:
        return Side(row=self.row, who=self.who, pattern=self.pattern, low=self.low, high=self.high)

    def within(self, who: Ints, opens: Floats, closes: Floats) -> tuple[Ints, "Pieces"]:
        """The parts that lie in some stretches of individuals' time, and before them which stretch each is in.

        These pieces must be in order of individual and time, and must not overlap.
        """
        stretch, piece = parts_within(self.who, self.low, self.high, who, opens, closes)
        low, high = np.maximum(self.low[piece], opens[stretch]), np.minimum(self.high[piece], closes[stretch])
        return stretch, Pieces(self.row[piece], self.who[piece], self.pattern[piece], low, high)


class AtRisk(NamedTuple):
    """Spells at risk: each individual's first, in their order, and then those that follow an infection."""

    who: Ints
    number: Ints  # of the individual's infections before it
    low: Floats
    high: Floats
    infection: Ints  # the row of the history that ends it, or -1


def presence(rates: Rates) -> Pieces:
    """The spans in which individuals are present."""
    spans = rates.world.spans
    who = np.repeat(np.arange(len(rates.population)), np.diff(spans.first))
    return Pieces(who, who, spans.pattern, spans.opens, spans.closes).take(spans.present > 0)


class Cut:
    """One history in pieces."""

    def __init__(self, rates: Rates, present: Pieces, history: History) -> None:
        self.rates, self.history, self._present = rates, history, present
        self._infections = index_infections(history.who, history.spells, len(rates.population))

    def scene(self, params: Params) -> Scene:
        rates = self.rates
        return Scene(
            world=rates.world,
            factors=rates.factors(params),
            infections=self._infections,
            spells=self.history.spells,
            places=rates.places,
            kernel=rates.kernel,
            kernel_parameters=rates.kernel_parameters(params),
        )

    def _cut(self, rows: Ints, who: Ints, low: Floats, high: Floats) -> Pieces:
        which, pieces = self._present.within(who, low, high)
        return pieces._replace(row=rows[which])

    @cached_property
    def sources(self) -> Pieces:
        """Their rows are the history's."""
        rows, spells = self._infections.row, self.history.spells
        return self._cut(rows, self.history.who[rows], spells[rows, ONSET], spells[rows, STOP])

    @cached_property
    def at_risk(self) -> AtRisk:
        history, infections = self.history, self._infections
        everyone, rows = np.arange(len(infections.count)), infections.row
        who = history.who[rows]
        number = np.arange(len(rows)) - infections.first[who] + 1
        again = history.spells[rows, BACK] < history.horizon[who]
        who, number = np.append(everyone, who[again]), np.append(np.zeros_like(everyone), number[again])
        low = np.append(np.full(len(everyone), -np.inf), history.spells[rows[again], BACK])
        ended = number < infections.count[who]
        infection = np.append(rows, -1)[np.where(ended, infections.first[who] + number, -1)]
        high = np.minimum(np.append(history.spells[:, INFECTED], np.inf)[infection], history.horizon[who])
        return AtRisk(who, number, np.maximum(low, history.starts[history.record.unit[who]]), high, infection)

    def targets(self, who: Ints | None = None) -> Pieces:
        """Of everyone, or of some individuals. Their rows are those of `at_risk`."""
        spells = self.at_risk
        rows = np.argsort(spells.who, kind="stable")
        rows = rows if who is None else rows[np.isin(spells.who[rows], who)]
        return self._cut(rows, spells.who[rows], spells.low[rows], spells.high[rows])

    @cached_property
    def acquired(self) -> Ints:
        """The rows of the history that the hazard must account for, in order of time."""
        history = self.history
        rows = np.flatnonzero(~history.seeds & ~history.imported)
        return rows[np.argsort(history.times[rows, 0], kind="stable")]

    @cached_property
    def arrivals(self) -> tuple[Ints, Ints]:
        """How often each individual arrived infected, and how often it arrived susceptible and stayed so."""
        history, size = self.history, len(self.history.horizon)
        who, times, rows = history.record.arrivals.who, history.record.arrivals.time, self._infections.row
        # The latest infection that began by each arrival, if it is that individual's, must be over.
        latest = np.append(-1, rows)[search(history.who[rows], history.spells[rows, INFECTED], who, times, "right")]
        busy = (np.append(history.who, -1)[latest] == who) & (times < np.append(history.spells[:, BACK], 0)[latest])
        return np.bincount(history.who[history.imported], minlength=size), np.bincount(who[~busy], minlength=size)

    def moments(self, rows: Ints) -> Pieces:
        """The last instant before each of some infections. Their rows are places in `rows`."""
        who, times = self.history.who[rows], self.history.times[rows, 0]
        order = np.lexsort((times, who))
        # Not nextafter: beside 0 it gives a number so small that compiled code may take it for 0.
        before = times - np.maximum(np.spacing(np.abs(times)), 1e-300)
        return self._cut(order, who[order], before[order], times[order])
