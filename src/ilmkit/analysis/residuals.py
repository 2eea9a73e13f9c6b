"""Does the model describe who was infected, and when?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit.analysis.effort import choose_draws, cost_of_causes, cost_of_hazards, draws_note
from ilmkit.analysis.fits import rates_of, typical_history
from ilmkit.analysis.hazards import acts_over_distance, integrated_hazard
from ilmkit.analysis.smooth_tests import band_scores, score_p_value, threshold_p_value
from ilmkit.analysis.sources import causes
from ilmkit.engine.hazard.integrated import BAND_SHIFT, BANDS
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.model.checks import whole_number
from ilmkit.rates.rates import Params, Rates

LEVEL = 0.05  # a p-value below this speaks against a model, in every check
_MOST_VALUES = 4_000_000
_SHOWN_BANDS = 10
_MEANING = {
    "thresholds": "Individuals were not infected in step with the hazard that they met: look for a missing covariate "
    "or route, or a change over time.",
    "distances": "Infections did not come over the distances that the kernel predicts: try another kernel.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Residuals:
    """The infection thresholds of a fit, and tests of them. Print it for a verdict.

    Attributes:
        values: A row for each individual but the seeds, a column for each draw. Under the true model a column is a
            sample from the uniform distribution. An inferred seed is blank in the draws in which it is the seed.
        infected: In the same shape, whether the individual was infected in that draw.
        p_values: A row for each draw, a column for each test. "thresholds" asks whether the values are uniform.
            "distances", if there are places, asks whether infections came from as far away as the kernel predicts.
        distances: Infections through the kernel, `observed` and `expected`, from distance `low` up to `high`; or None.
        note: How many draws were used, and any caution.
    """

    values: pd.DataFrame
    infected: pd.DataFrame
    p_values: pd.DataFrame
    distances: pd.DataFrame | None
    note: str

    @property
    def p_value(self) -> float:
        """The smallest of the tests' median p-values, times the number of tests."""
        return float(min(1, self.p_values.median().min() * self.p_values.shape[1]))

    @property
    def flagged(self) -> bool:
        """Whether the data speak against the model, at the 5% level."""
        return self.p_value < LEVEL

    def __repr__(self) -> str:
        medians = self.p_values.median()
        verdict = (
            f"The residuals speak against this model (p = {self.p_value:.2g}). {_MEANING[medians.idxmin()]}"
            if self.flagged
            else f"The residuals show no sign of a wrong model (p = {self.p_value:.2g})."
        )
        tests = ", ".join(f"{name} {p:.2g}" for name, p in medians.items())
        return f"{verdict}\nMedian p-value of each test: {tests}. {self.note}"


def residuals(fit: Fit, *, draws: int | None = None, seed: int = 0) -> Residuals:
    """Check a model against the data that it was fitted to.

    An individual's residual is `1 - exp(-threshold)`. Its threshold is the hazard that it had met when it was infected;
    if it never was, the hazard that it met in all, plus an Exp(1) draw.

    Args:
        fit: The fitted model.
        draws: How many posterior draws to use. By default, up to 200, and fewer for a large outbreak.
        seed: For the draws that complete the thresholds of the uninfected.
    """
    rates = rates_of(fit, "residuals")
    record, size, typical = fit._record, len(rates.population), typical_history(fit)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    spatial = acts_over_distance(rates)
    cost = (
        cost_of_causes(rates, typical) + size * len(typical.who) if spatial else cost_of_hazards(rates, typical, size)
    )
    count = choose_draws(fit, draws, cost, least=5, most=min(200, _MOST_VALUES // size))

    values, infected = np.empty((count, size)), np.zeros((count, size), dtype=bool)
    observed, expected, p_values = np.zeros(BANDS), np.zeros(BANDS), []
    for draw, (params, history) in enumerate(joint_draws(fit, count)):
        by_band = np.zeros(BANDS) if spatial else None
        integrated = integrated_hazard(rates, params, history, np.arange(size), by_band)
        infected[draw, history.who[~history.seeds]] = True
        values[draw] = -np.expm1(-integrated - np.where(infected[draw], 0, rng.standard_exponential(size)))
        values[draw, history.who[history.seeds]] = np.nan
        p_values.append({"thresholds": threshold_p_value(integrated, infected[draw])})
        if by_band is not None and by_band.any():
            p_values[-1]["distances"], seen = _distance_test(rates, params, history, by_band)
            observed += seen / count
            expected += by_band / count

    listed = np.setdiff1d(np.arange(size), record.cases[record.seeds])
    axes = {"index": rates.population.ids[listed].rename("id"), "columns": pd.RangeIndex(count, name="draw")}
    return Residuals(
        values=pd.DataFrame(values[:, listed].T, **axes),
        infected=pd.DataFrame(infected[:, listed].T, **axes),
        p_values=pd.DataFrame(p_values, index=axes["columns"]),
        distances=_distance_table(observed, expected) if expected.any() else None,
        note=draws_note(fit, count) + _ties_note(typical),
    )


def _ties_note(history: History) -> str:
    times = history.times[~history.seeds, 0]
    if 2 * len(np.unique(times)) >= len(times):
        return ""
    return (
        " Most infection times are tied, which the model does not expect. If they were recorded coarsely, that alone "
        "can make a p-value small: give them as bounds (infection_min and infection_max)."
    )


def _distance_test(rates: Rates, params: Params, history: History, expected: Floats) -> tuple[float, Floats]:
    """The p-value, and the infections seen in each band. An infection is shared out among its possible sources."""
    score_of = band_scores(expected).T
    observed, scores = np.zeros(BANDS), [np.zeros((0, len(score_of)))]
    for block in causes(rates, params, history):
        band, place = (block.distance.view(np.int64) >> BAND_SHIFT) & (BANDS - 1), block.place[: len(block.distance)]
        share = block.rate[: len(place)] / block.hazard[place]
        observed += np.bincount(band, share, BANDS)
        scores.append(np.stack([np.bincount(place, share * row[band], len(block.rows)) for row in score_of], axis=1))
    return score_p_value(np.concatenate(scores)), observed


def _distance_table(observed: Floats, expected: Floats) -> pd.DataFrame:
    """Join the bands into a few that expect about as many infections each."""
    used = np.flatnonzero(expected)
    middle = (np.cumsum(expected) - expected / 2)[used] / expected.sum()
    firsts = used[np.unique(np.minimum(middle * _SHOWN_BANDS, _SHOWN_BANDS - 1).astype(int), return_index=True)[1]]
    edges = (np.append(firsts, used[-1] + 1).astype(np.int64) << BAND_SHIFT).view(np.float64)
    sums = {"observed": np.add.reduceat(observed, firsts), "expected": np.add.reduceat(expected, firsts)}
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], **sums})
