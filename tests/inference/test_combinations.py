"""Every part with every other: each drawn study is right against the slow twin, or is refused before sampling."""

import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import ilmkit as ilm
from ilmkit.engine import sampler
from ilmkit.inference.results.joint import joint_draws, stored_draws
from ilmkit.inference.sampling import run as running
from ilmkit.io.model_file import parse_model
from tests import plain_epidemic
from tests.inference.studies import END, study
from tests.inference.test_storage import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
seeds = st.integers(0, 10**6)  # a smaller seed is no simpler, so nothing is shrunk
PARTS = ("transmission", "periods", "observation")
# The refusals of docs/fitting.md that these studies can meet.
REFUSED = "there are no cases|can have no first infection|not clear what detects one"


def short_fit(found, **options):
    return ilm.fit(
        found.model, found.outbreak, **{"chains": 1, "draws": 12, "tune": 30, "seed": 1, "cores": 1} | options
    )


def check_likelihood(found):
    assert parse_model(found.model.to_toml()) == found.model
    try:
        result = ilm.log_likelihood(found.model, found.whole, found.params)
    except ilm.IlmError as error:
        unreported = "|is positive" * (found.model.reporting != 1)
        sampled = "|a trend's steps" * bool(found.model.trend)
        assert re.search(REFUSED + unreported + sampled, str(error)), error
        return
    expected = plain_epidemic.log_likelihood(found.model, found.whole, found.params)
    assert [getattr(result, part) or 0 for part in PARTS] == pytest.approx([expected[part] for part in PARTS], abs=1e-8)


def check_fit(found):
    """The fit, or None if it was refused."""
    runs, step = [], running.step
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "step", lambda *arguments: runs.append(step(*arguments)) or runs[-1])
        try:
            fit = short_fit(found)
        except ilm.IlmError as error:
            # These studies give the status no to an unreported infection, which a test may contradict.
            contradicted = "|is positive" * (found.view == "status" and found.model.reporting != 1)
            assert not runs and re.search(REFUSED + contradicted, str(error)), error
            return None
    summary = np.concatenate(runs[-1].rows, axis=1)[..., -sampler.MEANS - len(found.model.period_names) :]
    assert np.abs(summary[..., sampler.DRIFT]).max() < 1e-8
    *_, (params, history) = joint_draws(fit, stored_draws(fit))
    expected = plain_epidemic.log_likelihood_of_draw(found.model, found.outbreak, params, history)
    last = fit.log_likelihood.isel(chain=0, draw=-1)
    assert np.isfinite(expected["total"])
    assert {part: float(last.get(part, 0)) for part in PARTS} == pytest.approx(
        {part: expected[part] for part in PARTS}, abs=1e-7
    )
    return fit


@settings(max_examples=40, phases=[Phase.generate])
@given(seeds)
def test_the_likelihood_and_the_model_file(seed):
    check_likelihood(study(seed))


@settings(max_examples=20, phases=[Phase.generate])
@given(seeds)
def test_fitting_saving_and_forecasting(tmp_path_factory, seed):
    if fit := check_fit(study(seed)):
        path = tmp_path_factory.mktemp("fit") / "fit.nc"
        fit.save(path)
        assert_same(ilm.read_fit(path), fit)
        forecast = ilm.predict(fit, until=END + 3, replicates=3, seed=1, cores=1)
        assert (forecast.summary()["cases"] >= len(fit._record.cases)).all()


@settings(max_examples=2, phases=[Phase.generate])
@given(seeds)
def test_reporting(tmp_path_factory, seed):
    if fit := check_fit(study(seed)):
        page = ilm.write_report(fit, tmp_path_factory.mktemp("report") / "report.html", replicates=10).read_text()
        assert all(name in page for name in fit.model.priors)
