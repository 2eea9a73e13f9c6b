"""Valid, dispersed starting points, in whatever units the data come."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError, ModelError
from ilmkit.data.outbreak import Outbreak
from ilmkit.engine.hazard import kernels
from ilmkit.inference.record.features import has_spark
from ilmkit.inference.record.record import read_record
from ilmkit.inference.sampling.births import birth_share
from ilmkit.inference.sampling.chunks import State, Task, advance
from ilmkit.inference.sampling.controls import Controls
from ilmkit.inference.sampling.schedule import Schedule, in_order, time_moves
from ilmkit.inference.setup.connecting import connected_events, orphan_error
from ilmkit.inference.setup.first_times import natural_events
from ilmkit.inference.setup.problem import Events, Loaded, Problem
from ilmkit.model.model import Model
from ilmkit.model.priors import Prior
from ilmkit.rates.vector import law_names

_ATTEMPTS = 12
_PROBABILITIES = {"imported": 0.1, "reporting": 0.7, "sensitivity": 0.8, "specificity": 0.97}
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


def _close_to(prior: Prior, guess: float, rng: np.random.Generator) -> float:
    """The guess if the prior allows it. A draw from a wide prior could be a wild ratio, or a test that lies."""
    low, high = prior.quantile([0.02, 0.98])
    return guess if low <= guess <= high else float(prior.quantile(abs((guess > high) - rng.uniform(0.02, 0.3))))


def _kernel_guesses(problem: Problem, attempt: int, rng: np.random.Generator) -> list[float]:
    kernel, count = problem.model.distance, len(problem.rates.kernel_names)
    if kernel is None or not problem.parameters.free_in("kernel"):
        return [1.0] * count
    _, nearest, largest = problem.distance_range
    if problem.rates.kind == kernels.CUSTOM:
        middle = math.sqrt(nearest * largest)
        return list(rng.choice([1.0, 1.0, middle, 1 / middle, math.nan], count))
    # A kernel that underflows leaves cases with no source, so each attempt is flatter.
    return kernel.guesses(nearest, largest, 0.5**attempt)


def _guess(problem: Problem, given: Mapping[int, float], attempt: int, rng: np.random.Generator) -> Floats:
    """Every parameter, but with the overall scale still arbitrary."""
    parameters, record, model = problem.parameters, problem.record, problem.model
    values, section = parameters.fixed.copy(), parameters.section

    def settle(index: int, guess: float, choose: Callable[..., float] = _near) -> None:
        if index in parameters.priors and np.isnan(values[index]):
            values[index] = given.get(index) or choose(parameters.priors[index], guess, rng)

    def settle_law(shape: int, size: int, form: str, mean: float) -> None:
        if form == "rate":
            settle(shape, 2.0 if size in parameters.priors else values[size] * mean)
            settle(size, values[shape] / mean)
        else:
            settle(size, mean)
            settle(shape, 2.0 if form == "mean" else 0.7 * values[size])

    for index, guess in zip(section["kernel"], _kernel_guesses(problem, attempt, rng), strict=True):
        settle(index, guess)
    logs = problem.rates.covariates(ratios=False, among=record.cases)
    for table in model.tables.values():
        for _, name, power in table.additive:
            settle(parameters.index.get(power or "", -1), 0.7)
            index, exponent = parameters.index[name], values[parameters.index[power]] if power else 1.0
            settle(index, 1 / (np.exp(exponent * logs[index]).mean() or 1.0))
    for index in parameters.ratios:
        settle(index, math.exp(0.3 * rng.standard_normal() / parameters.range[index]), _close_to)
    for index in parameters.free_in("probability"):
        settle(index, _PROBABILITIES[parameters.names[index].rpartition(".")[2]] ** rng.uniform(0.7, 1.4), _close_to)
    generation = problem.time_span / (2 * math.log2(problem.cases + 1))
    middles = np.where(
        record.on_record, np.fmax(record.lower, -1e300) / 2 + np.fmin(record.upper, 1e300) / 2, record.times
    )
    for period, (shape, size) in enumerate(zip(section["period_shape"], section["period_size"], strict=True)):
        ends = middles[np.isfinite(middles[:, period : period + 2]).all(axis=1), period : period + 2]
        mean = (np.diff(ends).mean() if len(ends) > 2 else 0) or generation / len(record.lengths)
        settle_law(shape, size, parameters.forms[period], mean)
    if model.profile is not None:
        shape, size = (parameters.index[name] for name in law_names("profile", model.profile))
        settle_law(shape, size, model.profile.form, generation)
    settle(section["trend"][0], 0.2)
    for index in parameters.estimated:
        settle(index, 1.0)
    return values


def _balance(problem: Problem, loaded: Loaded, given: Mapping[int, float], rng: np.random.Generator) -> Floats:
    """Scale the rates so that they would give about as many cases as there are, with a share for each route."""
    parameters, values, model = problem.parameters, loaded.chain.current.values.copy(), problem.model
    cases, (shares, sparks) = (
        max(problem.cases, loaded.chain.infected[: loaded.chain.size].sum()),
        problem.sums.exposures(loaded.chain),
    )

    def coefficients(path: str) -> list[int]:
        places = [parameters.index[name] for _, name, _ in model.table(path).additive]
        return [index for index in places if index in parameters.priors]

    def scale(places: list[int], wanted: float, have: float) -> float:
        """Gives about the factor by which they changed."""
        before = values[places].sum()
        for index in places:
            if index not in given and 0 < have < math.inf:
                prior, guess = parameters.priors[index], values[index] * wanted / have
                # A rate that is far too high, however likely its prior makes it, would flood the chain with contacts.
                trusted = problem.sums.samples_contacts and prior.log_density(guess) > -math.inf
                values[index] = guess if trusted else _near(prior, guess, rng)
        return float(values[places].sum() / before) if places else 1.0

    # With no infection yet there is no exposure to go by, and a low rate lets the first ones in.
    shares = shares if shares.any() else np.full(len(shares), cases * problem.time_span * 10.0)
    routes = list(map(coefficients, problem.rates.route_paths))
    factors = coefficients("susceptibility") or coefficients("transmissibility")
    tied = sum(share for route, share in zip(routes, shares, strict=True) if not route)
    total = sum(
        share * scale(route, (tied or share) if factors else cases / len(shares), share)
        for route, share in zip(routes, shares, strict=True)
    )
    scale(factors, cases, total)
    scale(coefficients("spark"), 0.1 * cases, sparks)
    return np.asarray(values)


def _made_possible(problem: Problem, values: Floats, events: Events, rng: np.random.Generator, patient: bool) -> Events:
    """Let the sampler find sources for the cases that have none, and infections for the results that need them, by
    lending it a tiny rate or probability for what is impossible. If it fails, this is as far as it got."""
    record, parameters = problem.record, problem.parameters
    state = State(np.log(values[parameters.free]), events, rng.spawn(1)[0].bit_generator.state)
    moves = in_order(time_moves(problem, _NO_CONTROLS, problem.cases + record.tests.positive.sum()))
    shares = birth_share(problem, state) if len(record.tests) else np.linspace(0, 1, len(record.candidates) + 1)[1:]
    schedule, tiny = (
        Schedule(moves, problem.mean_lengths(values), shares),
        1e-9 / (problem.time_span * len(record.unit)),
    )
    # A patient search eases the penalty now and then, so that one case can give way to another.
    stages = [(3, tiny), (10, tiny), (30, tiny), (60, tiny), *[(40, 1e7 * tiny), (100, tiny)] * (8 * patient)]
    for iterations, leniency in [(20 * bool(len(record.tests)), tiny), *stages]:
        if iterations:
            state = advance(problem, Task(state, schedule, _NO_CONTROLS, iterations, leniency=leniency)).state
        if problem.load(values, state.events).possible:
            break
    return state.events


def first_orphan(problem: Problem, loaded: Loaded) -> DataError | None:
    """The error for the earliest case of a loaded chain that has no source, if there is one."""
    orphans = np.flatnonzero(loaded.chain.hazard[problem.rows] == 0)
    return (
        orphan_error(problem, orphans[np.argmin(loaded.chain.times[problem.rows[orphans], 0])])
        if len(orphans)
        else None
    )


def _attempt(problem: Problem, given: Mapping[int, float], attempt: int, rng: np.random.Generator) -> _Start:
    """Raises DataError if these parameters leave a case with no source."""
    values, record = _guess(problem, given, attempt, rng), problem.record
    problem.rates.check_kernel(problem.parameters.named(values))
    events = natural_events(problem, values, rng)
    values = _balance(problem, problem.load(values, events), given, rng)
    loaded = problem.load(values, events)
    error = first_orphan(problem, loaded)
    if record.complete and error:
        raise error
    if not record.complete and (
        error or len(record.tests) or not (loaded.possible or problem.is_dense) or loaded.periods == -math.inf
    ):
        # The search for routes follows one infection of each individual from the seeds, which must be all that begins.
        from_seeds = not (len(record.tests) or len(record.arrivals) or record.reinfects or has_spark(problem.model))
        searched = from_seeds and (len(record.starts) == 1 or not record.infer_seed)
        events = _made_possible(problem, values, events, rng, not searched and attempt == 0)
        if searched and not problem.load(values, events).possible:
            events = connected_events(problem, values, rng)
            events = _made_possible(problem, values, events, rng, not problem.is_dense and attempt == 0)
        if not (loaded := problem.load(values, events)).possible:
            raise first_orphan(problem, loaded) or DataError(
                f"{problem.rates.population.label}: no course of events was found that the model allows, with these "
                "times, results and limits of periods. Add a spark, allow the tests to err, or check the dates."
            )
        values = _balance(problem, problem.load(values, events), given, rng) if len(record.tests) else values
        loaded = problem.load(values, events)
    return _Start(loaded.chain.log_likelihood, values, events)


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
