"""The section that says how to make the fit and the report again."""

from collections.abc import Mapping
from typing import Any

from ilmkit._version import __version__
from ilmkit.data.serial import fingerprint
from ilmkit.inference.results.draws import Settings
from ilmkit.inference.results.printout import describe_run
from ilmkit.report.blocks import Code, Content, Request, Text


def recipe(request: Request) -> Content:
    fit, clock = request.fit, request.fit.outbreak.clock
    until = None if request.until is None else clock.to_number(request.until)
    options = {
        "until": clock.show(until) if until is not None and clock.dated else until,
        "replicates": request.replicates,
        "seed": request.seed,
    }
    custom = fit.model.distance is not None and fit.model.distance.kind == "custom"
    yield Text(f"This page was written by ilmkit {__version__}, from {' '.join(describe_run(fit))}")
    yield Text(
        "A saved fit holds its model and its data, with all their tables and options. With that file, these lines "
        "repeat the run and the report."
    )
    yield Code(
        "import ilmkit as ilm\n\n"
        f'saved = ilm.read_fit("fit.nc"{", kernel=your_kernel" * custom})\n'
        f"fit = ilm.fit(saved.model, saved.outbreak, {_fit_arguments(fit.settings)})\n"
        f'ilm.write_report(fit, "report.html", {_arguments(options)}{", control=your_control" * bool(request.control)})'
    )
    yield Text(
        'To change the data or the model, write the data with saved.outbreak.to_excel("data.xlsx"). That workbook '
        "holds every table and the options that they were read with. Save what follows as model.toml, and run: "
        "ilmkit fit data.xlsx --model model.toml"
    )
    yield Code(request.model_text or fit.model.to_toml())
    yield Text(f"Fingerprint of the data: {fingerprint(fit.outbreak)}", "aside")


def _fit_arguments(settings: Settings) -> str:
    options = {name: getattr(settings, name) for name in ("seed", "chains", "draws", "tune", "undetected")}
    options |= {"thin": settings.thin} if settings.thin != 1 else {}
    options |= {"target_ess": settings.target_ess} if settings.draws is None else {}
    if settings.tuning is None:
        return _arguments(options)
    controls: dict[str, Any] = {name: value or None for name, value in settings.tuning.items()}
    proposals = controls.pop("period_proposal", None) or {}
    gammas = ", ".join(f"{name!r}: ilm.Gamma({shape!r}, {rate!r})" for name, (shape, rate) in proposals.items())
    tuning = ", ".join(filter(None, [_arguments(controls), gammas and f"period_proposal={{{gammas}}}"]))
    return f"{_arguments(options)}, tuning=ilm.Tuning({tuning})"


def _arguments(options: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
