"""Put the engine in the true state of a simulated outbreak, and run chosen moves from there."""

from dataclasses import replace
from unittest import mock

import numpy as np

from ilmkit.inference.record.record import read_record
from ilmkit.inference.sampling import tuning
from ilmkit.inference.sampling.chunks import State, Task, advance
from ilmkit.inference.sampling.controls import check_tuning
from ilmkit.inference.sampling.schedule import in_order, replay_move, transmission_moves, tuned_parameters
from ilmkit.inference.setup import choice
from ilmkit.inference.setup.problem import Events, Problem
from verification.designs import DESIGNS
from verification.more_designs import MORE_DESIGNS

EVERY_DESIGN = DESIGNS | MORE_DESIGNS


class Truth:
    """Parameters from the prior and the times that they gave: an exact draw from the posterior of what was recorded.

    With `close`, contacts are sampled wherever they can be, beyond that many nearest cases.
    """

    def __init__(self, design, seed, close=None):
        model, rng = design.model, np.random.default_rng(seed)
        drawn = design.draw(rng)
        self.controls = check_tuning(design.tuning, model, 1)
        record = read_record(model, drawn.recorded, design.undetected)
        with mock.patch.object(choice, "FORCED_CLOSE", close):
            self.problem = problem = Problem(model, drawn.recorded, record, manual=self.controls.step)
        times, unit = drawn.times.copy(), record.unit[drawn.who]
        for row in np.flatnonzero(record.floating[record.unit[record.cases]] & (record.times[:, 0] == 0)):
            times[unit == record.unit[record.cases[row]]] -= drawn.times[drawn.on_record][row, 0]
        known = np.where(problem.sampled | np.isinf(record.times), times[drawn.on_record], record.times)
        events = Events(known, drawn.who[~drawn.on_record], times[~drawn.on_record])
        self.state = State(np.log(list(drawn.params.values())), events, rng.bit_generator.state)
        self.schedule = self._schedule(rng)

    def _schedule(self, rng):
        """Every kind of move. Nothing in it may depend on the true state, so it is laid out from a prior draw."""
        problem, tuned = self.problem, tuned_parameters(self.problem)
        logs = np.zeros(len(self.state.logs))
        logs[: len(problem.model.priors)] = np.log([prior.sample(rng) for prior in problem.model.priors.values()])
        first = tuning.first_schedule(problem, self.controls, (replace(self.state, logs=logs),), False)
        factor = np.linalg.cholesky(0.15 * (np.eye(len(tuned)) + 0.3))
        centre = np.log([problem.parameters.priors[index].quantile(0.5) for index in tuned])
        for place, index in enumerate(tuned):
            if index in problem.parameters.scale:
                centre[place] = np.log(problem.cases) if index == problem.parameters.scale[0] else -1
        timed = (
            replace(m, repeats=8 if m.is_local else min(m.repeats, 8), step=2 * m.step)
            for m in first.moves
            if m.kind not in ("walk", "prior")
        )
        replay = [replay_move({problem.parameters.names[index]: rng.normal(0, 0.5) for index in tuned})]
        replays = problem.rates.uses_distance and problem.is_dense
        shares = np.cumsum(rng.uniform(0.5, 1.5, len(problem.record.candidates)))
        return replace(
            first,
            moves=in_order(timed, replay * replays, transmission_moves(problem, self.controls, factor)),
            birth_share=shares / shares[-1:],
            jumping=tuple(problem.parameters.names[index] for index in tuned),
            centre=centre,
            factor=factor,
        )

    def run(self, kinds, iterations, tilt=0.0):
        moves = tuple(replace(move, tilt=tilt) for move in self.schedule.moves if move.kind in kinds)
        return advance(self.problem, Task(self.state, replace(self.schedule, moves=moves), self.controls, iterations))
