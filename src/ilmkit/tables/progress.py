"""Progress while a large file is read, on standard error, where someone can see it."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

LARGE = 2**23  # bytes


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def _bar(large: bool) -> Iterator[Any]:
    if not (large and _watched()):
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, transient=True) as bar:
        yield bar


@contextmanager
def watching(content: bytes, description: str) -> Iterator[IO[bytes]]:
    """The bytes as a file, with a bar that shows how far it has been read."""
    with _bar(len(content) >= LARGE) as bar:
        file = io.BytesIO(content)
        yield file if bar is None else io.BufferedReader(bar.wrap_file(file, len(content), description=description))


@contextmanager
def working(size: int, description: str) -> Iterator[None]:
    """A moving bar, for work on `size` bytes that does not say how far it has got."""
    with _bar(size >= LARGE) as bar:
        if bar is not None:
            bar.add_task(description, total=None)
        yield
