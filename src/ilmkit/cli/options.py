"""Options that several commands take."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from ilmkit._errors import IlmError

DataFile = Annotated[str, Argument(metavar="DATA", help="A table with a row for each individual.")]
FitFile = Annotated[str, Argument(metavar="FIT.nc", help="A file written by `ilmkit fit`.")]
ModelFile = Annotated[str, Option("--model", "-m", metavar="M.toml", help="The model file.")]
TableFile = Annotated[str | None, Option("--out", "-o", metavar="CSV", help="Also write the whole table.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same result.")]
FixedSeed = Annotated[int, Option(metavar="N", help="The seed of the random numbers.")]
Top = Annotated[int, Option(metavar="N", min=0, help="How many rows to print; 0 for all.")]
DrawsUsed = Annotated[int | None, Option(metavar="N", help="How many posterior draws to use.")]
Replicates = Annotated[int, Option(metavar="N", help="How many epidemics to simulate.")]
Until = Annotated[str | None, Option(metavar="TIME", help="Simulate up to this time or date.")]
Params = Annotated[list[str] | None, Option("--param", metavar="NAME=VALUE", help="A parameter's value. Repeatable.")]


def pairs(texts: Iterable[str] | None, option: str, form: str) -> dict[str, str]:
    """Repeated NAME=VALUE options."""
    found: dict[str, str] = {}
    for text in texts or ():
        # A parameter's name may hold "=", as in susceptibility.type=dairy; a header or a file name may too.
        name, _, value = text.rpartition("=") if option == "--param" else text.partition("=")
        if not name.strip() or not value:
            raise IlmError(f"{option} {text}: write it as {form}.")
        if name.strip() in found:
            raise IlmError(f"{option}: {name} is given twice. Give each name once, as {form}.")
        found[name.strip()] = value
    return found


def parameter_values(texts: Iterable[str] | None) -> dict[str, float]:
    values = {}
    for name, value in pairs(texts, "--param", "NAME=VALUE").items():
        try:
            values[name] = float(value)
        except ValueError:
            raise IlmError(f"--param {name}={value}: the value is not a number. Write it as in 0.25.") from None
    return values


@dataclass(frozen=True)
class Machines:
    cores: Annotated[int | None, Option(metavar="N", help="How many cores to use; by default, all.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        """The arguments `cores` and `executor`, with a connection that lasts as long as the block."""
        if self.scheduler is None:
            yield {"cores": self.cores}
            return
        from ilmkit.workers.workers import connect

        with connect(self.scheduler) as client:
            yield {"cores": self.cores, "executor": client}
