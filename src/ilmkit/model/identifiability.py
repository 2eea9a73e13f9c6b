"""Whether the data can tell the overall scale of each factor of the rate."""

from ilmkit.model.model import FUNCTIONS, Model
from ilmkit.model.priors import Parameter, Prior


def scale_warning(model: Model) -> str | None:
    """What to tell the user if one factor of the rate can be scaled up and another down with no effect."""
    factors: list[dict[str, Parameter]] = [
        {f"{function}.{name}": term.coefficient for name, term in getattr(model, function).items()}
        for function in FUNCTIONS
    ]
    kernel = {} if model.distance is None else {"distance.weight": model.distance.weight}
    factors.append(kernel | {f"networks.{name}": weight for name, weight in model.networks.items()})

    free = []
    for factor in factors:
        estimated = [name for name, value in factor.items() if isinstance(value, Prior)]
        if estimated and all(name in estimated or value == 0 for name, value in factor.items()):
            free.append(estimated)
    if len(free) < 2:
        return None
    return (
        f"The overall scale is not identified: multiplying {', '.join(free[0])} by any number and dividing "
        f"{', '.join(free[1])} by it leaves every rate the same, so the data can tell only their product. "
        f"Fix {' and '.join(names[0] for names in free[1:])} at 1."
    )
