"""The paper's manual controls of the sampler."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ilmkit._errors import ModelError
from ilmkit.model.checks import number, shown, suggestion, whole_number
from ilmkit.model.model import Model
from ilmkit.model.priors import Exponential, Gamma


@dataclass(frozen=True)
class Tuning:
    """Manual controls for `fit`. None is needed for a good fit, and none changes the posterior.

    Args:
        initial: Starting values by name: one mapping for all chains, a list with a mapping for each chain, or a
            mapping to a list with a value for each chain. Parameters that are left out start as usual.
        step: The standard deviation of a plain random walk on the log of a transmission parameter, by name, or one
            number for them all. Such a parameter gets that move and no other.
        block_size: Update unobserved times in random blocks of this many cases, each accepted or refused whole.
        period_proposal: The Gamma from which unobserved periods are proposed, by period, or one for them all.
            Without it, they are proposed from their current distribution.
    """

    initial: Mapping[str, float | Sequence[float]] | Sequence[Mapping[str, float]] | None = None
    step: Mapping[str, float] | float | None = None
    block_size: int | None = None
    period_proposal: Mapping[str, Gamma] | Gamma | None = None


@dataclass(frozen=True)
class Controls:
    """A `Tuning` that has been checked against a model, in one form that JSON can hold."""

    initial: list[dict[str, float]]
    step: dict[str, float]
    block_size: int | None
    period_proposal: dict[str, list[float]]


def check_tuning(tuning: Tuning | None, model: Model, chains: int) -> Controls:
    tuning = Tuning() if tuning is None else tuning
    if not isinstance(tuning, Tuning):
        raise ModelError(f"tuning must be an ilmkit.Tuning, not {shown(tuning)}. The length of tuning is `tune`.")
    periods = [name for name in model.period_names if getattr(getattr(model, name), "length", 0) is None]
    others = (*periods, "tests", "imported", "reporting", "trend")  # these have moves that need no step
    stepped = [name for name in model.priors if name.partition(".")[0] not in others]
    steps = _by_name(tuning.step, stepped, "step", "an estimated transmission parameter")
    proposals = _by_name(tuning.period_proposal, periods, "period_proposal", "a random period of the model")
    return Controls(
        initial=_initial(tuning.initial, model, chains),
        step={name: number(step, f"Tuning.step of {name}", "positive") for name, step in steps.items()},
        block_size=None if tuning.block_size is None else whole_number(tuning.block_size, "Tuning.block_size", 1),
        period_proposal={name: _gamma(proposal, name) for name, proposal in proposals.items()},
    )


def _by_name(given: object, names: Sequence[str], field: str, kind: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise ModelError(f"Tuning.{field}: {shown(name)} is not {kind}. {suggestion(name, names) if names else ''}")
    return dict(given)


def _gamma(proposal: object, name: str) -> list[float]:
    if isinstance(proposal, Exponential):
        return [1.0, proposal.rate]
    if not isinstance(proposal, Gamma):
        raise ModelError(f"Tuning.period_proposal of {name} must be an ilmkit.Gamma, not {shown(proposal)}.")
    return [proposal.shape, proposal.rate]


def _initial(given: Any, model: Model, chains: int) -> list[dict[str, float]]:
    def for_each_chain(values: Any) -> list[Any]:
        if len(values) != chains:
            raise ModelError(
                f"Tuning.initial has values for {len(values)} chains, but chains={chains}. Make them agree."
            )
        return list(values)

    if given is None or isinstance(given, Mapping):
        columns = {name: for_each_chain(v) if np.ndim(v) else [v] * chains for name, v in (given or {}).items()}
        given = [{name: column[chain] for name, column in columns.items()} for chain in range(chains)]
    if not isinstance(given, Sequence) or not all(isinstance(values, Mapping) for values in given):
        raise ModelError(f'Tuning.initial must give values by name, as in [{{"spark": 0.1}}], not {shown(given)}.')
    priors, checked = model.priors, []
    for values in for_each_chain(given):
        values = _by_name(values, list(priors), "initial", "an estimated parameter")
        checked.append({name: number(v, f"Tuning.initial of {name}", "positive") for name, v in values.items()})
        for name, value in checked[-1].items():
            if priors[name].log_density(value) == -np.inf:
                raise ModelError(
                    f"Tuning.initial of {name} is {value:g}, outside its prior {priors[name]}. Move it in."
                )
    return checked
