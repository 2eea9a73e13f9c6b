"""Who was infected at each time: how many, and each individual's chance.

An individual is infected from the moment of its infection until its removal or its cull, latent period included.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis.effort import PER_ELEMENT, choose_draws, draws_note
from ilmkit.analysis.fits import require_fit, typical_history
from ilmkit.analysis.pieces import Pieces
from ilmkit.analysis.scenarios import is_under_way
from ilmkit.analysis.stretches import given_times, round_width
from ilmkit.data.covariates import find_column, joined
from ilmkit.data.ids import rows_of
from ilmkit.data.population import Population
from ilmkit.inference.record.features import imports
from ilmkit.inference.results.basic_reproduction import QUANTILES
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.tables.cells import as_text, header_key, is_missing
from ilmkit.tables.findings import listed, quoted, suggestion

_MOST_TIMES = 200
_MOST_ROWS = 500_000
_MOST_VALUES = 50_000_000


def prevalence(fit: Fit, times: Any = None, by: str | None = None, *, draws: int | None = None) -> pd.DataFrame:
    """How many of those `present` were infected at each time, detected or not: `mean`, `q2.5`, `q50` and `q97.5`.

    Args:
        fit: The fitted model.
        times: Numbers or dates, each taken as a moment. By default, up to 200 round ones across the window.
        by: A column of the data or of the episodes, to count each of its groups apart.
        draws: How many posterior draws to use. By default, up to 1,000.
    """
    require_fit(fit, "prevalence")
    moments, (stays, labels) = _moments(fit, times), _stays(fit, by)
    if (rows := len(moments) * len(labels)) > _MOST_ROWS:
        raise DataError(
            f"prevalence: {len(moments):,} times and {len(labels):,} group(s) make over {_MOST_ROWS:,} rows. "
            "Give fewer times, or a column with fewer values."
        )
    count, note = _draws(fit, draws, min(1000, _MOST_VALUES // rows))
    found = [_running(stays.within(*spells)[1], len(labels), moments) for spells in _infected(fit, count)]
    counts = np.reshape([each.T for each in found], (count, rows))
    quantiles = np.quantile(counts, list(QUANTILES.values()), axis=0, method="inverted_cdf")
    index = pd.Index(fit.outbreak.clock.from_numbers(moments), name="time")
    table = pd.DataFrame(
        {
            "mean": counts.mean(axis=0),
            **dict(zip(QUANTILES, quantiles.astype(float), strict=True)),
            "present": _running(stays, len(labels), moments).T.ravel(),
        },
        index=index if by is None else pd.MultiIndex.from_product([index, labels], names=["time", "group"]),
    )
    table.attrs["note"] = note
    return table


def carriage(fit: Fit, times: Any = None, ids: Any = None, *, draws: int | None = None) -> pd.DataFrame:
    """Each individual's chance of being infected at each time, present or not: ids in rows, times in columns.

    Args:
        fit: The fitted model.
        times: As in `prevalence`.
        ids: By default, everyone who is infected in any draw.
        draws: How many posterior draws to use. By default, up to 1,000.
    """
    require_fit(fit, "carriage")
    moments, names, (count, note) = _moments(fit, times), fit.outbreak.population.ids, _draws(fit, draws, 1000)
    ever = np.union1d(fit._record.cases, fit._draws.hidden[:, 2])
    asked = ever if ids is None else rows_of(names, ids, "ids")
    wanted, order = np.unique(asked, return_inverse=True)
    if len(wanted) * len(moments) > _MOST_VALUES:
        raise DataError(
            f"carriage: {len(wanted):,} individuals at {len(moments):,} times make over {_MOST_VALUES:,} values. "
            "Give fewer times or ids."
        )
    steps = np.zeros((len(wanted), len(moments) + 1))
    for who, low, high in _infected(fit, count):
        kept = np.isin(who, wanted)
        _add_steps(steps, np.searchsorted(wanted, who[kept]), low[kept], high[kept], moments)
    columns = pd.Index(fit.outbreak.clock.from_numbers(moments), name="time")
    table = pd.DataFrame(steps.cumsum(axis=1)[order, :-1] / count, index=names[asked].rename("id"), columns=columns)
    table.attrs["note"] = note
    return table


def _draws(fit: Fit, asked: int | None, most: int) -> tuple[int, str]:
    cost = PER_ELEMENT * (len(fit.outbreak.population) + 10 * len(typical_history(fit).who))
    count = choose_draws(fit, asked, cost, least=100, most=most)
    return (1, "Every time is on record.") if fit._record.complete else (count, draws_note(fit, count))


def _followed(fit: Fit) -> tuple[Floats, Floats]:
    """By unit: the first and the last time at which the fit can say who is infected."""
    record = fit._record
    first = record.starts if imports(fit.model) else np.full(len(record.starts), -np.inf)
    return first, np.where(record.has_window & is_under_way(fit), record.ends, np.inf)


def _moments(fit: Fit, times: Any) -> Floats:
    clock, (first, last) = fit.outbreak.clock, _followed(fit)
    if times is None:
        history = typical_history(fit)
        start, end = history.start, history.end
        width = round_width((end - start) / (_MOST_TIMES - 2), np.zeros(0), clock.dated)
        steps = np.arange(np.floor(start / width), np.floor(end / width) + 1)
        return np.unique(np.clip(steps * width, start, end))
    moments = given_times(times, clock, "times")
    if moments[0] < first.min():
        raise DataError(
            f"times: {clock.show(moments[0])} is before the start, {clock.show(first.min())}. Leave it out."
        )
    if moments[-1] > (end := last[fit._record.has_window].max()):
        raise DataError(f"times: {clock.show(moments[-1])} is after the end, {clock.show(end)}. To go on, use predict.")
    return moments


def _infected(fit: Fit, count: int) -> Iterator[tuple[Ints, Floats, Floats]]:
    """In each draw: each infection's individual, its time and its close."""
    events = fit.model.events
    for _, history in joint_draws(fit, count):
        removal = history.times[:, events.index("removal")] if "removal" in events else np.inf
        low = history.times[:, 0].copy()
        yield history.who, low, np.maximum(np.minimum(removal, fit._record.culled[history.who]), low)


