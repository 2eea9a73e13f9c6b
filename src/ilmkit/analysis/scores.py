"""Scores of a forecast against what then happened."""

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints


def crps(counts: Ints, observed: int) -> float:
    """The continuous ranked probability score of the replicates' counts: E|X - y| - E|X - X'| / 2. Lower is better."""
    ordered, size = np.sort(counts), len(counts)
    spread = ordered @ (2 * np.arange(size) - size + 1) / size**2
    return float(np.abs(ordered - observed).mean() - spread)


def brier(probability: Floats, happened: Bools) -> float:
    """The mean squared error of the probabilities. Lower is better."""
    return float(np.mean((probability - happened) ** 2)) if len(happened) else np.nan


def auc(probability: Floats, happened: Bools) -> float:
    """The chance that one to whom it happened is ranked above one to whom it did not, with a tie as a half."""
    if happened.all() or not happened.any():
        return np.nan
    others = np.sort(probability[~happened])
    below, up_to = (np.searchsorted(others, probability[happened], side=side) for side in ("left", "right"))
    return float((below + up_to).mean() / (2 * len(others)))
