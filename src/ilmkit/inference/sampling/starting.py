"""Valid, dispersed starting points, in whatever units the data come."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError, ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.engine.hazard import kernels
from ilmkit.engine.state import Chain
from ilmkit.inference.record.record import read_record
from ilmkit.inference.sampling.chunks import State, Task, advance
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.sampling.schedule import Schedule, in_order, time_moves
from ilmkit.inference.setup.connecting import connected_events, orphan_error
from ilmkit.inference.setup.first_times import natural_events
from ilmkit.inference.setup.problem import Events, Problem
from ilmkit.model.model import Model
from ilmkit.model.priors import Prior

_ATTEMPTS = 12
_NO_CONTROLS = Controls([], {}, None, {})


class _Start(NamedTuple):
    log_likelihood: float
    values: Floats
    events: Events


def _near(prior: Prior, guess: float, rng: np.random.Generator) -> float:
    """A draw from the prior if it is informative, and otherwise around the guess, as far as the prior allows."""
    least, low, high, most = prior.quantile([1e-4, 0.025, 0.975, 1 - 1e-4])
    value = guess * math.exp(0.4 * rng.standard_normal())
    if high < 15 * low or not 0 < value < math.inf:
        return max(float(prior.quantile(rng.uniform(0.1, 0.9))), 1e-100)
    if least <= value <= most:
        return value
    tail = 10 ** rng.uniform(-4, -1)
    return max(float(prior.quantile(tail if value < least else 1 - tail)), 1e-100)


def _kernel_guesses(problem: Problem, attempt: int, rng: np.random.Generator) -> list[float]:
    kind, count = problem.rates.kind, len(problem.rates.kernel_names)
    if not problem.parameters.free_in("kernel"):
        return [1.0] * count
    _, nearest, largest = problem.distance_range
    middle = math.sqrt(nearest * largest)
    if kind == kernels.CUSTOM:
        return list(rng.choice([1.0, 1.0, middle, 1 / middle, math.nan], count))
    # A kernel that underflows leaves cases with no source, so each attempt is flatter.
    flatter = 0.5**attempt
    return {
        kernels.POWERLAW: [1.5 * flatter],
        kernels.CAUCHY: [2 * nearest],
        kernels.EXPONENTIAL: [flatter / middle],
        kernels.LOGISTIC: [2 * nearest, 2 * flatter],
    }[kind]


def _guess(problem: Problem, given: Mapping[int, float], attempt: int, rng: np.random.Generator) -> Floats:
    """Every parameter, but with the overall scale still arbitrary."""
    parameters, record, study = problem.parameters, problem.record, problem.study
    values, section = parameters.fixed.copy(), parameters.section

    def settle(index: int, guess: float) -> None:
        if index in parameters.priors:
            values[index] = given.get(index) or _near(parameters.priors[index], guess, rng)

    for index, guess in zip(section["kernel"], _kernel_guesses(problem, attempt, rng), strict=True):
        settle(index, guess)
    for key, logs in (("susceptibility", study.susceptibility_logs), ("transmissibility", study.transmissibility_logs)):
        for index, power, covariate in zip(section[key], section[f"{key}_power"], logs[:, record.cases], strict=True):
            settle(power, 0.7)
            settle(index, 1 / (np.exp(values[power] * covariate).mean() or 1.0))
    for index in (*section["weight"], *section["spark"], *section["notification_effect"]):
        settle(index, 1.0)
    for period, (shape, rate) in enumerate(zip(section["shape"], section["rate"], strict=True)):
        ends = record.times[np.isfinite(record.times[:, period : period + 2]).all(axis=1), period : period + 2]
        generation = problem.time_span / (2 * math.log2(len(record.cases) + 1))
        mean = (np.diff(ends).mean() if len(ends) > 2 else 0) or generation / len(record.lengths)
        settle(shape, 2.0 if rate in parameters.priors else values[rate] * mean)
        settle(rate, values[shape] / mean)
    return values


def _balance(problem: Problem, chain: Chain, given: Mapping[int, float], rng: np.random.Generator) -> Floats:
    """Scale the rates so that they would give about as many cases as there are, with a share for each channel."""
    parameters, values, cases = problem.parameters, chain.current.values.copy(), len(problem.record.cases)
    section, load = parameters.section, chain.current.load

    def by_channel() -> Floats:
        exposure: Floats = load @ values[section["susceptibility"]] * values[section["transmissibility"]].sum()
        return exposure * values[section["weight"]]

    def scale(index: int, wanted: float, have: float) -> None:
        if index in parameters.priors and index not in given and 0 < have < math.inf:
            values[index] = _near(parameters.priors[index], values[index] * wanted / have, rng)

    shares, factors = by_channel(), parameters.free_in("susceptibility") or parameters.free_in("transmissibility")
    tied = sum(share for index, share in zip(section["weight"], shares, strict=True) if index not in parameters.priors)
    for index, share in zip(section["weight"], shares, strict=True):
        scale(index, (tied or share) if factors else cases / len(shares), share)
    total = by_channel().sum()
    for index in factors:
        scale(index, cases, total)
    scale(section["spark"][0], 0.1 * cases, values[section["spark"][0]] * chain.spark_time)
    return values


def _with_sources(problem: Problem, values: Floats, events: Events, rng: np.random.Generator) -> Events | None:
    """Let the sampler find sources for the cases that have none, by lending it a tiny spark."""
    record, parameters = problem.record, problem.parameters
    shares = np.linspace(0, 1, len(record.candidates) + 1)[1:]
    moves = in_order(time_moves(problem, _NO_CONTROLS, len(record.cases)))
    schedule = Schedule(moves, problem.mean_lengths(values), shares)
    state = State(np.log(values[parameters.free]), events, rng.spawn(1)[0].bit_generator.state)
    for iterations in (0, 3, 10, 30, 60):
        if iterations:
            spark = 1e-9 / (problem.time_span * len(problem.study.home))
            state = advance(problem, Task(state, schedule, _NO_CONTROLS, iterations, fixed={"spark": spark})).state
        if problem.load(values, state.events)[0].log_likelihood > -math.inf:
            return state.events
    return None


def first_orphan(problem: Problem, chain: Chain) -> DataError | None:
    """The error for the earliest case of a loaded chain that has no source, if there is one."""
    orphans = np.flatnonzero(chain.hazard[problem.slots] == 0)
    return orphan_error(problem, orphans[np.argmin(chain.exit[problem.slots[orphans]])]) if len(orphans) else None


def _attempt(problem: Problem, given: Mapping[int, float], attempt: int, rng: np.random.Generator) -> _Start:
    """Raises DataError if these parameters leave a case with no source."""
    values = _guess(problem, given, attempt, rng)
    problem.rates.check_kernel(problem.parameters.named(values))
    events = natural_events(problem, values, rng)
    values = _balance(problem, problem.load(values, events)[0], given, rng)
    chain = problem.load(values, events)[0]
    if error := first_orphan(problem, chain):
        if problem.record.complete:
            raise error
        mended = _with_sources(problem, values, events, rng)
        mended = mended or _with_sources(problem, values, connected_events(problem, values, rng), rng)
        if mended is None:
            raise error
        events, chain = mended, problem.load(values, mended)[0]
    return _Start(chain.log_likelihood, values, events)


def find_start(problem: Problem, initial: Mapping[str, float], rng: np.random.Generator) -> tuple[Floats, Events]:
    """Parameters and times of positive posterior density."""
    given = {problem.parameters.index[name]: value for name, value in initial.items()}
    unknown_kernel = bool(problem.parameters.free_in("kernel"))
    # Nothing is known of a custom kernel's parameters, so it gets the best of many guesses.
    wanted = _ATTEMPTS if unknown_kernel and problem.rates.kind == kernels.CUSTOM else 1
    found: list[_Start] = []
    failure: Exception = ModelError(
        "The rates are not finite at any starting point that was tried. Check the kernel, the priors and the units "
        "of the covariates, or give values with Tuning(initial=...)."
    )
    for attempt in range(2 * wanted + _ATTEMPTS * unknown_kernel):
        try:
            start = _attempt(problem, given, attempt, rng)
        except DataError as error:
            failure = error
            continue
        found += [start] * (start.log_likelihood > -math.inf)
        if len(found) == wanted:
            break
    if not found:
        raise failure
    return max(found, key=lambda start: start.log_likelihood)[1:]


def check_possible(model: Model, outbreak: Outbreak) -> None:
    """Raise what `fit` would raise before it began to sample."""
    find_start(Problem(model, outbreak, read_record(model, outbreak), cores=None), {}, np.random.default_rng(0))


def start_chain(problem: Problem, task: tuple[Mapping[str, float], np.random.SeedSequence]) -> State:
    rng = np.random.default_rng(task[1])
    values, events = find_start(problem, task[0], rng)
    return State(np.log(values[problem.parameters.free]), events, rng.bit_generator.state)
