"""Where a fit's draws go in ArviZ's layout, and how they come back. Saved fits depend on it: only ever add."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ilmkit._version import __version__
from ilmkit.inference.record.record import Record
from ilmkit.inference.results.draws import Draws
from ilmkit.inference.results.joint import kept_trend, kept_values
from ilmkit.inference.results.posterior import Posterior

if TYPE_CHECKING:
    import xarray as xr

Arrays = Mapping[str, NDArray[Any]]  # by "group/variable"

LIBRARY = {"inference_library": "ilmkit", "inference_library_version": __version__}
_UNSAFE_IN_TEXT = re.compile(r"[\x00\ud800-\udfff]")
_UNSAFE_IN_NAME = re.compile(r"[/%\x00-\x1f\x7f\ud800-\udfff]| \Z")


def _escaped(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))


def netcdf_name(name: str) -> str:
    """A parameter's name, with what netCDF forbids written as in a URL."""
    return _UNSAFE_IN_NAME.sub(_escaped, name)


def _labels(texts: Any) -> NDArray[Any]:
    return np.array([_UNSAFE_IN_TEXT.sub(_escaped, text) for text in texts], dtype=object)


def to_groups(fit: Posterior) -> dict[str, xr.Dataset]:
    """The groups that hold the draws. They share no memory with the fit."""
    import xarray as xr

    draws, record = fit._draws, fit._record
    posterior = fit.posterior.rename({name: netcdf_name(name) for name in draws.names}).assign_attrs(LIBRARY)
    each = ("chain", "draw")
    statistics: dict[str, Any] = {
        "transmission_log_likelihood": (each, draws.transmission),
        "periods_log_likelihood": (each, draws.periods),
        "undetected": (each, draws.undetected),
    }
    if "observation" in fit.log_likelihood:
        statistics["observation_log_likelihood"] = (each, draws.observation)
    if fit.model.trend is not None:
        statistics["log_trend"] = ((*each, "step"), draws.trend)
    if fit.model.period_names:
        statistics |= {
            "period": _labels(fit.model.period_names),
            "period_mean": ((*each, "period"), draws.period_means),
        }
    if draws.acceptance:
        acceptance = np.stack(list(draws.acceptance.values()), axis=1)
        statistics |= {"move": _labels(draws.acceptance), "acceptance": (("chain", "move"), acceptance)}
    groups = {"posterior": posterior, "sample_stats": xr.Dataset(statistics, posterior.coords).copy(deep=True)}
    if not len(draws.kept):
        return groups
    values = kept_values(draws)
    histories: dict[str, Any] = {
        "chain": posterior["chain"].to_numpy(),
        "case": _labels(fit.outbreak.population.ids[record.cases]),
        "event": _labels(record.events),
        "case_row": ("case", record.cases),
        "stored_draw": ("stored", draws.kept),
        "time": (("chain", "stored", "case", "event"), draws.times),
        **{netcdf_name(name): (("chain", "stored"), values[..., k]) for k, name in enumerate(draws.names)},
    }
    if not len(record.cases):
        del histories["case"]  # netCDF would write no labels as numbers
    if fit.model.trend is not None:
        histories["log_trend"] = (("chain", "stored", "step"), kept_trend(draws))
    if len(draws.hidden):
        histories["undetected_time"] = (("undetected", "event"), draws.hidden_times)
        for column, name in enumerate(("chain", "stored", "row")):
            histories[f"undetected_{name}"] = ("undetected", draws.hidden[:, column])
    return groups | {"event_times": xr.Dataset(histories).copy(deep=True)}


def to_datatree(fit: Posterior) -> xr.DataTree:
    import xarray as xr

    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=LIBRARY), **to_groups(fit)})


def from_arrays(arrays: Arrays, names: tuple[str, ...], moves: list[str], record: Record) -> Draws:
    """The inverse of `to_groups`. Raises KeyError or ValueError if the arrays do not fit together."""
    transmission = np.asarray(arrays["sample_stats/transmission_log_likelihood"], dtype=float)
    chains, length = transmission.shape
    kept = np.asarray(arrays.get("event_times/stored_draw", ()), dtype=np.int64)
    rows, events = len(arrays.get("event_times/undetected_row", ())), len(record.events)

    def take(path: str, *shape: int, dtype: type = np.float64) -> NDArray[Any]:
        array: NDArray[Any] = np.asarray(arrays[path], dtype=dtype) if all(shape) else np.zeros(shape, dtype)
        if array.shape != shape:
            raise ValueError(f"{path} has the wrong shape")
        return array

    def parameters(group: str, count: int) -> NDArray[Any]:
        values = np.empty((chains, count, len(names)))
        for k, name in enumerate(names):
            values[..., k] = take(f"{group}/{netcdf_name(name)}", chains, count)
        return values

    hidden = np.stack(
        [take(f"event_times/undetected_{name}", rows, dtype=np.int64) for name in ("chain", "stored", "row")], axis=1
    )
    if ((hidden < 0) | (hidden >= (chains, len(kept), len(record.culled)))).any():
        raise ValueError("an undetected infection is out of range")
    if len(kept) and not np.array_equal(arrays.get("event_times/case_row", ()), record.cases):
        raise ValueError("the event times are not those of the data's cases")
    steps = np.shape(arrays.get("sample_stats/log_trend", np.zeros(0)))[-1]
    observed = "sample_stats/observation_log_likelihood"
    return Draws(
        names=names,
        values=parameters("posterior", length),
        transmission=transmission,
        periods=take("sample_stats/periods_log_likelihood", chains, length),
        observation=take(observed, chains, length) if observed in arrays else np.zeros((chains, length)),
        trend=take("sample_stats/log_trend", chains, length, steps),
        kept_trend=take("event_times/log_trend", chains, len(kept), steps),
        period_means=take("sample_stats/period_mean", chains, length, events - 1),
        undetected=take("sample_stats/undetected", chains, length, dtype=np.int64),
        kept=kept,
        kept_values=parameters("event_times", len(kept)),
        times=take("event_times/time", chains, len(kept), len(record.cases), events),
        hidden=hidden,
        hidden_times=take("event_times/undetected_time", rows, events),
        acceptance=dict(zip(moves, take("sample_stats/acceptance", chains, len(moves)).T, strict=True)),
    )
