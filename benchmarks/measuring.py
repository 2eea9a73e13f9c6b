"""Clocks and the yardstick."""

import resource
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

import ilmkit as ilm
from ilmkit.inference.record.record import read_record
from ilmkit.inference.sampling import chunks as advancing
from ilmkit.inference.sampling import run as running
from ilmkit.inference.sampling.controls import check_tuning
from ilmkit.inference.setup.problem import Problem
from ilmkit.workers.workers import Workers

_PAIRS_TIMED = 20_000_000


class Result(NamedTuple):
    """A figure and its target, which is an upper limit unless `at_least`."""

    what: str
    value: float
    target: float | None = None
    at_least: bool = False

    @property
    def verdict(self) -> str:
        if self.target is None:
            return ""
        return "met" if (self.value >= self.target if self.at_least else self.value <= self.target) else "MISSED"


@numba.njit
def _one_pow_a_pair(x, y, sources, beta):
    total = 0.0
    for i in sources:
        for j in range(len(x)):
            if i != j:
                total += ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2) ** (-beta / 2)
    return total


def plain_pass(outbreak: ilm.Outbreak) -> float:
    """CPU seconds of a compiled scalar loop with one `pow` for each case and individual, from 20 million pairs."""
    x, y = np.ascontiguousarray(outbreak.population.coordinates.T)
    cases = np.flatnonzero(outbreak.timeline.is_case)
    sources = np.resize(cases, max(1, _PAIRS_TIMED // len(x)))
    _one_pow_a_pair(x, y, sources[:1], 1.3)
    return min(cpu(_one_pow_a_pair, x, y, sources, 1.3)[0] for _ in range(2)) * len(cases) / len(sources)


def cpu(function, *arguments, **options):
    """CPU seconds over all threads, and the result."""
    began = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - began, result


def wall(function, *arguments, **options) -> float:
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def effective_draw(model: ilm.Model, outbreak: ilm.Outbreak, **options) -> tuple[float, ilm.Fit]:
    """CPU seconds of a whole call of `fit` on one core, over the bulk ESS of the slowest parameter."""
    seconds, fit = cpu(ilm.fit, model, outbreak, **{"seed": 1, "cores": 1} | options)
    return seconds / fit.summary()["ess_bulk"].min(), fit


def report_seconds(fit: ilm.Fit) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return cpu(ilm.write_report, fit, Path(folder, "report.html"))[0]


@dataclass
class Tuned:
    """A chain that has finished tuning, for timing iterations alone."""

    model: ilm.Model
    outbreak: ilm.Outbreak

    def __post_init__(self):
        self.set_up, self.problem = cpu(Problem, self.model, self.outbreak, read_record(self.model, self.outbreak))

    def tune(self, iterations: int | None, chains: int = 1) -> running.Run:
        request = running.Request(1, chains, None, iterations, 1, 400, None, check_tuning(None, self.model, chains))
        run = running.begin(self.problem, request, Workers(1))
        while run.stage != "sampling":
            run = running.step(self.problem, request, run, Workers(1))
        return run

    def iteration(self, run: running.Run) -> float:
        """CPU seconds of one iteration of the run's moves."""
        count, controls = advancing.chunk_length(self.problem, run.schedule), check_tuning(None, self.model, 1)
        task = advancing.Task(run.states[0], run.schedule, controls, count)
        return min(cpu(advancing.advance, self.problem, task)[0] for _ in range(2)) / count
