"""Continuous-time individual-level models of infectious disease.

The names here are public, with `ilmkit.plots` and `ilmkit.datasets`. Every other module is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ilmkit._version import __version__ as __version__

# Names load on first use, so that `ilmkit --help` does not wait for NumPy.
_HOMES = {
    "_errors": "DataError IlmError IlmWarning ModelError",
    "analysis.attribution": "attribution",
    "analysis.backtest": "backtest",
    "analysis.comparison": "compare",
    "analysis.infectors": "infectors",
    "analysis.policies": "compare_policies",
    "analysis.prediction": "predict",
    "analysis.prevalence": "carriage prevalence",
    "analysis.reproduction": "basic_reproduction_number reproduction_numbers",
    "analysis.residuals": "Residuals residuals",
    "analysis.tree": "to_networkx transmission_tree",
    "analysis.undetected": "infection_probabilities undetected",
    "automatic.analysis": "analyse",
    "automatic.suggestion": "suggest_model",
    "data.outbreak": "Outbreak",
    "data.population": "Population",
    "inference.fitting": "fit",
    "inference.likelihood": "LogLikelihood log_likelihood",
    "inference.maximum": "Maximum maximize",
    "inference.results.fit": "Fit read_fit",
    "inference.sampling.controls": "Tuning",
    "io.model_file": "read_model",
    "io.outbreak_file": "read_outbreak read_population",
    "model.kernels": "CauchyKernel ConstantKernel CustomKernel ExponentialKernel GaussianKernel LogisticKernel "
    "PowerLawKernel",
    "model.model": "Model",
    "model.parts": "BySize Diagnostic Trend",
    "model.periods": "Period",
    "model.priors": "Beta Exponential Gamma HalfNormal LogNormal Plausible PositiveNormal Uniform",
    "model.terms": "Ratio Term",
    "report.page": "write_report",
    "simulation.control": "Policy RingCull RingVaccination",
    "simulation.networks": "contact_network",
    "simulation.results": "Simulations",
    "simulation.runs": "simulate simulate_many",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = [*sorted(_HOME_OF), "datasets", "plots"]

if _TYPE_CHECKING:
    from ilmkit import datasets as datasets
    from ilmkit import plots as plots
    from ilmkit._errors import DataError as DataError
    from ilmkit._errors import IlmError as IlmError
    from ilmkit._errors import IlmWarning as IlmWarning
    from ilmkit._errors import ModelError as ModelError
    from ilmkit.analysis.attribution import attribution as attribution
    from ilmkit.analysis.backtest import backtest as backtest
    from ilmkit.analysis.comparison import compare as compare
    from ilmkit.analysis.infectors import infectors as infectors
    from ilmkit.analysis.policies import compare_policies as compare_policies
    from ilmkit.analysis.prediction import predict as predict
    from ilmkit.analysis.prevalence import carriage as carriage
    from ilmkit.analysis.prevalence import prevalence as prevalence
    from ilmkit.analysis.reproduction import basic_reproduction_number as basic_reproduction_number
    from ilmkit.analysis.reproduction import reproduction_numbers as reproduction_numbers
    from ilmkit.analysis.residuals import Residuals as Residuals
    from ilmkit.analysis.residuals import residuals as residuals
    from ilmkit.analysis.tree import to_networkx as to_networkx
    from ilmkit.analysis.tree import transmission_tree as transmission_tree
    from ilmkit.analysis.undetected import infection_probabilities as infection_probabilities
    from ilmkit.analysis.undetected import undetected as undetected
    from ilmkit.automatic.analysis import analyse as analyse
    from ilmkit.automatic.suggestion import suggest_model as suggest_model
    from ilmkit.data.outbreak import Outbreak as Outbreak
    from ilmkit.data.population import Population as Population
    from ilmkit.inference.fitting import fit as fit
    from ilmkit.inference.likelihood import LogLikelihood as LogLikelihood
    from ilmkit.inference.likelihood import log_likelihood as log_likelihood
    from ilmkit.inference.maximum import Maximum as Maximum
    from ilmkit.inference.maximum import maximize as maximize
    from ilmkit.inference.results.fit import Fit as Fit
    from ilmkit.inference.results.fit import read_fit as read_fit
    from ilmkit.inference.sampling.controls import Tuning as Tuning
    from ilmkit.io.model_file import read_model as read_model
    from ilmkit.io.outbreak_file import read_outbreak as read_outbreak
    from ilmkit.io.outbreak_file import read_population as read_population
    from ilmkit.model.kernels import CauchyKernel as CauchyKernel
    from ilmkit.model.kernels import ConstantKernel as ConstantKernel
    from ilmkit.model.kernels import CustomKernel as CustomKernel
    from ilmkit.model.kernels import ExponentialKernel as ExponentialKernel
    from ilmkit.model.kernels import GaussianKernel as GaussianKernel
    from ilmkit.model.kernels import LogisticKernel as LogisticKernel
    from ilmkit.model.kernels import PowerLawKernel as PowerLawKernel
    from ilmkit.model.model import Model as Model
    from ilmkit.model.parts import BySize as BySize
    from ilmkit.model.parts import Diagnostic as Diagnostic
    from ilmkit.model.parts import Trend as Trend
    from ilmkit.model.periods import Period as Period
    from ilmkit.model.priors import Beta as Beta
    from ilmkit.model.priors import Exponential as Exponential
    from ilmkit.model.priors import Gamma as Gamma
    from ilmkit.model.priors import HalfNormal as HalfNormal
    from ilmkit.model.priors import LogNormal as LogNormal
    from ilmkit.model.priors import Plausible as Plausible
    from ilmkit.model.priors import PositiveNormal as PositiveNormal
    from ilmkit.model.priors import Uniform as Uniform
    from ilmkit.model.terms import Ratio as Ratio
    from ilmkit.model.terms import Term as Term
    from ilmkit.report.page import write_report as write_report
    from ilmkit.simulation.control import Policy as Policy
    from ilmkit.simulation.control import RingCull as RingCull
    from ilmkit.simulation.control import RingVaccination as RingVaccination
    from ilmkit.simulation.networks import contact_network as contact_network
    from ilmkit.simulation.results import Simulations as Simulations
    from ilmkit.simulation.runs import simulate as simulate
    from ilmkit.simulation.runs import simulate_many as simulate_many
else:

    def __getattr__(name: str) -> object:
        if name in ("datasets", "plots"):
            return _import_module(f"ilmkit.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'ilmkit' has no attribute {name!r}")
        return getattr(_import_module(f"ilmkit.{_HOME_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
