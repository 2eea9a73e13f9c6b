"""`ilmkit analyse`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import ilmkit
from ilmkit._errors import IlmError, ModelError
from ilmkit.cli.command import INTERRUPTED
from ilmkit.cli.data_options import Cutting, Hiding, Reading
from ilmkit.cli.fitting import TO_RESUME, Running, Sampling, fit_facts, run_and_save
from ilmkit.cli.options import DataFile, Json, Machines, pairs
from ilmkit.cli.output import check_outputs, paragraph, remark, show

if TYPE_CHECKING:
    from ilmkit.model.parts import Diagnostic
    from ilmkit.model.periods import Period

Texts = list[str] | None


@dataclass(frozen=True)
class Knowledge:
    """What the user knows of the disease."""

    period: Annotated[
        Texts, Option(metavar="NAME=MEAN,SD", help="Fix a period, such as incubation=5,2. Repeatable.")
    ] = None
    covariate: Annotated[Texts, Option(metavar="COLUMN", help="Estimate its effect on susceptibility. Repeatable.")] = (
        None
    )
    compartments: Annotated[
        str | None, Option(metavar="CHAIN", help="Such as SEIR or SIS; by default, from the recorded events.")
    ] = None
    test: Annotated[
        Texts, Option(metavar="NAME=SENS,SPEC", help="Fix a test's accuracy, such as pcr=0.9,0.99. Repeatable.")
    ] = None

    def parts(self) -> dict[str, Any]:
        periods = pairs(self.period, "--period", "NAME=MEAN,SD")
        tests = {name: _test(name, text) for name, text in pairs(self.test, "--test", "NAME=SENS,SPEC").items()}
        return {name: _period(name, text) for name, text in periods.items()} | ({"tests": tests} if tests else {})


def _two_numbers(text: str, option: str, example: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise IlmError(f"{option}={text}: give two numbers with a comma between them, as in {example}.") from None
    return first, second


def _period(name: str, text: str) -> "Period":
    from ilmkit.model.checks import suggestion
    from ilmkit.model.model import PERIODS

    if name not in (known := (*PERIODS, "profile")):
        raise IlmError(f"--period {name}={text}: there is no such period. {suggestion(name, known)}")
    mean, sd = _two_numbers(text, f"--period {name}", f"{name}=5,2 for a mean of 5 and an sd of 2")
    try:
        return ilmkit.Period(mean=mean, sd=sd) if sd else ilmkit.Period(length=mean)
    except ModelError as error:
        raise IlmError(f"--period {name}={text}: {error}") from None


def _test(name: str, text: str) -> "Diagnostic":
    try:
        accuracy = _two_numbers(text.removesuffix(",lasting"), f"--test {name}", f"{name}=0.9,0.99")
        return ilmkit.Diagnostic(*accuracy, lasting=text.endswith(",lasting"))
    except ModelError as error:
        raise IlmError(f"--test {name}={text}: {error}") from None


def analyse(
    data: DataFile,
    knowledge: Knowledge,
    reading: Reading,
    cutting: Cutting,
    hiding: Hiding,
    sampling: Sampling,
    running: Running,
    machines: Machines,
    model_file: Annotated[
        str | None, Option("--model", "-m", metavar="M.toml", help="Fit this model, in place of a suggested one.")
    ] = None,
    out: Annotated[str, Option("--out", "-o", metavar="FOLDER", help="Where to write.")] = "ilmkit-analysis",
    as_json: Json = False,
) -> None:
    """Choose a model for the data, fit it, and write a report.

    The folder gets report.html, fit.nc and model.toml, whose comments say how to change the model.
    """
    from ilmkit.automatic.analysis import effects, make_plan, make_room
    from ilmkit.automatic.draft import in_paragraphs

    parts, model = knowledge.parts(), None if model_file is None else ilmkit.read_model(model_file)
    outbreak = hiding.apply(cutting.apply(reading.outbreak(data)))
    plan = make_plan(outbreak, model, knowledge.compartments, knowledge.covariate or (), parts)
    files = make_room(out)
    paths = {role: str(path) for role, path in files.items()}
    check_outputs([*paths.values(), running.checkpoint_for(paths["fit"])], [data, *reading.files()])
    running.prepare(paths["fit"])
    is_input = model_file is not None and Path(model_file).expanduser().resolve() == files["model"].resolve()
    if not is_input and (kept := plan.write_model(files["model"])):
        remark(kept)
    if not as_json and plan.notes:
        show(False, {}, in_paragraphs(plan.notes) + "\n")

    result = run_and_save(plan.model, plan.outbreak, paths["fit"], sampling, running, machines)
    if result.settings.stopped == "interrupted":
        remark(f"Interrupted, so there is no report. {TO_RESUME}")
        raise Exit(INTERRUPTED)
    remark("Drawing the report...")
    plan.write_report(result, files["report"])
    notes = {
        key: [note.text for note in plan.notes if note.untold == untold]
        for key, untold in (("cautions", True), ("assumptions", False))
    }
    show(
        as_json,
        {**fit_facts(result), **notes, "files": paths} if as_json else {},
        result,
        "\n".join(map(paragraph, effects(result))),
        paragraph(
            f"Open {paths['report']} in a browser. To change the model, edit {paths['model']}, and run this again "
            f"with --model {paths['model']}."
        ),
    )
