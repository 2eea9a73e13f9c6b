"""The paper's control study: at the end of each day, cull the susceptibles near that day's new cases.

python examples/ring_culling.py [POPULATION.csv]

With no file of id, x and y, it makes a population of 625.
"""

import sys

import numpy as np
import pandas as pd

import ilmkit as ilm

if len(sys.argv) > 1:
    frame = ilm.read_population(sys.argv[1]).to_frame()
else:
    x, y = np.random.default_rng(1).uniform(0, 50, (2, 625))
    frame = pd.DataFrame({"id": np.arange(1, 626).astype(str), "x": x, "y": y})
frame.loc[frame["id"] == "386", ["infection", "removal"]] = [0, 3]

model = ilm.Model(
    "SIR",
    susceptibility={"intercept": 1.5},
    distance=ilm.PowerLawKernel(beta=4),
    infectious=ilm.Period(shape=6, rate=2),
)
policies = {
    f"radius {radius}": [ilm.RingCull(radius, trigger="infection", every=1, targets="susceptible")]
    for radius in range(1, 9)
}
table = ilm.compare_policies(model, policies, source=ilm.Outbreak.from_frame(frame), until=30, replicates=32, seed=1)
print(table[["cases", "cases_mcse", "culled", "culled_mcse", "duration"]].round(1))
ilm.plots.policy_comparison(table).savefig("ring_culling.png")
