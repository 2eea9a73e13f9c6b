"""Simulation-based calibration (Talts and others 2018; Modrak and others 2023).

Draw parameters from the prior, simulate, hide times and fit. If the sampler is right, the true value's rank among the
draws is uniform, for every parameter and for any function of the unknowns, the log likelihood included.
"""

import multiprocessing
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import ilmkit as ilm
from ilmkit.inference.sampling import chunks as advancing
from ilmkit.workers.workers import available_cores
from verification.designs import DESIGNS

REPLICATES, QUICK_REPLICATES = 300, 25
RANKED = 50  # draws, far enough apart to be nearly independent
LEVEL = 0.01  # for the whole run: the chance that a right sampler fails
CONTROL = "SIR, infections hidden, Cauchy"
WRONG = "Wrong acceptance ratio, which must fail"


@contextmanager
def wrong_acceptance_ratio():
    """Every move accepts e times as readily as it should."""
    make_plan = advancing.make_plan

    def tilted(problem, controls, schedule, learning):
        moves = tuple(replace(move, tilt=1.0) for move in schedule.moves)
        return make_plan(problem, controls, replace(schedule, moves=moves), learning)

    with mock.patch.object(advancing, "make_plan", tilted):
        yield


def replicate_ranks(name, number):
    """Each rank as a share, spread evenly over its ties, so that it is uniform on (0, 1) if all is well."""
    design, rng = DESIGNS[name], np.random.default_rng([zlib.crc32(name.encode()), number])
    truth, whole, recorded = design.replicate(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ilm.IlmWarning)  # one short chain is not meant to converge
        options = {"undetected": design.detection or False, "tuning": design.tuning, "thin": design.thin}
        fit = ilm.fit(
            design.model, recorded, chains=1, tune=10 * design.thin, draws=RANKED * design.thin, seed=number, **options
        )
    draws = {name: fit.posterior[name].values[0] for name in truth}
    draws["log likelihood"] = fit.log_likelihood["transmission"].values[0]
    truth["log likelihood"] = ilm.log_likelihood(design.model, whole, dict(truth)).transmission
    if design.detection:
        draws["undetected"] = fit._draws.undetected[0]
        truth["undetected"] = whole.timeline.is_case.sum() - recorded.timeline.is_case.sum()
    return {
        key: ((draws[key] < value).sum() + rng.random() * (1 + (draws[key] == value).sum())) / (RANKED + 1)
        for key, value in truth.items()
    }


def p_value(ranks):
    """The least of three tests, corrected: for any departure, for a bias, and for a wrong spread."""
    scores = stats.norm.ppf(ranks)
    bias = 2 * stats.norm.sf(abs(scores.sum()) / np.sqrt(len(ranks)))
    spread = stats.chi2.cdf((scores**2).sum(), len(ranks))
    return min(1.0, 3 * min(stats.kstest(ranks, "uniform").pvalue, bias, 2 * min(spread, 1 - spread)))


def _ranks(name, replicates):
    with wrong_acceptance_ratio() if name == WRONG else nullcontext():
        return pd.DataFrame([replicate_ranks(CONTROL if name == WRONG else name, k) for k in range(replicates)])


def _plot(tables, path):
    figure = Figure(figsize=(16, 2.4 * -(-len(tables) // 3)), layout="constrained")
    shares = np.linspace(0, 1, 101)
    for place, (name, table) in enumerate(tables.items()):
        axes = figure.add_subplot(-(-len(tables) // 3), 3, place + 1)
        band = 2.58 * np.sqrt(shares * (1 - shares) / len(table))
        axes.fill_between(shares, -band, band, color="0.9")
        for column in table:
            axes.plot(shares, (table[column].to_numpy()[:, None] <= shares).mean(axis=0) - shares, lw=1, label=column)
        axes.set_title(name, fontsize=10)
        axes.legend(fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
    figure.suptitle("Distribution of the ranks, less the uniform; grey holds 99% of a right sampler's, point by point")
    figure.savefig(path, dpi=110)


def run(quick: bool, out: Path) -> bool:
    replicates, tables = QUICK_REPLICATES if quick else REPLICATES, {}
    limit = LEVEL / sum(len(design.model.priors) + 1 + bool(design.detection) for design in DESIGNS.values())
    print(f"Calibration: {replicates} replicates a design. A quantity fails if p < {limit:.1e}.")

    names, passed = [*DESIGNS, WRONG], []
    with ProcessPoolExecutor(available_cores(), mp_context=multiprocessing.get_context("spawn")) as pool:
        for name, table in zip(names, pool.map(_ranks, names, [replicates] * len(names)), strict=True):
            tables[name], p = table, table.apply(p_value)
            passed.append(p.min() >= limit)
            verdict = "pass" if passed[-1] else "fail"
            print(f"  {name:42} {len(p):2} quantities, least p {p.min():.2g} ({p.idxmin()}): {verdict}", flush=True)
    _plot(tables, out / "calibration.png")
    return all(passed[:-1]) and not passed[-1]
