"""The cost of fitting. Each function yields the results of one row; `quick` shrinks it to show only that it runs."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import ilmkit as ilm
from benchmarks import outbreaks
from benchmarks.measuring import Result, Tuned, cpu, effective_draw, peak_gigabytes, plain_pass, report_seconds, wall
from ilmkit.inference.likelihood import Likelihood

BRIEF = {"draws": 20, "tune": 20, "chains": 2}


class Unavailable(Exception):
    """This row cannot be measured here."""


def reference_folder() -> Path:
    if not (folder := os.environ.get("ILMKIT_REFERENCE")):
        raise Unavailable("set ILMKIT_REFERENCE to the folder of reference data")
    return Path(folder)


def tswv_files(name: str) -> tuple[Path, Path]:
    return reference_folder() / "models" / f"{name}.toml", reference_folder() / "data" / f"{name}.csv"


def _tswv(name: str) -> tuple[ilm.Model, ilm.Outbreak]:
    model, data = tswv_files(name)
    return ilm.read_model(model), ilm.read_outbreak(data)


def _tswv_cost(name: str, target: float, seeds: int):
    model, outbreak = _tswv(name)
    runs = [(*effective_draw(model, outbreak, seed=seed), plain_pass(outbreak)) for seed in range(1, seeds + 1)]
    yield Result("plain passes for an effective draw", np.median([cost / unit for cost, _, unit in runs]), target)
    yield Result("seconds for a default fit on one core", np.median([fit.settings.seconds for _, fit, _ in runs]))


def tswv_sinr(quick):
    yield from _tswv_cost("tswv_sinr", 1, 1 if quick else 5)


def tswv_sir(quick):
    yield from _tswv_cost("tswv_sir", 0.05, 1 if quick else 5)
    yield Result("seconds for maximize", cpu(ilm.maximize, *_tswv("tswv_sir"))[0], 1)


def scattered_850(quick):
    model, _, whole = outbreaks.scattered(100 if quick else 850)
    outbreak = whole.hide("infection", keep_first=1)
    chain = Tuned(model, outbreak)
    run = chain.tune(400 if quick else None, chains=4)
    passes = np.median([chain.iteration(run) / plain_pass(outbreak) for _ in range(1 if quick else 5)])
    yield Result("plain passes for an iteration", passes, 0.25)
    custom = ilm.CustomKernel(lambda d, beta: d**-beta, beta=model.distance.params["beta"])
    twin = ilm.Model("SIR", susceptibility=model.susceptibility, distance=custom, infectious=model.infectious)
    ratio = Tuned(twin, outbreak).iteration(run) / chain.iteration(run)
    yield Result("the same with a custom kernel, as a ratio", ratio)
    cost, _ = effective_draw(model, outbreak, **BRIEF if quick else {"target_ess": 400})
    yield Result("plain passes for an effective draw", cost / plain_pass(outbreak), 15)


def explosive(quick):
    model, _, whole = outbreaks.scattered(100, "explosive")
    cost, _ = effective_draw(model, whole.hide("infection", keep_first=1), **BRIEF if quick else {"target_ess": 400})
    yield Result("seconds for 400 effective draws, among 100 individuals", 400 * cost)


def _national(quick):
    return outbreaks.national(6000 if quick else 190_000)


def to_ess_400(model, truth, outbreak, quick, passes=None, gigabytes=None):
    before = plain_pass(outbreak)
    cost, fit = effective_draw(model, outbreak, **BRIEF if quick else {"target_ess": 400})
    summary, unit = fit.summary(), (before + plain_pass(outbreak)) / 2  # a machine's speed can drift in so long a run
    yield Result("cases", outbreak.timeline.is_case.sum())
    yield Result("undetected infections, mean", fit._draws.undetected.mean())
    yield Result("seconds on one core", cost * summary["ess_bulk"].min())
    yield Result("plain passes to ESS 400 and R-hat 1.01", cost * summary["ess_bulk"].min() / unit, passes)
    yield Result("plain passes for an effective draw", cost / unit)
    yield Result("peak GB", peak_gigabytes(), gigabytes)
    if not quick:
        yield Result("seconds for its report", report_seconds(fit))
    misses = (summary["mean"] - pd.Series(truth)).abs() / summary["sd"]
    yield Result("largest miss of a true value, in posterior sd", misses.max(), 3.5)


def national(quick):
    model, truth, whole = _national(quick)
    yield from to_ess_400(model, truth, whole.hide("infection", keep_first=1), quick, 30, 2)
    exact, compressed = ilm.log_likelihood(model, whole, truth), Likelihood(model, whole)(truth)
    yield Result("relative error of the compressed likelihood", abs(compressed.total / exact.total - 1), 1e-9)


def national_ongoing(quick):
    """Cut off when half of the cases had been notified."""
    model, truth, whole = _national(quick)
    known = whole.hide("infection", keep_first=1).as_of(np.nanmedian(whole.timeline.times["notification"]))
    yield from to_ess_400(model, truth, known, quick, 150, 4)


def national_power(quick):
    """With the power of the cattle in susceptibility estimated too. `__main__` sets it against `national`."""
    model, truth, whole = _national(quick)
    name = "susceptibility.cattle.power"
    model, truth = model.with_params({name: ilm.Gamma(4, 5)}), truth | {name: model.parameters[name]}
    yield from to_ess_400(model, truth, whole.hide("infection", keep_first=1), quick)


def ten_times_the_population(quick):
    model, _, whole = _national(quick)
    outbreak = whole.hide("infection", keep_first=1)
    small = Tuned(model, outbreak)
    run = small.tune(20 if quick else 100)
    iteration, memory, size = small.iteration(run), peak_gigabytes(), len(outbreak.population)
    # Nine more countries of uninfected farms, around the first.
    frame, others = outbreak.to_frame().drop(columns="id"), outbreaks.national_farms(size)
    width = 1.1 * np.ptp(others["x"])
    places = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j] + [(2, 0)]
    copies = [others.assign(x=others["x"] + i * width, y=others["y"] + j * width) for i, j in places]
    large = Tuned(model, ilm.Outbreak.from_frame(pd.concat([frame, *copies], ignore_index=True)))
    yield Result("an iteration, as a ratio", large.iteration(run) / iteration, 1.2)
    yield Result("set-up, as a ratio", large.set_up / small.set_up, 10)
    yield Result("peak memory, as a ratio", peak_gigabytes() / memory, 10)


def large_network(quick):
    per_edge = []
    for size in (2500, 10_000) if quick else (25_000, 100_000):
        model, _, whole = outbreaks.network(size)
        chain = Tuned(model, whole.hide("infection", keep_first=1))
        edges = np.diff(whole.population.networks["contacts"].indptr)[whole.timeline.is_case].sum()
        per_edge.append(chain.iteration(chain.tune(100)) / edges)
        yield Result(f"nanoseconds of an iteration for each of {edges:,} edges", per_edge[-1] * 1e9)
    yield Result("the cost of an edge at 4 times the size, as a ratio", per_edge[1] / per_edge[0], 1.5)
    ilm.fit(model, chain.outbreak, seed=1, **BRIEF if quick else {"draws": 200, "tune": 100})
    yield Result("peak GB, with a fit of four chains", peak_gigabytes(), 1)


def two_cores(quick):
    model, _, whole = outbreaks.scattered(100 if quick else 300)
    outbreak, draws = whole.hide("infection", keep_first=1), 100 if quick else 4000
    one, two = (
        min(wall(ilm.fit, model, outbreak, draws=draws, seed=1, cores=cores) for _ in range(2)) for cores in (1, 2)
    )
    yield Result("speed of four chains on two cores, against one", one / two, 1.8, at_least=True)
