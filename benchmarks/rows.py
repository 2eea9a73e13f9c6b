"""The rows of the benchmark."""

import warnings
from importlib import import_module

import ilmkit as ilm
from benchmarks.fitting import Unavailable
from benchmarks.measuring import Result, peak_gigabytes

HOMES = {
    "fitting": "tswv_sinr tswv_sir scattered_850 explosive national national_ongoing national_power "
    "ten_times_the_population large_network two_cores",
    "scaling": "ten_times_the_cases cases_on_a_map national_with_change",
    "features": "changing_world long_tables small_studies larger_studies weak_priors",
    "simulating": "simulate_national simulate_network",
    "starting": "start_up compiling",
    "grid": "grid",
}
ROWS = {row: home for home, rows in HOMES.items() for row in rows.split()}


def measure(row: str, quick: bool) -> tuple[list[Result], float]:
    warnings.simplefilter("ignore", ilm.IlmWarning)
    # Load the compiled code and the libraries before any clock starts.
    model, farms = ilm.datasets.farms_model(), ilm.datasets.farms()
    ilm.fit(model, farms, draws=10, tune=10, seed=1).summary()
    truth = ilm.datasets.farms_truth()
    ilm.maximize(model, truth.outbreak)
    ilm.simulate(model, farms.population, params=truth.params, seed=1)
    ilm.fit(ilm.datasets.ward_model(), ilm.datasets.ward(), draws=10, tune=10, seed=1)
    results = []
    try:
        results.extend(getattr(import_module(f"benchmarks.{ROWS[row]}"), row)(quick))
    except Unavailable as reason:
        print(f"{row}: not all measured; {reason}")
    return results, peak_gigabytes()
