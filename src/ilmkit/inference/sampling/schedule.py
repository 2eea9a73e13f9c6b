"""Which moves make an iteration, before and after tuning has learnt the shape of the posterior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.hazard.distributions import COLUMNS
from ilmkit.engine.moves import plan as kinds
from ilmkit.engine.moves.cascade import NEIGHBOURS
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.slide import PART, WHOLE
from ilmkit.engine.priors import DRAWN
from ilmkit.inference.record.features import spreads_for_ever
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.setup.dense import DenseSums
from ilmkit.inference.setup.problem import Problem
from ilmkit.rates.laws import gamma_law

# Checkpoints hold these names, so the engine's numbers are free to change.
KINDS = {
    "shift": kinds.SHIFT,
    "cluster": kinds.CLUSTER,
    "birth or death": kinds.BIRTH_DEATH,
    "split or merge": kinds.SPLIT_MERGE,
    "importation": kinds.IMPORTATION,
    "cascade": kinds.CASCADE,
    "slice": kinds.SLICE,
    "reflect": kinds.REFLECT,
    "trend": kinds.TREND,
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
_MANY_CASES = 500  # with more, a pass over the pairs costs several shifts of each case
IN_A_ROW = 4  # shifts of an infection, which bring it close to a fresh draw given all else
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
    share: float = 1.0  # of its repeats, by how much it holds the chain back

    @property
    def is_local(self) -> bool:
        """Whether it changes a case or two."""
        return self.kind in ("birth or death", "split or merge", "importation")


@dataclass(frozen=True)
class Schedule:
    moves: tuple[Move, ...]
    typical: Floats  # the mean length of each period
    birth_share: Floats
    jumping: tuple[str, ...] = ()
    centre: Floats = field(default_factory=lambda: np.zeros(0))
    factor: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # Rows like `State.logs`. Sampled contacts are drawn under the greatest susceptibility that any of them gives.
    reference: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def births(self) -> int:
        """The most undetected infections that one iteration can add."""
        most = {"birth or death": 1, "cascade": NEIGHBOURS + 1}
        return sum(math.ceil(move.repeats) * most.get(move.kind, 0) for move in self.moves)


def _block_pool(problem: Problem, controls: Controls) -> Ints:
    """The cases that block moves update. Without the user's blocks, those whose infection can end an SI window."""
    record, cases = problem.record, problem.sampled.any(axis=1)
    if controls.block_size is None:
        unit, latest = record.unit[record.cases], np.full(len(record.ends), -np.inf)
        np.maximum.at(latest, unit, record.lower[:, 0])
        cases &= spreads_for_ever(problem.model) & np.isinf(record.ends[unit]) & (record.upper[:, 0] >= latest[unit])
    return problem.rows[cases]


def passes_are_dear(problem: Problem) -> bool:
    """Whether a pass over the pairs can cost more than a few shifts of each case. On a network it never does."""
    return problem.rates.uses_distance or problem.sums.samples_contacts


def time_moves(problem: Problem, controls: Controls, births: float) -> Iterator[Move]:
    record, pool = problem.record, len(_block_pool(problem, controls))
    large = problem.cases > _MANY_CASES and passes_are_dear(problem)
    for column, event in enumerate(record.events):
        if column and not np.isnan(record.lengths[column - 1]):
            continue
        in_cases = problem.sampled[:, column].any()
        if len(record.candidates) or (in_cases and controls.block_size is None):
            # Times within their day matter little beside those that are free to roam.
            narrow = problem.loose.any() and not (problem.loose[:, column].any() or len(record.candidates))
            repeats = 0.3 if narrow else 2.0 if problem.test_gap else 1.0
            yield Move("shift", f"{event} times", column, repeats, share=IN_A_ROW if large and not column else 1)
        if in_cases and pool:
            blocks = math.ceil(pool / controls.block_size) if controls.block_size else min(pool, 32)
            yield Move("block", f"{event} times, in blocks", column, blocks, slow=True)
    if problem.rates.uses_distance and controls.block_size is None and _slid_periods(problem).any():
        yield Move("cluster", "infection times, with close neighbours")
    if len(record.candidates):
        yield Move("birth or death", "undetected infections", repeats=births)
    if record.reinfects and len(record.candidates) and np.isnan(record.lengths[record.events.index("removal") - 1]):
        yield Move("split or merge", "infections, split or merged", repeats=births / 4)
    if len(record.arrivals) and (len(record.candidates) or problem.sampled[:, 0].any()):
        yield Move("importation", "imported or acquired", repeats=births / 7 + len(record.cases))
    if isinstance(problem.sums, DenseSums) and problem.sums.neighbours.size:
        yield Move("cascade", "undetected infections, in clusters", repeats=min(births / 2, 20))


def _slid_periods(problem: Problem) -> Floats:
    """For each period, the share of the cases with an unobserved infection in which it comes before any known time."""
    leading = np.logical_and.accumulate(problem.loose, axis=1)[:, :-1]
    share: Floats = leading.sum(axis=0) / max(1, problem.loose[:, 0].sum())
    return share


