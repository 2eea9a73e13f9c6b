"""An outbreak as plain numeric arrays, for saved fits and checkpoints. Users' text is only ever in the values."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.ids import make_ids
from ilmkit.data.networks import sparse_network
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.timeline import EVENTS, SEED, Timeline
from ilmkit.tables.cells import Column, is_text, texts

Arrays = dict[str, NDArray[Any]]


def to_arrays(outbreak: Outbreak) -> Arrays:
    """Arrays of float64, int64 or uint8, under names made of letters, digits and underscores."""
    population, timeline, clock = outbreak.population, outbreak.timeline, outbreak.clock
    manifest = {
        "label": population.label,
        "geographic": population.geographic,
        "networks": list(population.networks),
        "groups": list(population.groups),
        "columns": [[name, column.dtype.kind] for name, column in population._columns.items()],
        "origin": None if clock.origin is None else str(clock.origin),
        "day_first": clock.day_first,
        "start": timeline.start,
        "end": timeline.end,
    }
    arrays = {"manifest": _encoded(manifest), "ids": _encoded(population.ids.tolist())}
    optional = {"coordinates": population.coordinates, "distances": population.distances, "infector": timeline.infector}
    arrays |= {name: array for name, array in optional.items() if array is not None}
    for index, matrix in enumerate(population.networks.values()):
        arrays[f"network_{index}_weights"] = matrix.data
        arrays[f"network_{index}_targets"] = matrix.indices.astype(np.int64)
        arrays[f"network_{index}_first"] = matrix.indptr.astype(np.int64)
    arrays |= {f"group_{index}": codes for index, codes in enumerate(population.groups.values())}
    for index, column in enumerate(population._columns.values()):
        plain = column.astype(np.uint8) if column.dtype == bool else column
        arrays[f"column_{index}"] = _encoded(column.tolist()) if is_text(column) else plain
    for part in ("times", "lower", "upper"):
        arrays |= {f"{part}_{e}": values for e, values in getattr(timeline, part).items() if not np.isnan(values).all()}
    for part in ("culled", "vaccinated"):
        if np.isfinite(getattr(timeline, part)).any():
            arrays[part] = getattr(timeline, part)
    return arrays


def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> Outbreak:
    """The inverse of `to_arrays`. Shapes and indices are checked, because compiled code will trust them."""
    try:
        return _rebuild(arrays)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise DataError(f"The saved data are damaged ({error}). Use another copy of the file, or fit again.") from None


def fingerprint(outbreak: Outbreak) -> str:
    """A digest of the content, whatever the file was called and however it wrote its dates."""
    plain = Outbreak(replace(outbreak.population, label=""), outbreak.timeline, Clock(outbreak.clock.origin))
    digest = hashlib.sha256()
    for name, array in sorted(to_arrays(plain).items()):
        digest.update(f"{name}{array.shape}".encode())
        # NaN and zero each have more than one bit pattern.
        values = np.where(np.isnan(array), np.nan, array + 0.0) if array.dtype.kind == "f" else array
        digest.update(values.tobytes())
    return digest.hexdigest()


def _encoded(value: object) -> NDArray[Any]:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), dtype=np.uint8)


def _decoded(array: NDArray[Any]) -> Any:
    return json.loads(np.asarray(array, dtype=np.uint8).tobytes())


def _rebuild(arrays: Mapping[str, NDArray[Any]]) -> Outbreak:
    manifest, ids = _decoded(arrays["manifest"]), make_ids(texts(_decoded(arrays["ids"])))
    size = len(ids)

    def take(name: str, dtype: type, *more: int) -> NDArray[Any]:
        return np.ascontiguousarray(arrays[name], dtype=dtype).reshape(size, *more)

    def optional(name: str, dtype: type, *more: int) -> NDArray[Any] | None:
        return take(name, dtype, *more) if name in arrays else None

    def codes(name: str, least: int) -> NDArray[Any]:
        values = take(name, np.int64)
        if values.min() < least or values.max() >= size:
            raise ValueError(f"{name} is out of range")
        return values

    def column(name: str, kind: str) -> Column:
        if kind == "O":
            return texts(map(str, _decoded(arrays[name]))).reshape(size)
        return take(name, {"f": np.float64, "i": np.int64, "b": np.bool_}[kind])

    def network(name: str) -> Any:
        weights = np.array(arrays[f"{name}_weights"], dtype=float)
        matrix = sparse_network(weights, arrays[f"{name}_targets"], np.reshape(arrays[f"{name}_first"], size + 1))
        matrix.check_format(full_check=True)
        return matrix

    population = Population(
        ids,
        optional("coordinates", float, 2),
        bool(manifest["geographic"]),
        optional("distances", float, size),
        {name: network(f"network_{index}") for index, name in enumerate(manifest["networks"])},
        {name: codes(f"group_{index}", -1) for index, name in enumerate(manifest["groups"])},
        str(manifest["label"]),
        {name: column(f"column_{index}", kind) for index, (name, kind) in enumerate(manifest["columns"])},
    )
    times, lower, upper = (
        {event: take(f"{part}_{event}", float) for event in EVENTS if f"{part}_{event}" in arrays}
        for part in ("times", "lower", "upper")
    )
    timeline = Timeline(
        times or {"infection": np.full(size, np.nan)},
        lower,
        upper,
        optional("culled", float),
        optional("vaccinated", float),
        codes("infector", SEED) if "infector" in arrays else None,
        manifest["start"],
        manifest["end"],
    )
    origin = None if manifest["origin"] is None else np.datetime64(manifest["origin"], "us")
    return Outbreak(population, timeline, Clock(origin, manifest["day_first"]))
