"""Whatever happens with a probability: test results, reports and importations."""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import fill
from ilmkit.engine.hazard.output import BACK, INFECTED
from ilmkit.engine.hazard.risk import count_before, nth
from ilmkit.engine.hazard.world import first_closing
from ilmkit.engine.likelihood.sparse.spells import is_seed, unit_of
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.likelihood.state import arrivals_between, log_chance, outcomes_likelihood


@inline
def _count_truth(chain: Sparse, who: int, kind: int, low: float, high: float, weight: float, outcomes: Floats) -> None:
    """Move the results from `low` up to `high` out of the specificity's outcomes, and into the sensitivity's."""
    tests, index = chain.setting.tests, chain.setting.first_test + 2 * kind
    first = first_closing(tests.time, tests.first[who], tests.first[who + 1] + 1, low, False)
    last = first_closing(tests.time, first, tests.first[who + 1] + 1, high, False)
    for side in range(2):
        count = weight * (tests.before[last, kind, side] - tests.before[first, kind, side])
        outcomes[index, side] += count
        outcomes[index + 1, 1 - side] -= count


@inner
def count_infection(chain: Sparse, who: int, times: Floats, lasting: bool, weight: float, outcomes: Floats) -> None:
    """Add what one infection does to the outcomes of the tests that last, or of those that do not."""
    tests, removal = chain.setting.tests, chain.study.world.course.removal
    for kind in range(len(tests.after)):
        if tests.lasting[kind] == lasting:
            _count_truth(
                chain, who, kind, times[tests.after[kind]], math.inf if lasting else times[removal], weight, outcomes
            )


@inner
def count_individual(chain: Sparse, who: int, low: float, high: float, weight: float, outcomes: Floats) -> None:
    """Add the outcomes that rest on all of its infections: lasting tests, and its arrivals from `low` to `high`."""
    infections, arrivals = chain.infections, chain.study.arrivals
    if infections.count[who] and len(chain.setting.tests.after):
        count_infection(chain, who, chain.times[nth(infections, who, 0)], True, weight, outcomes)
    first, last = arrivals_between(arrivals, who, low, high)
    for time in arrivals.time[first:last]:
        begun = count_before(infections, who, time, True)
        if begun and infections.spells[nth(infections, who, begun - 1), INFECTED] == time:
            outcomes[chain.setting.imported, 0] += weight
        elif not begun or infections.spells[nth(infections, who, begun - 1), BACK] <= time:
            outcomes[chain.setting.imported, 1] += weight


@inner
def count_report(chain: Sparse, case: int, weight: float, outcomes: Floats) -> None:
    setting, times = chain.setting, chain.times[case]
    if case < chain.study.fixed:
        seed = is_seed(chain, case, times[0], chain.seed[unit_of(chain, case)])
        outcomes[setting.reporting, 0] += weight * (setting.reported[case] != 0 and not seed)
    elif chain.infected[case]:
        missed = times[max(chain.study.detection, 0)] <= setting.unreported_by[chain.person[case]]
        outcomes[setting.reporting, 1] += weight * missed


@inner
def count_outcomes(chain: Sparse, outcomes: Floats) -> None:
    tests = chain.setting.tests
    for index in range(len(outcomes)):
        fill(0.0, outcomes[index])
    for who in range(len(chain.study.unit) if len(tests.time) or len(chain.study.arrivals.first) else 0):
        count_individual(chain, who, -math.inf, math.inf, 1.0, outcomes)
    for kind in range(len(tests.after)):
        for side in range(2):
            outcomes[chain.setting.first_test + 2 * kind + 1, 1 - side] += tests.before[len(tests.time), kind, side]
    for case in range(chain.size):
        count_report(chain, case, 1.0, outcomes)
        if len(tests.after):
            count_infection(chain, chain.person[case], chain.times[case], False, 1.0, outcomes)


@inner
def set_log_chances(chain: Sparse) -> None:
    for index in range(chain.setting.imported, chain.setting.first_test + 2 * len(chain.setting.tests.after)):
        chain.change.log_chances[index, 0] = log_chance(chain, chain.current.values[index])
        chain.change.log_chances[index, 1] = log_chance(chain, 1 - chain.current.values[index])


@inner
def take_change(chain: Sparse, outcomes: Floats) -> float:
    """What a change in the outcomes, which may be negative, adds to the log likelihood. It is then cleared."""
    setting, total = chain.setting, 0.0
    for index in range(setting.imported, setting.first_test + 2 * len(setting.tests.after)):
        for side in range(2):
            if outcomes[index, side] != 0:
                total += outcomes[index, side] * chain.change.log_chances[index, side]
                outcomes[index, side] = 0.0
    return total


@inner
def observation_likelihood(chain: Sparse) -> float:
    first = chain.setting.reporting  # importation, before it, is part of transmission
    return outcomes_likelihood(chain, chain.outcomes[first:], chain.current.values[first:])
