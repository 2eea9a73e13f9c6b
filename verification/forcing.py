"""Make the sampler take a path that it would not choose in so small a study, or break it on purpose."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

from ilmkit.inference.sampling import chunks, tuning
from ilmkit.inference.sampling.schedule import in_order, replay_move, tuned_parameters
from ilmkit.inference.setup import choice


def wrong_ratio():
    """Every move accepts e times as readily as it should."""
    make_plan = chunks.make_plan

    def tilted(problem, controls, schedule, learning):
        moves = tuple(replace(move, tilt=1.0) for move in schedule.moves)
        return make_plan(problem, controls, replace(schedule, moves=moves), learning)

    return mock.patch.object(chunks, "make_plan", tilted)


@contextmanager
def replays():
    """Tuning always adds the replay move, and never drops it."""
    added = []

    def with_replay(problem, schedule, *_):
        added.append(replay_move({problem.parameters.names[index]: 0.3 for index in tuned_parameters(problem)}))
        return replace(schedule, moves=in_order(iter([*schedule.moves, added[-1]])))

    with mock.patch.multiple(tuning, against_drag=with_replay, _REPLAY_WORTH=-1.0):
        yield
    if not added:
        raise RuntimeError("Tuning never asked whether to replay, so the move was not reached.")


def sampled_contacts(close):
    """Every pair is distant, and has its contacts sampled, but those of each case with its `close` nearest."""
    return mock.patch.object(choice, "FORCED_CLOSE", close)
