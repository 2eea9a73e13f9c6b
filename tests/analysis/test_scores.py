"""The scores of a forecast against their definitions."""

import numpy as np
import pytest

from ilmkit.analysis.scores import auc, brier, crps


@pytest.mark.parametrize("observed", [0, 4, 30])
def test_crps_is_the_squared_distance_between_two_distribution_functions(observed):
    counts = np.random.default_rng(0).poisson(5, 60)
    plain = sum((np.mean(counts <= k) - (observed <= k)) ** 2 for k in range(40))
    assert crps(counts, observed) == pytest.approx(plain)


def test_brier_and_auc():
    rng = np.random.default_rng(1)
    probability = rng.integers(0, 5, 40) / 5
    happened = rng.random(40) < probability
    pairs = [(a > b) + (a == b) / 2 for a in probability[happened] for b in probability[~happened]]
    assert auc(probability, happened) == pytest.approx(np.mean(pairs))
    assert brier(np.array([0.2, 0.9]), np.array([False, True])) == pytest.approx(0.025)
    assert np.isnan(auc(probability, np.zeros(40, dtype=bool)))
    assert np.isnan(brier(probability[:0], happened[:0]))
