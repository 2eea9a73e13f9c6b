"""The results of the tests that a population lists."""

import numpy as np
from numpy.typing import NDArray

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.arrivals import Arrivals, reading_times
from ilmkit.data.population import Population
from ilmkit.data.schedules import BLANK
from ilmkit.model.model import Model
from ilmkit.rates.diagnostics import kinds_in, positive_span
from ilmkit.rates.intervals import search
from ilmkit.rates.rates import Params

Results = NDArray[np.int8]  # by test: YES, NO, or BLANK for one that did not take place
NO_RESULTS: Results = np.zeros(0, np.int8)


class Testing:
    """Arrays are by test, in the population's order.

    Attributes:
        recorded: Its time as the data have it.
        time: The moment at which it is read.
        kind: Its place among the model's tests.
        results: As the data have them.
    """

    __test__ = False  # pytest would collect it by its name

    def __init__(self, model: Model, population: Population, arrivals: Arrivals) -> None:
        tests, resolution = population.tests, population.clock.resolution or 0.0
        self.kind = kinds_in(model, population)
        self.who, self.recorded = (np.zeros(0, np.int64), np.zeros(0)) if tests is None else (tests.who, tests.time)
        self.results = NO_RESULTS if tests is None else tests.result.astype(np.int8)
        self.time = reading_times(self.who, self.recorded, resolution, arrivals)
        self._closes = self.recorded + resolution * (1 - 1e-9)
        self._unit = np.zeros_like(self.who) if population.units is None else population.units[self.who]
        self._names, self._span = list(model.tests), positive_span(model)

    def done_by(self, times: Floats) -> Bools:
        """`times` is by unit."""
        return np.asarray(self._closes <= times[self._unit])

    def draw(self, params: Params, who: Ints, times: Floats, rng: np.random.Generator) -> Results:
        """A result for every test, given these infections."""
        sensitivity, specificity = (
            np.array([params[f"tests.{name}.{key}"] for name in self._names])[self.kind]
            for key in ("sensitivity", "specificity")
        )
        chance = np.where(self._truly_positive(who, times), sensitivity, 1 - specificity)
        return (rng.random(len(chance)) < chance).astype(np.int8)

    def _truly_positive(self, who: Ints, times: Floats) -> Bools:
        if not len(who):
            return np.zeros(len(self.who), dtype=bool)
        order = np.lexsort((times[:, 0], who))
        who, times = who[order], times[order]
        after, until = (events[self.kind] for events in self._span)
        first, latest = np.searchsorted(who, self.who), search(who, times[:, 0], self.who, self.time, "right") - 1
        row = np.clip(np.where(until < 0, first, latest), 0, len(who) - 1)
        lasting = (until < 0) | (self.time < times[row, until])
        return np.asarray((latest >= first) & (times[row, after] <= self.time) & lasting)

    def as_of(self, times: Floats) -> Results:
        """The results that the data hold by these times, one for each unit."""
        return np.where(self.done_by(times), self.results, BLANK).astype(np.int8)
