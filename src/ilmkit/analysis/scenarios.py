"""Turn a fit's joint draws into runs to simulate: replays of the outbreak, or forecasts from its present."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ilmkit._arrays import Bools
from ilmkit._errors import ModelError
from ilmkit.data.timeline import SEED, UNKNOWN
from ilmkit.inference.record.history import History
from ilmkit.inference.results.joint import joint_draws
from ilmkit.rates.rates import Params
from ilmkit.simulation.chance import Streams
from ilmkit.simulation.opening import Opening, up_to_last
from ilmkit.simulation.replicates import Scenario, settle_until
from ilmkit.simulation.run import NO_ACTIONS, Actions, Backdrop, Run

if TYPE_CHECKING:
    from ilmkit.inference.results.fit import Fit


def backdrop_of(fit: Fit) -> Backdrop:
    outbreak = fit.outbreak
    return Backdrop(outbreak.population, outbreak.clock, fit.model.events, outbreak.timeline.start)


def posterior_draws(fit: Fit, count: int, seed: int) -> Iterator[tuple[Params, History]]:
    return joint_draws(fit, count, Streams(seed, "draws").of(0))


def is_under_way(fit: Fit) -> bool:
    """Whether the record stops at a time, and not because no one was infected any longer."""
    record = fit._record
    unfinished = np.isinf(record.times[np.isinf(record.culled[record.cases])]).any()
    return fit.outbreak.timeline.end is not None or "removal" not in record.events or bool(unfinished)


def forecast(fit: Fit, params: Params, history: History, until: Any) -> Scenario:
    """From the end of the window, with every infection of this draw, detected or not."""
    everyone = np.ones(len(history.who), dtype=bool)
    opening = _opening(fit, history, everyone, history.end, Actions.among(fit._record.culled))
    return Scenario(params, opening, settle_until(fit.model, backdrop_of(fit), until, history.end))


def replay(fit: Fit, params: Params, history: History, first: int | None, until: Any) -> Scenario:
    """From the first cases of this draw, or from its seeds. With no `until`, it stops as the record does."""
    infection, culled = history.times[:, 0], fit._record.culled
    if until is not None:
        end = settle_until(fit.model, backdrop_of(fit), until, history.start)
    else:
        end = history.end if is_under_way(fit) else np.inf
    start = history.start
    if first is not None:
        if first > len(fit._record.cases):
            raise ModelError(f"first is {first}, but the outbreak has only {len(fit._record.cases)} cases. Give fewer.")
        start = min(max(start, float(np.partition(infection, first - 1)[first - 1])), end)
    chosen = infection <= start
    # Later culls answered the outbreak that took place, not this one. But the chosen cases keep their own.
    culls = np.where(culled <= start, culled, np.inf)
    culls[history.who[chosen]] = culled[history.who[chosen]]
    return Scenario(params, _opening(fit, history, chosen, start, Actions.among(culls)), end)


def as_run(fit: Fit, history: History, until: float) -> Run:
    """The outbreak of this draw, in the form of a replicate that stops at `until`."""
    infector = np.where(history.seeds, SEED, UNKNOWN)
    return Run(
        history.who, history.times, infector, Actions.among(fit._record.culled), NO_ACTIONS, history.start, until
    )


def _opening(fit: Fit, history: History, chosen: Bools, start: float, culled: Actions) -> Opening:
    record, who = fit._record, history.who[chosen]
    recorded = np.zeros(history.times.shape, dtype=bool)
    recorded[: len(record.cases)] = np.isfinite(record.times)
    # What is infinite in a draw had not happened by the end of the window, the case's cull, or its recorded bound.
    floors = np.minimum(history.end, record.culled[history.who])
    pending = np.isinf(history.times[: len(record.cases)])
    bounds = np.where(pending.any(axis=1), record.lower[np.arange(len(pending)), pending.argmax(axis=1)], -np.inf)
    floors[: len(bounds)] = np.maximum(floors[: len(bounds)], bounds)
    return Opening(
        start=start,
        who=who,
        times=history.times[chosen],
        floors=floors[chosen],
        kept=up_to_last(recorded[chosen]),
        infector=np.where(history.seeds[chosen], SEED, UNKNOWN),
        culled=culled,
    )
