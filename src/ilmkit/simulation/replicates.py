"""Play runs, here or on workers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import IlmWarning, ModelError
from ilmkit.data.timeline import SPARK
from ilmkit.engine.simulator import run as loop
from ilmkit.engine.simulator.control import act_on
from ilmkit.engine.simulator.state import NO_SOURCE
from ilmkit.model.model import Model
from ilmkit.rates.rates import Params
from ilmkit.simulation.chance import Streams
from ilmkit.simulation.control import Control, Policy, RingVaccination
from ilmkit.simulation.opening import Opening
from ilmkit.simulation.run import NO_ACTIONS, Actions, Backdrop, Run
from ilmkit.simulation.state import State
from ilmkit.simulation.world import World, require_periods, ring_table
from ilmkit.workers.workers import Workers

MAX_WAITING_CONTACTS = 50_000_000  # 2 GB
_LARGEST_BATCH = 250


class Scenario(NamedTuple):
    """What may differ from one replicate to the next, chance aside."""

    params: Params
    opening: Opening
    until: float  # inf to stop when no one is infected


@dataclass(frozen=True)
class Study:
    """What all replicates share. It goes to each worker once."""

    world: World
    backdrop: Backdrop
    seed: int


class _Batch(NamedTuple):
    first: int
    scenarios: Sequence[Scenario]
    controls: tuple[Control, ...]


def make_study(model: Model, backdrop: Backdrop, seed: int, controls: Sequence[Control]) -> Study:
    """`controls` are all those that the study will use."""
    require_periods(model)
    rings = [control for control in controls if not isinstance(control, Policy)]
    ring_table(model, rings)  # refuses a bad trigger before any work is done
    return Study(World(model, backdrop.population, rings=bool(rings)), backdrop, seed)


def settle_until(model: Model, backdrop: Backdrop, until: Any, start: float) -> float:
    """The user's `until` as a number, which is inf if there is none."""
    if until is None or (isinstance(until, float) and until == np.inf):
        if "removal" not in model.events:
            raise ModelError("No one recovers in an SI model, so a run would never end. Give until.")
        return np.inf
    time = backdrop.clock.to_number(until, "until")
    if not start <= time < np.inf:
        first = backdrop.clock.show(start)
        raise ModelError(
            f"until is {until}, but the run starts at {first}. Give a later time, on the data's own clock."
        )
    return time


