"""The distribution of one parameter's draws, and the choice of parameters to show."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.analysis.fits import require_fit
from ilmkit.inference.results.fit import Fit
from ilmkit.model.checks import number, shown, suggestion
from ilmkit.model.model import resolve
from ilmkit.plots import _style as style

NO_PARAMETERS = "Every parameter of this model is fixed, so there is no posterior to draw."
TRUTH: style.Look = {"color": style.INK, "linestyle": "--", "linewidth": 1.2}
_BINS = 200
_DRAWS = 400  # for a band around a curve
_SMALLEST = 1e-100  # under a very vague prior, draws can underflow to 0


def chosen_draws(fit: Fit, parameters: Iterable[str] | None, picture: str) -> dict[str, Floats]:
    """The (chain, draw) array of each parameter that was asked for."""
    require_fit(fit, f"plots.{picture}")
    if not fit._draws.transmission.size:
        raise ModelError("This fit holds no draws: it was stopped too early. Resume it, or fit again.")
    draws = fit._parameters
    names = list(draws if parameters is None else [parameters] if isinstance(parameters, str) else parameters)
    for name in names:
        if name not in draws:
            raise ModelError(f"This fit does not estimate {shown(name)}. {suggestion(name, draws)}")
    return {name: draws[name] for name in names}


def some_params(fit: Fit) -> tuple[dict[str, float], list[dict[str, float]]]:
    """Every parameter at its posterior median, and in each of some draws. There are none if all are fixed."""
    draws = fit._parameters
    typical = resolve(fit.model, {name: float(np.median(x)) for name, x in draws.items()})
    chosen = [x.ravel()[style.spaced(x.size, _DRAWS)].tolist() for x in draws.values()]
    return typical, [typical | dict(zip(draws, values, strict=True)) for values in zip(*chosen, strict=True)]


def true_values(fit: Fit, truth: Mapping[str, float] | None) -> dict[str, float]:
    if truth is None:
        return {}
    fit.model.with_params(truth)  # refuses a name that the model lacks
    return {name: number(value, f"The true {name}") for name, value in truth.items()}


@dataclass(frozen=True)
class Range:
    """The part of an axis that draws take up. It is logarithmic if on a plain one they would pile up at one end."""

    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, draws: Floats, tail: float = 0.001) -> "Range":
        low, lowish, middle, highish, high = np.quantile(draws, [tail, 0.05, 0.5, 0.99, 1 - tail]).tolist()
        log = low >= 0 and high > _SMALLEST and (highish > 30 * middle or middle > 1e3 * lowish)
        if low == high:
            return cls(low - (0.05 * abs(low) or 1), high + (0.05 * abs(high) or 1), False)
        return cls(max(low, _SMALLEST) if log else low, high, log)

    def including(self, *values: float) -> "Range":
        usable = [value for value in values if np.isfinite(value) and (value > 0 or not self.log)]
        return Range(min([self.low, *usable]), max([self.high, *usable]), self.log)

    def straight(self, values: Floats) -> Floats:
        """Values on the scale that is even along the axis."""
        return np.log(np.maximum(values, _SMALLEST)) if self.log else values

    def grid(self, count: int, margin: float = 0.0) -> Floats:
        low, high = self.straight(np.array([self.low, self.high]))
        even = np.linspace(low - margin * (high - low), high + margin * (high - low), count)
        return np.exp(even) if self.log else even

    def apply(self, axes: Axes, which: str, ticks: int = 4) -> None:
        axes.set(**{f"{which}scale": "log" if self.log else "linear", f"{which}lim": tuple(self.grid(2, 0.03))})
        axis = axes.xaxis if which == "x" else axes.yaxis
        if self.log:
            style.log_ticks(axis, ticks)
        else:
            style.number_ticks(axis, ticks)

    def density(self, draws: Floats) -> tuple[Floats, Floats]:
        """A smoothed histogram, per unit of the straight scale. It is reflected at the ends, which may be bounds."""
        values, edges = self.straight(draws.ravel()), self.straight(self.grid(_BINS + 1))
        width = edges[1] - edges[0]
        spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34)
        heights = np.histogram(values, edges)[0] / (len(values) * width)
        smoothing = float(np.clip(1.2 * spread * len(values) ** -0.2 / width, 1, _BINS))
        return self.grid(2 * _BINS + 1)[1::2], gaussian_filter1d(heights, smoothing, mode="reflect")


def hide_height(axes: Axes) -> None:
    """The height of a density means nothing to a reader."""
    axes.set_yticks([])
    axes.set_ylim(bottom=0)
    axes.spines["left"].set_visible(False)
