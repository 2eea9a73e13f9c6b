"""One account of who infected whom, and graphs for networkx."""

from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools
from ilmkit._errors import DataError, IlmError
from ilmkit.analysis.arborescence import heaviest_tree
from ilmkit.analysis.infectors import WORDS, infectors
from ilmkit.inference.results.fit import Fit


def _table(given: Fit | pd.DataFrame) -> pd.DataFrame:
    table = infectors(given) if isinstance(given, Fit) else given
    if not isinstance(table, pd.DataFrame) or not {"case", "source", "probability"} <= set(table.columns):
        raise DataError("Give a Fit, or the table of case, source and probability that infectors(fit) returns.")
    return table[table["probability"] > 0]


def _nodes(table: pd.DataFrame, column: str) -> pd.Index:
    """The infections at one end of each row: ids or, with reinfection, pairs of an id and a number."""
    if f"{column}_infection" in table:
        return pd.MultiIndex.from_frame(table[[column, f"{column}_infection"]], names=[None, None])
    return pd.Index(table[column])


def _fits_the_likeliest_seeds(table: pd.DataFrame) -> Bools:
    """The rows that are left when each unit whose seed is inferred takes its likeliest."""
    case = _nodes(table, "case").factorize()[0]
    unit = pd.factorize(table["unit"])[0] if "unit" in table else np.zeros_like(case)
    as_seed = (table["source"] == table.attrs.get("seed", "seed")).to_numpy()
    inferred = np.isin(unit, unit[as_seed & (np.bincount(case)[case] > 1)])  # a known seed has no other row
    ranked = np.flatnonzero(as_seed & inferred)
    ranked = ranked[np.argsort(-table["probability"].to_numpy()[ranked], kind="stable")]
    likeliest = case[ranked[np.unique(unit[ranked], return_index=True)[1]]]
    return np.asarray(~inferred | (as_seed == np.isin(case, likeliest)))


def transmission_tree(source: Fit | pd.DataFrame) -> pd.DataFrame:
    """The most probable tree: one row of `infectors` for each case, seeds included, with no cycles.

    Where times are inferred, two cases can each be the other's likeliest source. This is the choice of sources with
    the greatest product of probabilities that traces every case back to a seed, a spark, an importation or an
    undetected infection. If a seed is inferred, the likeliest one is used. An infection that is known only from tests
    is in the tree if it is more likely than not.

    Args:
        source: A fit, or the table that `infectors` gave for it.
    """
    table = _table(source)
    if table.attrs.get("by_tests"):
        table = table[table["probability"].groupby(_nodes(table, "case").factorize()[0]).transform("sum") >= 0.5]
    table = table[_fits_the_likeliest_seeds(table)]
    cases = _nodes(table, "case").unique()
    chosen = heaviest_tree(
        cases.get_indexer(_nodes(table, "source")) + 1,  # whatever is not a case becomes the root
        cases.get_indexer(_nodes(table, "case")) + 1,
        np.log(table["probability"].to_numpy(dtype=float)),
        len(cases) + 1,
    )
    if chosen is None:
        raise DataError("In this table, some cases lead back to no seed or spark. Pass all the rows of infectors(fit).")
    return table.iloc[chosen].reset_index(drop=True)


def to_networkx(source: Fit | pd.DataFrame) -> Any:
    """A `networkx.DiGraph` with an edge from source to case, holding its `probability`, for each row of a table.

    Every case is a node, even one that infected nobody. Sparks and seeds are not nodes: each case has the attributes
    `spark` and `seed`, its probability of being one, and `imported` too if any was. The attribute `case` is False
    for an undetected source. With reinfection, a node is a pair: the id, and the number of its infection.

    Args:
        source: A table from `infectors` or `transmission_tree`, or a fit for its most probable tree.
    """
    try:
        import networkx
    except ImportError:
        raise IlmError("This needs networkx, which is not installed. Run: pip install 'ilmkit[networkx]'") from None
    table = transmission_tree(source) if isinstance(source, Fit) else _table(source)
    marks = {table.attrs.get(mark, mark): mark for mark in WORDS}
    blank = {mark: 0.0 for word, mark in marks.items() if mark != "imported" or (table["source"] == word).any()}
    graph = networkx.DiGraph()
    graph.add_nodes_from(_nodes(table, "case").tolist(), case=True, **blank)
    columns = _nodes(table, "case"), _nodes(table, "source"), table["source"], table["probability"]
    for case, origin, name, probability in zip(*columns, strict=True):
        if name in marks:
            graph.nodes[case][marks[name]] = probability
            continue
        if origin not in graph:
            graph.add_node(origin, case=False, **blank)
        graph.add_edge(origin, case, probability=probability)
    return graph
