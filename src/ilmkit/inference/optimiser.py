"""Maximise a smooth function of positive numbers, whatever their units, and measure its curvature there.

The search runs on the logs. That frees it of units, but makes the function flat as a number nears zero, so after each
climb every number is tried across many powers of ten, and at zero itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from ilmkit._arrays import Bools, Floats

Function = Callable[[Floats], float]

_NEGLIGIBLE = 1e-5  # a change in log likelihood
_LEVEL = 1e-11  # the gain at which the top is reached; any slope left would make a bent ridge look curved
_ROUNDS = 12
_NEWTON_STEPS = 25
_LOG_LIMIT = 600.0
_TRIED_STEPS = np.log(10) * np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20, 25, 30])
_DIFFERENCE = 3e-3  # in standard errors
_LONGEST_AXIS = 20.0  # in logs
_FLAT = 0.04  # curvature along an axis; on the longest, that is a standard error of 100 in the log


@dataclass(frozen=True)
class Peak:
    x: Floats
    se: Floats  # NaN at zero, and where the function is flat
    flat: Bools  # which numbers can move, alone or together, without changing the function
    converged: bool


def find_peak(function: Function, start: Floats, may_be_zero: Bools) -> Peak:
    """`function` is a log likelihood, finite at `start`, and -inf where the numbers are not allowed."""

    def at_logs(logs: Floats) -> float:
        value = function(np.exp(logs)) if (np.abs(logs[logs > -np.inf]) < _LOG_LIMIT).all() else -np.inf
        return value if np.isfinite(value) else -np.inf

    logs = np.log(start)
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            logs = _scan(at_logs, logs, np.log(start))
            logs = _climb(at_logs, logs)
            logs = _drop_to_zero(at_logs, logs, may_be_zero)
            logs, variance, flat, level = _polish_either_way(at_logs, logs)
            settled = np.array_equal(_drop_to_zero(at_logs, logs, may_be_zero), logs)
            if settled and at_logs(_scan(at_logs, logs, np.log(start))) < at_logs(logs) + 10 * _NEGLIGIBLE:
                break
        else:
            level = False
    return Peak(np.exp(logs), np.where(flat, np.nan, np.exp(logs) * np.sqrt(variance)), flat, level)


def _replaced(logs: Floats, which: int | Bools, values: float | Floats) -> Floats:
    changed = logs.copy()
    changed[which] = values
    return changed


def _scan(function: Function, logs: Floats, start: Floats) -> Floats:
    """Move each number in turn to the best of many far-flung values."""
    best = function(logs)
    for k in range(len(logs)):
        centre = logs[k] if logs[k] > -np.inf else start[k]
        for direction in (1, -1):
            previous = function(_replaced(logs, k, centre))
            for tried in centre + direction * _TRIED_STEPS:
                value = function(_replaced(logs, k, tried))
                if value > best + 2 * _NEGLIGIBLE:
                    logs, best = _replaced(logs, k, tried), value
                if value < previous - 1:
                    break
                previous = value
    return logs


def _climb(function: Function, logs: Floats) -> Floats:
    free, base = logs > -np.inf, function(logs)
    if not free.any():
        return logs

    def loss(values: Floats) -> float:
        # A line search cannot back away from infinity, or from a cliff of 1e200; it can from its logarithm.
        drop = min(base - function(_replaced(logs, free, values)), 1e300)
        return drop if drop < 1 else 1 + float(np.log(drop))

    found = minimize(loss, logs[free], method="BFGS", options={"gtol": 1e-3, "eps": 1e-7, "maxiter": 200})
    return _replaced(logs, free, found.x) if found.fun < 0 else logs


def _drop_to_zero(function: Function, logs: Floats, may_be_zero: Bools) -> Floats:
    """Set to zero what is as good there, unless it is as good well away from zero too."""
    for k in np.flatnonzero(may_be_zero & (logs > -np.inf)).tolist():
        enough, zeroed = function(logs) - _NEGLIGIBLE, _replaced(logs, k, -np.inf)
        if function(zeroed) >= enough:
            raised = _raised(function, logs, k)
            logs = raised if function(raised) >= enough else zeroed
    return logs


def _raised(function: Function, logs: Floats, k: int) -> Floats:
    """Raise number k until that costs about 1, then let the others make up for it as well as they can."""
    floor, low, high = function(logs) - 1, logs[k], max(logs[k], 0) + 50
    if function(_replaced(logs, k, high)) >= floor:
        return logs
    while high - low > 0.1:
        middle = (low + high) / 2
        low, high = (middle, high) if function(_replaced(logs, k, middle)) >= floor else (low, middle)
    others = _climb(lambda moved: function(_replaced(moved, k, low)), _replaced(logs, k, -np.inf))
    return _replaced(others, k, low)


def _derivatives(function: Function, size: int) -> tuple[Floats, Floats]:
    """Gradient and negative Hessian at 0: central differences at two steps, extrapolated to a step of zero."""
    centre, found = function(np.zeros(size)), []
    for step in (_DIFFERENCE, 2 * _DIFFERENCE):
        moves = step * np.eye(size)
        up, down = (np.array([function(sign * move) for move in moves]) - centre for sign in (1, -1))
        second = np.diag(up + down)
        for i, j in combinations(range(size), 2):
            both = function(moves[i] + moves[j]) + function(-moves[i] - moves[j]) - 2 * centre
            second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
        found.append(((up - down) / (2 * step), -second / step**2))
    (gradient, curvature), (coarse_gradient, coarse_curvature) = found
    return (4 * gradient - coarse_gradient) / 3, (4 * curvature - coarse_curvature) / 3


def _polish_either_way(function: Function, logs: Floats) -> tuple[Floats, Floats, Bools, bool]:
    """A ridge on which a product is constant is straight in the logs; one on which a sum is, only in the numbers."""
    top, variance, flat, level = _polish(function, logs)
    if flat.any() or (level and not (variance > 1).any()):
        return top, variance, flat, level
    free = top > -np.inf

    def moved(change: Floats) -> Floats:
        return _replaced(top, free, top[free] + np.log1p(np.maximum(change[free], -1)))

    change, other_variance, other_flat, other_level = _polish(lambda z: function(moved(z)), np.where(free, 0, top))
    if other_flat.any():
        return moved(change), other_variance, other_flat, other_level
    return top, variance, flat, level


def _polish(function: Function, logs: Floats) -> tuple[Floats, Floats, Bools, bool]:
    """Newton's method, along axes that are rescaled until each is one standard error long.

    Gives the logs, their variances, which of them are flat, and whether the top was reached.
    """
    free = logs > -np.inf
    variance, flat = np.full(len(logs), np.nan), np.zeros(len(logs), dtype=bool)
    axes = np.eye(len(logs))[:, free]
    for _ in range(_NEWTON_STEPS if free.any() else 0):
        gradient, curvature = _derivatives(lambda z: function(logs + axes @ z), axes.shape[1])  # noqa: B023
        if not np.isfinite(curvature).all():
            break
        sizes, turn = np.linalg.eigh(curvature)
        axes, gradient = axes @ turn, gradient @ turn
        lengths = np.linalg.norm(axes, axis=0)
        curved = np.abs(sizes) > _FLAT * (lengths / _LONGEST_AXIS) ** 2
        step = axes[:, curved] @ (gradient / np.abs(sizes))[curved]
        before = function(logs)
        logs = next((moved for k in range(20) if function(moved := logs + step / 2**k) > before), logs)
        stretch = np.minimum(np.abs(sizes) ** -0.5, _LONGEST_AXIS / lengths)
        if function(logs) - before < _LEVEL and (np.abs(np.log(stretch)) < 1).all():
            variance[free] = (axes[free][:, curved] ** 2 / np.abs(sizes[curved])).sum(axis=1)
            flat = (np.abs(axes / lengths)[:, ~curved] > 0.01).any(axis=1)
            return logs, variance, flat, bool((sizes[curved] > 0).all())
        # Keep the axes at right angles, or the flat ones could not be told apart.
        directions, lengths, _ = np.linalg.svd(axes * stretch, full_matrices=False)
        axes = directions * np.minimum(lengths, _LONGEST_AXIS)
    return logs, variance, flat, not free.any()
