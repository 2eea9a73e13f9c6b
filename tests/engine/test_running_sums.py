"""After any move, what the engine has kept up to date equals a plain recomputation."""

from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ilmkit as ilm
from ilmkit.engine import sampler
from ilmkit.inference.record.history import history
from ilmkit.inference.sampling.schedule import KINDS
from tests import plain, plain_epidemic
from tests.engine.harness import EVERY_DESIGN, Truth
from verification.designs import DESIGNS
from verification.more_designs import MORE_DESIGNS


def assert_sums_are_plain(problem, outcome, running):
    model, record, population = problem.model, problem.record, problem.outbreak.population
    events, params = outcome.state.events, problem.parameters.named(problem.parameters.values(outcome.state.logs))
    past = history(record, events.times, events.hidden, events.hidden_times)
    times = np.full((len(population), len(model.events)), np.inf)
    times[past.who] = past.times
    arguments = model, population, params, times, record.culled, past.start, past.end
    assert outcome.summary[-1, sampler.TRANSMISSION] == pytest.approx(
        plain.transmission(*arguments), rel=1e-9, abs=1e-9
    )
    assert np.abs(outcome.summary[:, sampler.DRIFT]).max() < 1e-8
    if running:
        chain, hazards = problem._local.chain, np.array(plain.hazards_and_exposure(*arguments)[0])
        counted = np.isfinite(chain.hazard[: chain.size])
        assert sorted(chain.person[: chain.size][counted]) == sorted(past.who[~past.seeds])
        assert chain.hazard[: chain.size][counted] == pytest.approx(
            hazards[chain.person[: chain.size][counted]], rel=1e-8
        )
    times[times > np.minimum(record.culled, past.end)[:, None]] = np.inf
    expected = plain.periods(model, params, times, record.culled, past.end)
    assert outcome.summary[-1, sampler.PERIODS] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", DESIGNS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_after_every_kind_of_move(name, seed):
    truth = Truth(DESIGNS[name], seed)
    present = {move.kind for move in truth.schedule.moves}
    for kinds in [*([kind] for kind in KINDS if kind in present), present]:
        running = set(kinds) <= {"shift", "birth or death", "cascade"}
        assert_sums_are_plain(truth.problem, truth.run(kinds, 12), running)


def twin_of(problem, state):
    params, events = problem.parameters.named(problem.parameters.values(state.logs)), state.events
    names = [*problem.model.parameters, *(name for name in params if name.startswith("trend.step"))]
    past = history(problem.record, events.times, events.hidden, events.hidden_times)
    return plain_epidemic.log_likelihood_of_draw(problem.model, problem.outbreak, {n: params[n] for n in names}, past)


def with_ratios(name):
    """Ratios of covariates that never change leave a model on the dense sums."""
    design, ratio = DESIGNS[name], ilm.Ratio(ilm.Plausible(0.5, 2))
    parts = {field.name: getattr(design.model, field.name) for field in fields(design.model)}
    parts |= {table: {**parts[table], "x": ratio} for table in ("susceptibility", "transmissibility")}
    return replace(design, model=ilm.Model(**parts))


WITH_RATIOS = {name: with_ratios(name) for name in ("SINR, notifications alone, culling", "SIR, all known, power law")}


@pytest.mark.parametrize("name", [*MORE_DESIGNS, *WITH_RATIOS])
@pytest.mark.parametrize("seed", range(2))
def test_the_sums_of_any_model(name, seed):
    truth = Truth((MORE_DESIGNS | WITH_RATIOS)[name], seed)
    assert truth.problem.is_dense or name not in WITH_RATIOS
    outcome = truth.run(KINDS, 30)
    twin, last = twin_of(truth.problem, outcome.state), outcome.summary[-1]
    parts = {"transmission": sampler.TRANSMISSION, "periods": sampler.PERIODS, "observation": sampler.OBSERVATION}
    assert {part: last[column] for part, column in parts.items()} == pytest.approx(
        {part: twin[part] or 0 for part in parts}, rel=1e-9, abs=1e-9
    )
    assert np.abs(outcome.summary[:, sampler.DRIFT]).max() < 1e-8


@pytest.mark.parametrize("name", EVERY_DESIGN)
@pytest.mark.parametrize("close", [0, 3])
def test_sampled_contacts_keep_the_sums_and_estimate_the_likelihood(name, close):
    truth = Truth(EVERY_DESIGN[name], close + 1, close)
    outcome = truth.run(KINDS, 40)
    assert np.abs(outcome.summary[:, sampler.DRIFT]).max() < 1e-8
    truth.state = outcome.state
    estimates = truth.run([], 3000).summary[:, sampler.TRANSMISSION]
    error = estimates.std() / np.sqrt(len(estimates))
    assert estimates.mean() == pytest.approx(
        twin_of(truth.problem, outcome.state)["transmission"], abs=4 * error + 1e-8
    )


def test_the_designs_use_every_kind_of_move():
    truths = (Truth(design, seed) for design in EVERY_DESIGN.values() for seed in range(3))
    assert {move.kind for truth in truths for move in truth.schedule.moves} == set(KINDS)
