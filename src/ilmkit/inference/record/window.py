"""Each unit's window, and the seeds that the likelihood is conditioned on."""

from dataclasses import dataclass

import numpy as np

from ilmkit._arrays import Bools, Floats
from ilmkit.inference.record.bounds import Bounds
from ilmkit.inference.record.features import has_spark, imports, spreads_for_ever
from ilmkit.inference.record.stated import Stated, finite, greatest, least
from ilmkit.model.model import Model


@dataclass(frozen=True)
class Window:
    """All but `seeds` are by unit."""

    starts: Floats  # -inf: at a seed that is inferred, if there is a case
    ends: Floats  # inf: at the last event
    under_way: Bools  # the record stops at the end, though the outbreak does not
    seeds: Bools


def last_recorded(bounds: Bounds) -> Floats:
    """By unit, the latest time that the cases and the culls mention. An event after its cull did not take place."""
    stated, times = bounds.stated, bounds.times
    latest = np.where(np.isnan(times), np.where(np.isinf(bounds.upper), bounds.lower, bounds.upper), times)
    latest = np.minimum(np.where(np.isinf(latest), -np.inf, latest), bounds.culled[:, None]).max(axis=1)
    return np.maximum(greatest(latest, stated.case_unit, stated.units), _last_cull(stated))


def last_certain(bounds: Bounds) -> Floats:
    """By unit, the soonest that its last event can be."""
    stated, soonest = bounds.stated, np.minimum(bounds.lower[:, -1], bounds.culled)
    return np.maximum(greatest(soonest, stated.case_unit, stated.units), _last_cull(stated))


def _last_cull(stated: Stated) -> Floats:
    return greatest(finite(stated.culled), stated.unit, stated.units)


def settle_window(bounds: Bounds, undetected_asked: bool, notes: list[str]) -> Window:
    """Also bounds every infection by its window."""
    _refuse_needed_end(bounds.model, bounds.stated)
    ends, under_way = _settle_ends(bounds, undetected_asked, notes)
    starts = _fixed_starts(bounds)
    starts, seeds = _settle_seeds(bounds, starts)
    return Window(starts, np.maximum(ends, starts), under_way, seeds)


def _refuse_needed_end(model: Model, stated: Stated) -> None:
    open_ended, population = np.isnan(stated.end), stated.population
    if stated.tested:
        mentioned, _, meant = stated.mentions
        followed = np.bincount(mentioned[np.isfinite(meant)], minlength=stated.units) > 0
        open_ended &= ~followed & (stated.in_unit(stated.cases) > 0)
    if not open_ended.any():
        return
    if population.units is not None and (has_spark(model) or spreads_for_ever(model)):
        raise stated.unit_error(
            open_ended,
            f"has no end. With {'a spark' if has_spark(model) else 'cases that are never removed'}, a window that "
            "closed at its last event would overstate the rates. Give end (--end): a time, or the column that says "
            "until when each outbreak was followed.",
        )
    if has_spark(model) and model.profile is not None and "removal" not in model.events:
        raise stated.unit_error(
            open_ended,
            "has no end, so under SI with a profile it runs for ever, and the spark would infect everyone. "
            "Give end (--end), the time until which it was followed.",
        )


def _settle_ends(bounds: Bounds, undetected_asked: bool, notes: list[str]) -> tuple[Floats, Bools]:
    """The ends that no unobserved time can move."""
    stated, units, unit = bounds.stated, bounds.stated.units, bounds.stated.case_unit
    pending, given = bounds.times == np.inf, ~np.isnan(stated.end)
    culled_clean = np.isfinite(stated.culled[~stated.outbreak.timeline.is_case]).any()
    unfinished = stated.in_unit(stated.cases[pending.any(axis=1) & np.isinf(bounds.culled)]) > 0
    under_way = given | unfinished | (undetected_asked and not culled_clean)
    if stated.tested or bounds.model.reinfects:
        mentioned, _, meant = stated.mentions
        ends = np.maximum(greatest(meant, mentioned, units), _last_cull(stated))
        # An infection that is known only to be later than all else still has to fit in.
        ends = np.maximum(ends, greatest(stated.lower[:, 0], unit, units))
    else:
        ends = np.where(under_way, last_recorded(bounds), np.inf)
        if (cut := ~given & np.isfinite(ends)).any():
            notes.append(
                f"The outbreak is still under way and no end was given, so the window ends at the last recorded "
                f"time, {stated.shown(ends[0])}. If the records run later, give end."
                if units == 1
                else f"{cut.sum():,} of the outbreaks are still under way and have no end, so each of their windows "
                "ends at its own last recorded time. That overstates the rates if they were followed longer: give end."
            )
    ends = np.where(given, stated.end, np.where(np.isfinite(ends), ends, np.inf))

    end, earliest = ends[unit], bounds.lower[:, 0]
    if (late := (earliest > end) | ((earliest == end) & np.isnan(bounds.times[:, 0]))).any():
        case = int(np.argmax(late))
        raise stated.error(
            case,
            f"was infected after the end of the window, {stated.shown(end[case] - stated.resolution)}. To analyse the "
            "outbreak as it stood then, use outbreak.as_of(t) (--as-of).",
        )
    bounds.upper[:, 0] = np.minimum(bounds.upper[:, 0], end)
    bounds.lower[pending] = np.maximum(bounds.lower, np.minimum(bounds.culled, end)[:, None])[pending]
    bounds.tighten()
    return ends, under_way


