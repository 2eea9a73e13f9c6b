import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ilmkit as ilm
from ilmkit.inference.likelihood import Likelihood
from ilmkit.model.model import resolve
from tests import plain
from verification.designs import DESIGNS, SIZE

NAN, INF = np.nan, np.inf
designs, seeds = st.sampled_from(list(DESIGNS.values())), st.integers(0, 10**6)
EVEN = ilm.Model("SIR", susceptibility={"intercept": 0.5}, infectious=ilm.Period(shape=2, rate=1))


def outbreak(start=None, end=None, **columns):
    return ilm.Outbreak.from_frame(pd.DataFrame(columns), start=start, end=end)


@given(designs, seeds)
def test_equals_the_double_loop(design, seed):
    params, whole, _ = design.replicate(np.random.default_rng(seed))
    model, every, culled = design.model, resolve(design.model, params), whole.timeline.culled
    times = plain.times_of(model, whole)
    expected = plain.transmission(model, whole.population, every, times, culled, 0, design.until)
    for result in (ilm.log_likelihood(model, whole, params), Likelihood(model, whole)(params)):
        assert result.transmission == pytest.approx(expected, rel=1e-10)
        assert (result.periods or 0) == pytest.approx(
            plain.periods(model, every, times, culled, design.until), rel=1e-10
        )


@settings(max_examples=30)
@given(designs, seeds, st.sampled_from([-3.25, 1024.0, 1.6e6]))
def test_row_order_ids_and_time_origin_do_not_matter(design, seed, shift):
    params, whole, _ = design.replicate(np.random.default_rng(seed))
    frame, options = design.population(np.random.default_rng(seed))
    times = {event: whole.timeline.times[event] for event in design.model.events} | {"culled": whole.timeline.culled}
    order = np.random.default_rng(seed).permutation(SIZE)
    frame = frame.assign(**{name: time + shift for name, time in times.items()}).iloc[order]
    frame["id"] = [f"farm {number * 7 % SIZE}" for number in range(SIZE)]
    options["networks"] = {name: matrix[np.ix_(order, order)] for name, matrix in options["networks"].items()}
    if "distances" in options:
        options["distances"] = options["distances"][np.ix_(order, order)]
    moved = ilm.Outbreak.from_frame(frame, start=shift, end=design.until + shift, **options)
    assert ilm.log_likelihood(design.model, moved, params).total == pytest.approx(
        ilm.log_likelihood(design.model, whole, params).total, abs=1e-6
    )


def test_tied_cases_cannot_infect_each_other_and_a_removal_still_can():
    result = ilm.log_likelihood(EVEN, outbreak(infection=[0, 1, 1, NAN], removal=[1, 3, 2, NAN]))
    assert result.transmission == pytest.approx(2 * np.log(0.5) - 0.5 * (3 + 2 + 1))


def test_the_earliest_infections_are_all_seeds():
    result = ilm.log_likelihood(EVEN, outbreak(infection=[2, 2, 3], removal=[4, 4, 4]))
    assert result.transmission == pytest.approx(np.log(1.0) - 1.0)


def test_the_window_cuts_exposure_and_running_periods_survive():
    data = outbreak(start=1, end=4, infection=[0, 2, NAN], removal=[6, INF, NAN])
    result = ilm.log_likelihood(EVEN, data)
    assert result.transmission == pytest.approx(np.log(0.5) - 0.5 * (1 + 3 + 2))
    assert result.periods == pytest.approx((np.log(6) - 6) + (np.log(3) - 2))


def test_a_cull_ends_risk_and_infectiousness():
    data = outbreak(infection=[0, 1, NAN], removal=[INF, 5, NAN], culled=[2, NAN, 3])
    result = ilm.log_likelihood(EVEN, data)
    assert result.transmission == pytest.approx(np.log(0.5) - 0.5 * (1 + 2 + 2))
    assert result.periods == pytest.approx((np.log(3) - 2) + (np.log(4) - 4))


