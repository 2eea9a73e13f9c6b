"""Each individual's hazard, integrated over its time at risk."""

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.hazard import geometry, kernels
from ilmkit.engine.hazard.integrated import Sources, Targets, integrate_over_distance
from ilmkit.inference.record.history import History
from ilmkit.rates.rates import Params, Rates


def acts_over_distance(rates: Rates) -> bool:
    """Whether a kernel joins every pair, if only a constant one, and the pairs have distances."""
    return rates.kind != kernels.ABSENT and rates.places.kind != geometry.NOWHERE


def integrated_hazard(
    rates: Rates, params: Params, history: History, targets: Ints, by_band: Floats | None = None
) -> Floats:
    """The hazard of each of `targets` from the start until its infection, its culling or the end.

    The part that comes through the distance kernel is also added to `by_band`, by band of distance.
    """
    effect = params.get("notification_effect", 1.0)
    strength = rates.transmissibility(params)[history.who]
    susceptibility, exit = rates.susceptibility(params)[targets], history.exit[targets]
    total = params["spark"] * (exit - history.start)
    if rates.uses_distance or by_band is not None:
        sources = Sources(
            who=history.who,
            strength=rates.kernel_weight(params) * strength,
            onset=history.onset,
            notice=history.notice,
            stop=history.stop,
            effect=effect,
        )
        bands = np.zeros(0) if by_band is None else by_band
        at_risk = Targets(who=targets, susceptibility=susceptibility, exit=exit, integrated=total, by_band=bands)
        integrate_over_distance(rates.places, rates.kernel, rates.kernel_parameters(params), sources, at_risk)
        rates.raise_failure()
    elif rates.kind == kernels.CONSTANT:
        everyone = np.zeros(len(history.exit), dtype=np.int64)
        total += rates.kernel_weight(params) * susceptibility * _in_groups(everyone, history, strength, effect, targets)
    for name in rates.link_names:
        pressure = _along_links(rates, name, history, strength, effect)[targets]
        total += params[f"networks.{name}"] * susceptibility * pressure
    for name in rates.group_names:
        pressure = _in_groups(rates.population.groups[name], history, strength, effect, targets)
        total += params[f"networks.{name}"] * susceptibility * pressure
    return total


def _along_links(rates: Rates, name: str, history: History, strength: Floats, effect: float) -> Floats:
    links = rates.population.networks[name][history.who].tocoo()
    onset, notice, stop = history.onset[links.row], history.notice[links.row], history.stop[links.row]
    exit = history.exit[links.col]
    exposure = (exit.clip(onset, notice) - onset) + effect * (exit.clip(notice, stop) - notice)
    return np.bincount(links.col, links.data * strength[links.row] * exposure, len(history.exit)).astype(float)


def _in_groups(codes: Ints, history: History, strength: Floats, effect: float, targets: Ints) -> Floats:
    """A group's infectiousness is a step function, so its integral needs no pairs: sum of step * (t - step's time).

    No one adds to its own: it has stopped being at risk before it is infectious.
    """
    times = np.concatenate([history.onset, history.notice, history.stop]) - history.start
    steps = np.concatenate([strength, (effect - 1) * strength, -effect * strength])
    exit = history.exit[targets] - history.start
    moments = np.sort(times)
    stride = len(moments) + 1
    keys = np.tile(codes[history.who], 3) * stride + np.searchsorted(moments, times)
    order = np.argsort(keys)
    first = np.searchsorted(keys[order], codes[targets] * stride)
    last = np.searchsorted(keys[order], codes[targets] * stride + np.searchsorted(moments, exit))
    height, moment = (np.concatenate([[0], np.cumsum(x[order])]) for x in (steps, steps * times))
    integral = exit * (height[last] - height[first]) - (moment[last] - moment[first])
    return np.where(codes[targets] >= 0, np.maximum(integral, 0), 0)
