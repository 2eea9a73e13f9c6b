"""Print every target beside its measure: python -m benchmarks [--quick] [ROW ...]

Each row runs in a process of its own, so that its peak memory is its own. A missed target is reported, and is not an
error: timings depend on what else the machine is doing.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measuring import Result
from benchmarks.rows import ROWS, measure


def show(result: Result) -> None:
    target = "" if result.target is None else f"{'at least' if result.at_least else 'at most'} {result.target:g}"
    print(f"  {result.what:66}{result.value:>10.4g}  {target:16}{result.verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, help=", ".join(ROWS))
    parser.add_argument("--quick", action="store_true", help="small data: shows that the rows run, not the figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    draw_costs = {}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=context, max_tasks_per_child=None if arguments.quick else 1) as pool:
        for row in arguments.rows:
            results, gigabytes = pool.submit(measure, row, arguments.quick).result()
            draw_costs[row] = next((r.value for r in results if r.what.endswith("effective draw")), None)
            if row == "national_power" and "national" in draw_costs:
                results.append(
                    Result("an effective draw, against national", draw_costs[row] / draw_costs["national"], 3)
                )
            print(f"{row} (peak {gigabytes:.2f} GB)")
            for result in results:
                show(result._replace(target=None) if arguments.quick else result)


if __name__ == "__main__":
    main()
