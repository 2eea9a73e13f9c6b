"""Measles among 188 children in Hagelloch, 1861 (Pfeilsticker 1863, Oesterle 1992), with a latent period.

python examples/hagelloch.py hagelloch.csv
"""

import sys

import ilmkit as ilm

# The file's `infection` is the day before the first symptoms, when a child becomes infectious. Infection is inferred.
outbreak = ilm.read_outbreak(sys.argv[1], columns={"infectious": "infection"}, groups=["household", "class1", "class2"])
rate = ilm.Exponential(1)
model = ilm.Model(
    "SEIR",
    distance=ilm.ConstantKernel(weight=rate),
    networks={"household": rate, "class1": rate, "class2": rate},
    spark=rate,
    latent=ilm.Period(shape=20, rate=ilm.Gamma(200, 100)),
    infectious=ilm.Period(shape=20, rate=ilm.Gamma(25, 10)),
)
fit = ilm.fit(model, outbreak, seed=1)
print(fit)
