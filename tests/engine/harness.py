"""Put the engine in the true state of a simulated outbreak, and run chosen moves from there."""

from dataclasses import replace

import numpy as np
from scipy import stats

from ilmkit.inference.record.record import read_record
from ilmkit.inference.sampling import tuning as adapting
from ilmkit.inference.sampling.chunks import State, Task, advance
from ilmkit.inference.sampling.controls import check_tuning
from ilmkit.inference.sampling.schedule import in_order, replay_move, transmission_moves, tuned_parameters
from ilmkit.inference.setup.problem import Events, Problem
from ilmkit.model.model import resolve
from tests import plain


def _with_future(model, params, times, horizon, rng):
    """Draw the events that had not happened, given that they had not."""
    for period, name in enumerate(model.period_names):
        pending = np.isfinite(times[:, period]) & np.isinf(times[:, period + 1])
        lengths = getattr(model, name).length
        if lengths is None:
            shape, rate = params[f"{name}.shape"], params[f"{name}.rate"]
            left = stats.gamma.sf(rate * (horizon - times[:, period])[pending], shape)
            lengths = stats.gamma.isf(left * rng.random(pending.sum()), shape) / rate
        times[pending, period + 1] = times[pending, period] + lengths
    return times


class Truth:
    """Parameters from the prior and the times that they gave: an exact draw from the posterior of what was recorded."""

    def __init__(self, design, seed):
        model, rng = design.model, np.random.default_rng(seed)
        params, whole, recorded = design.replicate(rng)
        self.controls = check_tuning(design.tuning, model, 1)
        record = read_record(model, recorded, design.detection or False)
        self.problem = problem = Problem(model, recorded, record, manual=self.controls.step)
        times = _with_future(model, resolve(model, params), plain.times_of(model, whole), problem.horizon, rng)
        hidden = np.flatnonzero(whole.timeline.is_case & ~recorded.timeline.is_case)
        known = np.where(problem.sampled | np.isinf(record.times), times[record.cases], record.times)
        self.state = State(np.log(list(params.values())), Events(known, hidden, times[hidden]), rng.bit_generator.state)
        self.schedule = self._schedule(rng)

    def _schedule(self, rng):
        """Every kind of move. Nothing in it may depend on the true state, so it is laid out from a prior draw."""
        problem, tuned = self.problem, tuned_parameters(self.problem)
        logs = np.log([prior.sample(rng) for prior in problem.model.priors.values()])
        first = adapting.first_schedule(problem, self.controls, (replace(self.state, logs=logs),), False)
        factor = np.linalg.cholesky(0.15 * (np.eye(len(tuned)) + 0.3))
        centre = np.log([problem.parameters.priors[index].quantile(0.5) for index in tuned])
        for place, index in enumerate(tuned):
            if index in problem.parameters.scale:
                centre[place] = np.log(len(problem.record.cases)) if index == problem.parameters.scale[0] else -1
        timed = (
            replace(m, repeats=min(m.repeats, 8), step=2 * m.step)
            for m in first.moves
            if m.kind not in ("walk", "prior")
        )
        replay = [replay_move({problem.parameters.names[index]: rng.normal(0, 0.5) for index in tuned})]
        shares = np.cumsum(rng.uniform(0.5, 1.5, len(problem.record.candidates)))
        return replace(
            first,
            moves=in_order(
                timed, replay * problem.rates.uses_distance, transmission_moves(problem, self.controls, factor)
            ),
            birth_share=shares / shares[-1:],
            jumping=tuple(problem.parameters.names[index] for index in tuned),
            centre=centre,
            factor=factor,
        )

    def run(self, kinds, iterations, tilt=0.0):
        moves = tuple(replace(move, tilt=tilt) for move in self.schedule.moves if move.kind in kinds)
        return advance(self.problem, Task(self.state, replace(self.schedule, moves=moves), self.controls, iterations))
