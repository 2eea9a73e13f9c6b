"""What the sampler's loops read and write.

Individuals who need times of their own hold a *slot*: first the cases and the culled, for good, then the undetected
infections, for as long as they last. Everyone else is *far*, and enters only as one sum for each source.

An undetected infection still counts among the far (or in its slot among the culled), as if at risk until its
*baseline*. Its own slot holds the correction: its exposure until infection, less its exposure until the baseline.

A *channel* is one term of the kernel: channel 0 is distance, and each network follows.
"""

from ilmkit.engine.compiler.bundle import Bundle, CodeMatrix, Cube, IntMatrix, IntVector, Matrix, Vector
from ilmkit.engine.hazard.geometry import Places
from ilmkit.engine.hazard.kernels import Kernel
from ilmkit.engine.hazard.networks import Groups, Links


class Layout(Bundle):
    """Where each kind of parameter begins in the vector of all parameters, fixed or not, and the priors."""

    susceptibility: int
    susceptibility_power: int
    transmissibility: int
    transmissibility_power: int
    weight: int  # of each channel
    kernel: int
    spark: int
    notification_effect: int
    shape: int  # of each period; NaN for one that is fixed in length or not modelled
    rate: int
    free: IntVector  # the estimated ones
    prior: IntVector  # each parameter's kind of prior
    prior_values: Matrix  # (parameter, 2)
    scale: IntVector  # parameters that together multiply every rate but the spark; may be empty


class Grid(Bundle):
    """Equal bins of log distance. In each, the kernel is a polynomial in the position t, which runs from -1 to 1."""

    bins: int  # 0 when nothing is compressed
    first_edge: float
    distances: Vector  # every bin's nodes, then the probes from end to end, then 0
    to_chebyshev: Matrix  # from values at the nodes
    to_powers: Matrix  # from Chebyshev coefficients
    probe_powers: Matrix  # (probe of a bin, n): t ** n


class Tables(Bundle):
    """Moments over the bins of a `Grid`: sums of weight * t ** n, which a kernel's coefficients turn into sums of
    weight * K. They do not depend on the parameters."""

    places: Places  # of everyone, in an order that keeps neighbours together
    rank: IntVector  # by individual: its place in that order
    basis: Matrix  # (row, rank): what each far individual weighs; 0 for the others
    first_row: IntVector  # by susceptibility term; a term with an estimated power has a row for each node in the power
    node: Vector  # by row: the power
    node_weight: Vector  # by row: its barycentric weight
    top_power: Vector  # by term: the nodes serve powers up to this
    centre: Vector  # by term: the log of the value by which the covariate was divided
    far: Cube  # (case, row, moment)
    pressure: Matrix  # (slot, moment), when no move can change it; else empty
    exposure: Matrix  # likewise


class Pairs(Bundle):
    """Distances from each case to each fixed slot, in one of two forms, or in neither if there are too many."""

    logs: Matrix
    codes: CodeMatrix  # places in `distinct`
    distinct: Vector


class Study(Bundle):
    """All that chains share and never change."""

    layout: Layout
    places: Places
    grid: Grid
    tables: Tables
    pairs: Pairs
    targets: Links
    sources: Links
    groups: Groups  # of individuals
    slot_groups: Groups  # the same groups, listing fixed slots
    susceptibility_logs: Matrix  # (term, individual): the log of the covariate
    transmissibility_logs: Matrix
    onset_event: int
    notice_event: int  # -1 if the chain has none
    removal_event: int  # likewise
    lengths: Vector  # of each period; NaN unless fixed
    start: float  # -inf if the seed is inferred
    end: float  # inf if it moves
    horizon: Vector  # by individual: its cull or the end, whichever is first
    home: IntVector  # by individual: its fixed slot, or -1
    far_count: int
    fixed: int  # how many fixed slots there are
    cases: int
    row: IntVector  # by fixed slot: its number among the cases, or -1 for one that was only culled
    latest: Vector  # by fixed slot, ascending: a bound on when it stops being at risk
    recorded: IntVector  # by fixed slot: a bit for each event on record
    detection: int  # the event, or -1
    candidates: IntVector  # individuals who may be undetected infections
    candidate_of: IntVector  # by individual: its place there
    candidate_lower: Matrix  # (candidate, event)
    neighbours: IntMatrix  # by candidate: the nearest individuals that are candidates too; may be empty


