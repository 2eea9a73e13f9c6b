"""Run the long statistical checks: python -m verification [--quick] [calibration] [forecasts]"""

import argparse
import importlib
from pathlib import Path

CHECKS = ("calibration", "forecasts")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=CHECKS)
    parser.add_argument(
        "--quick", action="store_true", help="few replicates: shows that the checks run, and gross faults"
    )
    parser.add_argument("--out", type=Path, default=Path("verification/output"), help="folder for the plots")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    verdicts = {
        name: importlib.import_module(f"verification.{name}").run(arguments.quick, arguments.out)
        for name in arguments.checks
    }
    for name, passed in verdicts.items():
        print(f"{name}: {'PASS' if passed else 'FAIL'}")
    print(f"The plots are in {arguments.out}.")
    raise SystemExit(not all(verdicts.values()))


if __name__ == "__main__":
    main()
