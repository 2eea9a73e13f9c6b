"""The sections that say what was done: the data, the model, and how to do it again."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ilmkit import plots
from ilmkit._version import __version__
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.data.serial import fingerprint
from ilmkit.inference.draws import Settings
from ilmkit.inference.printout import counted, describe_data, describe_run
from ilmkit.inference.result import Fit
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


def reproduction(request: Request) -> Content:
    fit, clock = request.fit, request.fit.outbreak.clock
    until = None if request.until is None else clock.to_number(request.until)
    options = {
        "until": clock.show(until) if until is not None and clock.dated else until,
        "replicates": request.replicates,
        "seed": request.seed,
    }
    custom = fit.model.distance is not None and fit.model.distance.kind == "custom"
    yield Text(f"This page was written by ilmkit {__version__}, from {' '.join(describe_run(fit))}")
    yield Text("A saved fit holds its model and its data. With that file, these lines repeat the run and the report.")
    yield Code(
        "import ilmkit as ilm\n\n"
        f'saved = ilm.read_fit("fit.nc"{", kernel=your_kernel" * custom})\n'
        f"fit = ilm.fit(saved.model, saved.outbreak, {_fit_arguments(fit.settings)})\n"
        f'ilm.write_report(fit, "report.html", {_arguments(options)}{", control=your_control" * bool(request.control)})'
    )
    yield Text("To start from the data file instead, save this as model.toml and give it to the command ilmkit fit.")
    yield Code(fit.model.to_toml())
    yield Text(f"Fingerprint of the data: {fingerprint(fit.outbreak)}", "aside")


def _fit_arguments(settings: Settings) -> str:
    options = {name: getattr(settings, name) for name in ("seed", "chains", "draws", "tune", "undetected")}
    options |= {"thin": settings.thin} if settings.thin != 1 else {}
    options |= {"target_ess": settings.target_ess} if settings.draws is None else {}
    if settings.tuning is None:
        return _arguments(options)
    controls: dict[str, Any] = {name: value or None for name, value in settings.tuning.items()}
    proposals = controls.pop("period_proposal", None) or {}
    gammas = ", ".join(f"{name!r}: ilm.Gamma({shape!r}, {rate!r})" for name, (shape, rate) in proposals.items())
    tuning = ", ".join(filter(None, [_arguments(controls), gammas and f"period_proposal={{{gammas}}}"]))
    return f"{_arguments(options)}, tuning=ilm.Tuning({tuning})"


def _arguments(options: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
