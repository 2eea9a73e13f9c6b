"""What a simulation starts from: a population to seed, or a history to continue."""

from dataclasses import replace
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.clock import Clock
from ilmkit.data.ids import rows_of
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.schedules import BLANK, YES
from ilmkit.data.terms import SINCE, VACCINATION
from ilmkit.data.timeline import SEED, UNKNOWN, Timeline
from ilmkit.model.model import Model
from ilmkit.simulation.backdrop import Backdrop, models_vaccination, since_terms, units_of
from ilmkit.simulation.opening import Opening, RandomSeeds, RoundedHistory, up_to_last
from ilmkit.simulation.run import NO_ACTIONS, Actions

_INFER = "To infer unrecorded times, fit the model and call predict(fit, until=...)."


def open_source(
    model: Model, source: Population | Outbreak, initial: Any, start: Any = None
) -> tuple[Backdrop, Opening]:
    if isinstance(source, Population):
        return _seeded(model, source, initial, start)
    if not isinstance(source, Outbreak):
        raise ModelError(
            f"A simulation starts from a Population or an Outbreak, not a {type(source).__name__}. "
            "Make one with read_population, Population.from_frame or read_outbreak."
        )
    if initial is not None or start is not None:
        raise ModelError(
            f"{'start' if initial is None else 'initial'} seeds a Population, but an Outbreak is continued. "
            "To start anew, pass its .population."
        )
    return _continued(model, source)


def _seeded(model: Model, population: Population, initial: Any, given: Any) -> tuple[Backdrop, Opening]:
    tables = (population.episodes, population.calendar, population.tests)
    timed = any(table is not None for table in tables) or population.dated or since_terms(model)
    if not timed and given is None and population.clock != Clock():
        population = replace(population, clock=Clock())  # nothing ties it to the dates of an outbreak that it came from
    start = 0.0 if given is None else population.clock.to_number(given, "start")
    if not np.isfinite(start):
        raise ModelError(f"start is {given}. Give a finite time.")
    unit, imports = units_of(population), model.imported != 0
    starts, choice = np.full(unit.max() + 1, start), dict[str, Any]()
    if initial is not None or imports:
        who = np.unique(rows_of(population.ids, () if initial is None else initial, "initial")).astype(np.int64)
        seeded = unit[who]
    else:
        who = _first_present(population, starts)
        seeded, first, counts = np.unique(unit[who], return_index=True, return_counts=True)
        choice = {"first": first, "counts": counts}
    if imports and len(who):
        raise ModelError("A model with importation has no seeds. Leave initial out, or set imported to 0.")
    times = np.full((len(seeded), len(model.events)), np.inf)
    times[:, 0] = starts[seeded]
    vaccinated = Actions.among(population.term(SINCE + VACCINATION).times) if models_vaccination(model) else NO_ACTIONS
    parts = (starts, who, times, times[:, 0].copy(), np.isfinite(times), np.full(len(times), SEED), np.ones(len(times)))
    opening = (RandomSeeds if choice else Opening)(*parts, fresh=True, vaccinated=vaccinated, **choice)
    # Without a given start, a first spark would pass for a seed, and tests or hidden times would move the window.
    fixed = len(np.unique(seeded)) < len(starts) or bool(model.tests) or model.trend is not None
    return Backdrop(model, population, starts if fixed else None, float(starts.min())), opening


def _first_present(population: Population, starts: Floats) -> Ints:
    """Who can be a seed, in order of unit. A unit that is empty at its start waits for its first members."""
    unit, episodes = units_of(population), population.in_continuous_time().episodes
    comes = starts[unit]
    if episodes is not None:
        from_start = np.maximum(episodes.start, comes[episodes.who])
        comes[episodes.who] = np.inf
        np.minimum.at(comes, episodes.who, np.where(episodes.stop > from_start, from_start, np.inf))
        earliest = _by_unit(np.fmin, comes, unit, len(starts))
        np.copyto(starts, earliest, where=np.isfinite(earliest))
    who = np.flatnonzero(comes == starts[unit])
    return who[np.argsort(unit[who], kind="stable")]


def _by_unit(pick: np.ufunc, values: Floats, unit: Ints, count: int) -> Floats:
    """NaN for a unit with no values."""
    found = np.full(count, np.nan)
    pick.at(found, unit, values)
    return found


def given_window(timeline: Timeline, name: str, count: int) -> Floats:
    """The "start" or the "end" of each unit, as recorded; NaN where none is given."""
    by_unit, common = getattr(timeline, f"{name}s"), getattr(timeline, name)
    return np.full(count, np.nan if common is None else common) if by_unit is None else np.array(by_unit)


