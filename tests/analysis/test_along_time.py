"""The check along time: its level, its power and its advice. verification/change.py tries it on real fits."""

import re

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.analysis.smooth_tests import pooled_p_value
from tests import made_up

EVERYONE = ilm.Population.from_frame(pd.DataFrame({"id": range(400)}))


def model(rate, **changes):
    steps = {name: ilm.Ratio(ratio) for name, ratio in changes.items()}
    return ilm.Model("SIR", susceptibility={"intercept": rate}, transmissibility=steps, infectious=ilm.Period(4, 2))


def at_its_best(outbreak):
    """The residuals of the constant model, at the rate that expects as many infections as there were."""
    unit = ilm.residuals(made_up.fit(model(1), outbreak, chains=1, length=1)).times
    return ilm.residuals(made_up.fit(model(unit["observed"].sum() / unit["expected"].sum()), outbreak, length=1))


def outbreaks(truth, count):
    return ilm.simulate_many(truth, EVERYONE, initial=range(8), replicates=count, seed=1, cores=1)


def test_the_right_model_is_flagged_one_time_in_twenty():
    truth = model(0.004, **{"since:2": 0.25})
    flagged = [
        ilm.residuals(made_up.fit(truth, one, chains=1, length=1)).flagged_in_time for one in outbreaks(truth, 150)
    ]
    assert 0 < np.mean(flagged) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)


def test_a_fall_to_a_quarter_is_flagged_and_dated():
    found = [at_its_best(outbreak) for outbreak in outbreaks(model(0.004, **{"since:2": 0.25}), 10)]
    assert all(one.flagged and "slower" in one.when and "add a Trend" in str(one) for one in found)
    assert "--end" in found[0].when
    dates = [float(re.search(r'"since:([\d.]+)"', one.when)[1]) for one in found]
    assert np.median(dates) == pytest.approx(2, abs=0.5)  # the width of a stretch


def test_a_spell_of_faster_spread_is_given_both_its_dates():
    (outbreak,) = outbreaks(model(0.0013, **{"since:2": 8, "since:3": 1 / 8}), 1)
    when = at_its_best(outbreak).when
    assert when.startswith("From 2 to 3, spread was faster") and "--end" not in when


def test_pooling_keeps_the_level_when_the_fit_absorbs_part_of_the_scores():
    """The truth is one more draw, so each draw's scores have variance 1, of which the data fix a share."""
    rng, fixed = np.random.default_rng(0), np.array([0.3, 0.6, 1])
    scores = rng.normal(size=(2000, 1, 3)) * np.sqrt(fixed) + rng.normal(size=(2000, 200, 3)) * np.sqrt(1 - fixed)
    flagged = np.mean([pooled_p_value(one) < 0.05 for one in scores])
    assert flagged == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 2000))
