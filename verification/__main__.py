"""Run the long statistical checks: python -m verification [--quick] [NAME ...]

A name is calibration, coverage, forecasts or change, or the beginning of the name of a design of the calibration.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from ilmkit.workers.workers import available_cores
from verification import calibration, change, coverage, forecasts

CHECKS = {"calibration": calibration.run, "coverage": coverage.run, "forecasts": forecasts.run, "change": change.run}


def chosen(names, parser):
    checks, designs = {name: CHECKS[name] for name in names if name in CHECKS}, {}
    for name in (name for name in names if name not in CHECKS):
        if not (found := [design for design in calibration.CHECKS if design.lower().startswith(name.lower())]):
            parser.error(f"nothing is called {name!r}. Choose from:\n  " + "\n  ".join([*CHECKS, *calibration.CHECKS]))
        designs |= dict.fromkeys(found)
    return ({"calibration": partial(calibration.run, names=list(designs))} if designs else {}) | checks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CHECKS))
    parser.add_argument(
        "--quick", action="store_true", help="few replicates: shows that the checks run, and gross faults"
    )
    parser.add_argument("--replicates", type=int, help="how many, for each design and check")
    parser.add_argument("--cores", type=int, default=available_cores())
    parser.add_argument("--out", type=Path, default=Path("verification/output"), help="folder for the plots")
    options = parser.parse_args()
    checks = chosen(options.names, parser)
    options.out.mkdir(parents=True, exist_ok=True)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.cores, mp_context=spawn) if options.cores > 1 else nullcontext() as pool:
        options.map = pool.map if pool else map
        verdicts = {name: run(options) for name, run in checks.items()}
    for name, passed in verdicts.items():
        print(f"{name}: {'PASS' if passed else 'FAIL'}")
    print(f"The plots are in {options.out}.")
    raise SystemExit(not all(verdicts.values()))


if __name__ == "__main__":
    main()
