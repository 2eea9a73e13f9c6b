"""A fit as one netCDF file. docs/formats.md describes it; every later release must read what this one writes."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ilmkit._arrays import Floats
from ilmkit._atomic import replacing
from ilmkit._errors import DataError, IlmError, ModelError
from ilmkit.data import serial
from ilmkit.inference.record.rates import rates_of_record
from ilmkit.inference.record.record import read_record
from ilmkit.inference.results.draws import Settings
from ilmkit.inference.results.posterior import Posterior
from ilmkit.inference.results.saving import layout
from ilmkit.inference.results.saving.version_1 import suits_version_1
from ilmkit.io.model_file import parse_model

FORMAT_VERSION = 2
_GROUPS = ("posterior", "sample_stats", "event_times", "outbreak", "ilmkit")
_CHECKSUM = "ilmkit/checksum"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_GREATEST_COMPRESSION = 50  # ilmkit does not compress, but a user's tools may have


def write_fit(fit: Posterior, path: str | os.PathLike[str]) -> None:
    import xarray as xr

    _require_path(path)
    groups = layout.to_groups(fit)
    # Text goes in as bytes. netCDF's strings live in a heap that has no checksum, and HDF5 hangs on a damaged one.
    header = {"model": fit.model.to_toml(), "settings": asdict(fit.settings), "moves": list(fit._draws.acceptance)}
    own: dict[str, NDArray[Any]] = {"header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)}
    if (sample := _kernel_sample(fit)) is not None:
        own["kernel_sample"] = sample
    data = serial.to_arrays(fit.outbreak)
    for group, arrays in {"outbreak": data, "ilmkit": own}.items():
        axes = {name: [f"{name}_axis_{axis}" for axis in range(array.ndim)] for name, array in arrays.items()}
        groups[group] = xr.Dataset({name: (axes[name], array) for name, array in arrays.items()})
    everything = {f"{g}/{name}": v.to_numpy() for g, group in groups.items() for name, v in group.variables.items()}
    groups["ilmkit"]["checksum"] = ("checksum_axis_0", _checksum(everything))
    root = {**layout.LIBRARY, "format_version": 1 if suits_version_1(fit, data) else FORMAT_VERSION}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=root), **groups})
    # Built in memory, because HDF5 does not recover from a write that fails, as on a full disk.
    content = tree.to_netcdf(engine="h5netcdf")
    with replacing(path) as partial:
        partial.write_bytes(content)


def read_posterior(path: str | os.PathLike[str], kernel: Callable[..., Any] | None = None) -> Posterior:
    version, arrays = _read(path)
    try:
        header = json.loads(arrays["ilmkit/header"].tobytes())
        model = parse_model(header["model"], kernel=kernel, label=str(path))
        settings = Settings(**header["settings"])
        data = {name.removeprefix("outbreak/"): array for name, array in arrays.items() if name.startswith("outbreak/")}
        outbreak = serial.from_arrays(data)
        record = read_record(model, outbreak, settings.undetected, any_seed=version == 1)
        draws = layout.from_arrays(arrays, tuple(model.priors), header["moves"], record)
        fit = Posterior(model, outbreak, record, draws, settings)
    except ModelError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise _damaged(path, error) from None
    sample = _kernel_sample(fit)
    if sample is not None and not np.allclose(sample, arrays.get("ilmkit/kernel_sample", sample), rtol=1e-6, atol=0):
        raise ModelError(
            f"{path}: the function given as kernel= does not give the values of the one that was fitted. "
            "Pass the function that the model was fitted with."
        )
    return fit


def _kernel_sample(fit: Posterior) -> Floats | None:
    """A few values of a custom kernel, by which to know its function again."""
    draws, custom = fit._draws, fit.model.distance is not None and fit.model.distance.kind == "custom"
    if not custom or not draws.transmission.size:
        return None
    population = fit.outbreak.population
    params: dict[str, Any] = fit.model.parameters | dict(zip(draws.names, draws.values[0, 0], strict=True))
    targets = np.arange(0, len(population), len(population) // 256 + 1)
    sources = fit._record.cases if len(fit._record.cases) else fit._record.candidates
    return rates_of_record(fit.model, fit.outbreak, fit._record).pair_kernel(params, sources[:4], targets)


def _checksum(arrays: layout.Arrays) -> NDArray[np.uint8]:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        if array.dtype.kind in "fiu" and name != _CHECKSUM:
            digest.update(name.encode(errors="replace"))
            digest.update(np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<")).data)
    return np.frombuffer(digest.digest(), dtype=np.uint8)


def _require_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"A fit's file is named by a path, not by a {type(path).__name__}.")


def _damaged(path: object, cause: object) -> DataError:
    return DataError(f"{path}: this fit is truncated or damaged ({cause}). Use another copy, or fit again.")


def _foreign(path: object) -> DataError:
    return DataError(f"{path}: is not a fit saved by ilmkit. Give the file that `ilmkit fit --out` or Fit.save wrote.")


def _read(path: str | os.PathLike[str]) -> tuple[int, layout.Arrays]:
    """The file's format version and its arrays, once they are known to be what was written."""
    import h5py

    _require_path(path)
    try:
        real = Path(path).expanduser()
        if real.exists() and not real.is_file():
            raise OSError("it is not a regular file")
        with real.open("rb") as stream:
            head, size = stream.read(len(_SIGNATURE)), real.stat().st_size
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(
            f"{path}: cannot be read ({getattr(error, 'strerror', None) or error}). Check the path."
        ) from None
    if not _SIGNATURE.startswith(head):
        raise _foreign(path)
    try:
        with h5py.File(real, "r", locking=False) as file:
            version, arrays = _version(path, file), _arrays(file, size)
    except IlmError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise _damaged(path, error) from None
    if not np.array_equal(arrays.get(_CHECKSUM, ()), _checksum(arrays)):
        raise _damaged(path, "its contents do not match its checksum")
    return version, arrays


