"""Put the sections together into one page."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any

import jinja2

from ilmkit._atomic import check_writable, replacing
from ilmkit._errors import IlmError, IlmWarning, ModelError
from ilmkit._version import __version__
from ilmkit.analysis.fits import require_fit, typical_history
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import whole_number
from ilmkit.plots._density import true_values
from ilmkit.plots._inferred import true_times
from ilmkit.report import checks, description, effects, estimates, outlook, recipe, transmission
from ilmkit.report.blocks import Block, Content, Drawing, Finding, Request
from ilmkit.report.progress import in_turn
from ilmkit.simulation.control import Control, as_controls

_SECTIONS: Mapping[str, Callable[[Request], Content]] = {
    "Data": description.data,
    "Model": description.model,
    "Convergence": estimates.convergence,
    "Estimates": estimates.estimates,
    "Effects": effects.ratios,
    "Trend": effects.trend,
    "Residuals": checks.residuals,
    "Predictive check": checks.predictive_check,
    "Prevalence": outlook.prevalence,
    "Undetected infections": outlook.undetected,
    "Forecast": outlook.forecast,
    "Routes": transmission.routes,
    "Who infected whom": transmission.sources,
    "Reproduction numbers": transmission.reproduction_numbers,
    "How to reproduce this": recipe.recipe,
}


@dataclass
class _Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    true_params: Mapping[str, float] | None = None,
    true_outbreak: Outbreak | None = None,
    until: Any = None,
    control: Control | Iterable[Control] = (),
    replicates: int | None = None,
    seed: int = 0,
    assumptions: Iterable[str] = (),
    cautions: Iterable[str] = (),
    model_text: str | None = None,
    progress: bool | None = None,
) -> Path:
    """Write a fit as one HTML page that needs no other file and no network, and return its path.

    If a part of the page cannot be made, the page says so at the top and in its place, and an IlmWarning is given.

    Args:
        fit: The fitted model.
        path: The file to write.
        true_params, true_outbreak: For simulated data, the parameters by name and the outbreak with nothing hidden.
            They are shown beside the estimates.
        until: The time or date to forecast to. By default an outbreak under way is forecast for a quarter as long
            again as it has run, and one that is over, or a study of households, stays or tests, has no forecast.
        control: The policy in force, which both the predictive check and the forecast then apply.
        replicates: How many outbreaks to simulate for the predictive check and for the forecast. By default 500,
            and fewer if they are large.
        seed: For those simulations, and the other random parts of the analysis.
        assumptions: Sentences on what was assumed, which follow the summary.
        cautions: Sentences on what the data cannot tell, which head the page.
        model_text: The model file to show, if it has comments that are worth keeping.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.
    """
    require_fit(fit, "write_report")
    true_times(fit, true_outbreak)  # refuses one that does not match
    clock, end = fit.outbreak.clock, typical_history(fit).end - fit._record.resolution
    if until is not None and clock.to_number(until, "until") <= end:
        raise ModelError(f"until must lie after the end of the data, {clock.show(end)}. Give a later one.")
    replicates = None if replicates is None else whole_number(replicates, "replicates", 1)
    known = true_values(fit, true_params)
    seed, assumptions, cautions = whole_number(seed, "seed", 0), _sentences(assumptions), _sentences(cautions)
    request = Request(fit, known, true_outbreak, until, as_controls(control), replicates, seed, model_text)
    check_writable(path)

    with in_turn(list(_SECTIONS), progress) as titles:
        sections = [_build(title, _SECTIONS[title], request) for title in titles]
    label = fit.outbreak.population.label
    page = _template().render(
        name=None if label == "the data" else PurePath(label).name,
        compartments=fit.model.compartments,
        version=__version__,
        assumptions=assumptions,
        cautions=cautions,
        sections=[section for section in sections if section.blocks],
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    for section in sections:
        for failure in section.failures:
            warnings.warn(f"{path}: {section.title}: {failure}", IlmWarning, stacklevel=2)
    return Path(path).expanduser()


def _sentences(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(files("ilmkit.report").joinpath("page.html").read_text(encoding="utf-8"))


def _build(title: str, content: Callable[[Request], Content], request: Request) -> _Section:
    section = _Section(title)
    with _cautions_shown(section), _failure_shown(section, "This section could not be completed."):
        for block in content(request):
            with _failure_shown(section, "A picture could not be drawn."):
                section.blocks.append(block.render() if isinstance(block, Drawing) else block)
    return section


@contextmanager
def _failure_shown(section: _Section, what: str) -> Iterator[None]:
    """A long fit should not lose its whole report to one part, whatever went wrong there."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, IlmError) else f"{type(error).__name__}: {error}"
        section.failures.append(f"{what} {cause}")
        section.blocks.append(Finding(section.failures[-1], "failure"))


@contextmanager
def _cautions_shown(section: _Section) -> Iterator[None]:
    """Warnings about the analysis are for the page's reader, so they go at the head of their section."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IlmWarning)
        yield
    cautions = dict.fromkeys(str(one.message) for one in caught if one.category is IlmWarning)
    section.blocks[1:1] = [Finding(text, "caution") for text in cautions]
    for one in caught:
        if one.category is not IlmWarning:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
