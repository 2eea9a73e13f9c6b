"""The sections on who is infected, seen or unseen, and on what comes next."""

from functools import partial

import numpy as np
import pandas as pd

from ilmkit import plots
from ilmkit.analysis.fits import typical_history
from ilmkit.analysis.prevalence import prevalence as find_prevalence
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.analysis.undetected import infection_probabilities
from ilmkit.analysis.undetected import undetected as find_undetected
from ilmkit.inference.record.features import changing_parts, imports, under_reports
from ilmkit.inference.results.fit import Fit
from ilmkit.plots._contacts import has_map, is_group, members
from ilmkit.plots._course import course_of
from ilmkit.plots._prevalence import draw_prevalence
from ilmkit.plots._time import TimeScale
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.checks import affordable_prediction, few_runs, why_no_simulation
from ilmkit.report.description import is_study
from ilmkit.report.wording import cell, for_readers, interval, moment, percent, quoted, shown_moment

_LISTED = 10
_MOST_PANELS = 12
_AHEAD = 0.25  # of the time that the outbreak has run


def prevalence(request: Request) -> Content:
    """Where the curves of the cases do not show it."""
    fit = request.fit
    population, record = fit.outbreak.population, fit._record
    if not (len(record.tests) or record.reinfects or imports(fit.model)) or record.floating.any():
        return
    table = find_prevalence(fit)
    if not table["present"].any():
        return
    peak = table.iloc[int(table["mean"].argmax())]
    yield Finding(
        f"On average, {percent(table['mean'].sum() / table['present'].sum())} of those present were infected. The most "
        f"at one time was about {cell(round(peak['mean']))} of {peak['present']:,.0f} "
        f"(95% interval {interval(peak['q2.5'], peak['q97.5'])}), around {shown_moment(fit.outbreak.clock, peak.name)}."
    )
    yield Drawing(partial(draw_prevalence, fit, table), "How many were infected, whether or not anyone knew.")
    for name in fit.model.networks:
        if is_group(population, name) and 1 < members(population, name).groups <= _MOST_PANELS:
            caption = f"The same for each {quoted(name)}."
            yield Drawing(partial(plots.prevalence, fit, name), caption, f"By {quoted(name)}")
    yield Text(for_readers(table.attrs["note"]), "aside")


def undetected(request: Request) -> Content:
    fit = request.fit
    if len(fit._record.candidates) and (fit._record.detection is None or under_reports(fit.model) or is_study(fit)):
        yield from _not_on_record(fit)
    else:
        yield from _not_yet_detected(request)


def _not_on_record(fit: Fit) -> Content:
    """With tests, blank statuses or under-reporting, an infection may have come and gone unseen."""
    record, ids, table = fit._record, fit.outbreak.population.ids, infection_probabilities(fit)
    counts, tested = fit._draws.undetected, len(record.tests) > 0
    low, high = np.quantile(counts, [0.025, 0.975], method="inverted_cdf")
    unseen = table.drop(ids[np.union1d(record.cases, record.tests.who[record.tests.positive])])
    words = f"There were about {cell(round(counts.mean()))} infections{' besides the cases' * bool(len(record.cases))}"
    words += f" (95% interval {interval(low, high)})."
    if tested:
        words += f" About {cell(round(unseen['infected'].sum()))} individuals were infected and never found."
    yield Finding(words)
    top = unseen[unseen["infected"] > 0].head(_LISTED)
    if len(top):
        columns = {"Id": list(top.index), "Infected": list(map(percent, top["infected"]))}
        columns |= {"Arrived so": list(map(percent, top["imported"]))} if imports(fit.model) else {}
        lacking = "positive result" if tested else "record"
        yield Text(f"The model cannot name them, but it can say who is most likely, of those with no {lacking}.")
        yield Table("The likeliest to have been missed", columns)
        if has_map(fit.outbreak.population, fit.model.networks):
            yield Drawing(partial(plots.undetected, fit), "Who may have been infected with no record of it.")
    yield Text(for_readers(table.attrs["note"]), "aside")


