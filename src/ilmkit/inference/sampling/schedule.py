"""Which moves make an iteration, before and after tuning has learnt the shape of the posterior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.moves import plan as kinds
from ilmkit.engine.moves.cascade import NEIGHBOURS
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.slide import PART, WHOLE
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.setup.problem import Problem

# Checkpoints hold these names, so the engine's numbers are free to change.
KINDS = {
    "shift": kinds.SHIFT,
    "cluster": kinds.CLUSTER,
    "birth or death": kinds.BIRTH_DEATH,
    "cascade": kinds.CASCADE,
    "slice": kinds.SLICE,
    "reflect": kinds.REFLECT,
    "block": kinds.BLOCK,
    "slide": kinds.SLIDE,
    "replay": kinds.REPLAY,
    "stretch": kinds.STRETCH,
    "jump": kinds.JUMP,
    "walk": kinds.WALK,
    "prior": kinds.PRIOR,
}
# How often a slow parameter also walks by itself, in case tuning saw a correlation that holds in one region only.
SPARE_WALK = 0.25
_FEW_CASES = 300  # with more, no one cluster holds back a parameter
_TARGET = 0.33  # the best acceptance rate for a two-humped step in one dimension


@dataclass(frozen=True)
class Move:
    """`name` is its row among the acceptance rates. The other fields are those of the engine's `Plan`."""

    kind: str
    name: str
    subject: int = 0
    repeats: float = 1.0
    direction: dict[str, float] = field(default_factory=dict)
    step: float = 0.0
    adapts: bool = False
    slow: bool = False
    holds_exposure: bool = False
    tilt: float = 0.0
    share: float = 1.0  # of its repeats; less when something else holds the chain back


@dataclass(frozen=True)
class Schedule:
    moves: tuple[Move, ...]
    typical: Floats  # the mean length of each period
    birth_share: Floats
    jumping: tuple[str, ...] = ()
    centre: Floats = field(default_factory=lambda: np.zeros(0))
    factor: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def births(self) -> int:
        """The most undetected infections that one iteration can add."""
        most = {"birth or death": 1, "cascade": NEIGHBOURS + 1}
        return sum(math.ceil(move.repeats) * most.get(move.kind, 0) for move in self.moves)


def _block_pool(problem: Problem, controls: Controls) -> Ints:
    """The cases that block moves update. Without the user's blocks, those whose infection can end an SI window."""
    record, cases = problem.record, problem.sampled.any(axis=1)
    if controls.block_size is None:
        cases = cases & (len(record.events) == 1 and record.end is None) & (record.upper[:, 0] >= record.lower.max())
    return problem.slots[cases]


def time_moves(problem: Problem, controls: Controls, births: float) -> Iterator[Move]:
    record, pool = problem.record, len(_block_pool(problem, controls))
    for column, event in enumerate(record.events):
        if column and not np.isnan(record.lengths[column - 1]):
            continue
        in_cases = problem.sampled[:, column].any()
        if len(record.candidates) or (in_cases and controls.block_size is None):
            yield Move("shift", f"{event} times", column)
        if in_cases and pool:
            blocks = math.ceil(pool / controls.block_size) if controls.block_size else min(pool, 32)
            yield Move("block", f"{event} times, in blocks", column, blocks, slow=True)
    if problem.rates.uses_distance and controls.block_size is None and _slid_periods(problem).any():
        yield Move("cluster", "infection times, with close neighbours")
    if len(record.candidates):
        yield Move("birth or death", "undetected infections", repeats=births)
    if problem.study.neighbours.size:
        yield Move("cascade", "undetected infections, in clusters", repeats=min(births / 2, 20))


def _slid_periods(problem: Problem) -> Floats:
    """For each period, the share of the cases with an unobserved infection in which it comes before any known time."""
    leading = np.logical_and.accumulate(problem.sampled, axis=1)[:, :-1]
    share: Floats = leading.sum(axis=0) / max(1, problem.sampled[:, 0].sum())
    return share


def period_moves(problem: Problem) -> Iterator[Move]:
    """A shape moves with its rate where it can, so that the mean stays."""
    priors, cases = problem.model.priors, len(problem.record.cases)
    if _slid_periods(problem).any():
        slide = Move("slide", "infection times, all together", WHOLE, step=1 / math.sqrt(cases), adapts=True, slow=True)
        yield slide
        if cases <= _FEW_CASES:
            yield replace(slide, name="infection times, some together", subject=PART)
    for period, name in enumerate(problem.model.period_names):
        shape, rate = f"{name}.shape", f"{name}.rate"
        sampled = problem.sampled
        loose = (
            len(problem.record.candidates)
            or sampled[:, : period + 1].all(1).any()
            or sampled[:, period + 1 :].all(1).any()
        )
        for leader, members in ((rate, [rate]), (shape, [shape, rate])):
            if leader not in priors:
                continue
            direction = {member: 1.0 for member in members if member in priors}
            yield Move("slice", leader, period, direction=direction)
            if len(direction) > 1:
                yield Move("slice", leader, period, direction={shape: 1.0})
            if loose and leader == rate:
                yield Move("reflect", f"{rate}, mirrored", period, direction=direction)
            if loose:
                yield Move(
                    "stretch",
                    f"{leader}, with the times",
                    period,
                    direction=direction,
                    step=1 / math.sqrt(cases),
                    adapts=True,
                    slow=True,
                    holds_exposure=True,
                )


