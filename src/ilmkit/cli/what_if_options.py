"""Where a replay begins, and what is other than recorded, as options."""

import os
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from ilmkit.cli.options import pairs

Since = Annotated[
    list[str] | None, Option(metavar="TIME=TIME", help="Move the time in a since: term, or make it never. Repeatable.")
]


@dataclass(frozen=True)
class WhatIf:
    """The arguments of `predict` that have these names."""

    first: Annotated[int | None, Option(metavar="N", help="Replay the outbreak from its first N cases.")] = None
    start: Annotated[str | None, Option(metavar="TIME", help="Replay the outbreak from its state at this time.")] = None
    calendar: Annotated[str | None, Option(metavar="FILE", help="Another calendar, from its first row on.")] = None
    episodes: Annotated[str | None, Option(metavar="FILE", help="Other episodes, for those whom it lists.")] = None
    network: Annotated[
        list[str] | None, Option(metavar="[NAME=]FILE", help="Other edges for a network. Repeatable.")
    ] = None
    since: Since = None

    def _networks(self) -> Any:
        texts = self.network or []
        if len(texts) == 1 and ("=" not in texts[0] or os.path.exists(texts[0])):
            return texts[0]
        return pairs(texts, "--network", "NAME=FILE") or None

    def files(self) -> list[str | None]:
        networks = self._networks()
        return [self.calendar, self.episodes, *(networks.values() if isinstance(networks, dict) else [networks])]

    def beginning(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("first", "start") if getattr(self, name) is not None}

    def changes(self) -> dict[str, Any]:
        """Those that are given."""
        since = pairs(self.since, "--since", "TIME=TIME") or None
        given = {"calendar": self.calendar, "episodes": self.episodes, "networks": self._networks(), "since": since}
        return {name: value for name, value in given.items() if value is not None}
