"""Limits on size, far above real use, so that a wrong or hostile file is refused before it fills the memory."""

import os
from contextlib import suppress
from pathlib import Path

from ilmkit._errors import DataError

MAX_BYTES = 2**30  # of one file, after decompression
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 100_000_000  # from A1 to the last row and column, filled or not

_BYTES_PER_CELL = 40  # two pointers and, for about every third cell, a string object
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_size() -> float:
    """The bytes that this machine or container has; infinite where the system does not say."""
    sizes = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for limit in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(limit).read_text()))
    return min(size for size in sizes if size > 0)


def require_memory(size: float, label: str, remedy: str) -> None:
    if size > memory_size():
        raise DataError(
            f"{label}: reading it needs about {size / 1e9:.1f} GB of memory, and this machine has "
            f"{memory_size() / 1e9:.1f} GB. {remedy}"
        )


def check_bytes(size: int, label: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{label}: it holds more than the limit of {MAX_BYTES:,} bytes, counted after decompression. "
            "Check that it is the right file, and leave out the columns that the model does not use."
        )


def check_table(rows: int, columns: int, label: str) -> None:
    remedy = "Leave out unused columns; give a network as an edge list, and places as coordinates."
    sizes = {"rows": (rows, MAX_ROWS), "columns": (columns, MAX_COLUMNS), "cells": (rows * columns, MAX_CELLS)}
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise DataError(f"{label}: it has {size:,} {what}, and the limit is {limit:,}. {remedy}")
    require_memory(rows * columns * _BYTES_PER_CELL, label, remedy)
