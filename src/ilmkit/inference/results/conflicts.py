"""Whether the data contradict a prior. The usual cause is a prior that was written in other units."""

from collections.abc import Mapping

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.model.model import Model
from ilmkit.model.priors import Prior, Uniform

_TAIL = 1e-3
# How steeply the prior's log density must fall against the parameter's log. A vague prior has tails too, such as all of
# an Exponential(0.001) below 1, but it is flat there and so does not bend the estimate.
_PULL = 1.5
_PILED = 0.1  # of a bound: the most that a posterior pressed against it spreads


def prior_conflicts(model: Model, draws: Mapping[str, Floats]) -> list[str]:
    """One warning, about every parameter whose posterior lies far out in its prior's tail; or none."""
    priors = model.priors
    far = {name: x for name, x in draws.items() if x.size and _is_far_out(priors[name], x)}
    if not far:
        return []
    found = []
    for name, x in far.items():
        low, high = priors[name].quantile([0.025, 0.975])
        found.append(f"{name} is about {np.median(x):.3g}, where its prior expects {low:.3g} to {high:.3g}")
    return [
        f"The data conflict with the prior: {'; '.join(found)}. A posterior so far out in its prior's tail is a "
        f"compromise that suits neither. Check that the model and the data have the same units{_units(model, far)}, "
        "or widen the prior."
    ]


def _is_far_out(prior: Prior, x: Floats) -> bool:
    low, median, high = np.quantile(x, [0.05, 0.5, 0.95])
    if isinstance(prior, Uniform):
        # Piled against a bound, a posterior has one short tail. Nothing lies beyond 0, or beyond a probability of 1.
        gaps = {prior.low: (low - prior.low, high - prior.low)}
        gaps |= {} if prior.high == 1 else {prior.high: (prior.high - high, prior.high - low)}
        return any(
            far < _PILED * min(bound, prior.high - prior.low) and near < 0.04 * far
            for bound, (near, far) in gaps.items()
        )
    least, most = prior.quantile([_TAIL, 1 - _TAIL])
    if least <= median <= most or not median > 0:
        return False
    pull = (prior.log_density(median) - prior.log_density(median * np.exp(-1e-4))) / 1e-4
    return bool(pull > _PULL if median < least else pull + 1 < -_PULL)


def _units(model: Model, far: Mapping[str, Floats]) -> str:
    hints = []
    if model.distance is not None and model.distance.params:
        heads = ("distance", "susceptibility", "transmissibility")
        hints += ["distances in metres or in kilometres"] * any(name.startswith(heads) for name in far)
    if not all(name.startswith(("tests.", "imported", "reporting")) for name in far):
        hints.append("times in days or in weeks")
    return f" ({'; '.join(hints)})" if hints else ""
