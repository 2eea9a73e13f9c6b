"""The distribution of a period or of a profile, held as one row of numbers.

`limits` cut it off and renormalise it. Ratios are not in the row: they scale what is drawn from it.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner

FLAT, FIXED_LENGTH, GAMMA, LOGNORMAL, WEIBULL = range(5)  # FLAT is a period that the model leaves out
BY_RATE, BY_MEAN, BY_SD = range(3)  # the parameters: (shape, rate), (shape, mean) or (sd, mean)

# The columns. Python fills the first four, and MEAN for a fixed length; `set_parameters` fills the rest. A and B are a
# Gamma's shape and rate, the mean and sd of a lognormal's log, or a Weibull's shape and the log of its scale. MEAN and
# VARIATION (sd / mean) are those before the limits.
FAMILY, FORM, LOW, HIGH, A, B, MEAN, VARIATION, LOG_MASS, CONSTANT = range(10)
COLUMNS = 10


@inline
def is_random(law: Floats) -> bool:
    return bool(law[FAMILY] >= GAMMA)


@inner
def _gamma_log_tail(shape: float, x: float) -> float:
    """log P(X > x) for X ~ Gamma(shape, 1): by the series below the mean, and the continued fraction above it."""
    front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        for n in range(1, 100_000):
            term *= x / (shape + n)
            total += term
            if term < 1e-16 * total:
                break
        return math.log1p(-min(total * math.exp(front), 1.0))
    b = x + 1 - shape
    c, d = math.inf, 1 / b
    fraction = d
    for n in range(1, 100_000):
        a = n * (shape - n)
        b += 2
        c, d = b + a / c, 1 / (b + a * d)
        fraction *= c * d
        if not abs(c * d - 1) > 1e-15:
            break
    return front + math.log(fraction)


@inner
def _log_tail(law: Floats, x: float) -> float:
    """log P(X > x), before the limits."""
    if not 0 < x < math.inf:
        return -math.inf if x > 0 else 0.0
    if law[FAMILY] == GAMMA:
        return _gamma_log_tail(law[A], law[B] * x)
    if law[FAMILY] == WEIBULL:
        return -math.exp(law[A] * (math.log(x) - law[B]))
    z = float((math.log(x) - law[A]) / law[B])
    if z > 35:  # erfc would underflow
        return -0.5 * z * z - math.log(z * math.sqrt(2 * math.pi)) - 1 / (z * z)
    beyond = 0.5 * math.erfc(abs(z) / math.sqrt(2))
    return math.log(beyond) if z > 0 else math.log1p(-beyond)


@inner
def _log_between(law: Floats, low: float, high: float) -> float:
    """log P(low < X <= high), before the limits."""
    above = _log_tail(law, low)
    return above if high == math.inf else above + math.log(-math.expm1(min(_log_tail(law, high) - above, 0.0)))


@inner
def _weibull_shape(variation: float) -> float:
    """Solves log(1 + variation ** 2) = lgamma(1 + 2 / k) - 2 * lgamma(1 + 1 / k), by secants in logs."""
    wanted = math.log(math.log1p(variation**2))
    x, last_x, last_miss = 1.086 * math.log(variation), math.nan, 0.0  # x is -log(k)
    for _ in range(50):
        miss = math.log(math.lgamma(1 + 2 * math.exp(x)) - 2 * math.lgamma(1 + math.exp(x))) - wanted
        if not abs(miss) > 1e-13 or miss == last_miss:
            break
        slope = 1.6 if math.isnan(last_x) else (miss - last_miss) / (x - last_x)
        x, last_x, last_miss = x - miss / slope, x, miss
    return math.exp(-x)


@inner
def set_parameters(law: Floats, first: float, second: float) -> None:
    """Fill in a random distribution from the two parameters of its form."""
    mean = first / second if law[FORM] == BY_RATE else second
    variation = first / second if law[FORM] == BY_SD else 1 / math.sqrt(first)
    law[MEAN], law[VARIATION] = mean, variation
    if law[FAMILY] == GAMMA:
        law[A] = shape = variation**-2 if law[FORM] == BY_SD else first
        law[B] = rate = second if law[FORM] == BY_RATE else shape / mean
        constant = shape * math.log(rate) - math.lgamma(shape)
    elif law[FAMILY] == LOGNORMAL:
        variance = math.log1p(variation**2)
        law[A], law[B] = math.log(mean) - variance / 2, math.sqrt(variance)
        constant = -0.5 * math.log(2 * math.pi * variance)
    else:
        law[A] = shape = _weibull_shape(variation)
        law[B] = math.log(mean) - math.lgamma(1 + 1 / shape)
        constant = math.log(shape) - shape * law[B]
    law[LOG_MASS] = _log_between(law, law[LOW], law[HIGH])
    # Limits that keep too little of it to measure rule those parameters out.
    law[CONSTANT] = constant - law[LOG_MASS] if law[LOG_MASS] > -700 else -math.inf


@inner
def _log_density(law: Floats, x: float) -> float:
    """As if there were no limits, but for the constant. At 0, the factor x ** (shape - 1) is left out."""
    log = math.log(x) if x > 0 else 0.0
    if law[FAMILY] == GAMMA:
        return float(law[CONSTANT] + (law[A] - 1) * log - law[B] * x)
    if law[FAMILY] == WEIBULL:
        return float(law[CONSTANT] + (law[A] - 1) * log - (x > 0) * math.exp(law[A] * (log - law[B])))
    return float(law[CONSTANT] - log - 0.5 * ((log - law[A]) / law[B]) ** 2) if x > 0 else -math.inf


@inline
def log_density(law: Floats, x: float) -> float:
    return _log_density(law, x) if law[LOW] <= x <= law[HIGH] else -math.inf


@inner
def log_survival(law: Floats, x: float) -> float:
    """log P(X > x)."""
    return float(_log_between(law, max(x, law[LOW]), law[HIGH]) - law[LOG_MASS]) if x < law[HIGH] else -math.inf


@inner
def probability(law: Floats, low: float, high: float) -> float:
    """P(low < X <= high)."""
    low, high = max(low, law[LOW]), min(high, law[HIGH])
    if not high > low:
        return 0.0
    if law[FAMILY] == LOGNORMAL and law[LOG_MASS] == 0:  # the same, without the logs of the tails
        scale = math.sqrt(0.5) / law[B]
        above = math.erfc((math.log(low) - law[A]) * scale) if low > 0 else 2.0
        return max(0.5 * (above - math.erfc((math.log(high) - law[A]) * scale)), 0.0)
    return max(math.exp(_log_tail(law, low) - law[LOG_MASS]) - math.exp(_log_tail(law, high) - law[LOG_MASS]), 0.0)


@inner
def quantile_between(law: Floats, low: float, high: float, share: float) -> float:
    """The length below which lies this share of P(low < X <= high): Newton's method in logs, within a bracket."""
    low, high = max(low, law[LOW]), min(high, law[HIGH])
    above = _log_tail(law, low)
    wanted = above + math.log1p(share * math.expm1(_log_tail(law, high) - above))
    x = low + law[MEAN] if low + law[MEAN] < high else (low + high) / 2
    for _ in range(200):
        tail = _log_tail(law, x)
        low, high = (x, high) if tail > wanted else (low, x)
        step = (tail - wanted) / (x * math.exp(_log_density(law, x) + law[LOG_MASS] - tail))
        if abs(step) < 1e-12 or high - low <= 1e-14 * low:
            break
        x *= math.exp(min(max(step, -3.0), 3.0))
        if not low < x < high:
            x = (low + high) / 2 if high < math.inf else 2 * low
    return float(x)


@inner
def draw_length(law: Floats, lasted: float, rng: Generator) -> float:
    """The whole length of a period that has already lasted so long."""
    if law[FAMILY] == FIXED_LENGTH:
        return float(law[MEAN])
    for _ in range(8):
        if law[FAMILY] == GAMMA:
            x = rng.standard_gamma(law[A]) / law[B]
        elif law[FAMILY] == LOGNORMAL:
            x = math.exp(law[A] + law[B] * rng.standard_normal())
        else:
            x = math.exp(law[B] + math.log(rng.standard_exponential()) / law[A])
        if max(lasted, law[LOW]) <= x <= law[HIGH]:
            return float(x)
    return quantile_between(law, lasted, math.inf, rng.random()) if lasted < law[HIGH] else lasted