def test_a_fixed_length_fills_the_other_end_and_adds_nothing():
    model = ilm.Model("SIR", susceptibility={"intercept": 0.5}, infectious=ilm.Period(length=0.3))
    result = ilm.log_likelihood(model, outbreak(infection=[0.6, 0.9, NAN], removal=[NAN, NAN, NAN]))
    assert (result.transmission, result.periods) == (pytest.approx(np.log(0.5) - 0.5 * 0.9), 0)
    with pytest.raises(ilm.DataError, match=r"2 has a recorded infectious period of 0\.5"):
        ilm.log_likelihood(model, outbreak(infection=[0.6, 0.9], removal=[0.9, 1.4]))


def test_a_zero_period_leaves_out_its_constant_and_says_so():
    with pytest.warns(ilm.IlmWarning, match="length zero"):
        result = ilm.log_likelihood(EVEN, outbreak(infection=[0, 1], removal=[2, 1]))
    assert result.periods == pytest.approx(np.log(2) - 2)


def test_no_periods_gives_none():
    result = ilm.log_likelihood(ilm.Model("SIR"), outbreak(infection=[0, 1], removal=[2, INF], end=3))
    assert (result.periods, result.total) == (None, pytest.approx(-1))


def test_an_impossible_outbreak_names_the_case():
    with pytest.warns(ilm.IlmWarning, match="nobody could have infected b at 5"):
        assert ilm.log_likelihood(EVEN, outbreak(id=["a", "b"], infection=[0, 5], removal=[2, 6])).total == -INF


def test_one_place_needs_at_zero():
    data = outbreak(id=list("abc"), x=[0, 0, 2], y=[0, 0, 0], infection=[0, 1, NAN], removal=[2, 2, NAN])
    for kernel in (ilm.PowerLawKernel(2), ilm.CustomKernel(lambda d: d**-2.0)):
        with pytest.raises(ilm.DataError, match="a and b are at the same place"):
            ilm.log_likelihood(ilm.Model("SIR", distance=kernel), data)
    model = ilm.Model("SIR", distance=ilm.PowerLawKernel(2, at_zero=7))
    for result in (ilm.log_likelihood(model, data), Likelihood(model, data)({})):
        assert result.transmission == pytest.approx(np.log(7) - 7 - 0.25 * 3)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (EVEN, {"infection": [0, NAN], "removal": [2, 3]}, "1 infection times are not recorded"),
        (EVEN, {"infection": [0, 1], "removal": [2, 3], "start": 0, "end": 0.5}, "as_of"),
        (EVEN, {"infection": [0, NAN], "removal": [2, NAN], "notification": [1, 2]}, "no time for any event of SIR"),
        (ilm.Model("SIR", networks={"roads": 1}), {"infection": [0], "removal": [1]}, "no network or group"),
        (ilm.Model("SIR", distance=ilm.CauchyKernel(1)), {"infection": [0], "removal": [1]}, "have no places"),
        (ilm.Model("SIR", spark=ilm.Gamma(1, 1)), {"infection": [0], "removal": [1]}, "spark"),
        (EVEN, {"infection": [0, NAN], "removal": [1, NAN], "vaccination_time": [NAN, 0.5]}, "vaccination"),
    ],
)
def test_refusals(model, data, message):
    with pytest.raises(ilm.IlmError, match=message):
        ilm.log_likelihood(model, outbreak(**data))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda d: 1 - d, "negative at distance"),
        (lambda d: d[:1].repeat(99), "one value for each"),
        (lambda d: d.nope, "AttributeError"),
    ],
)
def test_a_faulty_custom_kernel_is_explained(function, message):
    data = outbreak(x=[0, 1, 3], y=[0, 0, 0], infection=[0, 1, NAN], removal=[2, 2, NAN])
    with pytest.raises(ilm.ModelError, match=message):
        ilm.log_likelihood(ilm.Model("SIR", distance=ilm.CustomKernel(function)), data)
