"""Pictures of outbreaks, fits and simulations.

Each function returns a matplotlib Figure, which shows in a notebook and is saved with `figure.savefig(path)`. None
needs a screen, uses pyplot or changes matplotlib's settings. Where there is nothing to draw, the figure says why.
"""

from ilmkit.plots._backtest import backtest
from ilmkit.plots._chains import r_hat, traces
from ilmkit.plots._change import profile, trend
from ilmkit.plots._comparisons import model_comparison, policy_comparison
from ilmkit.plots._expected import expected_infections, positive_tests, secondary_attack_rate
from ilmkit.plots._history import case_periods, epidemic_curves
from ilmkit.plots._inferred import event_times
from ilmkit.plots._kernel import distance_kernel
from ilmkit.plots._network import contact_network
from ilmkit.plots._parameters import pairs, prior_posterior
from ilmkit.plots._predictions import forecast, predictive_check
from ilmkit.plots._prevalence import prevalence
from ilmkit.plots._ratios import ratios
from ilmkit.plots._reproduction import reproduction_numbers
from ilmkit.plots._residuals import residuals
from ilmkit.plots._risk import risk_map, undetected
from ilmkit.plots._spread import animation, propagation
from ilmkit.plots._stays import stays
from ilmkit.plots._tree import transmission_tree

__all__ = [
    "animation",
    "backtest",
    "case_periods",
    "contact_network",
    "distance_kernel",
    "epidemic_curves",
    "event_times",
    "expected_infections",
    "forecast",
    "model_comparison",
    "pairs",
    "policy_comparison",
    "positive_tests",
    "predictive_check",
    "prevalence",
    "prior_posterior",
    "profile",
    "propagation",
    "r_hat",
    "ratios",
    "reproduction_numbers",
    "residuals",
    "risk_map",
    "secondary_attack_rate",
    "stays",
    "traces",
    "transmission_tree",
    "trend",
    "undetected",
]
