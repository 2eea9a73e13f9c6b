"""Distance kernels: how the rate of infection falls with distance.

A kernel's class says all that ilmkit knows of it. The engine compiles `_at`, with its own `exp` and `log` in place of
those imported here, so a formula may use only these two and arithmetic. It must not grow with distance.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from inspect import signature
from math import exp, log, sqrt
from typing import Any, ClassVar, Self

from ilmkit._errors import ModelError
from ilmkit._frozen import FrozenMap
from ilmkit.model.checks import Sign, number, number_text, shown
from ilmkit.model.priors import Parameter, Prior, Visit, parameter
from ilmkit.model.terms import GivenWeight, Weight, as_weight, mapped_weight, weight_entry, weight_words
from ilmkit.model.text import times, value_words

_STEEPNESS = "How steeply the risk falls with distance"
_HALVING = "Distance at which the risk has halved"


@dataclass(frozen=True, init=False, repr=False)
class DistanceKernel:
    """`weight * K(d)`. `params` are the parameters of K, and `at_zero`, if given, is its value at distance 0."""

    kind: ClassVar[str]
    _formula: ClassVar[str]
    _at: ClassVar[Callable[..., float]]  # K at the log of a distance, given `params` in their order
    _manner: ClassVar[str]  # ends the sentence "Infection passes ..."
    _signs: ClassVar[Mapping[str, Sign]] = {}
    _meanings: ClassVar[Mapping[str, str]] = {}
    _infinite_at_zero: ClassVar[bool] = False

    params: Mapping[str, Parameter]
    weight: Weight
    at_zero: float | None
    function: Callable[..., Any] | None = None

    def _set(self, params: Mapping[str, object], weight: object, at_zero: object) -> None:
        checked = {
            name: parameter(value, f"distance.{name}", self._signs.get(name, "any")) for name, value in params.items()
        }
        if isinstance(at_zero, Prior):
            raise ModelError("distance.at_zero is a number, never a prior: the kernel's value at distance 0.")
        object.__setattr__(self, "params", FrozenMap(checked))
        object.__setattr__(self, "weight", as_weight(weight, "distance.weight"))
        object.__setattr__(self, "at_zero", None if at_zero is None else number(at_zero, "distance.at_zero"))

    def guesses(self, nearest: float, farthest: float, flatter: float) -> list[float]:
        """Starting values of `params`. For ilmkit's own use.

        `nearest` is a typical distance between neighbours. `flatter` halves, from 1, each time that a guess underflows
        and leaves a case with no source.
        """
        return [1.0] * len(self.params)

    def _mapped(self, path: str, visit: Visit) -> Self:
        params = {
            name: visit(f"{path}.{name}", value, self._signs.get(name, "any")) for name, value in self.params.items()
        }
        changed = copy(self)
        changed._set(params, mapped_weight(self.weight, f"{path}.weight", visit), self.at_zero)
        return changed

    def _entries(self) -> dict[str, object]:
        entries: dict[str, object] = {"kernel": self.kind, **self.params}
        if self.weight != 1:
            entries["weight"] = weight_entry(self.weight)
        if self.at_zero is not None:
            entries["at_zero"] = self.at_zero
        return entries

    def _words(self, path: str) -> str:
        notes = [f"{name} = {value_words(f'{path}.{name}', value)}" for name, value in self.params.items()]
        if self.at_zero is not None:
            notes.append(f"{number_text(self.at_zero)} at d = 0")
        return f"{times(weight_words(self.weight, f'{path}.weight'), self._formula)} ({', '.join([self.kind, *notes])})"

    def __repr__(self) -> str:
        arguments = [] if self.function is None else [getattr(self.function, "__name__", "function")]
        arguments += [f"{name}={value!r}" for name, value in self.params.items()]
        if self.weight != 1:
            arguments.append(f"weight={self.weight!r}")
        if self.at_zero is not None:
            arguments.append(f"at_zero={self.at_zero!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"


class _BetaKernel(DistanceKernel):
    _signs: ClassVar[Mapping[str, Sign]] = {"beta": "not negative"}
    _meanings: ClassVar[Mapping[str, str]] = {"beta": _STEEPNESS}

    def __init__(self, beta: Parameter, weight: GivenWeight = 1.0, at_zero: float | None = None) -> None:
        self._set({"beta": beta}, weight, at_zero)

    @property
    def beta(self) -> Parameter:
        """The kernel's one parameter."""
        return self.params["beta"]


class PowerLawKernel(_BetaKernel):
    """`weight * d ** -beta`. If two individuals share a place, `at_zero` must give the kernel's value there."""

    kind = "powerlaw"
    _formula = "d ** -beta"
    _manner = "over distance, falling as a power of it"
    _infinite_at_zero = True

    @staticmethod
    def _at(log_distance: float, beta: float) -> float:
        return exp(-beta * log_distance)

    def guesses(self, nearest: float, farthest: float, flatter: float) -> list[float]:
        return [1.5 * flatter]


