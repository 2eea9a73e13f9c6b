"""Other tables for a population that exists: a what-if, or the future."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.options import Options
from ilmkit.data.reading import changes, links
from ilmkit.data.reading.sources import Opened, Sources, named_networks
from ilmkit.data.reading.times import read_clock
from ilmkit.data.register import Register
from ilmkit.data.roles import CALENDAR, EPISODES
from ilmkit.data.schedules import DatedEdges, Episodes
from ilmkit.tables.cells import Column
from ilmkit.tables.findings import Findings, listed, quoted, suggestion


@dataclass(frozen=True)
class Replaced:
    """What the new tables must agree with."""

    register: Register
    clock: Clock
    columns: Mapping[str, Column]
    groups: Mapping[str, Ints]
    episodes: Episodes | None
    networks: Mapping[str, Any]
    dated: Mapping[str, DatedEdges]

    def by(self, calendar: Any, episodes: Any, networks: Any, findings: Findings) -> dict[str, Any]:
        """The fields of the Population that change."""
        register, clock, sources = self.register, self.clock, self._sources(networks)
        tables = {}
        if calendar is not None:
            tables["calendar"] = sources.open(calendar, "calendar", CALENDAR, {}, findings)
        if episodes is not None:
            shared = {"separate": register.separate} if register.separate else {}
            tables["episodes"] = sources.open(episodes, "episodes", EPISODES, shared, findings)
        dated = links.open_dated(sources, self.dated, register, findings)
        read_clock([*tables.values(), *dated.values()], False, [], clock.day_first, findings, clock)
        new = links.read_links(sources, dated, register, True, clock, findings)
        fields: dict[str, Any] = {
            "networks": {**self.networks, **new["networks"]},
            "dated": {**self.dated, **new["dated"]},
        }
        if calendar is not None:
            fields["calendar"] = replace(changes.read_calendar(tables["calendar"], clock, findings), partial=True)
        if episodes is not None:
            fields["episodes"] = self._episodes(tables["episodes"], sources.groups, findings)
        return fields

    def _sources(self, networks: Any) -> Sources:
        directed = {name: (matrix != matrix.T).nnz > 0 for name, matrix in self.networks.items()}
        directed |= {name: edges.directed for name, edges in self.dated.items()}
        named = named_networks(networks, next(iter(directed)) if len(directed) == 1 else "contacts")
        for name in named:
            if name not in directed:
                raise DataError(
                    f"networks: the data have no network {quoted(name)}{suggestion(name, directed)} to replace. "
                    f"Choose from {listed(directed)}."
                )
        groups = {**self.groups, **({} if self.episodes is None else self.episodes.groups)}
        return Sources(
            Options(networks=named, directed=[name for name in named if directed[name]], groups=list(groups))
        )

    def _episodes(self, opened: Opened, groups: list[str], findings: Findings) -> Episodes | None:
        episodes = changes.read_episodes(opened, self.register, groups, self.clock, findings)
        if episodes is None:
            return None
        old = [] if self.episodes is None else [(self.episodes.columns, self.episodes.groups)]
        episodes = changes.with_groups(
            episodes, groups, [(self.columns, self.groups), *old], opened.table.label, findings
        )
        if lacking := [name for name in groups if name not in episodes.groups and name not in self.groups]:
            raise DataError(
                f"{opened.table.label}: it lacks {listed(lacking)}, which the data's episodes have. Add it."
            )
        return replace(episodes, partial=True)
