"""The time from one event to the next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ilmkit._errors import ModelError
from ilmkit._frozen import FrozenMap
from ilmkit.model.checks import named, number, number_text, shown, suggestion
from ilmkit.model.priors import Parameter, Prior, Visit, parameter
from ilmkit.model.terms import Ratio, Terms, as_terms, weight_words
from ilmkit.model.text import value_words

FAMILIES = {"gamma": "Gamma", "lognormal": "lognormal", "weibull": "Weibull"}
# The parameters of each way to give a period.
FORMS = {"rate": ("shape", "rate"), "mean": ("shape", "mean"), "sd": ("mean", "sd"), "length": ()}


class _Unstated(float):
    """The default shape, which differs from a stated 1 in that an sd may overrule it."""


_ONE = _Unstated(1)


@dataclass(frozen=True, init=False, repr=False)
class Period:
    """The time from one event to the next, given in one of four ways.

    `Period(mean=, sd=, family=)` is the "gamma", "lognormal" or "weibull" distribution with that mean and standard
    deviation. `Period(mean=, shape=)` and `Period(shape, rate)` are Gamma distributions; the default shape, 1, makes
    them exponential. `Period(length=)` is the same for every case.

    Args:
        limits: Two numbers, the shortest and the longest period. They cut the distribution off, so that `mean` and
            `sd` are those from before the cut.
        ratios: For each covariate, what a unit of it multiplies the period by, read just after the period begins.
    """

    shape: Parameter
    rate: Parameter | None
    length: float | None
    mean: Parameter | None
    sd: Parameter | None
    family: str
    limits: tuple[float, float] | None
    ratios: Mapping[str, Parameter]

    def __init__(
        self,
        shape: Parameter = _ONE,
        rate: Parameter | None = None,
        length: float | None = None,
        *,
        mean: Parameter | None = None,
        sd: Parameter | None = None,
        family: str = "gamma",
        limits: Sequence[float] | None = None,
        ratios: Mapping[str, Parameter | Ratio] | None = None,
    ) -> None:
        if isinstance(length, Prior):
            raise ModelError("A period's length is a number, never a prior. To estimate the period, give it a mean.")
        if not isinstance(family, str) or family.lower() not in FAMILIES:
            raise ModelError(f"Unknown family {shown(family)}. {suggestion(family, FAMILIES)}")
        parts = {
            "shape": shape if isinstance(shape, _Unstated) else parameter(shape, "A period's shape", "positive"),
            **{
                key: None if value is None else parameter(value, f"A period's {key}", "positive")
                for key, value in {"rate": rate, "mean": mean, "sd": sd}.items()
            },
            "length": None if length is None else number(length, "A period's length"),
            "family": family.lower(),
            "limits": _limits(limits),
            "ratios": _ratios(ratios),
        }
        for key, value in parts.items():
            object.__setattr__(self, key, value)
        self._check_form()

    def _check_form(self) -> None:
        if self.length is not None:
            if self.shape != 1 or self.family != "gamma" or (self.rate, self.mean, self.sd) != (None, None, None):
                raise ModelError("A period has a fixed length, or a distribution, but not both. Leave one out.")
            if self.limits or self.ratios:
                raise ModelError("A period of fixed length has no limits or ratios. Give it a mean and a small sd.")
        elif self.rate is None and self.mean is None:
            raise ModelError("A period needs a rate (its mean is shape / rate), a mean or a fixed length.")
        elif self.rate is not None and (self.mean is not None or self.sd is not None):
            raise ModelError("A period has a rate, or a mean with or without an sd, but not both. Leave one out.")
        elif self.sd is not None and not isinstance(self.shape, _Unstated):
            raise ModelError("A period has a shape or an sd, but not both: each fixes the other. Leave one out.")
        elif self.family != "gamma" and self.sd is None:
            raise ModelError(
                f"A {FAMILIES[self.family]} period needs a mean and an sd. For an exponential one, give a mean alone "
                "and no family."
            )

    @property
    def form(self) -> str:
        """How the period was given: by its "rate", its "mean" and shape, its mean and "sd", or its "length".

        For ilmkit's own use.
        """
        return next(key for key in ("length", "rate", "sd", "mean") if getattr(self, key) is not None)

    def distribution(self, params: Mapping[str, Any], name: str) -> Any:
        """The distribution of the period `name` at these parameters, within its limits but with no ratio applied.

        For ilmkit's own use.
        """
        # SciPy's distributions are slow to import, and reading a model needs none.
        from scipy import stats

        from ilmkit.model.distributions import Distribution

        if self.length is not None:
            return stats.rv_discrete(values=([self.length], [1.0]))()
        return Distribution(self.family, *self._moments(params, name), self.limits)

    def mean_of(self, params: Mapping[str, Any], name: str) -> Any:
        """The mean of that distribution. The parameters may be arrays of draws. For ilmkit's own use."""
        if self.length is not None:
            return self.length
        return self.distribution(params, name).mean() if self.limits else self._moments(params, name)[0]

    def _moments(self, params: Mapping[str, Any], name: str) -> tuple[Any, Any]:
        """The mean and the sd before any cut. `params` need not hold what is fixed."""
        first, second = (
            np.asarray(params.get(f"{name}.{key}", getattr(self, key)), dtype=np.float64)[()]
            for key in FORMS[self.form]
        )
        if self.form == "sd":
            return first, second
        mean = first / second if self.form == "rate" else second + 0 * first
        return mean, mean / np.sqrt(first)

    def _check_limits(self, path: str) -> None:
        if self.limits and not any(isinstance(getattr(self, key), Prior) for key in FORMS[self.form]):
            mass = self.distribution({}, path).mass
            if not mass > 1e-12:
                raise ModelError(
                    f"{path}: its limits {list(self.limits)} leave nothing of a distribution with mean "
                    f"{self._moments({}, path)[0]:g}. Are both in the data's unit of time?"
                )

    @property
    def _terms(self) -> Terms:
        return {name: Ratio(value) for name, value in self.ratios.items()}

    def _mapped(self, path: str, visit: Visit) -> "Period":
        own: dict[str, Any] = {key: visit(f"{path}.{key}", getattr(self, key), "positive") for key in FORMS[self.form]}
        ratios = {name: Ratio(value)._mapped(f"{path}.{name}", visit) for name, value in self.ratios.items()}
        return Period(**own, length=self.length, family=self.family, limits=self.limits, ratios=ratios)

    def _entries(self) -> dict[str, object]:
        entries: dict[str, object] = {key: getattr(self, key) for key in FORMS[self.form] or ["length"]}
        if self.family != "gamma":
            entries["family"] = self.family
        return entries | {key: value for key in ("limits", "ratios") if (value := getattr(self, key))}

    def _words(self, path: str) -> str:
        if self.length is not None:
            return f"fixed at {number_text(self.length)}"
        own = [f"{key} {value_words(f'{path}.{key}', getattr(self, key))}" for key in FORMS[self.form]]
        if self.form != "sd" and self.shape == 1:
            words = f"exponential with {own[1]}"
        else:
            words = f"{FAMILIES[self.family]} with {' and '.join(own)}"
        if self.limits:
            low, high = map(number_text, self.limits)
            words += f", at least {low}" if self.limits[1] == math.inf else f", between {low} and {high}"
        return f"{words}, times {weight_words(self._terms, path)}" if self.ratios else words

    def __repr__(self) -> str:
        return f"Period({', '.join(f'{key}={value!r}' for key, value in self._entries().items())})"


def _limits(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple | np.ndarray) or getattr(given, "ndim", 1) != 1 or len(given) != 2:
        raise ModelError(f"A period's limits are two numbers, as in [1, 21] or [1, inf], not {shown(given)}.")
    low = 0.0 if given[0] is None else number(given[0], "A period's lower limit")
    high = math.inf if given[1] is None or given[1] == math.inf else number(given[1], "A period's upper limit")
    if low >= high:
        raise ModelError(f"A period's limits need the lower one first and the upper one above it, not {shown(given)}.")
    return None if (low, high) == (0, math.inf) else (low, high)


def _ratios(given: object) -> Mapping[str, Parameter]:
    ratios = {
        name: value if isinstance(value, Ratio) else Ratio(parameter(value, f"The ratio for {name}", "positive"))
        for name, value in named(given, "A period's ratios", '{"age": 1.1}').items()
    }
    as_terms(ratios, "A period's ratios")
    return FrozenMap({name: term.ratio for name, term in ratios.items()})
