"""Simulator and likelihood describe one model: at the true parameters, the score averages zero."""

import numpy as np
import pytest

import ilmkit as ilm
from ilmkit.inference.likelihood import Likelihood
from ilmkit.model.model import CHAINS
from tests.simulation.helpers import population

SIZE, OUTBREAKS, STEP = 100, 40, 1e-5
RNG = np.random.default_rng(1)
PEOPLE = population(
    options={
        "groups": ["village"],
        "networks": {"trade": (RNG.random((SIZE, SIZE)) < 0.03) & ~np.eye(SIZE, dtype=bool)},
        "directed": True,
    },
    x=RNG.uniform(0, 10, SIZE),
    y=RNG.uniform(0, 10, SIZE),
    herd=RNG.gamma(4, 0.25, SIZE),
    village=RNG.integers(25, size=SIZE),
)
KERNELS = {
    "networks alone": None,
    "constant": ilm.ConstantKernel(0.04),
    "powerlaw": ilm.PowerLawKernel(2, weight=0.3),
    "cauchy": ilm.CauchyKernel(0.8, weight=0.5),
    "exponential": ilm.ExponentialKernel(1.2),
    "logistic": ilm.LogisticKernel(1, 3, weight=0.7),
    "custom": ilm.CustomKernel(lambda d, peak: d * np.exp(-d / peak), peak=0.7),
}


def true_model(chain, kernel):
    periods = {"latent": (3, 6), "infectious": (2, 1), "incubation": (1, 0.8), "delay": (2, 1.5)}
    return ilm.Model(
        chain,
        susceptibility={"herd": ilm.Term(0.25, power=0.8)},
        transmissibility={"herd": ilm.Term(1, power=1.3)},
        distance=KERNELS[kernel],
        networks={"village": 0.4, "trade": 0.7},
        spark=0.02,
        notification_effect=0.5 if "N" in chain else 1,
        **{name: ilm.Period(*periods[name]) for name in CHAINS[chain][1]},
    )


def score_z(model, simulated=None, **options):
    """For each parameter of `model`, its mean score in standard errors, over outbreaks drawn from `simulated`."""
    truth = model.parameters
    free = model.with_params(dict.fromkeys(truth, ilm.Exponential(1)))
    scores = []
    for outbreak in ilm.simulate_many(
        simulated or model, PEOPLE, initial=[1, 2], replicates=OUTBREAKS, seed=1, **options
    ):
        likelihood = Likelihood(free, outbreak, repeated=False)
        centre = likelihood(truth).total
        scores.append([likelihood(truth | {name: truth[name] * (1 + STEP)}).total - centre for name in truth])
    z = np.mean(scores, axis=0) / np.std(scores, axis=0, ddof=1) * np.sqrt(OUTBREAKS)
    return dict(zip(truth, z, strict=True))


# About 500 statistics, each Student's t with 39 degrees of freedom: all lie within this with probability 0.99.
ALL_WITHIN = 4.85


# A custom kernel's likelihood is slow on small outbreaks, so it meets only the chain that has every kind of event.
@pytest.mark.parametrize(
    ("chain", "kernel"),
    [(chain, kernel) for chain in list(CHAINS)[:5] for kernel in KERNELS if kernel != "custom" or chain == "SEINR"],
)
def test_score_averages_zero(chain, kernel):
    z = score_z(true_model(chain, kernel), until=6)
    assert all(abs(value) < ALL_WITHIN for value in z.values()), z


@pytest.mark.parametrize("until", [6, None])
def test_score_averages_zero_under_culling(until):
    control = ilm.RingCull(1, trigger="notification", delay=ilm.Period(rate=3), success=0.7)
    z = score_z(true_model("SEINR", "cauchy"), until=until, control=control)
    assert all(abs(value) < ALL_WITHIN for value in z.values()), z


@pytest.mark.parametrize(
    ("chain", "kernel", "name"),
    [
        ("SIR", "powerlaw", "susceptibility.herd"),
        ("SI", "logistic", "susceptibility.herd"),
        ("SEINR", "constant", "latent.rate"),
    ],
)
def test_score_notices_a_rate_that_is_a_fifth_off(chain, kernel, name):
    model = true_model(chain, kernel)
    z = score_z(model, model.with_params({name: 1.2 * model.parameters[name]}), until=6)
    assert z[name] > ALL_WITHIN
