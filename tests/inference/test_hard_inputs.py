"""Hard inputs get a right answer or a clear error."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ilmkit as ilm
from ilmkit.inference.results.diagnostics import mcse
from verification.designs import DESIGNS

NAN = np.nan
RATE = {"intercept": ilm.Gamma(2, 4)}
VAGUE = ilm.Gamma(0.001, 0.001)
PERIOD = ilm.Period(shape=2, rate=ilm.Gamma(3, 2))


def outbreak(options=None, **columns):
    return ilm.Outbreak.from_frame(pd.DataFrame(columns), resolution=0, **options or {})


def assert_mean(fit, name, expected):
    row = fit.summary().loc[name]
    assert fit.converged
    assert abs(row["mean"] - expected) < 4 * row["mcse"]


def path_network(size):
    return sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size)).tocsr()


@pytest.mark.parametrize(
    ("infection", "removal", "infections", "exposure"),
    [
        ([0, NAN, NAN], [2, NAN, NAN], 0, 4),  # one case
        ([0], [2], 0, 0),  # one individual
        ([0, 1.5, 2], [3, 3, 3], 2, 4),  # everyone infected
        ([2, 2, 2, NAN], [2, 2, 2, NAN], 0, 0),  # all times tied
        ([0, 1.5, 2, NAN], [3, 1.5, 3, NAN], 2, 7.5),  # a period of length zero
    ],
)
def test_conjugate_corner_cases(infection, removal, infections, exposure):
    fit = ilm.fit(
        ilm.Model("SIR", susceptibility=RATE, infectious=PERIOD), outbreak(infection=infection, removal=removal), seed=1
    )
    lengths = np.subtract(removal, infection)
    assert_mean(fit, "susceptibility.intercept", (2 + infections) / (4 + exposure))
    assert_mean(fit, "infectious.rate", (3 + 2 * np.isfinite(lengths).sum()) / (2 + np.nansum(lengths)))


def test_one_case_with_its_infection_unobserved():
    model = ilm.Model("SIR", susceptibility={"intercept": 0.25}, infectious=ilm.Period(shape=3, rate=1))
    fit = ilm.fit(model, outbreak(removal=[10, NAN, NAN]), seed=1, draws=2000)
    row = fit.period_means().loc["infectious"]
    assert abs(row["mean"] - 3 / 1.5) < 4 * row["mcse"]


def test_all_removals_tied_with_infections_unobserved():
    fit = ilm.fit(
        ilm.Model("SIR", susceptibility=RATE, infectious=PERIOD), outbreak(removal=[5] * 6 + [NAN] * 4), seed=1
    )
    assert fit.converged
    # The cases are exchangeable, so each is the seed equally often.
    seeds = np.bincount(fit._draws.times[..., 0].argmin(axis=2).ravel())
    assert stats.chisquare(seeds).pvalue > 1e-3


def test_a_zero_period_cannot_inform_a_shape():
    model = ilm.Model("SIR", infectious=ilm.Period(shape=ilm.Gamma(2, 1), rate=1))
    with pytest.raises(ilm.DataError, match=r"2 has a recorded infectious period of length zero.*bounds"):
        ilm.fit(model, outbreak(infection=[0, 1.5], removal=[3, 1.5]))


@pytest.mark.parametrize("infection", [[0, 0.5, 1.5, 2], [0, NAN, NAN, NAN], [NAN] * 4])
def test_a_disconnected_network_names_the_case_or_uses_the_spark(infection):
    network = sparse.block_diag([path_network(2)] * 2).tocsr()
    data = outbreak({"networks": network}, id=list("abcd"), infection=infection, removal=[2, 3, 4, 5])
    model = ilm.Model("SIR", susceptibility=RATE, networks={"contacts": 1}, infectious=PERIOD)
    with pytest.raises(ilm.DataError, match=r"nobody could have infected c.*spark"):
        ilm.fit(model, data, seed=1)
    assert ilm.fit(model.with_params({"spark": ilm.Gamma(2, 10)}), data, seed=1).converged


def test_an_impossible_outbreak_names_the_case_and_date():
    dates = {"infection": ["2001-02-01", "2001-03-13"], "removal": ["2001-02-09", "2001-03-20"]}
    with pytest.raises(ilm.DataError, match=r"nobody could have infected B17 .. 2001-03-13"):
        ilm.fit(ilm.Model("SIR", susceptibility=RATE), outbreak(id=["A2", "B17"], **dates))


@pytest.mark.parametrize("compartments", ["SIR", "SEIR"])
@pytest.mark.parametrize("seed_known", [True, False])
def test_a_start_is_found_along_a_long_path_against_the_order_of_removals(compartments, seed_known):
    size, latent = 60, ilm.Period(shape=2, rate=10) if compartments == "SEIR" else None
    data = outbreak(
        {"networks": sparse.triu(path_network(size)), "directed": True},
        infection=[0 if seed_known else NAN] + [NAN] * (size - 1),
        infection_min=[NAN] + [0 if seed_known else NAN] * (size - 1),
        removal=100.0 - np.arange(size),
    )
    model = ilm.Model(
        compartments,
        susceptibility=RATE,
        networks={"contacts": 1},
        latent=latent,
        infectious=ilm.Period(shape=9, rate=9),
    )
    with pytest.warns(ilm.IlmWarning):
        fit = ilm.fit(model, data, chains=2, draws=5, tune=5, seed=1)
    assert np.isfinite(fit._draws.transmission).all()
    assert (np.diff(fit._draws.times[..., 0]) > 0).all()


def test_a_start_is_found_through_a_run_of_undetected_infections():
    size = 12
    data = outbreak(
        {"networks": path_network(size), "end": 3},
        infection=[0] + [NAN] * (size - 1),
        infection_min=[NAN] * (size - 1) + [0],
        removal=[1] + [NAN] * (size - 2) + [2],
    )
    model = ilm.Model(
        "SIR", susceptibility={"intercept": 1}, networks={"contacts": 1}, infectious=ilm.Period(shape=2, rate=1)
    )
    assert (ilm.undetected(ilm.fit(model, data, target_ess=100, seed=1)) == 1).all()


@pytest.mark.parametrize("kernel", ["cauchy", "exponential", "powerlaw"])
def test_metres_and_seconds_give_the_same_posterior(kernel):
    design = DESIGNS["SIR, infections hidden, Cauchy"]
    frame = max(
        (design.replicate(np.random.default_rng(k))[2] for k in range(5)), key=lambda o: o.timeline.is_case.sum()
    ).to_frame()

    def fit(metre, second, origin):
        table = frame.assign(
            x=frame.x * metre + 4e5,
            y=frame.y * metre + 5e6,
            infection=frame.infection * second + origin,
            removal=frame.removal * second + origin,
        )
        distance, unit = {
            "cauchy": (ilm.CauchyKernel(ilm.Gamma(1, 0.1 / metre), weight=metre), metre),
            "exponential": (ilm.ExponentialKernel(ilm.Gamma(1, 0.1 * metre)), 1 / metre),
            "powerlaw": (ilm.PowerLawKernel(2, weight=metre**2), 1),
        }[kernel]
        period = ilm.Period(shape=2, rate=ilm.Gamma(12, 10 * second))
        model = ilm.Model(
            "SIR", susceptibility={"intercept": ilm.Gamma(2, 4 * second)}, distance=distance, infectious=period
        )
        summary = ilm.fit(
            model, ilm.Outbreak.from_frame(table, start=origin, end=origin + design.until * second), seed=1
        ).summary()
        return summary[["mean", "mcse"]].mul(
            [1 / unit if name == "distance.beta" else second for name in summary.index], axis=0
        )

    plain, scaled = fit(1, 1, 0), fit(1000, 86400, 1.7e9)
    assert (abs(plain["mean"] - scaled["mean"]) < 4 * np.hypot(plain["mcse"], scaled["mcse"])).all()


def test_very_vague_priors_give_the_conjugate_answer():
    model = ilm.Model("SIR", susceptibility={"intercept": VAGUE}, infectious=ilm.Period(rate=VAGUE))
    fit = ilm.fit(model, outbreak(infection=[0, 1.5, 2], removal=[3, 3, 3]), seed=1)
    assert_mean(fit, "susceptibility.intercept", 2.001 / 4.001)
    assert_mean(fit, "infectious.rate", 3.001 / 5.501)


def test_very_vague_priors_on_terms_that_may_be_zero():
    """The posterior is a spike at zero beside a bump, and its mean follows from expanding the product of hazards."""
    model = ilm.Model("SIR", susceptibility={"intercept": VAGUE}, spark=VAGUE)
    fit = ilm.fit(model, outbreak(infection=[0, 1.5, 2], removal=[3, 3, 3]), seed=1, target_ess=400)

    def moment(rate_power, spark_power):
        return stats.gamma.moment(rate_power, 0.001, scale=1 / 4.001) * stats.gamma.moment(
            spark_power, 0.001, scale=1 / 3.501
        )

    terms = {(2, 0): 2, (1, 1): 3, (0, 2): 1}  # (rate + spark) * (2 rate + spark)
    total = sum(count * moment(a, b) for (a, b), count in terms.items())
    expected, row = sum(count * moment(a, b + 1) for (a, b), count in terms.items()) / total, fit.summary().loc["spark"]
    assert abs(row["mean"] - expected) < 4 * row["mcse"] < 0.1


def test_very_vague_priors_with_unobserved_times():
    model = ilm.Model("SIR", susceptibility={"intercept": VAGUE}, infectious=ilm.Period(rate=VAGUE))
    fit = ilm.fit(model, ilm.datasets.abakaliki(), seed=1)
    assert fit.converged
    assert np.isfinite(fit.summary()).all(axis=None)


def test_surveys_alone_with_no_lower_bound_and_no_seed():
    fit = ilm.fit(
        ilm.Model("SI", susceptibility={"intercept": 0.5}), outbreak({"end": 2}, infection_max=[1, NAN]), seed=1
    )
    # The one case exposed the other from its infection until the end, so 1 - infection is exponential.
    waits = 1 - fit._draws.times.ravel()
    assert abs(waits.mean() - 2) < 4 * mcse(waits.reshape(4, -1))


def test_a_start_is_found_along_dated_edges_that_leave_one_way():
    """Each case can only have been infected in the one short moment at which its source met it."""
    size = 40
    removal = np.full(size, size + 1.0)
    frame = pd.DataFrame({"id": np.arange(size), "infection": [0.0, *[np.nan] * (size - 1)], "removal": removal})
    met = np.arange(1.0, size)
    edges = pd.DataFrame({"source": met.astype(int) - 1, "target": met.astype(int), "start": met, "stop": met + 0.01})
    outbreak = ilm.Outbreak.from_frame(frame, networks={"met": edges}, dated=["met"], start=0, resolution=0)
    model = ilm.Model("SIR", networks={"met": ilm.Gamma(2, 0.01)}, infectious=ilm.Period(mean=20))
    with pytest.warns(ilm.IlmWarning):  # so short a run has not converged
        times = ilm.fit(model, outbreak, draws=10, tune=10, chains=1, seed=1).event_times()["mean"].to_numpy()[1:]
    assert ((met < times) & (times < met + 0.01)).all()
