"""What the dense sums read and write.

Someone who was culled uninfected has a fixed case here too, which is not infected. Everyone without a case enters only
as one *outer* sum for each source.

A hidden infection still counts in the outer sums (or in its own case, if it was culled), as if at risk until its
*baseline*. Its hidden case holds the correction: its exposure until infection, less its exposure until the baseline.

A *channel* is a route: 0 is distance, and each network follows.
"""

from ilmkit.engine.compiler.bundle import Bundle, CodeMatrix, Cube, IntVector, Matrix, Vector
from ilmkit.engine.hazard.geometry import Places
from ilmkit.engine.hazard.kernels import Kernel
from ilmkit.engine.hazard.networks import Groups, Links
from ilmkit.engine.likelihood.state import Chain


class Layout(Bundle):
    """Where each kind of parameter begins in the vector of them all."""

    susceptibility: int
    susceptibility_power: int
    transmissibility: int
    transmissibility_power: int
    weight: int  # of each channel
    kernel: int
    spark: int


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
    basis: Matrix  # (row, rank): what each uninfected individual weighs; 0 for the others
    first_row: IntVector  # by susceptibility term; a term with an estimated power has a row for each node in the power
    node: Vector  # by row: the power
    node_weight: Vector  # by row: its barycentric weight
    top_power: Vector  # by term: the nodes serve powers up to this
    centre: Vector  # by term: the log of the value by which the covariate was divided
    outer: Cube  # (case, row, moment)
    pressure: Matrix  # (case, moment), when no move can change it; else empty
    exposure: Matrix  # likewise


class Pairs(Bundle):
    """Distances from each recorded infection to each fixed case, in one of two forms, or neither if too many."""

    logs: Matrix
    codes: CodeMatrix  # places in `distinct`
    distinct: Vector


class Frozen(Bundle):
    """All that chains share and never change."""

    layout: Layout
    places: Places
    grid: Grid
    tables: Tables
    pairs: Pairs
    targets: Links
    sources: Links
    groups: Groups  # of individuals
    case_groups: Groups  # the same groups, listing fixed cases
    susceptibility_logs: Matrix  # (term, individual): the log of the covariate
    transmissibility_logs: Matrix
    ratios: bool  # whether either has any
    start: float  # -inf if the seed is inferred
    end: float  # inf if it moves
    horizon: Vector  # by individual: its cull or the end, whichever is first
    home: IntVector  # by individual: its fixed case, or -1
    uninfected: int
    fixed: int  # how many fixed cases there are
    cases: int  # how many of those are infected
    row: IntVector  # by fixed case: its number among the infected ones, or -1 for one that was only culled
    latest: Vector  # by fixed case, ascending: a bound on when it stops being at risk
    last_stop: Vector  # likewise: a time by which it and all before it have stopped spreading


class KernelSums(Bundle):
    """All that depends on the kernel's parameters and the susceptibility powers, but not on any time."""

    made_for: Vector  # the parameters
    samples: Vector  # K at the grid's distances
    series: Vector  # by moment: the coefficient
    errors: Vector  # by bin: a bound on the polynomial's error
    cubics: Matrix  # (cell, 4): the log of a custom kernel
    at_distinct: Vector
    row_weight: Vector  # by row of the basis
    tolerance: Vector  # by term: the error allowed in one source's outer sum
    basis: Matrix  # (term, case): covariate ** power
    outer: Cube  # (case, channel, term): the sum over the uninfected of kernel * covariate ** power
    outer_basis: Matrix  # (term, individual): covariate ** power for the uninfected, else 0; filled only when needed
    outer_power: Vector  # by term: the power in `outer_basis`
    outer_total: Vector  # by term: the sum of `outer_basis`
    group_total: Matrix  # (term, group): likewise, by group


class Sums(Bundle):
    """Sums over pairs from which the likelihood follows in one pass over the cases."""

    transmissibility: Vector  # by case, as if its coefficients summed to 1
    pressure: Matrix  # (channel, case): sum of transmissibility * kernel * infectiousness at the case's infection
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
    error: Matrix
    susceptibility: Vector
    hazard: Vector
    linked: IntVector
    linked_weight: Vector
    position: IntVector  # by case: -1 between calls


class Contacts(Bundle):
    """One case's contacts over all channels, with copies of what the loops need to know of them."""

    count: int
    case: IntVector
    rate: Vector
    gathered: Matrix  # (4, contact)


class Change(Bundle):
    """A proposed change to one case's times, already in place: how to undo it, and the hazards that it would give."""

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
    rival: int  # the other case that gains or loses the seed's place, or -1
    rival_hazard: float
    rival_before: float
    first: int  # `hazards` holds the contacts from here up to `last`
    last: int
    hazards: Vector
    spare: Vector
    touched: bool  # whether `hazards` holds anything


class RowCache(Bundle):
    """Outer moments of individuals who were hidden infections before. Each has one place, which it may lose."""

    owner: IntVector
    moments: Cube


class Dense(Chain):
    _swapped = ("sums", "trial_sums", "by_kernel", "spare", "trial_kernel")

    frozen: Frozen
    kernel: Kernel
    sums: Sums
    trial_sums: Sums
    by_kernel: KernelSums
    spare: KernelSums
    trial_kernel: KernelSums  # one of those two
    scratch: Scratch
    outward: Contacts
    inward: Contacts
    change: Change
    row_cache: RowCache
    hidden_case: IntVector  # by individual, or -1
    hidden_moments: Cube
    exit: Vector  # when the case stops being at risk
    earliest: Vector  # ascending: no exit of this case or of a later one comes before it
    baseline: Vector  # -inf for a fixed case
    onset: Vector  # these three as in a spell
    notice: Vector
    stop: Vector
    start: float
    end: float
    seed: int  # the case, if the seed is inferred; else -1
    spark_time: float  # everyone's time at risk
    rows: Matrix  # K from each source to each case; empty if not worth keeping
    row_ready: IntVector
    # These hold during a sweep over event times.
    susceptibility: Vector
    transmissibility: Vector
    outer_rate: Vector  # by case: the sum over the uninfected of susceptibility * kernel
    pull: Vector  # NaN until it is wanted
    strongest: Vector  # the greatest of the rates that add up to it
    hazard: Vector  # at infection; inf for a case with no such term, so that any change leaves a ratio of 1
