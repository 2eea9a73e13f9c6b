"""By which route the infections came."""

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit.analysis.sources import draw_sources
from ilmkit.analysis.tracing import Tracing
from ilmkit.engine.hazard import kernels
from ilmkit.inference.record.features import has_spark, imports
from ilmkit.inference.results.basic_reproduction import QUANTILES
from ilmkit.inference.results.fit import Fit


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
    model, rates = fit.model, tracing.routes.rates
    spark = 1 + len(rates.network_names)
    expected, drawn = np.zeros((2, tracing.count, spark + 2))
    for draw, (_, history, causes) in enumerate(tracing):
        count = len(causes.rows)
        route = np.repeat(*np.transpose(causes.routes))
        shares = np.bincount(causes.place * (spark + 1) + route, causes.share, count * (spark + 1))
        shares = shares.astype(float).reshape(count, spark + 1)
        shares[:, spark] = causes.spark / causes.total
        routes = draw_sources(sparse.csr_array(shares), 1, tracing.rng).ravel()
        expected[draw, :-1], drawn[draw, :-1] = shares.sum(axis=0), np.bincount(routes, minlength=spark + 1)
        expected[draw, -1] = drawn[draw, -1] = history.imported.sum()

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
    table.attrs["note"] = tracing.note
    return table
