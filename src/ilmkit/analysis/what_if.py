"""A population in which the calendar, the episodes or the networks are other than those recorded."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ilmkit._errors import DataError, ModelError
from ilmkit.data.covariates import find_column, joined, split_term
from ilmkit.data.population import Population
from ilmkit.data.schedules import Calendar, Episodes
from ilmkit.data.terms import SINCE
from ilmkit.model.checks import shown, suggestion
from ilmkit.model.model import Model
from ilmkit.simulation.backdrop import covariates_of
from ilmkit.tables.findings import listed, quoted


def changed_population(
    model: Model, population: Population, calendar: Any, episodes: Any, networks: Any, since: Any
) -> Population | None:
    """The arguments are those of `predict`. None if they change nothing."""
    if calendar is None and episodes is None and networks is None and since is None:
        return None
    if networks is not None:
        population = _with_networks(model, population, networks)
    if episodes is not None:
        population = _with_episodes(population, episodes)
    if calendar is not None:
        population = _with_calendar(model, population, calendar)
    return population if since is None else _with_steps(model, population, since)


def _with_networks(model: Model, population: Population, networks: Any) -> Population:
    names = [name for name in model.networks if name in population.networks or name in population.dated]
    if not isinstance(networks, Mapping):
        if len(names) != 1:
            raise ModelError('Give the networks by name, as in networks={"trade": edges} (--network trade=FILE).')
        networks = {names[0]: networks}
    for name in networks:
        if name not in names:
            remedy = suggestion(name, names) if names else "A group is changed through the episodes."
            raise ModelError(f"networks: the model has no network of edges that is called {shown(name)}. {remedy}")
    return population.with_tables(networks=networks)


def _with_episodes(population: Population, table: Any) -> Population:
    recorded, given = population.episodes, population.with_tables(episodes=table).episodes
    if recorded is None or given is None:
        return replace(population, episodes=recorded if given is None else given)
    headers = {name: find_column(given.columns, name) for name in recorded.columns}
    if lacking := [name for name, header in headers.items() if not header]:
        raise DataError(f"episodes: the table lacks {listed(lacking)}, which the data's episodes have. Add it.")
    others = recorded.take(~np.isin(recorded.who, given.who))
    both = Episodes(
        np.concatenate([others.who, given.who]),
        np.concatenate([others.start, given.start]),
        np.concatenate([others.stop, given.stop]),
        {name: joined(column, given.columns[headers[name] or name]) for name, column in others.columns.items()},
        {name: np.concatenate([codes, given.groups[name]]) for name, codes in others.groups.items()},
    )
    return replace(population, episodes=both.take(np.argsort(both.who, kind="stable")))


def _with_calendar(model: Model, population: Population, table: Any) -> Population:
    recorded, given = population.calendar, population.with_tables(calendar=table).calendar
    if recorded is None or given is None:
        raise ModelError(
            f"calendar: {population.label} has none to change. To move a since: term, give since= (--since)."
        )
    columns = {}
    for header, column in given.columns.items():
        if not (name := find_column(recorded.columns, header)):
            raise DataError(
                f"calendar: the data's calendar has no column {quoted(header)}. It has {listed(recorded.columns)}."
            )
        columns[name] = column
    used = {find_column(recorded.columns, split_term(name, list(recorded.columns))[0]) for name in covariates_of(model)}
    if not used & set(columns):
        raise ModelError(
            f"calendar: the model has no term for {listed(columns) or 'any of its columns'}, so nothing changes."
        )
    return replace(population, calendar=_overlaid(recorded, replace(given, columns=columns)))


def _with_steps(model: Model, population: Population, since: Any) -> Population:
    """A column of the calendar that has a term's very name takes the term's place."""
    if not isinstance(since, Mapping):
        raise ModelError(f"since maps the time in a term to another, as in {{30: 23}}, not {shown(since)}.")
    terms = {name: population.term(name, signed=True, needed=False) for name in covariates_of(model)}
    steps = {name: float(term.times[0]) for name, term in terms.items() if term.kind == "since_time"}
    calendar, clock = population.calendar, population.clock
    for old, new in since.items():
        time = clock.to_number(old.removeprefix(SINCE) if isinstance(old, str) else old, "since")
        if not (names := [name for name, step in steps.items() if step == time]):
            known = f"It has {listed(steps)}." if steps else "It has no term for a time at all."
            raise ModelError(f"since: the model has no term for the time {clock.show(time)}. {known}")
        moved = np.inf if str(new).strip().lower() in ("never", "inf") else clock.to_number(new, f"since: {old}")
        rows = 1 if moved == np.inf else 2
        step = Calendar(np.array([min(moved, time) - 1, moved])[:rows], dict.fromkeys(names, np.arange(rows) * 1.0))
        calendar = step if calendar is None else _overlaid(calendar, step)
    return replace(population, calendar=calendar)


def _overlaid(under: Calendar, over: Calendar) -> Calendar:
    """Every column of either. In one that both have, `over` holds from its first row on."""
    time = np.union1d(under.time, over.time)
    below, above = (np.maximum(np.searchsorted(each.time, time, "right") - 1, 0) for each in (under, over))
    columns = {name: column[below] for name, column in under.columns.items()}
    early = int(np.searchsorted(time, over.time[0]))
    for name, column in over.columns.items():
        columns[name] = joined(columns[name][:early], column[above[early:]]) if name in columns else column[above]
    return Calendar(time, columns)
