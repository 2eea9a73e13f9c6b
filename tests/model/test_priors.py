import numpy as np
import pytest
from scipy import stats

import ilmkit as ilm

TWINS = [
    (ilm.Gamma(2.5, 4), stats.gamma(2.5, scale=1 / 4)),
    (ilm.Gamma(0.3, 0.01), stats.gamma(0.3, scale=100)),
    (ilm.Gamma(1, 2), stats.expon(scale=0.5)),
    (ilm.Exponential(3), stats.expon(scale=1 / 3)),
    (ilm.HalfNormal(2), stats.halfnorm(scale=2)),
    (ilm.Uniform(0.5, 3), stats.uniform(0.5, 2.5)),
    (ilm.LogNormal(-1, 0.7), stats.lognorm(0.7, scale=np.exp(-1))),
    (ilm.Plausible(0.5, 8), stats.lognorm(np.log(4) / stats.norm.ppf(0.975), scale=2)),
    (ilm.PositiveNormal(2, 1.5), stats.truncnorm(-2 / 1.5, np.inf, 2, 1.5)),
    (ilm.PositiveNormal(-1, 0.5), stats.truncnorm(2, np.inf, -1, 0.5)),
    (ilm.Beta(2, 5), stats.beta(2, 5)),
    (ilm.Beta(1, 1), stats.uniform()),
]


@pytest.mark.parametrize(("prior", "twin"), TWINS, ids=lambda value: str(value)[:16])
def test_prior_is_the_named_distribution(prior, twin):
    x = np.array([-1, 0, 1e-3, 0.5, 1, 3, 40])
    np.testing.assert_allclose(prior.log_density(x), twin.logpdf(x))
    assert prior.log_density(1.0) == pytest.approx(twin.logpdf(1.0))
    assert prior.log_density(np.inf) == -np.inf
    q = np.array([0, 1e-6, 0.3, 0.999, 1])
    np.testing.assert_allclose(prior.quantile(q), twin.ppf(q), rtol=1e-8)
    assert stats.kstest(prior.sample(np.random.default_rng(1), 5000), twin.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ilm.Gamma(0, 1), "shape of the Gamma prior must be greater than 0"),
        (lambda: ilm.Gamma(1, float("nan")), "rate of the Gamma prior must be finite"),
        (lambda: ilm.Gamma(1, 10**400), "must be finite"),
        (lambda: ilm.Exponential("1"), "must be a number"),
        (lambda: ilm.HalfNormal(True), "must be a number"),
        (lambda: ilm.Uniform(-1, 1), "low .* must be 0 or more"),
        (lambda: ilm.Uniform(2, 2), "low below high"),
        (lambda: ilm.LogNormal(0, -1), "sigma"),
        (lambda: ilm.Plausible(0, 4), r"halfnormal\(2\)"),
        (lambda: ilm.Plausible(4, 2), "low below high"),
        (lambda: ilm.PositiveNormal(-9, 1), "wholly below 0"),
        (lambda: ilm.Beta(0, 1), "greater than 0"),
    ],
)
def test_bad_prior_is_refused(make, message):
    with pytest.raises(ilm.ModelError, match=message):
        make()
