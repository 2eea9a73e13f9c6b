"""A study that can be drawn from its prior: a model, a population, and the rules by which events are recorded.

The simulator and the likelihood must start and stop by the same rules, and control must follow recorded events alone,
so that it reveals no hidden time. The true state is then an exact draw from the posterior of what was recorded.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import ilmkit as ilm
from ilmkit.data.timeline import IMPORTED, SEED
from ilmkit.model.model import resolve
from ilmkit.simulation.control import as_controls
from ilmkit.simulation.player import Scenario
from ilmkit.simulation.replicates import make_study, play, settle_until
from ilmkit.simulation.sources import open_source
from ilmkit.workers.workers import Workers
from verification.settings import farms

SURVEYS = 4


class Replicate(NamedTuple):
    """Arrays have a row for each infection, sorted by individual and then by time."""

    params: dict  # in the order of the priors; then any steps of the trend but the first, as exp(z)
    whole: Callable  # makes the outbreak of every infection, with the exact times of all that had happened by the end
    recorded: ilm.Outbreak
    who: np.ndarray
    times: np.ndarray  # (infection, event), in full: also those after the end or a cull
    on_record: np.ndarray  # whether `recorded` has it as a case
    seeds: np.ndarray
    imported: np.ndarray


@dataclass(frozen=True)
class Design:
    """
    Attributes:
        until: The end of a window that opens at 0. With None, each outbreak runs its course, and no window is given.
        seen: How each event is recorded: "exactly" (the default), "never", by "survey", or in "half" the cases.
        detection: The event that puts an infection on record.
        control: Policies, or a function that makes them from the parameters.
        seeded: "first" is individual 1, at time 0 or within the day before. "random" is anyone in each unit, at a time
            that is not recorded. With "none", infection is imported.
        days: Whether times are rounded down to whole numbers.
        status: Whether the record says who was infected.
        thin: Iterations between ranked draws. If they are not nearly independent, the ranks spread too widely.
    """

    model: ilm.Model
    until: float | None
    seen: dict[str, str] = field(default_factory=dict)
    detection: str | None = None
    control: tuple | Callable = ()
    tuning: ilm.Tuning | None = None
    population: Callable = farms
    seeded: str = "first"
    days: bool = False
    status: bool = False
    thin: int = 30

    @property
    def undetected(self):
        """The option of that name for `fit`."""
        return self.detection or (None if self.model.tests else False)

    def replicate(self, rng):
        """Parameters from the prior, the whole outbreak that they give, and what is recorded of it."""
        params, whole, recorded = self.draw(rng)[:3]
        return params, whole(), recorded

    def draw(self, rng) -> Replicate:
        frame, options = self.population(rng)
        params = {name: float(prior.sample(rng)) for name, prior in self.model.priors.items()}
        steps = self._steps(params, rng)
        population = ilm.Population.from_frame(frame, **options)
        run, simulated = self._simulate(population, params, steps, rng)

        order = np.lexsort((run.course[:, 0], run.who))
        who, course, times, infector = (rows[order] for rows in (run.who, run.course, run.times, run.infector))
        if self.seeded == "random" and self.days:
            # The likelihood puts a seed anywhere in its day.
            shift = rng.random(len(population.unit_names))[population.units[who], None]
            course, times = course + shift, times + shift
        detected = np.isfinite(times[:, self.model.events.index(self.detection or "infection")])
        kept = (infector == SEED) & (self.seeded == "first")
        on_record = kept | (detected & run.reported[order] & bool(self.detection or not self.model.tests))

        frame, options = self._with_actions(frame, simulated), self._with_results(options, simulated)
        window = {} if self.until is None else {"start": 0, "end": self.until}
        exact = dict(zip(self.model.events, times.T, strict=True))
        whole = partial(self._outbreak, frame, options | window, who, exact)
        columns = self._record(times, kept, lambda: rng.random(len(frame))[who])
        if self.days:
            options, window = options | {"resolution": 1}, {name: time - 1 for name, time in window.items()}
        if self.status:
            frame = frame.assign(infected=np.where(np.isin(np.arange(len(frame)), who), "yes", "no"))
            options = options | {"columns": {"infected": "infected"}}
        columns = {name: values[on_record] for name, values in columns.items()}
        recorded = self._outbreak(frame, options | window, who[on_record], columns)
        return Replicate(
            params | steps, whole, recorded, who, course, on_record, infector == SEED, infector == IMPORTED
        )

    def _steps(self, params, rng):
        if self.model.trend is None:
            return {}
        count = int(np.ceil(self.until / self.model.trend.every))
        walk = np.cumsum(rng.normal(0, resolve(self.model, params)["trend.sd"], count - 1))
        return {f"trend.step.{k}": float(np.exp(z)) for k, z in enumerate(walk, 1)}

    def _simulate(self, population, params, steps, rng):
        controls = as_controls(self.control(params) if callable(self.control) else self.control)
        backdrop, opening = open_source(self.model, population, 1 if self.seeded == "first" else None)
        seed = int(rng.integers(2**32))
        if self.seeded == "first" and self.days:
            opening = replace(opening, times=opening.times - rng.random(), floors=np.array([-np.inf]))
        ends = settle_until(backdrop, self.until, opening.starts)
        scenarios = [Scenario(resolve(self.model, params) | steps, opening, ends)]
        with Workers(1) as workers:
            [run] = play(make_study(backdrop, scenarios, seed, controls), scenarios, controls, workers)
        return run, backdrop.outbreak(run, unreported=True)

    @staticmethod
    def _with_actions(frame, simulated):
        actions = {"culled": simulated.timeline.culled}
        if np.isfinite(simulated.timeline.vaccinated).any():
            actions["vaccination_time"] = simulated.timeline.vaccinated
        return frame.assign(**{name: np.where(np.isfinite(times), times, np.nan) for name, times in actions.items()})

    @staticmethod
    def _with_results(options, simulated):
        if "tests" not in options:
            return options
        tests, ids = simulated.population.tests, simulated.population.ids
        table = pd.DataFrame({"id": ids[tests.who], "time": tests.time, "result": tests.result})
        return options | {"tests": table[tests.result >= 0]}

    def _outbreak(self, frame, options, who, columns):
        if not self.model.reinfects:
            frame = frame.join(pd.DataFrame(columns, index=who))
        elif len(who):
            frame = frame.assign(id=np.arange(len(frame)) + 1)
            options = options | {"cases": pd.DataFrame({"id": who + 1, **columns})}
        # So few times can look like a slip of the pen.
        with warnings.catch_warnings(action="ignore", category=ilm.IlmWarning):
            return ilm.Outbreak.from_frame(frame, **options)

    def _record(self, times, kept, chances):
        columns = {}
        for event, time in zip(self.model.events, times.T, strict=True):
            how = self.seen.get(event, "exactly")
            hidden = {"exactly": False, "never": True, "half": chances() < 0.5, "survey": np.isfinite(time)}[how]
            hidden = hidden & ~(kept & (event == "infection"))
            columns[event] = np.where(hidden, np.nan, np.floor(time) if self.days else time)
            if how == "survey":
                spacing = self.until / SURVEYS
                columns[f"{event}_max"] = np.where(hidden, np.ceil(time / spacing) * spacing, np.nan)
                columns[f"{event}_min"] = columns[f"{event}_max"] - spacing
        return columns
