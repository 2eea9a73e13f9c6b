"""One account of who infected whom, and graphs for networkx."""

from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import DataError, IlmError
from ilmkit.analysis.arborescence import heaviest_tree
from ilmkit.analysis.infectors import infectors
from ilmkit.inference.results.fit import Fit


def _table(given: Fit | pd.DataFrame) -> pd.DataFrame:
    table = infectors(given) if isinstance(given, Fit) else given
    if not isinstance(table, pd.DataFrame) or not {"case", "source", "probability"} <= set(table.columns):
        raise DataError("Give a Fit, or the table of case, source and probability that infectors(fit) returns.")
    return table[table["probability"] > 0]


def transmission_tree(source: Fit | pd.DataFrame) -> pd.DataFrame:
    """The most probable tree: one row of `infectors` for each case, seeds included, with no cycles.

    Where times are inferred, two cases can each be the other's likeliest source. This is the choice of sources with
    the greatest product of probabilities that traces every case back to a seed, a spark or an undetected infection.
    If the seed is inferred, the likeliest one is used.

    Args:
        source: A fit, or the table that `infectors` gave for it.
    """
    table = _table(source)
    cases = pd.Index(table["case"].unique())
    as_seed = table["source"] == table.attrs.get("seed", "seed")
    if (as_seed & table["case"].duplicated(keep=False)).any():  # a known seed has no other row
        likeliest = table["case"][as_seed].iloc[int(np.argmax(table["probability"][as_seed]))]
        table = table[as_seed == (table["case"] == likeliest)]
    chosen = heaviest_tree(
        cases.get_indexer(table["source"]) + 1,  # whatever is not a case becomes the root
        cases.get_indexer(table["case"]) + 1,
        np.log(table["probability"].to_numpy(dtype=float)),
        len(cases) + 1,
    )
    if chosen is None:
        raise DataError("In this table, some cases lead back to no seed or spark. Pass all the rows of infectors(fit).")
    return table.iloc[chosen].reset_index(drop=True)


def to_networkx(source: Fit | pd.DataFrame) -> Any:
    """A `networkx.DiGraph` with an edge from source to case, holding its `probability`, for each row of a table.

    Every case is a node, even one that infected nobody. Sparks and seeds are not nodes: each case has the attributes
    `spark` and `seed`, its probability of being one. The attribute `case` is False for an undetected source.

    Args:
        source: A table from `infectors` or `transmission_tree`, or a fit for its most probable tree.
    """
    try:
        import networkx
    except ImportError:
        raise IlmError("This needs networkx, which is not installed. Run: pip install 'ilmkit[networkx]'") from None
    table = transmission_tree(source) if isinstance(source, Fit) else _table(source)
    marks = {table.attrs.get(mark, mark): mark for mark in ("spark", "seed")}
    graph = networkx.DiGraph()
    graph.add_nodes_from(table["case"], case=True, spark=0.0, seed=0.0)
    for case, origin, probability in zip(table["case"], table["source"], table["probability"], strict=True):
        if origin in marks:
            graph.nodes[case][marks[origin]] = probability
            continue
        if origin not in graph:
            graph.add_node(origin, case=False, spark=0.0, seed=0.0)
        graph.add_edge(origin, case, probability=probability)
    return graph
