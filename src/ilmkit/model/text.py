"""A model as text: the model file, and a description in words."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ilmkit.model.checks import number_text
from ilmkit.model.parts import Period, Term
from ilmkit.model.priors import Parameter, Prior, parameter_text

if TYPE_CHECKING:
    from ilmkit.model.model import Model


def toml_text(model: Model) -> str:
    """The model file, with defaults left out."""
    top: dict[str, str | Parameter] = {"compartments": model.compartments}
    if model.spark != 0:
        top["spark"] = model.spark
    if model.notification_effect != 1:
        top["notification_effect"] = model.notification_effect
    tables: dict[str, Mapping[str, str | Parameter | Term]] = {
        "susceptibility": model.susceptibility,
        "transmissibility": model.transmissibility,
        "distance": _distance_table(model),
        "networks": model.networks,
    }
    for name, period in _periods(model).items():
        tables[name] = {key: getattr(period, key) for key in (["length"] if period.rate is None else ["shape", "rate"])}
    return "\n".join([_lines(top), *(f"[{name}]\n{_lines(table)}" for name, table in tables.items() if table)])


def _periods(model: Model) -> dict[str, Period]:
    return {name: getattr(model, name) for name in model.period_names if getattr(model, name) is not None}


def _distance_table(model: Model) -> dict[str, str | Parameter]:
    kernel = model.distance
    if kernel is None:
        return {}
    table: dict[str, str | Parameter] = {"kernel": kernel.kind, **kernel.params}
    if kernel.weight != 1:
        table["weight"] = kernel.weight
    if kernel.at_zero is not None:
        table["at_zero"] = kernel.at_zero
    return table


def _lines(table: Mapping[str, str | Parameter | Term]) -> str:
    return "".join(
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}\n"
        for key, value in table.items()
    )


def _toml(value: str | Parameter | Term) -> str:
    if isinstance(value, Term):
        if value.power == 1:
            return _toml(value.coefficient)
        return f"{{ coefficient = {_toml(value.coefficient)}, power = {_toml(value.power)} }}"
    if isinstance(value, str | Prior):
        # JSON's escapes are TOML's too, but only TOML forbids a bare DEL.
        return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    return number_text(value)


def in_words(model: Model) -> str:
    """A line for each part of the model, then one for each prior. Estimated parameters stand in brackets."""
    rows = {
        "susceptibility": _function_words("susceptibility", model.susceptibility),
        "transmissibility": _function_words("transmissibility", model.transmissibility),
        "kernel": _kernel_words(model),
    }
    if model.spark != 0:
        rows["spark"] = _value("spark", model.spark)
    if model.notification_effect != 1:
        rows["once notified"] = f"infectiousness times {_value('notification_effect', model.notification_effect)}"
    rows |= {f"{name} period": _period_words(name, period) for name, period in _periods(model).items()}
    lines = [f"{model.compartments} model", *(f"  {name + ':':<19}{words}" for name, words in rows.items())]
    if model.priors:
        lines += ["Priors", *(f"  {name} ~ {prior}" for name, prior in model.priors.items())]
    return "\n".join(lines)


def _value(path: str, value: Parameter) -> str:
    return f"[{path}]" if isinstance(value, Prior) else parameter_text(value)


def _times(path: str, factor: Parameter, rest: str) -> str:
    if rest == "1":
        return _value(path, factor)
    return rest if factor == 1 else f"{_value(path, factor)} * {rest}"


def _function_words(function: str, terms: Mapping[str, Term]) -> str:
    words = []
    for name, term in terms.items():
        covariate = name if term.power == 1 else f"{name} ** {_value(f'{function}.{name}.power', term.power)}"
        words.append(_times(f"{function}.{name}", term.coefficient, "1" if name == "intercept" else covariate))
    return " + ".join(words) or "1"


def _kernel_words(model: Model) -> str:
    words = [_times(f"networks.{name}", weight, f"network {name}") for name, weight in model.networks.items()]
    kernel = model.distance
    if kernel is None:
        return " + ".join(words) or "1 (everyone mixes equally)"
    notes = [kernel.kind, *(f"{name} = {_value(f'distance.{name}', value)}" for name, value in kernel.params.items())]
    if kernel.at_zero is not None:
        notes.append(f"{number_text(kernel.at_zero)} at d = 0")
    return " + ".join([f"{_times('distance.weight', kernel.weight, kernel._formula)} ({', '.join(notes)})", *words])


def _period_words(name: str, period: Period) -> str:
    if period.rate is None:
        return f"fixed at {number_text(period.length or 0.0)}"
    rate = _value(f"{name}.rate", period.rate)
    if period.shape == 1:
        return f"exponential with rate {rate}"
    return f"Gamma with shape {_value(f'{name}.shape', period.shape)} and rate {rate}"
