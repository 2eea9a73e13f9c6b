"""The objects in an .RData or .rds file. They are parsed as data; nothing in them is run."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.tables.cells import Texts, as_text, texts
from ilmkit.tables.findings import Findings
from ilmkit.tables.progress import working

DEEPEST = 5  # lists within lists

_WORKSPACE = re.compile(rb"RD[AXB][23]\r?\n")
_SINGLE_OBJECT = re.compile(rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{5,6}\r?\n")
_DAY = 86_400  # seconds
_UTC = ("UTC", "GMT", "Etc/UTC", "Etc/GMT")

Attributes = Mapping[str, Any]


def is_r_file(content: bytes) -> bool:
    return bool(_WORKSPACE.match(content) or _SINGLE_OBJECT.match(content))


def read_r_objects(content: bytes, label: str) -> Any:
    """Lists become dicts or lists, data frames DataFrames, and matrices arrays."""
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
    try:
        with warnings.catch_warnings(), working(len(content), f"Reading {label}"):
            warnings.simplefilter("ignore")  # of R classes with no Python twin, which come as plain lists
            parsed = rdata.parser.parse_data(content, extension=".rda" if _WORKSPACE.match(content) else ".rds")
            return rdata.conversion.convert(parsed, classes, default_encoding=parsed.extra.encoding or "utf-8")
    except Exception as error:  # the parser lets damage surface as any kind of error
        raise DataError(
            f"{label}: this R file is damaged, or holds an object that cannot be read ({type(error).__name__}). "
            "Save the data alone with saveRDS, or with write.csv."
        ) from None


def r_tables(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each data frame and matrix, with its name as R would write it."""
    if getattr(value, "ndim", None) == 2:
        yield "$".join(path), as_frame(value)
    elif isinstance(value, list | dict) and len(path) < DEEPEST:
        for name, member in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from r_tables(member, (*path, str(name)))


def as_frame(matrix: Any) -> pd.DataFrame:
    if isinstance(matrix, pd.DataFrame):
        return matrix
    if hasattr(matrix, "coords"):
        rows, columns = (matrix.coords[axis].values if axis in matrix.coords else None for axis in matrix.dims)
        return pd.DataFrame(matrix.values, rows, columns)
    return pd.DataFrame(matrix)


def warn_of_units(frame: pd.DataFrame, label: str, findings: Findings) -> None:
    """R picks the unit of each difference of times by its size, so two columns may differ unasked."""
    units = frame.attrs.get("units", {})
    if len(set(units.values())) > 1:
        findings.warnings.append(
            f"{label}: its columns count time in different units ("
            f"{', '.join(f'{name} in {unit}' for name, unit in units.items())}), and are taken as they stand. "
            'Give them one unit in R, as with as.numeric(x, units = "days").'
        )


@dataclass(frozen=True)
class _Instants:
    """A POSIXct vector. `zone` is empty where R would use that of whichever computer shows it."""

    seconds: Floats
    zone: str

    def local_days(self) -> Floats | None:
        """The seconds on the zone's own clock, if they are all midnights there."""
        finite, local = np.isfinite(self.seconds), self.seconds.copy()
        with suppress(KeyError, ValueError, OSError):
            moments = pd.DatetimeIndex(_moments(self.seconds[finite]), tz="UTC").tz_convert(self.zone or "UTC")
            local[finite] = (moments.tz_localize(None) - pd.Timestamp(0).as_unit("us")).total_seconds()
        return None if (local[finite] % _DAY).any() else local


@dataclass(frozen=True)
class _Durations:
    values: Floats
    unit: str


def _floats(values: Any) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)).ravel()


def _moments(seconds: Floats) -> Any:
    return np.rint(seconds * 1e6).astype(np.int64).astype("datetime64[us]")


def _date_texts(seconds: Floats, zone: str = "") -> Texts:
    """Text, since a date in R may be infinite."""
    finite = np.isfinite(seconds)
    cells = texts(map(as_text, seconds))
    whole_days = not zone and not (seconds[finite] % _DAY).any()
    written = np.datetime_as_string(_moments(seconds[finite]), unit="D" if whole_days else "us")
    cells[finite] = [text.removesuffix(".000000") + zone for text in written.tolist()]
    return cells


