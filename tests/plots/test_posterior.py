import numpy as np
import pytest
from scipy import stats

import ilmkit as ilm
from ilmkit import plots
from ilmkit.inference.results.diagnostics import r_hat
from tests import made_up
from tests.plots.helpers import band_at, drawn, five, key, titles, words


def from_prior(prior, length=2000):
    """A fit in which the data have said nothing."""
    return made_up.fit(ilm.Model("SINR", spark=prior), five(), length=length)


def test_traces_are_the_chains(fit):
    figure = plots.traces(fit, ["latent.rate"], truth={"latent.rate": 7})
    *chains, truth = figure.axes[0].lines
    assert np.array_equal([line.get_ydata() for line in chains], fit.posterior["latent.rate"])
    assert truth.get_ydata()[0] == 7 < figure.axes[0].get_ylim()[1]
    assert key(figure) == ["Chain 1", "Chain 2", "True value"]


def test_r_hat_uses_the_draws_so_far(fit):
    x, y = drawn(plots.r_hat(fit, "latent.rate").axes[0], "latent.rate").get_data()
    assert y.tolist() == [r_hat(fit.posterior["latent.rate"].to_numpy()[:, :n]) for n in x]
    assert y[-1] == fit.summary().loc["latent.rate", "r_hat"]


@pytest.mark.parametrize(
    ("prior", "scale"), [(ilm.Gamma(3, 200), "linear"), (ilm.Uniform(1, 2), "linear"), (ilm.LogNormal(0, 4), "log")]
)
def test_draws_from_the_prior_lie_on_the_prior(prior, scale):
    (axes,) = plots.prior_posterior(from_prior(prior, 20_000)).axes
    x, posterior = drawn(axes, "Posterior").get_data()
    along = np.log if scale == "log" else np.asarray
    assert axes.get_xscale() == scale
    for line in (drawn(axes, "Posterior"), drawn(axes, "Prior")):
        assert np.trapezoid(line.get_ydata(), along(line.get_xdata())) == pytest.approx(1, abs=0.015)
    assert np.trapezoid(np.abs(posterior - np.interp(x, *drawn(axes, "Prior").get_data())), along(x)) < 0.05


def test_a_very_vague_prior_can_be_drawn():
    figure = plots.prior_posterior(from_prior(ilm.Gamma(0.001, 0.001)))
    figure.draw_without_rendering()
    assert figure.axes[0].get_xscale() == "log"
    assert np.isfinite(drawn(figure.axes[0], "Posterior").get_xydata()).all()


def test_pairs_put_the_first_across_and_the_second_up(fit):
    names = ["distance.beta", "latent.rate"]
    axes = plots.pairs(fit, names).axes[1]
    x, y = (fit.posterior[name].to_numpy().ravel() for name in names)
    assert np.array_equal(axes.lines[0].get_data(), [x, y])
    assert [axes.get_xlabel(), axes.get_ylabel()] == names
    assert axes.texts[0].get_text() == f"r = {stats.spearmanr(x, y).statistic:.2f}"


def test_of_many_parameters_the_most_correlated_are_paired():
    values = np.random.default_rng(0).uniform(1, 2, (2, 500, 7))
    values[..., [0, 2, 6]] = values[..., [1, 3, 5]]
    figure = plots.pairs(made_up.fit(made_up.model(), made_up.outbreak(), values=values))
    names = list(made_up.model().priors)
    assert [axes.get_xlabel().replace("\n", "") for axes in figure.axes[-6:]][3:] == [names[3], names[5], names[6]]
    assert "6 most correlated of the 7" in words(figure)


def test_the_kernel_is_weight_times_formula(fit):
    figure = plots.distance_kernel(fit, truth={"distance.beta": 3})
    near, whole = figure.axes
    (d, median), (_, true) = (line.get_data() for line in near.lines)
    curves = 0.7 * d ** -fit.posterior["distance.beta"].to_numpy().reshape(-1, 1)
    assert median == pytest.approx(np.median(curves, axis=0))
    assert band_at(near.collections[0], d[-1]) == pytest.approx(np.quantile(curves[:, -1], [0.025, 0.975]))
    assert true == pytest.approx(0.7 * d**-3)
    assert whole.lines[-1].get_ydata()[0] == pytest.approx(fit.summary().loc["networks.owner", "q50"])


def test_distances_on_the_globe_are_kilometres():
    data = five(x=None, y=None, longitude=[0] * 5, latitude=[50, 51, 52, 53, 54])
    near, _ = plots.distance_kernel(made_up.fit(ilm.Model("SINR", distance=ilm.CauchyKernel(9)), data)).axes
    assert near.get_xlabel() == "Distance (km)"
    assert near.lines[0].get_xdata()[[0, -1]] == pytest.approx([111.2, 444.8], abs=0.05)


def test_inferred_times_stand_beside_the_truth_of_the_same_id(fit):
    shuffled = made_up.frame().iloc[::-1]
    figure = plots.event_times(fit, ilm.Outbreak.from_frame(shuffled, end=made_up.END))
    (axes,) = figure.axes
    ids = np.array([label.get_text() for label in axes.get_xticklabels()])
    x, median = drawn(axes, "Posterior median").get_data()
    table, true = fit.event_times().loc[ids[x - 1]], shuffled.set_index("id").loc[ids[x - 1], "infection"]
    assert median == pytest.approx(table["q50"].to_numpy())
    assert np.array(drawn(axes, "95% interval").get_segments())[..., 1] == pytest.approx(
        table[["q2.5", "q97.5"]].to_numpy()
    )
    assert drawn(axes, "True time").get_ydata().tolist() == true.tolist()
    assert titles(figure)[0].endswith(f"holds {true.between(table['q2.5'], table['q97.5']).sum()} of 14 true times")


def test_unknown_names_and_a_foreign_truth_are_refused(fit):
    with pytest.raises(ilm.ModelError, match=r"Did you mean 'latent\.rate'"):
        plots.traces(fit, ["latent.rat"])
    with pytest.raises(ilm.ModelError, match="no parameter 'beta'"):
        plots.prior_posterior(fit, truth={"beta": 1})
    with pytest.raises(ilm.DataError, match="no individual f05"):
        plots.event_times(fit, five())


@pytest.mark.parametrize(
    ("picture", "reason"),
    [
        (plots.prior_posterior, "Every parameter of this model is fixed"),
        (plots.pairs, "Every parameter of this model is fixed"),
        (plots.distance_kernel, "depends on distance"),
        (plots.event_times, "Every time is recorded"),
        (plots.undetected, "infers no undetected"),
    ],
)
def test_with_nothing_to_draw_the_figure_says_why(picture, reason):
    assert reason in words(picture(made_up.fit(ilm.Model("SINR"), five())))


def test_with_no_parameters_the_likelihood_is_traced():
    fit = made_up.fit(made_up.model().with_params(dict.fromkeys(made_up.model().priors, 1)), made_up.partly_observed())
    assert np.array_equal(plots.traces(fit).axes[0].lines[1].get_ydata(), fit.log_likelihood["transmission"][1])
