"""Run one chain for a while. This is the task that goes to a thread or to another machine.

Every stretch begins by rebuilding all sums from a `State`, so the state alone decides what follows. That is what makes
draws the same on any number of cores, on a cluster, and after a resume.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.engine import sampler
from ilmkit.engine.hazard.kernels import CUSTOM
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.sampling.schedule import Schedule, make_plan
from ilmkit.inference.setup.problem import Events, Problem

_MOST_LEVELS = 10


@dataclass(frozen=True)
class State:
    logs: Floats  # of the estimated parameters, and then of a trend's steps
    events: Events
    random: Mapping[str, Any]  # the generator's state


@dataclass(frozen=True)
class Task:
    state: State
    schedule: Schedule
    controls: Controls
    iterations: int
    learning: float = 0.0
    snapshots: range = range(0)  # the iterations after which the times are wanted
    leniency: float = 0.0  # the rate that is lent to a case with no source


@dataclass(frozen=True)
class Outcome:
    state: State
    values: Floats  # (iteration, column): the estimated parameters, and then the logs of a trend's steps
    points: Floats  # (iteration, parameter), in the coordinates of the tuned moves
    summary: Floats  # (iteration, the columns of `sampler.Trace.summary`)
    snapshots: list[Events]
    steps: Floats  # these three by move
    tried: Floats
    accepted: Floats


def generator(random: Mapping[str, Any]) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = dict(random)  # type: ignore[assignment]
    return np.random.Generator(bits)


def advance(problem: Problem, task: Task) -> Outcome:
    for level in range(_MOST_LEVELS):
        if outcome := _advance(problem, task, level):
            return outcome
    raise ModelError(
        "The sampler ran out of room: at these rates there are hundreds of times as many infections or contacts as "
        "the data hold. Check the priors against the units of time and distance, or narrow them."
    )


def _advance(problem: Problem, task: Task, level: int) -> Outcome | None:
    """None if there was too little room."""
    parameters, count, rng, state = problem.parameters, task.iterations, generator(task.state.random), task.state
    plan = make_plan(problem, task.controls, task.schedule, task.learning)
    trace = sampler.Trace(
        values=np.zeros((count, len(parameters.names))),
        points=np.zeros((count, len(parameters.names))),
        summary=np.zeros((count, sampler.MEANS + len(problem.record.lengths))),
    )
    options: dict[str, Any] = {"reference": task.schedule.reference, "leniency": task.leniency, "level": level}
    chain, spaces = problem.load(parameters.values(state.logs), state.events, state.logs, **options)[:2]
    done, snapshots = 0, []
    for stop in [*(iteration + 1 for iteration in task.snapshots), count]:
        sampler.run(chain, spaces, plan, rng, trace, done, stop)
        problem.check()
        if chain.cramped:
            return None
        done = stop
        snapshots.append(problem.events_of(chain))
    state = State(chain.current.logs[parameters.free], snapshots.pop(), rng.bit_generator.state)
    values = np.hstack(
        [trace.values[:, parameters.estimated], np.log(trace.values[:, parameters.section["trend"][1:]])]
    )
    return Outcome(state, values, trace.points, trace.summary, snapshots, plan.step, plan.tried, plan.accepted)


def chunk_length(problem: Problem, schedule: Schedule) -> int:
    """About a second's iterations, from a count of the work. A clock would make the draws depend on the machine."""
    sources, (sweep, one_pass) = len(problem.record.cases) + schedule.births, problem.sums.pass_cost(schedule.births)
    work = 1000.0 + 30_000 * (problem.rates.kind == CUSTOM) + sweep * problem.sums.samples_contacts
    for move in schedule.moves:
        if move.kind in ("shift", "cluster"):
            work += move.repeats * move.share**0.5 * (sweep * (not problem.record.complete) + 300 * sources)
        else:
            cost = one_pass if move.slow else 200 + 5 * problem.study.fixed
            work += move.repeats * move.share * (3 if move.kind == "replay" else 1) * (600 if move.is_local else cost)
    return int(np.clip(7e8 / work, 4 if problem.is_dense else 20, 5000))
