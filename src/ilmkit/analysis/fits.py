"""What every analysis first takes from a fit."""

from ilmkit._errors import ModelError
from ilmkit.inference.record.history import History
from ilmkit.inference.record.rates import rates_of_record
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import joint_draws
from ilmkit.rates.rates import Rates


def rates_of(fit: Fit, task: str) -> Rates:
    """The rates of a fit, after checking that `task` was given one."""
    require_fit(fit, task)
    return rates_of_record(fit.model, fit.outbreak, fit._record)


def require_fit(fit: object, task: str) -> None:
    if not isinstance(fit, Fit):
        raise ModelError(
            f"{task} needs a Fit, not a {type(fit).__name__}. Get one from ilmkit.fit(...) or ilmkit.read_fit(path)."
        )


def typical_history(fit: Fit) -> History:
    return next(joint_draws(fit, 1))[1]
