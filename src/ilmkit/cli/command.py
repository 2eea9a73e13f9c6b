"""What every command shares: groups of options, warnings as plain lines, and errors without a traceback."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

from ilmkit._errors import IlmError, IlmWarning
from ilmkit.cli.output import remark

BAD_INPUT = 2
INTERRUPTED = 130


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """A function for Typer. A parameter whose type is a dataclass stands for all of that class's fields."""
    groups = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if is_dataclass(parameter.annotation) and isinstance(parameter.annotation, type):
            fields = inspect.signature(parameter.annotation).parameters
            groups[name] = parameter.annotation, list(fields)
            flat += fields.values()
        else:
            flat.append(parameter)

    @wraps(function)
    def command(**given: Any) -> None:
        with _plain_messages():
            for name, (group, fields) in groups.items():
                given[name] = group(**{field: given.pop(field) for field in fields})
            function(**given)

    signature = inspect.Signature([parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat])
    vars(command)["__signature__"] = signature
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return command


@contextmanager
def _plain_messages() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", IlmWarning)
        warnings.showwarning = lambda message, *place, **more: remark(f"Warning: {message}")
        try:
            yield
        except IlmError as error:
            remark(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            remark("Error: the memory ran out. Ask for fewer draws or replicates, or use a larger machine.")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            remark("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None
