"""Turn a fit's joint draws into runs to simulate: replays of the outbreak, or forecasts from its present."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.data.population import Population
from ilmkit.data.timeline import IMPORTED, SEED, UNKNOWN
from ilmkit.inference.record.features import imports, under_reports
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.rates.rates import Params
from ilmkit.simulation.backdrop import Backdrop
from ilmkit.simulation.chance import Streams
from ilmkit.simulation.control import Control, RingVaccination
from ilmkit.simulation.opening import Opening, up_to_last
from ilmkit.simulation.player import Scenario
from ilmkit.simulation.replicates import ends_at, require_an_ending
from ilmkit.simulation.run import NO_ACTIONS, Actions, Run
from ilmkit.simulation.sources import given_window

Draws = Sequence[tuple[Params, History]]


@dataclass(frozen=True)
class Plan:
    backdrop: Backdrop
    scenarios: list[Scenario]
    actual: list[Run] | None = None  # each replay's own draw, unless the replays go past the data


def posterior_draws(fit: Fit, count: int, seed: int) -> Iterator[tuple[Params, History]]:
    return joint_draws(fit, count, Streams(seed, "draws").of(0))


def is_under_way(fit: Fit) -> bool:
    """Whether the record stops at a time, and not because no one was infected any longer."""
    return bool(_is_cut_short(fit)[fit._record.has_window].any())


def _is_cut_short(fit: Fit) -> Bools:
    """By unit."""
    record, model, count = fit._record, fit.model, len(fit._record.ends)
    unfinished = record.cases[np.isinf(record.times).any(axis=1) & np.isinf(record.culled[record.cases])]
    endless = "removal" not in record.events and (model.profile is None or model.trend is not None)
    always = endless or model.reinfects or imports(model) or len(record.tests) > 0
    given = ~np.isnan(given_window(fit.outbreak.timeline, "end", count))
    return np.asarray(given | always | (np.bincount(record.unit[unfinished], minlength=count) > 0))


def number_of(fit: Fit, time: Any, name: str) -> float | None:
    """A time that the user gave, as the data would record it."""
    never = time is None or (isinstance(time, float) and time == np.inf)
    return None if never else fit.outbreak.clock.to_number(time, name)


def _backdrop(fit: Fit, population: Population) -> Backdrop:
    record, model = fit._record, fit.model
    given = ~np.isnan(given_window(fit.outbreak.timeline, "start", len(record.starts)))
    fixed = record.has_window & (given | bool(record.resolution or len(record.tests) or imports(model)))
    return Backdrop(model, population, np.where(fixed, record.starts, -np.inf), record.stretch[0])


def forecasts(
    fit: Fit, draws: Draws, until: float | None, population: Population | None = None, culled: Floats | None = None
) -> Plan:
    """From the end of the window, with every infection of each draw, detected or not.

    `population` takes the place of the fit's, and `culled` adds culls. All three arguments are as recorded.
    """
    record, backdrop = fit._record, _backdrop(fit, fit.outbreak.population if population is None else population)
    culls = Actions.among(record.culled if culled is None else np.fmin(record.culled, culled + record.resolution))
    vaccinated, scenarios = _vaccinations(backdrop), []
    for params, history in draws:
        starts = np.where(record.has_window, history.ends, history.end)
        opening = _opening(fit, params, history, np.arange(len(history.who)), starts, False, culls, vaccinated)
        opening = opening if population is None else _with_later_periods_open(fit, opening, opening.kept)
        if until is None:
            require_an_ending(backdrop)
        ends = np.full(len(starts), np.inf) if until is None else ends_at(backdrop, until, starts)
        scenarios.append(Scenario(params, opening, ends))
    return Plan(backdrop, scenarios)


def replays(
    fit: Fit,
    draws: Draws,
    first: int | None,
    start: float | None,
    until: float | None,
    population: Population | None,
    controls: Sequence[Control],
) -> Plan:
    """From each draw's seeds, its `first` cases, or its state at `start`. With no `until`, they stop as the data do."""
    record, cut_short, changed = fit._record, _is_cut_short(fit), population is not None
    _check_beginning(fit, draws, first, start)
    begins = [_replay_starts(history, first, start) for _, history in draws]
    population = fit.outbreak.population if population is None else population
    if population._vaccinated is not None and any(isinstance(control, RingVaccination) for control in controls):
        # The policy takes the place of the vaccinations that answered the real outbreak.
        times = fit.outbreak.timeline.vaccinated
        population = replace(
            population, _vaccinated=np.where(times < np.min(begins, axis=0)[record.unit], times, np.inf)
        )
    backdrop, fresh = _backdrop(fit, population), first is None and start is None
    vaccinated, culls, scenarios, actual = _vaccinations(backdrop), Actions.among(record.culled), [], []
    for (params, history), starts in zip(draws, begins, strict=True):
        ends = np.where(cut_short, np.maximum(history.ends, starts), np.inf)
        if until is not None:
            ends = ends_at(backdrop, until, np.where(record.has_window, history.starts, history.start))
            starts = np.minimum(starts, ends)
        infection, began = history.times[:, 0], starts[record.unit[history.who]]
        arrived = ~history.imported | (backdrop.arrived_by(infection, began) & (not fresh))
        chosen = np.flatnonzero((infection <= began) & arrived)
        # Later culls answered the outbreak that took place, not this one. But the chosen cases keep their own.
        kept = (culls.times <= starts[record.unit[culls.who]]) | np.isin(culls.who, history.who[chosen])
        earlier = Actions(culls.who[kept], culls.times[kept])
        opening = _opening(fit, params, history, chosen, starts, fresh, earlier, vaccinated)
        opening = _with_later_periods_open(fit, opening, np.zeros_like(opening.kept)) if changed else opening
        scenarios.append(Scenario(params, opening, ends))
        if not (cut_short & record.has_window & (ends > history.ends)).any():
            actual.append(_as_run(backdrop, fit, params, history, ends, culls))
    return Plan(backdrop, scenarios, actual if len(actual) == len(draws) else None)


