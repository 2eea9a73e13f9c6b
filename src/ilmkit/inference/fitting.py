"""Bayesian fitting."""

import os
import secrets
import time
import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ilmkit._errors import IlmWarning
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.likelihood import check_inputs
from ilmkit.inference.record.cautions import cautions
from ilmkit.inference.record.rates import rates_of_record
from ilmkit.inference.record.record import read_record
from ilmkit.inference.results.draws import Settings
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.sampling import run as running
from ilmkit.inference.sampling.controls import Tuning, check_tuning
from ilmkit.inference.sampling.progress import progress_bar
from ilmkit.inference.sampling.run import Request, Run
from ilmkit.inference.setup.choice import is_dense
from ilmkit.inference.setup.compiling import compile_sampler
from ilmkit.inference.setup.problem import Problem
from ilmkit.inference.storage.checkpoint import Checkpoint
from ilmkit.model.checks import number, whole_number
from ilmkit.model.model import Model
from ilmkit.workers.workers import Workers


def fit(
    model: Model,
    outbreak: Outbreak,
    *,
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    thin: int = 1,
    target_ess: float = 1000,
    seed: int | None = None,
    cores: int | None = None,
    undetected: bool | str | None = None,
    tuning: Tuning | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Fit:
    """Sample the posterior of the estimated parameters and of every time that was not recorded.

    Ctrl-C returns the draws so far; during tuning there are none, and it interrupts as usual.

    Args:
        chains: How many chains to run.
        draws: Iterations of each chain after tuning. By default, sampling goes on until every parameter has R-hat of
            at most 1.01 and a bulk ESS of `target_ess`, or warns at a cap (50,000 iterations with the defaults).
        tune: Iterations of tuning, which are discarded. By default, until the chains agree.
        thin: Keep one draw in this many.
        seed: The same seed gives the same draws, whatever `cores` and `executor` are.
        cores: How many chains run at once. By default, as many as there are CPUs.
        undetected: Whether individuals with no record may be infected, or the name of the event that detects an
            infection. By default this is decided from the data.
        tuning: Manual controls.
        checkpoint: A file in which the run is kept as it goes. If it exists, the run resumes from it, and ends with
            the draws of an unbroken one.
        executor: A Dask client or a `concurrent.futures` executor, to run the chains on.
        progress: Whether to show a progress bar. By default, on a terminal or in a notebook.
    """
    check_inputs(model, outbreak)
    chains, thin = whole_number(chains, "chains", 1), whole_number(thin, "thin", 1)
    request = Request(
        seed=secrets.randbits(32) if seed is None else whole_number(seed, "seed", 0),
        chains=chains,
        draws=None if draws is None else whole_number(draws, "draws", thin),
        tune=None if tune is None else whole_number(tune, "tune", 0),
        thin=thin,
        target_ess=number(target_ess, "target_ess", "positive"),
        undetected=bool(undetected) if isinstance(undetected, np.bool_) else undetected,
        controls=check_tuning(tuning, model, chains),
    )
    running.check_size(request, len(model.priors))
    record = read_record(model, outbreak, undetected)
    for caution in cautions(model, outbreak, record):
        warnings.warn(caution, IlmWarning, stacklevel=2)
    store = None if checkpoint is None else Checkpoint(checkpoint, model, outbreak)
    run: Run | None = None
    if store and (resumed := store.resume(request, any_seed=seed is None)):
        request, run = replace(request, seed=resumed[0]), resumed[1]

    rates = rates_of_record(model, outbreak, record)
    compile_sampler(is_dense(rates, record))
    began = time.monotonic() - (run.seconds if run else 0.0)
    with Workers(cores, executor) as workers, progress_bar(progress) as show:
        problem = Problem(model, outbreak, record, manual=request.controls.step, cores=cores, rates=rates)
        try:
            run = run or running.begin(problem, request, workers)
            while True:
                run = replace(run, seconds=time.monotonic() - began)
                show(run)
                if store:
                    store.save(request, run, now=run.finished)
                if run.finished:
                    break
                run = running.step(problem, request, run, workers)
        except KeyboardInterrupt:
            if store and run:
                store.save(request, run, now=True)
            if run is None or not run.has_draws:
                raise

    result = Fit(model, outbreak, record, running.collect(problem, run), _settings(request, run, tuning is not None))
    if run.stage != "converged" and result.warnings:
        warnings.warn(" ".join(result.warnings), IlmWarning, stacklevel=2)
    for conflict in result._conflicts:
        warnings.warn(conflict, IlmWarning, stacklevel=2)
    return result


def _settings(request: Request, run: Run, manual: bool) -> Settings:
    asked = asdict(request)
    controls = asked.pop("controls")
    stopped = run.stage if run.finished else "interrupted"
    return Settings(**asked, tuning=controls if manual else None, tuned=run.tuned, stopped=stopped, seconds=run.seconds)
