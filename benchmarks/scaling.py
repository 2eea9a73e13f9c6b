"""How the cost of a fit grows with the cases, with infections unobserved."""

import tracemalloc
from pathlib import Path

from matplotlib.figure import Figure

import ilmkit as ilm
from benchmarks import outbreaks
from benchmarks.fitting import BRIEF, to_ess_400
from benchmarks.measuring import Result, Tuned, effective_draw, peak_gigabytes, plain_pass, report_seconds
from ilmkit.inference.setup import choice
from verification.forcing import sampled_contacts

PICTURE = Path("benchmarks/output/cases.png")


def iteration_and_memory(model: ilm.Model, outbreak: ilm.Outbreak, tune: int) -> tuple[float, float]:
    """CPU seconds of a tuned iteration, and the most bytes that set-up and a chain hold."""
    chain = Tuned(model, outbreak)
    seconds = chain.iteration(chain.tune(tune))  # first, so that no code is loaded while memory is traced
    tracemalloc.start()
    Tuned(model, outbreak).tune(4)
    held = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, held


def _hidden(example: outbreaks.Example) -> tuple[ilm.Model, ilm.Outbreak]:
    return example.model, example.outbreak.hide("infection", keep_first=1)


def ten_times_the_cases(quick):
    sizes = (200, 400) if quick else (1300, 13_000)
    kinds = {
        "on a map": outbreaks.mapped,
        "mixing evenly": outbreaks.mixed,
        "in 4 groups": lambda n: outbreaks.mixed(n, 4),
    }
    for kind, make in kinds.items():
        small, large = (iteration_and_memory(*_hidden(make(size)), 10 if quick else 80) for size in sizes)
        yield Result(f"milliseconds of an iteration {kind}, at {sizes[1]:,} cases", 1e3 * large[0])
        yield Result(f"against {sizes[0]:,} cases", large[0] / small[0], 15)
        yield Result("memory, likewise", large[1] / small[1], 12)
        with sampled_contacts(choice.CLOSE):
            small = iteration_and_memory(*_hidden(make(sizes[0])), 10 if quick else 80)
        yield Result("against the same cases with their contacts sampled too", large[0] / small[0])
        yield Result("memory, likewise", large[1] / small[1])


def cases_on_a_map(quick):
    sizes, costs = (130, 260) if quick else (130, 1300, 13_000), []
    for size in sizes:
        model, outbreak = _hidden(outbreaks.mapped(size))
        cost, fit = effective_draw(model, outbreak, **BRIEF if quick else {"target_ess": 400})
        costs.append(cost)
        yield Result(f"seconds for an effective draw, at {size:,} cases", cost)
        if len(costs) > 1:
            yield Result("against the size before", costs[-1] / costs[-2], 20)
    yield Result(
        "plain passes to ESS 400 at the largest", cost * fit.summary()["ess_bulk"].min() / plain_pass(outbreak), 300
    )
    yield Result("peak GB", peak_gigabytes(), 2)
    draw_costs(sizes, costs)
    if not quick:
        yield Result("seconds for its report", report_seconds(fit))


def draw_costs(sizes, costs) -> None:
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for power, words in ((1, "in proportion to the cases"), (2, "as their square")):
        axes.plot(
            sizes,
            [400 * costs[0] * (size / sizes[0]) ** power for size in sizes],
            ":",
            color=f"0.{3 * power}",
            label=words,
        )
    axes.plot(sizes, [400 * cost for cost in costs], "o-", color="#0072B2", label="measured")
    axes.set(xscale="log", yscale="log", xlabel="Cases", ylabel="CPU seconds for 400 effective draws")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)


def national_with_change(quick):
    model, truth, whole = outbreaks.national_with_change(*(6000, 15_000) if quick else ())
    yield from to_ess_400(model, truth, whole.hide("infection", keep_first=1), quick, 90, 3)