def _stays(fit: Fit, by: str | None) -> tuple[Pieces, pd.Index]:
    """When each individual is there to be counted, with its group as the row; and the groups' labels."""
    population, record = fit.outbreak.population.in_continuous_time(), fit._record
    who, episodes = np.arange(len(population)), population.episodes
    opens, closes = np.full(len(who), -np.inf), np.full(len(who), np.inf)
    if episodes is not None:
        always = np.setdiff1d(who, episodes.who)
        who = np.append(episodes.who, always)
        opens, closes = np.append(episodes.start, opens[always]), np.append(episodes.stop, closes[always])
    groups, labels = (np.zeros_like(who), pd.Index([""])) if by is None else _groups(population, by, who)
    first, last = (each[record.unit[who]] for each in _followed(fit))
    closes = np.minimum.reduce([closes, record.culled[who], np.nextafter(last, np.inf)])
    stays = Pieces(groups, who, groups, np.maximum(opens, first), closes).take(np.argsort(who, kind="stable"))
    return stays.take(stays.high > stays.low), labels


def _groups(population: Population, by: str, who: Ints) -> tuple[Ints, pd.Index]:
    """For the episodes, and then for those who have none."""
    if population.units is not None and header_key(str(by)) == header_key(population.separate or ""):
        return population.units[who], pd.Index(population.unit_names)
    changing = {} if population.episodes is None else population.episodes.columns
    own, by_episode = find_column(population._columns, str(by)), find_column(changing, str(by))
    if not (own or by_episode):
        names = list(dict.fromkeys([*population._columns, *changing]))
        raise DataError(
            f"by: {population.label} has no column {quoted(by)}{suggestion(by, names)}. "
            + (f"Its columns are {listed(names)}." if names else "Leave it out.")
        )
    cells = population._columns[own][who] if own else np.full(len(who), np.nan)
    if by_episode:
        cells = joined(changing[by_episode], cells[len(changing[by_episode]) :])
    codes, distinct = pd.factorize(pd.Series(cells).mask(is_missing(cells)), sort=True)
    labels = [*map(as_text, distinct), *["(blank)"] * bool((codes < 0).any())]
    return codes % len(labels), pd.Index(labels)


def _add_steps(steps: Any, rows: Ints, low: Floats, high: Floats, moments: Floats) -> None:
    """So that each row's running total counts its spells [low, high) at each moment."""
    np.add.at(steps, (rows, np.searchsorted(moments, low)), 1)
    np.add.at(steps, (rows, np.searchsorted(moments, high)), -1)


def _running(spells: Pieces, groups: int, moments: Floats) -> Any:
    steps = np.zeros((groups, len(moments) + 1), dtype=np.int32)
    _add_steps(steps, spells.row, spells.low, spells.high, moments)
    return steps.cumsum(axis=1, dtype=np.int32)[:, :-1]
