"""Which sources press hardest on a case."""

import math

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import bits, from_bits, greater, lesser
from ilmkit.engine.likelihood.dense.rows import current_row, is_dense
from ilmkit.engine.likelihood.dense.state import Dense

_BLOCK = 64


@inner
def _split(row: Floats, strength: Floats, least: float) -> tuple[float, float]:
    """How many rates reach `least`, and the sum of the others, up to rounding."""
    count = rest = 0.0
    for j in range(len(row)):
        rate = row[j] * strength[j]
        count += 1.0 if rate >= least else 0.0
        rest += lesser(rate, least)
    return count, greater(rest - count * least, 0.0)


@inner
def _next_close(row: Floats, strength: Floats, least: float, first: int) -> int:
    """The first place from `first` on whose rate reaches `least`. Whole blocks are passed over at vector speed."""
    while first + _BLOCK < len(row) and not _split(row[first : first + _BLOCK], strength[first:], least)[0]:
        first += _BLOCK
    while first < len(row) and not row[first] * strength[first] >= least:
        first += 1
    return first


@inner
def _total_and_greatest(row: Floats, strength: Floats) -> tuple[float, int]:
    """The greatest comes as its bits, whose maximum vectorises."""
    total, greatest = 0.0, 0
    for j in range(len(row)):
        rate = row[j] * strength[j]
        total, greatest = total + rate, max(greatest, bits(rate))
    return total, greatest


@inner
def pull_on(chain: Dense, case: int) -> float:
    """It is kept until the sweep is opened again, so all moves that use it must come before any birth or death."""
    if not is_dense(chain):
        return 0.0
    if math.isnan(chain.pull[case]):
        factor = chain.susceptibility[case] * chain.current.values[chain.frozen.layout.weight]
        total, greatest = _total_and_greatest(current_row(chain, case, 0), chain.transmissibility)
        chain.pull[case], chain.strongest[case] = factor * total, factor * from_bits(greatest)
    return float(chain.pull[case])


@inner
def strong_sources(chain: Dense, case: int, least: float, out: Ints) -> tuple[int, float]:
    pull = pull_on(chain, case)
    if chain.strongest[case] < least:
        return 0, pull
    row, strength = current_row(chain, case, 0), chain.transmissibility
    factor = chain.susceptibility[case] * chain.current.values[chain.frozen.layout.weight]
    close, rest = _split(row, strength, least / factor)
    count, other = 0, -1
    for _ in range(int(close) if close <= len(out) else 0):
        out[count] = other = _next_close(row, strength, least / factor, other + 1)
        count += other < len(row)
    return count, factor * rest
