"""What goes into a run, and what comes out."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.simulation import player
from tests.simulation.helpers import INF, NAN, assert_share, outbreak, population, sir

X, Y = np.random.default_rng(1).uniform(0, 6, (2, 40))
FIELD = population(x=X, y=Y)
MODEL = sir(0.3, distance=ilm.CauchyKernel(1), spark=0.01)
RING = ilm.RingCull(0.7, trigger="removal", success=0.5)


def test_who_infected_whom():
    frame = (
        ilm.simulate(MODEL, FIELD, params={"spark": 0.2}, initial=[3, "5"], until=20, seed=1).to_frame().set_index("id")
    )
    cases = frame.dropna(subset="infection")
    assert frame["infector"].notna().equals(frame["infection"].notna())
    assert cases.index[cases["infector"] == "seed"].tolist() == ["3", "5"]
    assert (cases["infector"] == "spark").any()
    passed_on = cases[~cases["infector"].isin(["seed", "spark"])]
    sources = frame.loc[passed_on["infector"]]
    assert len(passed_on) > 5
    assert (sources["infection"].to_numpy() < passed_on["infection"]).all()
    assert (sources["removal"].to_numpy() >= passed_on["infection"]).all()


def test_until_is_the_end_and_later_events_are_inf():
    model = sir(0, infectious=ilm.Period(length=2))
    cut, whole = (ilm.simulate(model, population(1), until=until) for until in (1, None))
    assert (cut.end, cut.to_frame()["removal"][0]) == (1, INF)
    assert (whole.start, whole.end, whole.to_frame()["removal"][0]) == (None, None, 2)


def test_the_default_seed_is_anyone():
    assert_share(ilm.simulate_many(sir(0), population(4), replicates=1000, seed=1).probability_infected(), 0.25, 1000)


def test_with_no_seed_the_window_starts_at_zero():
    result = ilm.simulate(sir(0, spark=1), population(5), initial=[], until=50, seed=1)
    assert (result.start, set(result.to_frame()["infector"])) == (0, {"spark"})


def test_same_result_wherever_it_runs():
    def run(seed=7, **where):
        return ilm.simulate_many(MODEL, FIELD, control=RING, replicates=30, seed=seed, **where)

    alone = run(cores=1)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        for other in (run(cores=3), run(executor=pool), pickle.loads(pickle.dumps(alone))):
            pd.testing.assert_frame_equal(other.summary(), alone.summary(), check_exact=True)
    pd.testing.assert_frame_equal(ilm.simulate(MODEL, FIELD, control=RING, seed=7).to_frame(), alone[0].to_frame())
    assert not run(seed=8).summary().equals(alone.summary())
    fresh = run(seed=None)
    assert run(seed=fresh.seed).summary().equals(fresh.summary())


def test_replicates_do_not_copy_the_population():
    sims = ilm.simulate_many(sir(1e-5), population(20_000), replicates=300, seed=1)
    assert len(pickle.dumps(sims._runs)) < 300 * 500
    assert sims[-1].population is sims[0].population


@pytest.mark.parametrize("until", [None, 3])
def test_summaries_agree_with_the_outbreaks(until):
    sims = ilm.simulate_many(MODEL, FIELD, control=RING, until=until, replicates=25, seed=1)
    frames = [run.to_frame().replace(INF, NAN) for run in sims]
    expected = [
        {
            "cases": frame["infection"].count(),
            "culled": frame["culled"].count(),
            "duration": frame.dropna(subset="infection")[["infection", "removal", "culled"]].max().max(),
            "removal_mean": frame["removal"].mean(),
            "removal_variance": frame["removal"].var(),
        }
        for frame in frames
    ]
    pd.testing.assert_frame_equal(sims.summary(), pd.DataFrame(expected).rename_axis("replicate"))
    np.testing.assert_allclose(sims.probability_infected(), np.mean([f["infection"].notna() for f in frames], axis=0))
    assert sims.cumulative("removal", [1, 2]).to_numpy().tolist() == [
        [(frame["removal"] <= time).sum() for frame in frames] for time in (1, 2)
    ]
    assert sims.cumulative().iloc[-1].tolist() == sims.summary()["cases"].tolist()
    assert "25 replicates" in str(sims)


def test_a_history_keeps_its_times_and_starts_at_its_last_infection():
    history = outbreak(
        infection=[0, 2, NAN, NAN],
        notification=[1, NAN, NAN, NAN],
        removal=[50, NAN, NAN, NAN],
        culled=[NAN, NAN, 1, NAN],
    )
    result = ilm.simulate(sir(1e6), history, until=2.5, seed=1).to_frame()
    assert (result["notification"][0], result["removal"][0], result["culled"][2]) == (1, 50, 1)
    assert np.isnan(result["infection"][2])
    assert 2 < result["infection"][3] < 2.001
    assert result["removal"][1] > 2


def test_blanks_follow_from_a_fixed_length_and_a_lower_bound_is_kept():
    history = outbreak(infection=[NAN, 0, 1], removal=[2, NAN, NAN])
    result = ilm.simulate(sir(0, infectious=ilm.Period(length=3)), history).to_frame()
    assert (result["infection"].tolist(), result["removal"].tolist()) == ([-1, 0, 1], [2, 3, 4])
    assert ilm.simulate(sir(0), outbreak(infection=[0], removal_min=[90])).to_frame()["removal"][0] > 90


def test_dates_go_in_and_come_out():
    history = outbreak(infection=["2024-03-01", None], removal=["2024-03-04", None])
    times = []
    policy = ilm.Policy(lambda state: times.append(state.time), every=7)
    sims = ilm.simulate_many(sir(0), history, until="2024-03-10", control=policy, replicates=1)
    assert (sims.until, sims[0].end) == (pd.Timestamp("2024-03-10"),) * 2
    assert (sims.summary()["removal_mean"][0], times) == (pd.Timestamp("2024-03-04"), [pd.Timestamp("2024-03-08")])


def test_an_infection_never_ties_with_its_source():
    history = outbreak(infection=[1e9, NAN], removal=[1e9 + 1, NAN])
    assert ilm.simulate(sir(1e30), history, seed=1).to_frame()["infection"][1] > 1e9


def test_the_queue_grows_up_to_a_limit(monkeypatch):
    def run():
        watch = ilm.Policy(lambda state: None, every=1)
        return ilm.simulate(sir(50, infectious=ilm.Period(length=1)), population(60), control=watch, seed=1)

    assert run().timeline.is_case.all()
    monkeypatch.setattr(player, "MAX_WAITING_CONTACTS", 100)
    with pytest.raises(ilm.ModelError, match="contacts are waiting"):
        run()


def custom(function):
    return sir(distance=ilm.CustomKernel(function))


@pytest.mark.parametrize(
    ("model", "source", "options", "message"),
    [
        (ilm.Model("SEIR", latent=ilm.Period(rate=1)), FIELD, {}, r"Add infectious=Period"),
        (ilm.Model("SI"), FIELD, {}, "Give until"),
        (sir(ilm.Gamma(1, 1)), FIELD, {}, "A number is needed for susceptibility.intercept"),
        (sir(), FIELD, {"initial": 0}, "nobody has the id"),
        (sir(), FIELD, {"until": -1}, "the run starts at 0"),
        (sir(), FIELD, {"until": NAN}, "until"),
        (sir(), FIELD, {"seed": -1}, "seed must be a whole number"),
        (sir(), pd.DataFrame(), {}, "starts from a Population or an Outbreak"),
        (sir(), outbreak(infection=[0]), {"initial": 1}, "an Outbreak is continued"),
        (sir(), outbreak(removal=[1]), {}, "1 has no infection time"),
        (sir(), outbreak(infection=[0, 1]), {}, "1 has no removal time.*write Inf"),
        (sir(), outbreak(infection=[0], removal_max=[3]), {}, "1 has no removal time"),
        (sir(infectious=ilm.Period(length=1)), outbreak({"end": 2}, infection=[0], removal=[INF]), {}, "fixed length"),
        (sir(distance=ilm.PowerLawKernel(1)), population(x=[0, 0], y=[1, 1]), {}, "1 and 2 are at the same place"),
        (sir(transmissibility={"n": ilm.Term(1, 500)}), population(n=[1, 100]), {}, "overflows for 2"),
        (custom(lambda d: np.where(d > 1, NAN, 1)), FIELD, {}, "not finite at distance"),
        (custom(lambda d: 1 - d), FIELD, {}, "negative"),
    ],
)
def test_bad_input(model, source, options, message):
    with pytest.raises(ilm.IlmError, match=message):
        ilm.simulate(model, source, **options)
