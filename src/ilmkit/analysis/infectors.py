"""Who infected whom."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit.analysis.effort import choose_draws, cost_of_causes, draws_note
from ilmkit.analysis.fits import rates_of, typical_history
from ilmkit.analysis.sources import causes, count_pairs, draw_sources
from ilmkit.data.infectors import infector_words
from ilmkit.data.timeline import SEED, SPARK
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.model.checks import whole_number
from ilmkit.rates.rates import Params, Rates

# With more possible pairs than this in a draw, the table would be mostly negligible rows, so sources are sampled.
_LISTED_PAIRS = 250_000
_SAMPLED_SOURCES = 20


def infectors(fit: Fit, *, draws: int | None = None, seed: int = 0) -> pd.DataFrame:
    """The posterior probability of each case's possible sources: columns `case`, `source` and `probability`.

    A source is an id, "spark" for infection from outside, or "seed" for a case that started the outbreak. The id may
    be that of an undetected infection. Each case's probabilities sum to 1, and come highest first.

    Args:
        fit: The fitted model.
        draws: How many posterior draws to average over. By default, up to 500, and fewer for a large outbreak.
        seed: For a large outbreak, where unlikely sources are sampled and not all listed.
    """
    rates = rates_of(fit, "infectors")
    ids, cases, typical = rates.population.ids, fit._record.cases, typical_history(fit)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    count = choose_draws(fit, draws, cost_of_causes(rates, typical), least=50, most=500)
    sampled = count_pairs(rates, typical) > _LISTED_PAIRS
    total = sparse.csr_array((len(cases), len(ids) + 2))
    for params, history in joint_draws(fit, count):
        total += _probabilities(rates, params, history, len(cases), rng if sampled else None)
    found = total.tocoo()
    words = infector_words(ids)
    order = np.lexsort((-found.data, found.row))
    table = pd.DataFrame(
        {
            "case": ids[cases[found.row[order]]],
            "source": ids.append(pd.Index([words[SPARK], words[SEED]]))[found.col[order]],
            "probability": np.minimum(found.data[order] / count, 1),
        }
    )
    table.attrs.update(spark=words[SPARK], seed=words[SEED])
    table.attrs["note"] = draws_note(fit, count) + (
        f" Each draws {_SAMPLED_SOURCES} sources for each case, so very unlikely ones are not listed." * sampled
    )
    return table


def _probabilities(rates: Rates, params: Params, history: History, cases: int, rng: np.random.Generator | None) -> Any:
    """Sparse (case, individual then spark then seed), in one draw. With `rng`, an unbiased sample of it."""
    size = len(rates.population)
    column_of = np.append(history.who, size)
    seeds = np.flatnonzero(history.seeds)
    entries = [(seeds, np.full(len(seeds), size + 1), np.ones(len(seeds)))]
    for block in causes(rates, params, history):
        shares = block.shares(len(history.who))
        if rng is None:
            rows, sources, values = np.repeat(block.rows, np.diff(shares.indptr)), shares.indices, shares.data
        else:
            rows, sources = np.repeat(block.rows, _SAMPLED_SOURCES), draw_sources(shares, _SAMPLED_SOURCES, rng).ravel()
            values = np.full(len(rows), 1 / _SAMPLED_SOURCES)
        entries.append((rows, column_of[sources], values))
    rows, columns, values = (np.concatenate(column) for column in zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(history.who), size + 2))[:cases]
