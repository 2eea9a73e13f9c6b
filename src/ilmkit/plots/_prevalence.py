"""How many are infected at each time."""

import pandas as pd
from matplotlib.figure import Figure

from ilmkit.analysis import prevalence as analysis
from ilmkit.analysis.fits import require_fit
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._course import FROM_THE_SEED
from ilmkit.plots._time import TimeScale, padded

_MOST_GROUPS = 12


def prevalence(fit: Fit, by: str | None = None) -> Figure:
    """The number who are infected and present over time, recorded or not, with a 95% band.

    Args:
        fit: The fitted model.
        by: A group, such as a ward or a pen, to get a panel for each. Of over 12, those with most infection are shown.
    """
    require_fit(fit, "plots.prevalence")
    return draw_prevalence(fit, analysis.prevalence(fit, by=by))


def draw_prevalence(fit: Fit, table: pd.DataFrame) -> Figure:
    # At the very end every stay has closed, which is not a fall in infection.
    times = table.index.get_level_values(0)
    if not table["present"][times == times[-1]].any() and times[0] < times[-1]:
        table = table[times < times[-1]]
    parts, note = {"Infected": table}, ""
    if table.index.nlevels > 1:
        totals = table["mean"].groupby(level=1, sort=False).sum()
        shown = totals.index[totals.index.isin(totals.nlargest(_MOST_GROUPS).index)]
        parts = {str(group): table.xs(group, level=1) for group in shown}
        note = f"These are the {len(shown)} of {len(totals):,} with the most infection." * (len(shown) < len(totals))
    if not parts:
        return style.message("No one belongs to any of these groups.")
    if len(parts) == 1:
        figure, panels = style.panels(height=3.6)
    else:
        figure, panels = style.panel_grid(len(parts), 2 if len(parts) < 5 else 3, row_height=2.1, sharey=True)
    scale, key = TimeScale(fit.outbreak.clock), style.Key()
    # Those present are drawn only if they come and go, and would not squash the infected.
    crowd = (table["present"].max() <= 10 * table["q97.5"].max()) and fit.outbreak.population.episodes is not None
    for axes, (name, part) in zip(panels, parts.items(), strict=True):
        x = scale.of_shown(part.index)
        (key["Posterior mean"],) = axes.plot(x, part["mean"], color=style.BLUE, linewidth=1.5, label="Mean")
        key["95% band"] = axes.fill_between(x, part["q2.5"], part["q97.5"], color=style.BAND, lw=0, label="95% band")
        if crowd:
            (key["Present"],) = axes.plot(x, part["present"], color=style.GREY, linewidth=0.8, label="Present")
        axes.set_xlim(*padded(x[0], x[-1], 0.01))
        scale.label(axes.xaxis, 10 if len(parts) == 1 else 4)
        style.number_ticks(axes.yaxis, whole=True)
        style.rule(axes)
        style.title(axes, style.short(name, 30))
    panels[0].set(ylabel="Individuals", ylim=(0, None))
    return style.finish(figure, key, f"{note} {FROM_THE_SEED * bool(fit._record.floating.any())}")