def _continued(model: Model, outbreak: Outbreak) -> tuple[Backdrop, Opening]:
    timeline, events, population = outbreak.timeline, model.events, outbreak.population
    cases, resolution, count = timeline.infections, outbreak.resolution or 0.0, max(1, len(population.unit_names))
    who, unit = cases.who, units_of(population)[cases.who]
    times, lower, upper = (
        np.stack([table[event] for event in events], axis=1) for table in (cases.times, cases.lower, cases.upper)
    )

    def refuse(faults: Bools, message: str) -> None:
        if faults.any():
            case, column = np.argwhere(faults)[0]
            raise DataError(f"{population.label}: {population.ids[who[case]]} {message.format(event=events[column])}")

    _refuse_unknown_cases(outbreak)
    refuse(~cases.is_first[:, None] & (not model.reinfects), f"is infected twice, which {model.compartments} forbids.")
    lengths = _fixed_lengths(model)
    for period in reversed(range(len(lengths))):
        blank = np.isnan(times[:, period]) & np.isfinite(times[:, period + 1])
        times[blank, period] = times[blank, period + 1] - lengths[period]
    refuse(~np.isfinite(times[:, :1]), f"has no infection time, so the history cannot be continued. {_INFER}")

    given, ends = (given_window(timeline, name, count) for name in ("start", "end"))
    first, last = (_by_unit(pick, times[:, 0], unit, count) for pick in (np.fmin, np.fmax))
    opens = given if model.imported != 0 else given + resolution
    starts = np.where(np.isnan(ends), np.fmax(last + resolution, opens), ends + resolution)
    if np.isnan(starts).all():
        raise DataError(f"{population.label}: there are no cases to continue from. To seed one, pass its .population.")
    starts[np.isnan(starts)] = np.nanmax(starts)
    start, culled = starts[unit], timeline.culled + resolution
    refuse(
        times[:, :1] > start[:, None], "was infected after the outbreak's end. Use outbreak.as_of(t), or a later end."
    )

    floors, kept = start.copy(), np.isfinite(times)
    for column in range(1, len(events)):
        before, this = times[:, column - 1], times[:, column]
        due = before + lengths[column - 1]
        implied = np.isnan(this) & np.isfinite(due)
        this[implied] = due[implied]
        # A blank time is known to lie ahead only if it cannot come before the start.
        ahead = np.isnan(this) & (np.fmax(before, lower[:, column]) >= start)
        this[ahead & ~np.isfinite(upper[:, column]) & ~kept[:, column:].any(axis=1)] = np.inf
        here = np.arange(len(events)) == column
        refuse(
            np.isnan(this)[:, None] & here,
            f"has no {{event}} time, so the history cannot be continued. If it had not happened, write Inf. {_INFER}",
        )
        overdue = np.isinf(this) & (due + 1e-6 * lengths[column - 1] < np.minimum(start, culled[who]))
        refuse(
            overdue[:, None] & here,
            "is still without its {event}, which the model's fixed length puts before the run starts. "
            "Correct the record, or give the period a shape and a rate.",
        )
        first_drawn = np.isinf(this) & np.isfinite(before)
        floors[first_drawn] = np.fmax(floors, lower[:, column])[first_drawn]
        floor = np.maximum(floors, np.where(np.isfinite(times), times, -np.inf).max(axis=1))
        refuse(
            (np.isinf(before) & (lower[:, column] > floor))[:, None] & here,
            f"has a bound on its {{event}} but no time for the event before it, which a run cannot honour. {_INFER}",
        )

    infector = np.full(len(who), UNKNOWN) if cases.infector is None else cases.infector
    seeds = (times[:, 0] <= np.where(np.isnan(given), first, given)[unit]) & (model.imported == 0)
    opening = Opening(
        starts=starts,
        who=who,
        times=times,
        floors=floors,
        kept=up_to_last(kept),
        infector=np.where((infector == UNKNOWN) & seeds, SEED, infector),
        reporting=np.ones(len(who)),
        fresh=not len(who) and bool(np.isnan(ends).all()),
        culled=Actions.among(culled),
        vaccinated=Actions.among(timeline.vaccinated),
    )
    if resolution:
        fixed = tuple(np.flatnonzero(np.isfinite(lengths)).tolist())
        opening = RoundedHistory(**vars(opening), resolution=resolution, fixed=fixed)
        opens = np.where(np.isnan(opens) & (model.imported == 0), first + resolution, opens)
    others = {
        event: np.where(np.isinf(times), np.nan, times)
        for event, times in timeline.times.items()
        if event not in events
    }
    origin = float(np.where(np.isnan(opens), np.fmin(first, starts), opens).min())
    return Backdrop(model, population, np.where(np.isnan(opens), -np.inf, opens), origin, others), opening


def _refuse_unknown_cases(outbreak: Outbreak) -> None:
    timeline, population, tests = outbreak.timeline, outbreak.population, outbreak.population.tests
    if timeline.status is not None and (unknown := (timeline.status == BLANK) & ~timeline.is_case).any():
        cause = f"it is not known whether {population.ids[unknown.argmax()]} was infected"
    elif tests is not None and (tests.result == YES).any() and timeline.infector is None and not timeline.is_case.any():
        cause = "the tests do not say when anyone was infected"
    else:
        return
    raise DataError(f"{population.label}: {cause}, so the history cannot be continued. {_INFER}")


def _fixed_lengths(model: Model) -> list[float]:
    lengths = [getattr(getattr(model, name), "length", None) for name in model.period_names]
    return [np.nan if length is None else length for length in lengths]
