"""Which of its optional parts a model uses."""

from ilmkit.data.population import Population
from ilmkit.model.model import Model


def imports(model: Model) -> bool:
    return bool(model.imported != 0)


def under_reports(model: Model) -> bool:
    return bool(model.reporting != 1)


def has_spark(model: Model) -> bool:
    table, values = model.table("spark"), model.parameters
    return any(values[name] != 0 for _, name, _ in table.additive) if table.additive else bool(table.ratios)


def spreads_for_ever(model: Model) -> bool:
    """Whether a case's output has no end."""
    return "removal" not in model.events and model.profile is None


def covariates(model: Model) -> list[str]:
    """The covariate of every term."""
    return list(dict.fromkeys(name for table in model.tables.values() for name in table.covariates))


def covariate_kinds(model: Model, population: Population) -> dict[str, str]:
    return {name: population.term(name, signed=True, needed=False).kind for name in covariates(model)}


def changing_parts(model: Model, population: Population) -> list[str]:
    """Whatever ties the hazard or the periods to the calendar, in words."""
    return [
        *(["the trend"] if model.trend is not None else []),
        *(["who is present"] if population.episodes is not None else []),
        *(f"the network {name}" for name in model.networks if name in population.dated),
        *(f"the term {name}" for name, kind in covariate_kinds(model, population).items() if kind != "fixed"),
    ]
