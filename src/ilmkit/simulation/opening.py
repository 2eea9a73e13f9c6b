"""How a run opens: with seeds in a population, or with a history to continue."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.clock import Clock
from ilmkit.data.ids import rows_of
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.timeline import SEED, UNKNOWN
from ilmkit.model.model import Model
from ilmkit.simulation.run import NO_ACTIONS, Actions, Backdrop


@dataclass(frozen=True)
class Opening:
    """The cases that a run starts with. A case's infinite times are drawn; the first of them comes after its floor."""

    start: float
    who: Ints | None  # None for one case, chosen at random
    times: Floats  # (case, event)
    floors: Floats
    kept: Bools  # (case, event): the times that stay in the result even if the run ends before them
    infector: Ints
    culled: Actions = NO_ACTIONS
    vaccinated: Actions = NO_ACTIONS


def open_source(model: Model, source: Population | Outbreak, initial: Any) -> tuple[Backdrop, Opening]:
    if isinstance(source, Population):
        opening = _seeded(model, source, initial)
        # With no seed, the first spark would pass for one unless the window's start is given.
        return Backdrop(source, Clock(), model.events, None if len(opening.times) else 0.0), opening
    if not isinstance(source, Outbreak):
        raise ModelError(
            f"A simulation starts from a Population or an Outbreak, not a {type(source).__name__}. "
            "Make one with read_population, Population.from_frame or read_outbreak."
        )
    if initial is not None:
        raise ModelError(
            "initial seeds a Population, but an Outbreak is continued. To start anew, pass its .population."
        )
    timeline = source.timeline
    others = {
        event: np.where(np.isinf(times), np.nan, times)
        for event, times in timeline.times.items()
        if event not in model.events
    }
    return Backdrop(source.population, source.clock, model.events, timeline.start, others), _continued(model, source)


def _seeded(model: Model, population: Population, initial: Any) -> Opening:
    who = None if initial is None else np.unique(rows_of(population.ids, initial, "initial"))
    count = 1 if who is None else len(who)
    times = np.full((count, len(model.events)), np.inf)
    times[:, 0] = 0.0
    return Opening(0.0, who, times, np.zeros(count), np.isfinite(times), np.full(count, SEED))


def _continued(model: Model, outbreak: Outbreak) -> Opening:
    timeline, events = outbreak.timeline, model.events
    who = np.flatnonzero(timeline.is_case)
    times, lower, upper = (
        np.stack([table[event][who] for event in events], axis=1)
        for table in (timeline.times, timeline.lower, timeline.upper)
    )

    def refuse(faults: Bools, message: str) -> None:
        if faults.any():
            case, column = np.argwhere(faults)[0]
            cause = message.format(event=events[column])
            raise DataError(f"{outbreak.population.label}: {outbreak.population.ids[who[case]]} {cause}")

    lengths = _fixed_lengths(model)
    for period in reversed(range(len(lengths))):
        blank = np.isnan(times[:, period]) & np.isfinite(times[:, period + 1])
        times[blank, period] = times[blank, period + 1] - lengths[period]
    infer = "To infer unrecorded times, fit the model and call predict(fit, until=...)."
    refuse(~np.isfinite(times[:, :1]), f"has no infection time, so the history cannot be continued. {infer}")
    start = _start_of(outbreak, times[:, 0])
    refuse(times[:, :1] > start, "was infected after the outbreak's end. Use outbreak.as_of(t), or a later end.")

    culled, floors = timeline.culled[who], np.full(len(who), start)
    kept = np.isfinite(times)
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
            f"has no {{event}} time, so the history cannot be continued. If it had not happened, write Inf. {infer}",
        )
        overdue = np.isinf(this) & (due + 1e-6 * lengths[column - 1] < np.minimum(start, culled))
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
            f"has a bound on its {{event}} but no time for the event before it, which a run cannot honour. {infer}",
        )

    first = times[:, 0].min(initial=np.inf) if timeline.start is None else timeline.start
    infector = np.full(len(who), UNKNOWN) if timeline.infector is None else timeline.infector[who]
    return Opening(
        start=start,
        who=who,
        times=times,
        floors=floors,
        kept=up_to_last(kept),
        infector=np.where((infector == UNKNOWN) & (times[:, 0] <= first), SEED, infector),
        culled=Actions.among(timeline.culled),
        vaccinated=Actions.among(timeline.vaccinated),
    )


def up_to_last(marked: Bools) -> Bools:
    """Mark also the events that come before a marked one."""
    return np.logical_or.accumulate(marked[:, ::-1], axis=1)[:, ::-1]


def _fixed_lengths(model: Model) -> list[float]:
    lengths = [getattr(getattr(model, name), "length", None) for name in model.period_names]
    return [np.nan if length is None else length for length in lengths]


def _start_of(outbreak: Outbreak, infections: Floats) -> float:
    timeline = outbreak.timeline
    if timeline.end is not None:
        return timeline.end
    start = float(infections.max(initial=-np.inf if timeline.start is None else timeline.start))
    if start == -np.inf:
        raise DataError(
            f"{outbreak.population.label}: there are no cases to continue from. To seed one, pass its .population."
        )
    return start
