"""A posterior far out in its prior's tail, and diagnostics of what never changes."""

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from tests import made_up


def fit_around(prior, draws):
    model = ilm.Model("SI", distance=ilm.ExponentialKernel(prior))
    table = pd.DataFrame({"x": range(4), "y": 0, "infection": [0, 1, 2, None]})
    return made_up.fit(model, ilm.Outbreak.from_frame(table, resolution=0), values=draws.reshape(4, -1, 1))


def near(centre):
    return centre * np.exp(np.random.default_rng(0).normal(0, 0.05, 2000))


@pytest.mark.parametrize(
    ("prior", "draws"),
    [
        (ilm.Gamma(100, 40), near(0.7)),
        (ilm.Exponential(10), near(1)),
        (ilm.Plausible(0.5, 5), near(0.05)),
        (ilm.Uniform(1, 5), 1 + np.random.default_rng(0).exponential(0.01, 2000)),
    ],
    ids=["below", "above", "plausible", "piled"],
)
def test_a_conflict_suggests_the_units_and_leaves_convergence_alone(prior, draws):
    fit = fit_around(prior, draws)
    assert fit.converged
    assert "metres or in kilometres" in fit.cautions[0]
    assert "The data conflict with the prior" in str(fit)


@pytest.mark.parametrize("centre", [1e-7, 0.01, 300])
@pytest.mark.parametrize(
    "prior",
    [ilm.Exponential(0.001), ilm.Gamma(0.001, 0.001), ilm.HalfNormal(1000), ilm.LogNormal(0, 5), ilm.Uniform(0, 1e4)],
    ids=str,
)
def test_a_vague_prior_conflicts_with_nothing(prior, centre):
    assert not fit_around(prior, near(centre)).cautions


def test_a_constant_has_no_diagnostics():
    fit = made_up.fit(made_up.model(), made_up.outbreak(), length=100)
    fit._draws.period_means[:] = 0.1 + np.spacing(0.1) * np.arange(2)[:, None, None]
    assert fit.period_means()[["mcse", "ess_bulk", "ess_tail", "r_hat"]].isna().all(axis=None)
