"""The options that say how to read the data, and how much of them to use."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.options import pairs

if TYPE_CHECKING:
    from ilmkit.data.outbreak import Outbreak
    from ilmkit.data.population import Population

Texts = list[str] | None


@dataclass(frozen=True)
class Reading:
    """The options of `read_outbreak`."""

    column: Annotated[Texts, Option(metavar="ROLE=HEADER", help="The file's header for a role. Repeatable.")] = None
    network: Annotated[Texts, Option(metavar="[NAME=]FILE", help="An edge list or a matrix. Repeatable.")] = None
    directed: Annotated[bool, Option("--directed", help="Every network is directed.")] = False
    directed_network: Annotated[Texts, Option(metavar="NAME", help="This network is directed. Repeatable.")] = None
    group: Annotated[Texts, Option(metavar="COLUMN", help="Link those who share a value. Repeatable.")] = None
    distances: Annotated[str | None, Option(metavar="FILE", help="A square matrix of distances.")] = None
    start: Annotated[str | None, Option(metavar="TIME", help="When the window of observation opens.")] = None
    end: Annotated[str | None, Option(metavar="TIME", help="When it closes.")] = None
    day_first: Annotated[bool | None, Option("--day-first/--month-first", help="How to read 03/04/2021.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None
    item: Annotated[str | None, Option(metavar="NAME", help="The object in an R file.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="The encoding of text files, such as cp1252.")] = None

    def _networks(self) -> dict[str, str]:
        named = (
            text if "=" in text and not os.path.exists(text) else f"contacts={text}" for text in self.network or ()
        )
        return pairs(named, "--network", "NAME=FILE")

    def files(self) -> list[str | None]:
        return [*self._networks().values(), self.distances]

    def keywords(self) -> dict[str, Any]:
        """Those that say what the data consist of."""
        return {
            "columns": pairs(self.column, "--column", "ROLE=HEADER"),
            "networks": self._networks(),
            "directed": self.directed or self.directed_network or False,
            "groups": self.group or (),
            "distances": self.distances,
        }

    def _all_keywords(self) -> dict[str, Any]:
        as_given = ("start", "end", "day_first", "sheet", "item", "decimal", "encoding")
        return self.keywords() | {name: getattr(self, name) for name in as_given}

    def outbreak(self, path: str) -> "Outbreak":
        return ilmkit.read_outbreak(path, **self._all_keywords())

    def population(self, path: str) -> "Population":
        return ilmkit.read_population(path, **self._all_keywords())


@dataclass(frozen=True)
class Cutting:
    """`Outbreak.as_of` and `Outbreak.first`."""

    as_of: Annotated[str | None, Option(metavar="TIME", help="Use only what was known at this time.")] = None
    detected_by: Annotated[str | None, Option(metavar="EVENT", help="With --as-of: what makes a case known.")] = None
    first: Annotated[int | None, Option(metavar="N", help="Use only the first N cases.")] = None

    def __post_init__(self) -> None:
        if self.detected_by is not None and self.as_of is None:
            raise IlmError("--detected-by goes with --as-of. Give both, or neither.")

    def apply(self, outbreak: "Outbreak") -> "Outbreak":
        if self.as_of is not None:
            outbreak = outbreak.as_of(self.as_of, self.detected_by)
        return outbreak if self.first is None else outbreak.first(self.first)


@dataclass(frozen=True)
class Hiding:
    """`Outbreak.hide`."""

    hide: Annotated[Texts, Option(metavar="EVENT[,EVENT]", help="Infer these times instead of using them.")] = None
    keep_first: Annotated[
        int | None, Option(metavar="N", help="With --hide: keep the first N infection times (1 by default).")
    ] = None
    keep: Annotated[Texts, Option(metavar="ID", help="With --hide: keep this case's instead. Repeatable.")] = None
    after: Annotated[str | None, Option(metavar="TIME", help="With --hide: the other infections came later.")] = None

    def __post_init__(self) -> None:
        if not self.hide and (self.keep_first is not None or self.keep or self.after is not None):
            raise IlmError("--keep-first, --keep and --after go with --hide. Add --hide infection, or leave them out.")

    def apply(self, outbreak: "Outbreak") -> "Outbreak":
        if not self.hide:
            return outbreak
        events = " ".join(self.hide).replace(",", " ").split()
        return outbreak.hide(*events, keep_first=self.keep_first, keep=self.keep or None, after=self.after)
