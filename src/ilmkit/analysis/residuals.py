"""Does the model describe who was infected, and when?"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.analysis.along_time import AlongTime
from ilmkit.analysis.effort import choose_draws, draws_note
from ilmkit.analysis.fits import rates_of
from ilmkit.analysis.hazards import Hazards
from ilmkit.analysis.pieces import Cut
from ilmkit.analysis.routes import Routes
from ilmkit.analysis.smooth_tests import band_scores, score_p_value, threshold_p_value
from ilmkit.analysis.sources import Causes, Sources
from ilmkit.analysis.stretches import joined
from ilmkit.engine.hazard.blocks import Scene
from ilmkit.engine.hazard.integrated import BAND_SHIFT, BANDS
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.model.checks import whole_number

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
            With reinfection, an individual has a row for each spell at risk, blank in the draws that lack it.
        infected: In the same shape, whether the individual was infected in that draw, and did not arrive so.
        p_values: A row for each draw, a column for each test. "thresholds" asks whether the values are uniform.
            "distances", if there are places, asks whether infections came from as far away as the kernel predicts.
            "time" asks whether they came when the hazard says; it is one test of all the draws together.
        distances: Infections through the kernel, `observed` and `expected`, from distance `low` up to `high`; or None.
        note: How many draws were used, and any caution.
        times: Infections `observed` and `expected` in each stretch from `start` to `stop`, and the range from `low` to
            `high` that chance gives 95 times in 100; or None.
        when: If the check along time fails, when and how, and what to try; else empty.
    """

    values: pd.DataFrame
    infected: pd.DataFrame
    p_values: pd.DataFrame
    distances: pd.DataFrame | None
    note: str
    times: pd.DataFrame | None = None
    when: str = ""

    @property
    def p_value(self) -> float:
        """The smallest of the tests' median p-values, times the number of tests."""
        return float(min(1, self.p_values.median().min() * self.p_values.shape[1]))

    @property
    def flagged(self) -> bool:
        """Whether the data speak against the model, at the 5% level."""
        return self.p_value < LEVEL

    @property
    def flagged_in_time(self) -> bool:
        """Whether the check along time, taken alone, fails at the 5% level."""
        return bool(self.when)

    def __repr__(self) -> str:
        medians = self.p_values.median()
        if self.flagged:
            meaning = " ".join(filter(None, [_MEANING.get(str(medians.idxmin())), self.when]))
            verdict = f"The residuals speak against this model (p = {self.p_value:.2g}). {meaning}"
        elif self.when:
            verdict = f"The residuals pass as a whole (p = {self.p_value:.2g}), but not along time. {self.when}"
        else:
            verdict = f"The residuals show no sign of a wrong model (p = {self.p_value:.2g})."
        tests = ", ".join(f"{name} {p:.2g}" for name, p in medians.items())
        return f"{verdict}\nMedian p-value of each test: {tests}. {self.note}"


class _Spells(NamedTuple):
    """One draw's spells at risk."""

    who: Ints
    number: Ints
    values: Floats
    infected: Bools


