"""The smaller parts of a model: groups weighted by their size, the trend, and diagnostic tests."""

from dataclasses import dataclass

import numpy as np

from ilmkit._errors import ModelError
from ilmkit.model.checks import number, number_text, shown, suggestion
from ilmkit.model.priors import Parameter, Prior, Visit, parameter
from ilmkit.model.terms import GivenWeight, Weight, as_weight, mapped_weight, weight_entry, weight_words
from ilmkit.model.text import Inline, value_words


@dataclass(frozen=True, init=False)
class BySize:
    """A group's weight for each pair, `weight / n ** power`, where `n` of its members are present and not culled."""

    weight: Weight
    power: Parameter

    def __init__(self, weight: GivenWeight, power: Parameter = 1.0) -> None:
        object.__setattr__(self, "weight", as_weight(weight, "A group's weight"))
        object.__setattr__(self, "power", parameter(power, "The power of a group's size"))

    @staticmethod
    def _name(path: str) -> str:
        return f"{path}.power"

    def _mapped(self, path: str, visit: Visit) -> "BySize":
        return BySize(mapped_weight(self.weight, path, visit), visit(self._name(path), self.power, "not negative"))

    def _entries(self) -> Inline:
        return Inline(by_size=weight_entry(self.weight, inline=True), power=self.power)

    def _words(self, path: str) -> str:
        power = "" if self.power == 1 else f" ** {value_words(self._name(path), self.power)}"
        return f"{weight_words(self.weight, path)} / size{power}"


@dataclass(frozen=True)
class Trend:
    """Change that no one can date: the log of all spread between individuals takes a normal step, with standard
    deviation `sd`, after `every` units of time."""

    every: float
    sd: Parameter

    def __post_init__(self) -> None:
        if isinstance(self.every, Prior):
            raise ModelError(
                "trend.every is a number, never a prior: the length of a step, in the data's unit of time."
            )
        object.__setattr__(self, "every", number(self.every, "trend.every", "positive"))
        object.__setattr__(self, "sd", parameter(self.sd, "trend.sd", "positive"))

    def _mapped(self, path: str, visit: Visit) -> "Trend":
        return Trend(self.every, visit(f"{path}.sd", self.sd, "positive"))

    def _entries(self) -> dict[str, object]:
        return {"every": self.every, "sd": self.sd}

    def _words(self, path: str) -> str:
        return f"a random walk, with a step every {number_text(self.every)} of sd {value_words(f'{path}.sd', self.sd)}"


@dataclass(frozen=True)
class Diagnostic:
    """A kind of test. A result is positive with probability `sensitivity` if it should be, else `1 - specificity`.

    It should be positive from the event `after` until removal, or for good if it is `lasting`, as antibodies are.
    By default `after` is "infectious" if the model has that event, else "infection".
    """

    sensitivity: Parameter
    specificity: Parameter = 1.0
    after: str | None = None
    lasting: bool = False

    def __post_init__(self) -> None:
        for name in ("sensitivity", "specificity"):
            object.__setattr__(self, name, parameter(getattr(self, name), f"A test's {name}", "probability"))
        if self.after is not None and not isinstance(self.after, str):
            raise ModelError(f'A test\'s after names an event, such as "infectious", not {shown(self.after)}.')
        if not isinstance(self.lasting, bool | np.bool_):
            raise ModelError(f"A test's lasting is true or false, with no quotes, not {shown(self.lasting)}.")
        object.__setattr__(self, "lasting", bool(self.lasting))
        if self.after in ("removal", "waning") and not self.lasting:
            raise ModelError(
                f"A test stops being positive at removal, so one that starts at {self.after} never would be. "
                "Make it lasting, as antibodies are, or start it at an earlier event."
            )

    def first_event(self, events: tuple[str, ...]) -> str:
        """The one of a model's `events` from which the test should be positive. For ilmkit's own use."""
        return self.after or ("infectious" if "infectious" in events else "infection")

    def _check_events(self, path: str, events: tuple[str, ...]) -> None:
        if self.after is not None and self.after not in events:
            raise ModelError(f"{path}: the model has no event {shown(self.after)}. {suggestion(self.after, events)}")

    def _mapped(self, path: str, visit: Visit) -> "Diagnostic":
        sensitivity = visit(f"{path}.sensitivity", self.sensitivity, "probability")
        specificity = visit(f"{path}.specificity", self.specificity, "probability")
        return Diagnostic(sensitivity, specificity, self.after, self.lasting)

    def _entries(self) -> dict[str, object]:
        optional = {key: value for key in ("after", "lasting") if (value := getattr(self, key))}
        return {"sensitivity": self.sensitivity, "specificity": self.specificity, **optional}

    def _words(self, path: str, events: tuple[str, ...]) -> str:
        return (
            f"sensitivity {value_words(f'{path}.sensitivity', self.sensitivity)} from {self.first_event(events)} "
            f"{'until removal' if 'removal' in events and not self.lasting else 'on'}, "
            f"specificity {value_words(f'{path}.specificity', self.specificity)}"
        )
