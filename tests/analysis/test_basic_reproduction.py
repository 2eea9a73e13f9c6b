"""The basic reproduction number against closed forms, a double loop, and itself with no sampling."""

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.inference.results.joint import joint_draws
from ilmkit.rates import offspring
from ilmkit.rates.rates import Rates
from tests import made_up
from tests.analysis import designs
from tests.plain_epidemic import drawn_epidemic


def lone_case(model, size=101):
    first = {event: [time] + [np.nan] * (size - 1) for time, event in enumerate(model.events)}
    return made_up.fit(model, ilm.Outbreak.from_frame(pd.DataFrame(first), end=9, resolution=0), chains=1, length=2)


@pytest.mark.parametrize(
    ("compartments", "parts", "expected"),
    [
        ("SIR", {"infectious": ilm.Period(mean=2)}, 2 / 1.02),
        ("SEIS", {"infectious": ilm.Period(3, 0.1)}, 100 * (1 - 1.1**-3)),
        ("SIR", {"infectious": ilm.Period(length=1)}, 100 * -np.expm1(-0.01)),
        ("SI", {"profile": ilm.Period(mean=3, sd=1)}, 100 * -np.expm1(-0.01)),
        (
            "SINR",
            {"incubation": ilm.Period(mean=50), "delay": ilm.Period(2, 0.1), "notification_effect": 0.5},
            100 * (1 - 1 / 1.5 / 1.05**2),
        ),
    ],
)
def test_closed_forms(compartments, parts, expected):
    fit = lone_case(ilm.Model(compartments, susceptibility={"intercept": 0.01}, **parts))
    number = ilm.basic_reproduction_number(fit)
    assert list(number.index) == ["mean", "q2.5", "q50", "q97.5"]
    np.testing.assert_allclose(number, expected, rtol=2e-4)
    assert f"Basic reproduction number\n  {expected:.3g}" in str(fit)


@pytest.mark.parametrize(("compartments", "words"), [("SI", "for ever"), ("SIR", "infectious period")])
def test_some_models_have_none(compartments, words):
    fit = lone_case(ilm.Model(compartments, susceptibility={"intercept": 0.01}))
    with pytest.raises(ilm.ModelError, match=words):
        ilm.basic_reproduction_number(fit)
    assert "Basic reproduction" not in str(fit)


def plain_number(plain, at, rng, count=20_000):
    """With the periods drawn at random; and its standard error."""
    world, model, just_after = plain.world, plain.model, at + 1e-9
    lengths = {}
    for name in model.period_names:
        law = world.laws[name]
        lengths[name] = law.whole.isf(law.beyond + law.mass * rng.random(count))
    present = [i for i in range(world.size) if world.present(i, just_after)]
    total = np.zeros(count)
    for i in present:
        times = np.cumsum([np.zeros(count), *(x * world.value(name, i, just_after) for name, x in lengths.items())], 0)
        if (profile := world.laws.get("profile")) is not None:
            times = profile.whole.cdf(np.clip(times, profile.low, profile.high)) / profile.mass
        weights = {"incubation": 1, "infectious": 1, "delay": world.params.get("notification_effect")}
        output = np.array([weights.get(name) or 0 for name in lengths]) @ np.diff(times, axis=0)
        for j in present:
            total -= np.expm1(-sum(world.routes(i, j, just_after).values()) * output) / len(present)
    return total.mean(), total.std() / np.sqrt(count)


@pytest.mark.parametrize("at", [0, 7, 10])
@pytest.mark.parametrize("design", [designs.changing, designs.profile, designs.mixing_homes, designs.reinfection])
def test_against_a_double_loop(design, at):
    fit = design().select(start=1)
    plains = [drawn_epidemic(fit.model, fit.outbreak, *draw) for draw in joint_draws(fit, 2)]
    means, errors = np.transpose([plain_number(plain, at, np.random.default_rng(k)) for k, plain in enumerate(plains)])
    found = ilm.basic_reproduction_number(fit, at or None)
    assert found["mean"] == pytest.approx(means.mean(), abs=4 * np.hypot(*errors) / 2)


@pytest.mark.parametrize("form", ["map", "table", "units", "mixing"])
def test_sampled_pairs_give_the_same_number(form, monkeypatch):
    rng, size = np.random.default_rng(0), 1200
    table = pd.DataFrame(rng.integers(0, 40, (size, 2)), columns=["x", "y"])  # distances tie
    table = table.assign(herd=rng.lognormal(0, 0.5, size), owner=rng.integers(300, size=size), unit=np.arange(size) % 2)
    distances = np.hypot(*(table[axis].to_numpy()[:, None] - table[axis].to_numpy() for axis in "xy"))
    options = {"table": {"distances": distances}, "units": {"separate": "unit"}}.get(form, {})
    kernel = ilm.ConstantKernel(weight=0.003) if form == "mixing" else ilm.LogisticKernel(scale=1, beta=2.5)
    herd = {"herd": 0.3}
    model = ilm.Model(
        "SIR",
        susceptibility=herd,
        transmissibility=herd,
        distance=kernel,
        networks={"owner": 1},
        infectious=ilm.Period(2, 1),
    )
    rates = Rates(model, ilm.Population.from_frame(table, groups=["owner"], **options))
    typical, other = dict(model.parameters), model.parameters | {"distance.beta": 2.2, "networks.owner": 1.5}
    monkeypatch.setattr(offspring, "_LISTED", 200_000)
    sampled = offspring.Offspring(rates, np.zeros(size), typical)
    monkeypatch.setattr(offspring, "_LISTED", size**2)
    monkeypatch.setattr(offspring, "_KEPT", 2 * size**2)
    exact = offspring.Offspring(rates, np.zeros(size), typical)
    assert sampled.sampled and not exact.sampled
    for params in (typical, other):
        assert sampled(params) == pytest.approx(exact(params), rel=0.02)  # what the manual promises
