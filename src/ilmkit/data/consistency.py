"""Whether a timeline could have happened."""

from collections.abc import Callable

import numpy as np

from ilmkit._arrays import Bools, Floats
from ilmkit.data.clock import Clock
from ilmkit.data.timeline import EVENTS, Timeline
from ilmkit.tables.findings import Findings

Named = tuple[str, Floats]


def check_timeline(timeline: Timeline, clock: Clock, who: Callable[[int], str], findings: Findings) -> None:
    """Report each individual's first contradiction. `who` gives the start of a sentence about a row."""
    reported = np.zeros(len(timeline), dtype=bool)

    def require_order(early: Named, late: Named, remedy: str) -> None:
        wrong: Bools = (early[1] > late[1]) & ~reported
        reported[wrong] = True
        findings.error_at(
            wrong,
            lambda row: (
                f"{who(row)} has {early[0]} ({clock.show(early[1][row])}) after {late[0]} "
                f"({clock.show(late[1][row])}). {remedy}"
            ),
        )

    # Whatever says "not before" of an event must not exceed whatever says "not after" of it or of a later one.
    not_before: list[Named] = []
    for event in EVENTS:
        time, upper = (event, timeline.times[event]), (f"{event}_max", timeline.upper[event])
        not_before += _filled((f"{event}_min", timeline.lower[event]), time)
        for late in _filled(time, upper):
            for early in reversed(not_before):
                require_order(early, late, "Events must be in order, and within their bounds: check these times.")

    infected = [
        (name, np.where(timeline.is_case, values, np.nan))
        for name, values in (("infection", timeline.times["infection"]), ("infection_min", timeline.lower["infection"]))
    ]
    for early in infected:
        require_order(early, ("culled", timeline.culled), "Nobody is infected once culled: check these times.")
        if timeline.end is not None:
            require_order(
                early,
                ("the end", np.broadcast_to(timeline.end, len(timeline))),
                "To analyse the outbreak as it stood then, leave out end and use outbreak.as_of(t) (--as-of).",
            )


def _filled(*columns: Named) -> list[Named]:
    return [column for column in columns if not np.isnan(column[1]).all()]
