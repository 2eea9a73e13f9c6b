"""The progress bar of a report, on standard error."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ilmkit.tables.progress import _watched


@contextmanager
def in_turn(titles: Sequence[str], wanted: bool | None) -> Iterator[Iterator[str]]:
    """Gives the titles one by one, and shows which is being written."""
    if not (_watched() if wanted is None else wanted):
        yield iter(titles)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = TextColumn("Report"), BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=len(titles))

        def each() -> Iterator[str]:
            for done, title in enumerate(titles):
                bar.update(task, completed=done, description=title)
                yield title
            bar.update(task, completed=len(titles), description="")

        yield each()
