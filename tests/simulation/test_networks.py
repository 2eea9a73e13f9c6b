import tracemalloc

import numpy as np
import pytest
from scipy import stats

import ilmkit as ilm
from ilmkit.simulation import networks
from tests.simulation.helpers import assert_share, population

X, Y = np.random.default_rng(1).uniform(0, 10, (2, 40))
PEOPLE = population(x=X, y=Y)
PAIRS = np.triu_indices(40, 1)
D = np.hypot(X - X[:, None], Y - Y[:, None])[PAIRS]


@pytest.mark.parametrize(
    ("kind", "options", "chance"),
    [
        ("powerlaw", {"beta": 1.5}, 1 - np.exp(-(D**-1.5))),
        ("powerlaw", {"beta": 3, "nu": 4}, 1 - np.exp(-4 * D**-3)),
        ("cauchy", {"beta": 0.8}, 1 - np.exp(-0.8 / (D**2 + 0.64))),
        ("random", {"beta": 0.3}, np.full(len(D), 0.3)),
    ],
)
def test_edge_frequencies(kind, options, chance):
    count = 300
    links = sum(ilm.contact_network(PEOPLE, kind, seed=seed, **options).toarray() for seed in range(count))
    assert np.array_equal(links, links.T)
    assert not links.diagonal().any()
    each = stats.binom(count, chance)
    assert np.minimum(each.cdf(links[PAIRS]), each.sf(links[PAIRS] - 1)).min() > 1e-3 / len(D)
    for band in np.array_split(np.argsort(D), 5):
        assert_share(links[PAIRS][band].mean() / count, chance[band].mean(), count * len(band))


def test_certain_and_impossible_links():
    assert ilm.contact_network(population(5), "random", beta=1).toarray().tolist() == (1 - np.eye(5)).tolist()
    assert ilm.contact_network(population(5), "random", beta=0).nnz == 0
    neighbours = population(x=[0, 0, 1e6], y=[0, 0, 0])
    assert ilm.contact_network(neighbours, "powerlaw", beta=3, seed=1).toarray()[0].tolist() == [0, 1, 0]


def test_large_network_needs_no_square_array():
    size = 30_000
    x, y = np.random.default_rng(1).uniform(0, 300, (2, size))
    people = population(x=x, y=y)
    ilm.contact_network(PEOPLE, "random", beta=0.1)  # loads the engine
    tracemalloc.start()
    network = ilm.contact_network(people, "powerlaw", beta=4, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 / 10
    assert people.with_network("near", network).networks["near"].nnz == network.nnz > size


def test_too_many_links_are_refused(monkeypatch):
    monkeypatch.setattr(networks, "MAX_LINKS", 100)
    with pytest.raises(ilm.ModelError, match="about 780 links"):
        ilm.contact_network(PEOPLE, "random", beta=1)


@pytest.mark.parametrize(
    ("people", "kind", "options", "message"),
    [
        (PEOPLE, "power", {"beta": 1}, "Did you mean 'powerlaw'"),
        (PEOPLE, "random", {"beta": 2}, "between 0 and 1"),
        (PEOPLE, "cauchy", {"beta": 1, "nu": 2}, "has no nu"),
        (population(3), "cauchy", {"beta": 1}, "no places"),
    ],
)
def test_bad_request(people, kind, options, message):
    with pytest.raises(ilm.IlmError, match=message):
        ilm.contact_network(people, kind, **options)
