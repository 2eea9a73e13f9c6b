"""Citrus tristeza virus in 216 trees (Gottwald et al. 1996). Each infection lies between two yearly surveys.

python examples/citrus.py citrus.csv
"""

import sys

import ilmkit as ilm

model = ilm.Model(
    "SI",
    susceptibility={"intercept": ilm.Exponential(1)},
    distance=ilm.PowerLawKernel(beta=ilm.Gamma(2, 1)),
    spark=ilm.Exponential(1),
)
# The trees that were infected at the first survey are the seeds.
fit = ilm.fit(model, ilm.read_outbreak(sys.argv[1], start=1991, end=1994), seed=1)
print(fit)

forecast = ilm.predict(fit, until=1996, replicates=200, seed=1)
print(forecast)
