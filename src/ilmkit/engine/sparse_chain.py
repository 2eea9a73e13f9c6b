"""A chain on the sparse sums, with the moves that only they allow."""

from numpy.random import Generator

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.likelihood.sparse import close, observation, spells, sums, update
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.moves.importation import try_importation
from ilmkit.engine.moves.plan import IMPORTATION, SPLIT_MERGE, Plan
from ilmkit.engine.moves.split_merge import try_split_or_merge
from ilmkit.engine.moves.trend import Steps, update_trend
from ilmkit.engine.sampler import Spaces


class SparseSpaces(Spaces):
    steps: Steps


@inner
def _make_own_move(chain: Sparse, spaces: SparseSpaces, plan: Plan, move: int, rng: Generator) -> float:
    if plan.kind[move] == SPLIT_MERGE:
        try_split_or_merge(chain, spaces.proposals, plan, move, rng)
    elif plan.kind[move] == IMPORTATION:
        try_importation(chain, spaces.proposals[0], plan, move, rng)
    else:
        update_trend(chain, spaces.steps, plan, move, rng)
    return 0.0


class SparseChain(Sparse):
    make_own_move = staticmethod(_make_own_move)
    rebuild = staticmethod(sums.rebuild)
    renew_contacts = staticmethod(sums.renew_contacts)
    open_sweep = staticmethod(sums.open_sweep)
    prepare = staticmethod(sums.prepare)
    exposure = staticmethod(sums.exposure)
    trial_likelihood = staticmethod(sums.trial_likelihood)
    adopt = staticmethod(sums.adopt)
    transmission_likelihood = staticmethod(sums.transmission_likelihood)
    retime = staticmethod(spells.retime)
    propose = staticmethod(update.propose)
    keep = staticmethod(update.keep)
    undo = staticmethod(update.undo)
    open_case = staticmethod(update.open_case)
    close_case = staticmethod(update.close_case)
    late_cost = staticmethod(update.late_cost)
    pull_on = staticmethod(close.pull_on)
    strong_sources = staticmethod(close.strong_sources)
    observation_likelihood = staticmethod(observation.observation_likelihood)
