"""Pictures of studies with stays, tests, reinfection, separate outbreaks, rounded times and change."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from scipy import stats

import ilmkit as ilm
from ilmkit import plots
from tests.plots import designs
from tests.plots.helpers import NONE, arrows, band_at, bars, drawn, five, key, outbreak, rows, step_at, titles, words


@pytest.fixture(scope="module")
def ward():
    return designs.ward()


@pytest.fixture(scope="module")
def ban():
    return designs.ban()


def points(axes, label):
    return drawn(axes, label).get_xydata().tolist()


def test_stays_hold_each_result_and_the_chance_of_carriage(ward):
    axes = plots.stays(ward).axes[0]
    assert rows(axes) == list("abcd")
    assert sorted(bars(axes, "Stays")) == [(0, 6), (1, 9), (2, 5), (5, 10), (8, 10)]
    assert points(axes, "Positive swab") == [[0.5, 0], [8, 1]]
    assert points(axes, "Negative swab") == [[2, 1], [4, 2], [9, 3]]
    assert [line[0, 0] for line in drawn(axes, "Moves").get_segments()] == [5]
    (image,) = axes.images
    assert image.get_extent()[:2] == [0, 10]
    assert image.get_array()[:, [75, 105, 225]].tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 0.5], [0, 0, 0]]
    assert rows(plots.stays(ward.outbreak, ["d", "b"]).axes[0]) == ["d", "b"]
    with pytest.raises(ilm.DataError, match="zz"):
        plots.stays(ward, ["zz"])


def test_of_a_long_record_the_stays_around_the_infections_are_shown():
    ids = [f"p{k}" for k in range(300)]
    stays = pd.DataFrame({"id": ids, "start": np.arange(300), "stop": np.arange(300) + 4})
    tests = pd.DataFrame({"id": ids, "time": np.arange(300) + 1, "result": np.isin(np.arange(300), [5, 200, 247])})
    figure = plots.stays(outbreak({"episodes": stays, "tests": tests}, id=ids))
    assert rows(figure.axes[0]) == ids[200:248]
    assert "48 of the 300" in words(figure)


def test_prevalence_counts_those_present(ward):
    (axes,) = plots.prevalence(ward).axes
    assert step_at(drawn(axes, "Mean"), [2, 4, 6.5, 8]) == [1, 2, 1, 1.5]
    assert band_at(drawn(axes, "95% band"), 8) == (1, 2)
    figure = plots.prevalence(ward, "bay")
    assert titles(figure) == ["p", "q"]
    assert not drawn(figure.axes[1], "Mean").get_ydata().any()


@pytest.mark.parametrize("picture", [plots.epidemic_curves, plots.case_periods, plots.propagation, plots.event_times])
def test_with_tests_alone_a_picture_of_cases_points_to_stays(ward, picture):
    assert "only tests. See plots.stays" in words(picture(ward))


def test_the_tree_holds_infections_that_only_tests_show(ward):
    (axes,) = plots.transmission_tree(ward).axes
    assert points(axes, "Imported") == [[0, 0]]
    assert sorted(line[1, 0] for line in drawn(axes, "Links").get_segments()) == [3]  # c never tested positive


def test_a_ward_gets_no_map_and_its_contacts_are_overlapping_stays(ward):
    (axes,) = plots.undetected(ward).axes
    assert dict(zip(rows(axes), (bar.get_width() for bar in axes.patches), strict=True)) == {"a": 1, "b": 1, "c": 0.5}
    assert [bar.get_height() for bar in plots.contact_network(ward.outbreak).axes[1].patches] == [1, 0, 3]


def test_test_results_are_drawn_as_shares(ward):
    prediction = ilm.predict(ward, replicates=20, seed=1)
    table, (axes,) = prediction.check_tests(), plots.positive_tests(prediction).axes
    assert drawn(axes, "Observed").get_ydata().tolist() == [1, 0, 0, 1, 0]
    assert [line[0, 1] for line in drawn(axes, "Expected").get_segments()] == table["mean"].tolist()
    assert axes.get_title("left") == "swab: 2 of 5 positive"


def test_repeated_infections_share_a_row_and_all_count():
    fit = designs.pen()
    for source in (fit, fit.outbreak):
        (axes,) = plots.case_periods(source).axes
        assert rows(axes) == ["a", "b"]
        assert bars(axes, "Infectious") == [(0, 2), (1.5, 6), (4.25, 7)]
        assert titles(plots.epidemic_curves(source))[0] == "3 infections among 3"
    before, again = plots.propagation(fit, [3, 5]).axes
    assert (points(before, "Recovered"), points(before, "Infectious")) == ([[0, 0]], [[1, 1]])
    assert (points(again, "Recovered"), points(again, "Infectious")) == ([], [[0, 0], [1, 1]])
    tree = plots.transmission_tree(fit).axes[0]
    assert rows(tree) == list("aba")
    assert [line[:, 0].tolist() for line in drawn(tree, "Links").get_segments()] == [[0, 1.5], [1.5, 4.25]]


def test_with_reinfection_the_risk_is_of_a_new_infection():
    fit = designs.pen()
    figure = plots.risk_map(ilm.predict(fit, until=12, replicates=5, seed=1))
    assert "Probability of a new infection" in words(figure)
    assert "No one, in any draw" in words(figure)  # the disease has died out


def test_weekly_records_get_weekly_bars_and_a_moment_means_its_close():
    data = outbreak({"resolution": 7}, x=range(6), y=range(6), infection=[3, 10, 10, 17, 31, NONE])
    new = plots.epidemic_curves(data).axes[1]
    assert [(bar.get_center()[0], bar.get_height()) for bar in new.patches] == [
        (6.5, 1),
        (13.5, 2),
        (20.5, 1),
        (34.5, 1),
    ]
    assert titles(plots.propagation(data, [10])) == ["Time 10: 3 cases"]


def test_a_time_kept_to_the_day_is_recorded_and_not_inferred():
    fit = designs.homes()
    (axes,) = plots.event_times(fit).axes
    first = dates.date2num(np.datetime64("2024-03-01"))
    assert (drawn(axes, "Posterior median").get_ydata() - first).tolist() == [5.5]
    assert (drawn(axes, "Recorded infection").get_ydata() - first).tolist() == [0.25, 1.25, 3.75]
    assert rows(plots.case_periods(fit).axes[0]) == list("acbd")  # household by household


def test_a_case_with_no_time_is_not_drawn_as_susceptible():
    data = designs.homes().outbreak
    figure = plots.propagation(data, "2024-03-09")
    assert len(points(figure.axes[0], "Case with no time")) == len(points(figure.axes[0], "Susceptible")) == 1
    curves = plots.epidemic_curves(data)
    assert titles(curves)[0] == "4 cases among 5"
    assert "No time is recorded for 1 case" in words(curves)
    undated = outbreak({"columns": {"infected": "ill"}}, ill=["yes", "no"])
    assert "No case has a recorded time" in words(plots.case_periods(undated))


def test_the_absent_are_not_drawn_as_present():
    stays = pd.DataFrame({"id": list("be"), "start": [0, 5], "stop": [2, 9]})
    (axes,) = plots.propagation(five({"episodes": stays}), 3.5).axes
    assert points(axes, "Absent") == [[1, 1], [4, 0]]


def test_the_profile_is_the_density_of_the_draws():
    fit = designs.homes()
    x, height = drawn(plots.profile(fit).axes[0], "Median").get_data()
    each = stats.gamma.pdf(x[:, None], 2, scale=np.linspace(2, 4, designs.LENGTH) / 2)
    assert height == pytest.approx(np.median(each, axis=1))


def test_the_secondary_attack_rate_is_by_size():
    prediction = ilm.predict(designs.homes(), replicates=20, seed=1)
    (axes,) = plots.secondary_attack_rate(prediction).axes
    assert drawn(axes, "Observed").get_ydata().tolist() == [1, 0.5]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["2\n(1)", "3\n(1)"]


def test_the_trend_is_drawn_by_step(ban):
    values, edges, _ = drawn(plots.trend(ban).axes[0], "Median").get_data()
    assert (values.tolist(), edges.tolist()) == (pytest.approx([1, 1, 0.4]), [0, 2, 4, 6])


def test_ratios_are_named_in_words_and_told_from_one(ban):
    figure = plots.ratios(ban)
    assert [" ".join(row.split()) for row in rows(figure.axes[0])] == [
        "Susceptibility for each unit of “age”",
        "Spread over distance from time 4 on",
        "Spread through “moves” under “ban”",
    ]
    assert drawn(figure.axes[0], "Median").get_xdata() == pytest.approx([1.00025, 0.5, 0.25])
    assert "(0.99954 to 1.001)" in words(figure)
    assert "0.5 (fixed)" in words(figure)


def test_a_weight_that_changes_is_drawn_at_both_ends(ban):
    near, whole = plots.distance_kernel(ban).axes
    distances, first = near.lines[0].get_data()
    assert first == pytest.approx(0.4 / distances**2)
    assert drawn(near, "At the end").get_ydata() == pytest.approx(first / 2)
    assert whole.lines[-1].get_ydata()[0] == pytest.approx(2)


def test_an_arrow_needs_an_edge_at_that_time(ban):
    (axes,) = plots.propagation(ban, 3).axes
    assert arrows(axes, ban.outbreak.population.coordinates) == [(0, 2)]
    assert "Links of all dates" in words(plots.contact_network(ban.outbreak))


@pytest.mark.parametrize("picture", [plots.trend, plots.ratios, plots.profile])
def test_a_part_that_the_model_lacks_is_said_to_be_lacking(ward, picture):
    assert "This model has no" in words(picture(ward))


def test_infections_along_time_are_marked_where_they_leave_their_range():
    times = pd.DataFrame({"start": [0, 2], "stop": [2, 8], "observed": [9, 1], "expected": 5, "low": 1, "high": 8})
    found = ilm.Residuals(None, None, pd.DataFrame({"time": [0.01]}), None, "", times)
    (axes,) = plots.expected_infections(found).axes
    assert (points(axes, "Observed"), points(axes, "Outside")) == ([[1, 9], [5, 1]], [[1, 9]])
    assert [(bar.get_x(), bar.get_width(), bar.get_y(), bar.get_height()) for bar in axes.patches] == [
        (0, 2, 1, 7),
        (2, 6, 1, 7),
    ]


def test_a_backtest_shows_each_models_forecasts_and_scores():
    index = pd.MultiIndex.from_product([["flat", "trend"], pd.to_datetime(["2024-03-01", "2024-03-08"])])
    columns = {"observed": [4, 2, 4, 2], "q5": 1, "q50": [5, 8, 4, 3], "q95": 9, "crps": [1, 5, 1, 2], "brier": 0.1}
    figure = plots.backtest(pd.DataFrame({**columns, "converged": [True, False, True, True]}, index=index))
    counts, crps, _ = figure.axes
    assert (drawn(counts, "flat").get_ydata().tolist(), drawn(crps, "trend").get_ydata().tolist()) == ([5, 8], [1, 2])
    assert [line[0, 1] for line in drawn(counts, "Observed").get_segments()] == [4, 2]
    assert key(figure) == ["Observed", "flat (mean CRPS 3)", "trend (mean CRPS 1.5)"]
    assert "1 of the 4 fits did not converge" in words(figure)
