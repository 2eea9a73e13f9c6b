"""The options that say how to read the data, and how much of them to use."""

import os
from dataclasses import dataclass, fields
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.options import pairs
from ilmkit.data.options import SIDE_TABLES, Flag, Options

if TYPE_CHECKING:
    from ilmkit.data.outbreak import Outbreak
    from ilmkit.data.population import Population

Texts = list[str] | None


def _parameter_name(flag: Flag) -> str:
    return flag.name.partition("/")[0].removeprefix("--").replace("-", "_")


def _parameter(flag: Flag, default: object) -> Parameter:
    kind: Any = Texts if flag.repeatable else str | None
    if flag.metavar is None:
        kind = bool | None if default is None else bool
    option = Option(flag.name, metavar=flag.metavar, help=flag.help + " Repeatable." * flag.repeatable)
    return Parameter(
        _parameter_name(flag),
        Parameter.KEYWORD_ONLY,
        default=default if flag.metavar is None else None,
        annotation=Annotated[kind, option],
    )


@dataclass(init=False)
class Reading:
    """The options of `read_outbreak`, with a parameter for each of their flags."""

    given: dict[str, Any]  # by option; only those that were given

    __signature__ = Signature(
        [_parameter(flag, each.default) for each in fields(Options) for flag in each.metadata["flags"]]
    )

    def __init__(self, **flags: Any) -> None:
        self.given = {}
        for option in fields(Options):
            values = (flags.get(_parameter_name(flag)) for flag in option.metadata["flags"])
            for value in values:
                if value not in (None, [], option.default):
                    self.given.setdefault(option.name, value)

    @property
    def start(self) -> str | None:
        return self.given.get("start")

    @property
    def end(self) -> str | None:
        return self.given.get("end")

    def _networks(self) -> dict[str, str]:
        texts = self.given.get("networks", ())
        named = (text if "=" in text and not os.path.exists(text) else f"contacts={text}" for text in texts)
        return pairs(named, "--network", "NAME=FILE")

    def files(self) -> list[str | None]:
        return [*self._networks().values(), *map(self.given.get, ("distances", *SIDE_TABLES))]

    def keywords(self) -> dict[str, Any]:
        columns = pairs(self.given.get("columns"), "--column", "ROLE=HEADER")
        return self.given | {"columns": columns, "networks": self._networks()}

    def outbreak(self, path: str) -> "Outbreak":
        return ilmkit.read_outbreak(path, **self.keywords())

    def population(self, path: str) -> "Population":
        return ilmkit.read_population(path, **self.keywords())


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
