"""The sections on what the fit found, and whether its draws can be trusted."""

from functools import partial

import numpy as np

from ilmkit import plots
from ilmkit.inference.results.diagnostics import R_HAT_LIMIT
from ilmkit.inference.results.printout import verdict
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.wording import cell, interval, meanings

_PERIODS = {
    "latent": "Latent: from infection to being infectious",
    "infectious": "Infectious: until removal",
    "incubation": "Incubation: infectious, until notification",
    "delay": "Delay: from notification to removal",
}


def convergence(request: Request) -> Content:
    fit = request.fit
    if not fit.converged:
        yield Finding(f"{verdict(fit)} Until then, do not rely on any number on this page.", "failure")
    else:
        yield Finding(verdict(fit), "good")
    if not fit.model.priors and fit._record.complete:
        return
    yield Text(
        "The estimates come from random draws, made in separate runs called chains. They can be trusted once the "
        f"chains agree (R-hat at most {R_HAT_LIMIT}) and hold enough independent information (effective draws). "
        "That says that the sums are right, not that the model is: the checks further down look at that."
    )
    traces = partial(plots.traces, fit, truth=request.true_params)
    caption = "Each chain's draws. They should look like level noise, with the chains on top of each other."
    yield Drawing(traces, caption, "Traces of the chains" if fit.converged else "")
    caption = "R-hat as the chains grew. It should settle below the line."
    yield Drawing(partial(plots.r_hat, fit), caption, "R-hat as the chains grew" if fit.converged else "")


def estimates(request: Request) -> Content:
    fit, truth = request.fit, request.true_params
    table, unit = fit.summary(), "Days" if fit.outbreak.clock.dated else "Time"
    if table.empty:
        yield Text("Every parameter of this model is fixed, so none is estimated.")
    else:
        words = meanings(fit.model)
        columns = {
            "Parameter": list(table.index),
            "Meaning": [words[name] for name in table.index],
            "Estimate": list(map(cell, table["mean"])),
            "95% interval": list(map(interval, table["q2.5"], table["q97.5"])),
            **({"True value": [cell(truth.get(name, np.nan)) for name in table.index]} if truth else {}),
            "Effective draws": [cell(np.floor(size)) for size in table["ess_bulk"]],
            "R-hat": [f"{value:.3f}" if np.isfinite(value) else "n/a" for value in table["r_hat"]],
        }
        yield Text(
            "An estimate is the posterior mean. Given the model and the data, there is a 95% probability that the "
            f"value lies in the interval. Rates are per {'day' if unit == 'Days' else 'unit of time in the data'}."
        )
        yield Table("Parameters", columns, words=2)
    periods = fit.period_means()
    if len(periods):
        columns = {
            "Period": [_PERIODS[name] for name in periods.index],
            unit: list(map(cell, periods["mean"])),
            "95% interval": [
                "known" if low == high else interval(low, high)
                for low, high in zip(periods["q2.5"], periods["q97.5"], strict=True)
            ],
        }
        yield Table("Average periods of these cases", columns)
    if len(table):
        yield Drawing(
            partial(plots.prior_posterior, fit, truth=truth),
            "What was assumed before (the prior) and what is known after (the posterior). Where the two are alike, "
            "the estimate rests on the assumption and not on the data.",
        )
    if len(table) > 1:
        caption = "Parameters two by two. A narrow ridge means that the data cannot tell the two apart."
        yield Drawing(partial(plots.pairs, fit, truth=truth), caption, "How the estimates depend on each other")
    if fit.model.distance is not None and fit.model.distance.kind != "constant":
        yield Drawing(partial(plots.distance_kernel, fit, truth=truth), "How the risk falls with distance from a case.")
    if any(fit._record.inferred.values()):
        caption = "The times that no one saw, as inferred from the rest."
        yield Drawing(partial(plots.event_times, fit, request.true_outbreak), caption)
