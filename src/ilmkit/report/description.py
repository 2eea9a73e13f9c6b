"""The sections that describe the data and the model."""

from functools import partial

from ilmkit import plots
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.printout import counted, describe_data
from ilmkit.model.identifiability import scale_warning
from ilmkit.plots._course import course_of
from ilmkit.plots._maps import has_places
from ilmkit.report.blocks import Code, Content, Drawing, Finding, Request, Text
from ilmkit.report.wording import model_in_words, moment

_FRAMES = 40


def data(request: Request) -> Content:
    fit = request.fit
    population = fit.outbreak.population
    yield Finding(_headline(fit))
    yield Text(" ".join([*describe_data(fit), "A seed is a case that started the outbreak."]))
    yield Drawing(partial(plots.epidemic_curves, fit), "How the cases built up over time.")
    yield Drawing(partial(plots.case_periods, fit), "The time that each case spent in each state.")
    if has_places(population) or fit.model.networks:
        yield Drawing(partial(plots.propagation, fit), "The state of every individual as the outbreak went on.")
        yield Drawing(partial(plots.animation, fit, frames=_FRAMES), "The spread, as a film.", "Watch the spread")
    for place, name in enumerate(fit.model.networks):
        folded = f"The network “{name}”" if place or has_places(population) else ""
        yield Drawing(partial(plots.contact_network, fit.outbreak, name), f"The links of “{name}”.", folded)


def _headline(fit: Fit) -> str:
    outbreak, record = fit.outbreak, fit._record
    size = f"{counted(len(record.cases), 'case')} among {counted(len(outbreak.population), 'individual')}"
    first, last = course_of(outbreak, "report").span
    if is_under_way(fit):
        return f"{size}, as the outbreak stood at {moment(outbreak.clock, last if record.end is None else record.end)}."
    dates = f"from {moment(outbreak.clock, first)} to {moment(outbreak.clock, last)}"
    return f"{size}, with records {dates}. The outbreak is taken to be over."


def model(request: Request) -> Content:
    fitted = request.fit.model
    yield Text(model_in_words(fitted))
    yield Text(
        "The rate at which one individual infects another is the susceptibility of the one at risk, times the "
        "transmissibility of the source, times the kernel between them. Names in brackets are estimated; a prior says "
        "what was thought plausible before seeing the data."
    )
    yield Code(str(fitted))
    if warning := scale_warning(fitted):
        yield Finding(warning, "caution")
