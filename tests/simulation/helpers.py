"""Small populations, and verdicts in Monte Carlo standard errors."""

import numpy as np
import pandas as pd

import ilmkit as ilm

INF, NAN = np.inf, np.nan
LIMIT = 4  # standard errors


def population(size=None, options=None, **columns):
    frame = pd.DataFrame(columns or {"id": np.arange(1, size + 1)})
    return ilm.Population.from_frame(frame, **(options or {}))


def outbreak(options=None, **columns):
    return ilm.Outbreak.from_frame(pd.DataFrame(columns), **(options or {}))


def sir(rate=1.0, **parts):
    parts.setdefault("infectious", ilm.Period(rate=1))
    return ilm.Model("SIR", susceptibility={"intercept": rate}, **parts)


def assert_share(observed, expected, count):
    """Shares of `count` independent trials match their probabilities."""
    expected = np.asarray(expected)
    assert np.all(np.abs(observed - expected) <= LIMIT * np.sqrt(expected * (1 - expected) / count) + 1e-12)


def assert_same_mean(first, second):
    """Two independent samples (rows) have the same mean in every column."""
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    error = np.sqrt(first.var(axis=0, ddof=1) / len(first) + second.var(axis=0, ddof=1) / len(second))
    assert np.all(np.abs(first.mean(axis=0) - second.mean(axis=0)) <= LIMIT * error + 1e-12)


def times_of(sims, event):
    """(replicate, individual): when the event happened, or inf."""
    table = np.full((len(sims), len(sims.population)), INF)
    for row, run in zip(table, sims._runs, strict=True):
        row[run.who] = run.times[:, sims.model.events.index(event)]
    return table
