"""Change the transmission parameters, and run the outbreak again with every case's threshold as it was.

In an explosive outbreak the removals say little about the order of infection, yet any one order pins the kernel down
tightly. A threshold is the hazard that a case had integrated when it was infected (Sellke 1983). Holding thresholds in
place of times lets the order follow the parameters. The map is triangular in time, so its Jacobian is the product of
the old hazards over the new.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Vector
from ilmkit.engine.compiler.jit import inline, inner, view
from ilmkit.engine.compiler.vector import add_scaled, fill, greater, soonest
from ilmkit.engine.hazard.output import INFECTED, NOTICE, ONSET, STOP, stage_edges, stage_weight
from ilmkit.engine.hazard.vectorised import spread
from ilmkit.engine.likelihood.dense.rows import compute_row, current_row, merge_channels
from ilmkit.engine.likelihood.dense.state import Dense, KernelSums
from ilmkit.engine.likelihood.dense.sums import total_coefficient
from ilmkit.engine.likelihood.dense.trials import prepare_sources
from ilmkit.engine.likelihood.periods import periods_density
from ilmkit.engine.moves.parameters import outside_prior
from ilmkit.engine.moves.period_parameters import follow_lengths
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.shift import leading_run, shift_limits, shifted

NOTHING = STOP + 1
_EARLY = 0.2  # the largest share of the cases that stay put: a change in the first few would shift all the rest


class Clocks(Bundle):
    """By case."""

    stage: IntVector  # the time of its spell that it is waiting for, or NOTHING
    left: Vector
    speed: Vector
    susceptibility: Vector
    times: Vector  # of one case


@inner
def _nth_infection(chain: Dense, rank: int) -> float:
    """A replay that begins here leaves it in place, so the way back begins here too."""
    time = -math.inf
    for _ in range(rank + 1):
        following = math.inf
        for case in range(chain.size):
            if chain.infected[case] and time < chain.times[case, 0] < following:
                following = chain.times[case, 0]
        time = following
    return time


@inline
def _edge(chain: Dense, case: int, stage: int, begin: float) -> float:
    """When a source's infectiousness changes, within the replay."""
    horizon = greater(chain.frozen.horizon[chain.person[case]], begin)
    return stage_edges(chain.study.world.course, chain.times[case], begin, horizon)[stage - ONSET]


@view
def _rates(chain: Dense, case: int, values: Floats, row: Floats) -> Floats:
    merge_channels(chain, values, case, True, row, chain.outward)
    rates: Floats = chain.outward.rate[: chain.size]
    return rates


@inner
def _set_susceptibility(chain: Dense, clocks: Clocks, values: Floats, by_kernel: KernelSums) -> None:
    """It takes in the sum of the transmissibility coefficients, and is zero for those who stay put."""
    factor = total_coefficient(chain, values)
    fill(0.0, clocks.susceptibility)
    for term in range(len(by_kernel.basis)):
        coefficient = values[chain.frozen.layout.susceptibility + term]
        add_scaled(factor * coefficient, by_kernel.basis[term, : chain.frozen.fixed], clocks.susceptibility)
    for case in range(chain.size):
        clocks.susceptibility[case] *= clocks.stage[case] == INFECTED


@inner
def _find_thresholds(chain: Dense, clocks: Clocks, begin: float) -> float:
    """Put the thresholds in `clocks.left`. Gives the sum of the log hazards."""
    current, layout = chain.current, chain.frozen.layout
    spark = current.values[layout.spark]
    _set_susceptibility(chain, clocks, current.values, chain.by_kernel)
    fill(0.0, clocks.left)
    fill(0.0, clocks.speed)
    for case in range(chain.size):
        if chain.infected[case]:
            rates = _rates(chain, case, current.values, current_row(chain, case, 0))
            edges = _edge(chain, case, ONSET, begin), _edge(chain, case, NOTICE, begin), _edge(chain, case, STOP, begin)
            spread(current, rates, chain.sums.transmissibility[case], edges, chain.exit, clocks.speed, clocks.left)
    total = 0.0
    for case in range(chain.size):
        if clocks.stage[case] == INFECTED:
            clocks.left[case] = clocks.left[case] * clocks.susceptibility[case] + spark * (chain.exit[case] - begin)
            total += math.log(clocks.speed[case] * clocks.susceptibility[case] + spark)
    return total


