"""Which of several models describes the data best."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError, IlmWarning, ModelError
from ilmkit.analysis.criteria import criteria
from ilmkit.analysis.fits import require_fit, typical_history
from ilmkit.analysis.prediction import predict
from ilmkit.analysis.residuals import residuals
from ilmkit.inference.results.fit import Fit

_WHY_NOT_LOO = (
    "LOO and DIC mislead where times are inferred, because each model fills them in to suit itself. The models are "
    "compared by predictive checks and residuals instead: each number is a tail probability, and a small one speaks "
    "against the model. These can reject a model, but cannot rank those that pass. To rank them by their "
    "forecasts, use backtest (ilmkit backtest)."
)


def compare(
    fits: Mapping[str, Fit],
    *,
    draws: int | None = None,
    replicates: int = 500,
    seed: int = 0,
    cores: int | None = None,
    executor: Any = None,
) -> pd.DataFrame:
    """Compare models fitted to the same data. The table has a row for each name, best first.

    Where all times are known: `elpd_loo` (PSIS-LOO over individuals; higher is better) with its `se` and effective
    number of parameters `p_loo`; `elpd_diff` from the best, with `se_diff`; `dic` (lower is better) with `p_dic`; and
    for how many individuals LOO is `unreliable`. All use the transmission likelihood alone.

    Where times are inferred these mislead, and a warning says so. The columns are then the two-sided tail probability
    of each statistic of the predictive check, and the p-value of the `residuals`. To rank such models, use `backtest`.

    `attrs["method"]` is "loo" or "predictive", and `attrs["note"]` says how to read the table.

    Args:
        fits: The fits, by name.
        draws: How many posterior draws LOO or the residuals use. By default, fewer for a larger outbreak.
        replicates, seed, cores, executor: For the predictive checks.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ModelError('compare needs fits by name, as in compare({"power law": first, "Cauchy": second}).')
    for fit in fits.values():
        require_fit(fit, "compare")
    known = all(fit._record.complete for fit in fits.values())
    rows = _same_data(fits, known)
    if unconverged := [str(name) for name, fit in fits.items() if not fit.converged]:
        message = f"Not converged: {', '.join(unconverged)}. The comparison may change with more draws."
        warnings.warn(message, IlmWarning, stacklevel=2)
    if known:
        table, doubt = _by_criteria(fits, rows, draws)
    else:
        table = _by_checks(fits, draws, seed, replicates=replicates, cores=cores, executor=executor)
        doubt = _WHY_NOT_LOO
    if doubt:
        warnings.warn(doubt, IlmWarning, stacklevel=2)
    return table.rename_axis("model")


def _same_data(fits: Mapping[str, Fit], known: bool) -> dict[str, Ints]:
    """Refuse fits of different data. Otherwise, give each one's row number of each of the first one's individuals."""
    first_name, first = next(iter(fits.items()))
    ids, rows = first.outbreak.population.ids, {}
    for name, fit in fits.items():
        rows[name] = fit.outbreak.population.ids.get_indexer(ids)
        same_ids = len(fit.outbreak.population) == len(ids) and (rows[name] >= 0).all()
        if difference := _difference(first, fit, rows[name], known) if same_ids else "individuals":
            raise DataError(
                f"{first_name} and {name} cannot be compared: their {difference} differ. "
                "Fit every model to the same data, with the same start and end."
            )
    return rows


