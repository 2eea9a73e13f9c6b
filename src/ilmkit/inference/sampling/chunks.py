"""Run one chain for a while. This is the task that goes to a thread or to another machine.

Every stretch begins by rebuilding all sums from a `State`, so the state alone decides what follows. That is what makes
draws the same on any number of cores, on a cluster, and after a resume.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine import sampler
from ilmkit.engine.hazard.kernels import ABSENT, CUSTOM
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.sampling.schedule import Schedule, make_plan
from ilmkit.inference.setup.problem import Events, Problem


@dataclass(frozen=True)
class State:
    logs: Floats  # of the estimated parameters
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
    fixed: Mapping[str, float] | None = None  # stand-ins for fixed parameters


@dataclass(frozen=True)
class Outcome:
    state: State
    values: Floats  # (iteration, estimated parameter)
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
    parameters, count, rng = problem.parameters, task.iterations, generator(task.state.random)
    plan = make_plan(problem, task.controls, task.schedule, task.learning)
    trace = sampler.Trace(
        values=np.zeros((count, len(parameters.names))),
        points=np.zeros((count, len(parameters.names))),
        summary=np.zeros((count, sampler.MEANS + len(problem.record.lengths))),
    )

    def load(logs: Floats, events: Events) -> Any:
        values = parameters.values(logs)
        for name, value in (task.fixed or {}).items():
            values[parameters.index[name]] = value
        return problem.load(values, events, logs, spare=task.schedule.births)[0]

    chain, done, snapshots = load(task.state.logs, task.state.events), 0, []
    for stop in [*(iteration + 1 for iteration in task.snapshots), count]:
        while done < stop:
            done = sampler.run(chain, plan, rng, trace, done, stop)
            problem.check()
            if done < stop:
                chain = load(chain.current.logs[parameters.free], problem.events_of(chain))
        snapshots.append(problem.events_of(chain))
    state = State(chain.current.logs[parameters.free], snapshots.pop(), rng.bit_generator.state)
    values = trace.values[:, parameters.free]
    return Outcome(state, values, trace.points, trace.summary, snapshots, plan.step, plan.tried, plan.accepted)


def chunk_length(problem: Problem, schedule: Schedule) -> int:
    """About a second's iterations, from a count of the work. A clock would make the draws depend on the machine."""
    study, rates = problem.study, problem.rates
    sources = study.cases + schedule.births
    links = sum(np.diff(first)[problem.record.cases].sum() for first in study.targets.first)
    pairs = 5.0 * (links + (np.diff(study.slot_groups.first) ** 2).sum())
    if rates.kind != ABSENT and not len(study.tables.pressure):
        pairs += sources * (study.fixed + schedule.births)
    one_pass = pairs + 0.3 * (study.tables.far.size + 2 * study.tables.pressure.size) + 30 * study.fixed
    work = 1000.0 + 30_000 * (rates.kind == CUSTOM)
    for move in schedule.moves:
        if move.kind in ("shift", "cluster"):
            work += move.repeats * (2 * pairs * (not problem.record.complete) + 300 * sources)
        else:
            work += (
                move.repeats
                * move.share
                * (3 if move.kind == "replay" else 1)
                * (one_pass if move.slow else 200 + 5 * study.fixed)
            )
    return int(np.clip(7e8 / work, 4, 5000))
