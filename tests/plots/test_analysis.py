from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit import plots
from tests import made_up
from tests.plots.helpers import NONE, arrows, band_at, drawn, five, key, rows, step_at, titles, words


@pytest.fixture(scope="module")
def forecast(fit):
    return ilm.predict(fit, until=15, replicates=40, seed=1)


def probabilities_on(axes, population):
    """The value that the map gives each id."""
    id_at = dict(zip(map(tuple, population.coordinates), population.ids, strict=True))
    pairs = (pair for dots in axes.collections for pair in zip(dots.get_offsets(), dots.get_array(), strict=True))
    return {id_at[tuple(point)]: value for point, value in pairs}


def test_the_fan_holds_the_quantiles_of_the_runs(forecast):
    figure = plots.forecast(forecast)
    infected, recorded = figure.axes
    totals = forecast.summary()["cases"]
    assert drawn(infected, "Median").get_xydata()[-1].tolist() == [15, totals.median()]
    assert band_at(drawn(infected, "95% of runs"), 15) == pytest.approx(totals.quantile([0.025, 0.975]).tolist())
    assert band_at(drawn(infected, "50% of runs"), 15) == pytest.approx(totals.quantile([0.25, 0.75]).tolist())
    assert step_at(drawn(recorded, "Recorded"), [3, 9]) == [(made_up.frame()["infectious"] <= t).sum() for t in (3, 9)]
    assert infected.lines[-1].get_xdata()[0] == made_up.END


def test_the_risk_map_leaves_out_the_known_and_the_culled(forecast):
    axes, side = plots.risk_map(forecast).axes
    frame = made_up.frame().set_index("id")
    risk = forecast.probability_infected()[frame["infection"].isna() & frame["culled"].isna()]
    assert probabilities_on(axes, forecast.population) == risk[risk > 0].to_dict()
    assert [bar.get_width() for bar in side.patches] == risk[rows(side)].tolist() == sorted(risk, reverse=True)
    assert len(drawn(axes, "Known case").get_xdata()) == made_up.CASES


def test_undetected_infections_are_mapped_by_id(fit):
    axes, side = plots.undetected(fit).axes
    expected = ilm.undetected(fit, include_culled=False)
    assert probabilities_on(axes, fit.outbreak.population) == expected.to_dict()
    assert rows(side)[0] == expected.index[0]


def test_simulations_with_no_places_get_a_ranking():
    population = ilm.Population.from_frame(pd.DataFrame({"id": list("abc")}))
    model = ilm.Model("SIR", infectious=ilm.Period(rate=1))
    simulations = ilm.simulate_many(model, population, initial=["b"], replicates=20, seed=1)
    (axes,) = plots.risk_map(simulations).axes
    assert (rows(axes)[0], axes.patches[0].get_width()) == ("b", 1)
    assert titles(plots.forecast(simulations, "removal")) == ["Removed"]


@pytest.mark.filterwarnings("ignore:The data hold culls")
def test_the_check_shows_every_run_and_the_observed_value(fit, forecast):
    prediction = ilm.predict(fit, first=8, replicates=30, seed=1)
    check, figure = prediction.check(), plots.predictive_check(prediction)
    names = ["cases", "duration", "removal_mean", "removal_variance", "peak_time", "peak_height"]
    for axes, name in zip(figure.axes, names, strict=True):
        assert drawn(axes, "Observed").get_xdata()[0] == check.loc[name, "observed"]
        assert axes.patches[0].get_data().values.sum() == prediction._checked_statistics[name].count()
    with pytest.raises(ilm.ModelError, match="without until"):
        plots.predictive_check(forecast)


