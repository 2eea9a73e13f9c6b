"""Start-up and compilation."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import ilmkit as ilm
from benchmarks.fitting import tswv_files
from benchmarks.measuring import Result, wall

LIBRARIES = (
    "numba, numpy, scipy.sparse, scipy.spatial, pandas, xarray, arviz_stats.base, h5netcdf, h5py, typer, rich.console"
)
# Where the hot loops end up, once the compiler has inlined what it likes.
HOT = {
    "the pass over all pairs": "spread|_distance_pass",
    "a case's own hazard": "receive|_incoming",
    "its effect on the others": "shift_hazards|_outgoing",
    "the kernel": "kernel_at_logs",
    "compression": "_add_powers|add_moments",
}
FIRST_FIT = """
import ilmkit as ilm
from ilmkit.engine import sampler
ilm.fit(ilm.datasets.farms_model(), ilm.datasets.farms(), draws=10, tune=10)
"""


def _best(*arguments: object, times: int) -> float:
    command = [sys.executable, *map(str, arguments)]
    return min(wall(subprocess.run, command, check=True, capture_output=True) for _ in range(times))


def start_up(quick):
    compileall.compile_dir(Path(ilm.__file__).parent, quiet=1)
    times = 1 if quick else 7
    imports = _best("-c", "import typer, rich.console", times=times)
    yield Result(
        "ilmkit --help, against importing Typer and Rich", _best("-m", "ilmkit", "--help", times=times) / imports, 1.5
    )
    model, data = tswv_files("tswv_sir")
    with tempfile.TemporaryDirectory() as folder:
        fit = _best("-m", "ilmkit", "fit", data, "--model", model, "--out", Path(folder, "fit.nc"), times=times)
    yield Result(
        "ilmkit fit on tswv_sir, against importing its libraries",
        fit / _best("-c", f"import {LIBRARIES}", times=times),
        2,
    )


def compiling(quick):
    """A first fit with an empty cache, and the vector arithmetic in the code that it compiled."""
    if quick:
        return
    with tempfile.TemporaryDirectory() as folder:
        script = (
            FIRST_FIT + f"open({folder!r} + '/run.ll', 'w').write(sampler.run.inspect_llvm(sampler.run.signatures[0]))"
        )
        environment = os.environ | {"ILMKIT_CACHE": folder}
        seconds = wall(
            subprocess.run,
            [sys.executable, "-W", "ignore", "-c", script],
            check=True,
            capture_output=True,
            env=environment,
        )
        functions = re.findall(
            r"^define [^\n]*?@(\S+?)\((.*?)^}", Path(folder, "run.ll").read_text(), flags=re.S | re.M
        )
    yield Result("seconds for the first fit after installing", seconds, 60)
    for loop, homes in HOT.items():
        bodies = "".join(body for name, body in functions if re.search(homes, name))
        count = len(re.findall(r"= f(?:mul|add|div)[a-z ]* <\d+ x double>", bodies))
        yield Result(f"vector instructions in {loop}", count, 1, at_least=True)