def _period_directions(problem: Problem, period: int) -> Iterator[tuple[str, dict[str, float], bool]]:
    """The leading parameter, the direction, and whether it only scales the period. A shape moves with the mean held."""
    parameters, priors = problem.parameters, problem.model.priors
    shape, size = (parameters.names[parameters.section[key][period]] for key in ("period_shape", "period_size"))
    form = parameters.forms[period]
    for leader, members in ((size, [size, *[shape] * (form == "sd")]), (shape, [shape, *[size] * (form == "rate")])):
        if leader in priors:
            yield leader, {member: 1.0 for member in members if member in priors}, leader == size


def period_moves(problem: Problem) -> Iterator[Move]:
    parameters, loose, step = problem.parameters, problem.loose, 1 / math.sqrt(problem.cases)
    if _slid_periods(problem).any():
        slide = Move("slide", "infection times, all together", WHOLE, step=step, adapts=True, slow=True)
        yield slide
        if problem.cases <= _FEW_CASES:
            yield replace(slide, name="infection times, some together", subject=PART)
    for period, name in enumerate(problem.model.period_names):
        ratios = [ratio for _, ratio in problem.model.table(name).ratios]
        roams = (
            len(problem.record.candidates) or loose[:, : period + 1].all(1).any() or loose[:, period + 1 :].all(1).any()
        )
        for leader, direction, scales in _period_directions(problem, period):
            yield Move("slice", leader, period, direction=direction)
            if len(direction) > 1:
                yield Move("slice", leader, period, direction={leader: 1.0})
            if roams and scales and not ratios:
                yield Move("reflect", f"{leader}, mirrored", period, direction=direction)
            if roams:
                stretch = Move(
                    "stretch", f"{leader}, with the times", period, 1, direction, step, adapts=True, slow=True
                )
                yield replace(stretch, holds_exposure=True)
        for ratio in filter(problem.model.priors.__contains__, ratios):
            # Against the mean, so that the length at the covariate's centre stays.
            index, (size, scaling, _) = (
                parameters.index[ratio],
                next(_period_directions(problem, period), ("", {}, False)),
            )
            against = -parameters.centre[index] * (-1 if parameters.forms[period] == "rate" else 1)
            held = dict.fromkeys(
                scaling if size == parameters.names[parameters.section["period_size"][period]] else (), against
            )
            yield Move("slice", ratio, period, direction={ratio: 1.0, **held}, step=1 / parameters.range[index])


def counted_moves(problem: Problem) -> Iterator[Move]:
    """Those of the probabilities and the trend."""
    for index in problem.parameters.free_in("probability"):
        name = problem.parameters.names[index]
        yield Move("slice", name, -1, direction={name: 1.0})
    if problem.model.trend is not None:
        yield Move("trend", "trend")


def tuned_parameters(problem: Problem) -> list[int]:
    """The transmission parameters that tuned moves change, the costliest first."""
    parameters = problem.parameters
    indices = [index for index in parameters.of_transmission if index not in parameters.manual]
    costly = parameters.free_in("kernel", "susceptibility_power")
    return sorted(indices, key=lambda index: (index not in costly, not parameters.is_slow(index)))


def transmission_moves(problem: Problem, controls: Controls, factor: Floats | None) -> Iterator[Move]:
    """With the Cholesky `factor` of the posterior, walks follow its columns. Since the slow parameters come first, a
    fast one's column leaves them alone."""
    parameters, tuned = problem.parameters, tuned_parameters(problem)
    names, step = [parameters.names[index] for index in tuned], 2 / math.sqrt(problem.cases + 4)
    for name, manual in controls.step.items():
        yield Move("walk", name, direction={name: 1.0}, step=manual, slow=parameters.needs_pass(parameters.index[name]))
    if factor is not None and tuned:
        yield Move("jump", "transmission parameters, together", slow=parameters.is_slow(tuned[0]))
    for place, (index, name) in enumerate(zip(tuned, names, strict=True)):
        slow = parameters.is_slow(index)
        common = {"adapts": True, "slow": slow, "holds_exposure": True}
        if factor is None or (slow and len(tuned) > 1):
            repeats = (1 if slow else 3) if factor is None else SPARE_WALK
            yield Move("walk", f"{name}, by itself", 0, repeats, {name: 1.0}, step / parameters.range[index], **common)
        if factor is not None:
            direction = dict(zip(names[place:], factor[place:, place].tolist(), strict=True))
            yield Move("walk", name, 0, 1 if slow else 2, direction, 2.0, **common)
        if not parameters.needs_pass(index):
            if len(tuned) > 1 and not (len(parameters.scale) == 1 and index in parameters.scale):
                yield Move(
                    "walk",
                    f"{name}, unscaled",
                    direction={name: 1.0},
                    step=2 * step / parameters.range[index],
                    adapts=True,
                )
            if parameters.encoded.kind[index] in DRAWN:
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
    proposal = [gamma_law(*controls.period_proposal.get(name, [np.nan] * 2)) for name in model.period_names]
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
        proposal=np.reshape(proposal, (-1, COLUMNS)),
        typical=schedule.typical,
        time_origin=problem.time_marks.min(),
        time_scale=problem.time_span,
        test_gap=problem.test_gap,
        slide_scale=float(np.nansum(schedule.typical * _slid_periods(problem))),
        block_size=controls.block_size or 1,
        pool=_block_pool(problem, controls),
        cursor=0,
        shifts_cases=controls.block_size is None,
        birth_share=schedule.birth_share,
    )
