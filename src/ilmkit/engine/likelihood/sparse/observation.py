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
def _count_tests(chain: Sparse, who: int, low: float, high: float, weight: float, outcomes: Floats) -> None:
    tests, infections, removal = chain.setting.tests, chain.infections, chain.study.world.course.removal
    last, count = tests.first[who + 1], infections.count[who]
    first = first_closing(tests.time, tests.first[who], last + 1, low, False)
    begun = count_before(infections, who, low, False) if first < last else 0
    for test in range(first, last):
        time, kind = tests.time[test], tests.kind[test]
        if time > high:
            break
        while begun < count and infections.spells[nth(infections, who, begun), INFECTED] <= time:
            begun += 1
        truth = False
        if begun:
            case = nth(infections, who, 0 if tests.lasting[kind] else begun - 1)
            truth = chain.times[case, tests.after[kind]] <= time
            if removal >= 0 and not tests.lasting[kind]:
                truth &= time < chain.times[case, removal]
        outcomes[chain.setting.first_test + 2 * kind + (not truth), int(truth != (tests.positive[test] != 0))] += weight


@inner
def count_individual(chain: Sparse, who: int, low: float, high: float, weight: float, outcomes: Floats) -> None:
    """Add the outcomes of an individual's tests and arrivals from `low` to `high`, both included."""
    infections, arrivals, tests = chain.infections, chain.study.arrivals, chain.setting.tests
    if len(tests.time):
        lasting = False
        for kind in range(len(tests.lasting)):
            lasting |= tests.lasting[kind] != 0
        _count_tests(chain, who, low, math.inf if lasting else high, weight, outcomes)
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
    for index in range(len(outcomes)):
        fill(0.0, outcomes[index])
    for who in range(len(chain.study.unit) if len(chain.setting.tests.time) or len(chain.study.arrivals.first) else 0):
        count_individual(chain, who, -math.inf, math.inf, 1.0, outcomes)
    for case in range(chain.size):
        count_report(chain, case, 1.0, outcomes)


@inner
def take_change(chain: Sparse, outcomes: Floats) -> float:
    """What a change in the outcomes, which may be negative, adds to the log likelihood. It is then cleared."""
    setting, total = chain.setting, 0.0
    for index in range(setting.imported, setting.first_test + 2 * len(setting.tests.after)):
        for side in range(2):
            if outcomes[index, side] != 0:
                value = chain.current.values[index]
                total += outcomes[index, side] * log_chance(chain, 1 - value if side else value)
                outcomes[index, side] = 0.0
    return total


@inner
def observation_likelihood(chain: Sparse) -> float:
    first = chain.setting.reporting  # importation, before it, is part of transmission
    return outcomes_likelihood(chain, chain.outcomes[first:], chain.current.values[first:])
