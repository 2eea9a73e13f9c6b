"""The model: a chain of compartments, the rates of infection, the periods, and how infections are seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ilmkit._errors import ModelError
from ilmkit._frozen import FrozenMap
from ilmkit.model import terms
from ilmkit.model.checks import Sign, named, shown, suggestion
from ilmkit.model.kernels import DistanceKernel
from ilmkit.model.parts import BySize, Diagnostic, Trend
from ilmkit.model.periods import Period
from ilmkit.model.priors import Parameter, Prior, Visit, parameter
from ilmkit.model.terms import GivenTerms, GivenWeight, Terms, TermTable, Weight
from ilmkit.model.text import times, toml_text, value_words

# For each chain: its events, and the periods between them.
CHAINS: Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "SI": (("infection",), ()),
    "SIR": (("infection", "removal"), ("infectious",)),
    "SINR": (("infection", "notification", "removal"), ("incubation", "delay")),
    "SEIR": (("infection", "infectious", "removal"), ("latent", "infectious")),
    "SEINR": (("infection", "infectious", "notification", "removal"), ("latent", "incubation", "delay")),
    "SIS": (("infection", "removal"), ("infectious",)),
    "SEIS": (("infection", "infectious", "removal"), ("latent", "infectious")),
    "SIRS": (("infection", "removal", "waning"), ("infectious", "immune")),
    "SEIRS": (("infection", "infectious", "removal", "waning"), ("latent", "infectious", "immune")),
}
PERIODS = ("latent", "infectious", "incubation", "delay", "immune")
FUNCTIONS = ("susceptibility", "transmissibility")
# The parameters that stand alone: each one's default, its range, and its row in the description.
SINGLES: Mapping[str, tuple[float, Sign, str, str]] = {
    "notification_effect": (1.0, "not negative", "once notified", "infectiousness times {}"),
    "reinfection_effect": (1.0, "not negative", "infected before", "hazard times {}"),
    "imported": (0.0, "probability", "imported", "an arrival is infected with probability {}"),
    "reporting": (1.0, "probability", "reporting", "an infection is recorded with probability {}"),
}
# The parts that are one object or None: each one's class, and an example.
_OBJECTS: Mapping[str, tuple[type, str]] = {
    "distance": (DistanceKernel, "a kernel such as ilmkit.PowerLawKernel(beta=2)"),
    **dict.fromkeys((*PERIODS, "profile"), (Period, "an ilmkit.Period(mean=..., sd=...)")),
    "trend": (Trend, "an ilmkit.Trend(every=..., sd=...)"),
}


@dataclass(frozen=True, init=False)
class Model:
    """A continuous-time individual-level model. Wherever a parameter goes, a number fixes it and a prior estimates it.

    While `i` is infectious, it infects a susceptible `j` at the rate `susceptibility(j) * transmissibility(i) *
    kernel(i, j)`, times `notification_effect` once `i` is notified, and times any profile and trend.

    Args:
        compartments: "SI", "SIR", "SINR", "SEIR" or "SEINR"; with reinfection, "SIS", "SEIS", "SIRS" or "SEIRS".
        susceptibility, transmissibility: A table of terms: for each covariate, its coefficient, a `Term` or a `Ratio`.
            The first two are added up, and ratios multiply their sum. The covariate "intercept" is 1 for all. A
            function that is left out is 1.
        distance: A distance kernel.
        networks: The weight of each network or group: a parameter, a table of terms or `BySize`. The kernel is the
            distance kernel plus the weighted networks, or 1 if there are neither.
        spark: The rate at which each susceptible is infected from outside: a parameter or a table of terms.
        notification_effect: What infectiousness is multiplied by from notification on.
        latent, infectious, incubation, delay, immune: The chain's periods, needed to simulate and to infer times.
        profile: A distribution whose density, at the time since infection, multiplies a case's infectiousness.
        trend: A `Trend`, which lets all spread between individuals drift over time.
        tests: A `Diagnostic` for each kind of test in the data.
        imported: The probability that an individual is infected on arrival, or at the start.
        reporting: The probability that an infection is recorded.
        reinfection_effect: What the hazard of anyone who was infected before is multiplied by.
    """

    compartments: str
    susceptibility: Terms
    transmissibility: Terms
    distance: DistanceKernel | None
    networks: Mapping[str, Weight | BySize]
    spark: Weight
    notification_effect: Parameter
    latent: Period | None
    infectious: Period | None
    incubation: Period | None
    delay: Period | None
    immune: Period | None
    profile: Period | None
    trend: Trend | None
    tests: Mapping[str, Diagnostic]
    imported: Parameter
    reporting: Parameter
    reinfection_effect: Parameter

    def __init__(
        self,
        compartments: str,
        *,
        susceptibility: GivenTerms | None = None,
        transmissibility: GivenTerms | None = None,
        distance: DistanceKernel | None = None,
        networks: Mapping[str, GivenWeight | BySize] | None = None,
        spark: GivenWeight = 0.0,
        notification_effect: Parameter = 1.0,
        latent: Period | None = None,
        infectious: Period | None = None,
        incubation: Period | None = None,
        delay: Period | None = None,
        immune: Period | None = None,
        profile: Period | None = None,
        trend: Trend | None = None,
        tests: Mapping[str, Diagnostic] | None = None,
        imported: Parameter = 0.0,
        reporting: Parameter = 1.0,
        reinfection_effect: Parameter = 1.0,
    ) -> None:
        if not isinstance(compartments, str) or compartments.upper() not in CHAINS:
            raise ModelError(f"Unknown compartments {shown(compartments)}. {suggestion(compartments, CHAINS)}")
        objects = (distance, latent, infectious, incubation, delay, immune, profile, trend)
        singles = zip(SINGLES, (notification_effect, reinfection_effect, imported, reporting), strict=True)
        parts = {
            "compartments": compartments.upper(),
            "susceptibility": terms.as_terms(susceptibility, "susceptibility"),
            "transmissibility": terms.as_terms(transmissibility, "transmissibility"),
            "networks": _networks(networks),
            "spark": terms.as_weight(spark, "spark"),
            "tests": FrozenMap(named(tests, "tests", '{"pcr": ilmkit.Diagnostic(0.9)}')),
            **dict(zip(_OBJECTS, objects, strict=True)),
            **{name: parameter(value, name, SINGLES[name][1]) for name, value in singles},
        }
        for name, part in parts.items():
            object.__setattr__(self, name, part)
        self._check_chain()
        self._check_parts()
        self._values: dict[str, Parameter]
        object.__setattr__(self, "_values", {})
        self._mapped(self._note)

    def _check_chain(self) -> None:
        chain = f"An {self.compartments} model"
        if "notification" not in self.events and self.notification_effect != 1:
            raise ModelError(
                f"{chain} has no notification, so it has no notification_effect. Leave it out, or use SINR or SEINR."
            )
        if not self.reinfects and self.reinfection_effect != 1:
            raise ModelError(
                f"{chain} has no reinfection, so it has no reinfection_effect. "
                "Leave it out, or use SIS, SEIS, SIRS or SEIRS."
            )
        for name in PERIODS:
            if getattr(self, name) is not None and name not in self.period_names:
                remedy = f"It has: {', '.join(self.period_names)}." if self.period_names else "It has no periods."
                raise ModelError(f"{chain} has no {name} period. {remedy}")

    def _check_parts(self) -> None:
        for name, (kind, example) in _OBJECTS.items():
            part = getattr(self, name)
            if part is not None and not isinstance(part, kind):
                raise ModelError(f"{name} must be {example}, not {shown(part)}.")
            if isinstance(part, Period):
                part._check_limits(name)
        if self.profile is not None and (self.profile.length is not None or self.profile.ratios):
            raise ModelError(
                "A profile is one density for all cases, so it has no fixed length and no ratios. Give it a mean and "
                "an sd, and put ratios on transmissibility."
            )
        for name, test in self.tests.items():
            if not isinstance(test, Diagnostic):
                raise ModelError(f"tests.{name} must be an ilmkit.Diagnostic(sensitivity=...), not {shown(test)}.")
            test._check_events(f"tests.{name}", self.events)
        if self.reporting == 0:
            raise ModelError("reporting must be greater than 0, or no infection would be recorded.")

    def _note(self, name: str, value: Parameter, _sign: Sign) -> Parameter:
        if name in self._values:
            raise ModelError(
                f"{name} names both of two parameters. Give a power as Term(coefficient, power=...) and a ratio as "
                "Ratio(...), or rename the column."
            )
        self._values[name] = value
        return value

    def _mapped(self, visit: Visit) -> dict[str, Any]:
        """The parts, with each parameter replaced by `visit`. This order is that of `parameters`."""

        def mapped(part: Any, path: str) -> Any:
            if isinstance(part, Parameter | Mapping):
                return terms.mapped_weight(part, path, visit)
            return None if part is None else part._mapped(path, visit)

        def each(table: str) -> dict[str, Any]:
            return {name: mapped(part, f"{table}.{name}") for name, part in getattr(self, table).items()}

        singles = [name for name in SINGLES if name != "notification_effect" or "notification" in self.events]
        return {
            **{name: mapped(getattr(self, name), name) for name in (*FUNCTIONS, "distance")},
            "networks": each("networks"),
            "spark": mapped(self.spark, "spark"),
            **{name: visit(name, getattr(self, name), SINGLES[name][1]) for name in singles},
            **{name: mapped(getattr(self, name), name) for name in (*self.period_names, "profile", "trend")},
            "tests": each("tests"),
        }

    @property
    def events(self) -> tuple[str, ...]:
        """The events of one infection, in order."""
        return CHAINS[self.compartments][0]

    @property
    def period_names(self) -> tuple[str, ...]:
        """The names of the periods between the events, whether or not the model gives them a distribution."""
        return CHAINS[self.compartments][1]

    @property
    def reinfects(self) -> bool:
        """Whether an individual becomes susceptible again after its last event."""
        return self.compartments.endswith("S")

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by name, defaults included: a number if it is fixed, a prior if it is estimated.

        `imported` and `reporting` are listed only if the model uses them.
        """
        optional = ["imported", "reporting", *([] if self.reinfects else ["reinfection_effect"])]
        unused = [name for name in optional if getattr(self, name) == SINGLES[name][0]]
        return {name: value for name, value in self._values.items() if name not in unused}

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors of the estimated parameters, by name."""
        return {name: value for name, value in self._values.items() if isinstance(value, Prior)}

    @property
    def tables(self) -> dict[str, TermTable]:
        """The names in every table of terms, by its path. For ilmkit's own use."""
        weights: dict[str, Weight] = {
            **{name: getattr(self, name) for name in (*FUNCTIONS, "spark")},
            "distance.weight": {} if self.distance is None else self.distance.weight,
            **{f"networks.{name}": _weight_of(route) for name, route in self.networks.items()},
            **{name: getattr(getattr(self, name), "_terms", {}) for name in self.period_names},
        }
        return {path: terms.term_table(weight, path) for path, weight in weights.items()}

    def table(self, path: str) -> TermTable:
        """One of `tables`. For ilmkit's own use."""
        return self.tables[path]

    @property
    def by_size(self) -> dict[str, str]:
        """The name of the power of each group that is weighted by its size. For ilmkit's own use."""
        return {name: way._name(f"networks.{name}") for name, way in self.networks.items() if isinstance(way, BySize)}

    def with_params(self, params: Mapping[str, Parameter]) -> "Model":
        """A copy in which the named parameters have these numbers or priors."""
        if not hasattr(params, "items"):
            raise ModelError(f'Give parameters by name, as in {{"distance.beta": 2}}, not as {shown(params)}.')
        given = dict(params.items())
        for name in given:
            if name not in self._values:
                raise ModelError(f"The model has no parameter {shown(name)}. {suggestion(name, self.parameters)}")
        parts = self._mapped(lambda name, value, sign: parameter(given[name], name, sign) if name in given else value)
        return Model(self.compartments, **parts)

    def to_toml(self) -> str:
        """The text of a model file that `read_model` turns back into this model."""
        return toml_text(self._entries())

    def _entries(self) -> dict[str, object]:
        """The tables of the model file, with defaults left out."""
        return {
            "compartments": self.compartments,
            **({} if self.spark == 0 else {"spark": terms.weight_entry(self.spark)}),
            **{name: value for name, (default, *_) in SINGLES.items() if (value := getattr(self, name)) != default},
            **{name: terms.weight_entry(getattr(self, name)) for name in FUNCTIONS},
            "distance": {} if self.distance is None else self.distance._entries(),
            # Inline, as a network under a heading of its own would be read back out of order.
            "networks": {
                name: route._entries() if isinstance(route, BySize) else terms.weight_entry(route, inline=True)
                for name, route in self.networks.items()
            },
            **{name: part._entries() for name, part in self._timing().items()},
            "tests": {name: test._entries() for name, test in self.tests.items()},
        }

    def _timing(self) -> dict[str, Period | Trend]:
        return {name: part for name in (*self.period_names, "profile", "trend") if (part := getattr(self, name))}

    def __str__(self) -> str:
        """A line for each part of the model, then one for each prior. Estimated parameters stand in brackets."""
        routes = [] if self.distance is None else [self.distance._words("distance")]
        for name, route in self.networks.items():
            path = f"networks.{name}"
            weight = route._words(path) if isinstance(route, BySize) else terms.weight_words(route, path)
            routes.append(times(weight, f"network {name}"))
        rows = {name: terms.weight_words(getattr(self, name), name, alone=True) for name in FUNCTIONS}
        rows["kernel"] = " + ".join(routes) or "1 (everyone mixes equally)"
        if self.spark != 0:
            rows["spark"] = terms.weight_words(self.spark, "spark", alone=True)
        for name, (default, _, label, words) in SINGLES.items():
            if getattr(self, name) != default:
                rows[label] = words.format(value_words(name, getattr(self, name)))
        rows |= {
            f"{name} period" if name in PERIODS else name: way._words(name) for name, way in self._timing().items()
        }
        rows |= {f"test {name}": test._words(f"tests.{name}", self.events) for name, test in self.tests.items()}
        lines = [f"{self.compartments} model", *(f"  {name + ':':<18} {words}" for name, words in rows.items())]
        if self.priors:
            lines += ["Priors", *(f"  {name} ~ {prior}" for name, prior in self.priors.items())]
        return "\n".join(lines)


def resolve(model: Model, params: Mapping[str, float] | None = None) -> dict[str, float]:
    """Every parameter as a number: from `params` (a mapping or a Series), else as the model fixes it."""
    given = model if params is None else model.with_params(params)
    if given.priors:
        missing = list(given.priors)
        raise ModelError(
            f"A number is needed for {', '.join(missing)}, where the model has only a prior. "
            f"Give it in params (--param), as in params={{{missing[0]!r}: 0.5}}, or fix it in the model."
        )
    listed = model.parameters | given.parameters
    return {name: float(value) for name, value in given._values.items() if name in listed and isinstance(value, float)}


def _weight_of(route: Weight | BySize) -> Weight:
    return route.weight if isinstance(route, BySize) else route


def _networks(given: object) -> Mapping[str, Weight | BySize]:
    routes = {}
    for name, route in named(given, "networks", '{"contacts": 1}').items():
        if isinstance(route, Mapping) and "by_size" in route:
            raise ModelError(f"networks.{name}: by_size is a key of the model file. In Python, use ilmkit.BySize(...).")
        routes[name] = route if isinstance(route, BySize) else terms.as_weight(route, f"networks.{name}")
    return FrozenMap(routes)
