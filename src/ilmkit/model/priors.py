"""Prior distributions. None gives weight to a negative value."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.model.checks import Sign, number, number_text, shown

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_Z_975 = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Prior(ABC):
    """A distribution for a parameter that is to be estimated. `str(prior)` is its form in a model file."""

    def log_density(self, x: ArrayLike) -> Any:
        """The log density at a number or an array, with its constant; -inf outside the support."""
        values = np.asarray(x, dtype=np.float64)
        with np.errstate(all="ignore"):
            return np.where((values < 0) | (values == np.inf), -np.inf, self._log_density(values))[()]

    def quantile(self, q: ArrayLike) -> Any:
        """The value below which a share `q` of the distribution lies."""
        with np.errstate(all="ignore"):
            return self._quantile(np.asarray(q, dtype=np.float64))[()]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Any:
        """Independent draws: one number, or an array of shape `size`."""
        return self.quantile(rng.random(size))

    def __str__(self) -> str:
        arguments = ", ".join(number_text(getattr(self, field.name)) for field in fields(self))
        return f"{type(self).__name__.lower()}({arguments})"

    def _check(self, **signs: Sign) -> None:
        for name, sign in signs.items():
            value = number(getattr(self, name), f"The {name} of the {type(self).__name__} prior", sign)
            object.__setattr__(self, name, value)

    @abstractmethod
    def _log_density(self, x: Floats) -> Any: ...

    @abstractmethod
    def _quantile(self, q: Floats) -> Any: ...


@dataclass(frozen=True)
class Gamma(Prior):
    """The Gamma distribution, with mean `shape / rate`."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._check(shape="positive", rate="positive")

    def _log_density(self, x: Floats) -> Any:
        constant = self.shape * math.log(self.rate) - special.gammaln(self.shape)
        return constant + special.xlogy(self.shape - 1, x) - self.rate * x

    def _quantile(self, q: Floats) -> Any:
        return special.gammaincinv(self.shape, q) / self.rate


@dataclass(frozen=True)
class Exponential(Prior):
    """The exponential distribution, with mean `1 / rate`."""

    rate: float

    def __post_init__(self) -> None:
        self._check(rate="positive")

    def _log_density(self, x: Floats) -> Any:
        return math.log(self.rate) - self.rate * x

    def _quantile(self, q: Floats) -> Any:
        return -np.log1p(-q) / self.rate


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The size of a normal variable with mean 0 and standard deviation `sd`."""

    sd: float

    def __post_init__(self) -> None:
        self._check(sd="positive")

    def _log_density(self, x: Floats) -> Any:
        return math.log(2) - math.log(self.sd) - _LOG_ROOT_TWO_PI - 0.5 * (x / self.sd) ** 2

    def _quantile(self, q: Floats) -> Any:
        return self.sd * math.sqrt(2) * special.erfinv(q)


@dataclass(frozen=True)
class Uniform(Prior):
    """Equal weight between `low`, which is 0 or more, and `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check(low="not negative", high="positive")
        if self.low >= self.high:
            raise ModelError(f"The prior {self} needs low below high. To fix a parameter, give a number.")

    def _log_density(self, x: Floats) -> Any:
        return np.where((x >= self.low) & (x <= self.high), -math.log(self.high - self.low), -np.inf)

    def _quantile(self, q: Floats) -> Any:
        return self.low + q * (self.high - self.low)


class _LogNormal(Prior):
    mu: float
    sigma: float

    def _log_density(self, x: Floats) -> Any:
        log = np.log(x)
        density = -log - math.log(self.sigma) - _LOG_ROOT_TWO_PI - 0.5 * ((log - self.mu) / self.sigma) ** 2
        return np.where(x == 0, -np.inf, density)

    def _quantile(self, q: Floats) -> Any:
        return np.exp(self.mu + self.sigma * special.ndtri(q))


@dataclass(frozen=True)
class LogNormal(_LogNormal):
    """A variable whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu="any", sigma="positive")


@dataclass(frozen=True)
class Plausible(_LogNormal):
    """The lognormal distribution with 95% of its weight between `low` and `high`. It has a `mu` and a `sigma`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check(low="not negative", high="positive")
        if self.low == 0:
            raise ModelError(
                f"The prior {self} needs low above 0, as it is even on a log scale. "
                f"Give a small number, or use halfnormal({self.high / 2:g}), which reaches 0."
            )
        low, high = math.log(self.low), math.log(self.high)
        if low >= high:
            raise ModelError(f"The prior {self} needs low below high. To fix a parameter, give a number.")
        object.__setattr__(self, "mu", (low + high) / 2)
        object.__setattr__(self, "sigma", (high - low) / (2 * _Z_975))


@dataclass(frozen=True)
class PositiveNormal(Prior):
    """The normal distribution with mean `mu` and standard deviation `sigma`, cut off at 0."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu="any", sigma="positive")
        if self.mu < -5 * self.sigma:
            raise ModelError(f"The prior {self} lies almost wholly below 0, where it is cut off. Raise its mu.")

    def _log_density(self, x: Floats) -> Any:
        constant = math.log(self.sigma) + _LOG_ROOT_TWO_PI + special.log_ndtr(self.mu / self.sigma)
        return -0.5 * ((x - self.mu) / self.sigma) ** 2 - constant

    def _quantile(self, q: Floats) -> Any:
        log_above = np.log1p(-q) + special.log_ndtr(self.mu / self.sigma)
        return np.where(q == 0, 0.0, np.maximum(self.mu - self.sigma * special.ndtri_exp(log_above), 0.0))


@dataclass(frozen=True)
class Beta(Prior):
    """The Beta distribution, for a probability. Its mean is `a / (a + b)`, and `Beta(1, 1)` is flat."""

    a: float
    b: float

    def __post_init__(self) -> None:
        self._check(a="positive", b="positive")

    def _log_density(self, x: Floats) -> Any:
        density = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x) - special.betaln(self.a, self.b)
        return np.where(x > 1, -np.inf, density)

    def _quantile(self, q: Floats) -> Any:
        return special.betaincinv(self.a, self.b, q)


PRIORS: tuple[type[Prior], ...] = (Gamma, Exponential, HalfNormal, Uniform, LogNormal, Plausible, PositiveNormal, Beta)
Parameter = float | Prior

# Each part of a model has a method `_mapped(path, visit)`, which rebuilds it with `visit(name, value, sign)` in place
# of each parameter. That is the one place where its parameters get their names, their order and their range.
Visit = Callable[[str, Parameter, Sign], Parameter]


def parameter(value: object, what: str, sign: Sign = "not negative") -> Parameter:
    """`value` as a prior or a checked number."""
    if isinstance(value, Prior):
        if sign == "probability" and value.quantile(1) > 1:
            raise ModelError(
                f"{what} is a probability, but its prior {value} reaches above 1. Use a Beta: {_beta_like(value)}."
            )
        return value
    if value is None or isinstance(value, str):
        raise ModelError(f"{what} must be a number, or a prior such as ilmkit.Gamma(1, 0.1), not {shown(value)}.")
    return number(value, what, sign)


def _beta_like(prior: Prior) -> str:
    """Words for the Beta with the mean and variance of the part of `prior` below 1, if that is most of it."""
    values = prior.quantile(np.linspace(0.0025, 0.9975, 200))
    inside = values[values < 1]
    if len(inside) < 0.9 * len(values) or not inside.var() > 0:
        return "beta(1, 1) favours no value"
    mean = inside.mean()
    total = mean * (1 - mean) / inside.var() - 1
    return f"beta({mean * total:.3g}, {(1 - mean) * total:.3g}) is much like it, and beta(1, 1) favours no value"
