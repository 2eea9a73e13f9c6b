"""The Abakaliki smallpox outbreak."""

from dataclasses import replace

import pandas as pd

from ilmkit.data.outbreak import Outbreak

_PEOPLE = 120
_REMOVALS = "0 13 20 22 25 25 25 26 30 35 38 40 40 42 42 47 50 51 55 55 56 57 58 60 60 61 66 66 71 76"


def abakaliki() -> Outbreak:
    """Real data: smallpox in a closed community of 120 people in Abakaliki, Nigeria, in 1967.

    There were 30 cases. Only their removal times are recorded, in days since the first (Thompson and Foege 1968).
    """
    removals = pd.Series(map(float, _REMOVALS.split())).reindex(range(_PEOPLE))
    outbreak = Outbreak.from_frame(pd.DataFrame({"removal": removals}))
    return replace(outbreak, population=replace(outbreak.population, label="abakaliki"))
