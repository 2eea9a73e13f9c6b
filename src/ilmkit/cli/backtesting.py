"""`ilmkit backtest`."""

from typing import Annotated

from typer import Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.data_options import Hiding, Reading
from ilmkit.cli.options import DataFile, Json, Machines, Replicates, Seed, TableFile
from ilmkit.cli.output import check_outputs, remark
from ilmkit.cli.questions import short_names, show_table
from ilmkit.cli.ring_options import Rings


def backtest(
    data: DataFile,
    model_files: Annotated[list[str], Option("--model", "-m", metavar="M.toml", help="A model file. Repeatable.")],
    at: Annotated[list[str], Option(metavar="TIME", help="A time or date to forecast from. Repeatable.")],
    horizon: Annotated[float, Option(metavar="TIME", help="How far ahead, in days for dated data.")],
    hiding: Hiding,
    reading: Reading,
    rings: Rings,
    machines: Machines,
    conditional: Annotated[
        bool, Option("--conditional", help="Apply the later culls, episodes, edges and calendar as they happened.")
    ] = False,
    detected_by: Annotated[str | None, Option(metavar="EVENT", help="What makes a case known.")] = None,
    replicates: Replicates = 1000,
    seed: Seed = None,
    chains: Annotated[int, Option(metavar="N", help="How many chains each fit runs.")] = 4,
    draws: Annotated[int | None, Option(metavar="N", help="Iterations of each; by default, until converged.")] = None,
    tune: Annotated[int | None, Option(metavar="N", help="Tuning iterations of each chain.")] = None,
    target_ess: Annotated[int, Option(metavar="N", help="The effective draws that count as converged.")] = 400,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Fit each model to what was known at past times, and score its forecasts against what followed.

    The ring options give the policy that was in force.
    """
    check_outputs([out], [data, *model_files, *reading.files()])
    if len(set(model_files)) < len(model_files):
        raise IlmError("backtest: a model is given twice. Name each once, as in: --model A.toml --model B.toml")
    models = {name: ilmkit.read_model(path) for name, path in zip(short_names(model_files), model_files, strict=True)}
    control, *others = (rings.together(model) for model in models.values())
    if any(other != control for other in others):
        raise IlmError("The models differ in what would set off a ring. Name the event with --trigger.")
    outbreak = hiding.apply(reading.outbreak(data))
    remark(f"Fitting {len(models)} model(s) at {len(at)} time(s)...")
    with machines.keywords() as where:
        table = ilmkit.backtest(
            models,
            outbreak,
            at=at,
            horizon=horizon,
            control=control,
            conditional=conditional,
            replicates=replicates,
            seed=seed,
            detected_by=detected_by,
            chains=chains,
            draws=draws,
            tune=tune,
            target_ess=target_ess,
            **where,
        )
    show_table("backtest", table.reset_index(), 0, out, as_json)
