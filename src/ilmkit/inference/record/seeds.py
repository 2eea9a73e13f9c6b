"""Whether each outbreak can have begun, and whether the record says when."""

from dataclasses import replace

import numpy as np

from ilmkit._arrays import Bools, Ints
from ilmkit.inference.record.bounds import Bounds
from ilmkit.inference.record.features import changing_parts, has_spark, imports, spreads_for_ever
from ilmkit.inference.record.stated import Stated
from ilmkit.inference.record.window import Window
from ilmkit.model.model import Model

_BOUND_IT = "Give it a time or both bounds (infection_min and infection_max)"


def find_undated(bounds: Bounds, window: Window) -> Bools:
    """The units with no recorded time, no lower bound and no fixed window."""
    stated = bounds.stated
    dated = stated.in_unit(stated.cases[(np.isfinite(bounds.lower) | (bounds.times == np.inf)).any(axis=1)]) > 0
    dated |= stated.in_unit(np.flatnonzero(np.isfinite(stated.culled))) > 0
    return np.asarray((stated.in_unit(stated.cases) > 0) & ~dated & np.isinf(window.starts) & np.isinf(window.ends))


def anchor_undated(
    bounds: Bounds, window: Window, undated: Bools, may_hide: Bools, notes: list[str]
) -> tuple[Window, Bools]:
    """Tie down the units in which only who was infected is known, and say which of them are left floating.

    Nothing in such a unit depends on the calendar. So pinning any one infection at 0 gives the same posterior, up to a
    shift, as pinning the seed, which is not known. `may_hide` marks the units that may have unrecorded infections.
    """
    stated, unit = bounds.stated, bounds.stated.case_unit
    cases = stated.in_unit(stated.cases)
    if not undated.any():
        return window, undated
    if changing := changing_parts(bounds.model, stated.population):
        raise stated.unit_error(
            undated,
            f"has no recorded time, lower bound or window, so nothing places it on the calendar, yet {changing[0]} "
            "changes over time. Give its first case a time, or leave out what changes.",
        )
    rows = undated[unit]
    anchors = np.unique(unit, return_index=True)[1]
    anchors = anchors[rows[anchors]]
    bounds.upper[rows], bounds.times[anchors, 0] = np.inf, 0.0
    bounds.apply_lengths()
    bounds.tighten()
    which = "The outbreak has" if stated.units == 1 else f"{undated.sum():,} of the outbreaks have"
    notes.append(
        f"{which} no recorded time, lower bound or window, so only who was infected counts. Times there are counted "
        "from the first infection, and upper bounds are dropped."
    )
    alone = undated & (cases == 1) & ~may_hide
    return replace(window, starts=np.where(alone, 0, window.starts), seeds=window.seeds | alone[unit]), undated & ~alone


def can_begin(model: Model, stated: Stated, window: Window) -> Bools:
    """By unit, whether a first infection is possible. Refuses cases that lack one, where that follows from a window
    which tests or a status gave them; otherwise the likelihood is zero, and says who could not have been infected."""
    has_case = stated.in_unit(stated.cases) > 0
    possible = (stated.in_unit(stated.cases[window.seeds]) > 0) | (has_case & np.isinf(window.starts))
    possible |= has_spark(model) or imports(model)
    stuck = ~possible & (has_case | ~possible.any())
    if stuck.any() and (stated.tested or stated.status_alone.any()):
        start = window.starts[np.argmax(stuck)]
        when = f" by its start, {stated.shown(start - stated.resolution)}" if np.isfinite(start) else ""
        raise stated.unit_error(
            stuck,
            f"can have no first infection: nobody is recorded as infected{when}, and the model has no spark and no "
            "importation. Record when the first case was infected, or add spark or imported to the model.",
        )
    return np.asarray(possible | has_case)


def refuse_unbounded(bounds: Bounds, window: Window, surely_infectious: Bools) -> None:
    """A seed's time has a flat prior, so the record must keep it from drifting without limit.

    `surely_infectious` marks the individuals whom a test shows to have been infected, and not yet removed.
    """
    model, stated, unit = bounds.model, bounds.stated, bounds.stated.case_unit
    below, above = (np.asarray(np.isfinite(side).any(axis=1)) for side in (bounds.lower, bounds.upper))

    def count(rows: Bools) -> Ints:
        return stated.in_unit(stated.cases[rows])

    # A lone seed that must have infected others cannot have been over long before them.
    needed = (count(window.seeds) == 1) & (count(~window.seeds) > 0) & (not has_spark(model))
    needed &= not spreads_for_ever(model)
    if (loose := window.seeds & ~below & ~needed[unit] & ~surely_infectious[stated.cases]).any():
        raise stated.error(
            int(np.argmax(loose)),
            "is a seed, but nothing says how long before the start it was infected, so its time is unbounded. "
            f"{_BOUND_IT}, or a time for a later event.",
        )
    # Those who escaped until a given end would not have, had the pressure on them begun ever earlier.
    escaped = stated.in_unit(np.flatnonzero(~stated.outbreak.timeline.is_case)) > 0
    held = escaped & np.isfinite(window.ends) & (has_spark(model) or spreads_for_ever(model))
    held &= (count(stated.status_alone) == 0) & (stated.population.episodes is None)
    inferred = np.isinf(window.starts) & (stated.in_unit(stated.cases) > 0)
    for side, drifts in (("early", (count(below) == 0) & ~held), ("late", count(above) == 0)):
        if (inferred & drifts).any():
            raise stated.unit_error(
                inferred & drifts,
                f"has nothing that says how {side} it can have begun, so the time of its seed is unbounded. "
                f"{_BOUND_IT.replace(' it ', ' one of its cases ')}.",
            )
