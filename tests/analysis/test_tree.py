import itertools
import sys

import networkx
import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.analysis.arborescence import heaviest_tree
from tests import made_up


def is_tree(sources):
    """Does each of nodes 1, 2, ... lead back to node 0?"""
    parent = np.array([0, *sources])
    node = np.arange(len(parent))
    for _ in parent:
        node = parent[node]
    return not node.any()


@pytest.mark.parametrize("seed", range(60))
def test_heaviest_tree_against_trying_every_tree(seed):
    rng = np.random.default_rng(seed)
    source, target = rng.integers(6, size=22), rng.integers(1, 6, size=22)
    weight = rng.integers(8, size=22) - 6.0 * (source == 0)  # ties, and a root that is shunned, make nested cycles
    options = itertools.product(*(np.flatnonzero(target == node) for node in range(1, 6)))
    totals = [weight[list(edges)].sum() for edges in options if is_tree(source[list(edges)])]
    chosen = heaviest_tree(source, target, weight, 6)
    if not totals:
        assert chosen is None
        return
    assert target[chosen].tolist() == [1, 2, 3, 4, 5]
    assert is_tree(source[chosen])
    assert weight[chosen].sum() == max(totals)


def table(*rows):
    return pd.DataFrame(rows, columns=["case", "source", "probability"])


MUTUAL = table(
    ("a", "seed", 1),
    ("lone", "seed", 1),
    ("b", "c", 0.6),
    ("b", "a", 0.4),
    ("c", "b", 0.7),
    ("c", "a", 0.3),
    ("d", "spark", 0.9),
    ("d", "c", 0.1),
    ("e", "hidden", 1),
)


def test_a_cycle_is_broken_at_its_weakest_and_a_lone_seed_is_kept():
    tree = ilm.transmission_tree(MUTUAL)
    expected = {"a": "seed", "lone": "seed", "b": "a", "c": "b", "d": "spark", "e": "hidden"}
    assert dict(zip(tree["case"], tree["source"], strict=True)) == expected


def test_an_inferred_seed_is_one_case():
    rows = [("a", "seed", 0.55), ("a", "b", 0.45), ("b", "seed", 0.45), ("b", "a", 0.3), ("b", "spark", 0.25)]
    assert ilm.transmission_tree(table(*rows))["source"].tolist() == ["seed", "a"]


def test_tables_that_hold_no_tree():
    with pytest.raises(ilm.DataError, match="no seed or spark"):
        ilm.transmission_tree(table(("a", "b", 1), ("b", "a", 1)))
    with pytest.raises(ilm.DataError, match="infectors"):
        ilm.transmission_tree(pd.DataFrame({"id": [1]}))


def test_export_to_networkx(monkeypatch):
    graph = ilm.to_networkx(ilm.transmission_tree(MUTUAL))
    assert networkx.is_branching(graph)
    assert sorted(graph.edges(data="probability")) == [("a", "b", 0.4), ("b", "c", 0.7), ("hidden", "e", 1)]
    assert graph.nodes["lone"] == {"case": True, "spark": 0, "seed": 1}
    assert graph.nodes["d"]["spark"] == 0.9
    assert not graph.nodes["hidden"]["case"]
    assert ilm.to_networkx(MUTUAL).number_of_edges() == 6
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ilm.IlmError, match=r"ilmkit\[networkx\]"):
        ilm.to_networkx(MUTUAL)


def test_an_individual_may_be_called_seed():
    data = pd.DataFrame({"id": ["seed", "spark"], "infection": [0, 1], "removal": [2, 3]})
    graph = ilm.to_networkx(made_up.fit(ilm.Model("SIR"), ilm.Outbreak.from_frame(data)))
    assert list(graph.edges) == [("seed", "spark")]
    assert dict(graph.nodes(data="seed")) == {"seed": 1, "spark": 0}
