"""Each move leaves the posterior as it is, and the same test catches it when its acceptance ratio is wrong.

A simulated outbreak's true state is an exact posterior draw. So over many outbreaks, no statistic of the state may
drift when a move is applied to it.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ilmkit as ilm
from ilmkit.engine import sampler
from tests.engine.harness import EVERY_DESIGN, Truth

CULLED, SHAPES = "SINR, notifications alone, culling", "SEIR, shapes, networks and groups"
STEP, TREND, SIS = "A step, with ratios", "A trend, under way", "SIS, through tests"
WARDS, DAYS = "Wards, importation and an imperfect test", "Whole days, infections hidden"
CAUCHY, KNOWN, TIGHT = "SIR, infections hidden, Cauchy", "SIR, all known, power law", "SIR, a tight prior"
# The mirror allows for a Gamma or lognormal prior so well that almost none is refused, right or wrong.
tight = EVERY_DESIGN[KNOWN].model.with_params({"infectious.rate": ilm.PositiveNormal(1.3, 0.15)})
DESIGNS = EVERY_DESIGN | {TIGHT: replace(EVERY_DESIGN[KNOWN], model=tight)}
OUTBREAKS = {CAUCHY: 300, TIGHT: 300}  # in place of 120: few cascades are accepted, and few mirrors refused
CASES = [
    (CULLED, "shift"),
    (SHAPES, "shift"),
    ("SIR, explosive", "shift"),
    ("SIR, explosive", "replay"),
    ("SIR, explosive", "cluster"),
    ("SEINR, explosive, cut short", "cluster"),
    (CULLED, "birth or death"),
    (SHAPES, "birth or death"),
    (CAUCHY, "cascade"),
    (SHAPES, "slice"),
    (TIGHT, "reflect"),
    ("SINR, manual blocks, constant kernel", "block"),
    (CULLED, "slide"),
    (CULLED, "replay"),
    ("SEINR, logistic, on the globe", "replay"),
    ("SEIR, fixed latent period, custom kernel", "replay"),
    (CULLED, "stretch"),
    (SHAPES, "stretch"),
    (CULLED, "jump"),
    (CULLED, "walk"),
    (SHAPES, "walk"),
    (SHAPES, "prior"),
    (DAYS, "shift"),
    (DAYS, "cluster"),
    (DAYS, "slide"),
    (DAYS, "replay"),
    (STEP, "shift"),
    (STEP, "slice"),
    (STEP, "stretch"),
    ("Households, a profile and whole days", "shift"),
    (WARDS, "birth or death"),
    (WARDS, "importation"),
    (WARDS, "slice"),
    (SIS, "birth or death"),
    (SIS, "split or merge"),
    ("Under-reporting", "birth or death"),
    (TREND, "trend"),
    # With sampled contacts, beyond so many nearest cases.
    ((CULLED, 0), "shift"),
    ((CULLED, 0), "birth or death"),
    ((CULLED, 0), "walk"),
    ((TREND, 2), "shift"),
    ((TREND, 2), "trend"),
    (("SIR, explosive", 6), "cluster"),
]


@cache
def truths(name):
    name, close = name if isinstance(name, tuple) else (name, None)
    return [Truth(DESIGNS[name], seed, close) for seed in range(OUTBREAKS.get(name, 120))]


def statistics(truth, outcome):
    """Averaged over the run: the likelihoods, the count and period means, the parameters, and their prior density."""
    priors = truth.problem.model.priors.values()
    logs, steps = np.log(outcome.values[:, : len(priors)]), outcome.values[:, len(priors) :]
    prior = sum(prior.log_density(np.exp(x)) + x for prior, x in zip(priors, logs.T, strict=True))
    rows = np.delete(outcome.summary, sampler.DRIFT, axis=1)
    assert np.isfinite(rows[:, : sampler.UNDETECTED]).all()
    rows = np.nan_to_num(rows)  # with no infection, no period has a mean
    return np.column_stack(
        [rows, logs, steps, steps**2, prior, prior + rows[:, sampler.TRANSMISSION] + rows[:, sampler.PERIODS]]
    ).mean(axis=0)


@cache
def before(name):
    return np.array([statistics(truth, truth.run([], 1)) for truth in truths(name)])


def largest_drift(name, kind, tilt):
    """In standard errors."""
    runs = [truth.run([kind], 31, tilt) for truth in truths(name)]
    changes = np.array([statistics(truth, run) for truth, run in zip(truths(name), runs, strict=True)]) - before(name)
    changes = changes[:, changes.std(axis=0) > 1e-9]
    return np.abs(changes.mean(axis=0) / changes.std(axis=0, ddof=1) * np.sqrt(len(changes))).max()


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_move_keeps_the_posterior(name, kind):
    assert largest_drift(name, kind, 0.0) < 4


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_a_wrong_ratio_is_caught(name, kind):
    assert largest_drift(name, kind, 3.0) > 4


@pytest.mark.parametrize("kind", ["slide", "cluster"])
def test_a_report_within_its_day_does_not_hold_back_the_infection(kind):
    moved = []
    for truth in truths(DAYS)[:30]:
        change = abs(truth.run([kind], 31).state.events.times - truth.state.events.times)
        assert not change[:, 1][~truth.problem.loose[:, 1] & truth.problem.loose[:, 0]].any()
        moved.append(change[:, 0].max())
    assert max(moved) > 1
