"""How many others each case infected."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit._errors import ModelError
from ilmkit.analysis.fits import require_fit
from ilmkit.analysis.sources import Causes, draw_sources
from ilmkit.analysis.stretches import round_width
from ilmkit.analysis.tracing import Tracing
from ilmkit.inference.record.history import History
from ilmkit.inference.results.basic_reproduction import basic_reproduction_summary
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import number
from ilmkit.rates.rates import Params

_SPENT = 0.01  # a case with less of its profile to come has finished
_MOST_SPANS = 10_000


@dataclass(frozen=True)
class _Offspring:
    """For each row of one history."""

    infection: Floats
    expected: Floats  # the sum of its shares in others' infections
    drawn: Floats  # its offspring in one tree drawn from those shares
    unfinished: Bools


def basic_reproduction_number(fit: Fit, at: Any = None) -> pd.Series:
    """How many others a case would infect directly, if it were the only source and all others were susceptible.

    It is the average over those present, and gives the posterior `mean`, `q2.5`, `q50` and `q97.5`. Presence, and all
    else that changes, is held as it is just after the time `at`: by default, the start.
    """
    require_fit(fit, "basic_reproduction_number")
    return basic_reproduction_summary(fit, None if at is None else fit.outbreak._finite_time(at, "at"))


def reproduction_numbers(
    fit: Fit, by: str = "case", *, width: float | None = None, draws: int | None = None, seed: int = 0
) -> pd.DataFrame:
    """How many infections each case caused, undetected ones included: the posterior `mean`, `q2.5` and `q97.5`.

    `unfinished` is the probability, or the share of cases, still infected at the end. Their counts are still growing,
    so in an outbreak under way the latest numbers are too low.

    Args:
        fit: The fitted model.
        by: "case" gives a row for each case, by id, with its mean time of `infection`. "time" gives the average over
            those infected in each span from `start` up to `stop`, and how many `cases` they are. With
            reinfection, each recorded infection is a case, and `case_infection` numbers an individual's.
        width: The length of a span, in days for dated data. By default, a round number that gives up to 20 spans.
        draws: How many posterior draws to use. By default, up to 500, and fewer for a large outbreak.
        seed: For the trees that are drawn to get the intervals.
    """
    if by not in ("case", "time"):
        raise ModelError(f'by must be "case" or "time", not {by!r}.')
    if by == "case" and width is not None:
        raise ModelError('width goes with by="time".')
    by_case, by_time = reproduction_tables(fit, width=width, draws=draws, seed=seed)
    return by_case if by == "case" else by_time


def reproduction_tables(
    fit: Fit, *, width: float | None = None, draws: int | None = None, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables by case and by time, from one pass over the draws."""
    width = None if width is None else number(width, "width", "positive")
    tracing = Tracing(fit, "reproduction_numbers", draws, seed)
    tracing.run(found := Reproduction(tracing))
    return found.tables(width)


