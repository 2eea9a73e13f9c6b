"""Tomato spotted wilt virus in 520 pepper plants (Hughes et al. 1997): the paper's two fits. Time is in fortnights.

python examples/tswv.py tswv_sir.csv tswv_sinr.csv
"""

import sys

import ilmkit as ilm

vague = ilm.Gamma(1, 0.01)
spread = {"susceptibility": {"intercept": vague}, "distance": ilm.PowerLawKernel(beta=vague)}

# With every time taken as known, the model needs no periods.
sir = ilm.fit(ilm.Model("SIR", **spread), ilm.read_outbreak(sys.argv[1]), seed=1)
print(sir)

# Only the first symptoms are recorded: infection and removal times are inferred.
model = ilm.Model(
    "SINR",
    **spread,
    incubation=ilm.Period(shape=1, rate=ilm.Gamma(10, 10)),
    delay=ilm.Period(shape=10, rate=ilm.Gamma(60, 12)),
)
sinr = ilm.fit(model, ilm.read_outbreak(sys.argv[2]), seed=1)
print(sinr)
