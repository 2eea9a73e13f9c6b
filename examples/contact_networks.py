"""The paper's three kinds of contact network, among 50 individuals."""

import numpy as np
import pandas as pd

import ilmkit as ilm

x, y = np.random.default_rng(1).uniform(0, 10, (2, 50))
population = ilm.Population.from_frame(pd.DataFrame({"x": x, "y": y}))

for kind, beta in {"powerlaw": 1.5, "cauchy": 0.5, "random": 0.08}.items():
    network = ilm.contact_network(population, kind, beta=beta, seed=1)
    source, target = network.nonzero()
    length = np.hypot(x[source] - x[target], y[source] - y[target]).mean()
    print(f"{kind}: {network.nnz // 2} links, of mean length {length:.2f}")
    ilm.plots.contact_network(population.with_network("contacts", network)).savefig(f"network_{kind}.png")
