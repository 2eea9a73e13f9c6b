"""The commands that ask something of a saved fit, and simulate no more than that needs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.fitting import fit_facts
from ilmkit.cli.options import DrawsUsed, FitFile, FixedSeed, Json, Machines, Replicates, TableFile, Top
from ilmkit.cli.output import check_outputs, paragraph, remark, show, table_text, write_table
from ilmkit.cli.ring_options import Rings


def summary(
    fit_file: FitFile,
    event_times: Annotated[str | None, Option(metavar="EVENT", help="Show each case's time of this event.")] = None,
    burn_in: Annotated[int, Option(metavar="N", help="Leave out the first N draws of each chain.")] = 0,
    thin: Annotated[int, Option(metavar="N", help="Use one draw in N.")] = 1,
    top: Top = 20,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Print a saved fit: its model, its estimates and whether it converged."""
    check_outputs([out], [fit_file])
    fit = ilmkit.read_fit(fit_file)
    if (burn_in, thin) != (0, 1):
        fit = fit.select(burn_in, thin)
    if event_times is not None:
        show_table("event_times", fit.event_times(event_times), top, out, as_json)
        return
    if out is not None:
        write_table(fit.summary().rename_axis("parameter"), out)
    show(as_json, fit_facts(fit) if as_json else {}, fit)


def report(
    fit_file: FitFile,
    rings: Rings,
    out: Annotated[str | None, Option("--out", "-o", metavar="HTML", help="By default, beside the fit.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Add a forecast up to this time or date.")] = None,
    replicates: Annotated[int | None, Option(metavar="N", help="How many epidemics to simulate.")] = None,
    seed: FixedSeed = 0,
    as_json: Json = False,
) -> None:
    """Write a fit as one HTML page that a colleague can read.

    The ring options give the policy in force, which the predictive check and the forecast then apply.
    """
    fit = ilmkit.read_fit(fit_file)
    out = out or str(Path(fit_file).with_suffix(".html"))
    check_outputs([out], [fit_file])
    control = rings.together(fit.model)
    remark("Drawing the report...")
    ilmkit.write_report(fit, out, until=until, control=control, replicates=replicates, seed=seed)
    show(as_json, {"report": out}, f"Wrote {out}")


