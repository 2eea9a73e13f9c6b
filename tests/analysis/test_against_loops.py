"""Each analysis against a double loop over individuals, written from the model's definition."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy.special import logsumexp

import ilmkit as ilm
from ilmkit.analysis import criteria, infectors, pointwise
from ilmkit.analysis.routes import Routes
from ilmkit.inference.results.joint import joint_draws, stored_draws
from ilmkit.rates.rates import Rates
from tests import made_up

TABLE = made_up.frame().to_dict("records")


class Plain:
    """One draw of a made-up fit."""

    def __init__(self, fit, params, history):
        self.params, self.table, self.kernel = params, TABLE, fit.model.distance
        self.trade = fit.outbreak.population.networks["trade"].toarray()
        self.times = dict(zip(history.who.tolist(), history.times.tolist(), strict=True))
        self.last = [np.fmin(row["culled"], made_up.END) for row in self.table]

    def rate(self, i, j):
        p, source, target = self.params, self.table[i], self.table[j]
        d = np.hypot(source["x"] - target["x"], source["y"] - target["y"])
        kernel = p["networks.trade"] * self.trade[i, j] + p["networks.owner"] * (
            source["owner"] == target["owner"] != ""
        )
        if self.kernel is not None:
            shape = {"powerlaw": d ** -p.get("distance.beta", 1), "custom": made_up.bump(d, p.get("distance.width", 1))}
            kernel += p["distance.weight"] * shape.get(self.kernel.kind, 1)
        susceptibility = 0.002 + 0.001 * target["cows/ha"] ** p["susceptibility.cows/ha.power"]
        return susceptibility * p["transmissibility.cows/ha"] * source["cows/ha"] * kernel

    def spells(self, i):
        _, onset, notice, removal = np.minimum(self.times[i], self.last[i])
        return [(onset, notice, 1), (notice, removal, self.params["notification_effect"])]

    def rates_at_infection(self, j):
        found = {
            self.table[i]["id"]: weight * self.rate(i, j)
            for i in self.times
            for begin, end, weight in self.spells(i)
            if begin < self.times[j][0] <= end
        }
        return {source: rate for source, rate in found.items() if rate} | {"spark": 0.01}

    def shares(self, j):
        if self.times[j][0] == 0:
            return {"seed": 1}
        rates = self.rates_at_infection(j)
        return {source: rate / sum(rates.values()) for source, rate in rates.items()}

    def integrated(self, j):
        exit = self.times[j][0] if j in self.times else self.last[j]
        return 0.01 * exit + sum(
            weight * self.rate(i, j) * (min(end, exit) - min(begin, exit))
            for i in self.times.keys() - {j}
            for begin, end, weight in self.spells(i)
        )

    def term(self, j):
        infected = j in self.times and self.times[j][0] > 0
        return (np.log(sum(self.rates_at_infection(j).values())) if infected else 0) - self.integrated(j)


def plain_draws(fit):
    return [Plain(fit, *draw) for draw in joint_draws(fit, stored_draws(fit))]


@pytest.fixture(
    scope="module", params=[(kernel, seen) for kernel in made_up.KERNELS for seen in (True, False)], ids=str
)
def fit(request):
    kernel, seen = request.param
    outbreak = made_up.outbreak() if seen else made_up.partly_observed()
    return made_up.fit(made_up.model(kernel), outbreak, length=3, stride=1)


def plain_infectors(fit):
    draws, total = plain_draws(fit), Counter()
    for plain in draws:
        for j in fit._record.cases:
            total.update({(f"f{j:02}", source): share / len(draws) for source, share in plain.shares(j).items()})
    return total


def as_dict(table):
    return table.set_index(["case", "source"])["probability"].to_dict()


def test_infectors(fit):
    table = ilm.infectors(fit)
    assert list(table.columns) == ["case", "source", "probability"]
    assert as_dict(table) == pytest.approx(dict(plain_infectors(fit)), rel=1e-9)
    assert table.groupby("case")["probability"].is_monotonic_decreasing.all()


def test_sampled_infectors_are_unbiased(monkeypatch):
    fit = made_up.fit(made_up.model(), made_up.outbreak(), length=100)
    exact = pd.Series(as_dict(ilm.infectors(fit)))
    monkeypatch.setattr(infectors, "_LISTED_PAIRS", 0)
    table = ilm.infectors(fit)
    assert "not listed" in table.attrs["note"]
    np.testing.assert_allclose(table.groupby("case")["probability"].sum(), 1)
    error = exact.sub(pd.Series(as_dict(table)), fill_value=0)
    # Systematic sampling gives a source one of two neighbouring counts, which has an sd of at most 1/2.
    assert 0 < error.abs().max() < 4 * 0.5 / infectors._SAMPLED_SOURCES / np.sqrt(200)


def test_residuals(fit):
    found = ilm.residuals(fit)
    assert list(found.values.index) == [f"f{j:02}" for j in range(made_up.SIZE) if j not in (5, 6)]
    extra = []
    for draw, plain in enumerate(plain_draws(fit)):
        for name, value in found.values[draw].items():
            j = int(name[1:])
            assert found.infected.loc[name, draw] == (j in plain.times)
            if j in plain.times:
                assert value == pytest.approx(-np.expm1(-plain.integrated(j)), rel=1e-9)
            else:
                extra.append(-np.log1p(-value) - plain.integrated(j))
    assert min(extra) > 0
    assert np.mean(extra) == pytest.approx(1, abs=4 / np.sqrt(len(extra)))
    assert (found.distances is None) == (fit.model.distance is None)


@pytest.mark.parametrize("at_once", [30, 10**6])
def test_pointwise_terms(fit, at_once, monkeypatch):
    monkeypatch.setattr(pointwise, "_PAIRS_AT_ONCE", at_once)
    routes = Routes(Rates(fit.model, fit.outbreak.population))
    for params, history in joint_draws(fit, 2):
        expected = [Plain(fit, params, history).term(j) for j in range(made_up.SIZE)]
        np.testing.assert_allclose(pointwise.exact_terms(routes, routes.cut(history), params), expected, rtol=1e-9)


def test_reproduction_numbers(fit):
    by_case, by_time = ilm.reproduction_numbers(fit), ilm.reproduction_numbers(fit, "time", width=2)
    draws, offspring, spans = plain_draws(fit), Counter(), []
    for plain in draws:
        caused = Counter()
        for j in plain.times:
            caused.update(plain.shares(j))
        offspring.update(caused)
        each = pd.Series([caused[f"f{i:02}"] for i in plain.times], [t[0] // 2 * 2 for t in plain.times.values()])
        spans.append(each.groupby(level=0).mean())
    assert by_case["mean"].to_dict() == pytest.approx({name: offspring[name] / len(draws) for name in by_case.index})
    np.testing.assert_allclose(by_time["mean"], pd.concat(spans, axis=1).mean(axis=1)[by_time.index])
    table = made_up.frame().set_index("id").loc[by_case.index]
    assert (by_case["unfinished"] == (np.isinf(table["removal"]) & table["culled"].isna())).all()
    assert (by_case["q2.5"] <= by_case["q97.5"]).all()


def test_undetected():
    fit = made_up.fit(made_up.model(), made_up.partly_observed())
    with pytest.warns(ilm.IlmWarning, match="effective draws"):
        found, living = ilm.undetected(fit), ilm.undetected(fit, include_culled=False)
    draws = plain_draws(fit)
    others = sorted(set(range(made_up.SIZE)) - set(fit._record.cases))
    assert found.to_dict() == {f"f{j:02}": np.mean([j in plain.times for plain in draws]) for j in others}
    assert found.is_monotonic_decreasing
    assert set(found.index) - set(living.index) == {"f00", "f01"}


def test_undetected_says_when_it_was_assumed_away():
    with pytest.warns(ilm.IlmWarning, match="0 by assumption"):
        assert not ilm.undetected(made_up.fit(made_up.model(), made_up.outbreak())).any()


def narrow_fit(spread, length):
    """Draws around 1, with their true log likelihoods, and each individual's terms."""
    model = made_up.model()
    values = np.exp(np.random.default_rng(2).normal(0, spread, (2, length, len(model.priors))))
    fit = made_up.fit(model, made_up.outbreak(), values=values)
    terms = np.array([[plain.term(j) for j in range(made_up.SIZE)] for plain in plain_draws(fit)])
    fit._draws.transmission[:] = terms.sum(axis=1).reshape(2, length)
    return fit, terms


