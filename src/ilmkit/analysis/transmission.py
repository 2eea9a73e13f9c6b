"""Everything that follows from who infected whom, in one pass over the draws."""

from typing import NamedTuple

import pandas as pd

from ilmkit.analysis.attribution import RouteShares
from ilmkit.analysis.infectors import Infectors
from ilmkit.analysis.reproduction import Reproduction
from ilmkit.analysis.tracing import Tracing
from ilmkit.inference.results.fit import Fit


class Transmission(NamedTuple):
    infectors: pd.DataFrame
    attribution: pd.DataFrame
    by_case: pd.DataFrame  # reproduction numbers
    by_time: pd.DataFrame


def transmission_tables(fit: Fit, *, draws: int | None = None, seed: int = 0) -> Transmission:
    """The tables that `infectors`, `attribution` and `reproduction_numbers` give."""
    tracing = Tracing(fit, "transmission_tables", draws, seed)
    infectors, routes, reproduction = Infectors(tracing), RouteShares(tracing), Reproduction(tracing)
    tracing.run(infectors, routes, reproduction)
    return Transmission(infectors.table(), routes.table(), *reproduction.tables(None))
