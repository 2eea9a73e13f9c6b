"""What a run is given, and what it keeps track of."""

from typing import Any

import numpy as np

from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.simulator.queue import COLUMNS, Queue
from ilmkit.engine.simulator.reach import Reached, Routes, make_reached

CULL, CULL_SUSCEPTIBLE, VACCINATE = range(3)
NO_SOURCE = -1  # of a case that a spark infected, or that the run started with


class Rings(Bundle):
    """The ring policies, a row for each."""

    action: IntVector
    trigger: IntVector  # the event's column
    radius: Vector
    delay: Matrix  # as `draw_period` takes it
    every: Vector  # 0 to act at once
    success: Vector
    protection: Vector  # what vaccination multiplies susceptibility by


class Disease(Bundle):
    """The model at one set of parameters."""

    routes: Routes
    transmissibility: Vector
    spark: float
    notification_effect: float
    periods: Matrix  # as `draw_period` takes them
    # The columns of the events at which infectiousness starts, changes and stops; past the last, if there is none.
    onset: int
    notice: int
    stop: int


class Epidemic(Bundle):
    """The state of one run. It is cleared and used again for the next."""

    start: float
    until: float  # inf to stop when no one is infected
    contacts_hold: bool  # whether no control can undo a contact, so that only each target's soonest matters
    queue: Queue
    reached: Reached

    # By individual.
    case_of: IntVector  # -1 if never infected
    at_risk: Vector  # its susceptibility, or 0 once it can be infected no more
    soonest: Vector  # of its contacts in the queue
    culled: Vector
    vaccinated: Vector
    protection: Vector  # meaningful once vaccinated
    unsparked: IntVector  # the first `unsparked_count` have yet to get their first spark
    unsparked_count: int

    # By case, in order of infection after those that the run starts with.
    cases: int
    who: IntVector
    source: IntVector
    times: Matrix  # (case, event), drawn in full whether or not they come to pass
    oldest: int  # every case before this one is over


def make_epidemic(size: int, events: int, routes: int, rings: int) -> Epidemic:
    """Room for a run among `size` individuals. Memory that a run never touches costs nothing."""
    arrays: dict[str, Any] = {
        name: np.empty(size) for name in ("at_risk", "soonest", "culled", "vaccinated", "protection")
    }
    arrays |= {name: np.empty(size, np.int64) for name in ("case_of", "unsparked", "who", "source")}
    return Epidemic(
        start=0.0,
        until=0.0,
        contacts_hold=False,
        queue=Queue(size=0, entries=np.empty((2 * (size * routes + rings + 2), COLUMNS))),
        reached=make_reached(size, routes),
        unsparked_count=0,
        cases=0,
        times=np.empty((size, events)),
        oldest=0,
        **arrays,
    )
