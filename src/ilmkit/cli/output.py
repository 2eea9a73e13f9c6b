"""Results to standard output, as text or JSON; remarks to standard error; and files that are safe to write."""

import math
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from ilmkit._errors import IlmError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_WIDTH = 100


def _harmless(text: str) -> str:
    """Users' text must not move the cursor or recolour the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def remark(text: str) -> None:
    print(_harmless(text), file=sys.stderr)


def show(as_json: bool, result: Mapping[str, Any], *blocks: object) -> None:
    """Print `result` as JSON, or else the blocks that are not empty, with a blank line between them."""
    if as_json:
        import json

        print(json.dumps(_plain(result), indent=2, allow_nan=False))
    else:
        print(_harmless("\n\n".join(str(block) for block in blocks if block)))


def _plain(value: Any) -> Any:
    """A table becomes an object keyed by its index, or a list of rows if it has none. What is not finite is null."""
    import numpy as np
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        rows = value.to_dict("records")
        keyed = value.index.dtype.kind == "O"
        return _plain(dict(zip(value.index, rows, strict=True)) if keyed else _with_index(value).to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else value.item()
    if value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat() if isinstance(value, pd.Timestamp) else value


def _with_index(table: Any) -> Any:
    return table.reset_index(drop=not any(table.index.names))


def paragraph(text: str | None) -> str:
    return textwrap.fill(text or "", _WIDTH, break_on_hyphens=False, break_long_words=False)


def table_text(table: Any, top: int | None = None) -> str:
    """The table to four figures; only its first `top` rows, if that is given and is not 0."""
    if not len(table):
        return "(no rows)"
    shown = table.head(top or len(table)).copy()
    for name in shown.select_dtypes("datetime"):
        shown[name] = shown[name].dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00").fillna("")
    if table.index.dtype.kind == "O":
        text = shown.rename_axis(None).rename_axis(columns=table.index.name).to_string(float_format=_figures, na_rep="")
    else:
        text = _with_index(shown).to_string(float_format=_figures, na_rep="", index=False)
    rest = len(table) - len(shown)
    return str(text) + (f"\n... and {rest:,} more rows. --top 0 shows all, and --out writes them." if rest else "")


def _figures(number: float) -> str:
    # Years and counts keep their digits, where four figures would round them.
    return f"{number:.2f}".removesuffix(".00") if 100 <= abs(number) < 1e12 else f"{number:.4g}"


def write_table(table: Any, path: str | None) -> None:
    from ilmkit.tables.writing import write_csv

    if path is not None:
        write_csv(_with_index(table), path)
        remark(f"Wrote {path}")


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Before any work: each output can be written, and is neither an input nor another output."""
    from ilmkit._atomic import check_writable

    taken = {path: "an input" for path in inputs if path is not None}
    for output in (path for path in outputs if path is not None):
        for path, role in taken.items():
            if _same_file(output, path):
                raise IlmError(f"{output}: it is also {role} of this command, and would be lost. Choose another name.")
        check_writable(output)
        taken[output] = "another output"


def _same_file(one: str, other: str) -> bool:
    one, other = (os.path.realpath(os.path.expanduser(path)) for path in (one, other))
    return one == other or (os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other))
