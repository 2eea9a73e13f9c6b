"""What stands in for every pair in a large outbreak, forced on in a small one and set against the exact sums."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.analysis import criteria, hazards, sources
from ilmkit.analysis.blocking import Sampling
from ilmkit.analysis.fits import rates_of
from ilmkit.analysis.routes import Routes
from ilmkit.inference.results.joint import joint_draws
from tests import made_up

SIZE, CASES = 500, 300


def ring(d, width):
    """It is nothing at the nearest distances, so what is near is no guide."""
    return 1.0 * ((d > width) & (d < 3 * width))


KERNELS = {"map": ilm.PowerLawKernel(ilm.Uniform(2, 2.2)), "ring": ilm.CustomKernel(ring, width=1), "mixing": None}


@cache
def fit_of(form):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 20, (SIZE, 2))
    table = pd.DataFrame(places, columns=["x", "y"]).assign(herd=rng.lognormal(0, 0.5, SIZE))
    infection = np.append(np.sort(rng.uniform(0, 12, CASES)), np.full(SIZE - CASES, np.nan))
    table = table.assign(infection=infection, removal=infection + rng.gamma(4, 1, SIZE))
    distances = np.linalg.norm(places[:, None] - places, axis=2) if form == "table" else None
    model = ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Uniform(0.001, 0.0011) if form == "mixing" else ilm.Uniform(0.02, 0.022)},
        transmissibility={"herd": 1},
        distance=KERNELS.get(form, KERNELS["map"]),
        spark=0.01 * (form == "ring"),
    )
    return made_up.fit(model, ilm.Outbreak.from_frame(table, distances=distances), length=30)


def sample(monkeypatch, count):
    for module in (hazards, sources):
        monkeypatch.setattr(module, "SAMPLING", Sampling(exact=0, pairs=0, least=count))


@pytest.mark.parametrize("form", [*KERNELS, "table"])
def test_sampled_sums_are_unbiased(form, monkeypatch):
    fit, rng = fit_of(form), np.random.default_rng(1)
    routes, (params, history) = Routes(rates_of(fit, "a test")), next(joint_draws(fit, 1))
    cut = routes.cut(history)
    scene = cut.scene(params)

    def sums(rng):
        integrated = hazards.Hazards(routes, cut, scene, rng).integrate(scene, edges=np.array([4.0, 8.0]))
        at_infections = sources.Sources(routes, cut, scene, rng).causes(scene).hazard
        return [
            *integrated.by_time,
            *(part.sum() for x in (integrated.by_spell, at_infections) for part in np.array_split(x, 3)),
        ]

    exact, repeats = sums(None), 15 if form == "ring" else 60  # a custom kernel is slow
    sample(monkeypatch, 24)
    found = np.array([sums(rng) for _ in range(repeats)])
    assert (found.std(axis=0) > 1e-9).all()
    assert (np.abs(found.mean(axis=0) - exact) < 4 * found.std(axis=0) / np.sqrt(repeats)).all()


def test_an_infection_whose_sources_were_all_missed_gets_them_all(monkeypatch):
    sample(monkeypatch, 1)
    table = ilm.infectors(fit_of("mixing"), draws=3)
    assert "weighted sample" in table.attrs["note"]
    np.testing.assert_allclose(table.groupby("case")["probability"].sum(), np.ones(CASES))


def test_the_noise_of_sampling_is_kept_out_of_loo_and_dic(monkeypatch):
    exact = criteria.criteria(fit_of("map"), None)
    sample(monkeypatch, 48)
    found = criteria.criteria(fit_of("map"), None)
    assert found.sampled and not exact.sampled
    # A difference of 0.5 is far below any that could choose between models.
    assert (found.elpd.sum(), found.p_loo, found.dic) == pytest.approx(
        (exact.elpd.sum(), exact.p_loo, exact.dic), abs=0.5
    )
