"""Tuning: learn the posterior's shape from windows of growing length, pooled over the chains, and then freeze."""

from dataclasses import replace

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine.moves.slide import PART
from ilmkit.inference.results.diagnostics import ess_bulk, r_hat
from ilmkit.inference.sampling.births import birth_share
from ilmkit.inference.sampling.chunks import State
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.sampling.schedule import (
    IN_A_ROW,
    SPARE_WALK,
    Move,
    Schedule,
    counted_moves,
    in_order,
    passes_are_dear,
    period_moves,
    replay_move,
    time_moves,
    transmission_moves,
    tuned_parameters,
)
from ilmkit.inference.setup.problem import Problem

Acceptance = dict[tuple[str, str], float]  # by kind and name of move

WINDOWS = (20, 30, 50, 100, 200, 400, 800, 1600)
SETTLING = 30  # iterations in which steps adjust to the last shape
_DRAG = {"reflect": 2.5, "stretch": 1.5}  # a rate's variance, over its variance given the lengths
_DRAGGING = 40  # iterations for an effective draw of a transmission parameter, past which the times are to blame
_QUICK = 10  # iterations for an effective draw, up to which one shift of each infection is enough
_REPLAY_WORTH = 0.03  # the least mean squared jump, in posterior variances, that pays for a replay
_REFERENCES = 40


def _typical(problem: Problem, states: tuple[State, ...]) -> Floats:
    lengths: Floats = np.median([problem.mean_lengths(problem.parameters.values(s.logs)) for s in states], axis=0)
    return lengths


def _births(problem: Problem, states: tuple[State, ...]) -> float:
    each = 5 if problem.test_gap else 3  # results refuse most of those that they bear on, at little cost
    return 8.0 + each * float(np.mean([len(state.events.hidden) for state in states]))


