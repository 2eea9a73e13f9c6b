"""Change the transmission parameters, and run the outbreak again with every case's threshold as it was.

In an explosive outbreak the removals say little about the order of infection, yet any one order pins the kernel down
tightly. A threshold is the hazard that a case had integrated when it was infected (Sellke 1983). Holding thresholds in
place of times lets the order follow the parameters. The map is triangular in time, so its Jacobian is the product of
the old hazards over the new.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner, view
from ilmkit.engine.compiler.vector import add_scaled, clamp, fill, greater, soonest
from ilmkit.engine.hazard.dense.rows import compute_row, current_row, merge_channels
from ilmkit.engine.hazard.dense.sums import gain, spread
from ilmkit.engine.moves.parameters import outside_prior, prepare_trial
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.shift import leading_run, shift_limits, shifted
from ilmkit.engine.moves.slide import follow_lengths, period_density
from ilmkit.engine.state import Chain, Reach, Sums

# What a slot is waiting for.
INFECTION, ONSET, NOTICE, STOP, NOTHING = range(5)
_EARLY = 0.2  # the largest share of the cases that stay put: a change in the first few would shift all the rest


@inner
def _nth_infection(chain: Chain, rank: int) -> float:
    """A replay that begins here leaves it in place, so the way back begins here too."""
    time = -math.inf
    for _ in range(rank + 1):
        following = math.inf
        for slot in range(chain.size):
            if chain.infected[slot] and time < chain.times[slot, 0] < following:
                following = chain.times[slot, 0]
        time = following
    return time


@inline
def _edge(chain: Chain, slot: int, stage: int, begin: float) -> float:
    """When a source's infectiousness changes, within the replay."""
    study = chain.study
    event = study.removal_event if stage == STOP or study.notice_event < 0 else study.notice_event
    event = study.onset_event if stage == ONSET else event
    time = chain.times[slot, event] if event >= 0 else math.inf
    return clamp(time, begin, greater(study.horizon[chain.person[slot]], begin))


@inline
def _weight(stage: int, effect: float) -> float:
    """Infectiousness once a stage has begun."""
    return 1.0 if stage == ONSET else effect if stage == NOTICE else 0.0


@view
def _rates(chain: Chain, slot: int, values: Floats, row: Floats) -> Floats:
    merge_channels(chain, values, slot, True, row, chain.outward)
    rates: Floats = chain.outward.rate[: chain.size]
    return rates


@inner
def _set_susceptibility(chain: Chain, sums: Sums, reach: Reach) -> None:
    """It takes in the gain, and is zero for those who stay put."""
    race, factor = chain.race, gain(chain, sums.values)
    fill(0.0, race.susceptibility)
    for term in range(len(reach.basis)):
        coefficient = sums.values[chain.study.layout.susceptibility + term]
        add_scaled(factor * coefficient, reach.basis[term, : chain.study.fixed], race.susceptibility)
    for slot in range(chain.size):
        race.susceptibility[slot] *= race.stage[slot] == INFECTION


@inner
def _find_thresholds(chain: Chain, begin: float) -> float:
    """Put the thresholds in `race.left`. Gives the sum of the log hazards."""
    race, current, layout = chain.race, chain.current, chain.study.layout
    effect, spark = current.values[layout.notification_effect], current.values[layout.spark]
    _set_susceptibility(chain, current, chain.reach)
    fill(0.0, race.left)
    fill(0.0, race.speed)
    for slot in range(chain.size):
        if chain.infected[slot]:
            rates = _rates(chain, slot, current.values, current_row(chain, slot, 0))
            for stage in range(ONSET, STOP):
                low, high = _edge(chain, slot, stage, begin), _edge(chain, slot, stage + 1, begin)
                if high > low:
                    factor = current.transmissibility[slot] * _weight(stage, effect)
                    spread(rates, factor, low, high, chain.exit, race.speed, race.left)
    total = 0.0
    for slot in range(chain.size):
        if race.stage[slot] == INFECTION:
            race.left[slot] = race.left[slot] * race.susceptibility[slot] + spark * (chain.exit[slot] - begin)
            total += math.log(race.speed[slot] * race.susceptibility[slot] + spark)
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
def _run_race(chain: Chain, reach: Reach, begin: float, waiting: int) -> float:
    """Infect each case when it reaches its threshold under `chain.trial`. Gives the sum of the log hazards, or inf."""
    race, trial, layout, out = chain.race, chain.trial, chain.study.layout, chain.scratch.proposal
    left, speed, row = race.left[: chain.size], race.speed[: chain.size], chain.scratch.row[: chain.size]
    effect = trial.values[layout.notification_effect]
    _set_susceptibility(chain, trial, reach)
    # A clock counts down a threshold at the speed of the hazard, or the time to a source's next stage at speed 1.
    for slot in range(chain.size):
        if race.stage[slot] == INFECTION:
            speed[slot] = trial.values[layout.spark]
        else:
            speed[slot] = race.stage[slot] == ONSET
            left[slot] = _edge(chain, slot, ONSET, begin) - begin
    now, total = begin, 0.0
    while waiting:
        slot, wait = _pass_time(left, speed)
        if not wait < math.inf:
            return math.inf
        now += wait
        stage = race.stage[slot]
        before = _weight(stage - 1, effect)
        if stage == INFECTION:
            last = leading_run(chain, slot)
            if not (now > begin and shifted(chain, slot, 0, last, now - chain.times[slot, 0], out)):
                return math.inf
            for event in range(last + 1):
                chain.times[slot, event] = out[event]
            total += math.log(speed[slot])
            race.susceptibility[slot] = 0.0
            waiting -= 1
        # The stages that begin at once are taken together.
        while stage < STOP and _edge(chain, slot, stage + 1, begin) <= now + 1e-15 * abs(now):
            stage += 1
        race.stage[slot], speed[slot] = stage + 1, stage < STOP
        left[slot] = _edge(chain, slot, min(stage + 1, STOP), begin) - now
        weight = _weight(stage, effect) - before
        if weight != 0:
            compute_row(chain, reach, slot, 0, row)
            rates = _rates(chain, slot, trial.values, row)
            _add_source(rates, weight * trial.transmissibility[slot], race.susceptibility, speed)
    return total


@inner
def propose_replay(chain: Chain, plan: Plan, rng: Generator) -> float:
    """Move the times to suit `chain.trial`. Gives the log ratio of the periods' densities, with the Jacobian."""
    study, race, waiting = chain.study, chain.race, 0
    begin = greater(_nth_infection(chain, math.floor(_EARLY * study.cases * rng.random() ** 3)), study.start)
    for slot in range(chain.size):
        race.stage[slot] = ONSET if chain.infected[slot] else NOTHING
        last = leading_run(chain, slot)
        if slot < study.fixed and last >= 0 and chain.times[slot, 0] > begin:
            low, high = shift_limits(chain, slot, 0, last)
            if high - low >= plan.slide_scale / 4:  # else it would only veto the move
                race.stage[slot] = INFECTION
                waiting += 1
    if outside_prior(chain):
        return -math.inf
    log_ratio = _find_thresholds(chain, begin) - period_density(chain, False)
    log_ratio -= _run_race(chain, prepare_trial(chain), begin, waiting)
    return log_ratio + follow_lengths(chain) if log_ratio > -math.inf else -math.inf
