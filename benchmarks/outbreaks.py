"""Simulated outbreaks for the benchmarks. Each generator is deterministic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import ilmkit as ilm


class Example(NamedTuple):
    model: ilm.Model  # with priors
    truth: dict[str, float]
    outbreak: ilm.Outbreak  # fully observed


def _first_run(
    model: ilm.Model, truth: dict[str, float], population: ilm.Population, wanted: Callable[[int], bool], **options
) -> Example:
    """The first replicate whose number of cases is `wanted`."""
    for seed in range(200):
        sims = ilm.simulate_many(model, population, params=truth, replicates=10, seed=seed, cores=1, **options)
        for replicate, cases in sims.summary()["cases"].items():
            if wanted(cases):
                return Example(model, truth, sims[replicate])
    raise RuntimeError("no replicate had the wanted number of cases")


def national_farms(farms: int = 190_000) -> pd.DataFrame:
    """Farms in clusters, in km. The first is at the heart of a livestock region, which holds 3,000 large herds.

    The region is the same at any size, and the country grows around it at the same density.
    """
    region, rng = 3000, np.random.default_rng(1)
    if farms < 2 * region:
        raise ValueError(f"the country needs at least {2 * region} farms")
    villages = rng.normal(0, 13, (150, 2))
    places = [villages[rng.integers(150, size=region)] + rng.normal(0, 2.5, (region, 2))]
    places[0][0] = 0
    cattle, sheep = [rng.lognormal(5.0, 0.7, region)], [rng.lognormal(5.5, 0.9, region)]

    rest, half_side = farms - region, 240 * np.sqrt(farms / 190_000)
    villages = rng.uniform(-half_side, half_side, (rest // 40, 2))
    places.append(villages[rng.integers(len(villages), size=rest)] + rng.normal(0, 2.5, (rest, 2)))
    cattle.append(rng.lognormal(2.5, 0.9, rest))
    sheep.append(rng.lognormal(3.0, 1.1, rest))
    x, y = np.concatenate(places).T
    return pd.DataFrame({"x": x, "y": y, "cattle": np.concatenate(cattle), "sheep": np.concatenate(sheep)})


def national(farms: int = 190_000) -> Example:
    """SINR with a power-law kernel and herd sizes: about 2,000 cases, from the first farm, ending by itself."""
    vague = ilm.Gamma(1, 1)
    model = ilm.Model(
        "SINR",
        susceptibility={"cattle": ilm.Term(vague, power=0.8), "sheep": ilm.Term(vague, power=0.8)},
        transmissibility={"intercept": 1, "cattle": ilm.Term(vague, power=0.5)},
        distance=ilm.PowerLawKernel(ilm.Gamma(2, 1)),
        notification_effect=0.3,
        incubation=ilm.Period(shape=4, rate=ilm.Gamma(200, 400)),
        delay=ilm.Period(shape=3, rate=ilm.Gamma(150, 100)),
    )
    truth = {
        "susceptibility.cattle": 1.8e-5,
        "susceptibility.sheep": 6e-6,
        "transmissibility.cattle": 0.1,
        "distance.beta": 2.2,
        "incubation.rate": 0.5,
        "delay.rate": 1.5,
    }
    population = ilm.Population.from_frame(national_farms(farms))
    return _first_run(model, truth, population, lambda cases: 1800 <= cases <= 2200, initial=1)


# For each size of epidemic: the rate, and the least and greatest share infected. An explosive one is over within about
# one infectious period.
SIZES = {
    "small": (0.036, 0.08, 0.2),
    "medium": (0.05, 0.4, 0.6),
    "large": (0.15, 0.95, 1.0),
    "explosive": (0.4, 0.95, 1.0),
}


def scattered(n: int, size: str = "large") -> Example:
    """SIR among `n` at random places, one to a unit of area. `size` is one of `SIZES`."""
    rate, least, most = SIZES[size]
    model = ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Gamma(1, 0.1)},
        distance=ilm.PowerLawKernel(ilm.Gamma(2, 1)),
        infectious=ilm.Period(shape=4, rate=ilm.Gamma(40, 20)),
    )
    truth = {"susceptibility.intercept": rate, "distance.beta": 2.5, "infectious.rate": 2.0}
    x, y = np.random.default_rng(1).uniform(0, np.sqrt(n), (2, n))
    population = ilm.Population.from_frame(pd.DataFrame({"x": x, "y": y}))
    return _first_run(model, truth, population, lambda cases: least * n <= cases <= most * n)


def network(n: int) -> Example:
    """SIR with exponential periods on a random network, `contacts`, of mean degree 10: about `n / 5` cases."""
    model = ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Gamma(1, 0.1)},
        networks={"contacts": 1},
        infectious=ilm.Period(rate=ilm.Gamma(100, 100)),
    )
    # A link transmits with probability 0.1116, and z = 1 - exp(-1.116 z) at z = 0.2.
    truth = {"susceptibility.intercept": 0.1256, "infectious.rate": 1.0}
    population = ilm.Population.from_frame(pd.DataFrame({"id": np.arange(1, n + 1)}))
    population = population.with_network(
        "contacts", ilm.contact_network(population, "random", beta=10 / (n - 1), seed=1)
    )
    return _first_run(model, truth, population, lambda cases: 0.18 * n <= cases <= 0.22 * n)
