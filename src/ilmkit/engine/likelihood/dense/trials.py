"""Judge a trial from scratch, and rebuild everything."""

from numpy.random import Generator

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy, equal
from ilmkit.engine.hazard.terms import same_ratios, set_stages
from ilmkit.engine.hazard.world import TRANSMISSIBILITY
from ilmkit.engine.likelihood.dense.hidden import seat
from ilmkit.engine.likelihood.dense.rows import forget_rows
from ilmkit.engine.likelihood.dense.spells import retime
from ilmkit.engine.likelihood.dense.state import Dense
from ilmkit.engine.likelihood.dense.sums import make_sums, set_transmissibility, total_exposure, transmission
from ilmkit.engine.likelihood.dense.uninfected import (
    fetch_moments,
    make_kernel_sums,
    same_kernel,
    same_kernel_sums,
    sum_for_hidden,
)
from ilmkit.engine.likelihood.interface import FACTORS


@inner
def rebuild(chain: Dense, rng: Generator) -> None:
    values, hidden = chain.current.values, range(chain.frozen.fixed, chain.size)
    for case in hidden:
        seat(chain, case)
        fetch_moments(chain, case)
    retime(chain)
    forget_rows(chain)
    if not same_kernel_sums(chain, values):
        make_kernel_sums(chain, values, chain.by_kernel)
    for case in hidden:
        sum_for_hidden(chain, chain.by_kernel, case)
    set_transmissibility(chain, chain.current, chain.sums, 0, chain.size)
    make_sums(chain, chain.current, chain.sums, chain.by_kernel, False)
    chain.log_likelihood = transmission(chain, chain.sums, chain.by_kernel, values)


@inner
def prepare_sources(chain: Dense) -> None:
    """Set the trial's transmissibility and `trial_kernel`."""
    trial, layout = chain.trial, chain.frozen.layout
    set_stages(chain.study.world, trial)
    chain.trial_kernel = chain.by_kernel
    if not same_kernel_sums(chain, trial.values):
        chain.trial_kernel = chain.spare
        make_kernel_sums(chain, trial.values, chain.spare)
        for case in range(chain.frozen.fixed, chain.size):
            sum_for_hidden(chain, chain.spare, case)
    first, last = layout.transmissibility, layout.weight
    same = same_ratios(chain.study.world.terms, TRANSMISSIBILITY, trial.values, chain.current.values)
    if same and equal(trial.logs[first:last], chain.current.logs[first:last]):
        copy(chain.sums.transmissibility[: chain.size], chain.trial_sums.transmissibility)
    else:
        set_transmissibility(chain, trial, chain.trial_sums, 0, chain.size)


@inner
def prepare(chain: Dense, change: int) -> None:
    chain.trial_kernel = chain.by_kernel
    if change != FACTORS:
        prepare_sources(chain)
        make_sums(chain, chain.trial, chain.trial_sums, chain.trial_kernel, not same_kernel(chain, chain.trial.values))


@inner
def exposure(chain: Dense, of_trial: bool, change: int) -> float:
    sums = chain.trial_sums if of_trial and change != FACTORS else chain.sums
    return total_exposure(chain, sums, chain.trial.values if of_trial else chain.current.values)


@inner
def trial_likelihood(chain: Dense, change: int) -> float:
    sums = chain.sums if change == FACTORS else chain.trial_sums
    return transmission(chain, sums, chain.trial_kernel, chain.trial.values)


@inner
def adopt(chain: Dense, change: int) -> None:
    if change == FACTORS:
        return
    if not same_kernel(chain, chain.trial.values):
        forget_rows(chain)
    if not same_kernel_sums(chain, chain.trial.values):
        chain.by_kernel, chain.spare = chain.spare, chain.by_kernel
    chain.sums, chain.trial_sums = chain.trial_sums, chain.sums
