"""Every analysis on real fits of drawn studies, in which every part of a model meets every other."""

from contextlib import suppress

import numpy as np
import pytest

import ilmkit as ilm
from ilmkit.analysis.fits import rates_of
from ilmkit.analysis.pointwise import exact_terms
from ilmkit.analysis.routes import Routes
from ilmkit.analysis.transmission import transmission_tables
from ilmkit.inference.results.joint import joint_draws, stored_draws
from tests.inference.studies import study
from tests.inference.test_combinations import short_fit

pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")


def check(fit):
    routes, record = Routes(rates_of(fit, "a test")), fit._record
    *_, (params, history) = joint_draws(fit, stored_draws(fit))
    terms = exact_terms(routes, routes.cut(history), params)
    assert terms.sum() == pytest.approx(fit._draws.transmission[0, -1], abs=1e-7)

    histories = [history for _, history in joint_draws(fit, 3)]
    spread = np.mean([(~one.seeds).sum() for one in histories])
    tables, residuals = transmission_tables(fit, draws=3), ilm.residuals(fit, draws=3)
    assert tables.attribution["infections"].sum() == pytest.approx(spread)
    assert residuals.infected.sum().mean() == pytest.approx(spread - np.mean([one.imported.sum() for one in histories]))
    assert 0 <= residuals.p_value <= 1 and residuals.p_values["thresholds"].notna().all()
    assert len(ilm.transmission_tree(tables.infectors)) >= len(record.cases)
    chances, prevalence = ilm.infection_probabilities(fit), ilm.prevalence(fit, draws=3)
    assert (chances["imported"] <= chances["infected"]).all()
    assert prevalence["mean"].between(0, prevalence["present"]).all()
    with suppress(ilm.ModelError):
        assert 0 <= ilm.basic_reproduction_number(fit)["mean"] < len(terms)


@pytest.mark.parametrize("seed", range(8))
def test_the_analyses_agree_with_the_sampler_and_with_each_other(seed):
    try:
        fit = short_fit(study(seed))
    except ilm.IlmError as error:
        pytest.skip(f"This study cannot be fitted: {error}")
    check(fit)
