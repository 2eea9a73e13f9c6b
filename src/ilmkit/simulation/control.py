"""Control policies: culling and vaccination in rings, or by any rule written in Python."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ilmkit._errors import ModelError
from ilmkit.data.timeline import EVENTS
from ilmkit.model.checks import number, shown, suggestion
from ilmkit.model.periods import FORMS, Period
from ilmkit.model.priors import Prior
from ilmkit.simulation.chance import probability
from ilmkit.simulation.state import State


@dataclass(frozen=True)
class Ring:
    """What ring policies have in common."""

    radius: float
    _: KW_ONLY
    trigger: str
    delay: float | Period = 0.0
    every: float | None = None
    success: float = 1.0
    targets: str = "all"

    def __post_init__(self) -> None:
        name = type(self).__name__
        if self.trigger not in EVENTS:
            raise ModelError(
                f"{name}: the trigger {shown(self.trigger)} is no event. {suggestion(self.trigger, EVENTS)}"
            )
        object.__setattr__(self, "radius", number(self.radius, f"{name}: radius"))
        object.__setattr__(self, "success", probability(self.success, f"{name}: success"))
        if self.every is not None:
            object.__setattr__(self, "every", number(self.every, f"{name}: every", "positive"))
        if not isinstance(self.delay, Period):
            object.__setattr__(self, "delay", number(self.delay, f"{name}: delay, unless it is a Period,"))
        elif any(isinstance(getattr(self.delay, key), Prior) for key in FORMS[self.delay.form]):
            raise ModelError(f"{name}: nothing estimates a policy's delay. Give its parameters as numbers.")
        elif self.delay.ratios:
            raise ModelError(f"{name}: a policy's delay is the same for every ring. Leave its ratios out.")
        if self.targets not in ("all", "susceptible"):
            raise ModelError(f'{name}: targets must be "all" or "susceptible", not {shown(self.targets)}.')


@dataclass(frozen=True, kw_only=True)
class RingCull(Ring):
    """Cull around each case. A culled individual neither infects nor is infected.

    Args:
        radius: The ring holds those closer than this, without the case at its centre.
        trigger: The event that sets off a ring, such as "infection" or "notification".
        delay: The time from the trigger to the cull: a number, or a `Period` that is drawn for each ring.
        every: If given, the cull waits for the next regular check, at the run's start plus 1, 2, ... times this.
        success: The probability with which each individual in the ring is culled.
        targets: "all" who are not yet removed, or only the "susceptible".
    """


@dataclass(frozen=True, kw_only=True)
class RingVaccination(Ring):
    """Vaccinate around each case, which multiplies susceptibility by `1 - efficacy`.

    No one is vaccinated twice, and sparks are not affected. The other arguments are those of `RingCull`.

    Args:
        targets: Only the "susceptible", or "all" whom the ring reaches. The two protect alike, but a record of the
            first gives away who was not infected, so only the second can be fitted.
    """

    targets: str = "susceptible"
    efficacy: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "efficacy", probability(self.efficacy, "RingVaccination: efficacy"))


@dataclass(frozen=True)
class Policy:
    """Call `function(state)` at the run's start plus 1, 2, ... times `every`.

    The function reads `state.time` and `state.frame`, and acts through `state.cull` and `state.vaccinate`. Replicates
    may call it from several threads at once.
    """

    function: Callable[[State], Any]
    _: KW_ONLY
    every: float

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ModelError(f"Policy needs a function that takes the state, not {shown(self.function)}.")
        object.__setattr__(self, "every", number(self.every, "Policy: every", "positive"))


Control = RingCull | RingVaccination | Policy


def as_controls(control: Control | Iterable[Control] | None) -> tuple[Control, ...]:
    """One control, several or none, as a tuple."""
    if control is None:
        return ()
    controls = tuple(control) if isinstance(control, Iterable) and not isinstance(control, str) else (control,)
    for item in controls:
        if not isinstance(item, RingCull | RingVaccination | Policy):
            remedy = " Wrap a function as Policy(function, every=1)." if callable(item) else ""
            raise ModelError(f"control takes RingCull, RingVaccination and Policy, not {shown(item)}.{remedy}")
    return controls
