"""What was observed, against what the model expects: along time, in tests, and by the size of a household."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.analysis import residuals as analysis
from ilmkit.analysis.fits import require_fit
from ilmkit.analysis.prediction import Prediction
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._time import TimeScale, padded, scale_of_shown

_OF_REPLAYS = ("Mean of replays", "95% of replays")


def expected_infections(source: Fit | analysis.Residuals) -> Figure:
    """The infections in each stretch of time, against the number that the model expects from those infectious then.

    Args:
        source: A fit, or the result of `ilmkit.residuals(fit)`.
    """
    if not isinstance(source, analysis.Residuals):
        require_fit(source, "plots.expected_infections")
        source = analysis.residuals(source)
    if (table := source.times) is None:
        return style.message("There are too few infections, or too few dates, to check along time.")
    scale = scale_of_shown(table["start"])
    figure, (axes,) = style.panels(height=3.6)
    columns = table.rename(columns={"expected": "mean", "low": "q2.5", "high": "q97.5"})
    left, right = scale.of_shown(table["start"]), scale.of_shown(table["stop"])
    key = _draw(axes, left, right, columns, ("Expected", "95% of what chance allows"))
    scale.label(axes.xaxis, 10)
    axes.set_ylabel("Infections in the stretch")
    style.title(axes, f"Infections along time ({style.p_text(source.p_values['time'].median())})")
    note = "Stretches differ in length, so compare each symbol with its own box. Inferred counts are posterior means."
    return style.finish(figure, key, note)


def positive_tests(prediction: Prediction) -> Figure:
    """The share of positive results by kind of test and stretch of time: observed, and in replays of the same tests.

    Args:
        prediction: The result of `predict(fit)`.
    """
    _require_prediction(prediction, "positive_tests")
    return draw_positive_tests(prediction, prediction.check_tests())


def draw_positive_tests(prediction: Prediction, table: pd.DataFrame) -> Figure:
    kinds, scale = table.index.unique("test"), TimeScale(prediction._clock)
    figure, panels = style.panels(len(kinds), height=0.9 + 2.6 * len(kinds))
    key: style.Key = {}
    for axes, kind in zip(panels, kinds, strict=True):
        part = table.loc[kind]
        left, right = scale.of_shown(part.index), scale.of_shown(part["stop"])
        # A round of tests on one day needs some width to be seen.
        margin = 0.4 * (left[1:] - right[:-1]).min(initial=0.1 * (right[-1] - left[0]) or 1)
        shares = part[["observed", "mean", "q2.5", "q97.5"]].div(part["tests"], axis=0)
        key |= _draw(axes, left - margin, right + margin, shares, _OF_REPLAYS, shares=True)
        scale.label(axes.xaxis, 10)
        axes.set_ylabel("Positive")
        style.title(axes, f"{style.short(kind, 40)}: {part['observed'].sum():,.0f} of {part['tests'].sum():,} positive")
    return style.finish(figure, key, f"{len(prediction):,} runs.")


def secondary_attack_rate(prediction: Prediction, by: str | None = None) -> Figure:
    """The share infected of those who live with a primary case, by the size of the household: observed and replayed.

    Args:
        prediction: The result of `predict(fit)`.
        by: The group that holds the households. By default, the separate outbreaks, or else the model's first group.
    """
    _require_prediction(prediction, "secondary_attack_rate")
    return draw_secondary_attack_rate(prediction, prediction.secondary_attack_rate(by))


def draw_secondary_attack_rate(prediction: Prediction, table: pd.DataFrame) -> Figure:
    table = table.dropna(subset="mean")
    if table.empty:
        return style.message("No household has both a case and another member, so there is no secondary attack rate.")
    figure, (axes,) = style.panels(height=3.7, width=float(np.clip(3.5 + 0.6 * len(table), 6.5, style.WIDTH)))
    x = np.arange(len(table), dtype=float)
    key = _draw(axes, x - 0.3, x + 0.3, table, _OF_REPLAYS, shares=True)
    named = style.spaced(len(table), 20) if len(table) <= 20 else np.arange(0, len(table), 1 + len(table) // 20)
    axes.set_xticks(x[named], [f"{size}\n({count:,})" for size, count in table["households"].iloc[named].items()])
    axes.set(xlabel="Members (and how many households have so many)", ylabel="Infected", xlim=(-0.6, len(table) - 0.4))
    style.title(axes, "Secondary attack rate")
    return style.finish(figure, key, f"{len(prediction):,} runs. Cases infected by other secondary cases count too.")


def _require_prediction(given: object, picture: str) -> None:
    if not isinstance(given, Prediction):
        raise ModelError(f"plots.{picture} needs the result of ilmkit.predict, not a {type(given).__name__}.")


def _draw(
    axes: Axes, left: Floats, right: Floats, table: pd.DataFrame, labels: tuple[str, str], *, shares: bool = False
) -> style.Key:
    """A box for each row's range, a line across it for its mean, and a symbol for what was observed."""
    low, high, observed = (table[name].to_numpy(dtype=float) for name in ("q2.5", "q97.5", "observed"))
    middle, outside = (left + right) / 2, (observed < low - 1e-9) | (observed > high + 1e-9)
    key: style.Key = {}
    look: style.Look = {"markeredgewidth": 0, "clip_on": False, "in_layout": False, "zorder": 4}
    (key["Observed"],) = axes.plot(middle, observed, "o", color=style.INK, ms=5.5, label="Observed", **look)
    if outside.any():
        at: tuple[ArrayLike, ArrayLike] = middle[outside], observed[outside]
        (key["Observed, outside the box"],) = axes.plot(*at, "D", color=style.RED, ms=6.5, label="Outside", **look)
    key[labels[0]] = axes.hlines(table["mean"], left, right, color=style.BLUE, linewidth=1.6, label="Expected")
    key[labels[1]] = axes.bar(middle, high - low, right - left, low, color=style.BAND, edgecolor="white", linewidth=0.6)
    top = 1.08 * np.nanmax([*high, *observed]) or 1
    axes.set(xlim=padded(left[0], right[-1], 0.01), ylim=(0, min(top, 1) if shares else top))
    style.number_ticks(axes.yaxis, whole=not shares)
    if shares:
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    style.rule(axes)
    return key
