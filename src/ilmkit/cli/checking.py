"""`ilmkit check`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import ilmkit
from ilmkit._errors import IlmError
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
    from ilmkit.tables.findings import Findings

    findings, source, model = Findings(), None, None
    with findings.carrying_on():
        source = _read(data, reading, findings)
    sound = not findings.errors
    if sound and isinstance(source, ilmkit.Outbreak):
        with findings.carrying_on():
            source = hiding.apply(cutting.apply(source))
    if model_file is not None:
        with findings.carrying_on():
            model = ilmkit.read_model(model_file)
    if model is not None and source is not None:
        _check_model(model, source, sound, findings)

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
        _section("Problems", findings.errors) or "No problems found.",
    )
    if findings.errors:
        raise IlmError(f"{data}: {len(findings.errors)} problem(s) found. The first: {findings.errors[0]}")


def _read(data: str, reading: Reading, findings: "Findings") -> "Outbreak | Population":
    from ilmkit.data import building
    from ilmkit.io.outbreak_file import read_table
    from ilmkit.tables.options import Format

    form = Format(reading.day_first, reading.decimal, reading.encoding)
    options = building.Options(**reading.keywords(), form=form, start=reading.start, end=reading.end)
    table, options = read_table(data, options, reading.sheet, reading.item, findings)
    if building.is_bare_population(table, options):
        findings.warnings.append(
            f"{table.label}: it has no column of event times, so it can be simulated but not fitted. If a column "
            "holds times, say which event it is with --column ROLE=HEADER."
        )
        return building.build_population(table, options, findings)
    return building.build_outbreak(table, options, findings)


def _check_model(model: "Model", source: "Outbreak | Population", sound: bool, findings: "Findings") -> None:
    """Covariates can be checked in any data; the rest only makes sense once the data are `sound`."""
    from ilmkit.model.identifiability import scale_warning
    from ilmkit.rates.rates import Rates

    population = source.population if isinstance(source, ilmkit.Outbreak) else source
    for name in {**model.susceptibility, **model.transmissibility}:
        with findings.carrying_on():
            population.covariate(name)
    if warning := scale_warning(model):
        findings.warnings.append(warning)
    if not sound:
        return
    with findings.carrying_on():
        Rates(model, population)
    if isinstance(source, ilmkit.Outbreak):
        with findings.carrying_on():
            _rehearse_fit(model, source, findings)


def _rehearse_fit(model: "Model", outbreak: "Outbreak", findings: "Findings") -> None:
    """Go as far as a starting point, which shows whether every case can have been infected."""
    from ilmkit.inference.record.record import read_record
    from ilmkit.inference.sampling.starting import check_possible

    record = read_record(model, outbreak)
    inferred = ", ".join(f"{count:,} {event} time(s)" for event, count in record.inferred.items() if count)
    findings.notes += [f"A fit would infer {inferred or 'no time of any case'}.", *record.notes]
    if record.detection is not None:
        findings.notes.append(f"It would also infer undetected infections, with no {record.detection} yet.")
    if not findings.errors:
        check_possible(model, outbreak)


def _counts(source: "Outbreak | Population") -> dict[str, Any]:
    if isinstance(source, ilmkit.Population):
        return {"individuals": len(source), "cases": 0, "contents": source._facts()}
    return {"individuals": len(source.population), "cases": source.timeline.is_case.sum(), "contents": source._facts()}


def _section(title: str, lines: list[str]) -> str:
    return "\n  ".join([title, *lines]) if lines else ""
