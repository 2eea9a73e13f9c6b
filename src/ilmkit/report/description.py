"""The sections that describe the data and the model."""

from functools import partial

import numpy as np

from ilmkit import plots
from ilmkit._arrays import Floats
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.data.lattice import lattice_warning
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.features import imports
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.printout import counted, describe_data
from ilmkit.plots._contacts import has_map, has_places, is_group
from ilmkit.report.blocks import Code, Content, Drawing, Finding, Request, Text
from ilmkit.report.meanings import model_in_words
from ilmkit.report.wording import closing, moment, quoted

_FRAMES = 24


def is_study(fit: Fit) -> bool:
    """Whether the data follow households, stays or tests over a set time, and not one epidemic to the present."""
    population = fit.outbreak.population
    return (
        population.units is not None
        or imports(fit.model)
        or (len(fit._record.tests) > 0 and not has_places(population))
    )


def has_dated_cases(fit: Fit) -> bool:
    return bool(fit.outbreak.timeline.infections.has_time().any())


def data(request: Request) -> Content:
    fit = request.fit
    population, networks = fit.outbreak.population, fit.model.networks
    yield Finding(_headline(fit))
    if warning := lattice_warning(fit.outbreak):
        yield Finding(warning, "caution")
    seed = "A seed is a case that started the outbreak." * (not imports(fit.model))
    yield Text(" ".join([*describe_data(fit), seed]).strip())
    if has_dated_cases(fit):
        yield Drawing(partial(plots.epidemic_curves, fit), "How the cases built up over time.")
        yield Drawing(partial(plots.case_periods, fit), "The time that each case spent in each state.")
    episodes = population.episodes
    comes_and_goes = episodes is not None and np.isfinite([episodes.start, episodes.stop]).all(axis=0).any()
    if len(fit._record.tests) or comes_and_goes:
        caption = (
            f"Who was there{', what their tests said' * bool(len(fit._record.tests))}, and when they were infected."
        )
        yield Drawing(partial(plots.stays, fit), caption)
    if not has_map(population, networks):
        return
    if has_dated_cases(fit):
        yield Drawing(partial(plots.propagation, fit), "The state of every individual as the outbreak went on.")
        yield Drawing(partial(plots.animation, fit, frames=_FRAMES), "The spread, as a film.", "Watch the spread")
    drawn = [name for name in networks if has_places(population) or not is_group(population, name)]
    for place, name in enumerate(drawn):
        folded = f"The network {quoted(name)}" if place or has_places(population) else ""
        yield Drawing(partial(plots.contact_network, fit.outbreak, name), f"The links of {quoted(name)}.", folded)


def _headline(fit: Fit) -> str:
    outbreak, record = fit.outbreak, fit._record
    population, clock = outbreak.population, outbreak.clock
    found = [counted(len(record.cases), "infection" if record.reinfects else "case")] * bool(len(record.cases))
    if len(record.tests):
        found.append(f"{record.tests.positive.sum():,} positive results in {counted(len(record.tests), 'test')}")
    size = f"{' and '.join(found) or 'No case'} among {counted(len(population), 'individual')}"
    if population.units is not None:
        size += f" in {counted(len(record.starts), 'separate outbreak')}"
    if not len(times := _recorded_times(outbreak)):
        return f"{size}, with no dates: only who was infected is known."
    dates = f"with records from {moment(clock, times.min())} to {moment(clock, times.max())}"
    if is_study(fit):
        return f"{size}, {dates}."
    if is_under_way(fit):
        present = moment(clock, times.max()) if record.end is None else closing(clock, record.end)
        return f"{size}, as the outbreak stood at {present}."
    return f"{size}, {dates}. The outbreak is taken to be over."


def _recorded_times(outbreak: Outbreak) -> Floats:
    timeline, tests = outbreak.timeline, outbreak.population.tests
    rows, window = timeline.infections, np.array([timeline.start, timeline.end], dtype=float)
    tested = np.zeros(0) if tests is None else tests.time
    every = np.concatenate([*rows.times.values(), *rows.upper.values(), timeline.culled, window, tested])
    return np.asarray(every[np.isfinite(every)])


def model(request: Request) -> Content:
    fit = request.fit
    yield Text(model_in_words(fit.model, fit.outbreak.population))
    yield Text(
        "The rate at which one individual infects another is the susceptibility of the one at risk, times the "
        "transmissibility of the source, times the kernel between them. Names in brackets are estimated; a prior says "
        "what was thought plausible before seeing the data."
    )
    yield Code(str(fit.model))
    of_the_data = lattice_warning(fit.outbreak)
    yield from (Finding(caution, "caution") for caution in fit._cautions if caution != of_the_data)
