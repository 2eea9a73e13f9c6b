"""Read an outbreak or a population from a file."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ilmkit._errors import DataError
from ilmkit.data.options import Options, takes_options
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.reading.building import Built, Reader, settled
from ilmkit.data.reading.sources import Sources
from ilmkit.data.roles import LAYOUTS, MAIN, SURVEYED
from ilmkit.data.workbook import saved_options, with_floats
from ilmkit.io import epiilmct, event_history
from ilmkit.tables.cells import header_key
from ilmkit.tables.content import FilePath, label_of, read_content
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.progress import working
from ilmkit.tables.r_file import is_r_file, read_r_objects
from ilmkit.tables.reading import content_table
from ilmkit.tables.table import Table


@takes_options(Options)
def read_outbreak(path: FilePath, options: Options) -> Outbreak:
    """Read a table with a row for each individual of the whole population, infected or not.

    The file may be text with any usual separator, compressed or not; a workbook; an R file with a data frame or an
    EpiILMCT epidemic; or a start/stop event history of the R package surveillance. Each other table is a file, a data
    frame or the name of a sheet of the workbook. A DataError lists every problem, each with its place and a remedy.
    """
    fields, timeline = settled(lambda findings: _read(path, options, Reader.outbreak, findings))
    return Outbreak(Population(**fields), timeline)


@takes_options(Options)
def read_population(path: FilePath, options: Options) -> Population:
    """Read the individuals of a file with their episodes, calendar, networks and tests, but not the epidemic.

    The options are those of `read_outbreak`, so that one set serves for both; `start` and `end` have no effect.
    """
    return Population(**settled(lambda findings: _read(path, options, Reader.population, findings)))


def read_any(path: FilePath, findings: Findings, **keywords: Any) -> Outbreak | Population:
    """Whichever the file holds. It is fit for use only if `findings` then holds no error."""

    def build(reader: Reader) -> Outbreak | Population:
        if not reader.is_bare_population:
            fields, timeline = reader.outbreak()
            return Outbreak(Population(**fields), timeline)
        findings.warnings.append(
            f"{label_of(path)}: it has no column of event times, so it can be simulated but not fitted. If a column "
            "holds times, say which event it is with --column ROLE=HEADER."
        )
        return Population(**reader.population())

    source = _read(path, Options(**keywords), build, findings)
    with findings.carrying_on():
        # Reading leaves time to state a resolution later, but whatever uses the data will need it.
        (source.population if isinstance(source, Outbreak) else source).in_continuous_time()
    return source


def _read(path: FilePath, options: Options, build: Callable[[Reader], Built], findings: Findings) -> Built:
    with working(Sources(options, path).size(), "Checking the data"):
        return build(_open(path, options, findings))


def _open(path: FilePath, options: Options, findings: Findings) -> Reader:
    label, content = label_of(path), read_content(path)
    if is_r_file(content):
        if options.sheet is not None:
            raise DataError(f"{label}: an R file has no sheets. Choose an object with item (--item).")
        table, network = epiilmct.choose_object(read_r_objects(content, label), options.item, label, findings)
        if network is not None:
            options = replace(options, networks={"contacts": network, **Sources(options).networks})
    else:
        if options.item is not None:
            raise DataError(f"{label}: it is not an R file, so it has no items. Leave out item (--item).")
        options, floats = saved_options(Sources(options, path), findings)
        table = with_floats(_main_table(content, label, Sources(options, path), findings), floats)
    if event_history.is_event_history(table):
        table, options = event_history.by_individual(table, options, findings)
    elif not options.columns and epiilmct.is_epidat(table):
        table = epiilmct.epidat_table(table, findings)
    return Reader.open(table, Sources(options, path), findings)


def _main_table(content: bytes, label: str, sources: Sources, findings: Findings) -> Table:
    layout, chosen = SURVEYED if sources.surveyed else MAIN, sources.columns[""]
    chosen = {role: sources.header_for(header) for role, header in chosen.items()}
    known, is_label = layout.headers(chosen) | event_history.HEADERS, layout.is_label(chosen, sources.labels)
    sheet = _main_sheet(content, label, known, sources, findings)
    return content_table(content, label, known, sources.form, findings, sheet=sheet, is_label=is_label)


def _main_sheet(content: bytes, label: str, known: set[str], sources: Sources, findings: Findings) -> str | int | None:
    """The user's choice, or else the only sheet with individuals that is not one of the other tables."""
    options = sources.options
    others = [*(getattr(options, name) for name in (*LAYOUTS, "distances")), *sources.networks.values()]
    taken = {sources.sheet_named(source) for source in others} - {None}
    for name in LAYOUTS:
        sheet = next((sheet for sheet in sources.sheets if header_key(sheet) == name), None)
        source = getattr(options, name)
        if sheet and source is not None and sources.is_main_file(source):
            taken.add(sheet)
        elif sheet and len(sources.sheets) > 1 and name != "surveys" and source is None and sheet != options.sheet:
            findings.notes.append(
                f"{label}: if the sheet {quoted(sheet)} holds {name} beside the main table, give --{name} {sheet}."
            )
    if options.sheet is not None or not taken:
        return options.sheet

    def has_individuals(sheet: str) -> bool:
        try:
            names = content_table(content, label, known, sources.form, Findings(), sheet=sheet).names
        except DataError:
            return False
        return any(header_key(name) in known - {"start", "stop", "event"} for name in names)

    left = [sheet for sheet in sources.sheets if sheet not in taken]
    fitting = left if len(left) == 1 else list(filter(has_individuals, left))
    if len(fitting) != 1:
        raise DataError(
            f"{label}: it is not clear which of the sheets {listed(fitting or sources.sheets)} holds the individuals. "
            "Choose it with sheet (--sheet)."
        )
    return fitting[0]
