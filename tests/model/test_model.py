import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.model.identifiability import scale_warning
from ilmkit.model.model import resolve

PRIOR = ilm.Gamma(1, 0.1)
MODEL = ilm.Model(
    "SEINR",
    susceptibility={"intercept": 0.1, "cattle": ilm.Term(PRIOR, power=0.5)},
    distance=ilm.LogisticKernel(2, PRIOR, at_zero=3),
    networks={"trade": np.float32(2)},
    latent=ilm.Period(length=4),
    delay=ilm.Period(shape=2, rate=PRIOR),
)


def test_parameters_are_named_by_path():
    assert list(MODEL.parameters.items()) == [
        ("susceptibility.intercept", 0.1),
        ("susceptibility.intercept.power", 1),
        ("susceptibility.cattle", PRIOR),
        ("susceptibility.cattle.power", 0.5),
        ("distance.scale", 2),
        ("distance.beta", PRIOR),
        ("distance.weight", 1),
        ("networks.trade", 2),
        ("spark", 0),
        ("notification_effect", 1),
        ("delay.shape", 2),
        ("delay.rate", PRIOR),
    ]
    assert list(MODEL.priors) == ["susceptibility.cattle", "distance.beta", "delay.rate"]


@pytest.mark.parametrize("name", MODEL.parameters)
@pytest.mark.parametrize("value", [7.0, ilm.Uniform(1, 2)])
def test_with_params_changes_one_parameter_and_nothing_else(name, value):
    changed = MODEL.with_params({name: value})
    assert changed.parameters == MODEL.parameters | {name: value}
    assert changed.with_params({name: MODEL.parameters[name]}) == MODEL


@pytest.mark.parametrize("name", MODEL.parameters)
def test_a_negative_value_is_refused_by_name(name):
    with pytest.raises(ilm.ModelError, match=f"^{name} must be"):
        MODEL.with_params({name: -1})


def test_model_is_frozen_and_travels():
    with pytest.raises(FrozenInstanceError):
        MODEL.spark = 1
    with pytest.raises(FrozenInstanceError):
        MODEL.distance.weight = 2
    with pytest.raises(TypeError):
        MODEL.networks["trade"] = 1
    assert {pickle.loads(pickle.dumps(MODEL)), MODEL} == {MODEL}
    assert ilm.PowerLawKernel(1) != ilm.CauchyKernel(1)


def test_resolve_needs_a_number_for_every_prior():
    given = pd.Series({"susceptibility.cattle": 1.0, "distance.beta": 2.0, "delay.rate": 3.0})
    assert resolve(MODEL, given) == MODEL.parameters | given.to_dict()
    with pytest.raises(ilm.ModelError, match=r"needed for delay\.rate,"):
        resolve(MODEL, given[:2])
    with pytest.raises(ilm.ModelError, match=r"Did you mean 'distance\.beta'"):
        resolve(MODEL, {"distance.bta": 1})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ilm.Model("SIRR"), "Did you mean 'SIR'"),
        (lambda: ilm.Model("SIR", delay=ilm.Period(rate=1)), "no delay period. It has: infectious"),
        (lambda: ilm.Model("SIR", infectious=3), "must be an ilmkit.Period"),
        (lambda: ilm.Model("SIR", notification_effect=0.5), "no notification"),
        (lambda: ilm.Model("SIR", susceptibility=0.1), "must map names to values"),
        (lambda: ilm.Model("SIR", susceptibility={"a": 1, "a.power": 2}), "names both"),
        (lambda: ilm.Model("SIR", networks={1: 1}), "a name must be text"),
        (lambda: ilm.Model("SIR", networks={"spark": 1}), "part of the model itself"),
        (lambda: ilm.Model("SIR", distance="powerlaw"), "must be a kernel"),
        (lambda: ilm.Model("SIR", spark="gamma(1, 1)"), "or a prior such as"),
        (lambda: ilm.Period(), "needs a rate"),
        (lambda: ilm.Period(rate=1, length=1), "not both"),
        (lambda: ilm.Period(length=PRIOR), "never a prior"),
        (lambda: ilm.Term(1, power=0), "greater than 0"),
        (lambda: ilm.CauchyKernel(0), "greater than 0"),
        (lambda: ilm.PowerLawKernel(1, at_zero=PRIOR), "never a prior"),
        (lambda: ilm.CustomKernel(3), "needs a function"),
        (lambda: ilm.CustomKernel(lambda d, a: d, b=1), "cannot be called as"),
    ],
)
def test_bad_model_is_refused(make, message):
    with pytest.raises(ilm.ModelError, match=message):
        make()


def test_model_in_words():
    words = str(MODEL)
    assert "0.1 + [susceptibility.cattle] * cattle ** 0.5" in words
    assert "2 * network trade" in words
    assert "fixed at 4" in words
    assert "delay.rate ~ gamma(1, 0.1)" in words


@pytest.mark.parametrize(
    ("parts", "fix"),
    [
        ({"susceptibility": {"a": PRIOR}, "transmissibility": {"b": PRIOR, "c": 0}}, "transmissibility.b"),
        ({"susceptibility": {"a": PRIOR}, "networks": {"n": PRIOR}}, "networks.n"),
        ({"transmissibility": {"a": PRIOR}, "distance": ilm.CauchyKernel(1, weight=PRIOR)}, "distance.weight"),
        ({"susceptibility": {"a": PRIOR}, "transmissibility": {"b": PRIOR, "c": 1}}, None),
        ({"susceptibility": {"a": PRIOR}, "networks": {"n": PRIOR}, "distance": ilm.PowerLawKernel(PRIOR)}, None),
        ({"networks": {"n": PRIOR}, "distance": ilm.ConstantKernel(PRIOR), "spark": PRIOR}, None),
    ],
)
def test_scale_warning(parts, fix):
    warning = scale_warning(ilm.Model("SIR", **parts))
    assert warning is None if fix is None else warning.endswith(f"Fix {fix} at 1.")