def _difference(first: Fit, other: Fit, rows: Ints, known: bool) -> str | None:
    ours, theirs = first.outbreak.timeline, other.outbreak.timeline
    place = np.argsort(rows)  # of each of the other's individuals, among the first one's
    infections = theirs.infections.take(np.argsort(place[theirs.infections.who], kind="stable"))
    if not np.array_equal(ours.infections.who, place[infections.who]):
        return "cases"
    # Dated data count days from an origin, which two readings of one file need not share.
    clock, origin = first.outbreak.clock, other.outbreak.clock.origin
    shift = clock.from_dates(np.array([origin]))[0] if clock.dated and origin is not None else 0.0

    def differ(a: Floats, b: Floats) -> bool:
        return bool(np.any(~np.isclose(a, b + shift, rtol=1e-12, atol=1e-12) & ~np.isnan(a) & ~np.isnan(b)))

    for event, times in ours.infections.times.items():
        if differ(times, infections.times[event]):
            return f"{event} times"
    if differ(ours.culled, theirs.culled[rows]):
        return "culling times"
    for a, b in zip(_window(first, known), _window(other, known), strict=True):
        if differ(a, b[rows]) or (np.isnan(a) != np.isnan(b[rows])).any():
            return "windows"
    if not np.array_equal(_results(first), _results(other)[rows]):
        return "test results"
    seeds, other_seeds = (fit._record.cases[fit._record.seeds] for fit in (first, other))
    return "seeds" if known and set(rows[seeds]) != set(other_seeds) else None


def _window(fit: Fit, known: bool) -> tuple[Floats, Floats]:
    """Each individual's start and end: as they come out if every time is `known`, and else as given."""
    if not known:
        return fit.outbreak.timeline.given_window(fit.outbreak.population.units)
    history = typical_history(fit)
    return history.starts[fit._record.unit], history.horizon


def _results(fit: Fit) -> Ints:
    """(individual, 2): how many negative and positive results it has."""
    tests, size = fit._record.tests, len(fit.outbreak.population)
    return np.bincount(2 * tests.who + tests.positive, minlength=2 * size).reshape(size, 2)


def _standard_error(terms: Floats) -> float:
    return float(np.sqrt(len(terms) * terms.var()))


def _by_criteria(fits: Mapping[str, Fit], rows: Mapping[str, Ints], draws: int | None) -> tuple[pd.DataFrame, str]:
    """The table, and any reason to doubt it."""
    found = {name: criteria(fit, draws) for name, fit in fits.items()}
    elpd = {name: one.elpd[rows[name]] for name, one in found.items()}
    ranked = sorted(elpd, key=lambda name: -elpd[name].sum())
    table = pd.DataFrame(
        [
            {
                "elpd_loo": elpd[name].sum(),
                "se": _standard_error(elpd[name]),
                "p_loo": found[name].p_loo,
                "elpd_diff": elpd[name].sum() - elpd[ranked[0]].sum(),
                "se_diff": _standard_error(elpd[name] - elpd[ranked[0]]),
                "dic": found[name].dic,
                "p_dic": found[name].p_dic,
                "unreliable": found[name].unreliable,
            }
            for name in ranked
        ],
        index=ranked,
    )
    shaky = ", ".join(str(name) for name in ranked if found[name].unreliable)
    doubt = shaky and (
        f"LOO is unreliable for some individuals under {shaky} (Pareto k is too high): each has a large say in the "
        "fit. Do not lean on a small difference."
    )
    note = (
        "Higher elpd_loo and lower dic are better; a difference under about twice se_diff settles nothing. "
        f"From at least {min(one.draws for one in found.values()):,} draws of each fit. "
    )
    if any(one.expanded for one in found.values()):
        note += "The population is large, so the terms of those never infected come from a second-order expansion. "
    if any(one.sampled for one in found.values()):
        note += "The outbreak is large, so how each term varies comes from a weighted sample of its pairs. "
    table.attrs.update(method="loo", note=(note + doubt).strip())
    return table, doubt


def _by_checks(fits: Mapping[str, Fit], draws: int | None, seed: int, **options: Any) -> pd.DataFrame:
    checks = [
        {**predict(fit, seed=seed, **options).check()["p"], "residuals": residuals(fit, draws=draws, seed=seed).p_value}
        for fit in fits.values()
    ]
    table = pd.DataFrame(checks, index=list(fits)).dropna(axis="columns", how="all")
    table = table.iloc[np.argsort(-table.min(axis="columns").to_numpy(), kind="stable")]
    table.attrs.update(method="predictive", note=_WHY_NOT_LOO)
    return table
