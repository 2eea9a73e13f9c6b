"""What no data could tell apart, whatever they hold."""

import re

from ilmkit.model.model import FUNCTIONS, Model
from ilmkit.model.terms import TermTable


def scale_warning(model: Model) -> str | None:
    """What to tell the user if one factor of the rate can be scaled up and another down with no effect."""
    tables = model.tables
    routes = [tables[f"networks.{name}"] for name in model.networks]
    routes += [] if model.distance is None else [tables["distance.weight"]]
    factors = [*([tables[function]] for function in FUNCTIONS), [each for each in routes if not _is_zero(model, each)]]

    # A covariate that is the same for everyone has the same effect on whichever factor it stands.
    shared = {name for table in routes for name, _ in table.ratios}
    shared |= {name for function in FUNCTIONS for name, _ in tables[function].ratios if re.match(r"since:-?\d", name)}
    scales = {"The overall scale": [_coefficients(model, factor) for factor in factors]}
    scales |= {f"The effect of {name}": [_ratios(model, factor, name) for factor in factors] for name in sorted(shared)}

    warnings = []
    for what, candidates in scales.items():
        free = [names for names in candidates if names]
        if len(free) > 1:
            warnings.append(
                f"{what} is not identified: multiplying {', '.join(free[0])} by any number and dividing "
                f"{', '.join(free[1])} by it leaves every rate the same, so the data can tell only their product. "
                f"Fix {' and '.join(names[0] for names in free[1:])} at 1."
            )
    return " ".join(warnings) or None


def _is_zero(model: Model, table: TermTable) -> bool:
    return bool(table.additive) and all(model.parameters[name] == 0 for _, name, _ in table.additive)


def _coefficients(model: Model, factor: list[TermTable]) -> list[str]:
    """The coefficients that together scale a sum of tables, or none if anything in it is fixed."""
    names = [name for table in factor for _, name, _ in table.additive if model.parameters[name] != 0]
    return names if all(table.additive for table in factor) and set(names) <= set(model.priors) else []


def _ratios(model: Model, factor: list[TermTable], covariate: str) -> list[str]:
    """The estimated ratio of `covariate` in each table of a sum, or none if any table lacks it."""
    names = [dict(table.ratios).get(covariate, "") for table in factor]
    return names if set(names) <= set(model.priors) else []
