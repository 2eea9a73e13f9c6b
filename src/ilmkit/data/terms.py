"""A model's covariate, wherever in the data it is: the main table, the episodes, the calendar, or a `since:` time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.covariates import covariate_values, find_column, joined, split_term, unknown_covariate
from ilmkit.data.roles import role_of
from ilmkit.data.schedules import Calendar, Episodes
from ilmkit.data.timeline import EVENTS
from ilmkit.tables.cells import Column, header_key, is_missing
from ilmkit.tables.dates import parse_date
from ilmkit.tables.findings import listed, quoted, suggestion

SINCE = "since:"
VACCINATION = "vaccination_time"
# (year-2000), cattle/100 or (year-2000)/10. Without brackets, a missing column class-2 would be read from class.
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?"
_RESCALED = re.compile(rf"(?:\((.+?)([-+]{_NUMBER})\)|(.+?)(?=/))(?:/({_NUMBER}))?")


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Covariate:
    """What a kind does not use is empty.

    fixed: `values` by individual.
    episode: `by_episode`, and `values` by individual for those with no episodes (NaN for the others).
    calendar: `times` and `values` by row.
    since_column: `times` by individual, inf for never.
    since_time: one of `times`.
    """

    kind: Literal["fixed", "episode", "calendar", "since_column", "since_time"]
    values: Floats = field(default_factory=_nothing)
    times: Floats = field(default_factory=_nothing)
    by_episode: Floats = field(default_factory=_nothing)


@dataclass(frozen=True)
class Terms:
    """All that a term can name."""

    label: str
    ids: pd.Index
    clock: Clock
    columns: Mapping[str, Column]
    episodes: Episodes | None
    calendar: Calendar | None
    vaccinated: Column | None

    def find(self, name: str, signed: bool, needed: Bools | bool | None = None) -> Covariate:
        if name == "intercept":
            return Covariate("fixed", np.ones(len(self.ids)))
        tables = (self.columns, *({} if table is None else table.columns for table in (self.episodes, self.calendar)))
        names = list(dict.fromkeys(name for table in tables for name in table))
        header, level = split_term(name, names)
        own, by_episode, by_time = (find_column(table, header) for table in tables)
        if not (own or by_episode or by_time):
            if name.startswith(SINCE):
                return self._since(name.removeprefix(SINCE).strip())
            if (parts := _RESCALED.fullmatch(name)) and find_column(names, parts[1] or parts[3]):
                return self._rescaled(parts, signed, needed)
            raise unknown_covariate(self.label, header, names)
        if self.calendar is not None and by_time:
            if own or by_episode:
                raise DataError(
                    f"{self.label}: {quoted(header)} is a column of the calendar and of "
                    f"{'the episodes' if by_episode else 'the main table'}. Rename one of them."
                )
            time = self.calendar.time
            values = covariate_values(
                self.calendar.columns[by_time],
                by_time,
                level,
                signed,
                self.label,
                lambda row: f"the calendar's row for {self.clock.show(time[row])}",
                self.calendar.partial,
            )
            return Covariate("calendar", values, time)
        if self.episodes is not None and by_episode:
            return self._by_episode(self.episodes, by_episode, own, level, signed)
        return self._fixed(own or header, level, signed, needed)

    def _rescaled(self, parts: re.Match[str], signed: bool, needed: Bools | bool | None) -> Covariate:
        shift, unit = float(parts[2] or 0), float(parts[4] or 1)
        if not unit or (shift < 0 and not signed):
            cause = "may be negative, which only the covariate of a Ratio can be" if unit else "divides by 0"
            raise DataError(f"{self.label}: the term {quoted(parts[0])} {cause}. Correct it.")
        plain = self.find(parts[1] or parts[3], signed, needed)
        return replace(plain, values=(plain.values + shift) / unit, by_episode=(plain.by_episode + shift) / unit)

    def _fixed(self, header: str, level: str | None, signed: bool, needed: Bools | bool | None) -> Covariate:
        column, values = self.columns[header], np.zeros(len(self.ids))
        rows = np.arange(len(column)) if needed is None else np.flatnonzero(needed | ~is_missing(column))
        values[rows] = covariate_values(column[rows], header, level, signed, self.label, lambda at: self.ids[rows[at]])
        return Covariate("fixed", values)

    def _by_episode(
        self, episodes: Episodes, header: str, own: str | None, level: str | None, signed: bool
    ) -> Covariate:
        others = np.flatnonzero(np.bincount(episodes.who, minlength=len(self.ids)) == 0)
        rest = np.full(len(others), np.nan) if own is None else self.columns[own][others]

        def who(row: int) -> str:
            if row >= len(episodes):
                return f"{self.ids[others[row - len(episodes)]]}, who has no episodes,"
            return f"the episode of {self.ids[episodes.who[row]]} from {self.clock.show(episodes.start[row])}"

        found = covariate_values(
            joined(episodes.columns[header], rest), header, level, signed, self.label, who, episodes.partial
        )
        values = np.full(len(self.ids), np.nan)
        values[others] = found[len(episodes) :]
        return Covariate("episode", values, by_episode=found[: len(episodes)])

    def _since(self, what: str) -> Covariate:
        term = f"{self.label}: the term {quoted(SINCE + what)}"
        if header := find_column(self.columns, what):
            return self._since_column(self.columns[header], header)
        if header_key(what) == header_key(VACCINATION):
            blank = np.full(len(self.ids), np.nan)
            return self._since_column(blank if self.vaccinated is None else self.vaccinated, VACCINATION)
        if (role := role_of(what) or what).removesuffix("_min").removesuffix("_max") in (*EVENTS, "culled"):
            raise DataError(
                f"{term} names {role}, which is part of the epidemic and cannot be a covariate. Use a period or "
                "notification_effect for what follows an event, or a column of times that were decided from outside."
            )
        if not (what.lstrip("+-.")[:1].isdigit() or parse_date(what)):
            raise DataError(
                f"{term} names neither a time nor a column of the main table{suggestion(what, self.columns)}. "
                f"Its columns are {listed(self.columns)}."
            )
        return Covariate("since_time", times=np.array([self.clock.to_number(what, f"{term}: its time")]))

    def _since_column(self, column: Column, header: str) -> Covariate:
        times = self.clock.to_numbers(column, lambda row: f"{self.label}: {quoted(header)} of {self.ids[row]}")
        return Covariate("since_column", times=np.where(np.isnan(times), np.inf, times))
