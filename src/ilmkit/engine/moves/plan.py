"""The list of moves that makes one iteration. Python draws it up, so no model needs compiling."""

import math

from numpy.random import Generator

from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inline

# An iteration takes the kinds in this order. These work on the running sums,
SHIFT, CLUSTER, BIRTH_DEATH, SPLIT_MERGE, IMPORTATION, CASCADE = range(6)
# these on counts and totals,
SLICE, REFLECT, TREND = range(6, 9)
# and these are judged from scratch. The first four of them move times.
BLOCK, SLIDE, REPLAY, STRETCH, JUMP, WALK, PRIOR = range(9, 16)


class Plan(Bundle):
    """Arrays are by move, unless it says otherwise."""

    kind: IntVector
    subject: IntVector  # the event, period or parameter that it moves
    repeats: Vector  # in an iteration, and in a sweep for each case; a fraction is a probability
    direction: Matrix  # (move, parameter), on the log scale
    step: Vector
    slow: IntVector  # whether it needs a pass over the pairs
    holds_exposure: IntVector  # whether the scale follows, so that the total exposure moves only as asked
    target: Vector  # the acceptance rate that tuning aims for; NaN leaves the step alone
    tilt: Vector  # added to the log acceptance ratio: zero, but for the negative controls that prove the checks work
    tried: Vector
    accepted: Vector
    learning: float  # how fast steps adapt; zero once tuning is over
    jumping: IntVector  # the parameters of a JUMP
    centre: Vector  # of the JUMP's proposal
    factor: Matrix  # its lower Cholesky factor
    proposal: Matrix  # by period: the distribution that the user gave to propose from, or NaN
    typical: Vector  # by period: a typical length
    time_origin: float  # the first time on record
    time_scale: float  # how long the record runs
    test_gap: float  # a typical time between an individual's tests; 0 with none
    slide_scale: float  # a typical time from infection to the first event on record
    block_size: int
    pool: IntVector  # the cases that BLOCK moves take their turns from
    cursor: int
    shifts_cases: bool  # False when BLOCK moves stand in for SHIFT moves of the cases
    birth_share: Vector  # by candidate: the cumulative probability of proposing it


@inline
def threshold(plan: Plan, move: int, rng: Generator, death: bool) -> float:
    """What the log acceptance ratio must exceed. NaN never does. A death's ratio is a birth's upside down."""
    plan.tried[move] += 1
    return float(-rng.standard_exponential() + (plan.tilt[move] if death else -plan.tilt[move]))


@inline
def turns(plan: Plan, move: int, rng: Generator) -> int:
    whole = math.floor(plan.repeats[move])
    return int(whole + (plan.repeats[move] > whole and rng.random() < plan.repeats[move] - whole))


@inline
def pick(count: int, rng: Generator) -> int:
    return min(math.floor(rng.random() * count), count - 1)
