"""Policies side by side, and models side by side."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ilmkit._errors import DataError
from ilmkit.analysis.residuals import LEVEL
from ilmkit.plots import _style as style
from ilmkit.plots._predictions import STATISTIC_NAMES

_OUTCOMES = {"cases": "Cases", "culled": "Culled", "vaccinated": "Vaccinated", "duration": "Duration"}
_CHECKS = {**STATISTIC_NAMES, "residuals": "Residuals"}


def _named_rows(table: pd.DataFrame, columns: int) -> tuple[style.Picture, list[Axes]]:
    figure, panels = style.panels(1, columns, height=1.7 + 0.38 * len(table), sharey=True)
    style.name_rows(panels[0], table.index, 30)
    for axes in panels:
        axes.tick_params(axis="y", length=0)
        style.number_ticks(axes.xaxis, 4)
        style.rule(axes, "x")
    return figure, panels


def policy_comparison(table: pd.DataFrame) -> Figure:
    """The cases, culls, vaccinations and duration under each policy: the mean, and the range of 95% of the runs.

    Args:
        table: The result of `compare_policies`.
    """
    if not isinstance(table, pd.DataFrame) or not {"cases", "cases_q2.5", "cases_q97.5"} <= set(table.columns):
        raise DataError("plots.policy_comparison needs the table that ilmkit.compare_policies returns.")
    outcomes = [name for name in _OUTCOMES if name in table and (name == "cases" or table[name].any())]
    figure, panels = _named_rows(table, len(outcomes))
    rows, key = np.arange(len(table)), style.Key()
    for axes, name in zip(panels, outcomes, strict=True):
        (key["Mean"],) = axes.plot(table[name], rows, "o", color=style.BLUE, zorder=3, label="Mean")
        ends = table[f"{name}_q2.5"], table[f"{name}_q97.5"]
        key["95% of runs"] = axes.hlines(rows, *ends, color=style.INNER_BAND, linewidth=5)
        for row, mean in enumerate(table[name]):
            look: style.Look = {"textcoords": "offset points", "ha": "center", "fontsize": style.SMALL}
            axes.annotate(style.number(mean), (mean, row), (0, 6), color=style.INK, **look)
        reach = max(ends[1].max(), table[name].max()) or 1
        axes.set_xlim(-0.06 * reach, 1.08 * reach)
        style.title(axes, _OUTCOMES[name])
    return style.finish(figure, key)


def model_comparison(table: pd.DataFrame) -> Figure:
    """Models by LOO and DIC where all times are known, and otherwise by their predictive checks and residuals.

    Args:
        table: The result of `compare`.
    """
    columns = set(table.columns) if isinstance(table, pd.DataFrame) else set()
    if {"elpd_diff", "se_diff", "dic"} <= columns:
        return _by_criteria(table)
    if "residuals" in columns:
        return _by_checks(table)
    raise DataError("plots.model_comparison needs the table that ilmkit.compare returns.")


def _by_criteria(table: pd.DataFrame) -> Figure:
    figure, (loo, dic) = _named_rows(table, 2)
    rows, difference, error = np.arange(len(table)), table["elpd_diff"], 2 * table["se_diff"]
    key: style.Key = {}
    (key["Difference from the best"],) = loo.plot(difference, rows, "o", color=style.BLUE, zorder=3)
    key["Two standard errors"] = loo.hlines(rows, difference - error, difference + error, style.INNER_BAND, lw=5)
    dic.plot(table["dic"] - table["dic"].min(), rows, "o", color=style.BLUE, zorder=3)
    for axes, heading, label in ((loo, "LOO: higher is better", "elpd"), (dic, "DIC: lower is better", "DIC")):
        axes.axvline(0, color=style.GREY, linestyle="--", linewidth=1)
        axes.set_xlabel(f"Difference in {label}")
        style.title(axes, heading)
    shaky = ", ".join(map(style.short, table.index[table["unreliable"] > 0])) if "unreliable" in table else ""
    note = "A model whose bar crosses the dashed line may be as good as the best."
    return style.finish(figure, key, note + f" LOO is unreliable for some individuals under {shaky}." * bool(shaky))


def _by_checks(table: pd.DataFrame) -> Figure:
    checks = [name for name in _CHECKS if name in table]
    figure, (axes,) = style.panels(height=1.5 + 0.4 * len(table))
    for (row, column), p in np.ndenumerate(table[checks].to_numpy(dtype=float)):
        fails = p < LEVEL
        axes.add_patch(Rectangle((column - 0.48, row - 0.45), 0.96, 0.9, color=style.RED if fails else style.FAINT))
        look: style.Look = {"color": "white", "weight": "bold"} if fails else {"color": style.INK}
        axes.text(column, row, style.p_text(p), ha="center", va="center", fontsize=style.SMALL, **look)
    style.name_rows(axes, table.index, 30)
    axes.set_xticks(
        range(len(checks)), [textwrap.fill(_CHECKS[name], 16 if len(checks) < 6 else 11) for name in checks]
    )
    axes.set_xlim(-0.5, len(checks) - 0.5)
    axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=style.NORMAL)
    axes.spines[:].set_visible(False)
    note = (
        f"A p under {LEVEL}, in bold, speaks against a model. Times are inferred, so LOO and DIC would mislead. "
        "These checks can reject a model, but cannot rank those that pass."
    )
    return style.finish(figure, note=note)
