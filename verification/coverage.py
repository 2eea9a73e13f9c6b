"""Do 95% intervals cover the truth when times are rounded down to days? They must not if the days are taken as exact.

The parameters are drawn from the prior, so a right posterior covers them in exactly 95% of outbreaks. Whether an
outbreak is used depends only on its record, which keeps that true.
"""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import ilmkit as ilm
from verification.design import Design
from verification.settings import farms

OUTBREAKS, QUICK_OUTBREAKS, FEWEST_CASES = 100, 6, 30
LEVEL = 0.01  # the chance that a right sampler fails
DESIGN = Design(
    ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Plausible(0.035, 0.11)},
        distance=ilm.PowerLawKernel(ilm.Plausible(1.9, 3.3)),
        spark=1e-4,  # with exact days, a case may have no one who could have infected it
        infectious=ilm.Period(mean=ilm.Plausible(2, 4.5), shape=3),
    ),
    until=25,
    population=partial(farms, size=200),
    days=True,
)


def covered(number):
    """For each way of reading one outbreak and each parameter, whether the interval holds the truth."""
    drawn = (DESIGN.draw(np.random.default_rng([7, number, turn])) for turn in itertools.count())
    params, _, recorded, *_ = next(each for each in drawn if len(each.who) >= FEWEST_CASES)
    found = {}
    for resolution in (1, 0):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ilm.IlmWarning)
            options = {"chains": 1, "cores": 1, "tune": 200, "draws": 1200, "progress": False}
            table = ilm.fit(DESIGN.model, _read(recorded, resolution), seed=number, **options).summary()
        for name, value in params.items():
            found[f"resolution={resolution}", name] = table.loc[name, "q2.5"] <= value <= table.loc[name, "q97.5"]
    return found


def _read(recorded, resolution):
    """With exact times, the window still has to reach the close of the last day."""
    frame = recorded.to_frame()
    return ilm.Outbreak.from_frame(frame, resolution=resolution, start=-1, end=DESIGN.until - resolution)


def run(options) -> bool:
    count = options.replicates or (QUICK_OUTBREAKS if options.quick else OUTBREAKS)
    hits = pd.DataFrame(options.map(covered, range(count))).sum()
    hits.index = pd.MultiIndex.from_tuples(hits.index)
    table = pd.DataFrame({"covered": hits, "p": [stats.binomtest(int(k), count, 0.95).pvalue for k in hits]})
    print(f"Coverage: {count} outbreaks rounded down to days.\n{table.to_string(float_format='{:.2g}'.format)}")
    passes = table["p"].groupby(level=0).min() >= LEVEL / len(DESIGN.model.priors)
    return bool(passes["resolution=1"] and not passes["resolution=0"])
