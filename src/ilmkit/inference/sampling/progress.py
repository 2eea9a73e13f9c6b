"""The progress bar of a fit, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from ilmkit.inference.sampling.run import Run


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Callable[[Run], None]]:
    """Gives the function to call with each new state. By default there is a bar only where someone can see it."""
    if not (_watched() if wanted is None else wanted):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[outlook]}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Preparing", total=None, outlook="")
        first: list[tuple[float, int]] = []

        def show(run: Run) -> None:
            tuning = run.stage in ("tuning", "settling")
            done = run.tuned + (0 if tuning else run.done)
            left = 0 if run.finished else run.goal - run.done
            first[:] = first or [(time.monotonic(), done)]
            outlook = f"{done:,} iterations"
            if left and done > first[0][1]:
                seconds = left * (time.monotonic() - first[0][0]) / (done - first[0][1])
                outlook += f", about {timedelta(seconds=round(seconds))} left{' in this round' if tuning else ''}"
            description = "Tuning" if tuning else "Sampled" if run.finished else "Sampling"
            bar.update(task, description=description, completed=done, total=done + left, outlook=outlook)

        yield show
