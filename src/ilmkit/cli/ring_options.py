"""Ring policies as options."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import ilmkit
from ilmkit._errors import IlmError

if TYPE_CHECKING:
    from ilmkit.model.model import Model
    from ilmkit.simulation.control import Control

Radii = list[float] | None
Number = float | None
_SHARED = ("delay", "every", "success", "targets")


@dataclass(frozen=True)
class Rings:
    """All rings share the options that follow their radii."""

    ring_cull: Annotated[Radii, Option(metavar="RADIUS", help="Cull within this distance of each case.")] = None
    ring_vaccination: Annotated[Radii, Option(metavar="RADIUS", help="Vaccinate within this distance.")] = None
    trigger: Annotated[
        str | None, Option(metavar="EVENT", help="What sets off a ring: notification if there is one, else infection.")
    ] = None
    delay: Annotated[Number, Option(metavar="TIME", help="From the trigger to the action.")] = None
    delay_shape: Annotated[Number, Option(metavar="K", help="Draw each delay from a Gamma with mean --delay.")] = None
    every: Annotated[Number, Option(metavar="TIME", help="Act only at checks this far apart.")] = None
    success: Annotated[Number, Option(metavar="P", help="The share of each ring that is reached.")] = None
    targets: Annotated[str | None, Option(metavar="all|susceptible", help="Whom a ring culls or vaccinates.")] = None
    efficacy: Annotated[Number, Option(metavar="P", help="The share of susceptibility that the vaccine removes.")] = (
        None
    )

    def __post_init__(self) -> None:
        either = self.ring_cull or self.ring_vaccination
        needs = {
            **dict.fromkeys(("trigger", *_SHARED), (either, "--ring-cull or --ring-vaccination")),
            "delay_shape": ((self.delay or 0) > 0, "a --delay above 0"),
            "efficacy": (self.ring_vaccination, "--ring-vaccination"),
        }
        for name, (present, needed) in needs.items():
            if getattr(self, name) is not None and not present:
                raise IlmError(f"--{name.replace('_', '-')} goes with {needed}. Add that, or leave it out.")

    def by_name(self, model: "Model") -> "dict[str, Control]":
        trigger = self.trigger or ("notification" if "notification" in model.events else "infection")
        shared = {"trigger": trigger, **self._given(*_SHARED)}
        if self.delay_shape is not None and self.delay:
            shared["delay"] = ilmkit.Period(shape=self.delay_shape, rate=self.delay_shape / self.delay)
        rings: dict[str, Control] = {}
        for radius in self.ring_cull or ():
            rings[f"cull {radius:.12g}"] = ilmkit.RingCull(radius, **shared)
        for radius in self.ring_vaccination or ():
            rings[f"vaccinate {radius:.12g}"] = ilmkit.RingVaccination(radius, **shared, **self._given("efficacy"))
        return rings

    def together(self, model: "Model") -> "list[Control]":
        return list(self.by_name(model).values())

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
