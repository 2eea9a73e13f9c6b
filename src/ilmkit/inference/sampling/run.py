"""The course of a fit, as a series of whole states. Each step makes a new one, so any of them can be saved."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.engine import sampler
from ilmkit.inference.results.diagnostics import R_HAT_LIMIT, ess_bulk, r_hat
from ilmkit.inference.results.draws import Draws
from ilmkit.inference.sampling import tuning as adapting
from ilmkit.inference.sampling.chunks import Outcome, State, Task, advance, chunk_length
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.sampling.schedule import Schedule
from ilmkit.inference.sampling.starting import start_chain
from ilmkit.inference.setup.problem import Events, Problem
from ilmkit.rates.tables import safe_log
from ilmkit.workers.workers import Workers

MOST_SNAPSHOTS = 2000  # of the event times, over all chains
MOST_STORED_TIMES = 16_000_000  # 128 MB
MOST_DRAW_BYTES = 4 * 2**30
_LATENT_SHARE = 0.4  # of the target ESS, for the number of undetected infections and for a trend's steps
_FEWEST_DRAWS = 200


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    seed: int
    chains: int
    draws: int | None
    tune: int | None
    thin: int
    target_ess: float
    undetected: bool | str | None
    controls: Controls

    @property
    def cap(self) -> int:
        """The most iterations that a chain runs in search of convergence."""
        return self.thin * math.ceil(max(50_000, 200 * self.target_ess / self.chains) / min(self.thin, 10))


@dataclass(frozen=True)
class Run:
    """`stage` is "tuning", "settling", "sampling", and at last why it stopped: "converged", "draws" or "cap"."""

    states: tuple[State, ...]
    schedule: Schedule
    stage: str
    goal: int  # the iterations of this window, or of sampling until the next look
    done: int = 0
    window: int = 0
    tuned: int = 0
    rows: tuple[
        Floats, ...
    ] = ()  # each (chain, iteration, column): the points and logs in tuning, then values and summary
    counts: Floats = field(default_factory=lambda: np.zeros(0))  # (tried or accepted, chain, move), in this stage
    snapshots: dict[int, tuple[Events, ...]] = field(default_factory=dict)  # by draw
    seconds: float = 0.0

    @property
    def finished(self) -> bool:
        return self.stage not in ("tuning", "settling", "sampling")

    @property
    def has_draws(self) -> bool:
        return self.stage not in ("tuning", "settling") and any(rows.shape[1] for rows in self.rows)


def check_size(request: Request, parameters: int) -> None:
    draws = request.chains * (request.draws or request.cap) // request.thin
    needed = 8 * draws * (parameters + sampler.MEANS + 3)
    if needed > MOST_DRAW_BYTES:
        raise ModelError(
            f"Up to {draws:,} draws would take {needed / 2**30:,.0f} GB, and the limit is "
            f"{MOST_DRAW_BYTES // 2**30} GB. Ask for fewer with draws or target_ess, or keep fewer with thin."
        )


def _window_length(request: Request, window: int, tuned: int) -> int:
    """0 when it is time to settle."""
    if request.tune is None:
        return adapting.WINDOWS[window] if window < len(adapting.WINDOWS) else 0
    left = request.tune - tuned - min(adapting.SETTLING, request.tune // 4)
    length = adapting.WINDOWS[min(window, len(adapting.WINDOWS) - 1)]
    return left if left < 2 * length else length


def _first_look(request: Request) -> int:
    return request.draws or request.thin * max(_FEWEST_DRAWS, math.ceil(1.6 * request.target_ess / request.chains))


def begin(problem: Problem, request: Request, workers: Workers) -> Run:
    seeds = np.random.SeedSequence(request.seed).spawn(request.chains)
    states = tuple(workers.map(start_chain, problem, zip(request.controls.initial, seeds, strict=True)))
    length = _window_length(request, 0, 0)
    schedule = adapting.first_schedule(problem, request.controls, states, bool(length) and not problem.record.complete)
    return (
        Run(states, schedule, "tuning", length) if length else Run(states, schedule, "sampling", _first_look(request))
    )


def step(problem: Problem, request: Request, run: Run, workers: Workers) -> Run:
    """Run every chain for a chunk, and take stock if that ends a window or reaches the goal."""
    left = run.goal - run.done
    count = math.ceil(left / math.ceil(left / chunk_length(problem, run.schedule)))
    stride = request.thin * _stride(problem, request, run.goal)
    wanted = range(0)
    if run.stage == "sampling" and not problem.record.complete:
        wanted = range((request.thin - 1 - run.done) % stride, count, stride)
    pace = {"sampling": 0.0, "settling": 0.15}.get(run.stage, 1.0 if run.window < 2 else 0.4)
    learning = pace / math.sqrt(1 + run.done / 20)
    tasks = [Task(state, run.schedule, request.controls, count, learning, wanted) for state in run.states]
    outcomes = workers.map(advance, problem, tasks)
    counts = np.array([[outcome.tried for outcome in outcomes], [outcome.accepted for outcome in outcomes]])
    before, run = (
        run.done,
        replace(
            run,
            states=tuple(outcome.state for outcome in outcomes),
            done=run.done + count,
            counts=counts + run.counts if run.counts.size else counts,
        ),
    )
    if run.stage != "sampling":
        return _after_tuning_chunk(problem, request, run, outcomes, count)
    rows = np.array([np.hstack([outcome.values, outcome.summary]) for outcome in outcomes])
    snapshots = {draw: events for draw, events in run.snapshots.items() if draw * request.thin % stride == 0}
    for place, iteration in enumerate(wanted):
        snapshots[(before + iteration) // request.thin] = tuple(outcome.snapshots[place] for outcome in outcomes)
    kept = rows[:, (request.thin - 1 - before) % request.thin :: request.thin].copy()
    run = replace(run, rows=(*run.rows, kept), snapshots=snapshots)
    return _look(problem, request, run) if run.done == run.goal else run


def _stride(problem: Problem, request: Request, goal: int) -> int:
    """Every how many draws the times are stored. It only ever doubles, so that what is stored stays evenly spaced."""
    most = max(
        25, min(MOST_SNAPSHOTS, MOST_STORED_TIMES // (problem.cases * len(problem.record.events))) // request.chains
    )
    return 1 << (max(1, math.ceil(goal // request.thin / most)) - 1).bit_length()


def _after_tuning_chunk(problem: Problem, request: Request, run: Run, outcomes: list[Outcome], count: int) -> Run:
    schedule = adapting.with_steps(run.schedule, [outcome.steps for outcome in outcomes])
    estimated = len(problem.parameters.estimated)
    rows = (*run.rows, np.array([np.hstack([each.points, safe_log(each.values[:, :estimated])]) for each in outcomes]))
    run = replace(run, schedule=schedule, rows=rows, tuned=run.tuned + count)
    if run.done < run.goal:
        return run
    fresh = replace(run, done=0, rows=(), counts=np.zeros(0), window=run.window + 1)
    rates = adapting.acceptance(schedule, run.counts)
    if run.stage == "settling":
        schedule = adapting.thrifty(problem, schedule, rates, run.states, least=0.1)
        return replace(fresh, schedule=schedule, stage="sampling", goal=_first_look(request))
    points, logs = np.split(np.concatenate(rows, axis=1), [len(problem.parameters.names)], axis=2)
    schedule = adapting.next_schedule(problem, request.controls, schedule, run.states, points, logs, run.window)
    if run.window >= 2:
        schedule = adapting.against_drag(problem, schedule, run.schedule, logs)
        schedule = adapting.thrifty(problem, schedule, rates, run.states, least=0.3)
    fresh = replace(fresh, schedule=schedule)
    length = _window_length(request, fresh.window, run.tuned)
    if length and not (request.tune is None and adapting.has_settled(problem, points)):
        return replace(fresh, goal=length)
    settling = adapting.SETTLING if request.tune is None else request.tune - run.tuned
    return (
        replace(fresh, stage="settling", goal=settling)
        if settling
        else replace(fresh, stage="sampling", goal=_first_look(request))
    )


def _look(problem: Problem, request: Request, run: Run) -> Run:
    """Stop, or estimate how much longer convergence will take."""
    rows = np.concatenate(run.rows, axis=1)
    run = replace(run, rows=(rows,))
    if request.draws is not None:
        return replace(run, stage="draws")
    # With nothing to estimate but times, their mixing shows in the likelihood.
    estimated, free, growth = len(problem.parameters.estimated), len(problem.parameters.free), 0.0
    for column in range(estimated) or [free + sampler.TRANSMISSION] * (not problem.record.complete):
        draws = rows[:, :, column]
        if not estimated and draws.min() == draws.max():
            continue
        if not (ess := ess_bulk(draws)) >= request.target_ess:
            growth = max(growth, 1.06 * request.target_ess / ess if ess > 0 else math.inf)
        elif not r_hat(draws) <= R_HAT_LIMIT:
            growth = max(growth, 1.3)
    # Parameters can settle before the undetected infections and the trend do, which would leave those noisy.
    for column in (free + sampler.UNDETECTED, *range(free - 1, estimated - 1, -1 - (free - estimated) // 4)):
        if (ess := ess_bulk(rows[:, :, column])) < _LATENT_SHARE * request.target_ess:
            growth = max(growth, 1.06 * _LATENT_SHARE * request.target_ess / ess)
    if not growth or run.done >= request.cap:
        return replace(run, stage="cap" if growth else "converged")
    goal = request.thin * math.ceil(run.done * min(max(growth, 1.1), 3) / request.thin)
    return replace(run, goal=min(goal, request.cap))


def collect(problem: Problem, run: Run) -> Draws:
    rows, count = np.concatenate(run.rows, axis=1), len(problem.parameters.free)
    estimated = len(problem.parameters.estimated)
    summary, chains, events = rows[:, :, count:], len(run.states), len(problem.record.events)
    by_chain = [[snapshot[chain] for snapshot in run.snapshots.values()] for chain in range(chains)]
    hidden, hidden_times = [np.zeros((0, 3), dtype=np.int64)], [np.zeros((0, events))]
    for chain, snapshots in enumerate(by_chain):
        for place, snapshot in enumerate(snapshots):
            if len(snapshot.hidden):
                order = np.lexsort((snapshot.hidden_times[:, 0], snapshot.hidden))
                hidden.append(np.column_stack([np.tile([chain, place], (len(order), 1)), snapshot.hidden[order]]))
                hidden_times.append(snapshot.hidden_times[order])
    totals: dict[str, Floats] = {}
    for place, move in enumerate(run.schedule.moves):
        totals[move.name] = totals.get(move.name, np.zeros((2, chains))) + run.counts[:, :, place]
    times = np.array([[snapshot.times for snapshot in snapshots] for snapshots in by_chain])
    return Draws(
        names=tuple(problem.model.priors),
        values=rows[:, :, :estimated].copy(),
        trend=np.pad(rows[:, :, estimated:count], ((0, 0), (0, 0), (int(problem.model.trend is not None), 0))),
        observation=summary[:, :, sampler.OBSERVATION].copy(),
        transmission=summary[:, :, sampler.TRANSMISSION].copy(),
        periods=summary[:, :, sampler.PERIODS] + (0.0 if problem.has_periods else np.nan),
        period_means=summary[:, :, sampler.MEANS :].copy(),
        undetected=summary[:, :, sampler.UNDETECTED].astype(np.int64),
        kept=np.array(list(run.snapshots), dtype=np.int64),
        times=times.reshape(chains, len(run.snapshots), *problem.record.times.shape),
        hidden=np.concatenate(hidden),
        hidden_times=np.concatenate(hidden_times),
        acceptance={name: accepted / np.maximum(tried, 1) for name, (tried, accepted) in totals.items() if tried.any()},
    )
