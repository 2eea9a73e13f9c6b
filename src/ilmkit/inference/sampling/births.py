"""Where to propose undetected infections. Any choice gives the same posterior; a good one gets there sooner."""

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.inference.record.history import history
from ilmkit.inference.sampling.chunks import State
from ilmkit.inference.setup.problem import Problem
from ilmkit.rates.rates import Params

_MOST_SOURCES = 400


def _pressure(problem: Problem, params: Params, strength: Floats) -> Floats:
    """On each candidate, the sum of kernel * `strength` over the strongest sources."""
    rates, candidates, population = problem.rates, problem.record.candidates, problem.rates.population
    pressure = np.full(len(candidates), 0.0 if rates.uses_distance else strength.sum())
    if rates.uses_distance:
        sources = np.argsort(-strength, kind="stable")[: min(_MOST_SOURCES, np.count_nonzero(strength))]
        for block in np.array_split(sources, 1 + len(sources) * len(candidates) // 500_000):
            kernel = rates.kernel_values(params, rates.distances(block, candidates))
            kernel[~np.isfinite(kernel)] = 0  # a candidate's distance to itself
            pressure += np.einsum("i,ij->j", strength[block], kernel)
    pressure *= rates.kernel_weight(params)
    for name, weight in zip(rates.network_names, rates.network_weights(params), strict=True):
        if name in rates.link_names:
            pressure += weight * (strength @ population.networks[name])[candidates]
        elif name in population.groups:
            codes = population.groups[name] + 1
            pressure += weight * (np.bincount(codes, strength)[codes] * (codes > 0))[candidates]
    return pressure


def birth_share(problem: Problem, state: State) -> Floats:
    """The cumulative share of each candidate: mostly by recent pressure, partly among the culled, and partly even."""
    record, rates, candidates, events = problem.record, problem.rates, problem.record.candidates, state.events
    if not len(candidates):
        return np.zeros(0)
    if record.detection is None or len(record.tests) or len(record.starts) > 1:
        positives = np.bincount(record.tests.who[record.tests.positive], minlength=len(record.unit))[candidates]
        weights = 1 + np.sqrt(positives)
        return np.cumsum(weights / weights.sum())
    values = problem.parameters.values(state.logs)
    params, past = problem.parameters.named(values), history(record, events.times, events.hidden, events.hidden_times)
    memory = problem.mean_lengths(values)[: problem.study.detection].sum() or problem.time_span
    memory = memory if problem.model.reporting == 1 else problem.time_span  # one may have been missed at any time
    recent = np.exp(np.minimum(past.stop - past.end, 0) / memory) - np.exp(
        np.minimum(past.onset - past.end, 0) / memory
    )
    strength = np.zeros(len(record.culled))
    strength[past.who] = rates.transmissibility(params)[past.who] * recent * memory
    chance = -np.expm1(-np.nan_to_num(_pressure(problem, params, strength) * rates.susceptibility(params)[candidates]))
    culled = record.culled[candidates] < past.end
    # In a large population, most even proposals would be wasted far from the outbreak.
    even = np.clip(10 * len(past.who) / len(candidates), 0.1, 0.7)
    share: Floats = np.full(len(candidates), even / len(candidates))
    for weight, part in ((0.7, chance * ~culled), (0.2, culled)):
        share += weight * part / (part.sum() or 1.0)
    return np.cumsum(share / share.sum())
