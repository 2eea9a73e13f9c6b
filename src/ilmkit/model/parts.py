"""Covariate terms and periods."""

from dataclasses import dataclass

from ilmkit._errors import ModelError
from ilmkit.model.checks import number
from ilmkit.model.priors import Parameter, Prior, parameter


@dataclass(frozen=True)
class Term:
    """One term of susceptibility or transmissibility: `coefficient * covariate ** power`."""

    coefficient: Parameter
    power: Parameter = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficient", parameter(self.coefficient, "A coefficient"))
        object.__setattr__(self, "power", parameter(self.power, "A power", "positive"))


@dataclass(frozen=True)
class Period:
    """The time from one event to the next: Gamma(`shape`, `rate`), with mean `shape / rate`, or a fixed `length`."""

    shape: Parameter = 1.0
    rate: Parameter | None = None
    length: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", parameter(self.shape, "A period's shape", "positive"))
        if self.length is None:
            if self.rate is None:
                raise ModelError("A period needs a rate (its mean is shape / rate) or a fixed length.")
            object.__setattr__(self, "rate", parameter(self.rate, "A period's rate", "positive"))
            return
        if self.rate is not None or self.shape != 1:
            raise ModelError("A period has a fixed length, or a shape and a rate, but not both. Leave one out.")
        if isinstance(self.length, Prior):
            raise ModelError("A period's length is a number, never a prior. To estimate the period, give it a rate.")
        object.__setattr__(self, "length", number(self.length, "A period's length"))

    def __repr__(self) -> str:
        if self.length is not None:
            return f"Period(length={self.length!r})"
        return f"Period(shape={self.shape!r}, rate={self.rate!r})"
