"""A period's distribution for use in Python. Every parameter may be an array of draws."""

from typing import Any

import numpy as np
from scipy import special, stats


def weibull_shape(spread: Any) -> Any:
    """The shape of the Weibull distribution whose sd is `spread` times its mean, by bisection on its log."""
    target = np.log1p(np.square(spread))
    low, high = np.full(np.shape(target), -6.0), np.full(np.shape(target), 14.0)
    for _ in range(56):
        middle = (low + high) / 2
        too_wide = special.gammaln(1 + 2 * np.exp(-middle)) - 2 * special.gammaln(1 + np.exp(-middle)) > target
        low, high = np.where(too_wide, middle, low), np.where(too_wide, high, middle)
    return np.exp((low + high) / 2)[()]


class Distribution:
    """The member of `family` with this mean and sd, then cut off at `limits`. The methods are those of scipy.stats."""

    def __init__(self, family: str, mean: Any, sd: Any, limits: tuple[float, float] | None = None) -> None:
        self._family, self._mean, self._sd = family, mean, sd
        self._low, self._high = limits or (0.0, np.inf)
        spread = np.divide(sd, mean)
        if family == "gamma":
            self._shape, self._scale = spread**-2, sd * spread
        elif family == "lognormal":
            self._shape, self._scale = np.sqrt(np.log1p(spread**2)), mean / np.sqrt(1 + spread**2)
        else:
            self._shape = weibull_shape(spread)
            self._scale = mean / special.gamma(1 + 1 / self._shape)
        self._whole = self._weighted(0)
        self.mass = _between(self._whole, self._low, self._high)

    def _weighted(self, power: int) -> Any:
        """The uncut distribution weighted by `x ** power`, whose weight within the limits gives a moment."""
        shape, scale = self._shape, self._scale
        if self._family == "gamma":
            return stats.gamma(shape + power, scale=scale)
        if self._family == "lognormal":
            return stats.lognorm(shape, scale=scale * np.exp(power * shape**2))
        return stats.gengamma(1 + power / shape, shape, scale=scale) if power else stats.weibull_min(shape, scale=scale)

    def _kept(self, power: int) -> Any:
        return _between(self._weighted(power), self._low, self._high) / self.mass

    def mean(self) -> Any:
        return self._mean * self._kept(1)

    def var(self) -> Any:
        return (self._mean**2 + self._sd**2) * self._kept(2) - self.mean() ** 2

    def std(self) -> Any:
        return np.sqrt(self.var())

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def logpdf(self, x: Any) -> Any:
        inside = np.greater_equal(x, self._low) & np.less_equal(x, self._high)
        return np.where(inside | np.isnan(x), self._whole.logpdf(x) - np.log(self.mass), -np.inf)[()]

    def pdf(self, x: Any) -> Any:
        return np.exp(self.logpdf(x))

    def cdf(self, x: Any) -> Any:
        return _between(self._whole, self._low, np.clip(x, self._low, self._high)) / self.mass

    def sf(self, x: Any) -> Any:
        return _between(self._whole, np.clip(x, self._low, self._high), self._high) / self.mass

    def logsf(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(x))

    def ppf(self, q: Any) -> Any:
        return self._quantile(np.asarray(q), 1 - np.asarray(q))

    def isf(self, q: Any) -> Any:
        return self._quantile(1 - np.asarray(q), np.asarray(q))

    def _quantile(self, below: Any, above: Any) -> Any:
        whole = self._whole
        below, above = whole.cdf(self._low) + below * self.mass, whole.sf(self._high) + above * self.mass
        return np.clip(np.where(below < above, whole.ppf(below), whole.isf(above)), self._low, self._high)[()]

    def median(self) -> Any:
        return self.ppf(0.5)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        return self.ppf(np.random.default_rng(random_state).random(np.shape(self.mass) if size is None else size))


def _between(distribution: Any, low: Any, high: Any) -> Any:
    """The weight between two values, from whichever tail loses fewer digits."""
    below = distribution.cdf(low)
    return np.where(below < 0.5, distribution.cdf(high) - below, distribution.sf(low) - distribution.sf(high))[()]
