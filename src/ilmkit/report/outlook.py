"""The sections on an outbreak that is not over: who is infected unseen, and what comes next."""

from functools import partial

import numpy as np

from ilmkit import plots
from ilmkit.analysis.fits import typical_history
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.analysis.undetected import undetected as find_undetected
from ilmkit.inference.results.fit import Fit
from ilmkit.plots._time import TimeScale
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.checks import affordable_prediction, few_runs, why_no_simulation
from ilmkit.report.wording import cell, for_readers, interval, moment, percent

_LISTED = 10
_AHEAD = 0.25  # of the time that the outbreak has run


def undetected(request: Request) -> Content:
    fit = request.fit
    if fit._record.detection is None:
        if is_under_way(fit):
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
    if request.until is None and not is_under_way(fit):
        return
    if reason := why_no_simulation(fit.model):
        yield Text(f"The forecast is left out: {reason}.", "aside")
        return
    clock = fit.outbreak.clock
    until = clock.from_number(_horizon(fit)) if request.until is None else request.until
    prediction = affordable_prediction(request, until=until)
    known, when = len(fit._record.cases), moment(clock, clock.to_number(until))
    low, median, high = np.quantile(prediction.summary()["cases"], [0.025, 0.5, 0.975], method="inverted_cdf")
    policy = "Under the given control policy" if request.control else "With no further control"
    yield Finding(
        f"{policy}, about {cell(median)} will have been infected by {when} "
        f"(95% interval {interval(low, high)}), counting the {known:,} known now."
    )
    yield Text(
        "The forecast starts from the inferred present state, and cases go on being detected and removed as the model "
        "says. It allows for chance and for doubt about the parameters, but not for the model being wrong."
    )
    yield from few_runs(prediction)
    yield Drawing(partial(plots.forecast, prediction), "The number of cases, so far and to come.")
    yield Drawing(partial(plots.risk_map, prediction), f"Who is most at risk by {when}.")


def _horizon(fit: Fit) -> float:
    """A round time, somewhat ahead of the end of the data."""
    history, scale = typical_history(fit), TimeScale(fit.outbreak.clock)
    ahead = _AHEAD * (history.end - history.start) or 1.0
    step = min(1.0, scale.step(ahead, 2)) if scale.dated else scale.step(ahead, 5)
    return float(f"{np.ceil((history.end + ahead) / step) * step:.14g}")
