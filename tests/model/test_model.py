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
RATIO, CHANCE = ilm.Ratio(PRIOR), ilm.Beta(2, 1)
FULL = ilm.Model(
    "SIRS",
    susceptibility={"age": RATIO},
    distance=ilm.GaussianKernel(2, weight={"intercept": 3, "warmth": RATIO}),
    networks={"trade": {"since:12": RATIO}, "home": ilm.BySize(PRIOR, 0.5)},
    spark={"birds": ilm.Term(1, 2)},
    infectious=ilm.Period(mean=PRIOR, sd=2, family="weibull", limits=(1, 9), ratios={"age": 0.9}),
    immune=ilm.Period(mean=30),
    profile=ilm.Period(2, 1),
    trend=ilm.Trend(7, PRIOR),
    tests={"pcr": ilm.Diagnostic(CHANCE)},
    imported=CHANCE,
)


def test_every_part_names_its_parameters():
    names = """susceptibility.age.ratio distance.scale distance.weight.intercept distance.weight.intercept.power
        distance.weight.warmth.ratio networks.trade.since:12.ratio networks.home networks.home.power spark.birds
        spark.birds.power reinfection_effect imported infectious.mean infectious.sd infectious.age.ratio immune.shape
        immune.mean profile.shape profile.rate trend.sd tests.pcr.sensitivity tests.pcr.specificity"""
    assert list(FULL.parameters) == names.split()
    assert FULL.table("susceptibility") == ((), (("age", "susceptibility.age.ratio"),))
    assert FULL.table("spark").additive == (("birds", "spark.birds", "spark.birds.power"),)
    assert FULL.table("networks.home").additive == (("intercept", "networks.home", None),)
    assert FULL.table("infectious").ratios == (("age", "infectious.age.ratio"),)
    assert FULL.by_size == {"home": "networks.home.power"}
    assert pickle.loads(pickle.dumps(FULL)) == FULL
    assert all(f"[{name}]" in str(FULL) for name in FULL.priors)


def test_any_parameter_of_any_part_can_be_set_alone():
    for name, value in FULL.parameters.items():
        changed = FULL.with_params({name: 0.75})
        assert changed.parameters == FULL.parameters | {name: 0.75}
        assert changed.with_params({name: value}) == FULL
        with pytest.raises(ilm.ModelError, match=f"^{name} must be"):
            FULL.with_params({name: -1})


def test_reporting_can_be_set_though_it_is_not_listed():
    assert "reporting" not in MODEL.parameters
    assert MODEL.with_params({"reporting": 0.5}).parameters["reporting"] == 0.5
    assert resolve(ilm.Model("SI", reporting=CHANCE), {"reporting": 1})["reporting"] == 1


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
        (lambda: ilm.Model("SIR", reinfection_effect=0.5), "no reinfection"),
        (lambda: ilm.Model("SIS", immune=ilm.Period(mean=1)), "no immune period"),
        (lambda: ilm.Model("SIR", reporting=60), r"For 60%, write 0\.6"),
        (lambda: ilm.Model("SIR", reporting=0), "greater than 0"),
        (lambda: ilm.Model("SIR", imported=ilm.Uniform(0, 2)), "Use a Beta"),
        (lambda: ilm.Diagnostic(ilm.Plausible(0.6, 0.9)), r"beta\(\d.*much like it"),
        (lambda: ilm.Diagnostic(0.9, after="removal"), "Make it lasting"),
        (lambda: ilm.Model("SIR", tests={"a": ilm.Diagnostic(1, after="infectious")}), "tests.a: .* no event"),
        (lambda: ilm.Model("SIR", tests={"a": 0.9}), "must be an ilmkit.Diagnostic"),
        (lambda: ilm.Model("SIR", spark={}), "no terms"),
        (lambda: ilm.Model("SIR", spark=RATIO), "needs its covariate"),
        (lambda: ilm.Model("SIR", spark={"intercept": RATIO}), "has no ratio"),
        (lambda: ilm.Model("SIR", spark={"a": RATIO, "a.ratio": 1}), "names both"),
        (lambda: ilm.Model("SIR", profile=ilm.Period(length=3)), "no fixed length"),
        (lambda: ilm.Model("SIR", infectious=ilm.Period(mean=1, sd=0.1, limits=(24, 72))), "leave nothing"),
        (lambda: ilm.Period(shape=1, mean=3, sd=1), "shape or an sd"),
        (lambda: ilm.Period(rate=1, mean=3), "not both"),
        (lambda: ilm.Period(mean=3, family="lognormal"), "needs a mean and an sd"),
        (lambda: ilm.Period(mean=3, sd=1, family="weibul"), "Did you mean 'weibull'"),
        (lambda: ilm.Period(mean=3, limits=(4, 2)), "lower one first"),
        (lambda: ilm.Period(length=3, ratios={"age": 2}), "no limits or ratios"),
        (lambda: ilm.Trend(PRIOR, 1), "never a prior"),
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
        ({"susceptibility": {"a": PRIOR, "b": RATIO}, "networks": {"n": ilm.BySize(PRIOR)}}, "networks.n"),
        ({"susceptibility": {"a": RATIO}, "networks": {"n": {"intercept": PRIOR, "b": RATIO}}}, None),
        ({"susceptibility": {"a": PRIOR}, "networks": {"n": PRIOR, "m": {"b": RATIO}}}, None),
        ({"susceptibility": {"a": RATIO}, "transmissibility": {"a": RATIO}}, None),
        (
            {"susceptibility": {"since:3": RATIO}, "transmissibility": {"since:3": RATIO}},
            "transmissibility.since:3.ratio",
        ),
        ({"susceptibility": {"ban": RATIO}, "networks": {"n": {"ban": RATIO}}}, "networks.n.ban.ratio"),
        ({"susceptibility": {"ban": RATIO}, "networks": {"n": {"ban": RATIO}, "m": 1}}, None),
    ],
)
def test_scale_warning(parts, fix):
    warning = scale_warning(ilm.Model("SIR", **parts))
    assert warning is None if fix is None else warning.endswith(f"Fix {fix} at 1.")