def _not_yet_detected(request: Request) -> Content:
    fit = request.fit
    if fit._record.detection is None:
        if is_under_way(fit) and not is_study(fit):
            yield Text("This fit takes every infection to be on record, so it infers no undetected ones.", "aside")
        return
    counts = fit._draws.undetected
    low, high = np.quantile(counts, [0.025, 0.975], method="inverted_cdf")
    likeliest = find_undetected(fit, include_culled=False)
    words = f"About {cell(round(counts.mean(), 1))} infections are undetected (95% interval {interval(low, high)})."
    if np.isfinite(fit._record.culled[fit._record.candidates]).any():
        words += f" Of these, about {cell(round(likeliest.sum(), 1))} have not been culled."
    yield Finding(words)
    yield Text(
        f"These individuals were infected, but had no {fit._record.detection} by the end of the data or by their "
        "culling. The model cannot name them, but it can say who is most likely."
    )
    top = likeliest[likeliest > 0].head(_LISTED)
    if top.empty:
        yield Text("In no draw is any of them still in the population.")
        return
    yield Drawing(partial(plots.undetected, fit), "Who may be infected now, unnoticed.")
    columns = {"Id": list(top.index), "Probability": list(map(percent, top))}
    if (truth := request.true_outbreak) is not None:
        now = truth.clock.to_number(fit.outbreak.clock.from_number(typical_history(fit).end))
        infection = dict(zip(truth.population.ids, truth.timeline.times["infection"], strict=True))
        columns["Truly infected"] = ["yes" if infection.get(name, np.nan) <= now else "no" for name in top.index]
    yield Table("The first to inspect", columns)
    yield Text(for_readers(likeliest.attrs["note"]), "aside")


def forecast(request: Request) -> Content:
    fit = request.fit
    if request.until is None and (is_study(fit) or not is_under_way(fit)):
        return
    if reason := why_no_simulation(fit.model):
        yield Text(f"The forecast is left out: {reason}.", "aside")
        return
    clock = fit.outbreak.clock
    until = clock.from_number(_horizon(fit)) if request.until is None else request.until
    prediction = affordable_prediction(request, until=until)
    known, when = len(fit._record.cases), moment(clock, clock.to_number(until))
    cases = prediction.summary()["cases"]
    policy = "Under the given control policy" if request.control else "With no further control"
    if fit.model.reinfects or not known:
        cases = pd.Series([np.count_nonzero(run.course[:, 0] > run.start) for run in prediction._runs])
    low, median, high = np.quantile(cases, [0.025, 0.5, 0.975], method="inverted_cdf")
    spread = f"by {when} (95% interval {interval(low, high)})"
    if fit.model.reinfects or not known:
        yield Finding(f"{policy}, there will be about {cell(median)} more infections {spread}.")
    else:
        yield Finding(
            f"{policy}, about {cell(median)} will have been infected {spread}, counting the {known:,} known now."
        )
    yield Text(
        "The forecast starts from the inferred present state, and cases go on being detected and removed as the model "
        "says. It allows for chance and for doubt about the parameters, but not for the model being wrong."
    )
    if changing_parts(fit.model, fit.outbreak.population):
        walk = " The trend goes on drifting at random." * (fit.model.trend is not None)
        yield Text(f"Whatever changes over time keeps its last value, unless the data say what comes.{walk}")
    yield from few_runs(prediction)
    yield Drawing(partial(plots.forecast, prediction), "The number of cases, so far and to come.")
    yield Drawing(partial(plots.risk_map, prediction), f"Who is most at risk by {when}.")


def _horizon(fit: Fit) -> float:
    """A round time, somewhat ahead of the end of the data."""
    history, scale = typical_history(fit), TimeScale(fit.outbreak.clock)
    ahead = _AHEAD * (history.end - history.start) or 1.0
    step = min(1.0, scale.step(ahead, 2)) if scale.dated else scale.step(ahead, 5)
    if resolution := fit._record.resolution:
        point = course_of(fit, "forecast").lattice_point
        return float(point + resolution * (np.ceil((history.end + ahead - point) / resolution) - 1))
    return float(f"{np.ceil((history.end + ahead) / step) * step:.14g}")
