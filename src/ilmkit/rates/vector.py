"""A model's parameters as the one vector that the engine reads."""

from collections.abc import Mapping, Sequence

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.model.model import Model
from ilmkit.model.periods import Period
from ilmkit.model.priors import Prior

TREND_STEP = "trend.step.{}"  # the name of a step's multiplier, from step 1 on
_NAMES_OF_FORM = {"mean": ("shape", "mean"), "sd": ("sd", "mean")}


def law_names(name: str, period: Period | None) -> tuple[str, ...]:
    """The two parameters of a period or the profile: that of its shape, and that of its size."""
    return tuple(f"{name}.{key}" for key in _NAMES_OF_FORM.get(period.form if period else "", ("shape", "rate")))


class ParameterVector:
    """Names and places. Whatever a model leaves out has a place too, with a value that does nothing."""

    def __init__(self, model: Model, route_paths: Sequence[str], trend_steps: int) -> None:
        sections: dict[str, list[str]] = {}
        for function in ("susceptibility", "transmissibility"):
            names = [name for _, name, _ in model.table(function).additive] or [f"{function}.intercept"]
            sections[function], sections[f"{function}_power"] = names, [f"{name}.power" for name in names]
        laws = [law_names(name, getattr(model, name)) for name in model.period_names]
        sections |= {
            "weight": list(route_paths),
            "kernel": [f"distance.{name}" for name in (model.distance.params if model.distance else ())],
            "spark": ["spark"],
            "stages": ["notification_effect", "reinfection_effect", *law_names("profile", model.profile)],
            "terms": [],
            "trend": ["trend.sd", *map(TREND_STEP.format, range(1, trend_steps))],
            "probability": ["imported", "reporting"]
            + [f"tests.{name}.{key}" for name in model.tests for key in ("sensitivity", "specificity")],
            "period_shape": [shape for shape, _ in laws],
            "period_size": [size for _, size in laws],
            "period_ratio": [ratio for name in model.period_names for _, ratio in model.table(name).ratios],
        }
        placed = {name for section in sections.values() for name in section}
        sections["terms"] = [name for name in model.parameters if name not in placed]
        self.names = tuple(name for section in sections.values() for name in section)
        self.index = {name: index for index, name in enumerate(self.names)}
        firsts = np.cumsum([0, *map(len, sections.values())]).tolist()
        self.section = {key: range(firsts[at], firsts[at + 1]) for at, key in enumerate(sections)}

        self.fixed = np.ones(len(self.names))  # NaN for one with a prior
        self.fixed[[self.index["imported"], self.index["spark"]]] = 0.0
        self.fixed[self.index["distance.weight"]] = model.distance is not None or not model.networks
        for name, value in model.parameters.items():
            self.fixed[self.index[name]] = np.nan if isinstance(value, Prior) else value

    def vector(self, params: Mapping[str, float]) -> Floats:
        """Names that `params` lacks keep their fixed values."""
        return np.array([params.get(name, value) for name, value in zip(self.names, self.fixed.tolist(), strict=True)])

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))
