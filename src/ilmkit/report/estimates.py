"""The sections on what the fit found, and whether its draws can be trusted."""

from functools import partial

import numpy as np
import pandas as pd

from ilmkit import plots
from ilmkit._errors import ModelError
from ilmkit.analysis.fits import typical_history
from ilmkit.analysis.reproduction import basic_reproduction_number
from ilmkit.inference.record.features import changing_parts
from ilmkit.inference.results.diagnostics import R_HAT_LIMIT
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.printout import verdict
from ilmkit.plots._course import unobserved
from ilmkit.plots._style import spaced, told_apart
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.description import has_dated_cases
from ilmkit.report.meanings import meanings
from ilmkit.report.wording import cell, estimate, for_readers, interval, quoted

_CORRELATED, _MOST_PAIRED = 0.6, 4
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
    if not fit.converged:
        yield Drawing(partial(plots.r_hat, fit), "R-hat as the chains grew. It should settle below the line.")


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
            + " With a profile, a pair's rate is its expected number of infectious contacts in all."
            * (fit.model.profile is not None)
        )
        yield Table("Parameters", columns, words=2)
    yield from _periods(fit)
    if len(table):
        yield Drawing(
            partial(plots.prior_posterior, fit, truth=truth),
            "What was assumed before (the prior) and what is known after (the posterior). Where the two are alike, "
            "the estimate rests on the assumption and not on the data.",
        )
    if entangled := _entangled(fit):
        caption = "The most correlated estimates. A narrow ridge means that the data cannot tell two apart."
        yield Drawing(
            partial(plots.pairs, fit, entangled, truth=truth), caption, "How the estimates depend on each other"
        )
    if fit.model.distance is not None and fit.model.distance.kind != "constant":
        yield Drawing(partial(plots.distance_kernel, fit, truth=truth), "How the risk falls with distance from a case.")
    if fit.model.profile is not None:
        yield Drawing(
            partial(plots.profile, fit, truth=truth), "How infectious a case is, by the time since infection."
        )
    if unobserved(fit).any() and has_dated_cases(fit):
        caption = "The times that no one saw, as inferred from the rest."
        yield Drawing(partial(plots.event_times, fit, request.true_outbreak), caption)


def _entangled(fit: Fit) -> list[str]:
    """A few of the parameters that are strongly correlated with another."""
    draws = pd.DataFrame({name: x.ravel()[spaced(x.size, 2_000)] for name, x in fit._parameters.items()})
    strongest = (draws.corr(method="spearman").abs() - np.eye(draws.shape[1])).max()
    return list(strongest[strongest >= _CORRELATED].nlargest(_MOST_PAIRED).index)


def _key_figures(fit: Fit) -> Content:
    """The estimates that an epidemiologist would quote."""
    table, unit = fit.summary(), "days" if fit.outbreak.clock.dated else "units of time"
    cut = ", if removal does not cut it short," * ("removal" in fit.model.events)
    names = {name: f"{name} period{', before its ratios,' * _has_ratios(fit, name)}" for name in fit.model.period_names}
    sentences = [
        f"The mean {names.get(str(name), f'generation time{cut}')} is {estimate(row, unit)}."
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
    except ModelError as error:
        yield from [Finding(" ".join(sentences))] * bool(sentences)
        yield Text(f"{str(error).partition('. ')[0]}.", "aside")
        return
    yield Finding(" ".join([_reproduction_in_words(fit, number), *sentences]))
    yield Text(f"The basic reproduction number: {_lower(for_readers(number.attrs['note']))}", "aside")


def _reproduction_in_words(fit: Fit, number: pd.Series) -> str:
    def figure(row: pd.Series) -> str:
        return estimate(row) if row["q2.5"] < row["q97.5"] else cell(row["mean"])

    population, model = fit.outbreak.population, fit.model
    if population.separate is not None:
        return f"The basic reproduction number, within a case's own {quoted(population.separate)}, is {figure(number)}."
    if not changing_parts(model, population):
        return f"The basic reproduction number is {figure(number)}."
    words = f"The basic reproduction number at the start is {figure(number)}."
    # After the end no one has a stay or an edge on record, which would look like control.
    if population.episodes is None and not set(model.networks) & set(population.dated):
        end = population.clock.from_number(typical_history(fit).end - fit._record.resolution)
        words += f" With everything as it was at the end, it is {figure(basic_reproduction_number(fit, end))}."
    return words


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
        exact = "fixed" if heading == "Mean" else "known"
        columns[f"{heading} (95% interval)"] = [
            f"{cell(mean)} ({exact if np.isclose(low, high, 1e-9, 0) else interval(low, high)})" if mean >= 0 else ""
            for mean, low, high in rows
        ]
    if names:
        yield Table(f"Periods, in {unit}", columns)