def _first(attributes: Attributes, name: str) -> str:
    return str(next(iter(attributes.get(name, ())), ""))


def _broken_down(parts: Mapping[str, Any], attributes: Attributes) -> Texts:
    """A POSIXlt vector, as its own clock shows it."""
    year, month, day, hour, minute, second = (_floats(parts[n]) for n in ("year", "mon", "mday", "hour", "min", "sec"))
    months = np.nan_to_num((year - 70) * 12 + month).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return _date_texts(days * _DAY + hour * 3600 + minute * 60 + second)


def _integer64(values: Any, _attributes: Attributes) -> Any:
    """The package bit64 keeps whole numbers in the bits of doubles, with the least one for NA."""
    numbers = np.ascontiguousarray(values, dtype=float).view(np.int64).ravel()
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)


def _factor(codes: Any, attributes: Attributes) -> Texts:
    levels = texts(["", *map(as_text, attributes["levels"])])
    return levels[np.nan_to_num(_floats(codes)).astype(np.int64)]


def _columns(name: str, value: Any, rows: int) -> Iterator[tuple[str, Any]]:
    """One of R's columns may be a matrix or a data frame. Its own columns are then named as by write.csv."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and len(value) > rows:
        value = value.reshape(rows, -1, order="F")  # a matrix of text comes flat
    if getattr(value, "ndim", None) == 2:
        inner = as_frame(value)
        for index, part in enumerate(inner.columns):
            suffix = index + 1 if isinstance(inner.columns, pd.RangeIndex) else part
            yield name if inner.shape[1] == 1 else f"{name}.{suffix}", inner.iloc[:, index].to_numpy()
    elif isinstance(value, list | dict):
        members = value.values() if isinstance(value, dict) else value
        yield name, texts(" ".join(map(as_text, np.ravel(np.asarray(member, dtype=object)))) for member in members)
    elif isinstance(value, np.ma.MaskedArray):
        yield name, pd.Series(value.data).convert_dtypes().mask(np.ma.getmaskarray(value)).array
    else:
        yield name, value.values if hasattr(value, "coords") else value


def _data_frame(members: Mapping[str, Any], attributes: Attributes) -> pd.DataFrame:
    names, row_names = list(map(str, attributes["names"])), attributes["row.names"]
    counted = np.ma.is_masked(row_names)  # R writes NA and the count in place of 1, 2, 3...
    index = pd.RangeIndex(1, abs(int(row_names[1])) + 1) if counted else pd.Index(np.asarray(row_names))
    instants = [value for value in members.values() if isinstance(value, _Instants)]
    # Midnights are dates, whatever their zone. Other times go to UTC, as they do from a text file.
    days = all(value.local_days() is not None for value in instants)
    zoned = any(value.zone not in _UTC for value in instants)
    columns, units = list[tuple[str, Any]](), dict[str, str]()
    # Of two columns with one name only the last is at hand. It stands for both, so that the table is refused.
    for name in names:
        value = members[name]
        if isinstance(value, _Instants):
            local = value.local_days() if days else None
            value = _date_texts(value.seconds, "Z" * zoned) if local is None else _date_texts(local)
        elif isinstance(value, _Durations):
            units[name] = value.unit
            value = value.values
        columns += _columns(name, value, len(index))
    frame = pd.DataFrame({place: values for place, (_, values) in enumerate(columns)}, index=index)
    frame.columns = pd.Index([name for name, _ in columns])
    frame.attrs["units"] = units
    return frame


_CLASSES: dict[str, Any] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "ordered": _factor,
    "Date": lambda days, _: _date_texts(_floats(days) * _DAY),
    "POSIXct": lambda seconds, attributes: _Instants(_floats(seconds), _first(attributes, "tzone")),
    "POSIXlt": _broken_down,
    "difftime": lambda values, attributes: _Durations(_floats(values), _first(attributes, "units")),
    "integer64": _integer64,
}