def test_the_tree_draws_each_chosen_link():
    data = five(
        infection=[0, 1, 3, 3.5, NONE], notification=[2, 4, 5, 5, NONE], removal=[3, 6, 7, 7, NONE], culled=None
    )
    links = [("a", "seed", 1), ("b", "a", 0.9), ("c", "b", 0.6), ("c", "a", 0.4), ("d", "spark", 1)]
    table = pd.DataFrame(links, columns=["case", "source", "probability"])
    figure = plots.transmission_tree(made_up.fit(ilm.Model("SINR", spark=1), data), table)
    tree, on_map = figure.axes
    assert rows(tree) == list("abcd")
    assert [line.tolist() for line in drawn(tree, "Links").get_segments()] == [[[1, 2], [3, 2]], [[0, 1], [1, 1]]]
    unsure, sure = drawn(tree, "Links").get_colors()
    assert sure[:3].sum() < unsure[:3].sum()
    assert (drawn(tree, "Seed").get_xdata().tolist(), drawn(tree, "Spark").get_xdata().tolist()) == ([0], [3.5])
    assert arrows(on_map, data.population.coordinates) == [(0, 1), (1, 2)]


def test_unfinished_reproduction_numbers_are_marked(fit):
    average, each = plots.reproduction_numbers(fit, width=2).axes
    by_case, by_time = ilm.reproduction_numbers(fit), ilm.reproduction_numbers(fit, "time", width=2)
    assert drawn(average, "Mean").get_xydata() == pytest.approx(np.column_stack([by_time.index + 1, by_time["mean"]]))
    assert [bar.get_y() + bar.get_height() for bar in average.patches] == pytest.approx(by_time["q97.5"].tolist())
    for label, share in (("Finished", 0), ("Unfinished", 1)):
        expected = by_case.loc[by_case["unfinished"] == share, ["infection", "mean"]]
        assert drawn(each, label).get_xydata() == pytest.approx(expected.to_numpy())


def test_residuals_are_drawn_as_their_excess_over_uniform(fit):
    found = ilm.residuals(fit, draws=3)
    squares = pd.DataFrame(np.linspace(0, 1, 2000)[:, None] ** [2, 2])
    uniformity, distances = plots.residuals(replace(found, values=squares, infected=squares >= 0)).axes
    u, excess = drawn(uniformity, "Mean").get_data()
    assert excess == pytest.approx(np.sqrt(u) - u, abs=1e-3)
    assert drawn(distances, "Observed").get_xdata().tolist() == found.distances["observed"].tolist()
    assert drawn(distances, "Expected").get_xdata().tolist() == found.distances["expected"].tolist()


def test_policies_get_a_panel_for_each_outcome_that_occurs(fit):
    policies = {"none": [], "ring": ilm.RingCull(2, trigger="notification")}
    table = ilm.compare_policies(fit, policies, until=14, replicates=10, seed=1)
    figure = plots.policy_comparison(table)
    assert (titles(figure), rows(figure.axes[0])) == (["Cases", "Culled", "Duration"], ["none", "ring"])
    culled = figure.axes[1]
    assert drawn(culled, "Mean").get_xdata().tolist() == table["culled"].tolist()
    ranges = np.array(culled.collections[0].get_segments())[..., 0]
    assert np.array_equal(ranges, table[["culled_q2.5", "culled_q97.5"]])


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
def test_models_are_set_against_the_best():
    fits = {
        kernel: made_up.fit(made_up.model(kernel), made_up.outbreak(), length=30) for kernel in ("constant", "powerlaw")
    }
    table = ilm.compare(fits)
    loo, dic = plots.model_comparison(table).axes
    assert rows(loo) == table.index.tolist()
    difference, error = table.iloc[1][["elpd_diff", "se_diff"]]
    assert loo.collections[0].get_segments()[1][:, 0] == pytest.approx([difference - 2 * error, difference + 2 * error])
    assert dic.lines[0].get_xdata() == pytest.approx((table["dic"] - table["dic"].min()).to_numpy())


def test_models_with_inferred_times_show_their_failed_checks():
    figure = plots.model_comparison(pd.DataFrame({"cases": [0.4, 0], "residuals": [NONE, 0.03]}, index=["a", "b"]))
    cells = [(text.get_text(), text.get_weight()) for text in figure.axes[0].texts]
    assert cells == [("p = 0.4", "normal"), ("n/a", "normal"), ("p ≈ 0", "bold"), ("p = 0.03", "bold")]
    assert "cannot rank" in words(figure)
    assert not key(figure)
