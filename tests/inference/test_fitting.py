import warnings

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from benchmarks import outbreaks
from ilmkit.engine import sampler
from ilmkit.inference.sampling import run as running
from verification.designs import DESIGNS

pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
SMALLPOX = ilm.Model(
    "SIR", susceptibility={"intercept": ilm.Exponential(12)}, infectious=ilm.Period(rate=ilm.Exponential(0.1))
)


def smallpox(**options):
    return ilm.fit(SMALLPOX, ilm.datasets.abakaliki(), **{"seed": 1} | options)


def same_draws(a, b):
    return all(
        np.array_equal(getattr(a._draws, name), getattr(b._draws, name))
        for name in ("values", "transmission", "kept", "times", "hidden", "hidden_times")
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_a_seed_gives_the_same_draws_on_any_number_of_cores(name):
    design = DESIGNS[name]
    outbreak = design.replicate(np.random.default_rng(2))[2]
    one, three, other = (
        ilm.fit(design.model, outbreak, chains=3, draws=40, tune=70, seed=seed, cores=cores, tuning=design.tuning)
        for seed, cores in ((5, 1), (5, 3), (6, 1))
    )
    assert same_draws(one, three)
    assert not same_draws(one, other)


def test_it_stops_when_converged_and_runs_longer_for_more():
    few, many = smallpox(target_ess=200), smallpox(target_ess=2000)
    assert (few.settings.stopped, many.converged) == ("converged", True)
    assert many.summary()["ess_bulk"].min() >= 2000 > few.summary()["ess_bulk"].min() >= 200
    assert many.summary()["r_hat"].max() <= 1.01


def test_it_warns_at_the_cap(monkeypatch):
    monkeypatch.setattr(running.Request, "cap", 500)
    with pytest.warns(ilm.IlmWarning, match="cap"):
        fit = smallpox()
    assert (fit.settings.stopped, fit.converged, fit.posterior.sizes["draw"]) == ("cap", False, 500)


@pytest.mark.parametrize("tune", [0, 1, 7, 100, 333])
def test_draws_and_tune_count_iterations(tune):
    whole, thinned = smallpox(draws=60, tune=tune, chains=2), smallpox(draws=60, tune=tune, chains=2, thin=7)
    assert (whole.settings.tuned, dict(whole.posterior.sizes)) == (tune, {"chain": 2, "draw": 60})
    assert np.array_equal(thinned._draws.values, whole._draws.values[:, 6::7])
    assert np.array_equal(thinned._draws.times, whole._draws.times[:, 6::7])


def test_stored_times_are_bounded_and_match_their_draws():
    fit = smallpox(draws=9000)
    draws = fit._draws
    assert running.MOST_SNAPSHOTS / 2 <= draws.times.shape[0] * draws.times.shape[1] <= running.MOST_SNAPSHOTS
    assert np.diff(draws.times).mean(axis=2) == pytest.approx(draws.period_means[:, draws.kept])


def test_a_drawn_seed_reproduces_the_fit():
    first = smallpox(seed=None, draws=20, tune=20)
    assert same_draws(first, smallpox(seed=first.settings.seed, draws=20, tune=20))


def test_starting_points_are_dispersed():
    assert len(set(smallpox(draws=1, tune=0)._draws.values[:, 0, 0])) == 4


def test_the_progress_bar_shows_the_time_left(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setattr("rich.progress.Progress.update", lambda bar, task, **fields: print(fields["outlook"]))
    smallpox(draws=100, progress=True)
    assert " left" in capsys.readouterr().out


def test_manual_controls_are_obeyed():
    tuning = ilm.Tuning(initial={"susceptibility.intercept": [0.001, 0.002]}, step=1e-9, block_size=30)
    fit = smallpox(chains=2, draws=50, tune=50, tuning=tuning)
    assert fit.posterior["susceptibility.intercept"].mean("draw").values == pytest.approx([0.001, 0.002], rel=1e-6)
    singly = smallpox(chains=2, draws=50, tune=50, tuning=ilm.Tuning(block_size=1)).acceptance
    far_off = smallpox(
        chains=2, draws=50, tune=50, tuning=ilm.Tuning(block_size=1, period_proposal=ilm.Gamma(50, 1000))
    )
    blocks = "infection times, in blocks"
    assert fit.acceptance.loc[blocks].max() < singly.loc[blocks].min() > far_off.acceptance.loc[blocks].max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 0}, "chains must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"draws": 3, "thin": 5}, "5 or more"),
        ({"draws": 10**10}, "the limit is 4 GB"),
        ({"seed": -1}, "seed must be"),
        ({"undetected": "infection"}, "Choose from: removal"),
        ({"tuning": 500}, "`tune`"),
        ({"tuning": ilm.Tuning(initial=[{}])}, "1 chains, but chains=4"),
        ({"tuning": ilm.Tuning(initial={"infectious.rat": 1})}, "infectious.rate"),
        ({"tuning": ilm.Tuning(step={"infectious.rate": 1})}, "transmission parameter"),
        ({"tuning": ilm.Tuning(period_proposal=ilm.HalfNormal(1))}, "must be an ilmkit.Gamma"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ilm.ModelError, match=message):
        smallpox(**options)


def test_inferring_times_needs_their_period():
    with pytest.raises(ilm.ModelError, match="needs its infectious period"):
        ilm.fit(ilm.Model("SIR", susceptibility={"intercept": ilm.Gamma(1, 1)}), ilm.datasets.abakaliki())


def test_an_unidentified_scale_is_flagged():
    model = ilm.Model(
        "SIR", susceptibility={"intercept": ilm.Gamma(2, 2)}, transmissibility={"intercept": ilm.Gamma(2, 2)}
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ilm.fit(
            model,
            ilm.Outbreak.from_frame(pd.DataFrame({"infection": [0, 1.5], "removal": [2, 3]}), resolution=0),
            seed=1,
        )
    assert ["scale" in str(warning.message) for warning in caught] == [True]


def test_a_dense_and_a_sparse_sampler_serve_every_model():
    for design in DESIGNS.values():
        params, whole, recorded = design.replicate(np.random.default_rng(2))
        ilm.log_likelihood(design.model, whole, params)
        ilm.fit(design.model, recorded, chains=1, draws=2, tune=0, seed=1)
    assert all(len(entry.signatures) <= 2 for entry in (sampler.load, sampler.run))


def test_a_custom_kernel_need_only_make_sense_within_the_population(tmp_path):
    frame = pd.DataFrame({"x": [0, 1.5, 9], "y": 0, "infection": [0, 1.5, None], "removal": [2, 3, None]})
    model = ilm.Model("SIR", distance=ilm.CustomKernel(lambda d: 1 - d / 9.01, weight=ilm.Gamma(2, 2)))
    row = ilm.fit(model, ilm.Outbreak.from_frame(frame), seed=1, checkpoint=tmp_path / "run").summary().iloc[0]
    exposure = 1.5 * (1 - 1.5 / 9.01) + 2 * (1 - 9 / 9.01) + 1.5 * (1 - 7.5 / 9.01)
    assert abs(row["mean"] - 3 / (2 + exposure)) < 4 * row["mcse"]


@pytest.mark.parametrize(("size", "replays"), [("explosive", True), ("medium", False)])
def test_tuning_keeps_the_replay_only_where_the_times_hold_the_kernel_back(size, replays):
    model, _, whole = outbreaks.scattered(100, size)
    fit = ilm.fit(model, whole.hide("infection", keep_first=1), tune=1000, draws=10, seed=1)
    assert ("transmission parameters, with the times" in fit.acceptance.index) == replays
