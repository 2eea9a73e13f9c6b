"""A target's risk over time: 1 until it is first infected, 0 during each infection, and the reinfection effect between.

Absence is not here: it is in the spans, and so in the links between them.
"""

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inline
from ilmkit.engine.compiler.vector import unsigned
from ilmkit.engine.hazard.output import BACK, INFECTED
from ilmkit.engine.hazard.world import Factors


class Infections(Bundle):
    """Individual i has `count[i]` infections. In order of time, their rows of `spells` are `row[first[i]:]`."""

    spells: Matrix
    first: IntVector
    count: IntVector
    row: IntVector
    first_time: Vector  # by individual; inf if it has none


def index_infections(who: Ints, spells: Floats, size: int) -> Infections:
    count, first_time = np.bincount(who, minlength=size), np.full(size, np.inf)
    np.minimum.at(first_time, who, spells[:, INFECTED])
    row = np.lexsort((spells[:, INFECTED], who))
    return Infections(spells=spells, first=np.cumsum(count) - count, count=count, row=row, first_time=first_time)


@inline
def nth(infections: Infections, who: int, place: int) -> int:
    return unsigned(infections.row[unsigned(infections.first[unsigned(who)] + place)])


@inline
def count_before(infections: Infections, who: int, time: float, inclusive: bool) -> int:
    """How many of an individual's infections began before `time`."""
    low, high = 0, infections.count[who]
    while low < high:
        middle = (low + high) >> 1
        began = infections.spells[nth(infections, who, middle), INFECTED]
        if began < time or (inclusive and began == time):
            low = middle + 1
        else:
            high = middle
    return low


@inline
def risk_at(factors: Factors, infections: Infections, who: int, time: float) -> float:
    if time <= infections.first_time[who]:
        return 1.0
    latest = nth(infections, who, count_before(infections, who, time, False) - 1)
    return factors.again if time > infections.spells[latest, BACK] else 0.0


@inline
def at_risk(factors: Factors, infections: Infections, who: int, place: int) -> tuple[float, float, float]:
    """The stretch that ends with an individual's infection number `place`, or comes after its last, and the risk."""
    spells = infections.spells
    high = spells[nth(infections, who, place), INFECTED] if place < infections.count[who] else np.inf
    return (spells[nth(infections, who, place - 1), BACK], high, factors.again) if place else (-np.inf, high, 1.0)
