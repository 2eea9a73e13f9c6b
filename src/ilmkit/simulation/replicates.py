"""Play runs, here or on workers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import IlmWarning, ModelError
from ilmkit.model.checks import number
from ilmkit.model.model import Model, resolve
from ilmkit.rates.rates import MOST_TREND_STEPS, Params
from ilmkit.rates.vector import TREND_STEP
from ilmkit.simulation.backdrop import Backdrop, models_vaccination
from ilmkit.simulation.chance import Streams
from ilmkit.simulation.control import Control, Policy
from ilmkit.simulation.player import Player, Scenario, efficacies
from ilmkit.simulation.run import Run
from ilmkit.simulation.setting import Setting, require_periods, ring_table
from ilmkit.workers.workers import Workers

_LARGEST_BATCH = 250
_STEPS_AHEAD = 30  # of a trend, that a run with no end is first given


@dataclass(frozen=True)
class Study:
    """What all replicates share. It goes to each worker once."""

    setting: Setting
    backdrop: Backdrop
    seed: int


class _Batch(NamedTuple):
    first: int
    scenarios: Sequence[Scenario]
    controls: tuple[Control, ...]


def fix_params(model: Model, params: Mapping[str, float] | None) -> tuple[Model, Params]:
    """The model at these parameters, and every parameter as a number, with any steps of the trend that are given."""
    steps = {}
    if model.trend is not None and params is not None and hasattr(params, "items"):
        names = set(map(TREND_STEP.format, range(1, MOST_TREND_STEPS)))
        steps = {name: number(value, name) for name, value in params.items() if name in names}
        params = {name: value for name, value in params.items() if name not in names}
    values = resolve(model, params)
    return model if params is None else model.with_params(params), values | steps


def make_study(backdrop: Backdrop, scenarios: Sequence[Scenario], seed: int, controls: Sequence[Control]) -> Study:
    """`scenarios` and `controls` are all those that the study will use."""
    model, last = backdrop.model, backdrop.origin
    require_periods(model)
    rings = [control for control in controls if not isinstance(control, Policy)]
    ring_table(model, rings)  # refuses a bad trigger before any work is done
    if model.trend is not None:
        last = max(scenario.until for scenario in scenarios)
        if last == np.inf:
            settled = sum(name.startswith(TREND_STEP.format("")) for name in scenarios[0].params)
            starts = [backdrop.origin + settled * model.trend.every, *(each.opening.start for each in scenarios)]
            last = max(starts) + _STEPS_AHEAD * model.trend.every
    setting = Setting(model, backdrop.population, bool(rings), (backdrop.origin, last))
    _warn_of_idle_networks(setting, scenarios[0])
    return Study(setting, backdrop, seed)


def _warn_of_idle_networks(setting: Setting, scenario: Scenario) -> None:
    population = setting.rates.population
    for name in setting.rates.dated_names:
        edges, start, show = population.dated[name], scenario.opening.start, population.clock.show
        if start < scenario.until and not ((edges.stop > start) & (edges.start < scenario.until)).any():
            until = "on" if scenario.until == np.inf else f"to {show(scenario.until)}"
            warnings.warn(
                f"The network {name!r} has no edges from {show(start)} {until}, so nothing spreads along it in these "
                "runs. Give the edges that are expected, as networks= in predict (--network).",
                IlmWarning,
                stacklevel=4,
            )


def settle_until(backdrop: Backdrop, until: Any, starts: Floats) -> Floats:
    """The user's `until` as each unit's end: the close of its interval, or inf if there is none."""
    if until is None or (isinstance(until, float) and until == np.inf):
        require_an_ending(backdrop)
        return np.full(len(starts), np.inf)
    return ends_at(backdrop, backdrop.clock.to_number(until, "until"), starts)


def ends_at(backdrop: Backdrop, until: float, starts: Floats) -> Floats:
    end, show = until + backdrop.resolution, backdrop.clock.show
    if not starts.max() <= end < np.inf:
        raise ModelError(
            f"until is {show(until)}, but {'the run' if np.ptp(starts) == 0 else 'the last outbreak'} starts at "
            f"{show(starts.max())}. Give a later time, on the data's own clock."
        )
    return np.full(len(starts), end)


def require_an_ending(backdrop: Backdrop) -> None:
    """Raise unless a run can go on until no one is infected."""
    model = backdrop.model
    if model.reinfects:
        raise ModelError(f"With reinfection, an {model.compartments} run may never end. Give until.")
    if "removal" not in model.events and (model.profile is None or model.spark != 0 or model.trend is not None):
        raise ModelError("No one recovers in an SI model, so a run would never end. Give until.")
    if backdrop.units > 1 and model.spark != 0:
        raise ModelError("Sparks can start separate outbreaks again at any time, so they need a fixed end. Give until.")


def play(study: Study, scenarios: Sequence[Scenario], controls: tuple[Control, ...], workers: Workers) -> list[Run]:
    """One run of each scenario. The result does not depend on the workers."""
    unexplained = len(scenarios[0].opening.vaccinated.who) and not models_vaccination(study.backdrop.model)
    if unexplained and len(efficacies(controls)) != 1:
        warnings.warn(
            "The history records vaccinations but not their efficacy, which is taken to be 1. To set it, include one "
            "RingVaccination with that efficacy in control; with radius 0 it vaccinates no one else.",
            IlmWarning,
            stacklevel=3,
        )
    size = min(-(-len(scenarios) // (4 * workers.count if workers.count > 1 else 1)), _LARGEST_BATCH)
    batches = [_Batch(first, scenarios[first : first + size], controls) for first in range(0, len(scenarios), size)]
    return [run for runs in workers.map(_play_batch, study, batches) for run in runs]


def _play_batch(study: Study, batch: _Batch) -> list[Run]:
    players = [Player(study.setting, study.backdrop, batch.controls, batch.scenarios[0])]
    streams, replicates = Streams(study.seed), list(enumerate(batch.scenarios, batch.first))
    if study.backdrop.model.trend is None:
        return [players[0].play(scenario, streams.of(k), None) for k, scenario in replicates]
    walks, runs = Streams(study.seed, "trend"), []
    for k, scenario in replicates:
        # A run that stays within the trend's steps is the run that an endless walk would give. Any other is played
        # again with more steps and the same random numbers.
        for turn in range(MOST_TREND_STEPS):
            if turn == len(players):
                players.append(Player(_with_more_steps(players[-1].setting), study.backdrop, batch.controls, scenario))
            run = players[turn].play(scenario, streams.of(k), walks.of(k))
            last = players[turn].setting.rates.trend_edges[-1]
            if run.until < np.inf or run.course.max(initial=last) <= last:
                runs.append(run)
                break
    return runs


def _with_more_steps(setting: Setting) -> Setting:
    edges = setting.rates.trend_edges
    if len(edges) > MOST_TREND_STEPS:
        raise ModelError(f"A run has outlasted {MOST_TREND_STEPS:,} steps of the trend. Give until.")
    last = edges[0] + (edges[1] - edges[0]) * (min(4 * len(edges), MOST_TREND_STEPS) - 0.5)
    return Setting(setting.model, setting.rates.population, setting.rings, (edges[0], last))
