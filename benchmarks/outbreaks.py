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


def mapped(cases: int) -> Example:
    """SIR at random places, one to a unit of area, in which about `cases` are infected: 65% of the population."""
    size, model = round(cases / 0.65), scattered(50).model
    truth = {"susceptibility.intercept": 0.046, "distance.beta": 2.5, "infectious.rate": 2.0}
    x, y = np.random.default_rng(1).uniform(0, np.sqrt(size), (2, size))
    population = ilm.Population.from_frame(pd.DataFrame({"x": x, "y": y}))
    # At a fixed rate, the kernel's tail would infect a larger share of a larger population.
    for _ in range(8):
        counts = ilm.simulate_many(model, population, params=truth, replicates=20, seed=1, cores=1).summary()["cases"]
        truth["susceptibility.intercept"] *= np.clip(cases / counts.nlargest(3).median(), 0.5, 2) ** 0.35
    return _first_run(model, truth, population, lambda count: 0.97 * cases <= count <= 1.03 * cases)


def mixed(cases: int, groups: int = 0) -> Example:
    """SIR with about `cases` infected, mixing evenly; with `groups`, mostly within those."""
    size = round(cases / 0.65)
    routes = {"distance": ilm.ConstantKernel(0.2), "networks": {"group": 0.8 * groups}} if groups else {}
    model = ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Gamma(1, 0.1)},
        infectious=ilm.Period(shape=4, rate=ilm.Gamma(40, 20)),
        **routes,
    )
    frame = pd.DataFrame({"group": np.arange(size) % max(groups, 1)})
    population = ilm.Population.from_frame(frame, groups=["group"] if groups else [])
    truth = {"susceptibility.intercept": 0.81 / size, "infectious.rate": 2.0}
    return _first_run(model, truth, population, lambda count: 0.95 * cases <= count <= 1.05 * cases)


def movements(ids: pd.Index, count: int, days: float) -> pd.DataFrame:
    """Lorry movements between random farms, each on one day."""
    rng = np.random.default_rng(2)
    source, step = rng.integers(len(ids), size=count), rng.integers(1, len(ids), size=count)
    day = np.floor(rng.uniform(0, days, count))
    return pd.DataFrame({"source": ids[source], "target": ids[(source + step) % len(ids)], "time": day})


def national_with_change(farms: int = 190_000, moves: int = 500_000) -> Example:
    """`national`, with movements that a ban all but stops on day 40, and kept to the day. The model has a trend too."""
    plain, truth, whole = national(farms)
    population = ilm.Population.from_frame(
        national_farms(farms),
        networks={"moves": movements(whole.population.ids, moves, 200)},
        dated=["moves"],
        directed=True,
        resolution=1,
    )
    parts = ("susceptibility", "transmissibility", "distance", "notification_effect", "incubation", "delay")
    parts = {name: getattr(plain, name) for name in parts}
    parts["networks"] = {"moves": {"intercept": ilm.Plausible(10, 1000), "since:40": ilm.Ratio(ilm.Plausible(0.02, 2))}}
    truth = truth | {"networks.moves.intercept": 150.0, "networks.moves.since:40.ratio": 0.1}
    run = _first_run(ilm.Model("SINR", **parts), truth, population, lambda cases: 1800 <= cases <= 2600, initial=1)
    frame = run.outbreak.to_frame().drop(columns=["infector", "culled"])
    frame[list(plain.events)] = np.floor(frame[list(plain.events)])
    options = {"networks": {"moves": movements(population.ids, moves, 200)}, "dated": ["moves"], "directed": True}
    model = ilm.Model("SINR", **parts, trend=ilm.Trend(every=14, sd=ilm.HalfNormal(0.2)))
    return Example(model, truth, ilm.Outbreak.from_frame(frame, resolution=1, **options))
