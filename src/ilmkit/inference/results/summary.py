"""The table that sums up draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit.inference.results.diagnostics import ess_bulk, ess_tail, is_constant, mcse, r_hat

_QUANTILES = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
_DIAGNOSTICS = {"mcse": mcse, "ess_bulk": ess_bulk, "ess_tail": ess_tail, "r_hat": r_hat}
_COLUMNS = ["mean", "sd", *_QUANTILES, *_DIAGNOSTICS]


def _row(x: Floats) -> list[float]:
    if not x.size:
        return [np.nan] * len(_COLUMNS)
    sd = np.nan if x.size == 1 else 0.0 if is_constant(x) else float(x.std(ddof=1))
    quantiles = np.quantile(x, list(_QUANTILES.values()))
    return [float(x.mean()), sd, *quantiles, *(diagnose(x) for diagnose in _DIAGNOSTICS.values())]


def summarize(draws: Mapping[str, Floats], kind: str) -> pd.DataFrame:
    """A row for each named (chain, draw) array. `kind` names the index."""
    index = pd.Index(list(draws), name=kind, dtype=str)
    return pd.DataFrame([_row(x) for x in draws.values()], index=index, columns=_COLUMNS, dtype=float)
