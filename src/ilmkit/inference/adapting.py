"""Tuning: learn the posterior's shape from windows of growing length, pooled over the chains, and then freeze."""

from dataclasses import replace

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine.moves.slide import PART
from ilmkit.inference.advancing import State
from ilmkit.inference.births import birth_share
from ilmkit.inference.diagnostics import ess_bulk, r_hat
from ilmkit.inference.problem import Problem
from ilmkit.inference.schedule import (
    Move,
    Schedule,
    in_order,
    period_moves,
    time_moves,
    transmission_moves,
    tuned_parameters,
)
from ilmkit.inference.tuning import Controls

WINDOWS = (20, 30, 50, 100, 200, 400, 800, 1600)
SETTLING = 30  # iterations in which steps adjust to the last shape


def _typical(problem: Problem, states: tuple[State, ...]) -> Floats:
    lengths: Floats = np.median([problem.mean_lengths(problem.parameters.values(s.logs)) for s in states], axis=0)
    return lengths


def _births(problem: Problem, states: tuple[State, ...]) -> float:
    return 8.0 + 3 * float(np.mean([len(state.events.hidden) for state in states]))


def first_schedule(problem: Problem, controls: Controls, states: tuple[State, ...], hold_periods: bool) -> Schedule:
    """With `hold_periods`, the periods' parameters wait while the made-up times settle."""
    moves = in_order(
        time_moves(problem, controls, _births(problem, states) + len(problem.record.cases) / 4),
        iter(()) if hold_periods else period_moves(problem),
        transmission_moves(problem, controls, None),
    )
    return Schedule(moves, _typical(problem, states), birth_share(problem, states[0]))


def _shape(points: Floats) -> tuple[Floats, Floats] | None:
    """The centre and a Cholesky factor of (chain, draw, coordinate), shrunk toward independence if draws are few."""
    count = points.shape[0] * points.shape[1]
    if not points.shape[2] or not np.isfinite(points).all() or count < 40:
        return None
    deviations = (points - points.mean(axis=1, keepdims=True)).reshape(count, -1)
    covariance = np.einsum("ij,ik->jk", deviations, deviations) / count
    variances = np.diag(covariance)
    if not variances.all():
        return None
    lean = 5 * len(variances) / (count + 5 * len(variances))
    return points.mean(axis=(0, 1)), np.linalg.cholesky((1 - lean) * covariance + lean * np.diag(variances))


def _drags(problem: Problem, move: Move, points: Floats) -> bool:
    """Whether a rate roams much wider than its lengths let it move at once. If not, they barely change from one
    iteration to the next, and mirroring would only flip the rate between two values."""
    shape, rate = (problem.parameters.section[key][move.subject] for key in ("shape", "rate"))
    information = np.exp(np.median(points[:, :, shape])) * len(problem.record.cases)
    return bool((points[:, :, rate] - points[:, :, shape]).var() * information > 2.5)


def with_steps(schedule: Schedule, steps: list[Floats]) -> Schedule:
    """Every chain goes on with the chains' median step."""
    pooled = np.median(steps, axis=0).tolist()
    return replace(
        schedule, moves=tuple(replace(move, step=step) for move, step in zip(schedule.moves, pooled, strict=True))
    )


def next_schedule(
    problem: Problem, controls: Controls, old: Schedule, states: tuple[State, ...], points: Floats, window: int
) -> Schedule:
    """The moves after a window that gave `points`. The first is too far from the posterior to learn a shape from."""
    tuned = tuned_parameters(problem)
    shape = _shape(points[:, points.shape[1] // 5 :, tuned]) if window else None
    steps = {(move.kind, move.name): move.step for move in old.moves if move.adapts}
    if shape is None or not len(old.centre):
        steps = {key: step for key, step in steps.items() if key[0] != "walk" or key[1] not in problem.parameters.index}
    moves = in_order(
        time_moves(problem, controls, _births(problem, states)),
        (move for move in period_moves(problem) if move.kind != "reflect" or _drags(problem, move, points)),
        transmission_moves(problem, controls, None if shape is None else shape[1]),
    )
    schedule = Schedule(
        tuple(replace(move, step=steps.get((move.kind, move.name), move.step)) for move in moves),
        _typical(problem, states),
        birth_share(problem, states[0]) if window in (0, 2) else old.birth_share,
    )
    if shape is None:
        return schedule
    names = tuple(problem.parameters.names[index] for index in tuned)
    return replace(schedule, jumping=names, centre=shape[0], factor=shape[1])


def has_settled(problem: Problem, points: Floats) -> bool:
    """Whether the chains agree in this window, which holds enough to learn the posterior's shape from."""
    tuned, free = tuned_parameters(problem), problem.parameters.free
    if points.shape[1] < (50 if problem.record.complete else 100):
        return False
    for index in free:
        draws = points[:, :, index]
        if r_hat(draws) > 1.1 or (index in tuned and ess_bulk(draws) < 30 + 15 * len(tuned)):
            return False
    return True


def final_schedule(problem: Problem, schedule: Schedule, rates: Floats, states: tuple[State, ...]) -> Schedule:
    """Spend the passes over the pairs on the moves that earn them, going by their acceptance `rates`."""
    jump = next((rate for move, rate in zip(schedule.moves, rates, strict=True) if move.kind == "jump"), 0.0)
    slow = sum(map(problem.parameters.is_slow, tuned_parameters(problem)))
    shapes = np.nan_to_num(problem.parameters.values(states[0].logs)[problem.parameters.section["shape"]], nan=1)

    mirrored = [
        tuple(m.direction) for m, rate in zip(schedule.moves, rates, strict=True) if m.kind == "reflect" and rate > 0.8
    ]

    def repeats(move: Move, rate: float) -> float:
        if move.kind == "jump":
            return 0.2 if jump < 0.05 else max(1, slow // 2) if move.slow else 2
        if move.kind == "walk" and move.slow and move.adapts and jump > 0.3:
            return 0.1 * move.repeats
        if move.kind == "slice" and tuple(move.direction) in mirrored:
            return 0.1  # a fresh draw would undo the overshoot
        if move.kind == "slide" and move.subject == PART:
            return 1
        if move.kind in ("stretch", "slide"):
            # Its squared jump, against that of a draw given the lengths.
            information = 0.5 if any(name.endswith(".shape") for name in move.direction) else shapes[move.subject]
            worth = move.step**2 * rate * information * len(problem.record.cases)
            return 0.1 if worth < 0.3 else 1 if worth < 1.5 else 2
        return move.repeats

    moves = (replace(move, repeats=repeats(move, rate)) for move, rate in zip(schedule.moves, rates, strict=True))
    return replace(schedule, moves=tuple(moves))