def test_loo_and_dic():
    fit, terms = narrow_fit(0.1, 40)
    found = criteria.criteria(fit, None)
    varies = terms.std(axis=0) > 1e-12
    elpd = terms[0].copy()
    elpd[varies] = array_stats.loo(terms[:, varies].T.reshape(-1, 2, 40))[0]
    np.testing.assert_allclose(found.elpd, elpd, atol=2e-3)  # steady terms are not smoothed
    assert found.p_loo == pytest.approx((logsumexp(terms, axis=0, b=1 / 80) - found.elpd).sum())
    params, history = next(joint_draws(fit, 1))
    at_mean = Plain(fit, params | fit.summary()["mean"].to_dict(), history)
    deviance = -2 * sum(at_mean.term(j) for j in range(made_up.SIZE))
    assert found.dic == pytest.approx(2 * (-2 * terms.sum(axis=1).mean()) - deviance)


def test_loo_survives_a_chain_that_stuck():
    terms = np.random.default_rng(0).normal(-2, 0.2, (250, 2))
    terms[:100, 0] = -3
    elpd, unreliable = criteria._leave_one_out(terms)
    assert unreliable == 1
    assert elpd[0] == pytest.approx(-np.log(np.mean(np.exp(-terms[:, 0]))))
    assert elpd[1] == pytest.approx(array_stats.loo(terms[None, :, 1])[0])


def test_loo_in_a_population_too_large_to_smooth_everyone(monkeypatch):
    fit, terms = narrow_fit(0.03, 30)
    full = criteria.criteria(fit, None)
    monkeypatch.setattr(criteria, "BUDGET", 1)
    quick = criteria.criteria(fit, None)
    # Only the variances of the uninfected are estimated from fewer draws.
    halves = np.delete(terms, fit._record.cases, axis=1).var(axis=0).sum() / 2
    assert (
        0 < abs(quick.elpd.sum() - full.elpd.sum()) < 4 * halves * np.sqrt(2 / (criteria._DRAWS_FOR_THE_UNINFECTED - 1))
    )


@pytest.mark.parametrize("analysis", [ilm.infectors, ilm.undetected, ilm.reproduction_numbers, ilm.residuals])
def test_only_a_fit_is_taken(analysis):
    with pytest.raises(ilm.ModelError, match="needs a Fit"):
        analysis(made_up.model())


@pytest.mark.parametrize("options", [{"by": "day"}, {"width": 2}, {"by": "time", "width": 1e-9}, {"draws": 0}])
def test_options_are_checked(fit, options):
    with pytest.raises(ilm.ModelError, match=list(options)[-1]):
        ilm.reproduction_numbers(fit, **options)
