"""The `foo` epidemic of the R package surveillance, which needs a spark: the paper's example of imported data.

python examples/foo.py foo.csv
"""

import sys

import ilmkit as ilm

vague = ilm.Gamma(1, 0.001)
model = ilm.Model("SIR", susceptibility={"intercept": vague}, distance=ilm.PowerLawKernel(beta=vague), spark=vague)
fit = ilm.fit(model, ilm.read_outbreak(sys.argv[1]), seed=1)
print(fit)
