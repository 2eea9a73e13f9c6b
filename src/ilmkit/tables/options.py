"""The user's answers to what a file leaves open."""

import codecs
from dataclasses import dataclass

import numpy as np

from ilmkit._errors import DataError
from ilmkit.tables.findings import quoted


@dataclass(frozen=True)
class Format:
    """None means: work it out from the file, and refuse if the file does not settle it."""

    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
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
