"""`ilmkit demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.command import INTERRUPTED
from ilmkit.cli.options import FixedSeed, Json
from ilmkit.cli.output import check_outputs, paragraph, remark, show, table_text

if TYPE_CHECKING:
    from ilmkit.data.outbreak import Outbreak
    from ilmkit.model.model import Model

_FILES = {"report": "report.html", "fit": "fit.nc", "data": "farms.csv", "network": "trade.csv", "model": "model.toml"}


def demo(
    out: Annotated[str, Option("--out", "-o", metavar="FOLDER", help="Where to write the files.")] = "ilmkit-demo",
    seed: FixedSeed = 1,
    as_json: Json = False,
) -> None:
    """Fit a built-in farm outbreak, and write its report.

    The data and the model are written too, as examples to copy.
    """
    from ilmkit.inference.results.printout import describe_data, verdict

    files = _make_room(Path(out).expanduser())
    outbreak, model, truth = ilmkit.datasets.farms(), ilmkit.datasets.farms_model(), ilmkit.datasets.farms_truth()
    _write_examples(outbreak, model, files)
    remark("Fitting a farm outbreak that ilmkit simulated, so that the true values are known...")
    fit = ilmkit.fit(model, outbreak, seed=seed)
    fit.save(files["fit"])
    if fit.settings.stopped == "interrupted":
        remark(f"Interrupted. The draws so far are in {files['fit']}.")
        raise Exit(INTERRUPTED)
    remark("Drawing the report...")
    ilmkit.write_report(fit, files["report"], true_params=truth.params, true_outbreak=truth.outbreak)

    table = fit.summary()[["mean", "q2.5", "q97.5"]]
    table.insert(0, "true", [truth.params[name] for name in table.index])
    show(
        as_json,
        {"parameters": table, "converged": fit.converged, "files": files},
        paragraph(" ".join(["A simulated outbreak.", *describe_data(fit)])),
        table_text(table),
        paragraph(verdict(fit)),
        f"Open {files['report']} in a browser. The data, the model and the fit are beside it.",
    )


def _make_room(folder: Path) -> dict[str, str]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise IlmError(f"{folder}: the folder cannot be made ({error.strerror}). Choose another with --out.") from None
    files = {role: str(folder / name) for role, name in _FILES.items()}
    present = [role for role, path in files.items() if Path(path).exists()]
    if present and not {"data", "network"} <= set(present):
        raise IlmError(f"{files[present[0]]}: this is not from an earlier demo. Choose another folder with --out.")
    check_outputs(files.values(), [])
    return files


def _write_examples(outbreak: "Outbreak", model: "Model", files: dict[str, str]) -> None:
    """Those of an earlier demo stay, because the user may have edited them."""
    from ilmkit._atomic import replacing
    from ilmkit.data.edges import edge_frame
    from ilmkit.tables.writing import write_csv

    population = outbreak.population
    tables = {"data": outbreak.to_frame(), "network": edge_frame(population.networks["trade"], population.ids)}
    for role, table in tables.items():
        if not Path(files[role]).exists():
            write_csv(table, files[role])
    if not Path(files["model"]).exists():
        with replacing(files["model"]) as partial:
            partial.write_text(model.to_toml(), encoding="utf-8")