def residuals(fit: Fit, *, draws: int | None = None, seed: int = 0) -> Residuals:
    """Check a model against the data that it was fitted to.

    An individual's residual is `1 - exp(-threshold)`. Its threshold is the hazard that it had met when it was infected;
    if it never was, the hazard that it met in all, plus an Exp(1) draw.

    Args:
        fit: The fitted model.
        draws: How many posterior draws to use. By default, up to 200, and fewer for a large outbreak.
        seed: For the draws that complete the thresholds of the uninfected.
    """
    routes = Routes(rates_of(fit, "residuals"))
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    for_pairs, spatial = rng.spawn(1)[0], routes.over_distance

    def pair_up(cut: Cut, scene: Scene) -> tuple[Hazards, Sources | None]:
        return Hazards(routes, cut, scene, for_pairs), Sources(routes, cut, scene, for_pairs) if spatial else None

    params, history = next(joint_draws(fit, 1))
    cut = routes.cut(history)
    hazards, sources = pair_up(cut, cut.scene(params))
    sampled = hazards.sampled or (sources is not None and sources.sampled)
    cost = hazards.cost(spatial) + (0 if sources is None else sources.cost)
    count = choose_draws(fit, draws, cost, least=5, most=min(200, _MOST_VALUES // len(cut.at_risk.who)))
    typical = history.times[cut.acquired, 0]
    along = AlongTime(typical, fit.outbreak.clock)

    found, observed, expected, p_values = [], np.zeros(BANDS), np.zeros(BANDS), []
    for params, history in joint_draws(fit, count):
        cut = cut if fit._record.complete else routes.cut(history)
        scene = cut.scene(params)
        if sampled or not fit._record.complete:
            hazards, sources = pair_up(cut, scene)
        integrated = hazards.integrate(scene, spatial, along.edges)
        found.append(_complete(cut, integrated.by_spell, rng))
        along.add(history, history.times[cut.acquired, 0], integrated.by_time)
        p_values.append({"thresholds": threshold_p_value(integrated.by_spell, found[-1].infected)})
        if sources is not None and integrated.by_band.any():
            p_values[-1]["distances"], seen = _distance_test(sources.causes(scene), integrated.by_band)
            observed += seen / count
            expected += integrated.by_band / count

    values, infected = _side_by_side(fit, found)
    tests = pd.DataFrame(p_values, index=values.columns)
    if along.applies:
        tests["time"] = along.p_value()
    has_end = fit.outbreak.timeline.end is not None or fit.outbreak.timeline.ends is not None
    return Residuals(
        values=values,
        infected=infected,
        p_values=tests,
        distances=_distance_table(observed, expected) if expected.any() else None,
        note=draws_note(fit, count, sampled) + _ties_note(typical),
        times=along.table() if along.applies else None,
        when=along.when(fit.model, has_end) if along.applies and tests["time"].iloc[0] < LEVEL else "",
    )


def _complete(cut: Cut, integrated: Floats, rng: np.random.Generator) -> _Spells:
    """A spell that ends with an imported infection says no more than one that ends with none."""
    spells = cut.at_risk
    infected = np.append(~cut.history.seeds & ~cut.history.imported, False)[spells.infection]
    values = -np.expm1(-integrated - np.where(infected, 0, rng.standard_exponential(len(integrated))))
    values[np.append(cut.history.seeds, False)[spells.infection]] = np.nan
    return _Spells(spells.who, spells.number, values, infected)


def _side_by_side(fit: Fit, found: list[_Spells]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values, and who was infected, by spell and draw. A known seed was never at risk before its infection."""
    record, ids = fit._record, fit.outbreak.population.ids
    spells = np.ones(len(ids), dtype=np.int64)
    for one in found:
        np.maximum.at(spells, one.who[len(ids) :], one.number[len(ids) :] + 1)
    first = np.cumsum(spells) - spells
    values, infected = np.full((len(found), spells.sum()), np.nan), np.zeros((len(found), spells.sum()), dtype=bool)
    for draw, one in enumerate(found):
        rows = first[one.who] + one.number
        values[draw, rows], infected[draw, rows] = (
            one.values,
            one.infected,
        )
    listed = np.setdiff1d(np.arange(spells.sum()), first[record.cases[record.seeds]])
    axes = {"index": ids.repeat(spells)[listed].rename("id"), "columns": pd.RangeIndex(len(found), name="draw")}
    return pd.DataFrame(values[:, listed].T, **axes), pd.DataFrame(infected[:, listed].T, **axes)


def _ties_note(times: Floats) -> str:
    if 2 * len(np.unique(times)) >= len(times):
        return ""
    return (
        " Most infection times are tied, which the model does not expect. If they were recorded coarsely, that alone "
        "can make a p-value small: give the data's resolution (--resolution)."
    )


def _distance_test(causes: Causes, expected: Floats) -> tuple[float, Floats]:
    """The p-value, and the infections seen in each band. An infection is shared out among its possible sources."""
    used, count = np.flatnonzero(expected), len(causes.distance)
    band, share = (causes.distance.view(np.int64) >> BAND_SHIFT) & (BANDS - 1), causes.share[:count]
    # A band that expects nothing, as may happen where sources are sampled, counts with the next one.
    nearest = np.searchsorted(used, np.arange(used[0], used[-1] + 1)).take(band - used[0], mode="clip")
    by_band = sparse.coo_array((share, (causes.place[:count], nearest)), shape=(len(causes.rows), len(used)))
    observed = np.zeros(BANDS)
    observed[used] = np.bincount(nearest, share, len(used))
    return score_p_value(by_band @ band_scores(expected[used])), observed


def _distance_table(observed: Floats, expected: Floats) -> pd.DataFrame:
    """Join the bands into a few that expect about as many infections each."""
    firsts = joined(expected, _SHOWN_BANDS)
    edges = (np.append(firsts, np.flatnonzero(expected)[-1] + 1).astype(np.int64) << BAND_SHIFT).view(np.float64)
    sums = {"observed": np.add.reduceat(observed, firsts), "expected": np.add.reduceat(expected, firsts)}
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], **sums})
