"""Whether a timeline could have happened."""

from collections.abc import Callable

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.data.schedules import Episodes
from ilmkit.data.timeline import EVENTS, Timeline
from ilmkit.tables.findings import Findings

Named = tuple[str, Floats]
Who = Callable[[int], str]  # the start of a sentence about one of `Timeline.rows`


def check_timeline(timeline: Timeline, units: Ints | None, clock: Clock, who: Who, findings: Findings) -> None:
    """Report each infection's first contradiction."""
    rows = timeline.rows
    reported = np.zeros(len(rows), dtype=bool)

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
        time, upper = (event, rows.times[event]), (f"{event}_max", rows.upper[event])
        not_before += _filled((f"{event}_min", rows.lower[event]), time)
        for late in _filled(time, upper):
            for early in reversed(not_before):
                require_order(early, late, "Events must be in order, and within their bounds: check these times.")

    culled, end = timeline.culled[rows.who], timeline.given_window(units)[1][rows.who]
    for name, values in (("infection", rows.times["infection"]), ("infection_min", rows.lower["infection"])):
        infected = name, np.where(timeline.is_case[rows.who], values, np.nan)
        require_order(infected, ("culled", culled), "Nobody is infected once culled: check these times.")
        require_order(
            infected,
            ("the end", end),
            "To analyse the outbreak as it stood then, leave out end and use outbreak.as_of(t) (--as-of).",
        )


def check_presence(
    timeline: Timeline, episodes: Episodes, units: Ints | None, clock: Clock, who: Who, findings: Findings
) -> None:
    """Report each infection that must have happened while its individual was away. A seed's may have."""
    rows = timeline.rows
    earliest = np.fmax(rows.times["infection"], rows.lower["infection"])
    latest = rows.not_after()
    # The last episode to start by the latest time is the one that reaches furthest.
    stay = np.searchsorted(_pairs(episodes.who, episodes.start), _pairs(rows.who, latest), side="right") - 1
    has_arrived = (stay >= 0) & (episodes.who[stay] == rows.who)
    away = np.isin(rows.who, episodes.who) & ~(has_arrived & (earliest <= episodes.stop[stay]))

    unit = np.zeros(len(rows), dtype=np.int64) if units is None else units[rows.who]
    first = np.full(unit.max() + 1, np.inf)
    np.minimum.at(first, unit, latest)
    start = timeline.given_window(units)[0][rows.who]
    may_be_seed = np.where(np.isnan(start), ~has_arrived & (earliest <= first[unit]), earliest <= start)

    def describe(row: int) -> str:
        low, high = clock.show(earliest[row]), clock.show(latest[row])
        cause = f"it left at {clock.show(episodes.stop[stay[row]])}" if has_arrived[row] else "it had not yet arrived"
        return (
            f"{who(row)} was infected {f'at {low}' if low == high else f'between {low} and {high}'}, while absent: "
            f"{cause}. Correct the time or the episodes. An infection that it brought with it goes at its arrival."
        )

    findings.error_at(
        away & np.isfinite(earliest) & np.isfinite(latest) & ~may_be_seed & (earliest <= latest), describe
    )


def _pairs(who: Ints, times: Floats) -> Floats:
    """NumPy orders complex numbers by their real part, and then by the other."""
    return np.column_stack([who, times]).view(complex).ravel()


def _filled(*columns: Named) -> list[Named]:
    return [column for column in columns if not np.isnan(column[1]).all()]
