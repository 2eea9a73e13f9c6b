"""A chain on the dense sums, with the moves that only they allow."""

from numpy.random import Generator

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.likelihood.dense import hidden, neighbours, spells, trials, update
from ilmkit.engine.likelihood.dense.state import Dense
from ilmkit.engine.moves.cascade import Cascade, try_cascade
from ilmkit.engine.moves.plan import REPLAY, Plan
from ilmkit.engine.moves.replay import Clocks, propose_replay
from ilmkit.engine.sampler import Spaces


class DenseSpaces(Spaces):
    cascade: Cascade
    clocks: Clocks


@inner
def _make_own_move(chain: Dense, spaces: DenseSpaces, plan: Plan, move: int, rng: Generator) -> float:
    if plan.kind[move] == REPLAY:
        return propose_replay(chain, spaces.clocks, spaces.old_period_sums, plan, rng)
    try_cascade(chain, spaces.cascade, plan, move, rng)
    return 0.0


class DenseChain(Dense):
    make_own_move = staticmethod(_make_own_move)
    rebuild = staticmethod(trials.rebuild)
    prepare = staticmethod(trials.prepare)
    exposure = staticmethod(trials.exposure)
    trial_likelihood = staticmethod(trials.trial_likelihood)
    adopt = staticmethod(trials.adopt)
    retime = staticmethod(spells.retime)
    open_sweep = staticmethod(update.open_sweep)
    propose = staticmethod(update.propose)
    keep = staticmethod(update.keep)
    undo = staticmethod(update.undo)
    open_case = staticmethod(hidden.open_case)
    close_case = staticmethod(hidden.close_case)
    late_cost = staticmethod(hidden.late_cost)
    pull_on = staticmethod(neighbours.pull_on)
    strong_sources = staticmethod(neighbours.strong_sources)
