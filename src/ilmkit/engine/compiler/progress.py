"""Signs of life while the engine compiles. How long that takes depends too much on the machine to say."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from numba.core import event

from ilmkit.engine.compiler.cache import folder

_EVERY = 10  # seconds


class _Count(event.Listener):  # type: ignore[misc]
    done = 0

    def on_start(self, _event: Any) -> None:
        pass

    def on_end(self, _event: Any) -> None:
        self.done += 1


def _say(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print(text, file=sys.stderr, flush=True)


@cache
def _announce() -> None:
    outlook = "later runs skip this" if folder() else "set ILMKIT_CACHE to a writable folder to keep the result"
    _say(f"ilmkit is compiling its engine; {outlook}.")


@contextmanager
def showing_progress(name: str) -> Iterator[None]:
    """Whole lines, which suit a log, a notebook, and a terminal that already shows a fit's bar."""
    _announce()
    count, finished, began = _Count(), threading.Event(), time.monotonic()

    def report() -> None:
        while not finished.wait(_EVERY):
            state = f"{count.done} functions so far" if count.done else "waiting for another process that compiles it"
            _say(f"  {name}: {state} ({time.monotonic() - began:.0f} s)")

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        with event.install_listener("numba:compile", count):
            yield
    finally:
        finished.set()
        reporter.join()