class CauchyKernel(_BetaKernel):
    """`weight * beta / (d**2 + beta**2)`."""

    kind = "cauchy"
    _formula = "beta / (d**2 + beta**2)"
    _manner = "over distance, falling as a Cauchy curve"
    _signs: ClassVar[Mapping[str, Sign]] = {"beta": "positive"}
    _meanings: ClassVar[Mapping[str, str]] = {"beta": _HALVING}

    @staticmethod
    def _at(log_distance: float, beta: float) -> float:
        return beta / (exp(2 * log_distance) + beta * beta)

    def guesses(self, nearest: float, farthest: float, flatter: float) -> list[float]:
        return [2 * nearest]


class ExponentialKernel(_BetaKernel):
    """`weight * exp(-beta * d)`."""

    kind = "exponential"
    _formula = "exp(-beta * d)"
    _manner = "over distance, falling exponentially"

    @staticmethod
    def _at(log_distance: float, beta: float) -> float:
        return exp(-beta * exp(log_distance))

    def guesses(self, nearest: float, farthest: float, flatter: float) -> list[float]:
        return [flatter / sqrt(nearest * farthest)]


class LogisticKernel(_BetaKernel):
    """`weight / (1 + (d / scale) ** beta)`."""

    kind = "logistic"
    _formula = "1 / (1 + (d / scale) ** beta)"
    _manner = "over distance, falling as a logistic curve"
    _signs: ClassVar[Mapping[str, Sign]] = {"scale": "positive", "beta": "not negative"}
    _meanings: ClassVar[Mapping[str, str]] = {"scale": _HALVING, "beta": _STEEPNESS}

    def __init__(
        self, scale: Parameter, beta: Parameter, weight: GivenWeight = 1.0, at_zero: float | None = None
    ) -> None:
        self._set({"scale": scale, "beta": beta}, weight, at_zero)

    @property
    def scale(self) -> Parameter:
        """The distance at which the kernel has fallen by half."""
        return self.params["scale"]

    @staticmethod
    def _at(log_distance: float, scale: float, beta: float) -> float:
        return 1 / (1 + exp(beta * (log_distance - log(scale))))

    def guesses(self, nearest: float, farthest: float, flatter: float) -> list[float]:
        return [2 * nearest, 2 * flatter]


class GaussianKernel(DistanceKernel):
    """`weight * exp(-(d / scale) ** 2)`."""

    kind = "gaussian"
    _formula = "exp(-(d / scale) ** 2)"
    _manner = "over distance, falling as a Gaussian curve"
    _signs: ClassVar[Mapping[str, Sign]] = {"scale": "positive"}
    _meanings: ClassVar[Mapping[str, str]] = {"scale": "Distance at which the risk has fallen to 37%"}

    def __init__(self, scale: Parameter, weight: GivenWeight = 1.0, at_zero: float | None = None) -> None:
        self._set({"scale": scale}, weight, at_zero)

    @property
    def scale(self) -> Parameter:
        """The distance at which the kernel has fallen to 1 / e."""
        return self.params["scale"]

    @staticmethod
    def _at(log_distance: float, scale: float) -> float:
        return exp(-exp(2 * (log_distance - log(scale))))

    def guesses(self, nearest: float, farthest: float, flatter: float) -> list[float]:
        return [sqrt(nearest * farthest) / flatter]


class ConstantKernel(DistanceKernel):
    """`weight` for every pair, however far apart: background mixing beside networks. It needs no coordinates."""

    kind = "constant"
    _formula = "1"
    _manner = "between any two individuals alike"

    def __init__(self, weight: GivenWeight = 1.0, at_zero: float | None = None) -> None:
        self._set({}, weight, at_zero)


class CustomKernel(DistanceKernel):
    """`weight * function(d, **params)`.

    `function` takes a NumPy array of distances and returns as many values, finite and not negative. It need not fall
    with distance. Each of `params` is a number or a prior, and is known as `distance.NAME`.
    """

    kind = "custom"
    _formula = "a Python function of d"
    _manner = "over distance, by a kernel of the analyst's own"

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        weight: GivenWeight = 1.0,
        at_zero: float | None = None,
        **params: Parameter,
    ) -> None:
        _check_function(function, params)
        object.__setattr__(self, "function", function)
        self._set(params, weight, at_zero)


def _check_function(function: object, params: Mapping[str, object]) -> None:
    if not callable(function):
        raise ModelError(f"A custom kernel needs a function of distance, not {shown(function)}.")
    for name in params:
        if name == "kernel" or not name.isidentifier():
            raise ModelError(f"A custom kernel cannot have a parameter called {shown(name)}. Rename it.")
    try:
        expected = signature(function)
    except (TypeError, ValueError):  # some compiled functions have no signature to check
        return
    try:
        expected.bind(None, **params)
    except TypeError as error:
        call = ", ".join(["d", *(f"{name}=..." for name in params)])
        raise ModelError(
            f"The custom kernel cannot be called as function({call}): {error}. Give each of its parameters by name."
        ) from None


BUILT_IN_KERNELS: Mapping[str, type[DistanceKernel]] = {
    kernel.kind: kernel
    for kernel in (PowerLawKernel, CauchyKernel, ExponentialKernel, LogisticKernel, GaussianKernel, ConstantKernel)
}