def compare(
    fit_files: Annotated[list[str], Argument(metavar="A.nc B.nc ...", help="Fits of the same data.")],
    machines: Machines,
    draws: DrawsUsed = None,
    replicates: Replicates = 500,
    seed: FixedSeed = 0,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Rank models fitted to the same data. Where times are inferred, `ilmkit backtest` ranks them."""
    check_outputs([out], fit_files)
    names = short_names(fit_files)
    if len(set(names)) < max(2, len(names)):
        raise IlmError("compare needs two fits or more, each named once, as in: ilmkit compare A.nc B.nc")
    fits = {name: ilmkit.read_fit(path) for name, path in zip(names, fit_files, strict=True)}
    with machines.keywords() as where:
        table = ilmkit.compare(fits, draws=draws, replicates=replicates, seed=seed, **where)
    show_table("models", table.rename_axis("model"), 0, out, as_json)


def undetected(
    fit_file: FitFile,
    culled: Annotated[bool, Option("--culled/--no-culled", help="Whether to list those already culled.")] = True,
    everyone: Annotated[
        bool, Option("--everyone", help="Everyone's chance of having been infected, and of having arrived so.")
    ] = False,
    top: Top = 20,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Rank individuals by the probability that they are infected but undetected."""
    check_outputs([out], [fit_file])
    if everyone:
        if not culled:
            raise IlmError("--everyone and --no-culled contradict each other. Give one.")
        show_table("individuals", ilmkit.infection_probabilities(ilmkit.read_fit(fit_file)), top, out, as_json)
        return
    probabilities = ilmkit.undetected(ilmkit.read_fit(fit_file), include_culled=culled)
    show_table("undetected", probabilities.to_frame("probability"), top, out, as_json)


def infectors(
    fit_file: FitFile,
    tree: Annotated[bool, Option("--tree", help="Only the most probable tree: one source for each case.")] = False,
    draws: DrawsUsed = None,
    seed: FixedSeed = 0,
    top: Top = 20,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Who infected whom, with probabilities."""
    check_outputs([out], [fit_file])
    table = ilmkit.infectors(ilmkit.read_fit(fit_file), draws=draws, seed=seed)
    show_table("infectors", ilmkit.transmission_tree(table) if tree else table, top, out, as_json)


def attribution(
    fit_file: FitFile, draws: DrawsUsed = None, seed: FixedSeed = 0, out: TableFile = None, as_json: Json = False
) -> None:
    """The share of infections that came by each route."""
    check_outputs([out], [fit_file])
    show_table("attribution", ilmkit.attribution(ilmkit.read_fit(fit_file), draws=draws, seed=seed), 0, out, as_json)


def prevalence(
    fit_file: FitFile,
    at: Annotated[list[str] | None, Option(metavar="TIME", help="A time or date. Repeatable.")] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="Count each of its groups apart.")] = None,
    each: Annotated[bool, Option("--each", help="Each individual's chance of being infected, instead.")] = False,
    draws: DrawsUsed = None,
    top: Top = 25,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """How many were infected at each time, detected or not."""
    check_outputs([out], [fit_file])
    if each and by is not None:
        raise IlmError("--each and --by contradict each other. Give one.")
    fit = ilmkit.read_fit(fit_file)
    if each:
        wide = ilmkit.carriage(fit, at or None, draws=draws)
        table = wide.stack().to_frame("probability").reset_index()
        table.attrs = wide.attrs
    else:
        table = ilmkit.prevalence(fit, at or None, by, draws=draws).reset_index()
    show_table("carriage" if each else "prevalence", table, top, out, as_json)


def reproduction(
    fit_file: FitFile,
    by: Annotated[str, Option(metavar="time|case", help="A row for each span of time, or for each case.")] = "time",
    width: Annotated[float | None, Option(metavar="TIME", help="The length of a span.")] = None,
    basic: Annotated[bool, Option("--basic", help="The basic reproduction number, instead.")] = False,
    at: Annotated[
        str | None, Option(metavar="TIME", help="With --basic: as things were then, not at the start.")
    ] = None,
    draws: DrawsUsed = None,
    seed: FixedSeed = 0,
    top: Top = 25,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Reproduction numbers, over time or for each case."""
    check_outputs([out], [fit_file])
    if at is not None and not basic:
        raise IlmError("--at goes with --basic. Add that, or leave it out.")
    if basic:
        if by != "time" or width is not None or draws is not None:
            raise IlmError("--by, --width and --draws do not go with --basic. Leave them out.")
        number = ilmkit.basic_reproduction_number(ilmkit.read_fit(fit_file), at)
        table = number.to_frame().T.reset_index(drop=True)
        write_table(table, out)
        facts = {"basic_reproduction_number": number, **number.attrs}
        show(as_json, facts, table_text(table), paragraph(number.attrs["note"]))
        return
    table = ilmkit.reproduction_numbers(ilmkit.read_fit(fit_file), by, width=width, draws=draws, seed=seed)
    show_table("reproduction_numbers", table, top, out, as_json)


def residuals(
    fit_file: FitFile, draws: DrawsUsed = None, seed: FixedSeed = 0, out: TableFile = None, as_json: Json = False
) -> None:
    """Test whether the model fits its data."""
    check_outputs([out], [fit_file])
    result = ilmkit.residuals(ilmkit.read_fit(fit_file), draws=draws, seed=seed)
    write_table(result.values, out)
    facts = {"p_value": result.p_value, "flagged": result.flagged, "distances": result.distances}
    facts |= {"times": result.times, "flagged_in_time": result.flagged_in_time, "verdict": str(result)}
    verdict = "\n".join(map(paragraph, str(result).splitlines()))
    show(as_json, facts, verdict, result.flagged_in_time and table_text(result.times))


def short_names(paths: list[str]) -> list[str]:
    """The files' names without folder or ending, if that tells them apart."""
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else paths


def show_table(name: str, table: Any, top: int, out: str | None, as_json: bool) -> None:
    write_table(table, out)
    show(as_json, {name: table, **table.attrs}, table_text(table, top), paragraph(table.attrs.get("note")))
