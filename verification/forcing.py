"""Make the sampler take a path that it would not choose in so small a study, or break it on purpose."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

from ilmkit.inference.sampling import chunks


@contextmanager
def _changed_moves(change):
    """`change(problem, moves)` gives the moves that each iteration makes."""
    make_plan = chunks.make_plan

    def changed(problem, controls, schedule, learning):
        return make_plan(problem, controls, replace(schedule, moves=change(problem, schedule.moves)), learning)

    with mock.patch.object(chunks, "make_plan", changed):
        yield


def wrong_ratio():
    """Every move accepts e times as readily as it should."""
    return _changed_moves(lambda _, moves: tuple(replace(move, tilt=1.0) for move in moves))
