"""A model's parameters as the engine's one vector."""

from collections.abc import Collection, Mapping

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.engine import priors as kinds
from ilmkit.engine.hazard.kernels import ABSENT
from ilmkit.engine.state import Layout
from ilmkit.model.priors import Exponential, Gamma, HalfNormal, LogNormal, Prior, Uniform
from ilmkit.rates.rates import Rates


def _encode(prior: Prior) -> tuple[int, float, float]:
    match prior:
        case Gamma():
            return kinds.GAMMA, prior.shape, prior.rate
        case Exponential():
            return kinds.GAMMA, 1.0, prior.rate
        case HalfNormal():
            return kinds.HALF_NORMAL, prior.sd, 0.0
        case Uniform():
            return kinds.UNIFORM, prior.low, prior.high
        case LogNormal():
            return kinds.LOG_NORMAL, prior.mu, prior.sigma
    raise TypeError(f"the engine has no prior {type(prior).__name__}")


class Parameters:
    """Names, places and roles. Parameters in `manual` have steps of the user's, and no tuned move touches them."""

    def __init__(self, rates: Rates, manual: Collection[str] = ()) -> None:
        model = rates.model
        self.susceptibility = tuple(model.susceptibility) or ("intercept",)
        self.transmissibility = tuple(model.transmissibility) or ("intercept",)
        sections = {
            "susceptibility": [f"susceptibility.{name}" for name in self.susceptibility],
            "susceptibility_power": [f"susceptibility.{name}.power" for name in self.susceptibility],
            "transmissibility": [f"transmissibility.{name}" for name in self.transmissibility],
            "transmissibility_power": [f"transmissibility.{name}.power" for name in self.transmissibility],
            "weight": ["distance.weight", *(f"networks.{name}" for name in rates.network_names)],
            "kernel": list(rates.kernel_names),
            "spark": ["spark"],
            "notification_effect": ["notification_effect"],
            "shape": [f"{name}.shape" for name in model.period_names],
            "rate": [f"{name}.rate" for name in model.period_names],
        }
        self.names = tuple(name for section in sections.values() for name in section)
        self.index = {name: index for index, name in enumerate(self.names)}
        firsts = np.cumsum([0, *map(len, sections.values())]).tolist()
        self.section = {key: range(firsts[at], firsts[at + 1]) for at, key in enumerate(sections)}
        self.priors = {self.index[name]: prior for name, prior in model.priors.items()}
        self.free = list(self.priors)
        self.manual = [self.index[name] for name in manual]

        self.fixed = np.ones(len(self.names))
        self.fixed[self.section["shape"].start :] = np.nan
        self.fixed[self.index["distance.weight"]] = rates.kind != ABSENT
        for name, value in model.parameters.items():
            self.fixed[self.index[name]] = np.nan if isinstance(value, Prior) else value
        self.scale = self._scale()
        encoded = np.zeros((len(self.names), 3))
        for index, prior in self.priors.items():
            encoded[index] = _encode(prior)
        self.layout = Layout(
            **{key: section.start for key, section in self.section.items()},
            free=np.array(self.free),
            prior=encoded[:, 0].astype(np.int64),
            prior_values=encoded[:, 1:],
            scale=np.array(self.scale),
        )

    def _scale(self) -> list[int]:
        for key in ("susceptibility", "weight", "transmissibility"):
            members = [index for index in self.section[key] if self.fixed[index] != 0]
            if members and all(index in self.priors and index not in self.manual for index in members):
                return members
        return []

    def free_in(self, *keys: str) -> list[int]:
        return [index for key in keys for index in self.section[key] if index in self.priors]

    @property
    def of_transmission(self) -> list[int]:
        return [index for index in self.free if index < self.section["shape"].start]

    def is_slow(self, index: int) -> bool:
        """Whether a change in it needs a pass over the pairs. The first scale parameter stands for them all."""
        slow = ["kernel", "susceptibility_power", "transmissibility_power", "notification_effect"]
        if len(self.transmissibility) > 1 and index not in self.scale[:1]:
            slow.append("transmissibility")
        return index in self.free_in(*slow)

    def values(self, logs: Floats) -> Floats:
        """The whole vector, from the logs of the estimated parameters."""
        values = self.fixed.copy()
        with np.errstate(over="ignore"):
            values[self.free] = np.exp(logs)
        return values

    def vector(self, params: Mapping[str, float]) -> Floats:
        values = self.fixed.copy()
        values[self.free] = [params[self.names[index]] for index in self.free]
        return values

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))
