"""`ilmkit check`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import ilmkit
from ilmkit._errors import IlmError, IlmWarning
from ilmkit.cli.data_options import Cutting, Hiding, Reading
from ilmkit.cli.options import DataFile, Json
from ilmkit.cli.output import show

if TYPE_CHECKING:
    from ilmkit.data.outbreak import Outbreak
    from ilmkit.data.population import Population
    from ilmkit.model.model import Model
    from ilmkit.tables.findings import Findings


def check(
    data: DataFile,
    reading: Reading,
    cutting: Cutting,
    hiding: Hiding,
    model_file: Annotated[
        str | None, Option("--model", "-m", metavar="M.toml", help="Also check this model against the data.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say how a file was read, and list everything that is wrong with it."""
    from ilmkit.io.outbreak_file import read_any
    from ilmkit.tables.findings import Findings

    findings, source, model = Findings(), None, None
    with findings.carrying_on(), _keeping_warnings(findings):
        source = read_any(data, findings, **reading.keywords())
    sound = not findings.errors
    if sound and isinstance(source, ilmkit.Outbreak):
        with findings.carrying_on(), _keeping_warnings(findings):
            source = hiding.apply(cutting.apply(source))
    if sound and source is not None:
        _check_data(source, findings)
    if model_file is not None:
        with findings.carrying_on(), _keeping_warnings(findings):
            model = ilmkit.read_model(model_file)
    if model is not None and source is not None:
        with _keeping_warnings(findings):
            _check_model(model, source, sound, findings)
    findings.warnings = list(dict.fromkeys(findings.warnings))

    result = {
        "ok": not findings.errors,
        **(_counts(source) if sound and source is not None else {}),
        "notes": findings.notes,
        "warnings": findings.warnings,
        "problems": findings.errors,
    }
    show(
        as_json,
        result,
        _section("How it was read", findings.notes),
        sound and repr(source),
        model,
        _section("Warnings", findings.warnings),
        _verdict(findings),
    )
    if len(findings.errors) == 1 and not as_json:
        raise findings.as_error()
    if findings.errors:
        raise IlmError(f"{data}: {len(findings.errors)} problem(s) found, as listed above.")


def _verdict(findings: "Findings") -> str:
    """A lone problem is left to the closing error, so that none is printed twice."""
    if findings.errors:
        return _section("Problems", findings.errors) if len(findings.errors) > 1 else ""
    if findings.warnings:
        return f"No problems found that would stop a run, but read the {len(findings.warnings)} warning(s) above."
    return "No problems found."


@contextmanager
def _keeping_warnings(findings: "Findings") -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IlmWarning)
        try:
            yield
        finally:
            findings.warnings += [str(warning.message) for warning in caught if warning.category is IlmWarning]


def _check_data(source: "Outbreak | Population", findings: "Findings") -> None:
    from ilmkit.data.lattice import lattice_warning
    from ilmkit.data.questions import uninfected_question
    from ilmkit.data.spacing import spacing

    population = source.population if isinstance(source, ilmkit.Outbreak) else source
    if apart := spacing(population.coordinates, population.geographic, population.distances):
        least, to_nearest, median, greatest = (f"{float(f'{value:.3g}'):,.12g}" for value in apart)
        unit = "in km" if population.geographic and population.distances is None else "in the data's own unit"
        findings.notes.append(
            f"Distances, {unit}, run from about {least} to {greatest}. Typically a nearest neighbour is {to_nearest} "
            f"away, and any other {median}. A kernel's parameters and priors must be in that unit."
        )
    if isinstance(source, ilmkit.Outbreak):
        findings.warnings += filter(None, [lattice_warning(source), uninfected_question(source)])


def _check_model(model: "Model", source: "Outbreak | Population", sound: bool, findings: "Findings") -> None:
    """Covariates can be checked in any data; the rest only makes sense once the data are `sound`."""
    from ilmkit.model.identifiability import scale_warning
    from ilmkit.rates.rates import Rates

    population = source.population if isinstance(source, ilmkit.Outbreak) else source
    for path, table in model.tables.items():
        additive = [name for name, *_ in table.additive]
        # Whose values the other tables need depends on who may be a case, which the rehearsal finds out.
        needed = False if path in ("transmissibility", *model.period_names) else None
        for name in table.covariates:
            with findings.carrying_on():
                population.term(name, name not in additive, needed)
    if warning := scale_warning(model):
        findings.warnings.append(warning)
    if not sound:
        return
    rehearsed = False
    if isinstance(source, ilmkit.Outbreak):
        with findings.carrying_on():
            rehearsed = _rehearse_fit(model, source, findings)
    if not rehearsed:
        with findings.carrying_on():
            Rates(model, population)


def _rehearse_fit(model: "Model", outbreak: "Outbreak", findings: "Findings") -> bool:
    """Go as far as a starting point, which shows whether every case can have been infected. False if not tried."""
    from ilmkit.inference.record.cautions import cautions
    from ilmkit.inference.record.record import read_record
    from ilmkit.inference.sampling.starting import check_possible

    record = read_record(model, outbreak)
    inferred = ", ".join(f"{count:,} {event} time(s)" for event, count in record.inferred.items() if count)
    findings.notes += [f"A fit would infer {inferred or 'no time of any case'}.", *record.notes]
    if len(record.candidates):
        findings.notes.append(
            f"It would also infer infections that are not on record, among {len(record.candidates):,} individual(s)."
        )
    findings.warnings += cautions(model, outbreak, record)
    if findings.errors:
        return False
    with findings.carrying_on():
        check_possible(model, outbreak)
    return True


def _counts(source: "Outbreak | Population") -> dict[str, Any]:
    if isinstance(source, ilmkit.Population):
        return {"individuals": len(source), "cases": 0, "contents": source._facts()}
    return {"individuals": len(source.population), "cases": source.timeline.is_case.sum(), "contents": source._facts()}


def _section(title: str, lines: list[str]) -> str:
    return "\n  ".join([title, *lines]) if lines else ""
