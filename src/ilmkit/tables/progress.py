"""Progress while a large file is read, on standard error, where someone can see it."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import IO, Any

LARGE = 2**23  # bytes

_display: ContextVar[Any] = ContextVar("display", default=None)


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def _task(size: int, description: str, total: int | None) -> Iterator[tuple[Any, Any] | None]:
    """The display and a bar in it. Only one display can be live, so work within other work shares it."""
    if size < LARGE or not _watched():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with ExitStack() as stack:
        if (display := _display.get()) is None:
            name = TextColumn("{task.description}", markup=False)
            columns = name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
            display = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, transient=True)
            stack.callback(_display.reset, _display.set(stack.enter_context(display)))
        task = display.add_task(description, total=total)
        stack.callback(display.remove_task, task)
        yield display, task


@contextmanager
def watching(content: bytes, description: str) -> Iterator[IO[bytes]]:
    """The bytes as a file, with a bar that shows how far it has been read."""
    with _task(len(content), description, len(content)) as shown:
        file = io.BytesIO(content)
        yield file if shown is None else io.BufferedReader(shown[0].wrap_file(file, task_id=shown[1]))


@contextmanager
def working(size: int, description: str) -> Iterator[None]:
    """A moving bar, for work on `size` bytes that does not say how far it has got."""
    with _task(size, description, None):
        yield
