"""Play one run after another, in the same memory."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.data.schedules import BLANK
from ilmkit.data.timeline import IMPORTED, SPARK
from ilmkit.engine.hazard.terms import set_factors
from ilmkit.engine.simulator import run as loop
from ilmkit.engine.simulator.control import act_on
from ilmkit.engine.simulator.routes import ARRIVED, NO_SOURCE
from ilmkit.engine.simulator.state import BY_CASE
from ilmkit.rates.rates import Params
from ilmkit.rates.vector import TREND_STEP
from ilmkit.simulation.backdrop import Backdrop, models_vaccination
from ilmkit.simulation.control import Control, Policy, RingVaccination
from ilmkit.simulation.opening import Opening
from ilmkit.simulation.run import Actions, Run
from ilmkit.simulation.setting import Setting, ring_table
from ilmkit.simulation.state import State
from ilmkit.simulation.testing import NO_RESULTS, Results

MAX_WAITING_CONTACTS = 25_000_000  # 2 GB
MAX_INFECTIONS = 20_000_000
_NOBODY = np.zeros(0, np.int64)


class Scenario(NamedTuple):
    """What may differ from one replicate to the next, chance aside."""

    params: Params  # with any steps of the trend that are settled
    opening: Opening
    ends: Floats  # by unit; inf to stop when no one is infected

    @property
    def until(self) -> float:
        return float(self.ends.max())


def efficacies(controls: Sequence[Control]) -> set[float]:
    return {control.efficacy for control in controls if isinstance(control, RingVaccination)}


class Player:
    def __init__(self, setting: Setting, backdrop: Backdrop, controls: tuple[Control, ...], scenario: Scenario) -> None:
        self.setting, self.backdrop, self.controls = setting, backdrop, controls
        self.policies = [control for control in controls if isinstance(control, Policy)]
        self.rings = ring_table(setting.model, [control for control in controls if not isinstance(control, Policy)])
        self.epidemic, self.disease = setting.epidemic(len(controls)), setting.disease(scenario.params)
        # What a vaccination from before the run leaves of susceptibility.
        known = efficacies(controls)
        self.protection = 1.0 if models_vaccination(setting.model) else 1 - known.pop() if len(known) == 1 else 0.0
        self.epidemic.not_before = _last_listed(backdrop)
        self._take_up(scenario)

    def _take_up(self, scenario: Scenario) -> None:
        self.scenario, self.start, self.until = scenario, scenario.opening.start, scenario.until
        epidemic, opening, model = self.epidemic, scenario.opening, self.setting.model
        epidemic.start, epidemic.until = self.start, self.until
        epidemic.starts[:], epidemic.ends[:] = opening.starts, scenario.ends
        self.shrinks = bool(model.by_size) and len(opening.culled.who) > 0
        protected = len(opening.vaccinated.who) > 0 and self.protection < 1
        epidemic.contacts_hold = not (self.controls or protected or model.reinfects or self.shrinks)

    def play(self, scenario: Scenario, rng: np.random.Generator, walk: np.random.Generator | None) -> Run:
        """`walk` gives the steps of the trend, if there is one."""
        if scenario.params is not self.scenario.params:
            self.disease = self.setting.disease(scenario.params)
        if scenario is not self.scenario:
            self._take_up(scenario)
        if walk is not None:
            self._set_trend(walk)
        self._begin(rng)
        checks = [1] * len(self.policies)
        while self.policies:
            due = [self.start + count * policy.every for count, policy in zip(checks, self.policies, strict=True)]
            turn = due.index(min(due))
            time = min(due[turn], self.until)
            # A check that misses `until` only by rounding, as 3 * 0.1 misses 0.3, takes place.
            if due[turn] - time > 1e-9 * self.policies[turn].every or not self._advance(time, rng):
                break
            state = State(self.backdrop, time, rng, partial(self._so_far, time), partial(self._act, time))
            self.policies[turn].function(state)
            state._current = False
            checks[turn] += 1
        self._advance(self.until, rng)
        run = self._so_far(self.until, final=True)
        return replace(run, results=self._results(run, rng)) if len(self.backdrop.testing.who) else run

    def _set_trend(self, walk: np.random.Generator) -> None:
        """The steps that the parameters do not settle go on from the one before."""
        params, rates, factors = self.scenario.params, self.setting.rates, self.disease.routes.factors
        first, count, level = rates.world.trend + 1, len(rates.trend_edges) - 2, 1.0
        values = factors.values
        for step, change in enumerate(np.exp(walk.normal(0, params["trend.sd"], count)).tolist()):
            values[first + step] = level = params.get(TREND_STEP.format(step + 1), level * change)
        set_factors(rates.world, factors)
        self.setting.check_factors(factors)

    def _begin(self, rng: np.random.Generator) -> None:
        epidemic, opening = self.epidemic, self.scenario.opening
        who, times = opening.cases(rng)
        while len(who) >= len(epidemic.who):
            self._grow_cases()
        self._make_room(len(who) + 1)
        loop.begin(self.disease, epidemic, who, times, opening.floors, opening.reporting, rng)
        if len(opening.culled.who):
            epidemic.culled[opening.culled.who] = opening.culled.times
        if len(opening.vaccinated.who):
            epidemic.vaccinated[opening.vaccinated.who] = opening.vaccinated.times
            epidemic.protection[opening.vaccinated.who] = self.protection
        if self.shrinks or len(self.backdrop.arrivals):
            imported, arrivals = self._imported(rng)
            self._make_room(len(who) + len(imported) + epidemic.room)
            culled = opening.culled.who.copy() if self.shrinks else _NOBODY
            loop.schedule(self.disease.routes, epidemic, culled, imported, arrivals)

    def _imported(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The arrivals in this run that bring an infection, if they are susceptible when they come."""
        backdrop, (params, opening, ends) = self.backdrop, self.scenario
        rows = np.flatnonzero(rng.random(len(backdrop.arrivals)) < params.get("imported", 0.0))
        who, time = backdrop.arrivals.who[rows], backdrop.arrivals.time[rows]
        unit = backdrop.unit[who]
        due = backdrop.arrived_by(time, ends[unit]) & np.isfinite(time)
        due &= opening.fresh | ~backdrop.arrived_by(time, opening.starts[unit])
        return who[due], time[due]

    def _results(self, run: Run, rng: np.random.Generator) -> Results:
        testing, opening = self.backdrop.testing, self.scenario.opening
        results = testing.draw(self.scenario.params, run.who, run.course, rng)
        results[~testing.done_by(run.ends) | (testing.time > self.epidemic.culled[testing.who])] = BLANK
        return results if opening.fresh else np.where(testing.done_by(opening.starts), testing.results, results)

    def _advance(self, limit: float, rng: np.random.Generator) -> bool:
        """Play on to `limit`, and return whether the run got there."""
        while True:
            status = loop.advance(self.disease, self.rings, self.epidemic, limit, rng)
            if status in (loop.OVER, loop.AT_LIMIT):
                return status == loop.AT_LIMIT
            if status == loop.QUEUE_FULL:
                self._make_room(self.epidemic.queue.size + self.epidemic.room)
            elif status == loop.CASES_FULL:
                self._grow_cases()
            elif status == loop.KERNEL_FAILED:
                self.setting.rates.raise_failure()
                raise ModelError(
                    f"distance: the custom kernel is not finite at distance {self.epidemic.reached.failed_at:g}. "
                    "It must give a finite value for every pair."
                )

    def _make_room(self, entries: int) -> None:
        queue = self.epidemic.queue
        if entries <= len(queue.due):
            return
        if queue.size > MAX_WAITING_CONTACTS:
            raise ModelError(
                f"Over {MAX_WAITING_CONTACTS:,} infectious contacts are waiting, as nearly every case reaches nearly "
                "everyone. Check the rates against the units of time and distance, or give an earlier until."
            )
        for name in ("due", "row", "entries"):
            setattr(queue, name, _longer(getattr(queue, name), queue.used, 2 * entries))

    def _grow_cases(self) -> None:
        epidemic = self.epidemic
        if epidemic.cases > MAX_INFECTIONS:
            raise ModelError(
                f"A run has over {MAX_INFECTIONS:,} infections. Check the rates and the periods against the unit of "
                "time, or give an earlier until."
            )
        length = 2 * len(epidemic.who)
        for name in BY_CASE:
            setattr(epidemic, name, _longer(getattr(epidemic, name), epidemic.cases, length))

    def _act(self, time: float, action: int, rows: Ints, protection: float) -> None:
        self._make_room(self.epidemic.queue.size + self.epidemic.room)
        act_on(self.disease.routes, self.epidemic, action, rows, time, protection)

    def _so_far(self, time: float, final: bool = False) -> Run:
        """All that has happened by `time`. The final result also keeps recorded times that lie ahead."""
        epidemic, (_, opening, ends) = self.epidemic, self.scenario
        cases, known, culled = epidemic.cases, len(opening.times), epidemic.culled
        who, source = epidemic.who[:cases].copy(), epidemic.source[:cases]
        ends = ends if final else np.minimum(ends, time)
        infector = np.where(source == NO_SOURCE, SPARK, source)
        if len(self.backdrop.arrivals):
            infector[source == ARRIVED] = IMPORTED
        infector[:known] = opening.infector
        horizon, untouched = np.inf if final else time, final and not self.controls
        return Run(
            who=who,
            course=epidemic.times[:cases].copy(),
            horizon=np.minimum(culled[who], time if len(ends) == 1 else ends[self.backdrop.unit[who]]),
            kept=opening.kept if final else opening.kept[:0],
            infector=infector,
            reported=epidemic.reported[:cases].astype(bool),
            culled=opening.culled if untouched else Actions.among(culled, horizon),
            vaccinated=opening.vaccinated if untouched else Actions.among(epidemic.vaccinated, horizon),
            results=NO_RESULTS,
            start=self.start,
            until=time,
            ends=ends,
        )


def _longer(array: np.typing.NDArray[np.generic], used: int, length: int) -> np.typing.NDArray[np.generic]:
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[:used] = array[:used]
    return longer


def _last_listed(backdrop: Backdrop) -> float:
    """With tests or importation, a fit's window runs to the last test or episode. So must a run with no end."""
    if not (len(backdrop.testing.who) or backdrop.model.imported != 0):
        return -np.inf
    episodes = backdrop.population.episodes
    listed = [backdrop.testing.time, backdrop.arrivals.time, *((episodes.start, episodes.stop) if episodes else ())]
    times = np.concatenate(listed)
    return float(times[np.isfinite(times)].max(initial=-np.inf))
