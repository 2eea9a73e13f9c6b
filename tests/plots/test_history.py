import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

from ilmkit import plots
from tests.plots.helpers import NONE, band_at, bars, drawn, five, key, outbreak, rows, step_at, words


def test_curves_count_each_event():
    total, new = plots.epidemic_curves(five()).axes
    assert step_at(drawn(total, "Infection"), [0, 0.9, 1, 3]) == [1, 1, 2, 3]
    assert step_at(drawn(total, "Notification"), [1.9, 2, 4, 5]) == [0, 1, 2, 3]
    assert step_at(drawn(total, "Removal"), [2, 3, 7]) == [0, 1, 3]
    assert [(bar.get_center()[0], bar.get_height()) for bar in new.patches] == [(0, 1), (1, 1), (3, 1)]


@pytest.mark.parametrize(
    ("events", "states"),
    [
        ("infection", ["Infected"]),
        ("infection removal", ["Infectious"]),
        ("infection notification removal", ["Infectious", "Notified"]),
        ("infection infectious removal", ["Latent", "Infectious"]),
        ("infection infectious notification removal", ["Latent", "Infectious", "Notified"]),
    ],
)
def test_every_chain_has_its_own_states(events, states):
    data = outbreak({"end": 9}, **{event: [k, k + 2] for k, event in enumerate(events.split())})
    assert key(plots.case_periods(data)) == states
    assert len(key(plots.epidemic_curves(data))) == len(events.split())


def test_bars_stop_at_the_next_event_a_cull_or_the_end():
    data = five(
        {"end": 8}, infection=[1, 0, 3, NONE, NONE], removal=[3, 6, np.inf, NONE, NONE], culled=[NONE, 5, *[NONE] * 3]
    )
    (axes,) = plots.case_periods(data).axes
    assert rows(axes) == ["b", "a", "c"]
    assert bars(axes, "Infectious") == [(0, 4), (1, 2), (3, 5)]
    assert bars(axes, "Notified") == [(4, 5), (2, 3), (5, 8)]


def test_an_unrecorded_time_is_not_made_up():
    data = five(infection=None, removal=None)
    figure = plots.epidemic_curves(data)
    assert key(figure) == ["Notification"]
    assert "Too few infection times" in words(figure)
    (axes,) = plots.case_periods(data).axes
    assert not axes.collections
    assert drawn(axes, "Notification").get_xdata().tolist() == [2, 4, 5]


def test_surveys_give_a_band():
    data = outbreak(infection=[1991, NONE, NONE], infection_min=[NONE, 1991, 1991], infection_max=[NONE, 1992, 1993])
    total, _ = plots.epidemic_curves(data).axes
    assert step_at(drawn(total, "Infection"), [1991, 1992, 1993]) == [1, 2, 3]
    assert band_at(total.collections[0], 1992) == (1, 3)
    assert total.xaxis.get_major_formatter()(1992) == "1992"


def test_a_fit_fills_in_medians_and_warns_of_what_is_unseen(fit):
    figure = plots.case_periods(fit)
    medians = fit.event_times()["q50"][rows(figure.axes[0])]
    assert [start for start, _ in bars(figure.axes[0], "Latent")] == pytest.approx(medians.tolist())
    assert "Undetected infections are left out" in words(figure)

    curve = drawn(plots.epidemic_curves(fit).axes[0], "Infection")
    draws = fit._draws.times[..., 0].reshape(-1, len(medians))
    assert curve.get_ydata().tolist() == [np.median((draws <= x).sum(axis=1)) for x in curve.get_xdata()]


@pytest.mark.parametrize("year", [1861, 2024])
def test_dates_are_real_dates(year):
    days = pd.to_datetime([f"{year}-02-20", f"{year}-03-04", f"{year}-03-15"])
    figure = plots.epidemic_curves(outbreak(infection=days, removal=days + pd.Timedelta(days=2)))
    figure.draw_without_rendering()
    total = figure.axes[0]
    assert step_at(drawn(total, "Infection"), dates.date2num(days)) == [1, 2, 3]
    assert total.get_xticklabels()[0].get_text().endswith(f"Feb\n{year}")


def test_a_period_cut_short_by_the_end_is_pale():
    def alphas(end):
        data = outbreak({"end": end}, infection=np.arange(0, 96))
        return [bar.get_alpha() for bar in plots.epidemic_curves(data).axes[1].patches[-2:]]

    assert alphas(95) == [None, 0.4]
    assert alphas(99) == [None, None]


def test_many_cases_are_sampled_and_it_says_so():
    figure = plots.case_periods(outbreak(infection=np.arange(5000), removal=np.arange(5000) + 3))
    spans = bars(figure.axes[0], "Infectious")
    assert (len(spans), spans[0], spans[-1]) == (300, (0, 3), (4999, 5002))
    assert "300 of the 5,000 cases" in words(figure)
