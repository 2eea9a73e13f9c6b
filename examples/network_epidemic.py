"""Simulate an SIR epidemic on a network, fit it with and without its infection times, and check the fit."""

import numpy as np
import pandas as pd

import ilmkit as ilm

rng = np.random.default_rng(1)
people = pd.DataFrame({"x": rng.uniform(0, 10, 50), "y": rng.uniform(0, 10, 50), "z": rng.integers(2, size=50)})
population = ilm.Population.from_frame(people)
population = population.with_network("contacts", ilm.contact_network(population, "powerlaw", beta=1.8, seed=1))

model = ilm.Model(
    "SIR",
    susceptibility={"intercept": ilm.Gamma(1, 0.1), "z": ilm.Gamma(1, 0.1)},
    networks={"contacts": 1},
    infectious=ilm.Period(shape=4, rate=ilm.Gamma(4, 2)),
)
truth = {"susceptibility.intercept": 0.08, "susceptibility.z": 0.5, "infectious.rate": 2.0}
runs = ilm.simulate_many(model, population, params=truth, replicates=20, seed=1)
outbreak = runs[runs.summary().query("cases >= 20").index[0]]  # the first that takes off

known = ilm.fit(model, outbreak, seed=1)
hidden = ilm.fit(model, outbreak.hide("infection"), seed=1)
for title, fit in {"Infection times known": known, "Infection times unobserved": hidden}.items():
    print(title, fit.summary()[["mean", "q2.5", "q97.5"]].assign(truth=pd.Series(truth)), sep="\n", end="\n\n")

prediction = ilm.predict(hidden, first=10, replicates=500, seed=1)
print(prediction)
