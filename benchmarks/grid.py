"""How the cost of a fit grows over the paper's grid of populations and epidemics."""

from pathlib import Path

from matplotlib.figure import Figure

import ilmkit as ilm
from benchmarks import outbreaks
from benchmarks.fitting import BRIEF
from benchmarks.measuring import Result, effective_draw

PICTURE = Path("benchmarks/output/grid.png")
ESS = 400
COLOURS = {"small": "#0072B2", "medium": "#E69F00", "large": "#009E73"}


def _seconds(model: ilm.Model, outbreak: ilm.Outbreak, quick: bool) -> float:
    return ESS * effective_draw(model, outbreak, **BRIEF if quick else {"target_ess": ESS})[0]


def grid(quick):
    sizes = (50, 100) if quick else (50, 250, 450, 650, 850)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    known, unobserved = figure.subplots(1, 2, sharey=True)
    for size, colour in COLOURS.items():
        examples = [outbreaks.scattered(n, size) for n in sizes]
        _, least, most = outbreaks.SIZES[size]
        for axes, what in ((known, "times known"), (unobserved, "infection times unobserved")):
            seconds = [
                _seconds(model, whole if axes is known else whole.hide("infection", keep_first=1), quick)
                for model, _, whole in examples
            ]
            axes.plot(sizes, seconds, "o-", color=colour, label=f"{size}: {least:.0%} to {most:.0%} infected")
            axes.set(title=f"SIR, {what}", xlabel="Individuals", yscale="log", xticks=sizes)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.3)
            yield Result(f"seconds to ESS {ESS}: {sizes[-1]}, {size}, {what}", seconds[-1])
    known.set_ylabel(f"CPU seconds for {ESS} effective draws")
    known.legend(frameon=False, title="Epidemic")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)
