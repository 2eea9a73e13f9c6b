"""The compressed likelihood equals the exact one, also where the engine has to notice that compression will not do."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.inference.likelihood import Likelihood

FREE = ilm.Gamma(1, 0.01)


def step(d, radius):
    return np.where(d <= radius, 1.0, 0.01)


def ring(d, radius):
    return 0.01 + (np.abs(d / radius - 1) < 0.005)


@cache
def outbreak():
    rng, size, cases = np.random.default_rng(1), 5000, 60
    x, y = rng.uniform(0, 100, (2, 50))[:, rng.integers(50, size=size)] + rng.normal(0, 1, (2, size))
    infection = np.where(np.arange(size) < cases, rng.uniform(0, 5, size), np.nan)
    herd = rng.lognormal(3, 1.2, size) * (rng.random(size) > 0.1)
    return ilm.Outbreak.from_frame(
        pd.DataFrame({"x": x, "y": y, "herd": herd, "infection": infection, "removal": infection + 3})
    )


def model(kernel, near_varies):
    return ilm.Model(
        "SIR",
        susceptibility={"intercept": 0.001, "herd": ilm.Term(1e-4, power=FREE)},
        transmissibility={"intercept": 1, "herd": FREE if near_varies else 0.01},
        distance=kernel,
        spark=1e-9,
    )


@pytest.mark.parametrize("near_varies", [False, True])
@pytest.mark.parametrize(
    ("kernel", "values", "compressible"),
    [
        (ilm.PowerLawKernel(FREE), {"beta": 2.3}, True),
        (ilm.PowerLawKernel(FREE), {"beta": 40}, False),
        (ilm.CauchyKernel(FREE), {"beta": 0.7}, True),
        (ilm.ExponentialKernel(FREE), {"beta": 0.9}, True),
        (ilm.LogisticKernel(FREE, FREE), {"scale": 2, "beta": 3}, True),
        (ilm.LogisticKernel(FREE, FREE), {"scale": 2, "beta": 300}, False),
        (ilm.GaussianKernel(FREE), {"scale": 8}, True),
        (ilm.CustomKernel(lambda d, width: np.exp(-d / width), width=FREE), {"width": 2}, True),
        (ilm.CustomKernel(step, radius=FREE), {"radius": 1.7}, False),
        (ilm.CustomKernel(ring, radius=FREE), {"radius": 1.7}, False),
    ],
)
def test_compressed_equals_exact(kernel, values, compressible, near_varies):
    likelihood = Likelihood(model(kernel, near_varies), outbreak())
    for power in (0.01, 0.8, 1.9, 6.0):
        params = {f"distance.{name}": value for name, value in values.items()} | {"susceptibility.herd.power": power}
        params |= {"transmissibility.herd": 0.01} if near_varies else {}
        exact = ilm.log_likelihood(likelihood.problem.model, outbreak(), params).transmission
        assert likelihood(params).transmission == pytest.approx(exact, rel=1e-9)
        # The uninfected are visited one by one only if the tables will not do.
        assert (likelihood.loaded.chain.by_kernel.outer_power[1] == power) == (not compressible or power == 6)
