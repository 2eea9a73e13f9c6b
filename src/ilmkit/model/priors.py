"""Prior distributions. None gives weight to a negative value."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.model.checks import Sign, number, number_text, shown

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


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


@dataclass(frozen=True)
class LogNormal(Prior):
    """A variable whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu="any", sigma="positive")

    def _log_density(self, x: Floats) -> Any:
        log = np.log(x)
        density = -log - math.log(self.sigma) - _LOG_ROOT_TWO_PI - 0.5 * ((log - self.mu) / self.sigma) ** 2
        return np.where(x == 0, -np.inf, density)

    def _quantile(self, q: Floats) -> Any:
        return np.exp(self.mu + self.sigma * special.ndtri(q))


PRIORS: tuple[type[Prior], ...] = (Gamma, Exponential, HalfNormal, Uniform, LogNormal)
Parameter = float | Prior


def parameter(value: object, what: str, sign: Sign = "not negative") -> Parameter:
    """`value` as a prior or a checked number."""
    if isinstance(value, Prior):
        return value
    if value is None or isinstance(value, str):
        raise ModelError(f"{what} must be a number, or a prior such as ilmkit.Gamma(1, 0.1), not {shown(value)}.")
    return number(value, what, sign)


def parameter_text(value: Parameter) -> str:
    """A number or a prior, as people read it."""
    return str(value) if isinstance(value, Prior) else number_text(value)
