import numpy as np
import pytest

import ilmkit as ilm
from ilmkit.inference.record.record import read_record


@pytest.mark.parametrize("name", ["households", "ward", "herd", "ban"])
def test_a_study_suits_its_model_and_agrees_with_its_truth(name):
    data, model, truth = (getattr(ilm.datasets, name + part)() for part in ("", "_model", "_truth"))
    record, infections = read_record(model, data), truth.outbreak.timeline.infections
    assert list(truth.params) == list(model.priors)
    times = np.stack([infections.times[event] for event in model.events], axis=1)
    if len(record.cases):
        assert record.cases.tolist() == infections.who.tolist()
        assert ((record.lower <= times) & (times <= record.upper)).all()
    else:
        assert np.isin(record.tests.who[record.tests.positive], infections.who).mean() > 0.9