def _check_beginning(fit: Fit, draws: Draws, first: int | None, start: float | None) -> None:
    if first is not None and start is not None:
        raise ModelError("A replay begins after its first cases or at a start, not both. Leave one out.")
    cases = len(fit._record.cases) or min(len(history.who) for _, history in draws)
    if first is not None and first > cases:
        raise ModelError(f"first is {first}, but the outbreak has only {cases} cases. Give fewer.")
    if start is not None and start > (end := max(history.end for _, history in draws)):
        show = fit.outbreak.clock.show
        raise ModelError(
            f"start is {show(start)}, but the data end at {show(end)}. Give an earlier time, or until alone."
        )


def _replay_starts(history: History, first: int | None, start: float | None) -> Floats:
    starts = np.where(history.record.has_window, history.starts, history.start)
    if first is not None:
        start = float(np.partition(history.times[:, 0], first - 1)[first - 1])
    return starts if start is None else np.maximum(starts, np.minimum(start, history.ends))


def _vaccinations(backdrop: Backdrop) -> Actions:
    times = backdrop.population._vaccinated
    return NO_ACTIONS if times is None else Actions.among(np.asarray(times, dtype=float))


def _infectors(history: History) -> Ints:
    return np.where(history.seeds, SEED, np.where(history.imported, IMPORTED, UNKNOWN))


def _reporting(fit: Fit, params: Params, history: History) -> Floats:
    """Each infection's chance of being reported. One that is not on record, and is past detection, has none."""
    record, chances = fit._record, np.ones(len(history.who))
    if under_reports(fit.model):
        hidden = slice(len(record.cases), None)
        detected = history.times[hidden, record.events.index(record.detection or "infection")]
        chances[hidden] = np.where(detected <= record.unreported_by[history.who[hidden]], 0.0, params["reporting"])
    return chances


def _as_run(backdrop: Backdrop, fit: Fit, params: Params, history: History, ends: Floats, culls: Actions) -> Run:
    """The outbreak of this draw, in the form of a replicate that stops at `ends`."""
    record, who = fit._record, history.who
    return Run(
        who=who,
        course=history.times,
        horizon=np.minimum(record.culled[who], ends[record.unit[who]]),
        kept=np.zeros((0, len(record.events)), dtype=bool),
        infector=_infectors(history),
        reported=_reporting(fit, params, history) > 0,
        culled=culls,
        vaccinated=NO_ACTIONS,
        results=backdrop.testing.as_of(ends),
        start=history.start,
        until=float(ends.max()),
        ends=ends,
    )


def _opening(
    fit: Fit,
    params: Params,
    history: History,
    chosen: Ints,
    starts: Floats,
    fresh: bool,
    culled: Actions,
    vaccinated: Actions,
) -> Opening:
    record, who = fit._record, history.who
    recorded = np.zeros(history.times.shape, dtype=bool)
    recorded[: len(record.cases)] = np.isfinite(record.times) | record.on_record
    # What is infinite in a draw had not happened by the end of the window, the case's cull, or its recorded bound.
    floors = np.minimum(history.ends[record.unit[who]], record.culled[who])
    pending = np.isinf(history.times[: len(record.cases)])
    bounds = np.where(pending.any(axis=1), record.lower[np.arange(len(pending)), pending.argmax(axis=1)], -np.inf)
    floors[: len(bounds)] = np.maximum(floors[: len(bounds)], bounds)
    return Opening(
        starts=starts,
        who=who[chosen],
        times=history.times[chosen],
        floors=floors[chosen],
        kept=up_to_last((recorded & ~np.isinf(history.times))[chosen]),
        infector=_infectors(history)[chosen],
        reporting=_reporting(fit, params, history)[chosen],
        fresh=fresh,
        culled=culled,
        vaccinated=vaccinated,
    )


def _with_later_periods_open(fit: Fit, opening: Opening, settled: Bools) -> Opening:
    """A period with ratios reads its covariates as it begins. If those may have changed by then, it is drawn again."""
    ratios = np.array([bool(fit.model.table(name).ratios) for name in fit.model.period_names], dtype=bool)
    times, start = opening.times, opening.starts[fit._record.unit[opening.who], None]
    again = np.zeros(times.shape, dtype=bool)
    again[:, 1:] = ratios & (times[:, :-1] >= start) & np.isfinite(times[:, :-1]) & ~settled[:, 1:]
    again = np.logical_or.accumulate(again, axis=1)
    floors = np.where(again.any(axis=1), -np.inf, opening.floors)
    return replace(opening, times=np.where(again, np.inf, times), floors=floors, kept=opening.kept & ~again)
