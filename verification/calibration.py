"""Simulation-based calibration (Talts and others 2018; Modrak and others 2023).

Draw parameters from the prior, simulate, hide times and fit. If the sampler is right, the true value's rank among the
draws is uniform, for every parameter and for any function of the unknowns, the log likelihood included.
"""

import time
import warnings
import zlib
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import ilmkit as ilm
from verification import forcing
from verification.design import Design
from verification.designs import DESIGNS
from verification.more_designs import MORE_DESIGNS

REPLICATES = 300
RANKED = 50  # draws, far enough apart to be nearly independent
LEVEL = 0.01  # for the whole run: the chance that a right sampler fails


@dataclass(frozen=True)
class Check:
    """A design, and how its sampler is forced: see `forcing`."""

    design: Design
    close: int | None = None
    replays: bool = False
    must_fail: bool = False
    quick: int = 4  # replicates in the short form, and in a control that must fail

    @contextmanager
    def forced(self):
        with (
            forcing.sampled_contacts(self.close),
            forcing.replays() if self.replays else nullcontext(),
            forcing.wrong_ratio() if self.must_fail else nullcontext(),
        ):
            yield


_CONTROL = DESIGNS["SIR, infections hidden, Cauchy"]
_DISTANT = {
    "culling": DESIGNS["SINR, notifications alone, culling"],
    "a step": MORE_DESIGNS["A step, with ratios"],
    "rings of vaccine": MORE_DESIGNS["Vaccination"],
}
CHECKS = {
    **{name: Check(design, quick=25) for name, design in DESIGNS.items()},
    **{name: Check(design) for name, design in MORE_DESIGNS.items()},
    "Replay move": Check(DESIGNS["SIR, explosive"], replays=True),
    **{f"Contacts, {close} close: {name}": Check(each, close) for close in (0, 12) for name, each in _DISTANT.items()},
    "Contacts, 0 close: even mixing and groups": Check(DESIGNS["SINR, manual blocks, constant kernel"], 0),
    "Contacts, 0 close: reinfection in groups": Check(MORE_DESIGNS["SIS, through tests"], 0),
    "Wrong acceptance ratio": Check(_CONTROL, must_fail=True, quick=60),
    "Wrong acceptance ratio, with contacts": Check(_CONTROL, 0, must_fail=True, quick=60),
}


def replicate_ranks(name, number):
    """Each rank as a share, spread evenly over its ties, so that it is uniform on (0, 1) if all is well."""
    design, rng = CHECKS[name].design, np.random.default_rng([zlib.crc32(name.encode()), number])
    drawn = design.draw(rng)
    with warnings.catch_warnings(), CHECKS[name].forced():
        warnings.simplefilter("ignore", ilm.IlmWarning)  # one short chain is not meant to converge
        options = {"undetected": design.undetected, "tuning": design.tuning, "thin": design.thin, "progress": False}
        length = {"tune": 10 * design.thin, "draws": RANKED * design.thin}
        fit = ilm.fit(design.model, drawn.recorded, chains=1, cores=1, seed=number, **length, **options)
        truth = {name: drawn.params[name] for name in design.model.priors}
        draws = {name: fit.posterior[name].values[0] for name in truth}
        # With sampled contacts a fit only estimates its log likelihood, and a trend has none without its steps.
        if design.model.trend is None and CHECKS[name].close is None:
            draws["log likelihood"] = fit.log_likelihood["transmission"].values[0]
            truth["log likelihood"] = _transmission(design.model, drawn)
    for step in range(1, fit._draws.trend.shape[2]):
        draws[f"step {step}"], truth[f"step {step}"] = (
            np.exp(fit._draws.trend[0, :, step]),
            drawn.params[f"trend.step.{step}"],
        )
    if design.detection or design.model.tests:
        draws["undetected"], truth["undetected"] = fit._draws.undetected[0], (~drawn.on_record).sum()
    return {
        key: ((draws[key] < value).sum() + rng.random() * (1 + (draws[key] == value).sum())) / (RANKED + 1)
        for key, value in truth.items()
    }


def _transmission(model, drawn):
    """The whole outbreak has nothing unreported, and reporting has no part in transmission."""
    return ilm.log_likelihood(model.with_params(drawn.params | {"reporting": 1}), drawn.whole()).transmission


def p_value(ranks):
    """The least of three tests, corrected: for any departure, for a bias, and for a wrong spread."""
    scores = stats.norm.ppf(ranks)
    bias = 2 * stats.norm.sf(abs(scores.sum()) / np.sqrt(len(ranks)))
    spread = stats.chi2.cdf((scores**2).sum(), len(ranks))
    return min(1.0, 3 * min(stats.kstest(ranks, "uniform").pvalue, bias, 2 * min(spread, 1 - spread)))


def _ranks(name, replicates):
    began = time.process_time()
    return pd.DataFrame([replicate_ranks(name, k) for k in range(replicates)]), time.process_time() - began


def _quantities(design):
    steps = int(np.ceil(design.until / design.model.trend.every)) - 1 if design.model.trend else 1
    return len(design.model.priors) + steps + bool(design.detection or design.model.tests)


def _plot(tables, path):
    figure = Figure(figsize=(16, 0.4 + 2.4 * -(-len(tables) // 3)), layout="constrained")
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


def run(options, names=tuple(CHECKS)) -> bool:
    checks = [CHECKS[name] for name in names]
    counts = [options.replicates or (each.quick if options.quick or each.must_fail else REPLICATES) for each in checks]
    limit = LEVEL / sum(_quantities(check.design) for check in CHECKS.values() if not check.must_fail)
    print(f"Calibration. A quantity fails if p < {limit:.1e}.")
    tables, right = {}, []
    for name, (table, seconds) in zip(names, options.map(_ranks, names, counts), strict=True):
        tables[name], p, must_fail = table, table.apply(p_value), CHECKS[name].must_fail
        right.append((p.min() < limit) == must_fail)
        verdict = ("fail" if p.min() < limit else "pass") + (", and must fail" if must_fail else "")
        facts = (
            f"{len(table):3} replicates, {len(p):2} quantities, {seconds:4.0f} s, least p {p.min():.2g} ({p.idxmin()})"
        )
        print(f"  {name:44} {facts}: {verdict}", flush=True)
    pd.concat(tables, names=["design", "replicate"]).to_csv(options.out / "ranks.csv")
    _plot(tables, options.out / "calibration.png")
    return all(right)
