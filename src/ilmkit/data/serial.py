"""An outbreak as plain numeric arrays, for saved fits and checkpoints. Users' text is only ever in the values."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.frozen import Rows
from ilmkit.data.ids import make_ids
from ilmkit.data.networks import sparse_network
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.schedules import BLANK, YES, Calendar, DatedEdges, Episodes, Tests
from ilmkit.data.serial_tables import (
    Arrays,
    Table,
    array_column,
    array_table,
    checked_table,
    column_array,
    decoded,
    describe_table,
    encoded,
    table_arrays,
    within,
)
from ilmkit.data.timeline import EVENTS, IMPORTED, Infections, Timeline
from ilmkit.tables.cells import Column, texts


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
    # What release 1.0 did not have is written only where it is used, so that its fingerprints stand.
    tables = _tables(population, timeline)
    optional_facts = {
        "resolution": clock.resolution,
        "separate": population.separate,
        "unit_names": list(population.unit_names) or None,
        "dated": list(population.dated) or None,
        "tables": {name: describe_table(table) for name, table in tables.items()} or None,
    }
    manifest |= {name: fact for name, fact in optional_facts.items() if fact is not None}
    arrays = {"manifest": encoded(manifest), "ids": encoded(population.ids.tolist())}
    optional = {"coordinates": population.coordinates, "distances": population.distances, "infector": timeline.infector}
    optional |= {"units": population.units, "status": timeline.status, "starts": timeline.starts, "ends": timeline.ends}
    arrays |= {name: array for name, array in optional.items() if array is not None}
    for index, matrix in enumerate(population.networks.values()):
        arrays[f"network_{index}_weights"] = matrix.data
        arrays[f"network_{index}_targets"] = matrix.indices.astype(np.int64)
        arrays[f"network_{index}_first"] = matrix.indptr.astype(np.int64)
    arrays |= {f"group_{index}": codes for index, codes in enumerate(population.groups.values())}
    arrays |= {f"column_{index}": column_array(column) for index, column in enumerate(population._columns.values())}
    for name, table in tables.items():
        arrays |= table_arrays(name, table)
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
    clock = replace(outbreak.clock, day_first=None)
    plain = Outbreak(replace(outbreak.population, label=""), outbreak.timeline, clock)
    digest = hashlib.sha256()
    for name, array in sorted(to_arrays(plain).items()):
        digest.update(f"{name}{array.shape}".encode())
        # NaN and zero each have more than one bit pattern.
        values = np.where(np.isnan(array), np.nan, array + 0.0) if array.dtype.kind == "f" else array
        digest.update(values.tobytes())
    return digest.hexdigest()


def _rebuild(arrays: Mapping[str, NDArray[Any]]) -> Outbreak:
    manifest, ids = decoded(arrays["manifest"]), make_ids(texts(decoded(arrays["ids"])))
    size, unit_names = len(ids), tuple(map(str, manifest.get("unit_names", ())))

    def take(name: str, dtype: type, *more: int) -> NDArray[Any]:
        return np.ascontiguousarray(arrays[name], dtype=dtype).reshape(size, *more)

    def optional(name: str, dtype: type, *more: int) -> NDArray[Any] | None:
        return take(name, dtype, *more) if name in arrays else None

    def codes(name: str, least: int, limit: int = size) -> NDArray[Any]:
        return within(name, take(name, np.int64), least, limit)

    def column(name: str, kind: str) -> Column:
        return array_column(arrays[name], kind).reshape(size)

    def table(name: str, kind: type[Table]) -> Table | None:
        described = manifest.get("tables", {}).get(name)
        return None if described is None else checked_table(array_table(name, kind, described, arrays), size)

    def by_unit(name: str) -> NDArray[Any] | None:
        return np.ascontiguousarray(arrays[name], dtype=float).reshape(len(unit_names)) if name in arrays else None

    def network(name: str) -> Any:
        weights = np.array(arrays[f"{name}_weights"], dtype=float)
        matrix = sparse_network(weights, arrays[f"{name}_targets"], np.reshape(arrays[f"{name}_first"], size + 1))
        matrix.check_format(full_check=True)
        return matrix

    origin = None if manifest["origin"] is None else np.datetime64(manifest["origin"], "us")
    population = Population(
        ids,
        optional("coordinates", float, 2),
        bool(manifest["geographic"]),
        optional("distances", float, size),
        {name: network(f"network_{index}") for index, name in enumerate(manifest["networks"])},
        {name: codes(f"group_{index}", -1) for index, name in enumerate(manifest["groups"])},
        str(manifest["label"]),
        {name: column(f"column_{index}", kind) for index, (name, kind) in enumerate(manifest["columns"])},
        Clock(origin, manifest["day_first"]).with_resolution(manifest.get("resolution")),
        table("episodes", Episodes),
        table("calendar", Calendar),
        {name: _there(table(f"dated_{index}", DatedEdges)) for index, name in enumerate(manifest.get("dated", ()))},
        table("tests", Tests),
        codes("units", 0, len(unit_names)) if unit_names else None,
        unit_names,
        manifest.get("separate"),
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
        codes("infector", IMPORTED) if "infector" in arrays else None,
        manifest["start"],
        manifest["end"],
        table("later", Infections),
        codes("status", BLANK, YES + 1) if "status" in arrays else None,
        by_unit("starts"),
        by_unit("ends"),
        table("surveys", Tests),
    )
    return Outbreak(population, timeline)


def _tables(population: Population, timeline: Timeline) -> dict[str, Rows]:
    tables = {name: getattr(population, name) for name in ("episodes", "calendar", "tests")}
    tables |= {"later": timeline.later, "surveys": timeline.surveys}
    tables |= {f"dated_{index}": edges for index, edges in enumerate(population.dated.values())}
    return {name: table for name, table in tables.items() if table is not None}


def _there(table: Table | None) -> Table:
    if table is None:
        raise ValueError("a table is missing")
    return table
