"""The cluster move's search passes over whole blocks, which the small outbreaks of the other tests never fill."""

import numba
import numpy as np
import pytest

from ilmkit.engine.likelihood.dense.neighbours import _next_close, _split


@numba.njit
def search(row, strength, least):
    return _split(row, strength, least), [_next_close(row, strength, least, first) for first in range(len(row) + 1)]


@pytest.mark.parametrize("size", [1, 64, 65, 500])
@pytest.mark.parametrize("least", [0.01, 0.5, 0.9, np.inf])
def test_the_search_equals_a_plain_one(size, least):
    row, strength = np.random.default_rng(size).random((2, size))
    rates = row * strength
    (count, rest), found = search(row, strength, least)
    close = np.flatnonzero(rates >= least).tolist()
    assert count == len(close)
    assert found == [min((place for place in close if place >= first), default=size) for first in range(size + 1)]
    if least < np.inf:  # it is infinite only for an immune case, whose pull is multiplied by zero
        assert rest == pytest.approx(rates[rates < least].sum(), abs=1e-10)
    assert np.isfinite(rest)
