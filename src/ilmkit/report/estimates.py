"""The sections on what the fit found, and whether its draws can be trusted."""

from functools import partial

import numpy as np

from ilmkit import plots
from ilmkit._errors import ModelError
from ilmkit.analysis.reproduction import basic_reproduction_number
from ilmkit.inference.results.diagnostics import R_HAT_LIMIT
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.printout import verdict
from ilmkit.plots._course import unobserved
from ilmkit.plots._style import told_apart
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.description import has_dated_cases
from ilmkit.report.meanings import meanings
from ilmkit.report.wording import cell, estimate, for_readers, interval, quoted

_PERIODS = {
    "latent": "Latent: from infection to being infectious",
    "infectious": "Infectious: until removal",
    "incubation": "Incubation: infectious, until notification",
    "delay": "Delay: from notification to removal",
    "immune": "Immune: from removal to being susceptible again",
    "profile": "Generation time: from infection to passing it on",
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
    table, dated = fit.summary(), fit.outbreak.clock.dated
    yield from _key_figures(fit)
    yield from (Finding(conflict, "caution") for conflict in fit._conflicts)
    if table.empty:
        yield Text("Every parameter of this model is fixed, so none is estimated.")
    else:
        words = meanings(fit)
        columns = {
            "Parameter": list(table.index),
            "Meaning": [words[name] for name in table.index],
            "Estimate": [told_apart(*row)[0] for row in table[["mean", "q2.5", "q97.5"]].to_numpy()],
            "95% interval": list(map(interval, table["q2.5"], table["q97.5"])),
            **({"True value": [cell(truth.get(name, np.nan)) for name in table.index]} if truth else {}),
            "Effective draws": [cell(np.floor(size)) for size in table["ess_bulk"]],
            "R-hat": [f"{value:.3f}" if np.isfinite(value) else "n/a" for value in table["r_hat"]],
        }
        yield Text(
            "An estimate is the posterior mean. Given the model and the data, there is a 95% probability that the "
            f"value lies in the interval. Rates are per {'day' if dated else 'unit of time in the data'}."
        )
        yield Table("Parameters", columns, words=2)
    yield from _periods(fit)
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
    if fit.model.profile is not None:
        yield Drawing(
            partial(plots.profile, fit, truth=truth), "How infectious a case is, by the time since infection."
        )
    if unobserved(fit).any() and has_dated_cases(fit):
        caption = "The times that no one saw, as inferred from the rest."
        yield Drawing(partial(plots.event_times, fit, request.true_outbreak), caption)


def _key_figures(fit: Fit) -> Content:
    """The estimates that an epidemiologist would quote."""
    table, unit = fit.summary(), "days" if fit.outbreak.clock.dated else "units of time"
    sentences = [
        f"The mean {'generation time' if name == 'profile' else f'{name} period'}"
        f"{', before its ratios,' * _has_ratios(fit, str(name))} is {estimate(row, unit)}."
        for name, row in fit._distribution_means.iterrows()
        if row["q2.5"] < row["q97.5"]
    ]
    shares = {"imported": "The share who arrive infected", "reporting": "The share of infections that are recorded"}
    for test in fit.model.tests:
        shares |= {f"tests.{test}.{part}": f"The {part} of {quoted(test)}" for part in ("sensitivity", "specificity")}
    sentences += [
        f"{words} is {estimate(table.loc[name], '%')}." for name, words in shares.items() if name in table.index
    ]
    try:
        number = basic_reproduction_number(fit)
    except ModelError:  # the model has none
        yield from [Finding(" ".join(sentences))] * bool(sentences)
        return
    within = ", within a separate outbreak," * (fit.outbreak.population.units is not None)
    known = estimate(number) if number["q2.5"] < number["q97.5"] else cell(number["mean"])
    yield Finding(" ".join([f"The basic reproduction number{within} is {known}.", *sentences]))
    yield Text(f"The basic reproduction number: {_lower(for_readers(number.attrs['note']))}", "aside")


def _lower(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def _has_ratios(fit: Fit, period: str) -> bool:
    return period != "profile" and bool(fit.model.table(period).ratios)


def _periods(fit: Fit) -> Content:
    """Each period's mean in the model, and among the cases; the two differ by chance, and by who gets seen."""
    unit = "days" if fit.outbreak.clock.dated else "the data's unit of time"
    tables = {"Mean": fit._distribution_means, "Among these cases": fit.period_means()}
    tables = {heading: table for heading, table in tables.items() if len(table)}
    names = [name for name in _PERIODS if any(name in table.index for table in tables.values())]
    columns = {"Period": [_PERIODS[name] + " (before its ratios)" * _has_ratios(fit, name) for name in names]}
    for heading, table in tables.items():
        rows = table.reindex(names)[["mean", "q2.5", "q97.5"]].to_numpy()
        columns[f"{heading} (95% interval)"] = [
            ""
            if np.isnan(mean)
            else f"{cell(mean)} ({'known' if np.isclose(low, high, 1e-9, 0) else interval(low, high)})"
            for mean, low, high in rows
        ]
    if names:
        yield Table(f"Periods, in {unit}", columns)
