"""Lookups among many individuals' stretches of time at once."""

from typing import Literal

import numpy as np

from ilmkit._arrays import Floats, Ints


def search(owners: Ints, times: Floats, who: Ints, moments: Floats, side: Literal["left", "right"]) -> Ints:
    """`np.searchsorted` for the pairs (who, moment), among pairs (owner, time) that are in order."""
    distinct = np.unique(times)
    stride = len(distinct) + 1
    keys = owners * stride + np.searchsorted(distinct, times)
    return np.asarray(np.searchsorted(keys, who * stride + np.searchsorted(distinct, moments, side)))


def ranges(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """Every number from each `first` up to its `last`, and before them which range each is from."""
    lengths = np.maximum(last - first, 0)
    which = np.repeat(np.arange(len(first)), lengths)
    return which, np.arange(len(which)) + (first + lengths - np.cumsum(lengths))[which]


def cut_time(owners: Ints, times: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    """Cut all time, for each of `count` owners, at its finite `times`. Gives each piece's owner, opening and close."""
    finite = np.isfinite(times)
    if not finite.any():
        return np.arange(count), np.full(count, -np.inf), np.full(count, np.inf)
    owners, closes = np.append(owners[finite], np.arange(count)), np.append(times[finite], np.full(count, np.inf))
    order = np.lexsort((closes, owners))
    owners, closes = owners[order], closes[order]
    new = np.append(True, (owners[1:] != owners[:-1]) | (closes[1:] != closes[:-1]))
    owners, closes = owners[new], closes[new]
    before = np.roll(closes, 1)
    return owners, np.where(before == np.inf, -np.inf, before), closes
