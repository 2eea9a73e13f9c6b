"""What the sparse sums read and write.

*Close* pairs are listed as links, and summed exactly. Where a route joins too many pairs for that, the others are
*distant*: each source then aims contacts at all of them, whatever their state, as a Poisson process under a bound on
the true rate. The total of that bound is one number for each source, and no event time changes it. A contact is *real*
if it is the named cause of an infection, and otherwise *wasted*: those come at the bound less the true rate. Summed
over the wasted contacts and the causes, this is the exact likelihood, since

    sum over wasted contacts of exp(-integral of bound) * product of (bound - true rate) = exp(-integral of true rate).
"""

from ilmkit.engine.compiler.bundle import Bundle, Cube, IntMatrix, IntVector, Matrix, Vector
from ilmkit.engine.hazard.geometry import Places
from ilmkit.engine.hazard.kernels import Kernel
from ilmkit.engine.hazard.risk import Infections
from ilmkit.engine.likelihood.state import Chain


class Links(Bundle):
    """Individual i is one end of the links `first[i]` up to `last[i]`. They are cut to the window and culls."""

    first: IntVector
    last: IntVector
    other: IntVector
    opens: Vector
    closes: Vector
    curve: IntVector


class Close(Bundle):
    """Vectors are by outward link."""

    outward: Links
    inward: Links  # only to those who may be infected
    twin: IntVector  # by inward link: the same among the outward ones
    source_pattern: IntVector
    target_pattern: IntVector
    weight: Vector
    gauge: IntVector  # its place in `distances`; one past the end if it does not go through the kernel
    distances: Vector  # their logs, unless the kernel is a custom one


class Distant(Bundle):
    """The routes that have distant pairs, each with a k-d tree. The points of a group's members coincide.

    The bound on a pair's strength is the source's own transmissibility, times the target's `peak`, times the kernel at
    the inner edge of the *ring* of distance that the target is counted in.
    """

    route: IntVector
    spatial: IntVector  # whether it goes through the kernel
    curve: IntMatrix  # (route, individual); -1 for one that is in no group
    points: Cube  # (route, individual, 3)
    member: IntMatrix  # these five as in `Tree`
    box: Cube
    leaves: int
    leaf_size: int
    leaf: IntMatrix  # (route, individual)
    radius: Matrix  # (route, individual), squared: a case is close to the cases within it
    is_case: IntVector  # by individual: whether it has an infection on record
    source: IntVector  # by individual: its row in `Bound.by_ring`, or -1
    first_ring: int  # taken from the leading bits of a squared distance
    ring_edges: Vector


class Bound(Bundle):
    """What tuning has learnt of susceptibility. Any choice gives the same posterior."""

    peak: Vector  # by individual: its own susceptibility is rarely above this
    over_peak: Vector  # by pattern: 1 over the least peak among those who ever have it
    total: Matrix  # (route, node): the sum of `peak`
    by_ring: Cube  # (route, source, ring): likewise, over a source's distant targets
    ready: IntVector  # by source: those are summed when first needed


class Tests(Bundle):
    """Individual i has the results `first[i]` up to `first[i + 1]`, in order of time."""

    first: IntVector
    time: Vector
    before: Cube  # (result, kind, 2): how many of all that come before it were positive, and how many negative
    after: IntVector  # by kind: the event from which it is truly positive
    lasting: IntVector  # by kind


class Crowd(Bundle):
    """Time at risk of a spark if no one were infected. Unit u has the entries `first[u]` up to `first[u + 1]`."""

    first: IntVector
    pattern: IntVector
    opens: Vector
    closes: Vector
    count: Vector


class Setting(Bundle):
    """All that chains share and never change. Whole numbers are places in the vector of parameters."""

    close: Close
    distant: Distant
    tests: Tests
    crowd: Crowd
    places: Places
    unit_first: IntVector  # those who may be infected in unit u are `unit_member[unit_first[u] : unit_first[u + 1]]`
    unit_member: IntVector
    last_cull: Vector  # by unit
    reported: IntVector  # by fixed case: whether it has a reporting term
    unreported_by: Vector  # by individual
    sampled: IntVector  # by fixed case: its bits of `free`, when it is not imported
    has_spark: bool
    observes: bool  # whether there are outcomes to count
    open_ended: bool  # whether spread goes on until the window's end, because nothing else stops it
    kernel: int
    kernel_end: int
    imported: int
    reporting: int
    first_test: int  # each kind's sensitivity, then its specificity


