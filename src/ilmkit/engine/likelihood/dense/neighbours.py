"""Which sources press hardest on a case."""

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import dot, greater, lesser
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
def pull_on(chain: Dense, case: int) -> float:
    if not is_dense(chain):
        return 0.0
    factor = chain.susceptibility[case] * chain.current.values[chain.frozen.layout.weight]
    return float(factor * dot(current_row(chain, case, 0), chain.transmissibility))


@inner
def strong_sources(chain: Dense, case: int, least: float, out: Ints) -> tuple[int, float]:
    row, strength = current_row(chain, case, 0), chain.transmissibility
    factor = chain.susceptibility[case] * chain.current.values[chain.frozen.layout.weight]
    close, rest = _split(row, strength, least / factor)
    count, other = 0, -1
    for _ in range(int(close) if close <= len(out) else 0):
        out[count] = other = _next_close(row, strength, least / factor, other + 1)
        count += other < len(row)
    return count, factor * rest