def tuned_parameters(problem: Problem) -> list[int]:
    """The transmission parameters that tuned moves change, the costliest first."""
    parameters = problem.parameters
    indices = [index for index in parameters.of_transmission if index not in parameters.manual]
    reaching = parameters.free_in("kernel", "susceptibility_power")
    return sorted(indices, key=lambda index: (index not in reaching, not parameters.is_slow(index)))


def transmission_moves(problem: Problem, controls: Controls, factor: Floats | None) -> Iterator[Move]:
    """With the Cholesky `factor` of the posterior, walks follow its columns. Since the slow parameters come first, a
    fast one's column leaves them alone."""
    parameters, tuned = problem.parameters, tuned_parameters(problem)
    names, step = [parameters.names[index] for index in tuned], 2 / math.sqrt(len(problem.record.cases) + 4)
    several = len(parameters.transmissibility) > 1

    def alone(index: int) -> bool:
        return parameters.is_slow(index) or (several and index in parameters.section["transmissibility"])

    for name, manual in controls.step.items():
        yield Move("walk", name, direction={name: 1.0}, step=manual, slow=alone(parameters.index[name]))
    if factor is not None and tuned:
        yield Move("jump", "transmission parameters, together", slow=parameters.is_slow(tuned[0]))
    for place, (index, name) in enumerate(zip(tuned, names, strict=True)):
        slow = parameters.is_slow(index)
        common = {"adapts": True, "slow": slow, "holds_exposure": True}
        if factor is None or (slow and len(tuned) > 1):
            repeats = (1 if slow else 3) if factor is None else SPARE_WALK
            yield Move("walk", f"{name}, by itself", 0, repeats, {name: 1.0}, step, **common)
        if factor is not None:
            direction = dict(zip(names[place:], factor[place:, place].tolist(), strict=True))
            yield Move("walk", name, 0, 1 if slow else 2, direction, 2.0, **common)
        if not alone(index):
            if len(tuned) > 1 and not (len(parameters.scale) == 1 and index in parameters.scale):
                yield Move("walk", f"{name}, unscaled", direction={name: 1.0}, step=2 * step, adapts=True)
            yield Move("prior", f"{name}, from its prior", index, repeats=0.5)


def replay_move(direction: dict[str, float]) -> Move:
    return Move("replay", "transmission parameters, with the times", 0, 1, direction, 0.5, adapts=True, slow=True)


def in_order(*groups: Iterator[Move]) -> tuple[Move, ...]:
    return tuple(sorted((move for group in groups for move in group), key=lambda move: KINDS[move.kind]))


def make_plan(problem: Problem, controls: Controls, schedule: Schedule, learning: float = 0.0) -> Plan:
    moves, index, model = schedule.moves, problem.parameters.index, problem.model
    direction = np.zeros((len(moves), len(index)))
    for row, move in zip(direction, moves, strict=True):
        row[[index[name] for name in move.direction]] = list(move.direction.values())
    proposal = [controls.period_proposal.get(name, [np.nan] * 2) for name in model.period_names]
    return Plan(
        kind=np.array([KINDS[move.kind] for move in moves]),
        subject=np.array([move.subject for move in moves]),
        repeats=np.array([move.repeats * move.share for move in moves]),
        direction=direction,
        step=np.array([move.step for move in moves]),
        slow=np.array([move.slow for move in moves]),
        holds_exposure=np.array([move.holds_exposure for move in moves]),
        target=np.array([_TARGET if move.adapts else np.nan for move in moves]),
        tilt=np.array([move.tilt for move in moves]),
        tried=np.zeros(len(moves)),
        accepted=np.zeros(len(moves)),
        learning=learning,
        jumping=np.array([index[name] for name in schedule.jumping]),
        centre=schedule.centre,
        factor=schedule.factor,
        proposal=np.reshape(proposal, (-1, 2)),
        typical=schedule.typical,
        time_origin=problem.time_marks.min(),
        time_scale=problem.time_span,
        slide_scale=float(np.nansum(schedule.typical * _slid_periods(problem))),
        block_size=controls.block_size or 1,
        pool=_block_pool(problem, controls),
        cursor=0,
        shifts_cases=controls.block_size is None,
        birth_share=schedule.birth_share,
    )
