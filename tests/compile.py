"""Fill the cache of compiled code, with the two samplers side by side: python -m tests.compile"""

import subprocess
import sys

SET_UP = "import ilmkit as i; d = i.datasets; model, farms, truth = d.farms_model(), d.farms(), d.farms_truth(); "
JOBS = (
    "i.fit(model, farms, draws=1, tune=0); i.simulate(model, farms.population, params=truth.params)",
    "i.fit(d.ward_model(), d.ward(), draws=1, tune=0); i.maximize(model, truth.outbreak)",
)

if __name__ == "__main__":
    processes = [subprocess.Popen([sys.executable, "-W", "ignore", "-c", SET_UP + job]) for job in JOBS]
    sys.exit(max(abs(process.wait()) for process in processes))
