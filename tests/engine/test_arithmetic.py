import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ilmkit as ilm
from ilmkit.engine.hazard.evaluation import evaluate_kernel
from ilmkit.engine.hazard.kernels import Kernel, kind_of
from ilmkit.rates.rates import Rates
from tests import plain


def rates(kernel, **columns):
    return Rates(
        ilm.Model("SI", distance=kernel), ilm.Population.from_frame(pd.DataFrame(columns or {"x": [0, 1], "y": 0}))
    )


def test_exp_and_log_over_the_whole_range():
    distances, power_law = 10.0 ** np.linspace(-150, 150, 100_001), rates(ilm.PowerLawKernel(2))
    assert power_law.kernel_values({"distance.beta": 2.0}, distances) == pytest.approx(distances**-2, rel=1e-12, abs=0)
    assert power_law.kernel_values({"distance.beta": 2.0}, [0, 1e-200, 1e200, np.inf]).tolist() == [
        np.inf,
        np.inf,
        0,
        0,
    ]


@pytest.mark.parametrize("spread", [0.01, 10, 89])
def test_great_circles_equal_the_haversine(spread):
    longitude, latitude = np.random.default_rng(1).uniform(-spread, spread, (2, 30)) * [[2], [1]]
    made = rates(ilm.CauchyKernel(1), longitude=longitude, latitude=latitude)
    expected = [[plain.distance(made.population, i, j) for j in range(30)] for i in range(30)]
    assert made.distances(np.arange(30), np.arange(30)) == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.parametrize("shape", [0.05, 1, 3.7, 400])
@pytest.mark.parametrize("lasted", [1e-6, 0.5, 1, 1.3, 1.6])
def test_survival_equals_scipy(shape, lasted):
    model = ilm.Model("SIR", infectious=ilm.Period(shape=shape, rate=shape * 2))
    outbreak = ilm.Outbreak.from_frame(pd.DataFrame({"infection": [0], "removal": [np.inf]}), end=lasted)
    expected = stats.gamma.logsf(lasted * 2 * shape, shape)
    assert ilm.log_likelihood(model, outbreak).periods == pytest.approx(expected, rel=1e-10, abs=1e-13)


def test_gaussian_kernel_is_its_formula():
    distances, kernel = np.array([0, 1e-3, 1, 2.5, 30, np.inf]), ilm.GaussianKernel(2.5)
    out = np.empty(len(distances))
    evaluate_kernel(Kernel(kind=kind_of(kernel), at_zero=np.nan, callback=0), np.array([2.5]), distances.copy(), out)
    assert out == pytest.approx(np.exp(-((distances / 2.5) ** 2)), rel=1e-11, abs=0)