def _reference(problem: Problem, logs: Floats) -> Floats:
    """Parameters that span the susceptibilities to come, from draws of the estimated ones' logs."""
    parameters = problem.parameters
    if not (problem.sums.samples_contacts and parameters.of_susceptibility):
        return np.zeros((0, 0))
    logs = logs[:: len(logs) // _REFERENCES + 1]
    centre, steps = logs.mean(axis=0), np.eye(logs.shape[1]) / parameters.range[parameters.estimated]
    steps = steps[np.isin(parameters.estimated, parameters.of_susceptibility)] * 2 / np.sqrt(problem.cases)
    rows = np.vstack([centre + 1.2 * (logs - centre), centre + steps, centre - steps])
    return np.pad(rows, ((0, 0), (0, len(parameters.free) - rows.shape[1])))


def first_schedule(problem: Problem, controls: Controls, states: tuple[State, ...], hold_periods: bool) -> Schedule:
    """With `hold_periods`, the periods' parameters wait while the made-up times settle."""
    moves = in_order(
        time_moves(problem, controls, _births(problem, states) + problem.cases / 4),
        counted_moves(problem),
        iter(()) if hold_periods else period_moves(problem),
        transmission_moves(problem, controls, None),
    )
    reference = _reference(problem, np.array([state.logs[: len(problem.parameters.estimated)] for state in states]))
    return Schedule(moves, _typical(problem, states), birth_share(problem, states[0]), reference=reference)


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


def _is_needed(problem: Problem, move: Move, points: Floats) -> bool:
    """Mirroring and stretching serve a rate that roams much wider than its lengths let it move at once. For any other,
    a stretch wastes a pass, and a mirror only flips it between two values."""
    if move.kind not in _DRAG or _is_of_shape(move) or points.shape[1] < 50:
        return move.kind != "reflect"
    mean, variation = problem.parameters.moments(np.exp(points), move.subject)
    return bool(np.log(mean).var() * problem.cases / np.median(variation) ** 2 > _DRAG[move.kind])


def _is_of_shape(move: Move) -> bool:
    return next(iter(move.direction), "").endswith((".shape", ".sd"))


def with_steps(schedule: Schedule, steps: list[Floats]) -> Schedule:
    """Every chain goes on with the chains' median step."""
    pooled = np.median(steps, axis=0).tolist()
    return replace(
        schedule, moves=tuple(replace(move, step=step) for move, step in zip(schedule.moves, pooled, strict=True))
    )


def next_schedule(
    problem: Problem,
    controls: Controls,
    old: Schedule,
    states: tuple[State, ...],
    points: Floats,
    logs: Floats,
    window: int,
) -> Schedule:
    """The moves after a window that gave `points`. The first is too far from the posterior to learn a shape from."""
    tuned = tuned_parameters(problem)
    shape = _shape(points[:, points.shape[1] // 5 :, tuned]) if window else None
    steps = {(move.kind, move.name): move.step for move in old.moves if move.adapts}
    if shape is None or not len(old.centre):
        steps = {key: step for key, step in steps.items() if key[0] != "walk" or key[1] not in problem.parameters.index}
    moves = in_order(
        time_moves(problem, controls, _births(problem, states)),
        counted_moves(problem),
        (move for move in period_moves(problem) if _is_needed(problem, move, points)),
        transmission_moves(problem, controls, None if shape is None else shape[1]),
    )
    schedule = Schedule(
        tuple(replace(move, step=steps.get((move.kind, move.name), move.step)) for move in moves),
        _typical(problem, states),
        birth_share(problem, states[0]) if window in (0, 2) else old.birth_share,
        reference=_reference(
            problem, logs[:, logs.shape[1] // 2 :].reshape(logs.shape[0] * (logs.shape[1] - logs.shape[1] // 2), -1)
        ),
    )
    if shape is None:
        return schedule
    names = tuple(problem.parameters.names[index] for index in tuned)
    return replace(schedule, jumping=names, centre=shape[0], factor=shape[1])


def _shifts_infections(move: Move) -> bool:
    return move.kind == "shift" and move.subject == 0


def _is_in_a_row(schedule: Schedule) -> bool:
    return any(_shifts_infections(move) and move.share > 1 for move in schedule.moves)


def _in_a_row(problem: Problem, schedule: Schedule, old: Schedule, lag: float) -> Schedule:
    """Shift each infection several times, if the slowest parameter would take long with one shift."""
    helped = IN_A_ROW**0.5 if _is_in_a_row(old) else 1.0
    if not (passes_are_dear(problem) and helped * lag > _QUICK):
        return schedule
    moves = (replace(move, share=IN_A_ROW) if _shifts_infections(move) else move for move in schedule.moves)
    return replace(schedule, moves=tuple(moves))


def against_drag(problem: Problem, schedule: Schedule, old: Schedule, logs: Floats) -> Schedule:
    """Where the unobserved infections hold a parameter back, spend the time on them, and try a replay."""
    names, tuned = list(problem.model.priors), [problem.parameters.names[index] for index in tuned_parameters(problem)]
    if logs.shape[1] < 100 or not (tuned and problem.loose[:, 0].any()):
        return schedule
    lags = {name: logs[:, :, 0].size / ess_bulk(logs[:, :, place]) for place, name in enumerate(names)}
    schedule = _in_a_row(problem, schedule, old, max(lags.values()))
    slowest, replayed = max(tuned, key=lags.__getitem__), [move for move in old.moves if move.kind == "replay"]
    if not (lags[slowest] > _DRAGGING or replayed) or np.isnan(list(lags.values())).any():
        return schedule
    # Shifts in a row already take most of the time, and then fewer passes would save little.
    shares = {} if _is_in_a_row(schedule) else {"jump": 0.5, "walk": 0.5}
    if all(lag < lags[slowest] / 2 for name, lag in lags.items() if name not in tuned):
        shares |= {"slide": 0.2, "stretch": 0.2}
    moves = [replace(move, share=shares.get(move.kind, 1.0)) if move.slow else move for move in schedule.moves]
    if logs.shape[1] >= 400 and problem.is_dense and problem.rates.uses_distance and not len(problem.record.candidates):
        # One posterior sd of the slowest, with what the others do on average meanwhile.
        covariance = np.atleast_2d(np.cov(logs.reshape(-1, len(names)).T))[names.index(slowest)]
        along = dict(zip(names, (covariance / np.sqrt(covariance[names.index(slowest)])).tolist(), strict=True))
        move = replay_move({name: along[name] for name in tuned})
        moves.append(replace(move, step=replayed[0].step) if replayed else move)
    return replace(schedule, moves=in_order(iter(moves)))


def has_settled(problem: Problem, points: Floats) -> bool:
    """Whether the chains agree in this window, which holds enough to learn the posterior's shape from."""
    tuned, free = tuned_parameters(problem), problem.parameters.estimated
    if points.shape[1] < (50 if problem.record.complete else 100):
        return False
    patience = 1 if points.shape[1] < 400 else 2  # where mixing is slow, more tuning costs more than it gains
    for index in free:
        draws = points[:, :, index]
        if index in tuned:
            if r_hat(draws) > 1 + 0.15 * patience or ess_bulk(draws) < (20 + 8 * len(tuned)) / patience:
                return False
        elif r_hat(draws) > (1.15 if points.shape[1] < 200 else 1.3):  # no shape is learnt for a period's parameter
            return False
    return True


def acceptance(schedule: Schedule, counts: Floats) -> Acceptance:
    """From the counts (tried or accepted, chain, move)."""
    tried, accepted = counts.sum(axis=1)
    return {(move.kind, move.name): a / t for move, t, a in zip(schedule.moves, tried, accepted, strict=True) if t}


def thrifty(
    problem: Problem, schedule: Schedule, rates: Acceptance, states: tuple[State, ...], least: float
) -> Schedule:
    """Spend the passes over the pairs on the moves that earn them. The others keep a share `least` of their turns."""
    jump = next((rate for (kind, _), rate in rates.items() if kind == "jump"), 0.1)
    slow = sum(map(problem.parameters.is_slow, tuned_parameters(problem)))
    values = problem.parameters.values(states[0].logs)
    mirrored = [m.direction for m in schedule.moves if m.kind == "reflect" and rates.get((m.kind, m.name), 0) > 0.8]

    def repeats(move: Move) -> float:
        if move.kind == "jump":
            return 2 * least if jump < 0.05 else max(1, slow // 2) if move.slow else 2
        if move.kind == "walk" and move.slow and move.adapts:
            return (least if jump > 0.3 else 1) * (1 if move.name in problem.parameters.index else SPARE_WALK)
        if move.kind == "cluster":
            return 1 if (move.kind, move.name) in rates else least  # it may have found no neighbours that close
        if move.kind == "replay":
            return float(move.step**2 * rates.get((move.kind, move.name), 0.3) > _REPLAY_WORTH)
        if move.kind == "slice":
            return 0.1 if move.direction in mirrored else 1  # a fresh draw would undo the overshoot
        if move.kind == "stretch" or (move.kind == "slide" and move.subject != PART):
            # Its squared jump, against that of a draw given the lengths. A slide also moves the times against the
            # removals, which is worth more than shows in the rate, unless shifts in a row do that.
            information = 0.5 if _is_of_shape(move) else problem.parameters.moments(values, move.subject)[1] ** -2
            worth = move.step**2 * rates.get((move.kind, move.name), 0) * information * problem.cases
            worth *= 4 if move.kind == "slide" and not _is_in_a_row(schedule) else 1
            return least if worth < 0.3 else 1 if worth < 1.5 else 2
        return move.repeats

    if not schedule.jumping and tuned_parameters(problem):
        return schedule
    return replace(schedule, moves=tuple(replace(move, repeats=repeats(move)) for move in schedule.moves))
