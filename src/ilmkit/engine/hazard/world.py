"""What changes with time, and the factors of the hazard that go with one set of parameters.

Every interval is open on the left and closed on the right.

A *span* is a stretch of one individual's life in which its presence and its own covariates stay the same. A *pattern*
is one set of values of those covariates. An *epoch* is a stretch in which nothing changes that is the same for
everyone. So a table of terms has the value `own[table, pattern] * shared[table, epoch]`.

A *curve* is a step function that gathers all that is common to the pairs of a route, or of one group in it: the
shared parts of susceptibility and transmissibility, the trend, the route's weight and the group's size. So, if present,

    rate(i, j, t) = risk_j(t) * own susceptibility_j * own transmissibility_i * output_i(t) * curve(t) * c_ij

where `c_ij` is K(distance), an edge's weight, or 1 in a group. A spark is `risk_j(t) * own spark_j * curve(t)`.
"""

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inline

# The tables of terms. Each period's follows them, and then each route's: distance first.
SUSCEPTIBILITY, TRANSMISSIBILITY, SPARK, FIRST_PERIOD = range(4)
# Each route's curve follows the spark's. Those of groups that are weighted by size come last.
SPARK_CURVE, FIRST_ROUTE_CURVE = range(2)
NO_POWER, RATIO = -1, -2


class Course(Bundle):
    """The columns of the events at which an infection's state changes; -1 where the chain has none."""

    onset: int
    notice: int
    removal: int
    back: int  # when it is susceptible again


class Spans(Bundle):
    """Individual i has the spans `first[i]` up to `first[i + 1]`, which cover all time, in order."""

    first: IntVector
    opens: Vector
    closes: Vector
    present: IntVector
    pattern: IntVector


class Curves(Bundle):
    """Curve c has the steps `first[c]` up to `first[c + 1]`, which cover all time, in order."""

    first: IntVector
    table: IntVector  # by curve: its route's, or the spark's
    size_power: IntVector  # by curve: the parameter, or -1
    closes: Vector
    epoch: IntVector
    log_size: Vector


class Terms(Bundle):
    """Arrays are by term. Table t has the terms `first[t]` up to `first[t + 1]`."""

    first: IntVector
    parameter: IntVector  # the coefficient or the ratio
    power: IntVector  # the parameter, NO_POWER or RATIO
    shared: IntVector  # whether its covariate is by epoch, and not by pattern
    row: IntVector  # in one of these two, which hold the logs for additive terms
    by_pattern: Matrix
    by_epoch: Matrix


class World(Bundle):
    """Whole numbers below are places in the vector of parameters."""

    course: Course
    spans: Spans
    curves: Curves
    terms: Terms
    epoch_closes: Vector
    trend_step: IntVector  # by epoch
    trend: int  # step k's multiplier is at `trend + k`, for k from 1
    notification_effect: int
    reinfection_effect: int
    law_parameters: IntVector  # two for each period, then two for the profile
    periods: int  # how many there are


class Factors(Bundle):
    values: Vector  # every parameter
    logs: Vector
    own: Matrix  # (table, pattern), as if the coefficients summed to 1; routes have none
    shared: Matrix  # (table, epoch), with the sum of the coefficients
    height: Vector  # by step of a curve
    laws: Matrix  # the distribution of each period, then the profile's, which is FLAT if there is none
    profiled: bool
    late: float  # the weight of a source's output once it is notified
    again: float  # the risk of one who was infected before


@inline
def first_closing(closes: Floats, low: int, high: int, time: float, after: bool) -> int:
    """Of the intervals `low` up to `high`: the one that holds `time`, or the moment just `after` it."""
    high -= 1
    while low < high:
        middle = (low + high) >> 1
        if closes[middle] < time or (after and closes[middle] == time):
            low = middle + 1
        else:
            high = middle
    return low


@inline
def span_at(world: World, who: int, time: float, after: bool) -> int:
    spans = world.spans
    return first_closing(spans.closes, spans.first[who], spans.first[who + 1], time, after)


@inline
def step_at(world: World, curve: int, time: float, after: bool) -> int:
    curves = world.curves
    return first_closing(curves.closes, curves.first[curve], curves.first[curve + 1], time, after)


@inline
def own_at(world: World, factors: Factors, table: int, who: int, time: float) -> float:
    """An individual's own part of a table, or 0 while it is absent."""
    span = span_at(world, who, time, False)
    return float(factors.own[table, world.spans.pattern[span]] * world.spans.present[span])


@inline
def has_ratios(world: World, period: int) -> bool:
    return bool(world.terms.first[FIRST_PERIOD + period + 1] > world.terms.first[FIRST_PERIOD + period])


@inline
def period_scale(world: World, factors: Factors, period: int, who: int, began: float) -> float:
    """What its ratios multiply the length of a period by."""
    if not has_ratios(world, period):
        return 1.0
    pattern = world.spans.pattern[span_at(world, who, began, True)]
    epoch = first_closing(world.epoch_closes, 0, len(world.epoch_closes), began, True)
    return float(factors.own[FIRST_PERIOD + period, pattern] * factors.shared[FIRST_PERIOD + period, epoch])
