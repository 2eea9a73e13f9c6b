"""`ilmkit fit`, `loglik` and `maximize`."""

import os
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import ilmkit
from ilmkit._errors import IlmError
from ilmkit.cli.command import INTERRUPTED
from ilmkit.cli.data_options import Cutting, Hiding, Reading
from ilmkit.cli.options import DataFile, Json, Machines, ModelFile, Params, Seed, parameter_values
from ilmkit.cli.output import check_outputs, remark, show

if TYPE_CHECKING:
    from ilmkit.data.outbreak import Outbreak
    from ilmkit.inference.results.fit import Fit
    from ilmkit.model.model import Model

TO_RESUME = "To go on, run the same command with --resume."
_YES_NO = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False, "auto": None}


@dataclass(frozen=True)
class Sampling:
    """Options that go to `fit` under the same names."""

    seed: Seed = None
    chains: Annotated[int, Option(metavar="N", help="How many chains to run.")] = 4
    draws: Annotated[int | None, Option(metavar="N", help="Iterations of each chain; by default, until converged.")] = (
        None
    )
    tune: Annotated[int | None, Option(metavar="N", help="Tuning iterations of each chain.")] = None
    thin: Annotated[int, Option(metavar="N", help="Keep one iteration in N.")] = 1
    target_ess: Annotated[int, Option(metavar="N", help="The effective draws that count as converged.")] = 1000
    progress: Annotated[bool | None, Option("--progress/--no-progress", help="By default, on a terminal.")] = None


@dataclass(frozen=True)
class Running:
    """What else says how a fit is run."""

    undetected: Annotated[
        str, Option(metavar="auto|yes|no|EVENT", help="Infer undetected infections; EVENT is what detects one.")
    ] = "auto"
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Where to keep progress; by default, FIT.nc.checkpoint until done.")
    ] = None
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint of a run that was stopped.")] = False
    restart: Annotated[bool, Option("--restart", help="Discard such a checkpoint, and start again.")] = False

    def __post_init__(self) -> None:
        if self.resume and self.restart:
            raise IlmError("--resume and --restart contradict each other. Give one.")

    def checkpoint_for(self, out: str) -> str:
        return os.path.expanduser(self.checkpoint or f"{out}.checkpoint")

    def prepare(self, out: str) -> None:
        path = self.checkpoint_for(out)
        if not os.path.exists(path):
            if self.resume:
                remark(f"There is no checkpoint {path}, so the run starts from the beginning.")
        elif self.restart:
            os.remove(path)
        elif not self.resume:
            raise IlmError(
                f"{path}: an earlier run left this checkpoint. Go on with --resume, or discard it with --restart."
            )


def fit(
    data: DataFile,
    model_file: ModelFile,
    out: Annotated[str, Option("--out", "-o", metavar="FIT.nc", help="Where to save the fit.")],
    sampling: Sampling,
    hiding: Hiding,
    cutting: Cutting,
    reading: Reading,
    machines: Machines,
    running: Running,
    as_json: Json = False,
) -> None:
    """Fit a model by MCMC, inferring whatever times are missing."""
    check_outputs([out, running.checkpoint_for(out)], [data, model_file, *reading.files()])
    model, outbreak = ilmkit.read_model(model_file), hiding.apply(cutting.apply(reading.outbreak(data)))
    running.prepare(out)
    result = run_and_save(model, outbreak, out, sampling, running, machines)
    show(as_json, fit_facts(result) if as_json else {}, result)
    if result.settings.stopped == "interrupted":
        remark(f"Interrupted. {TO_RESUME}")
        raise Exit(INTERRUPTED)


def run_and_save(
    model: "Model", outbreak: "Outbreak", out: str, sampling: Sampling, running: Running, machines: Machines
) -> "Fit":
    checkpoint = running.checkpoint_for(out)
    settings = {"undetected": _YES_NO.get(running.undetected.lower(), running.undetected), **asdict(sampling)}
    try:
        with machines.keywords() as where:
            result = ilmkit.fit(model, outbreak, checkpoint=checkpoint, **settings, **where)
    except KeyboardInterrupt:
        remark(f"Interrupted before the first draw. {TO_RESUME}")
        raise Exit(INTERRUPTED) from None
    result.save(out)
    remark(f"Wrote {out}")
    if running.checkpoint is None and result.settings.stopped != "interrupted" and os.path.exists(checkpoint):
        os.remove(checkpoint)
    return result


def fit_facts(result: "Fit") -> dict[str, Any]:
    return {
        "parameters": result.summary(),
        "period_means": result.period_means(),
        "converged": result.converged,
        "warnings": result.warnings,
        "inferred": result._record.inferred,
        "settings": asdict(result.settings),
    }


def loglik(
    data: DataFile,
    model_file: ModelFile,
    reading: Reading,
    cutting: Cutting,
    params: Params = None,
    as_json: Json = False,
) -> None:
    """The log likelihood of fully observed data."""
    model, values = ilmkit.read_model(model_file), parameter_values(params)
    result = ilmkit.log_likelihood(model, cutting.apply(reading.outbreak(data)), values)
    parts = {"transmission": result.transmission, "periods": result.periods, "total": result.total}
    show(as_json, parts, "\n".join(f"{name:<13}{value:.12g}" for name, value in parts.items() if value is not None))


def maximize(data: DataFile, model_file: ModelFile, reading: Reading, cutting: Cutting, as_json: Json = False) -> None:
    """Maximum likelihood estimates, standard errors and AIC, for fully observed data."""
    result = ilmkit.maximize(ilmkit.read_model(model_file), cutting.apply(reading.outbreak(data)))
    facts = {"parameters": result.table, "log_likelihood": result.log_likelihood, "aic": result.aic}
    show(as_json, {**facts, "notes": result.notes}, result)