def _fixed_starts(bounds: Bounds) -> Floats:
    """Those that are given, or that tests or importation fix. NaN for the others."""
    stated = bounds.stated
    if not (stated.tested or imports(bounds.model)):
        return stated.start + stated.resolution
    mentioned, recorded, _ = stated.mentions
    earliest, given = finite(least(recorded, mentioned, stated.units)), ~np.isnan(stated.start)
    if imports(bounds.model):
        # Where nothing is dated, the moment at which everyone is first there may as well be 0.
        return np.where(given, stated.start, np.nan_to_num(np.fmin(earliest, _earliest_bound(stated))))
    close = earliest + stated.resolution
    seeded = least(bounds.upper[:, 0], stated.case_unit, stated.units) <= close + bounds.slack
    # With no seed, a stay that begins on the first day is at risk from that day's opening.
    opening = np.minimum(close, least(finite(stated.stays[0]), stated.unit, stated.units))
    return np.where(given, stated.start + stated.resolution, np.where(seeded, close, opening))


def _earliest_bound(stated: Stated) -> Floats:
    return finite(least(finite(stated.lower[:, 0]), stated.case_unit, stated.units))


def _settle_seeds(bounds: Bounds, fixed: Floats) -> tuple[Floats, Bools]:
    model, stated = bounds.model, bounds.stated
    unit, step, lower, upper = stated.case_unit, stated.resolution, bounds.lower[:, 0], bounds.upper[:, 0]
    # As recorded, an infection is known if it lies within one interval.
    dated = np.where(upper - lower <= step + bounds.slack, upper - step, np.nan) if step else bounds.times[:, 0]
    dated = np.where(stated.on_record[:, 0] & (step > 0), stated.times[:, 0], dated)
    earliest = least(dated, unit, stated.units)
    first_known = np.isfinite(earliest) & (least(lower, unit, stated.units) >= earliest - bounds.slack * (step > 0))
    starts = np.where(np.isnan(fixed), np.where(first_known, earliest + step, -np.inf), fixed)

    seeds = upper <= starts[unit] + bounds.slack * (step > 0)
    if imports(model):
        _refuse_infected_before(bounds, starts[unit])
        seeds[:] = False
    upper[seeds] = np.minimum(upper, starts[unit])[seeds]
    lower[~seeds] = np.maximum(lower, starts[unit])[~seeds]
    # Only a seed can have been infected while it was away.
    caught = ~seeds & (np.isfinite(starts[unit]) | (lower > least(upper, unit, stated.units)[unit]))
    entry, exit = (times[stated.cases] for times in stated.stays)
    lower[caught], upper[caught] = np.maximum(lower, entry)[caught], np.minimum(upper, exit)[caught]
    if spreads_for_ever(model):
        # With no period after it, a seed's own time has no bearing on anything but a test before the start.
        idle = seeds & ~(_first_test(stated)[stated.cases] < upper)
        bounds.times[idle, 0] = upper[idle]
    bounds.tighten()
    return starts, seeds


def _first_test(stated: Stated) -> Floats:
    tests, rows = stated.population.tests, stated.results
    if tests is None:
        return np.full(len(stated.population), np.inf)
    return least(tests.time[rows] + stated.resolution, tests.who[rows], len(stated.population))


def _refuse_infected_before(bounds: Bounds, start: Floats) -> None:
    stated, upper = bounds.stated, bounds.upper
    # An unobserved infection that is followed by an event at the very start came before it.
    squeezed = (upper[:, 1:] <= start[:, None]) & (bounds.lengths != 0) & np.isnan(bounds.times[:, :1])
    if (early := (upper[:, 0] < start + bounds.slack * (stated.resolution > 0)) | squeezed.any(axis=1)).any():
        case = int(np.argmax(early))
        raise stated.error(
            case,
            f"was infected before the start of the window, {stated.shown(start[case])}, but with importation there "
            "are no seeds: every infection arrives or is caught within the window. Give an earlier start (--start).",
        )


def trend_origin(model: Model, stated: Stated, starts: Floats) -> float:
    """The start if the data fix it, else the earliest recorded time. `starts` are of the units that have a window."""
    fixed = starts if stated.tested or imports(model) else stated.start + stated.resolution
    if np.isfinite(fixed).all():
        return float(fixed.min())
    times = finite(stated.times)
    if np.isnan(times).all():
        times = finite(np.concatenate([stated.lower, stated.upper - stated.resolution]))
    earliest = np.fmin.reduce(np.append(finite(fixed), times))
    return float(np.nan_to_num(earliest))