class Reproduction:
    """Gathers the tables of `reproduction_numbers`."""

    def __init__(self, tracing: Tracing) -> None:
        self._tracing, self._rng, self._found = tracing, tracing.rng(), list[_Offspring]()
        self._gone = np.minimum(tracing.fit._record.culled, tracing.routes.last_present)

    def add(self, params: Params, history: History, causes: Causes) -> None:
        size, shares = len(history.who), causes.shares
        unfinished = _unfinished(self._tracing.fit, params, history, self._gone)
        expected = np.bincount(shares.indices, shares.data, size + 1)[:size].astype(float)
        # A large outbreak has too few draws to give intervals from one tree each.
        for _ in range(4 if self._tracing.sampled else 1):
            drawn = np.bincount(draw_sources(shares, 1, self._rng).ravel(), minlength=size + 1)[:size].astype(float)
            self._found.append(_Offspring(history.times[:, 0], expected, drawn, unfinished))

    def tables(self, width: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        fit, note = self._tracing.fit, self._tracing.note
        if any(one.unfinished.any() for one in self._found):
            note += " Those still infected at the end may infect more, so their numbers are too low."
        tables = _by_case(fit, self._found), _by_time(fit, self._found, width)
        for table in tables:
            table.attrs["note"] = note
        return tables


def _unfinished(fit: Fit, params: Params, history: History, gone: Floats) -> Bools:
    """Who could still infect others after the end. `gone` is when each individual was culled or left for good."""
    model, record = fit.model, history.record
    end = (record.ends if record.endless else history.ends)[record.unit[history.who]]
    removal = history.times[:, model.events.index("removal")] if "removal" in model.events else np.inf
    unfinished: Bools = np.minimum(removal, gone[history.who]) > end
    if model.profile is not None and unfinished.any():
        unfinished &= model.profile.distribution(params, "profile").sf(end - history.times[:, 0]) > _SPENT
    return unfinished


def _by_case(fit: Fit, found: list[_Offspring]) -> pd.DataFrame:
    cases = fit._record.cases
    size, recorded = len(cases), fit._record.times[:, 0]
    infection = np.where(np.isnan(recorded), np.mean([one.infection[:size] for one in found], axis=0), recorded)
    low, high = np.quantile([one.drawn[:size] for one in found], [0.025, 0.975], axis=0, method="inverted_cdf")
    columns = {
        "infection": np.asarray(fit.outbreak.clock.from_numbers(infection)),
        "mean": np.mean([one.expected[:size] for one in found], axis=0),
        "q2.5": low,
        "q97.5": high,
        "unfinished": np.mean([one.unfinished[:size] for one in found], axis=0),
    }
    if fit._record.reinfects:
        columns = {"case_infection": np.arange(size) - np.searchsorted(cases, cases) + 1, **columns}
    return pd.DataFrame(columns, index=fit.outbreak.population.ids[cases].rename("id"))


def _span_means(one: _Offspring, width: float) -> Floats:
    """(span, column): its number, its cases, and their means."""
    # 0.3 / 0.1 is just under 3, but a time of 0.3 belongs to the span that starts there.
    spans, place = np.unique(np.floor(np.round(one.infection / width, 9)).astype(np.int64), return_inverse=True)
    cases = np.bincount(place)
    means = [np.bincount(place, values) / cases for values in (one.expected, one.drawn, one.unfinished)]
    return np.column_stack([spans, cases, *means])


def _by_time(fit: Fit, found: list[_Offspring], width: float | None) -> pd.DataFrame:
    clock = fit.outbreak.clock
    if not (infected := [one for one in found if len(one.infection)]):
        columns = ["stop", "cases", "mean", "q2.5", "q97.5", "unfinished"]
        return pd.DataFrame(columns=columns, index=pd.Index([], name="start"), dtype=float)
    duration, first = float(np.median([np.ptp(one.infection) for one in infected])), infected[0].infection
    width = width or round_width(duration / min(19, math.sqrt(len(first))), first, clock.dated)
    if duration > _MOST_SPANS * width:
        raise ModelError(f"width={width:g} cuts the outbreak into over {_MOST_SPANS:,} spans. Give a larger one.")
    means = np.concatenate([_span_means(one, width) for one in infected])
    in_draw = pd.DataFrame(means[:, 1:], columns=["cases", "expected", "drawn", "unfinished"]).groupby(
        means[:, 0].astype(np.int64)
    )
    cases = in_draw["cases"].sum() / len(found)
    # The far tails of inferred times would add spans that hold no one in most draws.
    usual = cases.index[cases >= min(0.5, cases.max())]
    spans = np.arange(usual.min(), usual.max() + 1)
    table = pd.DataFrame(
        {
            "cases": cases,
            "mean": in_draw["expected"].mean(),
            "q2.5": in_draw["drawn"].quantile(0.025),
            "q97.5": in_draw["drawn"].quantile(0.975),
            "unfinished": in_draw["unfinished"].mean(),
        }
    ).reindex(spans)
    table.insert(0, "stop", np.asarray(clock.from_numbers((spans + 1.0) * width)))
    return table.fillna({"cases": 0}).set_axis(pd.Index(clock.from_numbers(spans * float(width)), name="start"))