class Reach(Bundle):
    """All that depends on the kernel's parameters and the susceptibility powers, but not on any time."""

    made_for: Vector  # the parameters
    samples: Vector  # K at the grid's distances
    series: Vector  # by moment: the coefficient
    errors: Vector  # by bin: a bound on the polynomial's error
    cubics: Matrix  # (cell, 4): the log of a custom kernel
    at_distinct: Vector
    row_weight: Vector  # by row of the basis
    tolerance: Vector  # by term: the error allowed in one source's far sum
    basis: Matrix  # (term, slot): covariate ** power
    far: Cube  # (slot, channel, term): the sum over the far of kernel * covariate ** power
    far_basis: Matrix  # (term, individual): covariate ** power for the far, else 0; filled only when needed
    far_power: Vector  # by term: the power in `far_basis`
    far_total: Vector  # by term: the sum of `far_basis`
    group_total: Matrix  # (term, group): likewise, by group


class Sums(Bundle):
    """Parameters, and sums over pairs from which the likelihood follows in one pass over the slots."""

    values: Vector
    logs: Vector  # of the values
    transmissibility: Vector  # by slot, as if its coefficients summed to 1
    pressure: Matrix  # (channel, slot): sum of transmissibility * kernel * infectiousness at the slot's infection
    load: Matrix  # (channel, term): covariate ** power * pressure, integrated over the time at risk, for everyone


class Scratch(Bundle):
    """Space that no function may expect to survive a call to another that uses it."""

    distances: Vector
    logs: Vector
    values: Vector
    indices: IntVector
    bin_first: IntVector
    polynomial: Vector
    row: Vector
    exposure: Vector
    far_error: Matrix
    susceptibility: Vector
    hazard: Vector
    linked: IntVector
    linked_weight: Vector
    position: IntVector  # by slot: -1 between calls
    times: Matrix  # to undo a move of many cases
    period_sums: Matrix
    proposal: Vector  # one case's times
    point: Vector
    noise: Vector


class Contacts(Bundle):
    """One slot's contacts over all channels, with copies of what the loops need to know of them."""

    count: int
    slot: IntVector
    rate: Vector
    gathered: Matrix  # (4, contact)


class Change(Bundle):
    """A proposed change to one slot's times, already in place: how to undo it, and the hazards that it would give."""

    times: Vector
    exit: float
    onset: float
    notice: float
    stop: float
    start: float
    end: float
    seed: int
    spark_time: float
    infected: bool
    own_hazard: float
    rival: int  # the other slot that gains or loses the seed's place, or -1
    rival_hazard: float
    rival_before: float
    first: int  # `hazards` holds the contacts from here on
    hazards: Vector
    spare: Vector
    touched: bool  # whether `hazards` holds anything


class Cascade(Bundle):
    """A root and its neighbours, of whom some are infected or cleared together."""

    count: int
    who: IntVector
    times: Matrix  # inf for one that is not infected
    rates: Matrix  # (source, target)
    order: IntVector  # the infected, by time


class Cluster(Bundle):
    """Cases whose infections shift together, by member."""

    slot: IntVector
    times: Matrix  # the proposed ones, until they change places with the old
    order: IntVector


class Race(Bundle):
    """The clocks of a replay, by slot."""

    stage: IntVector
    left: Vector
    speed: Vector
    susceptibility: Vector


class RowCache(Bundle):
    """Far moments of individuals who were undetected infections before. Each has one place, which it may lose."""

    owner: IntVector
    moments: Cube


class Chain(Bundle):
    """The state of one chain, and the running sums that go with it."""

    study: Study
    kernel: Kernel
    current: Sums
    trial: Sums
    reach: Reach
    spare: Reach
    scratch: Scratch
    outward: Contacts
    inward: Contacts
    change: Change
    cascade: Cascade
    cluster: Cluster
    race: Race
    row_cache: RowCache
    size: int  # slots in use
    person: IntVector  # by slot
    guest: IntVector  # by individual: its slot as an undetected infection, or -1
    guest_moments: Cube
    infected: IntVector
    free: IntVector  # by slot: a bit for each event that is sampled
    times: Matrix
    lower: Matrix
    upper: Matrix
    exit: Vector  # when the slot stops being at risk
    baseline: Vector  # -inf for a fixed slot
    onset: Vector  # infectious at weight 1 on (onset, notice], and at the notification effect on (notice, stop]
    notice: Vector
    stop: Vector
    start: float
    end: float
    seed: int  # the slot, if the seed is inferred; else -1
    spark_time: float  # everyone's time at risk
    rows: Matrix  # K from each source to each slot; empty if not worth keeping
    row_ready: IntVector
    # These four hold during a sweep over event times.
    susceptibility: Vector
    transmissibility: Vector
    far_rate: Vector  # by slot: the sum over the far of susceptibility * kernel
    hazard: Vector  # at infection; inf for a slot with no such term, so that any change leaves a ratio of 1
    log_likelihood: float  # of transmission
    period_sums: Matrix  # (period, 3): the count, the sum of lengths and the sum of their logs
