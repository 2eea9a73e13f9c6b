"""Give a hidden infection its place in the dense sums, and take it away."""

import math

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy
from ilmkit.engine.likelihood.dense.rows import source_number
from ilmkit.engine.likelihood.dense.spells import set_spell
from ilmkit.engine.likelihood.dense.state import Dense
from ilmkit.engine.likelihood.dense.sums import duration, set_transmissibility, total_coefficient, weighted
from ilmkit.engine.likelihood.dense.uninfected import fetch_moments, set_basis, sum_for_hidden


@inner
def seat(chain: Dense, case: int) -> None:
    who = chain.person[case]
    chain.hidden_case[who], chain.baseline[case] = case, chain.frozen.horizon[who]


@inner
def open_case(chain: Dense, who: int) -> bool:
    case, values, by_kernel = chain.size, chain.current.values, chain.by_kernel
    if chain.hidden_case[who] >= 0:
        return False
    seat(chain, case)
    chain.hazard[case], chain.outer_rate[case] = math.inf, 0.0
    set_spell(chain, case)
    set_basis(chain, by_kernel, case)
    set_transmissibility(chain, chain.current, chain.sums, case, case + 1)
    chain.transmissibility[case] = total_coefficient(chain, values) * chain.sums.transmissibility[case]
    chain.susceptibility[case] = 0.0
    for term in range(len(by_kernel.basis)):
        chain.susceptibility[case] += values[chain.frozen.layout.susceptibility + term] * by_kernel.basis[term, case]
    if len(chain.rows):
        chain.row_ready[source_number(chain, case)] = 0
    return True


@inner
def late_cost(chain: Dense, case: int) -> float:
    """Its exposure of the uninfected."""
    fetch_moments(chain, case)
    sum_for_hidden(chain, chain.by_kernel, case)
    chain.outer_rate[case] = rate = weighted(chain, chain.current.values, chain.by_kernel.outer[case])
    return float(chain.transmissibility[case] * rate * duration(chain, chain.current, case))


@inner
def close_case(chain: Dense, case: int) -> None:
    fixed, by_kernel, last = chain.frozen.fixed, chain.by_kernel, chain.size
    chain.hidden_case[chain.person[last]] = -1
    if case == last:
        return
    seat(chain, case)
    set_spell(chain, case)
    set_basis(chain, by_kernel, case)
    for column in (chain.susceptibility, chain.transmissibility, chain.outer_rate, chain.hazard):
        column[case] = column[last]
    chain.sums.transmissibility[case] = chain.sums.transmissibility[last]
    for channel in range(by_kernel.outer.shape[1]):
        copy(by_kernel.outer[last, channel], by_kernel.outer[case, channel])
    for row in range(chain.hidden_moments.shape[1]):
        copy(chain.hidden_moments[last - fixed, row], chain.hidden_moments[case - fixed, row])
    if chain.seed == last:
        chain.seed = case
    if len(chain.rows):
        old, new = source_number(chain, last), source_number(chain, case)
        copy(chain.rows[old, : last + 1], chain.rows[new])
        chain.row_ready[new] = chain.row_ready[old]
        for number in range(old):
            chain.rows[number, case] = chain.rows[number, last]
