import pickle

import arviz_stats
import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.inference.results import diagnostics
from ilmkit.inference.results.joint import joint_draws, stored_draws
from tests import made_up


@pytest.fixture(scope="module")
def fit():
    return made_up.fit(made_up.model(), made_up.partly_observed(), length=400, chains=4)


def test_summary_against_arviz(fit):
    table = fit.summary()
    assert list(table.columns) == "mean sd q2.5 q25 q50 q75 q97.5 mcse ess_bulk ess_tail r_hat".split()  # noqa: SIM905
    assert list(table.index) == list(fit.model.priors)
    tree = fit.to_datatree()
    theirs = {
        "r_hat": arviz_stats.rhat(tree),
        "ess_bulk": arviz_stats.ess(tree),
        "mcse": arviz_stats.mcse(tree),
        "ess_tail": arviz_stats.ess(tree, method="tail", prob=0.95),
    }
    for name, row in table.iterrows():
        x = fit.posterior[name].to_numpy()
        assert [row["mean"], row["sd"], row["q2.5"]] == pytest.approx([x.mean(), x.std(ddof=1), np.percentile(x, 2.5)])
        for column, values in theirs.items():
            assert row[column] == pytest.approx(float(values[name.replace("/", "%2F")]))


def test_diagnostics_do_not_depend_on_units_or_vouch_for_a_stuck_chain():
    x = np.cumsum(np.random.default_rng(0).normal(size=(1, 501)), axis=1)
    assert diagnostics.mcse(x * 1e-25) * 1e25 == pytest.approx(diagnostics.mcse(x))
    assert diagnostics.r_hat(x) > 1.1
    assert np.isnan([diagnostics.r_hat(np.ones((4, 99))), diagnostics.ess_bulk(np.ones((4, 99)))]).all()


def test_what_a_fit_hands_out_cannot_change_it(fit):
    before = fit.summary()
    fit.posterior["distance.beta"].values[:] = 0
    fit.to_datatree()["event_times"]["time"].values[:] = 0
    table = fit.summary()
    table["mean"] = 0.0
    pd.testing.assert_frame_equal(fit.select().summary(), before)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).summary(), before)
    assert fit.event_times()["mean"].max() > 0


def test_traces_and_rates(fit):
    trace = fit.log_likelihood
    assert (trace["total"] == trace["transmission"] + trace["periods"]).all()
    assert fit.acceptance.loc["birth/death", 2] == fit._draws.acceptance["birth/death"][2]
    assert fit.period_means().loc["delay", "mean"] == pytest.approx(fit._draws.period_means[..., 2].mean())


def test_event_times(fit):
    table = made_up.frame().set_index("id").dropna(subset="infectious")
    infection, removal = fit.event_times("infection"), fit.event_times("removal")
    assert (infection["inferred"] == (table["infection"] > 0)).all()
    before = (table["infectious"] - infection["mean"])[infection["inferred"]]
    np.testing.assert_allclose(before, 0.5, atol=4 / np.sqrt(12 * stored_draws(fit)))
    assert (infection["q2.5"] <= infection["q97.5"]).all()
    np.testing.assert_array_equal(removal["mean"], table["removal"].replace(np.inf, np.nan))
    with pytest.raises(ilm.ModelError, match="Choose from: infection, infectious"):
        fit.event_times("onset")


def test_dates_come_back_out():
    table = pd.DataFrame({"id": ["a", "b", "c"], "infection": ["1861-11-01", None, None]})
    table["removal"] = ["1861-11-09", "1861-11-05", None]
    model = ilm.Model("SIR", susceptibility={"intercept": made_up.FREE}, infectious=ilm.Period(rate=1))
    fit = made_up.fit(model, ilm.Outbreak.from_frame(table, start="1861-11-01"))
    assert fit.event_times().loc["a", "mean"] == pd.Timestamp("1861-11-01")
    assert fit.event_times().loc["b", "q50"].floor("D") == pd.Timestamp("1861-11-04")
    assert "from 1861-11-01 to" in str(fit)
    assert ilm.reproduction_numbers(fit, "time").index[0] == pd.Timestamp("1861-11-01")


def joint(fit):
    return [(p["distance.beta"], h.who.tolist(), h.times.tolist()) for p, h in joint_draws(fit, stored_draws(fit))]


def test_select_keeps_parameters_with_their_times():
    fit = made_up.fit(made_up.model(), made_up.partly_observed(), length=20, stride=4)
    chosen = fit.select(start=5, thin=2)  # holds none of the draws whose times were stored
    np.testing.assert_array_equal(chosen.posterior["distance.beta"], fit.posterior["distance.beta"][:, 5::2])
    assert joint(chosen) == [draw for k, draw in enumerate(joint(fit)) if k % 5 >= 2]
    assert joint(chosen.select(start=2)) == joint(fit.select(start=9))
    with pytest.raises(ilm.ModelError, match="no complete draw"):
        fit.select(start=18).event_times()


@pytest.mark.parametrize("options", [{"start": -1}, {"start": 400}, {"start": 0.5}, {"thin": 0}])
def test_select_is_checked(fit, options):
    with pytest.raises(ilm.ModelError, match=next(iter(options))):
        fit.select(**options)


def test_joint_draws_repeat_none_until_all_are_used(fit):
    count = stored_draws(fit)
    for rng in (None, np.random.default_rng(0)):
        betas = pd.Series([params["distance.beta"] for params, _ in joint_draws(fit, 2 * count, rng)])
        assert betas.value_counts().tolist() == [2] * count


def test_printout_of_a_converged_fit(fit):
    assert fit.converged
    for words in ("16 cases among 30", "2 seeds", "14 infection times", "Undetected", "Converged", str(2**127 + 1)):
        assert words in str(fit)


@pytest.mark.parametrize(
    ("stopped", "advice"), [("draws", "more draws"), ("cap", "its cap"), ("interrupted", "Resume")]
)
def test_chains_that_disagree_are_named(fit, stopped, advice):
    values = fit._draws.values.copy()
    values[0, :, fit._draws.names.index("distance.beta")] += 1
    bad = made_up.fit(fit.model, fit.outbreak, values=values, stopped=stopped)
    assert not bad.converged
    assert "disagree about distance.beta (R-hat" in bad.warnings[0]
    assert "networks" not in bad.warnings[0]
    assert advice in bad.warnings[-1]
    assert "Not converged" in str(bad)


@pytest.mark.parametrize("length", [0, 1, 3])
def test_a_fit_with_next_to_no_draws(fit, length):
    short = made_up.fit(fit.model, fit.outbreak, length=length, stopped="interrupted")
    assert "cannot be judged" in " ".join(str(short).split())
    assert short.summary()["r_hat"].isna().all()


def test_html_escapes_the_users_text():
    name = "<img src=x>"
    table = pd.DataFrame({name: [1, 2, 3], "infection": [0, 1, None], "removal": [2, 3, None]})
    page = made_up.fit(
        ilm.Model("SIR", susceptibility={name: made_up.FREE}), ilm.Outbreak.from_frame(table)
    )._repr_html_()
    assert "<img" not in page
    assert "susceptibility.&lt;img src=x&gt;" in page
