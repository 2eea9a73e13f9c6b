"""What a fit says of trends, repeated infections and undated outbreaks, and the version that it is saved in."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ilmkit as ilm
from ilmkit.inference.results.joint import joint_draws, stored_times
from tests import made_up
from tests.inference.test_record import DAYS, FINAL, STATUS, data, model

pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
SHORT = {"chains": 2, "draws": 20, "tune": 20, "seed": 1, "cores": 1}


def test_a_trend_by_step_in_dates():
    outbreak = data("infection removal; 2024-03-01 2024-03-09; 2024-03-04 2024-03-17; . .")
    fit = made_up.fit(model(trend=ilm.Trend(7, made_up.FREE)), outbreak)
    logs = np.random.default_rng(0).normal(size=(2, 12, 3)) * [0, 1, 1]
    fit = ilm.Fit(fit.model, outbreak, fit._record, replace(fit._draws, trend=logs), fit.settings).select(2, 2)
    table, steps = fit.trend(), np.exp(logs[:, 2::2])
    assert list(table["start"]) == list(pd.date_range("2024-03-01", periods=3, freq="7D"))
    assert table["stop"].iloc[-1] == pd.Timestamp("2024-03-22")
    np.testing.assert_allclose(table["mean"], steps.mean(axis=(0, 1)))
    np.testing.assert_allclose([params["trend.step.2"] for params, _ in joint_draws(fit, 10)], steps[..., 2].ravel())
    with pytest.raises(ilm.ModelError, match="no trend"):
        made_up.fit(model(), outbreak).trend()


def test_repeated_infections_have_a_row_each():
    fit = made_up.fit(model("SIS"), data("id; a; b", cases="id infection removal; a 0 3; b 2 7; a 5 8"))
    table = fit.event_times().reset_index()
    assert table[["id", "case_infection", "mean"]].to_numpy().tolist() == [["a", 1, 0], ["a", 2, 5], ["b", 1, 2]]
    assert "2 cases with 3 infections among 2 individuals" in str(fit)


def test_the_printout_has_the_mean_of_each_distribution():
    fit = made_up.fit(model(infectious=ilm.Period(3, made_up.FREE)), data("infection removal; 0 3; 2 7; . ."))
    assert f"{(3 / fit.posterior['infectious.rate']).mean():.4g}" in str(fit).split("distribution, in the data")[1]


def test_undated_outbreaks_are_counted_from_their_seeds():
    fit = ilm.fit(model(), data(FINAL, separate="home", columns=STATUS), **SHORT | {"draws": 200})
    infections = stored_times(fit)[:, :2, 0]
    assert (infections.min(axis=1) == 0).all()
    assert set(infections.argmin(axis=1)) == {0, 1}
    assert fit.event_times()["inferred"].tolist() == [True, True, False]


TABLE = "infection removal age; 0 3 1; 2 7 2; . . 3"
PLAIN = ilm.Period(2, 1)


@pytest.mark.parametrize(
    ("version", "parts", "options"),
    [
        (1, {}, {}),
        (1, {}, {"resolution": None}),
        (2, {}, {"resolution": 1}),
        (2, {}, {"episodes": "id start stop; 3 0 1"}),
        (2, {"infectious": DAYS}, {}),
        (2, {"spark": ilm.Plausible(0.1, 1)}, {}),
        (2, {"spark": {"intercept": 0.1}}, {}),
        (2, {"transmissibility": {"age": ilm.Ratio(2)}}, {}),
        (2, {"transmissibility": {"intercept": 1, "since:2": 1}}, {}),
        (2, {"reporting": 0.5}, {}),
    ],
)
def test_a_fit_that_release_1_0_would_misread_has_a_later_version(version, parts, options, tmp_path):
    ilm.fit(model(**{"infectious": PLAIN} | parts), data(TABLE, **options), **SHORT).save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert tree.attrs["format_version"] == version
