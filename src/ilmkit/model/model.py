"""The model: a chain of compartments, the rates of infection, and the periods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ilmkit._errors import ModelError
from ilmkit._frozen import FrozenMap
from ilmkit.model.checks import shown, suggestion
from ilmkit.model.kernels import DistanceKernel
from ilmkit.model.parts import Period, Term
from ilmkit.model.priors import Parameter, Prior, parameter
from ilmkit.model.text import in_words, toml_text

# For each chain: its events, and the periods between them.
CHAINS: Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "SI": (("infection",), ()),
    "SIR": (("infection", "removal"), ("infectious",)),
    "SINR": (("infection", "notification", "removal"), ("incubation", "delay")),
    "SEIR": (("infection", "infectious", "removal"), ("latent", "infectious")),
    "SEINR": (("infection", "infectious", "notification", "removal"), ("latent", "incubation", "delay")),
}
PERIODS = ("latent", "infectious", "incubation", "delay")
FUNCTIONS = ("susceptibility", "transmissibility")
SINGLE_KEYS = ("compartments", "spark", "notification_effect")


@dataclass(frozen=True, init=False)
class Model:
    """A continuous-time individual-level model. Wherever a parameter goes, a number fixes it and a prior estimates it.

    While `i` is infectious, it infects a susceptible `j` at the rate `susceptibility(j) * transmissibility(i) *
    kernel(i, j)`, times `notification_effect` once `i` is notified.

    Args:
        compartments: "SI", "SIR", "SINR", "SEIR" or "SEINR".
        susceptibility, transmissibility: For each covariate, its coefficient or a `Term`; the terms are added up.
            The covariate "intercept" is 1 for all. A function that is left out is 1.
        distance: A distance kernel.
        networks: The weight of each network. The kernel is the distance kernel plus the weighted networks, or 1 if
            there are neither.
        spark: The rate at which each susceptible is infected from outside.
        notification_effect: What infectiousness is multiplied by from notification on.
        latent, infectious, incubation, delay: The chain's periods. They are needed to simulate and to infer times.
    """

    compartments: str
    susceptibility: Mapping[str, Term]
    transmissibility: Mapping[str, Term]
    distance: DistanceKernel | None
    networks: Mapping[str, Parameter]
    spark: Parameter
    notification_effect: Parameter
    latent: Period | None
    infectious: Period | None
    incubation: Period | None
    delay: Period | None

    def __init__(
        self,
        compartments: str,
        *,
        susceptibility: Mapping[str, Parameter | Term] | None = None,
        transmissibility: Mapping[str, Parameter | Term] | None = None,
        distance: DistanceKernel | None = None,
        networks: Mapping[str, Parameter] | None = None,
        spark: Parameter = 0.0,
        notification_effect: Parameter = 1.0,
        latent: Period | None = None,
        infectious: Period | None = None,
        incubation: Period | None = None,
        delay: Period | None = None,
    ) -> None:
        if not isinstance(compartments, str) or compartments.upper() not in CHAINS:
            raise ModelError(f"Unknown compartments {shown(compartments)}. {suggestion(compartments, CHAINS)}")
        if distance is not None and not isinstance(distance, DistanceKernel):
            raise ModelError(f"distance must be a kernel such as ilmkit.PowerLawKernel(beta=2), not {shown(distance)}.")
        weights = _named(networks, "networks", '{"contacts": 1}')
        parts = {
            "compartments": compartments.upper(),
            "susceptibility": _terms(susceptibility, "susceptibility"),
            "transmissibility": _terms(transmissibility, "transmissibility"),
            "distance": distance,
            "networks": FrozenMap({name: parameter(value, f"networks.{name}") for name, value in weights.items()}),
            "spark": parameter(spark, "spark"),
            "notification_effect": parameter(notification_effect, "notification_effect"),
            **dict(zip(PERIODS, (latent, infectious, incubation, delay), strict=True)),
        }
        for name, part in parts.items():
            object.__setattr__(self, name, part)
        self._check_chain()

    def _check_chain(self) -> None:
        if "notification" not in self.events and self.notification_effect != 1:
            raise ModelError(
                f"An {self.compartments} model has no notification, so it has no notification_effect. "
                "Leave it out, or use SINR or SEINR."
            )
        for name in PERIODS:
            period = getattr(self, name)
            if period is not None and name not in self.period_names:
                remedy = f"It has: {', '.join(self.period_names)}." if self.period_names else "It has no periods."
                raise ModelError(f"An {self.compartments} model has no {name} period. {remedy}")
            if period is not None and not isinstance(period, Period):
                raise ModelError(f"{name} must be an ilmkit.Period(shape=..., rate=...), not {shown(period)}.")

    @property
    def events(self) -> tuple[str, ...]:
        """The events that a case goes through, in order."""
        return CHAINS[self.compartments][0]

    @property
    def period_names(self) -> tuple[str, ...]:
        """The names of the periods between the events, whether or not the model gives them a distribution."""
        return CHAINS[self.compartments][1]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by name, defaults included: a number if it is fixed, a prior if it is estimated."""
        return dict(self._parameters())

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors of the estimated parameters, by name."""
        return {name: value for name, value in self._parameters() if isinstance(value, Prior)}

    def _parameters(self) -> Iterator[tuple[str, Parameter]]:
        for function in FUNCTIONS:
            for name, term in getattr(self, function).items():
                yield f"{function}.{name}", term.coefficient
                yield f"{function}.{name}.power", term.power
        if self.distance is not None:
            yield from ((f"distance.{name}", value) for name, value in self.distance.params.items())
            yield "distance.weight", self.distance.weight
        yield from ((f"networks.{name}", weight) for name, weight in self.networks.items())
        yield "spark", self.spark
        if "notification" in self.events:
            yield "notification_effect", self.notification_effect
        for name in self.period_names:
            period = getattr(self, name)
            if period is not None and period.length is None:
                yield f"{name}.shape", period.shape
                yield f"{name}.rate", period.rate

    def with_params(self, params: Mapping[str, Parameter]) -> "Model":
        """A copy in which the named parameters have these numbers or priors."""
        values = self.parameters
        if not hasattr(params, "items"):
            raise ModelError(f'Give parameters by name, as in {{"distance.beta": 2}}, not as {shown(params)}.')
        for name, value in params.items():
            if name not in values:
                raise ModelError(f"The model has no parameter {shown(name)}. {suggestion(name, values)}")
            values[name] = value
        return self._rebuilt(values)

    def _rebuilt(self, values: Mapping[str, Parameter]) -> "Model":
        parts: dict[str, Any] = {name: getattr(self, name) for name in PERIODS}
        for function in FUNCTIONS:
            parts[function] = {
                name: _term(values[f"{function}.{name}"], values[f"{function}.{name}.power"], f"{function}.{name}")
                for name in getattr(self, function)
            }
        if self.distance is not None:
            own = {name: values[f"distance.{name}"] for name in self.distance.params}
            parts["distance"] = self.distance._with(own, values["distance.weight"])
        for name in PERIODS:
            if f"{name}.rate" in values:
                shape, rate = (parameter(values[path], path, "positive") for path in (f"{name}.shape", f"{name}.rate"))
                parts[name] = Period(shape, rate)
        return Model(
            self.compartments,
            networks={name: values[f"networks.{name}"] for name in self.networks},
            spark=values["spark"],
            notification_effect=values.get("notification_effect", 1.0),
            **parts,
        )

    def to_toml(self) -> str:
        """The text of a model file that `read_model` turns back into this model."""
        return toml_text(self)

    def __str__(self) -> str:
        return in_words(self)


def resolve(model: Model, params: Mapping[str, float] | None = None) -> dict[str, float]:
    """Every parameter as a number: from `params` (a mapping or a Series), else as the model fixes it."""
    values = (model if params is None else model.with_params(params)).parameters
    missing = [name for name, value in values.items() if isinstance(value, Prior)]
    if missing:
        raise ModelError(
            f"A number is needed for {', '.join(missing)}, where the model has only a prior. "
            f"Give it in params (--param), as in params={{{missing[0]!r}: 0.5}}, or fix it in the model."
        )
    return {name: value for name, value in values.items() if not isinstance(value, Prior)}


def _named(given: object, what: str, example: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"{what} must map names to values, as in {example}, not {shown(given)}.")
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"{what}: a name must be text that is not blank, not {shown(name)}.")
        if name in SINGLE_KEYS:
            raise ModelError(f"{what}: {name} is a part of the model itself. Give it there, or rename this one.")
    return given


def _term(coefficient: object, power: object, path: str) -> Term:
    return Term(parameter(coefficient, path), parameter(power, f"{path}.power", "positive"))


def _terms(given: object, function: str) -> FrozenMap[Term]:
    named = _named(given, function, '{"intercept": 0.1}')
    for name in named:
        if f"{name}.power" in named:
            raise ModelError(
                f"{function}.{name}.power names both a covariate and the power of {name}. "
                "Give a power as Term(coefficient, power=...), or rename the column."
            )
    return FrozenMap(
        {
            name: term if isinstance(term, Term) else _term(term, 1.0, f"{function}.{name}")
            for name, term in named.items()
        }
    )
