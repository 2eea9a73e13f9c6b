"""Whether release 1.0 would read a fit rightly. These lists describe that release, and so never grow."""

import json
import re

from ilmkit.data.serial_tables import Arrays
from ilmkit.data.timeline import IMPORTED
from ilmkit.inference.record.features import covariate_kinds
from ilmkit.inference.results.posterior import Posterior
from ilmkit.model.model import Model
from ilmkit.model.priors import Exponential, Gamma, HalfNormal, LogNormal, Uniform

_CHAINS = ("SI", "SIR", "SINR", "SEIR", "SEINR")
_KERNELS = ("constant", "powerlaw", "cauchy", "exponential", "logistic", "custom")
_PRIORS = (Gamma, Exponential, HalfNormal, Uniform, LogNormal)
_MANIFEST = {"label", "geographic", "networks", "groups", "columns", "origin", "day_first", "start", "end"}
_ARRAYS = re.compile(
    r"manifest|ids|coordinates|distances|infector|culled|network_\d+_(weights|targets|first)|(group|column)_\d+"
    r"|(times|lower|upper)_(infection|infectious|notification|removal)"
)


def suits_version_1(fit: Posterior, data: Arrays) -> bool:
    manifest, population = json.loads(data["manifest"].tobytes()), fit.outbreak.population
    if manifest.get("resolution") == 0:
        del manifest["resolution"]
    return (
        _is_plain(fit.model)
        and set(manifest) <= _MANIFEST
        and all(map(_ARRAYS.fullmatch, data))
        and set(covariate_kinds(fit.model, population).values()) <= {"fixed"}
        and IMPORTED not in data.get("infector", ())
        and not fit._record.undated.any()
    )


def _is_plain(model: Model) -> bool:
    periods = [period for name in model.period_names if (period := getattr(model, name)) is not None]
    weights = ["spark", *(f"networks.{name}" for name in model.networks), *["distance.weight"] * bool(model.distance)]
    return (
        model.compartments in _CHAINS
        and (model.distance is None or model.distance.kind in _KERNELS)
        and all(isinstance(prior, _PRIORS) for prior in model.priors.values())
        and all(period.form in ("rate", "length") and period.limits is None for period in periods)
        and all(path in model.parameters for path in weights)
        and not any(table.ratios for table in model.tables.values())
        and not (model.by_size or model.profile or model.trend or model.tests)
        and (model.imported, model.reporting) == (0, 1)
    )
