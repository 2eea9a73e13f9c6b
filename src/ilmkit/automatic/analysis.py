"""From an outbreak to a report, in one call."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from inspect import signature
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ilmkit._atomic import check_writable, replacing
from ilmkit._errors import IlmError, ModelError
from ilmkit.automatic.commentary import commented, is_unedited
from ilmkit.automatic.covariates import step_of, values_of
from ilmkit.automatic.draft import Note, figure, in_paragraphs
from ilmkit.automatic.outline import Outline
from ilmkit.automatic.suggestion import IN_PYTHON, PARTS, require_outbreak, suggest
from ilmkit.data.lattice import lattice_step
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.fitting import fit
from ilmkit.inference.results.fit import Fit
from ilmkit.io.model_file import read_model
from ilmkit.model.checks import shown, suggestion
from ilmkit.model.model import Model

FILES = {"model": "model.toml", "fit": "fit.nc", "report": "report.html"}
_SAMPLING = tuple(signature(fit).parameters)[2:]


def analyse(
    outbreak: Outbreak,
    model: Model | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    compartments: str | None = None,
    covariates: str | Iterable[str] = (),
    quiet: bool = False,
    **options: Any,
) -> Fit:
    """Suggest a model, fit it and, with `out`, write model.toml, fit.nc and report.html in that folder.

    If the outbreak has no resolution, it gets the one that its recorded times show. Each assumption is printed, and
    stands in the report and in the model file.

    Args:
        model: A model to fit in place of a suggested one.
        compartments, covariates: As in `suggest_model`.
        quiet: Print nothing.
        options: Any part of a `Model`, as in `suggest_model`, and any argument of `fit`.
    """
    for name in options:
        if name not in (*PARTS, *_SAMPLING):
            raise ModelError(f"analyse has no option {shown(name)}. {suggestion(name, (*PARTS, *_SAMPLING))}")
    parts = {name: options.pop(name) for name in PARTS if name in options}
    plan = make_plan(outbreak, model, compartments, covariates, parts)
    files = None if out is None else make_room(out)
    remarks = [
        in_paragraphs(plan.notes),
        IN_PYTHON * (model is None),
        plan.write_model(files["model"]) if files else "",
    ]
    if not quiet and any(remarks):
        print("\n\n".join(filter(None, remarks)))
    result = fit(plan.model, plan.outbreak, seed=seed, **options)
    if files:
        result.save(files["fit"])
        if result.settings.stopped != "interrupted":
            plan.write_report(result, files["report"])
    return result


@dataclass(frozen=True)
class Plan:
    """What is to be fitted, and why."""

    outbreak: Outbreak
    model: Model
    notes: list[Note]

    @property
    def model_text(self) -> str:
        return commented(self.model, self.notes, Outline(self.outbreak))

    def write_model(self, path: Path) -> str:
        """Never at the cost of a user's edits. Returns what to tell the user, if anything."""
        remark = ""
        if path.exists() and not is_unedited(path.read_text(encoding="utf-8", errors="replace")):
            with suppress(ModelError):
                if read_model(path, kernel=getattr(self.model.distance, "function", None)) == self.model:
                    return ""
            spare = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
            kept = path.rename(next(each for each in spare if not each.exists()))
            remark = f"{path} had been edited, so it is kept as {kept}. To fit that model, give --model {kept}."
        with replacing(path) as partial:
            partial.write_text(self.model_text, encoding="utf-8", errors="replace")
        return remark

    def write_report(self, result: Fit, path: Path) -> None:
        from ilmkit.report.page import write_report  # the pictures are slow to import

        write_report(
            result,
            path,
            cautions=[note.text for note in self.notes if note.untold],
            assumptions=[note.text for note in self.notes if not note.untold],
            model_text=self.model_text,
        )


def make_plan(
    outbreak: Outbreak,
    model: Model | None,
    compartments: str | None,
    covariates: str | Iterable[str],
    parts: dict[str, Any],
) -> Plan:
    require_outbreak(outbreak)
    outbreak, notes = _with_resolution(outbreak)
    if model is None:
        model, reasons = suggest(outbreak, compartments, covariates, parts)
        return Plan(outbreak, model, [*notes, *reasons])
    if not isinstance(model, Model):
        raise ModelError(
            f"model must be a Model, not {shown(model)}. Read a file with read_model(path), or give compartments=."
        )
    if extra := [*parts, *["compartments"] * (compartments is not None), *["covariates"] * bool(list(covariates))]:
        raise ModelError(f"A model is given, so {' and '.join(extra)} would be ignored. Put that in the model instead.")
    return Plan(outbreak, model, notes)


def _with_resolution(outbreak: Outbreak) -> tuple[Outbreak, list[Note]]:
    if outbreak.resolution is not None:
        return outbreak, []
    step = lattice_step(outbreak)
    if step is None:
        text = "Times and bounds are taken as exact. If they were rounded, give --resolution."
        return outbreak.with_resolution(0), [] if Outline(outbreak).is_undated else [Note("", text)]
    value = outbreak.clock.show_resolution(step)
    text = (
        f"The times are all kept {f'to the {value}' if value.isalpha() else f'in steps of {value}'}, so each event is "
        f"taken to lie somewhere within its {value if value.isalpha() else 'step'} (--resolution {value}). If they "
        "are exact, give --resolution 0."
    )
    return outbreak.with_resolution(step), [Note("", text)]


def make_room(out: str | os.PathLike[str]) -> dict[str, Path]:
    """The files of an analysis, each of which can be written."""
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise IlmError(f"{folder}: the folder cannot be made ({error.strerror}). Choose another with --out.") from None
    files = {role: folder / name for role, name in FILES.items()}
    for path in files.values():
        check_writable(path)
    return files


def effects(result: Fit) -> list[str]:
    """Each estimated ratio on susceptibility over a round difference, as its value for one unit may be all but 1."""
    sentences = []
    for covariate, name in result.model.table("susceptibility").ratios:
        values = values_of(result.outbreak.population, covariate)
        if name in result.model.priors and (step := step_of(values)):
            step = float(f"{step:.1g}")
            low, middle, high = np.quantile(result.posterior[name], [0.025, 0.5, 0.975]) ** step
            change = covariate if set(values) == {0, 1} else f"{figure(step)} more of {covariate}"
            sentences.append(f"{change} multiplies susceptibility by {middle:.3g} (95%: {low:.3g} to {high:.3g}).")
    return sentences
