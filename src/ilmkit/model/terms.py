"""Tables of terms: how covariates raise or lower a rate.

A table has the value `(sum of its additive terms, or 1 if it has none) * product of ratio ** covariate`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ilmkit._errors import ModelError
from ilmkit._frozen import FrozenMap
from ilmkit.model.checks import named
from ilmkit.model.priors import Parameter, Visit, parameter
from ilmkit.model.text import Inline, times, value_words


@dataclass(frozen=True)
class Term:
    """An additive term: `coefficient * covariate ** power`."""

    coefficient: Parameter
    power: Parameter = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficient", parameter(self.coefficient, "A coefficient"))
        object.__setattr__(self, "power", parameter(self.power, "A power", "positive"))

    @staticmethod
    def _names(path: str) -> tuple[str, str]:
        return path, f"{path}.power"

    def _mapped(self, path: str, visit: Visit) -> "Term":
        coefficient, power = self._names(path)
        return Term(visit(coefficient, self.coefficient, "not negative"), visit(power, self.power, "positive"))

    def _entries(self) -> object:
        return self.coefficient if self.power == 1 else Inline(coefficient=self.coefficient, power=self.power)

    def _words(self, path: str, covariate: str) -> str:
        coefficient, power = self._names(path)
        raised = covariate if self.power == 1 else f"{covariate} ** {value_words(power, self.power)}"
        return times(value_words(coefficient, self.coefficient), "1" if covariate == "intercept" else raised)


@dataclass(frozen=True)
class Ratio:
    """A term that multiplies by `ratio` for each unit of its covariate, which may have any sign. 1 is no effect."""

    ratio: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "ratio", parameter(self.ratio, "A ratio", "positive"))

    @staticmethod
    def _name(path: str) -> str:
        return f"{path}.ratio"

    def _mapped(self, path: str, visit: Visit) -> "Ratio":
        return Ratio(visit(self._name(path), self.ratio, "positive"))

    def _entries(self) -> object:
        return Inline(ratio=self.ratio)

    def _words(self, path: str, covariate: str) -> str:
        return f"{value_words(self._name(path), self.ratio)} ** {covariate}"


Terms = Mapping[str, Term | Ratio]
GivenTerms = Mapping[str, Parameter | Term | Ratio]
# The spark and each route have one number or prior, or a table of terms.
Weight = Parameter | Terms
GivenWeight = Parameter | GivenTerms


class TermTable(NamedTuple):
    """A table of terms by the names of its parameters."""

    additive: tuple[tuple[str, str, str | None], ...] = ()  # covariate, coefficient, power
    ratios: tuple[tuple[str, str], ...] = ()  # covariate, ratio

    @property
    def covariates(self) -> tuple[str, ...]:
        return (*(name for name, _, _ in self.additive), *(name for name, _ in self.ratios))


def as_terms(given: object, path: str) -> Terms:
    terms = {
        name: term if isinstance(term, Term | Ratio) else Term(parameter(term, f"{path}.{name}"))
        for name, term in named(given, path, '{"intercept": 0.1}').items()
    }
    if isinstance(terms.get("intercept"), Ratio):
        raise ModelError(f"{path}: the intercept is 1 for everyone, so it has no ratio. Give a ratio to a covariate.")
    return FrozenMap(terms)


def as_weight(given: object, path: str) -> Weight:
    if isinstance(given, Term | Ratio):
        raise ModelError(f'{path}: a {type(given).__name__} needs its covariate, as in {{"age": {given!r}}}.')
    if not isinstance(given, Mapping):
        return parameter(given, path)
    if not given:
        raise ModelError(f"{path} is a table with no terms. Give it an intercept, or a number in place of the table.")
    return as_terms(given, path)


def mapped_weight(weight: Weight, path: str, visit: Visit) -> Weight:
    if not isinstance(weight, Mapping):
        return visit(path, weight, "not negative")
    return {name: term._mapped(f"{path}.{name}", visit) for name, term in weight.items()}


def term_table(weight: Weight, path: str) -> TermTable:
    if not isinstance(weight, Mapping):
        return TermTable((("intercept", path, None),))
    return TermTable(
        tuple((name, *term._names(f"{path}.{name}")) for name, term in weight.items() if isinstance(term, Term)),
        tuple((name, term._name(f"{path}.{name}")) for name, term in weight.items() if isinstance(term, Ratio)),
    )


def weight_entry(weight: Weight, *, inline: bool = False) -> object:
    """The weight's form in a model file."""
    if not isinstance(weight, Mapping):
        return weight
    entries = {name: term._entries() for name, term in weight.items()}
    return Inline(entries) if inline else entries


def weight_words(weight: Weight, path: str, *, alone: bool = False) -> str:
    """The weight as a formula, fit to be a factor of a product unless it stands `alone`."""
    if not isinstance(weight, Mapping):
        return value_words(path, weight)
    words = {name: term._words(f"{path}.{name}", name) for name, term in weight.items()}
    added = [words.pop(name) for name, term in weight.items() if isinstance(term, Term)]
    total = " + ".join(added) or "1"
    return times(f"({total})" if len(added) > 1 and (words or not alone) else total, *words.values())
