"""Models, numbers and times in plain words."""

from collections.abc import Sequence

import numpy as np

from ilmkit.data.clock import Clock
from ilmkit.model.kernels import ConstantKernel
from ilmkit.model.model import Model
from ilmkit.model.priors import Prior
from ilmkit.plots._style import number
from ilmkit.plots._time import TimeScale

_CHAINS = {
    "SI": "An individual is susceptible until it is infected, and infectious from then on.",
    "SIR": "An individual is susceptible until it is infected, and then infectious until it is removed.",
    "SINR": "Once infected, an individual is infectious. It is later notified, and then removed.",
    "SEIR": "Once infected, an individual passes a latent period, and is then infectious until it is removed.",
    "SEINR": "Once infected, an individual passes a latent period and becomes infectious. It is later notified, and "
    "then removed.",
}


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def cell(value: float) -> str:
    return number(value) if np.isfinite(value) else "n/a"


def interval(low: float, high: float) -> str:
    return f"{cell(low)} to {cell(high)}" if np.isfinite([low, high]).all() else "n/a"


def percent(probability: float) -> str:
    """Never rounded to a certainty that it is not."""
    if 0.995 <= probability < 1 - 1e-9:
        return "over 99%"
    return f"{100 * probability:.0f}%" if probability >= 0.095 else f"{100 * probability:.2g}%"


def moment(clock: Clock, time: float) -> str:
    """For the middle of a sentence."""
    return TimeScale(clock).text(time) if clock.dated else f"time {time + 0.0:.10g}"


def for_readers(note: str) -> str:
    """An analysis's note, without its advice on an argument that a reader of the page does not have."""
    return note.replace("; `draws` sets how many", "")


def model_in_words(model: Model) -> str:
    routes = [] if model.distance is None else [model.distance._manner]
    routes += [f"along the links of “{name}”" for name in model.networks]
    sentences = [_CHAINS[model.compartments], f"Infection passes {'; and '.join(routes) or ConstantKernel._manner}."]
    if model.spark != 0:
        sentences.append("It can also come from outside the population (a spark).")
    for function, words in (("susceptibility", "is infected"), ("transmissibility", "passes infection on")):
        if covariates := [f"“{name}”" for name in getattr(model, function) if name != "intercept"]:
            sentences.append(f"How readily an individual {words} depends on {listed(covariates)}.")
    if isinstance(model.notification_effect, Prior) or model.notification_effect != 1:
        sentences.append("Notification changes how infectious it is.")
    return " ".join(sentences)


def meanings(model: Model) -> dict[str, str]:
    """What each parameter stands for, by name."""
    found = {
        "spark": "Rate at which each individual is infected from outside",
        "notification_effect": "Infectiousness once notified, relative to before",
    }
    for function in ("susceptibility", "transmissibility"):
        for name in getattr(model, function):
            base = f"Baseline {function}" if name == "intercept" else f"{function.capitalize()} added by {name}"
            found |= {f"{function}.{name}": base, f"{function}.{name}.power": f"Power of {name}; 1 is proportional"}
    if model.distance is not None:
        found |= {f"distance.{name}": "A parameter of the distance kernel" for name in model.distance.params}
        found |= {f"distance.{name}": words for name, words in model.distance._meanings.items()}
        general = model.distance.kind == "constant"
        found["distance.weight"] = f"Strength of spread {'between any two individuals' if general else 'over distance'}"
    found |= {f"networks.{name}": f"Strength of a link in {name}" for name in model.networks}
    for name in model.period_names:
        found[f"{name}.rate"] = f"Rate of the {name} period; higher is shorter"
        found[f"{name}.shape"] = f"Shape of the {name} period; higher is more regular"
    return found