def _version(path: object, file: Any) -> int:
    if "ilmkit" not in list(file) or "format_version" not in file.attrs:
        raise _foreign(path)
    version = np.asarray(file.attrs["format_version"]).item()
    if not isinstance(version, Integral) or int(version) < 1:
        raise _damaged(path, f"its format version is {version!r}")
    if int(version) > FORMAT_VERSION:
        raise DataError(
            f"{path}: was saved in format version {version} by a newer ilmkit; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade with: pip install --upgrade ilmkit"
        )
    return int(version)


def _arrays(file: Any, size: int) -> dict[str, NDArray[Any]]:
    """Every numeric variable, by "group/name". Nothing is read from outside the file, or beyond what it could hold."""
    import h5py

    def member(parent: Any, name: str, kind: type) -> Any:
        if not isinstance(parent.get(name, getlink=True), h5py.HardLink) or not isinstance(parent[name], kind):
            raise ValueError(f"{name} is not what it should be")
        return parent[name]

    variables = {}
    for group_name in set(_GROUPS).intersection(file):
        group = member(file, group_name, h5py.Group)
        for name in group:
            variable = member(group, name, h5py.Dataset)
            if variable.external or variable.is_virtual:
                raise ValueError(f"{name} lies in another file")
            # netCDF keeps a dimension that has no coordinate as an empty variable, marked so.
            bare = "netCDF dimension but not a netCDF variable" in str(variable.attrs.get("NAME"))
            if variable.dtype.kind in "fiu" and not bare:
                variables[f"{group_name}/{name}"] = variable
    if sum(variable.nbytes for variable in variables.values()) > _GREATEST_COMPRESSION * size:
        raise ValueError("it claims to hold far more than its size allows")
    return {name: np.asarray(variable[()]) for name, variable in variables.items()}
