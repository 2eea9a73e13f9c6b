"""The readers' options, declared once: for their signatures, their help and the command line.

The command line imports this before it knows what is asked, so it must not import NumPy or pandas.
"""

# ruff: noqa: RUF009  (`_option` gives a field)

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Concatenate, ParamSpec, TypeVar

Source = TypeVar("Source")
Result = TypeVar("Result")
Value = TypeVar("Value")
Keywords = ParamSpec("Keywords")

Names = str | Iterable[str]
SIDE_TABLES = ("cases", "episodes", "calendar", "tests")
FOR_FILES = ("sheet", "item")


@dataclass(frozen=True)
class Flag:
    """An option on the command line. One with no metavar is a switch."""

    name: str
    metavar: str | None
    help: str
    repeatable: bool = False


def _option(default: Value, meaning: str, *flags: Flag) -> Value:
    return field(default=default, metadata={"meaning": meaning, "flags": flags})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read_outbreak`, as the user gave them."""

    columns: Mapping[str, str | int] | None = _option(
        None,
        'The header for a role, as in {"removal": "Cull date"}; for another table, as in {"tests.time": "Swabbed"}.',
        Flag("--column", "ROLE=HEADER", "The file's header for a role.", repeatable=True),
    )
    networks: Any = _option(
        None,
        "For each name, an edge list (source, target, optional weight) or a square matrix, as a table, a NumPy or "
        'SciPy matrix, or a networkx graph. One given with no name is called "contacts".',
        Flag("--network", "[NAME=]FILE", "An edge list or a matrix.", repeatable=True),
    )
    directed: bool | Names = _option(
        False,
        "Whether the networks are directed, or the names of those that are.",
        Flag("--directed", None, "Every network is directed."),
        Flag("--directed-network", "NAME", "This network is directed.", repeatable=True),
    )
    groups: Names = _option(
        (),
        "Columns that each become a network, linking those who share a value.",
        Flag("--group", "COLUMN", "Link those who share a value.", repeatable=True),
    )
    distances: Any = _option(
        None,
        "A square matrix to use in place of coordinates, as a table or an array.",
        Flag("--distances", "FILE", "A square matrix of distances."),
    )
    start: Any = _option(
        None,
        "When the window of observation opens, as a number or a date; with `separate`, it may name a column.",
        Flag("--start", "TIME", "When the window of observation opens."),
    )
    end: Any = _option(None, "When it closes.", Flag("--end", "TIME", "When it closes."))
    day_first: bool | None = _option(
        None,
        "Whether 03/04/2021 is in April. Needed only if no date settles it.",
        Flag("--day-first/--month-first", None, "How to read 03/04/2021."),
    )
    sheet: str | int | None = _option(
        None,
        "A workbook's sheet, by name or by position from 0. Needed only if several could be the individuals'.",
        Flag("--sheet", "NAME", "The sheet of a workbook."),
    )
    item: str | None = _option(
        None,
        "The object to take from an R file. Needed only if it holds several.",
        Flag("--item", "NAME", "The object in an R file."),
    )
    decimal: str | None = _option(
        None,
        '"." or ",". Needed only if nothing in the file settles what 1,234 means.',
        Flag("--decimal", "MARK", "The decimal mark: . or ,"),
    )
    encoding: str | None = _option(
        None,
        "The encoding of text files that are not UTF-8 and do not mark their own.",
        Flag("--encoding", "NAME", "The encoding of text files, such as cp1252."),
    )
    resolution: float | str | None = _option(
        None,
        'The interval that each time names: a number or, with dates, "hour", "day" or "week". 0 means exact.',
        Flag("--resolution", "STEP", "What times are kept to: a number, hour, day or week; 0 if exact."),
    )
    missing: float | str | Iterable[float | str] = _option(
        (),
        "Codes that mean a blank cell, such as -1000.",
        Flag("--missing", "CODE", "A code that means a blank cell.", repeatable=True),
    )
    header: bool = _option(
        True,
        "False if the first row is data. `columns` then gives positions, from 1.",
        Flag("--header/--no-header", None, "With no header, --column gives positions from 1."),
    )
    surveys: Any = _option(
        False,
        "True if the table has a row for each individual and survey, with time and result; or such a table.",
        Flag("--surveys", None, "The table has a row for each individual and survey."),
    )
    cases: Any = _option(
        None,
        "A line list: id, event times and any covariates. The main table is then the register of everyone.",
        Flag("--cases", "TABLE", "A line list; DATA is then the register of everyone."),
    )
    episodes: Any = _option(
        None,
        "A table of stays: id, start, stop, and any covariates or group labels.",
        Flag("--episodes", "TABLE", "Stays: id, start, stop, and whatever changes."),
    )
    calendar: Any = _option(
        None,
        "A table of time and the covariates that are the same for everyone.",
        Flag("--calendar", "TABLE", "Covariates by time that are the same for everyone."),
    )
    dated: bool | Names = _option(
        (),
        "The names of the networks whose edge lists have start and stop, or time.",
        Flag("--dated", "NAME", "This network's edges have start and stop, or time.", repeatable=True),
    )
    separate: str | int | None = _option(
        None,
        "The column that says which outbreak a row belongs to.",
        Flag("--separate", "COLUMN", "The column that says which outbreak a row belongs to."),
    )
    tests: Any = _option(
        None,
        "A table of id, time, result and, if there are several kinds, test.",
        Flag("--tests", "TABLE", "Test results: id, time, result, and test if of several kinds."),
    )


def takes_options(
    declared: Callable[Keywords, Options], without: tuple[str, ...] = ()
) -> Callable[[Callable[[Source, Options], Result]], Callable[Concatenate[Source, Keywords], Result]]:
    """Turn a function of a source and its `Options` into one with a keyword for each option.

    `declared` is `Options` itself: passing it is what gives a type checker the keywords.
    """

    def decorate(read: Callable[[Source, Options], Result]) -> Callable[Concatenate[Source, Keywords], Result]:
        own = inspect.signature(read)
        source = next(iter(own.parameters.values()))
        keywords = [each for name, each in inspect.signature(declared).parameters.items() if name not in without]
        signature = own.replace(parameters=[source, *keywords])

        def reader(*args: Any, **kwargs: Any) -> Result:
            try:
                given = signature.bind(*args, **kwargs).arguments
            except TypeError as error:
                raise TypeError(f"{read.__qualname__}() {error}") from None
            return read(given.pop(source.name), Options(**given))

        meanings = (
            f"    {each.name}: {each.metadata['meaning']}" for each in fields(Options) if each.name not in without
        )
        reader.__doc__ = "\n".join([inspect.cleandoc(read.__doc__ or ""), "", "Args:", *meanings])
        reader.__name__, reader.__qualname__, reader.__module__ = read.__name__, read.__qualname__, read.__module__
        reader.__annotations__ = {each.name: each.annotation for each in signature.parameters.values()}
        reader.__annotations__["return"] = signature.return_annotation
        vars(reader)["__signature__"] = signature
        return reader

    return decorate
