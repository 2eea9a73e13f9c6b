"""The tables of a population and of its timeline as data frames, with times as the user wrote them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.data.infectors import infector_labels
from ilmkit.data.schedules import BLANK, NO, YES, Calendar, DatedEdges, Episodes, Tests
from ilmkit.data.timeline import EVENTS, PARTS, Infections, Timeline
from ilmkit.tables.cells import TEXT, Column, header_key, is_text

Columns = dict[str, Any]


def covariate_columns(columns: Mapping[str, Column]) -> Columns:
    return {
        name: pd.array(np.where(column == "", None, column), dtype=TEXT) if is_text(column) else column  # type: ignore[call-overload]
        for name, column in columns.items()
    }


def time_column(values: Floats, clock: Clock) -> pd.Series:
    """Dates among which some are infinite are Timestamps and floats, as objects."""
    column, infinite = pd.Series(clock.from_numbers(values), copy=True), np.isinf(values)
    if clock.dated and infinite.any():
        column = column.astype(object)
        column[infinite] = values[infinite]
    return column


def blank_if_open(times: Floats) -> Floats:
    return np.where(np.isinf(times), np.nan, times)


def event_times(rows: Infections | Timeline) -> dict[str, Floats]:
    """Every event and its bounds, by their headers."""
    return {event + ending: getattr(rows, part)[event] for event in EVENTS for part, ending in PARTS.items()}


def event_columns(times: Mapping[str, Floats], clock: Clock, always: tuple[str, ...] = ("infection",)) -> Columns:
    return {
        name: time_column(each, clock) for name, each in times.items() if name in always or not np.isnan(each).all()
    }


def infector_column(infector: Ints | None, ids: pd.Index) -> Columns:
    return {} if infector is None else {"infector": pd.array(infector_labels(infector, ids), dtype=TEXT)}


def words(codes: Ints, yes: str, no: str) -> Any:
    return pd.array(pd.Series(codes).map({YES: yes, NO: no, BLANK: None}), dtype=TEXT)


def beside(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """A covariate gives up its name to a column with a role, as it does in reading."""
    keys = set(map(header_key, columns))
    return frame.rename(columns=lambda name: name + " (unused)" * (header_key(name) in keys)).assign(**columns)


def infections_frame(infections: Infections, ids: pd.Index, clock: Clock) -> pd.DataFrame:
    times = event_columns(event_times(infections), clock)
    return pd.DataFrame({"id": ids[infections.who], **times, **infector_column(infections.infector, ids)})


def episodes_frame(episodes: Episodes, ids: pd.Index, clock: Clock) -> pd.DataFrame:
    times = {"start": time_column(episodes.start, clock), "stop": time_column(blank_if_open(episodes.stop), clock)}
    return pd.DataFrame({"id": ids[episodes.who], **times, **covariate_columns(episodes.columns)})


def calendar_frame(calendar: Calendar, clock: Clock) -> pd.DataFrame:
    return pd.DataFrame({"time": time_column(calendar.time, clock), **covariate_columns(calendar.columns)})


def dated_frame(edges: DatedEdges, ids: pd.Index, clock: Clock) -> pd.DataFrame:
    edges = edges if edges.directed else edges.take(edges.source < edges.target)
    times = {"time": edges.start} if edges.single else {"start": edges.start, "stop": blank_if_open(edges.stop)}
    columns = {name: time_column(values, clock) for name, values in times.items()}
    return pd.DataFrame({"source": ids[edges.source], "target": ids[edges.target], **columns, "weight": edges.weight})


def results_frame(tests: Tests, ids: pd.Index, clock: Clock) -> pd.DataFrame:
    kinds = {"test": pd.array(np.array(tests.kinds, dtype=object)[tests.kind], dtype=TEXT)} if any(tests.kinds) else {}
    time, result = time_column(tests.time, clock), words(tests.result, "pos", "neg")
    return pd.DataFrame({"id": ids[tests.who], "time": time, **kinds, "result": result})
