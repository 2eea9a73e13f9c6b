"""The user's answers to what a file leaves open."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ilmkit._errors import DataError
from ilmkit.tables.cells import as_cell
from ilmkit.tables.findings import quoted


@dataclass(frozen=True)
class Format:
    """None means: work it out from the file, and refuse if the file does not settle it."""

    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Any = ()  # one code that means a blank, or several; held as a tuple of texts
    header: bool = True

    def __post_init__(self) -> None:
        vars(self)["missing"] = _codes(self.missing)
        if not isinstance(self.header, bool | np.bool_):
            raise DataError(f"header={quoted(self.header)}: give True, or False if the first row is data.")
        if not isinstance(self.day_first, bool | np.bool_ | None):
            raise DataError(f"day_first={quoted(self.day_first)}: give True, False or None.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal={quoted(self.decimal)}: give '.' or ','.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise DataError(
                    f"encoding={quoted(self.encoding)} is not known. Give a name such as 'utf-8', 'cp1252' or 'cp1251'."
                ) from None


def _codes(missing: Any) -> tuple[str, ...]:
    if isinstance(missing, Mapping | bool):
        raise DataError(f"missing={quoted(missing)}: give a code that means a blank, such as -999, or a list of them.")
    several = np.iterable(missing) and not isinstance(missing, str | bytes)
    return tuple(filter(None, map(as_cell, missing if several else [missing])))
