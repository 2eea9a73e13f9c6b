"""What reading turned up: how the input was understood, what looks odd, and what is wrong."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice

import numpy as np

from ilmkit._arrays import Bools
from ilmkit._errors import DataError, IlmError, IlmWarning

_EXAMPLES = 3
_LONGEST_QUOTE = 60


@dataclass
class Findings:
    """Collects problems instead of stopping at the first, so that one round of corrections is enough."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Record an IlmError raised in the block, unless it is known, and go on after it."""
        try:
            yield
        except IlmError as error:
            if str(error) not in self.errors:
                self.errors.append(str(error))

    def error_at(self, wrong: Bools, describe: Callable[[int], str]) -> None:
        """Record one kind of error at each of its first few rows, and count the rest."""
        self.errors.extend(_examples(wrong, describe))

    def warn_at(self, odd: Bools, describe: Callable[[int], str], most: int = 1) -> None:
        self.warnings.extend(_examples(odd, describe, most))

    def settle(self, stacklevel: int = 2) -> None:
        """Emit the warnings, then raise the errors as one."""
        for message in self.warnings:
            warnings.warn(message, IlmWarning, stacklevel=stacklevel + 1)
        if self.errors:
            raise self.as_error()

    def as_error(self) -> DataError:
        if len(self.errors) == 1:
            return DataError(self.errors[0])
        return DataError("\n- ".join([f"The data have {len(self.errors)} problems:", *self.errors]))


def _examples(chosen: Bools, describe: Callable[[int], str], most: int = _EXAMPLES) -> list[str]:
    rows = np.flatnonzero(chosen)
    messages = [describe(int(row)) for row in rows[:most]]
    if len(rows) > most:
        messages[-1] += f" ({len(rows) - most:,} more like this.)"
    return messages


def quoted(value: object) -> str:
    """A user's text for a message: cut short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(values: Iterable[object], most: int = 12) -> str:
    shown = [quoted(value) for value in islice(values, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "") or "none"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """' (did you mean ...?)', or nothing if no choice is near."""
    near = get_close_matches(str(word)[:_LONGEST_QUOTE], list(islice(choices, 1000)), n=1)
    return f" (did you mean {quoted(near[0])}?)" if near else ""