def play(study: Study, scenarios: Sequence[Scenario], controls: tuple[Control, ...], workers: Workers) -> list[Run]:
    """One run of each scenario. The result does not depend on the workers."""
    if len(scenarios[0].opening.vaccinated.who) and len(_efficacies(controls)) != 1:
        warnings.warn(
            "The history records vaccinations but not their efficacy, which is taken to be 1. To set it, include one "
            "RingVaccination with that efficacy in control; with radius 0 it vaccinates no one else.",
            IlmWarning,
            stacklevel=3,
        )
    size = min(-(-len(scenarios) // (4 * workers.count if workers.count > 1 else 1)), _LARGEST_BATCH)
    batches = [_Batch(first, scenarios[first : first + size], controls) for first in range(0, len(scenarios), size)]
    return [run for runs in workers.map(_play_batch, study, batches) for run in runs]


def _efficacies(controls: Sequence[Control]) -> set[float]:
    return {control.efficacy for control in controls if isinstance(control, RingVaccination)}


def _play_batch(study: Study, batch: _Batch) -> list[Run]:
    player, streams = _Player(study, batch.controls, batch.scenarios[0]), Streams(study.seed)
    return [player.play(scenario, streams.of(k)) for k, scenario in enumerate(batch.scenarios, batch.first)]


class _Player:
    """Plays one run after another in the same memory."""

    def __init__(self, study: Study, controls: tuple[Control, ...], scenario: Scenario) -> None:
        self.world, self.backdrop, self.controls = study.world, study.backdrop, controls
        self.policies = [control for control in controls if isinstance(control, Policy)]
        self.rings = ring_table(self.world.model, [control for control in controls if not isinstance(control, Policy)])
        self.epidemic = self.world.epidemic(len(controls))
        self.scenario, self.disease = scenario, self.world.disease(scenario.params)

    def play(self, scenario: Scenario, rng: np.random.Generator) -> Run:
        if scenario.params is not self.scenario.params:
            self.disease = self.world.disease(scenario.params)
        self.scenario = scenario
        self._begin(rng)
        start, until = scenario.opening.start, scenario.until
        checks = [1] * len(self.policies)
        while self.policies:
            due = [start + count * policy.every for count, policy in zip(checks, self.policies, strict=True)]
            turn = due.index(min(due))
            time = min(due[turn], until)
            # A check that misses `until` only by rounding, as 3 * 0.1 misses 0.3, takes place.
            if due[turn] - time > 1e-9 * self.policies[turn].every or not self._advance(time, rng):
                break
            state = State(self.backdrop, time, rng, partial(self._so_far, time), partial(self._act, time))
            self.policies[turn].function(state)
            state._current = False
            checks[turn] += 1
        self._advance(until, rng)
        return self._so_far(until, final=True)

    def _begin(self, rng: np.random.Generator) -> None:
        epidemic, opening = self.epidemic, self.scenario.opening
        who = rng.integers(len(self.backdrop.population), size=1) if opening.who is None else opening.who
        epidemic.start, epidemic.until = opening.start, self.scenario.until
        epidemic.contacts_hold = not self.controls and not len(opening.vaccinated.who)
        # Copies, as an array that is read-only or laid out otherwise would need its own compiled code.
        loop.begin(self.disease, epidemic, who.copy(), opening.times.copy(), opening.floors.copy(), rng)
        if len(opening.culled.who):
            epidemic.culled[opening.culled.who] = opening.culled.times
        if len(opening.vaccinated.who):
            efficacies = _efficacies(self.controls)
            epidemic.vaccinated[opening.vaccinated.who] = opening.vaccinated.times
            epidemic.protection[opening.vaccinated.who] = 1 - efficacies.pop() if len(efficacies) == 1 else 0.0

    def _advance(self, limit: float, rng: np.random.Generator) -> bool:
        """Play on to `limit`, and return whether the run got there."""
        while True:
            status = loop.advance(self.disease, self.rings, self.epidemic, limit, rng)
            if status in (loop.OVER, loop.AT_LIMIT):
                return status == loop.AT_LIMIT
            if status == loop.QUEUE_FULL:
                self._grow_queue()
            elif status == loop.KERNEL_FAILED:
                self.world.rates.raise_failure()
                raise ModelError(
                    f"distance: the custom kernel is not finite at distance {self.epidemic.reached.failed_at:g}. "
                    "It must give a finite value for every pair."
                )

    def _grow_queue(self) -> None:
        queue = self.epidemic.queue
        if queue.size > MAX_WAITING_CONTACTS:
            raise ModelError(
                f"Over {MAX_WAITING_CONTACTS:,} infectious contacts are waiting, as nearly every case reaches nearly "
                "everyone. Check the rates against the units of time and distance, or give an earlier until."
            )
        entries = np.empty((2 * len(queue.entries), queue.entries.shape[1]))
        entries[: queue.size] = queue.entries[: queue.size]
        queue.entries = entries

    def _act(self, time: float, action: int, rows: Ints, protection: float) -> None:
        act_on(self.disease, self.epidemic, action, rows, time, protection)

    def _so_far(self, time: float, final: bool = False) -> Run:
        """All that has happened by `time`. The final result also keeps recorded times that lie ahead."""
        epidemic, opening = self.epidemic, self.scenario.opening
        cases, known, culled = epidemic.cases, len(opening.times), epidemic.culled
        who, times, source = epidemic.who[:cases].copy(), epidemic.times[:cases], epidemic.source[:cases]
        shown = times <= np.minimum(culled[who], time)[:, None]
        if final:
            shown[:known] |= opening.kept
        infector = np.where(source == NO_SOURCE, SPARK, source)
        infector[:known] = opening.infector
        horizon = np.inf if final else time
        untouched = final and epidemic.contacts_hold
        return Run(
            who=who,
            times=np.where(shown, times, np.inf),
            infector=infector,
            culled=opening.culled if untouched else Actions.among(culled, horizon),
            vaccinated=NO_ACTIONS if untouched else Actions.among(epidemic.vaccinated, horizon),
            start=opening.start,
            until=time,
        )
