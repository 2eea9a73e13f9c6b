"""Who infected whom."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit._arrays import Bools, Ints
from ilmkit.analysis.sources import Causes, draw_sources
from ilmkit.analysis.tracing import Tracing
from ilmkit.data.infectors import infector_words
from ilmkit.data.timeline import IMPORTED, SEED, SPARK
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.rates.rates import Params

# With more possible pairs than this in a draw, the table would be mostly negligible rows, so sources are sampled.
_LISTED_PAIRS = 250_000
_SAMPLED_SOURCES = 20
WORDS = {"spark": SPARK, "seed": SEED, "imported": IMPORTED}


def infectors(fit: Fit, *, draws: int | None = None, seed: int = 0) -> pd.DataFrame:
    """The posterior probability of each case's possible sources: columns `case`, `source` and `probability`.

    A source is an id, "spark" for infection from outside, "seed" for a case that started the outbreak, or "imported"
    for one that arrived infected. The id may be that of an undetected infection. Each case's probabilities sum to 1,
    and come highest first. Anyone else who tested positive is listed too, and sums to its chance of infection.

    With reinfection, `case_infection` and `source_infection` number each individual's infections from 1: first the
    recorded ones, and then any others. With separate outbreaks, `unit` names the case's.

    Args:
        fit: The fitted model.
        draws: How many posterior draws to average over. By default, up to 500, and fewer for a large outbreak.
        seed: For a large outbreak, where unlikely sources are sampled and not all listed.
    """
    tracing = Tracing(fit, "infectors", draws, seed)
    tracing.run(found := Infectors(tracing))
    return found.table()


class Infectors:
    """Gathers the table of `infectors`."""

    def __init__(self, tracing: Tracing) -> None:
        tests, size = tracing.fit._record.tests, len(tracing.fit.outbreak.population)
        self._tracing, self._rng = tracing, tracing.rng() if tracing.pairs > _LISTED_PAIRS else None
        self._positive = np.bincount(tests.who[tests.positive], minlength=size) > 0
        self._total = sparse.csr_array((size, len(WORDS) + size))

    def add(self, params: Params, history: History, causes: Causes) -> None:
        one = _probabilities(history, causes, self._positive, self._rng)
        if one.shape != self._total.shape:
            for matrix in (self._total, one):
                matrix.resize(max(self._total.shape, one.shape))
        self._total += one

    def table(self) -> pd.DataFrame:
        tracing, total, sampled = self._tracing, self._total, self._rng is not None
        record, population = tracing.fit._record, tracing.fit.outbreak.population
        ids, size = population.ids, len(population)
        total.eliminate_zeros()
        found = total.tocoo()
        order = np.lexsort((-found.data, found.row // size, found.row % size))
        (case_number, case), column = np.divmod(found.row[order], size), found.col[order]
        source_number, source = np.divmod(column - len(WORDS), size)
        words = {name: infector_words(ids)[code] for name, code in WORDS.items()}
        table = pd.DataFrame(
            {
                "case": ids[case],
                "source": ids.append(pd.Index(words.values()))[np.where(source_number < 0, size + column, source)],
                "probability": np.minimum(found.data[order] / tracing.count, 1),
            }
        )
        if record.reinfects:
            table["case_infection"], table["source_infection"] = case_number + 1, source_number + 1
        if population.units is not None:
            table["unit"] = pd.Index(population.unit_names)[population.units[case]]
        table.attrs.update(words)
        table.attrs["note"] = tracing.note + (
            f" Each draws {_SAMPLED_SOURCES} sources for each case, so very unlikely ones are not listed." * sampled
        )
        if self._positive[record.candidates].any():
            table.attrs["by_tests"] = True
            table.attrs["note"] += " An infection known only from tests has probabilities that sum to its own chance."
        return table


def infection_numbers(history: History) -> Ints:
    """For each row, from 0: an individual's recorded infections in their order, and then its others in theirs."""
    rows, recorded = np.arange(len(history.who)), len(history.record.cases)
    order = np.lexsort((history.times[:, 0], np.minimum(rows, recorded), history.who))
    numbers = np.empty_like(rows)
    numbers[order] = rows - np.searchsorted(history.who[order], history.who[order])
    return numbers


def _probabilities(history: History, causes: Causes, positive: Bools, rng: np.random.Generator | None) -> Any:
    """Sparse (infection, the words and then infection), in one draw. With `rng`, an unbiased sample of it.

    An infection's place is its individual's, plus the population's size for each of its infections before it.
    """
    size, numbers, word = len(positive), infection_numbers(history), list(WORDS).index
    place, given = history.who + size * numbers, np.flatnonzero(history.seeds | history.imported)
    entries = [(given, np.where(history.seeds[given], word("seed"), word("imported")), np.ones(len(given)))]
    column = np.append(len(WORDS) + place, word("spark"))
    if rng is None:
        entries.append((causes.rows, np.full(len(causes.rows), word("spark")), causes.spark / causes.total))
        entries.append((causes.rows[causes.place], column[causes.source], causes.share))
    else:
        sources = draw_sources(causes.shares, _SAMPLED_SOURCES, rng).ravel()
        share = np.full(len(sources), 1 / _SAMPLED_SOURCES)
        entries.append((np.repeat(causes.rows, _SAMPLED_SOURCES), column[sources], share))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    if not (listed := (np.arange(len(place)) < len(history.record.cases)) | positive[history.who]).all():
        values *= listed[rows]
    places = size * (int(numbers.max(initial=0)) + 1)
    return sparse.csr_array((values, (place[rows], columns)), shape=(places, len(WORDS) + places))
