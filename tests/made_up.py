"""Fits with made-up draws, so that what is done with a fit can be tested apart from the sampler."""

import numpy as np
import pandas as pd

import ilmkit as ilm
from ilmkit.inference.record.record import read_record
from ilmkit.inference.results.draws import Draws, Settings

FREE = ilm.Uniform(0.5, 2)
SIZE, CASES, END = 30, 16, 9.0


def bump(d, width):
    return np.exp(-((d / width) ** 2))


KERNELS = {
    "powerlaw": ilm.PowerLawKernel(FREE, weight=0.7),
    "constant": ilm.ConstantKernel(weight=FREE),
    "custom": ilm.CustomKernel(bump, width=FREE),
    "networks only": None,
}


def model(kernel="powerlaw"):
    return ilm.Model(
        "SEINR",
        susceptibility={"intercept": 0.002, "cows/ha": ilm.Term(0.001, power=FREE)},
        transmissibility={"cows/ha": FREE},
        distance=KERNELS[kernel],
        networks={"trade": FREE, "owner": FREE},
        spark=0.01,
        notification_effect=FREE,
        latent=ilm.Period(rate=FREE),
        incubation=ilm.Period(rate=1),
        delay=ilm.Period(rate=1),
    )


def frame():
    """Daily data, so full of ties, with two seeds, culls, and periods that are still running at the end."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": [f"f{k:02}" for k in range(SIZE)], "x": rng.uniform(0, 5, SIZE)})
    table = table.assign(y=rng.uniform(0, 5, SIZE), owner=rng.choice(["p", "q", "r", ""], SIZE), culled=np.nan)
    table["cows/ha"] = rng.uniform(0.5, 3, SIZE)
    infection = np.concatenate([[0, 0], rng.integers(1, 6, CASES - 2)])
    periods = rng.integers(1, [2, 4, 5], (CASES, 3))
    times = np.cumsum(np.column_stack([infection, periods]), axis=1).astype(float)
    table.loc[5 : CASES + 4, ["infection", "infectious", "notification", "removal"]] = np.where(
        times > END, np.inf, times
    )
    table.loc[[0, 1], "culled"] = [2.5, 6.0]
    table.loc[8, ["culled", "removal"]] = [table.loc[8, "notification"] + 0.5, np.inf]
    return table


def outbreak(table=None, **options):
    rng = np.random.default_rng(1)
    trade = rng.random((SIZE, SIZE)) * (rng.random((SIZE, SIZE)) < 0.2) * (1 - np.eye(SIZE))
    options = {"networks": {"trade": trade}, "directed": True, "groups": ["owner"], "start": 0, "end": END} | options
    return ilm.Outbreak.from_frame(frame() if table is None else table, **options)


def partly_observed(**options):
    return outbreak(frame().assign(infection=lambda t: t["infection"].where(t["infection"] == 0)), **options)


def fit(model, outbreak, *, chains=2, length=12, stride=3, seed=0, stopped="draws", values=None):
    """Parameters are drawn from their priors; a blank infection is put up to a day before the next event."""
    rng = np.random.default_rng(seed)
    record = read_record(model, outbreak)
    if values is None:
        values = np.empty((chains, length, len(model.priors)))
        for k, prior in enumerate(model.priors.values()):
            values[..., k] = prior.sample(rng, (chains, length))
    chains, length, _ = values.shape
    kept = np.arange(0, 0 if record.complete else length, stride)
    times = np.tile(record.times, (chains, len(kept), 1, 1))
    if len(kept):
        earlier = times[..., 1] - rng.random(times.shape[:-1])
        times[..., 0] = np.where(np.isnan(times[..., 0]), earlier, times[..., 0])
        times[np.isinf(times)] = END + 5
    hidden = np.argwhere(rng.random((chains, len(kept), len(record.candidates))) < 0.2)
    hidden[:, 2] = record.candidates[hidden[:, 2]]
    last = np.minimum(record.culled[hidden[:, 2]], END)
    hidden_times = (last * rng.uniform(0.5, 1, len(hidden)))[:, None] + [0, END, END + 1, END + 2][: len(model.events)]
    draws = Draws(
        names=tuple(model.priors),
        values=values,
        transmission=rng.normal(-50, 1, (chains, length)),
        periods=rng.normal(-20, 1, (chains, length)),
        period_means=rng.uniform(1, 2, (chains, length, len(model.period_names))),
        undetected=rng.integers(3, size=(chains, length)),
        kept=kept,
        times=times,
        hidden=hidden,
        hidden_times=hidden_times,
        acceptance={"parameters": rng.random(chains), "birth/death": rng.random(chains)},
    )
    settings = Settings(2**127 + 1, chains, length, None, 1, 1000, None, None, 100, stopped, 0.5)
    return ilm.Fit(model, outbreak, record, draws, settings)
