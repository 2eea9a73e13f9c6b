"""`ilmkit example`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.options import Json
from ilmkit.cli.output import check_outputs, remark, show

NAMES = ("farms", "ban", "households", "ward", "herd")
_EARLIER_BAN = "time,ban\n2024-03-22,1\n"


def example(
    name: Annotated[str, Argument(metavar="|".join(NAMES), help="Which simulated study.")],
    out: Annotated[str, Option("--out", "-o", metavar="FOLDER", help="Where to write the files.")] = ".",
    as_json: Json = False,
) -> None:
    """Write a built-in study as a workbook, with the model that it was simulated from.

    A file that is there already stays as it is.
    """
    from ilmkit._atomic import replacing

    if name not in NAMES:
        raise IlmError(f"There is no example called {name!r}. Choose from: {', '.join(NAMES)}.")
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise IlmError(f"{folder}: the folder cannot be made ({error.strerror}). Choose another with --out.") from None
    texts = {"model": getattr(ilmkit.datasets, f"{name}_model")().to_toml()}
    files = {"data": str(folder / f"{name}.xlsx"), "model": str(folder / f"{name}.toml")}
    if name == "ban":
        texts["calendar"], files["calendar"] = _EARLIER_BAN, str(folder / "earlier.csv")
    check_outputs(files.values(), [])
    for role, path in files.items():
        if Path(path).exists():
            remark(f"Kept {path}, which was there already")
            continue
        if role in texts:
            with replacing(path) as partial:
                partial.write_text(texts[role], encoding="utf-8")
        else:
            getattr(ilmkit.datasets, name)().to_excel(path)
        remark(f"Wrote {path}")
    command = shlex.join(
        ["ilmkit", "fit", files["data"], "--model", files["model"], "--out", str(folder / f"{name}.nc")]
    )
    truth = getattr(ilmkit.datasets, f"{name}_truth")().params
    values = "\n".join(f"  {parameter} = {value:g}" for parameter, value in truth.items())
    show(as_json, {"files": files, "true": truth}, f"The data are simulated, with\n{values}", f"To fit them: {command}")
