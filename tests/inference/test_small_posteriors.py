"""For three or four individuals, the sampler agrees with importance sampling, which uses no Markov chain.

These cover what a fixed window cannot: an inferred seed, and a start and an end that move with unobserved times.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ilmkit as ilm
from ilmkit.inference.results.diagnostics import mcse
from ilmkit.model.model import resolve
from tests import plain

DRAWS = 300_000
NAN, INF = np.nan, np.inf
PLACES = {"x": [0, 1, 0.3, 2], "y": [0, 0.2, 1.1, 1]}
CHAIN = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]], dtype=float)
PERIOD = ilm.Period(shape=2, rate=ilm.Gamma(8, 6))
RATE = {"intercept": ilm.Gamma(3, 5)}
SPATIAL = ilm.Model(
    "SIR", susceptibility=RATE, distance=ilm.PowerLawKernel(ilm.Gamma(6, 4)), spark=ilm.Gamma(2, 20), infectious=PERIOD
)
NETWORK = ilm.Model("SIR", susceptibility=RATE, networks={"contacts": 1}, infectious=PERIOD)
SURVEYED = ilm.Model("SI", susceptibility=RATE, distance=ilm.CauchyKernel(1), spark=ilm.Gamma(2, 20))

STUDIES = {
    "undetected, spatial": (SPATIAL, {"infection": [0, NAN, NAN, NAN], "removal": [1.5, 2.2, NAN, NAN]}, {"end": 3}),
    "undetected link in a network": (
        NETWORK,
        {"infection": [0, NAN, NAN, NAN], "removal": [1.5, NAN, 2.6, NAN]},
        {"end": 3},
    ),
    "undetected close pair": (
        SPATIAL,
        {"x": [0, 1, 2, 2.1], "y": 0, "infection": [0, NAN, NAN, NAN], "removal": [1.5, 2.2, NAN, NAN]},
        {"end": 3},
    ),
    "inferred seed": (SPATIAL, {"removal": [1.5, 2.2, 1.8, NAN]}, {}),
    "inferred seed, undetected": (SPATIAL, {"removal": [1.5, 2.2, NAN, NAN]}, {"end": 2.5}),
    "inferred seed, hidden by a cull": (SPATIAL, {"removal": [1.5, 2.2, NAN, NAN], "culled": [NAN, NAN, 1.2, NAN]}, {}),
    "moving end": (SPATIAL, {"infection": [0, 0.7, 1.1, NAN], "removal": [NAN, 1.3, NAN, NAN]}, {}),
    "moving end in SI": (
        SURVEYED,
        {"infection": [0, NAN, NAN, NAN], "infection_min": [NAN, 0, 1, NAN], "infection_max": [NAN, 2, 3, NAN]},
        {},
    ),
}


def importance_sample(model, outbreak, undetected, rng):
    """Parameters from the prior and times from simple proposals. Gives the weights, the parameters and the times."""
    line, params = outbreak.timeline, {name: prior.sample(rng, DRAWS) for name, prior in model.priors.items()}
    every = resolve(model, dict.fromkeys(params, 1.0)) | params
    log_weight, times = np.zeros(DRAWS), np.full((4, len(model.events), DRAWS), INF)
    for i in range(4):
        infection, removal = line.times["infection"][i], line.times["removal"][i]
        horizon = min(line.culled[i], line.end or INF)
        if model.compartments == "SI":
            low, high = line.lower["infection"][i], line.upper["infection"][i]
            times[i, 0] = rng.uniform(low, high, DRAWS) if high < INF else np.nan_to_num(infection, nan=INF)
            continue
        period = stats.gamma(every["infectious.shape"], scale=1 / every["infectious.rate"])
        length = period.rvs(DRAWS, random_state=rng)
        if line.is_case[i]:
            times[i, 0] = removal - length if np.isnan(infection) else infection
            times[i, 1] = infection + length if np.isnan(removal) else removal
            log_weight += 0 if np.isnan(infection + removal) else period.logpdf(removal - infection)
        elif undetected and horizon < INF:
            infected, age = rng.random(DRAWS) < 0.5, rng.exponential(2, DRAWS)
            times[i, 0] = np.where(infected, horizon - age, INF)
            log_weight += np.where(infected, period.logsf(age) - stats.expon.logpdf(age, scale=2), 0)
    start = times[:, 0].min(axis=0)
    if line.times["infection"][0] == 0 and np.isnan(line.times["infection"][line.is_case]).any() and line.end:
        log_weight[start < 0] = -INF
    last = np.where(np.isfinite(times), times, -INF).max(axis=(0, 1))
    end = line.end or np.maximum(last, line.culled[np.isfinite(line.culled)].max(initial=-INF))
    log_weight += plain.transmission(model, outbreak.population, every, times, line.culled, start, end)
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum(), params, times


@pytest.mark.parametrize("name", STUDIES)
def test_posterior_matches_importance_sampling(name):
    model, columns, options = STUDIES[name]
    frame = pd.DataFrame(PLACES | columns)
    if "infection" in frame and "end" in options:
        options = options | {"start": 0}
    outbreak = ilm.Outbreak.from_frame(frame, networks=CHAIN if model.networks else None, **options)
    fit = ilm.fit(model, outbreak, draws=8000, seed=1)
    undetected = "end" in options or "culled" in columns
    assert (fit._record.detection is not None) == undetected
    weight, params, times = importance_sample(model, outbreak, undetected, np.random.default_rng(1))

    draws = fit._draws
    pairs = {name: (fit.posterior[name].values, values) for name, values in params.items()}
    pairs["undetected"] = draws.undetected.astype(float), np.isfinite(times[~outbreak.timeline.is_case, 0]).sum(axis=0)
    for row, case in enumerate(fit._record.cases):
        for column in np.flatnonzero(np.isnan(fit._record.times[row])):
            pairs[f"time {case} {column}"] = draws.times[:, :, row, column], times[case, column]
    for candidate in fit._record.candidates:
        infected = np.zeros(draws.times.shape[:2])
        infected[tuple(draws.hidden[draws.hidden[:, 2] == candidate, :2].T)] = 1
        pairs[f"infected {candidate}"] = infected, np.isfinite(times[candidate, 0])
    for key, (chain, sample) in pairs.items():
        mean = weight @ sample
        error = np.hypot(np.nan_to_num(mcse(chain)), np.linalg.norm(weight * (sample - mean)))
        assert abs(chain.mean() - mean) <= 4 * error + 1e-12, key
