"""By which route the infections came."""

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit.analysis.sources import Causes
from ilmkit.analysis.tracing import Tracing
from ilmkit.engine.hazard import kernels
from ilmkit.inference.record.features import has_spark, imports
from ilmkit.inference.record.history import History
from ilmkit.inference.results.basic_reproduction import QUANTILES
from ilmkit.inference.results.fit import Fit
from ilmkit.rates.rates import Params


def attribution(fit: Fit, *, draws: int | None = None, seed: int = 0) -> pd.DataFrame:
    """The share of the infections, seeds aside, that came by each route: `mean`, `q2.5`, `q50` and `q97.5`.

    The rows are those that the model has of "distance" ("mixing" if there is no kernel), each network, "spark" and
    "imported". `infections` is the mean number, undetected ones included. A share is not what closing that route would
    have prevented: for that, simulate.

    Args:
        fit: The fitted model.
        draws: How many posterior draws to use. By default, up to 500, and fewer for a large outbreak.
        seed: For the routes that are drawn to get the intervals.
    """
    tracing = Tracing(fit, "attribution", draws, seed)
    tracing.run(found := RouteShares(tracing))
    return found.table()


class RouteShares:
    """Gathers the table of `attribution`. Its columns are the routes of `Rates`, the spark and importation."""

    def __init__(self, tracing: Tracing) -> None:
        self._tracing, self._rng, self._spark = tracing, tracing.rng(), len(tracing.routes.rates.route_paths)
        self._expected, self._drawn = list[Floats](), list[Floats]()

    def add(self, params: Params, history: History, causes: Causes) -> None:
        count, width, imported = len(causes.rows), self._spark + 1, history.imported.sum()
        route = np.repeat(*np.transpose(causes.routes))
        shares = (
            np.bincount(causes.place * width + route, causes.share, count * width).astype(float).reshape(count, width)
        )
        shares[:, -1] = causes.spark / causes.total
        self._expected.append(np.append(shares.sum(axis=0), imported))
        self._drawn.append(
            np.append(self._rng.multinomial(1, shares / shares.sum(axis=1, keepdims=True)).sum(axis=0), imported)
        )

    def table(self) -> pd.DataFrame:
        model, rates, spark = self._tracing.fit.model, self._tracing.routes.rates, self._spark
        expected, drawn = np.array(self._expected), np.array(self._drawn)

        def apart(word: str) -> str:
            return apart(f"({word})") if word in model.networks else word

        columns = {} if rates.kind == kernels.ABSENT else {apart("distance" if model.distance else "mixing"): 0}
        columns |= {name: 1 + rates.network_names.index(name) for name in model.networks}
        columns |= {apart("spark"): spark} if has_spark(model) else {}
        columns |= {apart("imported"): spark + 1} if imports(model) else {}
        totals = pd.Series(drawn.sum(axis=1)).replace(0, np.nan)  # a draw with no infections has no shares
        mean, counted = (pd.DataFrame(each).div(totals, axis="index") for each in (expected, drawn))
        quantiles = {name: counted.quantile(share) for name, share in QUANTILES.items()}
        table = pd.DataFrame({"mean": mean.mean(), **quantiles, "infections": expected.mean(axis=0)})
        table = table.loc[list(columns.values())].set_axis(pd.Index(columns, name="route"))
        table.attrs["note"] = self._tracing.note
        return table