class Strengths(Bundle):
    """All that depends on the kernel and on individuals' own covariates, but not on any time."""

    made_for: Vector  # the logs of the parameters
    own: Matrix  # (susceptibility or transmissibility, pattern)
    kernel: Vector  # at `Close.distances`, then 1
    link: Vector
    excess: float  # as much as any susceptibility exceeds its peak
    ring: Matrix  # (route, ring): the kernel's bound, times that
    total: Matrix  # (case, route): that, times the peaks, summed over its distant targets


class Sums(Bundle):
    """From these, the likelihood follows without a pass over the pairs, for any heights of the curves."""

    pressure: Matrix  # (case, route): strength * output, summed over the close sources at the moment of infection
    step: IntMatrix  # (case, route): of the curve, where there is any pressure
    load: Vector  # by step: the exposure, or its bound, without the height
    contacts: Vector  # by step: how many there are
    contact_logs: float  # the sum of the logs of their rates, without the heights
    repeats: int  # how many hazard terms have the reinfection effect
    outcomes: Matrix


class Contacts(Bundle):
    """Sampled contacts of distant pairs, in lists by source and by target. A list ends with -1."""

    count: int
    source: IntVector  # individuals
    target: IntVector
    route: IntVector  # among the distant ones; -1 once it has been dropped
    ring: IntVector  # -1 for a real one
    time: Vector
    distance: Vector
    first_from: IntVector
    first_to: IntVector
    next_from: IntVector
    next_to: IntVector
    # For the search for causes, by (route, node): a bound on its sources' output, and when there is any.
    output: Matrix
    earliest: Matrix
    latest: Matrix
    radius: Matrix  # the least among its sources
    by_ring: Vector
    log_hazards: float  # an unbiased estimate of the log hazards at the infections, plus the bound less the exposure


class Change(Bundle):
    """A proposed change to one or two cases of an individual, already in place, and how to undo it."""

    count: int
    case: IntVector
    times: Matrix  # the new ones until they are in place, and then the old
    infected: IntVector  # likewise
    spells: Matrix
    start: float
    end: float
    seed: int
    own_hazard: Vector
    sparks: float  # the exposure to them that is added
    outcomes: Matrix  # those that are added; zero between changes
    log_chances: Matrix  # of each outcome, during a sweep
    made: bool  # whether it got as far as being put in place
    beside: float  # what it adds to the log likelihood beside its gain: by naming causes, and by passing the screen
    # Cases that lose or gain a hazard term, with what they had before.
    switched: int
    switched_case: IntVector
    old_counted: IntVector
    old_hazard: Vector
    old_cause: IntVector
    old_route: IntVector
    new_close: Vector
    new_total: Vector
    # Cases whose hazards change.
    touched: int
    touched_case: IntVector
    is_touched: IntVector  # by case, like the next two
    added: Vector
    turnover: Vector  # the sum of the sizes of what was added


class Sparse(Chain):
    _swapped = ("sums", "trial_sums", "strengths", "spare", "trial_strengths")

    setting: Setting
    bound: Bound
    kernel: Kernel
    infections: Infections
    last_stop: Vector  # by individual: when its latest infection stops spreading
    room: int  # for the infections of one individual
    sums: Sums
    trial_sums: Sums
    strengths: Strengths
    spare: Strengths
    trial_strengths: Strengths  # one of those two
    contacts: Contacts
    change: Change
    start: Vector  # by unit, as they are now
    end: Vector
    seed: IntVector  # by unit: the case, if the seed is inferred; else -1
    overlapping: bool  # whether the times now in place are impossible
    counted: IntVector  # by case: whether it has a hazard term
    cause: IntVector  # by case: its real contact, or -1 if a close source or a spark infected it
    # These hold during a sweep over event times.
    hazard: Vector  # by case: from close sources and sparks, where that is its cause; else inf
    inward: Vector  # by inward link: its strength
    pull: Vector  # by case; NaN until it is wanted
    strongest: Vector  # the greatest of the rates that add up to it
    spark_exposure: Vector  # by unit
    listed: IntVector  # room for the links of one individual
    distances: Vector  # room for the kernel's input
