"""Finding individuals by id."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.tables.cells import TEXT, Column, as_labels, as_text, label_key, texts
from ilmkit.tables.findings import quoted

_JOINED_ID = re.compile(r"(case|farm|herd|animal|patient|person|subject|plant|tree|site|holding|premises|node)id")


def make_ids(labels: Column) -> pd.Index:
    return pd.Index(as_labels(labels), dtype=TEXT, name="id")


def find_rows(ids: pd.Index, labels: Column) -> Ints:
    """The row of each label, or -1. The label 7.0 finds the id 7, and the reverse, if nothing matches exactly."""
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    distinct = as_labels(distinct)
    rows = ids.get_indexer(distinct)
    lost = np.flatnonzero((rows < 0) & (distinct != ""))
    if len(lost):
        keys = pd.Series(np.arange(len(ids)), index=[label_key(id_) for id_ in ids.tolist()])
        keys = keys[~keys.index.duplicated(keep=False)]
        rows[lost] = keys.reindex([label_key(label) for label in distinct[lost]], fill_value=-1).to_numpy()
    return np.asarray(rows[codes], dtype=np.int64)


def rows_of(ids: pd.Index, wanted: Any, name: str) -> Ints:
    """The rows of one id or several, given by the user as the argument `name`."""
    several = np.iterable(wanted) and not isinstance(wanted, str | bytes)
    labels = texts(map(as_text, wanted if several else [wanted]))
    rows = find_rows(ids, labels)
    if (rows < 0).any():
        raise DataError(f"{name}: {unknown_id(ids, labels[np.argmax(rows < 0)])}")
    return rows


def unknown_id(ids: pd.Index, label: str) -> str:
    """The end of a sentence about a label that is nobody's id."""
    loose = label_key(label).lstrip("0").casefold()
    near = next((id_ for id_ in ids.tolist() if id_.lstrip("0").casefold() == loose), None)
    hint = f" (did you mean {quoted(near)}? Ids are text)" if near is not None and label else ""
    return f"nobody has the id {quoted(label)}{hint}. Correct it, or add a row for that individual."


def is_id_header(header: str) -> bool:
    """As in farm_id, CaseID or 'Holding no.', but not humid."""
    words = re.findall(r"[a-z]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    named = {"id", "identifier", "uid", "uuid", "cph"} & set(words) or _JOINED_ID.fullmatch("".join(words))
    return bool(named) or (bool(words) and words[-1] in ("no", "nr", "number", "code", "name", "ref", "#"))
