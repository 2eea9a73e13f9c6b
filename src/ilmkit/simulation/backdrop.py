"""What all replicates share, and what turns a run into an Outbreak."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.arrivals import Arrivals, arrivals
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.terms import SINCE, VACCINATION
from ilmkit.data.timeline import UNKNOWN, Infections, Timeline
from ilmkit.model.model import Model
from ilmkit.simulation.run import Run
from ilmkit.simulation.testing import Testing
from ilmkit.tables.cells import header_key


class Backdrop:
    """
    Args:
        population: As recorded. The attribute of this name is in continuous time, as the results are.
        starts: By unit, of the results' window; None if the seeds imply it.
        origin: Where a trend's first step begins.
        other_times: By individual, the recorded events that the model's chain lacks.
    """

    def __init__(
        self,
        model: Model,
        population: Population,
        starts: Floats | None,
        origin: float,
        other_times: Mapping[str, Floats] | None = None,
    ) -> None:
        self.model, self.events, self.starts, self.origin = model, model.events, starts, origin
        self.resolution = population.clock.resolution or 0.0
        self.population = population.in_continuous_time() if self.resolution else population
        self.clock, self.other_times = self.population.clock, other_times or {}
        self.unit, self.units = units_of(population), max(1, len(population.unit_names))
        self.under_reported = model.reporting != 1
        self.arrivals = Arrivals()
        if model.imported != 0:
            opens = np.full(len(population), -np.inf) if starts is None else starts[self.unit]
            self.arrivals = arrivals(self.population, opens)
        self.testing = Testing(model, population, self.arrivals)

    def arrived_by(self, arrival: Floats, times: Floats) -> Bools:
        """The close of one day is the opening of the next, and an arrival at that moment belongs to the next."""
        return np.asarray(arrival < times - 1e-9 * self.resolution if self.resolution else arrival <= times)

    def outbreak(self, run: Run, unreported: bool = False) -> Outbreak:
        size, population = len(self.population), self.population
        rows = np.lexsort((run.course[:, 0], run.who))
        rows = rows if unreported else rows[run.reported[rows]]
        who, times, infector = run.who[rows], run.times[rows], run.infector[rows]
        if len(rows) < len(run.who):
            infector[(infector >= 0) & ~np.isin(infector, who)] = UNKNOWN
        cases = Infections(who, dict(zip(self.events, times.T, strict=True)), infector=infector)
        first = cases.is_first

        def by_individual(values: Any, blank: float) -> Any:
            full = np.full(size, blank)
            full[who[first]] = values[first]
            return full

        timeline = Timeline(
            times={**self.other_times, **{event: by_individual(cases.times[event], np.nan) for event in self.events}},
            culled=run.culled.by_individual(size),
            vaccinated=run.vaccinated.by_individual(size),
            infector=by_individual(infector, UNKNOWN),
            later=cases.take(~first),
            **_window("start", self.starts),
            **_window("end", run.ends),
        )
        if population.tests is not None:
            tests = replace(population.tests, time=self.testing.time, result=run.results.astype(np.int64))
            population = replace(population, tests=tests)
        return Outbreak(population, timeline)


def _window(name: str, times: Floats | None) -> dict[str, Any]:
    if times is None or np.isinf(times).all():
        return {}
    return {name: times[0]} if (times == times[0]).all() else {f"{name}s": np.where(np.isinf(times), np.nan, times)}


def units_of(population: Population) -> Ints:
    return np.zeros(len(population), np.int64) if population.units is None else population.units


def covariates_of(model: Model) -> list[str]:
    return [name for table in model.tables.values() for name in table.covariates]


def since_terms(model: Model) -> list[str]:
    """What follows `since:` in the model's terms."""
    return [name.removeprefix(SINCE).strip() for name in covariates_of(model) if name.startswith(SINCE)]


def models_vaccination(model: Model) -> bool:
    """Whether recorded vaccinations act through a term of the model."""
    return header_key(VACCINATION) in map(header_key, since_terms(model))