@inner
def _pass_time(left: Floats, speed: Floats) -> tuple[int, float]:
    """Run every clock on until one runs out. Gives which, and how long that took."""
    first = soonest(left, speed)
    wait = greater(left[first], 0.0) / speed[first] if speed[first] > 0 else math.inf
    add_scaled(-wait, speed, left)
    return first, wait


@inner
def _add_source(rates: Floats, factor: float, susceptibility: Floats, speed: Floats) -> None:
    for j in range(len(rates)):
        speed[j] += factor * rates[j] * susceptibility[j]


@inner
def _run_clocks(chain: Dense, clocks: Clocks, by_kernel: KernelSums, begin: float, waiting: int) -> float:
    """Infect each case when it reaches its threshold under `chain.trial`. Gives the sum of the log hazards, or inf."""
    trial, layout, out = chain.trial, chain.frozen.layout, clocks.times
    left, speed, row = clocks.left[: chain.size], clocks.speed[: chain.size], chain.scratch.row[: chain.size]
    _set_susceptibility(chain, clocks, trial.values, by_kernel)
    # A clock counts down a threshold at the speed of the hazard, or the time to a source's next stage at speed 1.
    for case in range(chain.size):
        if clocks.stage[case] == INFECTED:
            speed[case] = trial.values[layout.spark]
        else:
            speed[case] = clocks.stage[case] == ONSET
            left[case] = _edge(chain, case, ONSET, begin) - begin
    now, total = begin, 0.0
    while waiting:
        case, wait = _pass_time(left, speed)
        if not wait < math.inf:
            return math.inf
        now += wait
        stage = clocks.stage[case]
        before = stage_weight(trial, stage - 1)
        if stage == INFECTED:
            last = leading_run(chain, case)
            if not (now > begin and shifted(chain, case, 0, last, now - chain.times[case, 0], out)):
                return math.inf
            for event in range(last + 1):
                chain.times[case, event] = out[event]
            total += math.log(speed[case])
            clocks.susceptibility[case] = 0.0
            waiting -= 1
        # The stages that begin at once are taken together.
        while stage < STOP and _edge(chain, case, stage + 1, begin) <= now + 1e-15 * abs(now):
            stage += 1
        clocks.stage[case], speed[case] = stage + 1, stage < STOP
        left[case] = _edge(chain, case, min(stage + 1, STOP), begin) - now
        weight = stage_weight(trial, stage) - before
        if weight != 0:
            compute_row(chain, by_kernel, case, 0, row)
            rates = _rates(chain, case, trial.values, row)
            _add_source(rates, weight * chain.trial_sums.transmissibility[case], clocks.susceptibility, speed)
    return total


@inner
def propose_replay(chain: Dense, clocks: Clocks, old_sums: Floats, plan: Plan, rng: Generator) -> float:
    """Move the times to suit `chain.trial`. Gives the log ratio of the periods' densities, with the Jacobian."""
    frozen, waiting = chain.frozen, 0
    begin = greater(_nth_infection(chain, math.floor(_EARLY * frozen.cases * rng.random() ** 3)), frozen.start)
    for case in range(chain.size):
        clocks.stage[case] = ONSET if chain.infected[case] else NOTHING
        last = leading_run(chain, case)
        if case < frozen.fixed and last >= 0 and chain.times[case, 0] > begin:
            low, high = shift_limits(chain, case, 0, last)
            if high - low >= plan.slide_scale / 4:  # else it would only veto the move
                clocks.stage[case] = INFECTED
                waiting += 1
    if outside_prior(chain):
        return -math.inf
    log_ratio = _find_thresholds(chain, clocks, begin) - periods_density(chain, chain.current)
    prepare_sources(chain)
    log_ratio -= _run_clocks(chain, clocks, chain.trial_kernel, begin, waiting)
    return log_ratio + follow_lengths(chain, old_sums) if log_ratio > -math.inf else -math.inf
