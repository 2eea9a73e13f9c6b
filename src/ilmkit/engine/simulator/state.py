"""What a run is given, and what it keeps track of."""

import math
from typing import Any

import numpy as np

from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inline
from ilmkit.engine.hazard.output import SPELL
from ilmkit.engine.simulator.queue import COLUMNS, Queue
from ilmkit.engine.simulator.reach import Reached, make_reached
from ilmkit.engine.simulator.routes import Routes, unit_of

CULL, CULL_SUSCEPTIBLE, VACCINATE, VACCINATE_SUSCEPTIBLE = range(4)


class Rings(Bundle):
    """The ring policies, a row for each."""

    action: IntVector
    trigger: IntVector  # the event's column
    radius: Vector
    delay: Matrix  # distributions
    every: Vector  # 0 to act at once
    success: Vector
    protection: Vector  # what vaccination multiplies susceptibility by


class Disease(Bundle):
    """The model at one set of parameters."""

    routes: Routes
    spark: float  # a bound on anyone's, at any time and any risk
    reporting: float


class Epidemic(Bundle):
    """The state of one run. It is cleared and used again for the next."""

    start: float  # the earliest of `starts`
    until: float  # the latest of `ends`
    starts: Vector  # by unit
    ends: Vector  # inf to stop when no one is infected
    not_before: float  # but not before this
    contacts_hold: bool  # whether nothing can undo a contact, so that only each target's soonest matters
    queue: Queue
    room: int  # the most entries that one event can add to it
    reached: Reached
    spell: Vector  # of the case at hand

    # By individual.
    case_of: IntVector  # its latest infection; -1 if it has none
    at_risk: Vector  # its susceptibility, or 0 once it can be infected no more
    soonest: Vector  # of its contacts in the queue
    culled: Vector
    vaccinated: Vector
    protection: Vector  # meaningful once vaccinated
    unsparked: IntVector  # the first `unsparked_count` have yet to get their first spark
    unsparked_count: int

    # By curve, for groups that are weighted by size.
    gaps: Vector  # how many of those who would now be present were culled
    headroom: Vector  # a bound on what that multiplies a pair's rate by

    # By case, which is one infection, in order of time after those that the run starts with.
    cases: int
    who: IntVector
    source: IntVector
    reported: IntVector
    times: Matrix  # (case, event), drawn in full whether or not they come to pass
    oldest: int  # every case before this one is over


BY_CASE = ("who", "source", "reported", "times")


def make_epidemic(size: int, events: int, units: int, curves: int, links: int, room: int) -> Epidemic:
    """Room for a run among `size` individuals. Memory that a run never touches costs nothing."""
    arrays: dict[str, Any] = {
        name: np.empty(size) for name in ("at_risk", "soonest", "culled", "vaccinated", "protection")
    }
    arrays |= {name: np.empty(size, np.int64) for name in ("case_of", "unsparked")}
    arrays |= {name: np.empty(size + 1, np.int64) for name in ("who", "source", "reported")}
    length = 2 * room
    return Epidemic(
        start=0.0,
        until=0.0,
        starts=np.empty(units),
        ends=np.empty(units),
        not_before=0.0,
        contacts_hold=False,
        queue=Queue(
            size=0, used=0, due=np.empty(length), row=np.empty(length, int), entries=np.empty((length, COLUMNS))
        ),
        room=room,
        reached=make_reached(size, links),
        spell=np.empty(SPELL),
        unsparked_count=0,
        gaps=np.empty(curves),
        headroom=np.empty(curves),
        cases=0,
        times=np.empty((size + 1, events)),
        oldest=0,
        **arrays,
    )


@inline
def time_of(epidemic: Epidemic, case: int, column: int) -> float:
    return float(epidemic.times[case, column]) if column >= 0 else math.inf


@inline
def susceptible_after(routes: Routes, epidemic: Epidemic, who: int) -> float:
    """When its latest infection releases it: -inf if it has none, and inf if that is never."""
    case = epidemic.case_of[who]
    return time_of(epidemic, case, routes.world.course.back) if case >= 0 else -math.inf


@inline
def horizon_of(routes: Routes, epidemic: Epidemic, who: int) -> float:
    """Its cull, as far as that is known, or the end of its unit's run."""
    return float(min(epidemic.ends[unit_of(routes, who)], epidemic.culled[who]))
